// The start of the horizon, once all legs are merged into one cost-to-go:
//
//   [ -mu  G0 ] [ costate_0 ]       [ g0 ]
//   [ G0'  P  ] [ x_0       ]  =  - [ p  ].
//
// Its inertia completes the proof that the problem is convex.
#pragma once

#include <cmath>

#include "proxlq/detail/riccati/recursion.hpp"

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
class Start {
 public:
  /// Whether x_0 = g0, so that there is nothing to factor.
  static bool is_known(const System<Scalar>& system) { return system.mu.dynamics == 0 && system.fixed_start; }

  /// For a known start, turns (g0, p) into x_0 = g0 and costate_0 = p + P x_0. `spare` is as long as p.
  template <class Block>
  static void solve_known(const Algebra<Scalar>& algebra, Block dual, Block state, View<Scalar> P, Block spare) {
    algebra.copy(spare, state);
    algebra.copy(state, dual);
    multiply_cost_to_go(algebra, dual, spare, P, state);
  }

  void reserve(Padding padding, Index unknowns) { memory_.reserve(Ldlt<Scalar>::capacity(padding, unknowns) + 1); }

  /// `unmerged` is the first leg's own P, or null if that is P. Merging leaves its rounding, so it sets the scales too.
  ///
  /// All of x_0 is there to meet these rows, so they take a proximal mu only if they fail without one.
  Status factor(const Algebra<Scalar>& algebra, const System<Scalar>& system, View<const Scalar> P,
                View<const Scalar> unmerged) {
    const bool is_proximal = system.mu.proximal_level > 0 && system.shape[0].costates > 0 && !system.fixed_start;
    if (is_proximal && system.mu.dynamics == 0 && factor_with(false, algebra, system, P, unmerged) == Status::success)
      return Status::success;
    return factor_with(is_proximal, algebra, system, P, unmerged);
  }

  /// Turns (g0, p) into (costate_0, x_0).
  template <class Block>
  void solve(const Algebra<Scalar>& algebra, Block z) {
    Ldlt<Scalar>(algebra, memory_.data(), as_panel(z).cols).solve_negated(z);
  }

 private:
  /// Raises the scales until they bound every entry of P, as those of a semidefinite P do. A P that is all rounding is
  /// not, and would else be pivoted on before the rows.
  static void cover(View<const Scalar> P, Span<Scalar> scales) {
    for (Index j = 0; j < P.cols; ++j) {
      for (Index i = j + 1; i < P.rows; ++i) {
        const Scalar entry = std::abs(P(i, j));
        if (!(entry > scales[i] * scales[j])) continue;
        Scalar& least = scales[i] < scales[j] ? scales[i] : scales[j];
        least = ratio_or_zero(entry, larger(scales[i], scales[j]));
      }
    }
  }

  PROXLQ_NOINLINE Status factor_with(bool is_proximal, const Algebra<Scalar>& algebra, const System<Scalar>& system,
                                     View<const Scalar> P, View<const Scalar> unmerged) {
    const Index rows = system.shape[0].costates;
    const Ldlt<Scalar> ldlt(algebra, memory_.data(), rows + P.rows);
    const View<Scalar> M = ldlt.matrix();
    const Penalties<Scalar>& mu = system.mu;
    algebra.clear(M.block(0, 0, rows, rows));
    for (Index i = 0; i < rows; ++i) M(i, i) = is_proximal ? -mu.with_proximal(mu.dynamics, i) : -mu.dynamics;
    algebra.transpose(M.block(rows, 0, P.rows, rows), view(system.problem.G0));
    algebra.copy(M.block(rows, rows, P.rows, P.rows), P);
    const bool is_merged = unmerged.data != nullptr, is_wary = system.wary && !system.fixed_start;
    const Span<Scalar> scales = ldlt.scales().segment(rows, P.rows);
    for (Index i = 0; i < rows; ++i) ldlt.scales()[i] = 0;
    for (Index i = 0; i < P.rows; ++i) {
      const Scalar of_leg = is_merged ? unmerged(i, i) : 0, of_stage = is_wary ? system.hessian(0).Q(i, i) : 0;
      scales[i] = std::sqrt(larger({std::abs(P(i, i)), std::abs(of_leg), std::abs(of_stage)}));
    }
    cover(P, scales);
    const Inertia inertia = ldlt.factor();
    const Status status = judge<Scalar>(inertia, rows, rows > 0 && mu.dynamics == 0 && !is_proximal);
    bool is_weak = (is_merged || is_wary) && inertia.weakest < static_cast<double>(kExactRowPivot<Scalar>);
    for (Index i = 0; i < P.rows && is_wary && rows < P.rows; ++i) {
      is_weak |= system.hessian(0).Q(i, i) == 0 && mu.hessian == 0;  // all of its P may be rounding
    }
    return status == Status::success && is_weak ? Status::inaccurate : status;
  }

  Buffer<Scalar> memory_;
};

}  // namespace proxlq::detail
