// The primal and dual variables of a nonlinear problem.
#pragma once

#include <vector>

#include "proxlq/detail/models/check_problem.hpp"

namespace proxlq::nonlinear {

/// A guess before a solve, the answer after it. A guess need not satisfy the dynamics or any constraint.
template <class Scalar>
struct Trajectory {
  Trajectory() = default;

  /// The naive guess: x0 in every stage of its size, the neutral point in any other, and zero for all else.
  explicit Trajectory(const Problem<Scalar>& problem) {
    for (const ModelPtr<Scalar>& model : detail::nlp::checked(problem).stages) {
      const Shape<Scalar>& shape = model->shape();
      const bool like_first = shape.space->size() == problem.x0.size() && shape.nx() == problem.stages[0]->shape().nx();
      x.push_back(like_first ? problem.x0 : shape.space->neutral());
      u.push_back(Vector<Scalar>::Zero(shape.nu));
      costate.push_back(Vector<Scalar>::Zero(shape.nx()));
      multiplier.push_back(Vector<Scalar>::Zero(shape.multipliers()));
    }
    u.pop_back();
  }

  std::vector<Vector<Scalar>> x;  ///< N + 1 states. A solve sets what is given of x[0] to the problem's x0.
  std::vector<Vector<Scalar>> u;  ///< N controls.
  /// N + 1 vectors. costate[t + 1] weighs the dynamics of stage t; costate[0] is the gradient of the cost in x0.
  std::vector<Vector<Scalar>> costate;
  /// N + 1 vectors, laid out as Shape::multipliers() says. An entry is positive at an upper limit.
  std::vector<Vector<Scalar>> multiplier;
};

}  // namespace proxlq::nonlinear
