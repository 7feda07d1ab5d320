// The semi-smooth Newton method on the KKT conditions: active-set steps from the exact residual, which remove what the
// penalty and proximal terms left. Near the solution it ends in a few steps, and only from here does a solve end in
// success.
#pragma once

#include <utility>

#include "proxlq/detail/qp/budget.hpp"
#include "proxlq/detail/qp/optimality.hpp"

namespace proxlq::detail {

/// Moves each limit that has left its activity to the next one. Returns whether any linearization has changed.
template <class Scalar>
bool change_active_set(const Table<Limit<Scalar>>& limits, const QpPoint<Scalar>& point) {
  bool changed = false;
  for (Index i = 0; i < limits.size(); ++i) {
    const Activity next = limits[i].next_activity(point.activity[i], point.v[i], point.y[i]);
    changed |= !limits[i].is_same(std::exchange(point.activity[i], next), next);
  }
  return changed;
}

/// Takes steps until the answer passes the test, or stops making progress. `factored` says that the last factors belong
/// to its active set.
template <class Scalar>
PROXLQ_NOINLINE bool polish(const QpNewton<Scalar>& newton, QpBudget<Scalar>& budget, OptimalityTest<Scalar>& test,
                            bool factored) {
  constexpr int kMostRounds = 16;
  constexpr Scalar kShare = Scalar(1) / 16;  // What a plan passes a limit by, the next cycle may be unable to mend.
  constexpr Scalar kProgress = Scalar(0.25);
  constexpr Scalar kFirmer = 1 / epsilon_power<Scalar>(1);  // for penalty terms that are too soft for their rows
  QpMemory<Scalar>& memory = newton.memory();
  Table<Limit<Scalar>>& limits = newton.limits();
  const QpPoint<Scalar> point = memory[WhichPoint::answer];
  Scalar least = std::numeric_limits<Scalar>::infinity(), least_share = least;
  Scalar firmness = 1;
  for (int patience = 3, round = 0; round < kMostRounds; ++round) {
    if (test.passes(point) && (!factored || round > 0 || test.error().primal <= kShare * test.tolerance())) {
      if (factored) memory.factored = Factored::solution;
      return true;
    }
    const QpResiduals<Scalar>& error = test.error();
    budget.offer(point, error.distance);

    // The distance stops at the rounding of the largest rows, while the smaller ones may still gain.
    const Scalar share = larger({error.primal, error.dual, error.gap});
    const bool is_slow = !(error.distance < kProgress * least) && !(share < kProgress * least_share);
    least = smaller(least, error.distance), least_share = smaller(least_share, share);
    if (!is_finite(error.distance) || (is_slow && --patience == 0)) return false;
    if (is_slow && factored && error.primal > test.tolerance()) firmness *= kFirmer, factored = false;
    if (!factored && !budget.take()) return false;
    for (Index i = 0; i < limits.size(); ++i) {
      if (!factored && is_pinned(point.activity[i])) follow_force(newton, limits[i], point.y[i]);
      memory.linearizations[i] = limits[i].linearized(point.activity[i], point.v[i], point.y[i],
                                                      firmness * QpNewton<Scalar>::penalty_weight(limits[i]));
    }
    if (!factored) newton.take_weights();
    newton.take_residual(newton[QpVector::residual], point.y);
    if (!(factored ? newton.solve() : newton.factor_with_care(QpNewton<Scalar>::kProximalLevel / firmness)))
      return false;
    newton.move(point);
    factored = !change_active_set(limits, point);
  }
  return false;
}

}  // namespace proxlq::detail
