// The evidence for `infeasible`. The constraints J z + b = 0 have no solution if some y has J'y = 0 and b'y != 0
// (Fredholm). In floating point, every column j must have
//
//   |J'y|_j <= kTolerance (|J|'|y|)_j,
//
// which makes y exact for a J that differs from the given one by that share in each entry (Oettli and Prager). The
// test knows no units and no floor, so how y was found does not matter to the proof.
//
// The steps of the proximal iteration tend to such a y, but they hold noise where it has zeros. So small entries are
// dropped, and a costate that then fails its own column is computed from that column.
#pragma once

#include <cmath>

#include "proxlq/accuracy/long_vector.hpp"

namespace proxlq::detail {

template <class Scalar>
class Contradiction {
 public:
  /// All are long vectors: the linear terms, the iterate, and its units.
  Contradiction(const System<Scalar>& system, const Scalar* b, const Scalar* z, const Scalar* units)
      : system_(system), shape_(system.shape), b_(b), z_(z), units_(units) {}

  /// Whether the duals of `step` lead to a proof. It drops more and more of them, and in the end all but those of
  /// all-zero rows, which have no unit.
  PROXLQ_COLD bool is_shown_by(Scalar* step) const {
    Scalar largest = 0;
    for_each_dual([&](Index i, Scalar mu) {
      if (mu > 0) step[i] = 0;  // such a row can always hold
      largest = larger(largest, std::abs(step[i]) * units_[i]);
    });
    if (!is_finite(largest)) return false;
    for (int eighths = 8; eighths >= 0; --eighths) {
      const Scalar noise = eighths < 8 ? epsilon_power<Scalar>(eighths) * largest : 0;
      for_each_dual([&](Index i, Scalar /*mu*/) {
        if (units_[i] > 0 && std::abs(step[i]) * units_[i] <= noise) step[i] = 0;
      });
      if (is_proof(step)) return true;
    }
    return false;
  }

 private:
  static constexpr Scalar kTolerance = epsilon_power<Scalar>(6);

  /// b'y must stand this far above what the tolerance allows it.
  static constexpr Scalar kMargin = 8;

  struct Sum {
    Scalar value = 0;
    Scalar terms = 0;

    void add(Scalar term) { value += term, terms += std::abs(term); }
    void add(const Matrix<Scalar>& M, Index j, const Scalar* y) {
      for (Index i = 0; i < M.rows(); ++i) add(M(i, j) * y[i]);
    }
    bool vanishes() const { return std::abs(value) <= kTolerance * terms; }
  };

  template <class Visit>
  void for_each_dual(const Visit& visit) const {
    for (Index t = 0; t <= shape_.horizon(); ++t) {
      const StageShape& at = shape_[t];
      for (Index i = at.costate; i < at.x(); ++i) visit(i, system_.mu.dynamics);
      for (Index i = 0; i < at.nc; ++i) visit(at.multiplier() + i, system_.mu.asked(at, i));
    }
  }

  /// Works on a copy of the costates, in the places of the states.
  bool is_proof(Scalar* y) const {
    Sum gap;          // b'y
    Scalar leak = 0;  // |J'y|'|z|
    for (Index t = shape_.horizon(); t >= 0; --t) {
      const StageShape& at = shape_[t];
      const Stage<Scalar>& s = system_.problem.stages[static_cast<std::size_t>(t)];
      const Scalar* next = y + at.end() + at.next;
      for (Index j = 0; j < at.nx + at.nu; ++j) {
        Sum column;
        column.add(j < at.nx ? s.A : s.B, j < at.nx ? j : j - at.nx, next);
        column.add(j < at.nx ? s.C : s.D, j < at.nx ? j : j - at.nx, y + at.multiplier());
        if (j < at.nx) add_costate(column, t, j, y);
        if (!column.vanishes()) return false;
        leak += std::abs(column.value * z_[at.x() + j]);
      }
      const Scalar* costate = y + (t > 0 || system_.fixed_start ? at.x() : at.costate);
      for (Index i = 0; i < at.costates; ++i) gap.add(b_[at.costate + i] * costate[i]);
      for (Index i = at.multiplier(); i < at.end(); ++i) gap.add(b_[i] * y[i]);
    }
    return std::abs(gap.value) > kMargin * (kTolerance * gap.terms + leak);
  }

  /// Adds the share of costate_t to the column of state j.
  void add_costate(Sum& column, Index t, Index j, Scalar* y) const {
    const StageShape& at = shape_[t];
    if (t == 0 ? !system_.fixed_start : shape_[t - 1].implicit) {
      const Problem<Scalar>& problem = system_.problem;
      column.add(t == 0 ? problem.G0 : problem.stages[static_cast<std::size_t>(t - 1)].E, j, y + at.costate);
      if (t > 0) y[at.x() + j] = y[at.costate + j];
      return;
    }
    Sum with_own = column;
    with_own.add(-y[at.costate + j]);
    const bool must_be_zero = column.vanishes() || system_.mu.dynamics > 0;
    y[at.x() + j] = must_be_zero ? 0 : with_own.vanishes() ? y[at.costate + j] : column.value;
    column.add(-y[at.x() + j]);
  }

  const System<Scalar>& system_;
  const Shape& shape_;
  const Scalar* b_;
  const Scalar* z_;
  const Scalar* units_;
};

}  // namespace proxlq::detail
