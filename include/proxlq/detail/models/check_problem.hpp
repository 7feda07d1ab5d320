// The checks that the models of a problem fit each other.
#pragma once

#include <algorithm>
#include <cstddef>
#include <vector>

#include "proxlq/detail/base/misuse.hpp"
#include "proxlq/nonlinear/problem.hpp"

namespace proxlq::detail::nlp {

inline void check_size(std::size_t stage, const char* name, Index size, Index expected) {
  if (size != expected) misuse("stage %td: %s has size %td, expected %td", stage, name, size, expected);
}

/// Throws unless `model` can stand at `stage`, just before `next`.
template <class Scalar>
void check_link(std::size_t stage, const nonlinear::StageModel<Scalar>& model,
                const nonlinear::StageModel<Scalar>& next) {
  const nonlinear::Shape<Scalar>& shape = model.shape();
  if (shape.dynamics == nonlinear::Dynamics::none)
    misuse("stage %td: only the terminal stage may have no dynamics", stage);
  check_size(stage, "the next state", shape.next_space->size(), next.shape().space->size());
  check_size(stage, "the next tangent space", shape.next_nx(), next.shape().nx());
}

template <class Scalar>
void check_parameters(std::size_t stage, const nonlinear::StageModel<Scalar>& model, Index parameters) {
  const Index plain = model.shape().space->flat_size();
  if (parameters >= 0 && parameters <= plain) return;
  misuse("stage %td: the problem has %td parameters, but the state ends in %td plain numbers", stage, parameters,
         plain);
}

template <class Scalar>
void check_free_states(const nonlinear::Problem<Scalar>& problem) {
  const std::vector<Index>& free = problem.free_states;
  const Index size = problem.x0.size();
  const Index curved = size - problem.stages[0]->shape().space->flat_size();
  Index free_and_curved = 0;
  for (const Index i : free) {
    if (i < 0 || i >= size) {
      misuse("stage 0: free state %td is out of range: there are %td", i, size);
    }
    if (std::count(free.begin(), free.end(), i) > 1) misuse("stage 0: free state %td is listed twice", i);
    free_and_curved += i < curved ? 1 : 0;
  }
  if (free_and_curved == 0 || free_and_curved == curved) return;
  misuse("stage 0: the first %td states lie on a manifold, and must be all free or all given", curved);
}

template <class Scalar>
const nonlinear::Problem<Scalar>& checked(const nonlinear::Problem<Scalar>& problem) {
  const auto& stages = problem.stages;
  if (stages.size() < 2) misuse("a problem needs a running stage and a terminal one");
  for (std::size_t t = 0; t < stages.size(); ++t) {
    if (!stages[t]) misuse("stage %td: the model is null", t);
    if (t > 0) check_link(t - 1, *stages[t - 1], *stages[t]);
    if (problem.parameters != 0) check_parameters(t, *stages[t], problem.parameters);
  }
  const nonlinear::Shape<Scalar>& last = stages.back()->shape();
  if (last.dynamics != nonlinear::Dynamics::none || last.nu != 0) {
    misuse("stage %td: the terminal stage must have no dynamics and no controls", stages.size() - 1);
  }
  check_size(0, "x0", problem.x0.size(), stages[0]->shape().space->size());
  check_free_states(problem);
  return problem;
}

}  // namespace proxlq::detail::nlp
