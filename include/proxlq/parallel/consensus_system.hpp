// The system that makes the legs agree. Block 0 holds (costate_0, x_0) and block j holds (theta_j, x_j) at cut j:
//
//   [ -mu  G0  ]        [ Sigma_{j-1}  -I        ]
//   [ G0'  P_0 ]        [ -I           P_j - W_j ]        Lambda_j ties x_j to theta_{j+1}.
//
// Eliminating each pair together needs no invertible P or Sigma, leaves the whole horizon's cost-to-go at each cut, and
// by its inertia proves the whole problem convex. With one leg, only block 0 is left.
#pragma once

#include <cmath>

#include "proxlq/consensus/thomas.hpp"
#include "proxlq/parallel/legs.hpp"

namespace proxlq::detail {

/// Whether G0 = -I.
template <class Scalar>
bool has_fixed_start(const Algebra<Scalar>& algebra, const Problem<Scalar>& problem) {
  const Matrix<Scalar>& G0 = problem.G0;
  if (G0.rows() != G0.cols() || G0.cols() != problem.stages[0].q.size()) return false;
  const Span<const Scalar> entries{G0.data(), G0.size()};
  for (Index i = 0; i < entries.size; i += G0.rows() + 1) {
    // Between two diagonal entries lie as many zeros as G0 has rows.
    if (entries[i] != -1 || algebra.magnitude(entries.segment(i + 1, smaller(G0.rows(), entries.size - i - 1))) != 0) {
      return false;
    }
  }
  return true;
}

template <class Scalar>
class ConsensusSystem {
 public:
  using Ops = Algebra<Scalar>;

  PROXLQ_COLD void reserve(Padding padding, Index legs, Index nx, Index start_rows) {
    thomas_.clear(padding);
    thomas_.append(start_rows + nx, 0, 0);
    for (Index j = 1; j < legs; ++j) thomas_.append(2 * nx, nx, nx, true);
    thomas_.commit();
    vectors_.reserve(room() + 1);
  }

  PROXLQ_NOINLINE void arrange(Padding padding, const Shape& shape, const Legs<Scalar>& legs) {
    thomas_.clear(padding);
    thomas_.append(shape[0].costates + shape[0].nx, 0, 0);
    for (Index j = 1; j < legs.count(); ++j) {
      const Index nx = shape[legs.begin(j)].nx;
      thomas_.append(2 * nx, shape[legs.begin(j - 1)].nx, nx, true);
    }
    thomas_.commit();
  }

  /// The length of a vector or panel that it can solve: its unknowns, and scratch behind them.
  Index room() const { return 3 * thomas_.unknowns(); }
  Span<Scalar> vectors() { return {vectors_.data(), room()}; }
  Index largest_room() const { return vectors_.size(); }
  Index unknowns() const { return thomas_.unknowns(); }

  /// The parts of such a vector or panel: theta_j or costate_0, and x_j.
  template <class Block>
  Block dual(Block whole, Index j, Index nx) const {
    return thomas_.part(whole, j).segment(0, thomas_.size(j) - nx);
  }
  template <class Block>
  Block state(Block whole, Index j, Index nx) const {
    return thomas_.part(whole, j).segment(thomas_.size(j) - nx, nx);
  }

  /// `inaccurate` says that the legs would lose more digits than the serial recursion.
  PROXLQ_NOINLINE Outcome factor(const Ops& algebra, const System<Scalar>& system, Legs<Scalar>& legs) {
    known_start_ = system.mu.dynamics == 0 && system.fixed_start;
    if (!known_start_) assemble_start(algebra, system, legs);
    for (Index j = 1; j < legs.count(); ++j) assemble_cut(algebra, legs, j);
    for (Index j = legs.count() - 1; j > 0; --j) {
      const Status status = factor_cut(algebra, legs, j);
      if (status != Status::success) return {status, legs.begin(j)};
      if (j > 1 || !known_start_) thomas_.eliminate(algebra, j);
    }
    if (known_start_) return {};
    const Ldlt<Scalar> start = thomas_.pivot(algebra, 0);
    const Index rows = system.shape[0].costates;
    for (Index i = 0; i < thomas_.size(0); ++i) {
      start.units()[i] = i < rows ? 0 : std::sqrt(std::abs(start.matrix()(i, i)));
    }
    const Status status =
        judge<Scalar>(start.factor(), rows, rows > 0 && system.mu.dynamics == 0 && system.mu.relaxation == 0);
    return {status, status == Status::success ? -1 : 0};
  }

