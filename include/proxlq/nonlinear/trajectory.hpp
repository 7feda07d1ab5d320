#pragma once

#include <vector>

#include "proxlq/nonlinear/problem.hpp"

namespace proxlq::nonlinear {

/// A guess before a solve, the answer after it. A guess need not satisfy the dynamics or any constraint.
template <class Scalar>
struct Trajectory {
  Trajectory() = default;

  /// The naive guess: x0 in every stage of its size, the neutral point in any other, and zero for all else.
  explicit Trajectory(const Problem<Scalar>& problem) {
    for (const ModelPtr<Scalar>& model : detail::ocp::checked(problem).stages) {
      const Shape<Scalar>& shape = model->shape();
      const bool like_first = shape.space->size() == problem.x0.size() && shape.nx() == problem.stages[0]->shape().nx();
      x.push_back(like_first ? problem.x0 : shape.space->neutral());
      u.push_back(Vector<Scalar>::Zero(shape.nu));
      costate.push_back(Vector<Scalar>::Zero(shape.nx()));
      multiplier.push_back(Vector<Scalar>::Zero(shape.multipliers()));
    }
    u.pop_back();
  }

  std::vector<Vector<Scalar>> x;  ///< N + 1 states. A solve sets x[0] to the problem's x0.
  std::vector<Vector<Scalar>> u;  ///< N controls.
  /// N + 1 vectors. costate[t + 1] weighs the dynamics of stage t; costate[0] is the gradient of the cost in x0.
  std::vector<Vector<Scalar>> costate;
  /// N + 1 vectors, laid out as Shape::multipliers() says. That of a bound is positive at the upper limit.
  std::vector<Vector<Scalar>> multiplier;
};

}  // namespace proxlq::nonlinear

namespace proxlq::detail::ocp {

template <class Scalar>
void check_fit(const nonlinear::Problem<Scalar>& problem, const nonlinear::Trajectory<Scalar>& trajectory) {
  const std::size_t count = problem.stages.size();
  if (trajectory.x.size() != count || trajectory.u.size() + 1 != count || trajectory.costate.size() != count ||
      trajectory.multiplier.size() != count) {
    throw std::invalid_argument("proxlq: the trajectory does not have the problem's horizon of " +
                                std::to_string(count - 1));
  }
  for (std::size_t t = 0; t < count; ++t) {
    const nonlinear::Shape<Scalar>& shape = problem.stages[t]->shape();
    check_size(t, "the trajectory's x", trajectory.x[t].size(), shape.space->size());
    if (t + 1 < count) check_size(t, "the trajectory's u", trajectory.u[t].size(), shape.nu);
    check_size(t, "the trajectory's costate", trajectory.costate[t].size(), shape.nx());
    check_size(t, "the trajectory's multiplier", trajectory.multiplier[t].size(), shape.multipliers());
  }
}

}  // namespace proxlq::detail::ocp
