// The parts of a QP's objective.
#pragma once

#include <cmath>
#include <optional>

#include "proxlq/detail/qp/check_limits.hpp"

namespace proxlq::detail {

/// Row i of Gx x + Gu u, at stage t.
template <class Scalar>
Scalar row_value(const qp::Problem<Scalar>& problem, const Solution<Scalar>& solution, std::size_t t, Index i) {
  const qp::Limits<Scalar>& limits = problem.limits[t];
  return (limits.Gx.size() != 0 ? limits.Gx.row(i).dot(solution.x[t]) : 0) +
         (limits.Gu.size() != 0 ? limits.Gu.row(i).dot(solution.u[t]) : 0);
}

/// value(i) gives entry i of the limited vector.
template <class Scalar, class Value>
Scalar soft_cost(const qp::Range<Scalar>& range, const Value& value) {
  Scalar sum = 0;
  for (Index i = 0; i < weights_size(range); ++i) {
    const LimitValues<Scalar> values = values_of(range, i);
    const Scalar below = values[0] - value(i), above = value(i) - values[1];
    sum += penalties_of(values)[above > 0 ? 1 : 0].cost(larger({below, above, Scalar(0)}));
  }
  return sum;
}

/// The penalties of all soft limits.
template <class Scalar>
Scalar soft_cost(const qp::Problem<Scalar>& problem, const Solution<Scalar>& solution) {
  Scalar sum = 0;
  for (std::size_t t = 0; t < problem.stages.size(); ++t) {
    const qp::Limits<Scalar>& limits = problem.limits[t];
    sum += soft_cost(limits.x, [&](Index i) { return solution.x[t][i]; }) +
           soft_cost(limits.u, [&](Index i) { return solution.u[t][i]; }) +
           soft_cost(limits.rows, [&](Index i) { return row_value(problem, solution, t, i); });
  }
  return sum;
}

/// The quadratic cost of an optimum, without reading the weights. There H z + g + J'lambda + G'y = 0 and J z + b = 0,
/// so
///
///   z'H z / 2 + g'z = (g'z + lambda'b - y'G z) / 2.
///
/// It gives nothing if the terms cancel, which would magnify the residual's share in them.
template <class Scalar>
std::optional<Scalar> cost_of_optimum(const qp::Problem<Scalar>& problem, const qp::Solution<Scalar>& solution) {
  constexpr Scalar kMostCancellation = 16;
  Scalar sum = 0, size = 0;
  const auto add = [&](Scalar term) { sum += term, size += std::abs(term); };
  add(solution.costate[0].dot(problem.g0));
  for (std::size_t t = 0; t < problem.stages.size(); ++t) {
    const Stage<Scalar>& stage = problem.stages[t];
    const Vector<Scalar>& x = solution.x[t];
    add(stage.q.dot(x)), add(solution.multiplier[t].dot(stage.h)), add(-solution.x_multiplier[t].dot(x));
    if (t < solution.u.size()) {
      const Vector<Scalar>& u = solution.u[t];
      add(stage.r.dot(u)), add(solution.costate[t + 1].dot(stage.f)), add(-solution.u_multiplier[t].dot(u));
    }
    const Vector<Scalar>& y = solution.row_multiplier[t];
    for (Index i = 0; i < y.size(); ++i) add(y[i] != 0 ? -y[i] * row_value<Scalar>(problem, solution, t, i) : 0);
  }
  return size <= kMostCancellation * std::abs(sum) ? std::optional(sum / 2) : std::nullopt;
}

}  // namespace proxlq::detail