  /// `x` comes with g0, and with each leg's p and sigma in the places of its x and theta. It leaves with the unknowns.
  template <class Block>
  PROXLQ_NOINLINE void solve(const Ops& algebra, const Shape& shape, Legs<Scalar>& legs, Block x) {
    const Block scratch = x.segment(unknowns(), 2 * unknowns());
    if (!known_start_) return thomas_.solve_negated(algebra, x, scratch, 0);

    // x_0 = g0, and costate_0 = p_0 + P_0 x_0 + Lambda_0 theta_1
    const Index nx = shape[0].nx;
    const Block costate = dual(x, 0, nx);
    const Block x0 = state(x, 0, nx);
    const Block p = state(scratch, 0, nx);
    algebra.copy(p, x0);
    algebra.copy(x0, costate);
    multiply_cost_to_go(algebra, costate, p, legs.store[0].P(), x0);
    if (legs.count() == 1) return;
    thomas_.solve_negated(algebra, x, scratch, 1);
    algebra.multiply(costate, costate, thomas_.coupling(1), dual(x, 1, shape[legs.begin(1)].nx));
  }

  /// (dtheta_1 / dx_0)', in scratch memory.
  View<const Scalar> first_theta_by_start(const Ops& algebra) { return thomas_.response(algebra, 1); }

 private:
  void assemble_start(const Ops& algebra, const System<Scalar>& system, Legs<Scalar>& legs) {
    const StageShape& start = system.shape[0];
    const Index rows = start.costates;
    const bool fixed = system.fixed_start;
    const View<Scalar> M = thomas_.pivot(algebra, 0).matrix();
    algebra.clear(M.block(0, 0, rows, rows));
    for (Index i = 0; i < rows; ++i) M(i, i) = fixed ? -system.mu.dynamics : -system.mu.relaxed(system.mu.dynamics, i);
    algebra.transpose(M.block(rows, 0, start.nx, rows), view(system.problem.G0));
    algebra.copy(M.block(rows, rows, start.nx, start.nx), legs.store[0].P());
  }

  void assemble_cut(const Ops& algebra, Legs<Scalar>& legs, Index j) {
    const Index nx = thomas_.size(j) / 2;
    const View<Scalar> M = thomas_.pivot(algebra, j).matrix();
    const View<const Scalar> W = legs[j - 1].W(nx);
    algebra.copy(M.block(0, 0, nx, nx), legs[j - 1].parameter.Sigma());
    algebra.clear(M.block(nx, 0, nx, nx));
    algebra.copy(M.block(nx, nx, nx, nx), legs.store[legs.begin(j)].P());
    for (Index i = 0; i < nx; ++i) {
      M(nx + i, i) = -1;
      M(nx + i, nx + i) -= W(i, i);
    }
    legs.copy_Lambda(algebra, j - 1, thomas_.coupling(j));
  }

  Status factor_cut(const Ops& algebra, Legs<Scalar>& legs, Index j) {
    const Index nx = thomas_.size(j) / 2;
    const Ldlt<Scalar> pair = thomas_.pivot(algebra, j);
    const View<const Scalar> M = pair.matrix();
    const View<const Scalar> W = legs[j - 1].W(nx);
    const View<Scalar> P = legs[j - 1].whole_P(nx);
    const Scalar growth = legs[j - 1].parameter.growth();
    if (!(growth * growth * kLossLimit < 1)) return Status::inaccurate;
    algebra.copy(P, M.block(nx, nx, nx, nx));
    for (Index i = 0; i < nx; ++i) {
      P(i, i) += W(i, i);
      // The pair's determinant, for one state. It is what cancellation leaves if W is far above P.
      const Scalar Sigma = std::abs(M(i, i));
      if (std::abs(1 - Sigma * W(i, i)) + Sigma * std::abs(P(i, i)) < kLossLimit) return Status::inaccurate;
      const Scalar unit = balanced_unit(std::abs(P(i, i)) + W(i, i), Sigma);
      pair.units()[i] = 1 / unit;
      pair.units()[nx + i] = unit;
    }
    return thomas_.factor_pair(algebra, j) ? Status::success : judge<Scalar>(pair.factor(), nx, false);
  }

  /// The unit of a state in which its P and its Sigma are equally large. While their product is small, the pivots are
  /// then the -I, so that the state comes from the dynamics and not from dividing by a small P.
  static Scalar balanced_unit(Scalar P, Scalar Sigma) {
    constexpr Scalar kMargin = 32;
    if (!(Sigma > 0)) return P > 0 ? kMargin * std::sqrt(P) : 1;
    const Scalar root = std::sqrt(guarded(Sigma));
    return P > 0 ? std::sqrt(std::sqrt(P) / root) : 1 / (kMargin * root);
  }

  /// The legs are given up if they would keep less than this share of the precision.
  static constexpr Scalar kLossLimit = epsilon_power<Scalar>(3);

  Thomas<Scalar> thomas_;
  Buffer<Scalar> vectors_;
  bool known_start_ = false;
};

}  // namespace proxlq::detail
