// A nonlinear problem: an initial state and a model for each stage.
#pragma once

#include <cstddef>
#include <utility>
#include <vector>

#include "proxlq/detail/base/misuse.hpp"
#include "proxlq/nonlinear/stage_model.hpp"

namespace proxlq::nonlinear {

/// Minimise the sum of the stages' costs, from the state x0, subject to their dynamics, constraints and bounds.
template <class Scalar>
struct Problem {
  Problem() = default;

  /// `horizon` stages of one model, and a terminal one.
  Problem(Vector<Scalar> initial_state, Index horizon, const ModelPtr<Scalar>& running, ModelPtr<Scalar> terminal)
      : x0(std::move(initial_state)) {
    if (horizon < 1) detail::misuse("the horizon must be at least 1");
    stages.assign(static_cast<std::size_t>(horizon), running);
    stages.push_back(std::move(terminal));
  }

  Index horizon() const { return static_cast<Index>(stages.size()) - 1; }

  Vector<Scalar> x0;
  /// N + 1 models. The last has no dynamics and no controls.
  std::vector<ModelPtr<Scalar>> stages;

  /// The entries of the first state that the solver chooses, starting from those of the trajectory. On a manifold, the
  /// entries before its flat part are all free or all given.
  std::vector<Index> free_states;

  /// How many entries at the end of every state are parameters: unknowns that all stages share, such as a free final
  /// time. They are free in the first state, and the solver writes their rows of the dynamics.
  Index parameters = 0;
};

}  // namespace proxlq::nonlinear
