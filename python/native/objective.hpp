// The cost of a plan, with the price of its violated soft limits.
//
// At an optimum, H z + g + J'lambda + G'y = 0 and J z + b = 0 give the quadratic term without reading H:
//
//   z'H z / 2 + g'z = (g'z + lambda'b - y'G z) / 2.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <proxlq/qp/solution.hpp>

namespace proxlq::detail::python {

/// The primal values of one stage.
struct StagePoint {
  StagePoint(const qp::Problem<double>& problem, const qp::Solution<double>& plan, std::size_t t)
      : stage(problem.stages[t]), limits(problem.limits[t]), x(plan.x[t]), u(t < plan.u.size() ? plan.u[t] : none) {}

  double row(Index i) const { return limits.Gx.row(i).dot(x) + (limits.Gu.size() != 0 ? limits.Gu.row(i).dot(u) : 0); }

  const Vector<double> none;
  const Stage<double>& stage;
  const qp::Limits<double>& limits;
  const Vector<double>& x;
  const Vector<double>& u;
};

/// value(i) gives entry i of the limited vector.
template <class Value>
double soft_price(const qp::Range<double>& range, const Value& value) {
  double sum = 0;
  for (Index i = 0; i < std::max(range.soft_linear.size(), range.soft_quadratic.size()); ++i) {
    const double v = value(i);
    const auto entry = [i](const Vector<double>& vector, double absent) {
      return i < vector.size() ? vector[i] : absent;
    };
    const double violation = std::max({entry(range.lower, v) - v, v - entry(range.upper, v), 0.0});
    sum += violation * (entry(range.soft_linear, 0) + entry(range.soft_quadratic, 0) * violation / 2);
  }
  return sum;
}

/// Gives nothing if the terms cancel, which would magnify the residual's share in them.
inline std::optional<double> cost_of_optimum(const qp::Problem<double>& problem, const qp::Solution<double>& plan) {
  constexpr double kMostCancellation = 16;
  double sum = 0, size = 0;
  const auto add = [&](double term) { sum += term, size += std::abs(term); };
  add(plan.costate[0].dot(problem.g0));
  for (std::size_t t = 0; t < problem.stages.size(); ++t) {
    const StagePoint at(problem, plan, t);
    add(at.stage.q.dot(at.x)), add(plan.multiplier[t].dot(at.stage.h)), add(-plan.x_multiplier[t].dot(at.x));
    if (t < plan.u.size()) {
      add(at.stage.r.dot(at.u)), add(plan.costate[t + 1].dot(at.stage.f)), add(-plan.u_multiplier[t].dot(at.u));
    }
    const Vector<double>& y = plan.row_multiplier[t];
    for (Index i = 0; i < y.size(); ++i) add(y[i] != 0 ? -y[i] * at.row(i) : 0);
  }
  return size <= kMostCancellation * std::abs(sum) ? std::optional(sum / 2) : std::nullopt;
}

inline double cost_of_any(const qp::Problem<double>& problem, const qp::Solution<double>& plan) {
  double sum = 0;
  for (std::size_t t = 0; t < problem.stages.size(); ++t) {
    const StagePoint at(problem, plan, t);
    const Stage<double>& s = at.stage;
    for (Index j = 0; j < at.x.size(); ++j) sum += at.x[j] * (s.Q.col(j).dot(at.x) / 2 + s.q[j]);
    for (Index j = 0; j < at.u.size(); ++j) sum += at.u[j] * (s.R.col(j).dot(at.u) / 2 + s.S.col(j).dot(at.x) + s.r[j]);
  }
  return sum;
}

inline double objective(const qp::Problem<double>& problem, const qp::Solution<double>& plan, bool is_optimal) {
  const std::optional<double> quick = is_optimal ? cost_of_optimum(problem, plan) : std::nullopt;
  double sum = quick ? *quick : cost_of_any(problem, plan);
  for (std::size_t t = 0; t < problem.stages.size(); ++t) {
    const StagePoint at(problem, plan, t);
    sum += soft_price(at.limits.x, at.x) + soft_price(at.limits.u, at.u) +
           soft_price(at.limits.rows, [&](Index i) { return at.row(i); });
  }
  return sum;
}

}  // namespace proxlq::detail::python
