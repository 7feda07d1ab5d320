// Turns an outcome into the result that the caller sees.
#pragma once

#include "proxlq/detail/kkt/non_finite.hpp"
#include "proxlq/detail/lq/refinement.hpp"

namespace proxlq::detail {

inline const char* advice(Status status) {
  switch (status) {
    case Status::not_convex:
      return "the cost has negative curvature along a direction that the constraints allow. Add a multiple of I to the "
             "Hessian (Regularization::hessian, or the last argument of solve) and call again.";
    case Status::singular:
      return "the cost is flat along a direction that the constraints allow, so there is no single minimiser. Give the "
             "free control or state a weight, or add a multiple of I to the Hessian.";
    case Status::not_finite:
      return "the data is finite, but the solution or the cost-to-go overflowed. Rescale the problem, or shorten the "
             "horizon of an unstable mode that the controls cannot reach.";
    case Status::infeasible:
      return "the constraints contradict each other, or ask for a state that cannot be reached, and are furthest from "
             "holding here. Remove a "
             "row, lengthen the horizon, or soften the rows with a mu in sweep.";
    default:
      return "the problem is too ill-conditioned to reach the tolerance. Rescale or regularise it, use a wider scalar "
             "type, or raise Options::tolerance or Options::max_iterations.";
  }
}

/// A NaN in the data can show as any failure, so every failure is first searched for one.
template <class Scalar>
PROXLQ_COLD Result report_failure(const Problem<Scalar>& problem, const Outcome& outcome) {
  NonFiniteSearch search;
  search.look_at_all(problem);
  Result result = search.result();
  if (search.found()) return result;
  result.status = outcome.status;
  result.stage = outcome.stage;
  explain(result, advice(outcome.status));
  return result;
}

template <class Scalar>
Result report(const Problem<Scalar>& problem, const Outcome& outcome, Index legs) {
  Result result = outcome ? Result{} : report_failure(problem, outcome);
  result.legs = static_cast<int>(legs);
  return result;
}

template <class Scalar>
Result report(const Problem<Scalar>& problem, const RefinementResult<Scalar>& refined, Index legs) {
  Result result = report(problem, refined.outcome, legs);
  result.iterations = refined.iterations;
  if (result || result.status == Status::infeasible || result.status == Status::inaccurate) {
    result.primal_residual = static_cast<double>(refined.error.primal.relative);
    result.dual_residual = static_cast<double>(refined.error.dual.relative);
  }
  return result;
}

}  // namespace proxlq::detail
