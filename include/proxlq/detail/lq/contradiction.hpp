// The evidence for `infeasible`. The constraints J z + b = 0 have no solution if some y has J'y = 0 and b'y > 0
// (Fredholm). With limits on z, the rest of J'y may be taken up by their forces f, if b'y exceeds the largest f'z
// within the limits (Farkas). In floating point, every column j must have
//
//   |J'y + f|_j <= tolerance (|J|'|y| + |f|)_j,
//
// which makes y exact for a J that differs from the given one by that share in each entry (Oettli and Prager). The
// test knows no units and no floor, so how y was found does not matter to the proof.
//
// The steps of an iteration tend to such a y, but they hold noise where it has zeros. So small entries are dropped,
// and a costate that then fails its own column is computed from that column.
#pragma once

#include <cmath>

#include "proxlq/detail/kkt/stacked_vector.hpp"

namespace proxlq::detail {

/// Stacked vectors of limits on the states, the controls and the values of the constraint rows. Without them, the first
/// two are free, and the rows are zero.
template <class Scalar>
struct Box {
  const Scalar* lower = nullptr;
  const Scalar* upper = nullptr;

  /// What every row counts among its terms, so that a smaller miss is no contradiction: when scaled, and at most.
  Scalar floor = 0, most_floor = 0;
};

template <class Scalar>
class Contradiction {
 public:
  /// All are stacked vectors: the linear terms, the iterate, and its scales.
  Contradiction(const System<Scalar>& system, const Scalar* b, const Scalar* z, const Scalar* scales, Scalar tolerance,
                Box<Scalar> box = {})
      : system_(system), shape_(system.shape), b_(b), z_(z), scales_(scales), tolerance_(tolerance), box_(box) {}

  /// Whether the stacked vector y leads to a proof. It holds the forces in the places of the states and controls. More
  /// and more of it is dropped, in the end all but the entries of all-zero rows, which have no scale. `proof` gets the
  /// proof.
  PROXLQ_COLD bool is_shown_by(Scalar* y, Scalar* proof) const {
    Scalar largest = 0;
    for_each_entry(
        [&](Index i, Scalar weight, bool can_bind) {
          if (!can_bind) y[i] = 0;
          largest = larger(largest, std::abs(y[i]) * weight);
        },
        y);
    if (!is_finite(largest)) return false;
    for (int eighths = 8; eighths >= 0; --eighths) {
      const Scalar noise = eighths < 8 ? epsilon_power<Scalar>(eighths) * largest : 0;
      bool dropped = eighths == 8;
      for_each_entry(
          [&](Index i, Scalar weight, bool /*can_bind*/) {
            if (weight > 0 && y[i] != 0 && std::abs(y[i]) * weight <= noise) y[i] = 0, dropped = true;
            proof[i] = y[i];
          },
          y);
      if (dropped && is_proof(proof)) return true;
    }
    return false;
  }

 private:
  /// b'y must stand this far above what the tolerance allows it.
  static constexpr Scalar kMargin = 4;

  struct Sum {
    Scalar value = 0;
    Scalar terms = 0;

    void add(Scalar term) { value += term, terms += std::abs(term); }
    void add(View<const Scalar> M, Index j, const Scalar* y) {
      for (Index i = 0; i < M.rows; ++i) add(M(i, j) * y[i]);
    }
  };

  bool vanishes(const Sum& sum) const { return std::abs(sum.value) <= tolerance_ * sum.terms; }
  Scalar limit(Index i, Scalar force) const { return force > 0 ? box_.upper[i] : box_.lower[i]; }
  bool can_push(Index i, Scalar force) const { return box_.lower != nullptr && is_finite(limit(i, force)); }

  /// A row with a mu can always hold.
  template <class Visit>
  void for_each_entry(const Visit& visit, const Scalar* y) const {
    for (Index t = 0; t <= shape_.horizon(); ++t) {
      const StageShape& at = shape_[t];
      for (Index i = at.costate; i < at.x(); ++i) visit(i, scales_[i], system_.mu.dynamics == 0);
      for (Index i = at.x(); i < at.multiplier(); ++i) visit(i, inverse_or_zero(scales_[i]), can_push(i, y[i]));
      for (Index i = at.multiplier(); i < at.end(); ++i) {
        visit(i, scales_[i],
              box_.lower != nullptr ? can_push(i, y[i]) : system_.mu.asked(at, i - at.multiplier()) == 0);
      }
    }
  }

  bool is_proof(Scalar* y) const {
    Sum gap;          // b'y - the largest f'z
    Scalar leak = 0;  // |J'y + f|'|z|
    for (Index t = shape_.horizon(); t >= 0; --t) {
      const StageShape& at = shape_[t];
      const Stage<Scalar>& s = system_.data(t);
      for (Index j = 0; j < at.nx + at.nu; ++j) {
        const Index i = at.x() + j;
        Sum column;
        column.add(view(j < at.nx ? s.A : s.B), j < at.nx ? j : j - at.nx, y + at.end());
        column.add(j < at.nx ? system_.C(t) : system_.D(t), j < at.nx ? j : j - at.nx, y + at.multiplier());
        if (j >= at.nx || !fit_costate(column, t, j, y)) {
          y[i] = vanishes(column) ? 0 : -column.value;
          if (y[i] != 0 && !can_push(i, y[i])) return false;
          column.add(y[i]);
        }
        leak += std::abs(column.value * z_[i]);
      }
      for (Index i = at.costate; i < at.end(); ++i) {
        const bool is_row = i < at.x() || i >= at.multiplier();
        if (is_row) gap.add(b_[i] * y[i]);
        if (is_row && box_.floor > 0) gap.terms += smaller(box_.floor * scales_[i], box_.most_floor) * std::abs(y[i]);
        if (i >= at.x() && box_.lower != nullptr && y[i] != 0) gap.add(-y[i] * limit(i, y[i]));
      }
    }
    return gap.value > kMargin * (tolerance_ * gap.terms + leak);
  }

  /// Adds the share of costate_t to the column of state j. If that is the costate's own entry, it also adds the force,
  /// makes the column vanish, and returns true.
  bool fit_costate(Sum& column, Index t, Index j, Scalar* y) const {
    const StageShape& at = shape_[t];
    if (t == 0 ? !system_.fixed_start : shape_[t - 1].implicit) {
      column.add(view(t == 0 ? system_.problem.G0 : system_.data(t - 1).E), j, y + at.costate);
      return false;
    }
    if (system_.mu.dynamics > 0) return false;
    column.add(y[at.x() + j]);
    Scalar& costate = y[at.costate + j];
    Sum with_own = column;
    with_own.add(-costate);
    costate = vanishes(column) ? 0 : vanishes(with_own) ? costate : column.value;
    column.add(-costate);
    return true;
  }

  const System<Scalar>& system_;
  const KktShape& shape_;
  const Scalar* b_;
  const Scalar* z_;
  const Scalar* scales_;
  Scalar tolerance_;
  Box<Scalar> box_;
};

}  // namespace proxlq::detail
