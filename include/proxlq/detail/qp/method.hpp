// One QP solve. Each method starts from the work of the one before it, and the first from the warm start's active set.
// All of them end on the same test for success.
//
//   1. If the matrices are those of the last solve, the dual active-set method runs on the factors and columns that it
//      has kept, unless too many limits act.
//   2. The primal-dual active-set method changes many limits at once, for a factorization each time. It may cycle.
//   3. The dual method cannot. It runs if its columns should cost less than the next.
//   4. The interior-point method does not mind how many limits act.
//   5. If that stalls, the dual method runs at length, the feasibility problem decides whether the limits can hold, and
//      the interior-point method tries again with more caution.
#pragma once

#include <optional>

#include "proxlq/detail/qp/active_set_search.hpp"
#include "proxlq/detail/qp/check_convexity.hpp"
#include "proxlq/detail/qp/dual_method.hpp"
#include "proxlq/detail/qp/feasibility.hpp"
#include "proxlq/detail/qp/transfer.hpp"

namespace proxlq::detail {

template <class Scalar>
Scalar tolerance_of(const qp::Options& options) {
  return options.tolerance > 0 ? static_cast<Scalar>(options.tolerance) : std::sqrt(kEpsilon<Scalar>);
}

template <class Scalar>
class QpMethod {
 public:
  QpMethod(const QpNewton<Scalar>& newton, QpBudget<Scalar>& budget, Scalar tolerance)
      : newton_(newton),
        memory_(newton.memory()),
        answer_(memory_[WhichPoint::answer]),
        budget_(budget),
        test_(newton, tolerance),
        schur_(newton) {}

  /// If the result is usable, the answer is the point to return.
  PROXLQ_NOINLINE qp::Result run(bool has_same_matrices) {
    qp::Result result = solve(has_same_matrices);
    if (!result && budget_.is_spent()) result = settle_for_best();
    if (result.usable()) {
      result.primal_residual = static_cast<double>(test_.error().primal);
      result.dual_residual = static_cast<double>(test_.error().dual);
    }
    result.iterations = budget_.iterations();
    return result;
  }

  /// Readies the scales and the system without limits, from what is kept of them. Returns whether it can serve.
  bool use_kept_system() const {
    memory_.packed.assign_once(newton_.plain_system(), memory_.matrices);
    if (memory_.schur.system == Unlimited::unknown) {
      find_matrix_scales(newton_);
      if (schur_.factor(0)) return true;
      find_scales(newton_);
      return check_finite(newton_.problem()) && check_convexity(newton_) && schur_.factor(kDamping);
    }
    memory_.schur.system == Unlimited::definite ? find_matrix_scales(newton_) : find_scales(newton_);
    return memory_.schur.system != Unlimited::unusable;
  }

 private:
  /// That of a semidefinite cost. With less, the Schur complement is lost in rounding; with more, the rounds are slow.
  static constexpr Scalar kDamping = epsilon_power<Scalar>(3);

  using Answer = std::optional<qp::Result>;

  qp::Result solve(bool has_same_matrices) {
    if (!has_same_matrices) find_scales(newton_);
    const bool is_kept = has_same_matrices && use_kept_system();
    if (!budget_.take()) return {budget_.status()};
    if (const Answer answer = is_kept ? dual(DualTurn::first) : Answer{}) return *answer;
    if (!budget_.is_spent() && search()) return {};
    return budget_.is_spent() ? qp::Result{budget_.status()} : solve_with_care();
  }

  PROXLQ_COLD qp::Result solve_with_care() {
    if (const qp::Result result = check_finite(newton_.problem()); !result) return result;
    if (const qp::Result result = check_convexity(newton_); !result) return result;
    if (const Answer answer = budget_.take() && use_any_system() ? dual(DualTurn::second) : Answer{}) return *answer;
    if (memory_.has_matrix_scales) find_scales(newton_);
    find_efforts(newton_);
    const Certificates<Scalar> certificates(newton_, test_.tolerance());
    const PathFollowing<Scalar> path(newton_, budget_, test_, certificates);
    qp::Result result = path.run(budget_.has_best() ? PathStart::best : PathStart::afresh);
    if (result || result.status == qp::Status::infeasible || budget_.is_spent()) return result;
    if (const Answer answer = result.status == qp::Status::inaccurate ? dual_at_length() : Answer{}) return *answer;
    qp::Result feasible;
    if (!test_.has_seen_feasible())
      feasible = FeasibilityProblem<Scalar>(newton_, budget_).solve(certificates, test_.tolerance());
    if (feasible.status == qp::Status::infeasible) return feasible;
    if (result.status != qp::Status::unbounded) result = path.run(PathStart::cautious);
    if (result.status == qp::Status::unbounded && !feasible) result.status = qp::Status::inaccurate;
    return result;
  }

  Answer dual(DualTurn turn) { return DualMethod<Scalar>(newton_, budget_, test_, turn).run(); }

  bool search() {
    ActiveSetSearch<Scalar> search(newton_, budget_);
    return search.start() && search.run() && polish(newton_, budget_, test_, true);
  }

  /// From nothing, since every active set so far has misled; and damped, in case the cost is definite only by rounding.
  PROXLQ_COLD Answer dual_at_length() {
    read_start<Scalar>(nullptr, memory_);
    const Answer answer = budget_.take() && schur_.factor(kDamping) ? dual(DualTurn::last) : Answer{};
    memory_.schur.system = Unlimited::unknown;
    return answer;
  }

  /// Readies the system without limits of a convex problem, under the present scales.
  bool use_any_system() const {
    if (memory_.schur.system == Unlimited::unknown) return schur_.factor(0) || schur_.factor(kDamping);
    return memory_.schur.system != Unlimited::unusable;
  }

  /// The best iterate, or the origin if there is none, with its controls inside their hard bounds.
  PROXLQ_COLD qp::Result settle_for_best() {
    if (const qp::Result result = check_finite(newton_.problem()); !result) return result;
    const QpPoint<Scalar> best = memory_[WhichPoint::best];
    if (!budget_.has_best()) memory_.clear(best);
    for (Index i = 0; i < newton_.limits().size(); ++i) {
      const Limit<Scalar>& limit = newton_.limits()[i];
      if (!budget_.has_best()) best.activity[i] = Activity::inside;
      if (limit.kind == LimitKind::u) best.z[limit.position] = limit.hard().nearest(best.z[limit.position]);
    }
    memory_.copy(answer_, best);
    test_.passes(answer_);
    memory_.copy(answer_, best);
    return {budget_.status()};
  }

  const QpNewton<Scalar>& newton_;
  QpMemory<Scalar>& memory_;
  QpPoint<Scalar> answer_;
  QpBudget<Scalar>& budget_;
  OptimalityTest<Scalar> test_;
  SchurComplement<Scalar> schur_;
};

}  // namespace proxlq::detail
