// A trajectory as one flat array. It starts with the series of a QP's plan, which leave the parameters out. Then come
// the parameters, the multipliers of their bounds, and their costates.
#pragma once

#include <algorithm>
#include <proxlq/nonlinear/trajectory.hpp>

namespace proxlq::detail::python {

/// Calls visit(numbers, count, offset) in the order of the flat array, and returns its size.
template <class Visit>
Index walk(const nonlinear::Problem<double>& problem, nonlinear::Trajectory<double>& trajectory, const Visit& visit) {
  const std::size_t stages = problem.stages.size();
  const Index np = problem.parameters;
  Index offset = 0;
  const auto part = [&](Vector<double>& vector, Index first, Index count) {
    visit(vector.data() + first, count, offset);
    offset += count;
  };
  const auto series = [&](const auto& at_stage) {
    for (std::size_t t = 0; t < stages; ++t) at_stage(problem.stages[t]->shape(), trajectory.multiplier[t]);
  };
  for (Vector<double>& x : trajectory.x) part(x, 0, x.size() - np);
  for (Vector<double>& u : trajectory.u) part(u, 0, u.size());
  for (Vector<double>& costate : trajectory.costate) part(costate, 0, costate.size() - np);
  series([&](const auto& s, auto& y) { part(y, 0, s.equalities); });
  series([&](const auto& s, auto& y) { part(y, s.equalities + s.inequalities, s.nx() - np); });
  series([&](const auto& s, auto& y) { part(y, s.multipliers() - s.nu, s.nu); });
  series([&](const auto& s, auto& y) { part(y, s.equalities, s.inequalities); });
  const nonlinear::Shape<double>& first = problem.stages[0]->shape();
  part(trajectory.x[0], first.nx() - np, np);
  part(trajectory.multiplier[0], first.multipliers() - first.nu - np, np);
  for (Vector<double>& costate : trajectory.costate) part(costate, costate.size() - np, np);
  return offset;
}

inline void read_trajectory(const nonlinear::Problem<double>& problem, const double* flat,
                            nonlinear::Trajectory<double>& trajectory) {
  for (Vector<double>& multiplier : trajectory.multiplier) multiplier.setZero();
  walk(problem, trajectory, [&](double* numbers, Index count, Index at) { std::copy_n(flat + at, count, numbers); });
  for (Vector<double>& x : trajectory.x) x.tail(problem.parameters) = trajectory.x[0].tail(problem.parameters);
}

inline void write_trajectory(const nonlinear::Problem<double>& problem, nonlinear::Trajectory<double>& trajectory,
                             double* flat) {
  walk(problem, trajectory, [&](double* numbers, Index count, Index at) { std::copy_n(numbers, count, flat + at); });
}

}  // namespace proxlq::detail::python
