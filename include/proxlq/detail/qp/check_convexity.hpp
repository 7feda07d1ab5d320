// The evidence for `not_finite` and `not_convex`.
#pragma once

#include "proxlq/detail/lq/convexity.hpp"
#include "proxlq/detail/qp/newton.hpp"

namespace proxlq::detail {

template <class Scalar>
PROXLQ_COLD qp::Result check_finite(const qp::Problem<Scalar>& problem) {
  NonFiniteSearch search;
  search.look_at_all(problem);
  for (Index t = 0; t <= problem.horizon(); ++t) {
    const qp::Limits<Scalar>& limits = problem.limits[static_cast<std::size_t>(t)];
    search.look(t, "Gx", limits.Gx), search.look(t, "Gu", limits.Gu);
  }
  return search.found() ? qp::Result{qp::Status::not_finite, 0, search.stage(), search.name()} : qp::Result{};
}

/// Fails if a stage's Hessian is indefinite, and the problem without its inequalities is so too, beyond rounding.
template <class Scalar>
PROXLQ_COLD qp::Result check_convexity(const QpNewton<Scalar>& newton) {
  const Outcome suspect{Status::not_convex, 0};
  if (checked_against_weights(newton.plain_system(), newton.kkt().workspace(), suspect).status != Status::not_convex)
    return {};
  const Table<Limit<Scalar>>& limits = newton.limits();
  qp::Result result;
  for (const Scalar proximal_level : {kSqrtEpsilon<Scalar>, epsilon_power<Scalar>(2), epsilon_power<Scalar>(6)}) {
    for (Index i = 0; i < limits.size(); ++i) {
      newton.memory().linearizations[i] = {
          limits[i].is_equality() ? limits[i].scale * limits[i].scale / proximal_level : 0, 0};
    }
    newton.take_weights();
    newton.damp(newton[QpVector::scales], smaller(64 * kEpsilon<Scalar> / proximal_level, epsilon_power<Scalar>(2)));
    newton.take_residual(newton.b(), nullptr);
    const Outcome last = newton.factor_plainly(proximal_level);
    if (last) return {};
    if (last.status == Status::not_convex && result) result = {qp::Status::not_convex, 0, last.stage};
  }
  return result;
}

}  // namespace proxlq::detail
