// The cost of a plan, with the price of its violated soft limits.
#pragma once

#include <algorithm>
#include <proxlq/qp/solution.hpp>

namespace proxlq::detail::python {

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

/// z'M z / 2, from the lower triangle of M.
inline double half_quadratic(const Matrix<double>& M, const Vector<double>& z) {
  double sum = 0;
  for (Index j = 0; j < z.size(); ++j) {
    const Index below = z.size() - j - 1;
    sum += z[j] * (M(j, j) * z[j] / 2 + M.col(j).tail(below).dot(z.tail(below)));
  }
  return sum;
}

inline double objective(const qp::Problem<double>& problem, const qp::Solution<double>& plan) {
  const Vector<double> none;
  double sum = 0;
  for (std::size_t t = 0; t < problem.stages.size(); ++t) {
    const Stage<double>& s = problem.stages[t];
    const qp::Limits<double>& limits = problem.limits[t];
    const Vector<double>& x = plan.x[t];
    const Vector<double>& u = t < plan.u.size() ? plan.u[t] : none;
    sum += half_quadratic(s.Q, x) + half_quadratic(s.R, u) + s.q.dot(x) + s.r.dot(u);
    for (Index j = 0; j < u.size(); ++j) sum += u[j] * s.S.col(j).dot(x);
    sum += soft_price(limits.x, x) + soft_price(limits.u, u) + soft_price(limits.rows, [&](Index i) {
             return limits.Gx.row(i).dot(x) + (limits.Gu.size() != 0 ? limits.Gu.row(i).dot(u) : 0);
           });
  }
  return sum;
}

}  // namespace proxlq::detail::python
