// The checks that the models of a problem fit each other.
#pragma once

#include <cstddef>
#include <stdexcept>
#include <string>

#include "proxlq/nonlinear/problem.hpp"

namespace proxlq::detail::ocp {

[[noreturn]] inline void reject(std::size_t stage, const std::string& why) {
  throw std::invalid_argument("proxlq: stage " + std::to_string(stage) + ": " + why);
}

inline void check_size(std::size_t stage, const char* name, Index size, Index expected) {
  if (size == expected) return;
  reject(stage, std::string(name) + " has size " + std::to_string(size) + ", expected " + std::to_string(expected));
}

/// Throws unless `model` can stand at `stage`, just before `next`.
template <class Scalar>
void check_link(std::size_t stage, const nonlinear::StageModel<Scalar>& model,
                const nonlinear::StageModel<Scalar>& next) {
  const nonlinear::Shape<Scalar>& shape = model.shape();
  if (shape.dynamics == nonlinear::Dynamics::none) reject(stage, "only the terminal stage may have no dynamics");
  check_size(stage, "the next state", shape.next_space->size(), next.shape().space->size());
  check_size(stage, "the next tangent space", shape.next_nx(), next.shape().nx());
}

template <class Scalar>
const nonlinear::Problem<Scalar>& checked(const nonlinear::Problem<Scalar>& problem) {
  const auto& stages = problem.stages;
  if (stages.size() < 2) throw std::invalid_argument("proxlq: a problem needs a running stage and a terminal one");
  for (std::size_t t = 0; t < stages.size(); ++t) {
    if (!stages[t]) reject(t, "the model is null");
    if (t > 0) check_link(t - 1, *stages[t - 1], *stages[t]);
  }
  const nonlinear::Shape<Scalar>& last = stages.back()->shape();
  if (last.dynamics != nonlinear::Dynamics::none || last.nu != 0) {
    reject(stages.size() - 1, "the terminal stage must have no dynamics and no controls");
  }
  check_size(0, "x0", problem.x0.size(), stages[0]->shape().space->size());
  return problem;
}

}  // namespace proxlq::detail::ocp
