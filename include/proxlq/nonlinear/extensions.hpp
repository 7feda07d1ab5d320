// Stages that add to another: the moves of its controls, or algebraic states. Both need a state in R^n.
#pragma once

#include <memory>

#include "proxlq/detail/models/algebraic_stage.hpp"
#include "proxlq/detail/models/move_stage.hpp"

namespace proxlq::nonlinear {

/// The state becomes (x, the last control), and du' weight du / 2 adds to the cost. The moves du follow the stage's own
/// inequalities, without limits until `bound_inequality` gives them some. Wrap every stage, the terminal one too.
template <class Model, class Scalar = typename Model::Scalar>
std::shared_ptr<StageModel<Scalar>> with_moves(const std::shared_ptr<Model>& stage,
                                               const Matrix<typename Model::Scalar>& weight) {
  return std::make_shared<detail::nlp::MoveStage<Scalar>>(stage, weight);
}

/// The stage's last `count` controls are algebraic states, which its last `count` equalities fix. The new stage solves
/// for them, and has neither. So a cost or a limit may depend on them.
template <class Model, class Scalar = typename Model::Scalar>
std::shared_ptr<StageModel<Scalar>> with_algebraic_states(const std::shared_ptr<Model>& stage, Index count,
                                                          const Vector<typename Model::Scalar>& guess = {}) {
  return std::make_shared<detail::nlp::AlgebraicStage<Scalar>>(stage, count, guess);
}

}  // namespace proxlq::nonlinear
