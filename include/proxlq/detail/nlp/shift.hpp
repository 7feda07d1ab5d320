// The receding horizon of a trajectory.
#pragma once

#include <algorithm>
#include <cstddef>
#include <vector>

#include "proxlq/nonlinear/trajectory.hpp"

namespace proxlq::detail::nlp {

/// Moves a trajectory one stage earlier, where the stages stay. A vector whose successor is of another kind stays too.
template <class Scalar>
void shift_in_place(const nonlinear::Problem<Scalar>& problem, nonlinear::Trajectory<Scalar>& trajectory) {
  for (std::size_t t = 0; t < trajectory.u.size(); ++t) {
    const nonlinear::Shape<Scalar>&own = problem.stages[t]->shape(), &next = problem.stages[t + 1]->shape();
    if (own.space->size() != next.space->size() || own.nx() != next.nx()) continue;
    trajectory.x[t] = trajectory.x[t + 1], trajectory.costate[t] = trajectory.costate[t + 1];
    if (t + 1 == trajectory.u.size() || own.nu != next.nu) continue;
    trajectory.u[t] = trajectory.u[t + 1];
    if (own.equalities == next.equalities && own.inequalities == next.inequalities)
      trajectory.multiplier[t] = trajectory.multiplier[t + 1];
  }
}

/// Moves a trajectory one stage earlier. A vector that must change size is traded for a spare one.
template <class Scalar>
class TrajectoryShifter {
 public:
  void reserve(const nonlinear::Shape<Scalar>& shape, Index count) {
    for (const Index size : {shape.space->size(), shape.nu, shape.nx(), shape.multipliers()}) {
      spares_.insert(spares_.end(), static_cast<std::size_t>(count), Vector<Scalar>::Zero(size));
    }
  }

  /// Stage N - 1 gets the shape `last`. It starts from the old terminal state, which is repeated, and from the control
  /// and multipliers of the stage before, where it has the like.
  void shift(nonlinear::Trajectory<Scalar>& trajectory, const nonlinear::Shape<Scalar>& before,
             const nonlinear::Shape<Scalar>& last) {
    const std::size_t n = trajectory.u.size();
    for (auto* vectors : {&trajectory.x, &trajectory.u, &trajectory.costate, &trajectory.multiplier}) {
      std::rotate(vectors->begin(), vectors->begin() + 1, vectors->begin() + static_cast<std::ptrdiff_t>(n));
    }
    const std::size_t previous = n > 1 ? n - 2 : 0;
    const bool same_rows = before.equalities == last.equalities && before.inequalities == last.inequalities;
    repeat(trajectory.x[n], last.space->size(), true, trajectory.x[n - 1]);
    repeat(trajectory.costate[n], last.nx(), true, trajectory.costate[n - 1]);
    repeat(trajectory.u[previous], last.nu, true, trajectory.u[n - 1]);
    repeat(trajectory.multiplier[previous], last.multipliers(), same_rows, trajectory.multiplier[n - 1]);
  }

  void assign(const Vector<Scalar>& source, Vector<Scalar>& target) { repeat(source, source.size(), true, target); }

 private:
  /// Gives `target` this size, and the value of `source` if that fits; otherwise zero.
  void repeat(const Vector<Scalar>& source, Index size, bool alike, Vector<Scalar>& target) {
    const bool fits = alike && source.size() == size;
    if (target.size() != size) {
      const auto spare = std::find_if(spares_.begin(), spares_.end(), [&](const auto& v) { return v.size() == size; });
      if (spare != spares_.end()) target.swap(*spare);
    }
    if (fits) {
      target = source;
    } else {
      target.setZero(size);
    }
  }

  std::vector<Vector<Scalar>> spares_;
};

}  // namespace proxlq::detail::nlp
