// A trajectory as one flat array. It starts with the series of a QP's plan, in the user's sizes. Then come the
// parameters, the multipliers of their bounds and their costates; and then the moves' multipliers and costates.
#pragma once

#include <algorithm>

#include "proxlq/nonlinear/trajectory.hpp"

namespace proxlq::detail::control {

/// Each state ends in `moves` last controls and then the parameters. Each running stage's inequalities end in its
/// moves.
class FlatTrajectory {
 public:
  using Trajectory = nonlinear::Trajectory<double>;

  FlatTrajectory(const nonlinear::Problem<double>& problem, Index moves) : problem_(problem), moves_(moves) {}

  Index size(Trajectory& trajectory) const {
    return walk(trajectory, [](double* /*numbers*/, Index /*count*/, Index /*at*/) {});
  }

  void write(Trajectory& trajectory, double* flat) const {
    walk(trajectory, [&](double* numbers, Index count, Index at) { std::copy_n(numbers, count, flat + at); });
  }

  void read(const double* flat, Trajectory& trajectory) const {
    const Index np = problem_.parameters;
    for (Vector<double>& multiplier : trajectory.multiplier) multiplier.setZero();
    walk(trajectory, [&](double* numbers, Index count, Index at) { std::copy_n(flat + at, count, numbers); });
    for (std::size_t t = 1; t < trajectory.x.size(); ++t) {
      trajectory.x[t].tail(np) = trajectory.x[0].tail(np);
      trajectory.x[t].tail(moves_ + np).head(moves_) = trajectory.u[t - 1].head(moves_);
    }
  }

 private:
  /// Calls visit(numbers, count, offset) in the order of the flat array, and returns its size.
  template <class Visit>
  Index walk(Trajectory& trajectory, const Visit& visit) const {
    const Index np = problem_.parameters, hidden = moves_ + np;
    Index offset = 0;
    const auto part = [&](Vector<double>& vector, Index first, Index count) {
      visit(vector.data() + first, count, offset), offset += count;
    };
    const auto series = [&](const auto& at_stage) {
      for (std::size_t t = 0; t < problem_.stages.size(); ++t)
        at_stage(problem_.stages[t]->shape(), trajectory.multiplier[t]);
    };
    const auto moves_of = [&](const nonlinear::Shape<double>& shape) { return smaller(moves_, shape.nu); };
    for (Vector<double>& x : trajectory.x) part(x, 0, x.size() - hidden);
    for (Vector<double>& u : trajectory.u) part(u, 0, u.size());
    for (Vector<double>& costate : trajectory.costate) part(costate, 0, costate.size() - hidden);
    series([&](const auto& s, auto& y) { part(y, 0, s.equalities); });
    series([&](const auto& s, auto& y) { part(y, s.equalities + s.inequalities, s.nx() - hidden); });
    series([&](const auto& s, auto& y) { part(y, s.multipliers() - s.nu, s.nu); });
    series([&](const auto& s, auto& y) { part(y, s.equalities, s.inequalities - moves_of(s)); });
    const nonlinear::Shape<double>& first = problem_.stages[0]->shape();
    part(trajectory.x[0], first.nx() - np, np);
    part(trajectory.multiplier[0], first.multipliers() - first.nu - np, np);
    for (Vector<double>& costate : trajectory.costate) part(costate, costate.size() - np, np);
    if (moves_ == 0) return offset;
    series([&](const auto& s, auto& y) { part(y, s.equalities + s.inequalities - moves_of(s), moves_of(s)); });
    for (Vector<double>& costate : trajectory.costate) part(costate, costate.size() - hidden, moves_);
    return offset;
  }

  const nonlinear::Problem<double>& problem_;
  Index moves_;
};

}  // namespace proxlq::detail::control
