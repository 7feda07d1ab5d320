// Stages from differential equations.
#pragma once

#include <memory>
#include <utility>

#include "proxlq/detail/models/schemes.hpp"

namespace proxlq::nonlinear {

// Each integrator makes a stage out of a continuous model and of `terms`, a stage without dynamics that holds the cost
// and the constraints. The cost is taken as it is, not multiplied by dt. The bounds of `terms` are copied. If the
// model's class has `static constexpr int nx, nu`, the integrator works on fixed-size matrices, which is faster.

/// The classical Runge-Kutta scheme of order 4. On a curved manifold the rates are summed in the tangent space at x,
/// which is of order 2.
template <class Model, class Scalar = typename Model::Scalar>
std::shared_ptr<StageModel<Scalar>> rk4(std::shared_ptr<Model> model, ModelPtr<typename Model::Scalar> terms,
                                        typename Model::Scalar dt) {
  return std::make_shared<detail::nlp::Rk4<detail::nlp::SizesOf<Model>>>(std::move(model), std::move(terms), dt);
}

/// For a state (positions, velocities) whose two halves have equal tangent sizes: the velocities take an Euler step,
/// and the positions then move at the new velocities.
template <class Model, class Scalar = typename Model::Scalar>
std::shared_ptr<StageModel<Scalar>> semi_implicit_euler(std::shared_ptr<Model> model,
                                                        ModelPtr<typename Model::Scalar> terms,
                                                        typename Model::Scalar dt) {
  using Stage = detail::nlp::SemiImplicitEuler<detail::nlp::SizesOf<Model>>;
  return std::make_shared<Stage>(std::move(model), std::move(terms), dt);
}

/// The implicit midpoint rule, of order 2 and stable on stiff models: next (-) x = dt rate(midpoint, u).
template <class Model, class Scalar = typename Model::Scalar>
std::shared_ptr<StageModel<Scalar>> implicit_midpoint(std::shared_ptr<Model> model,
                                                      ModelPtr<typename Model::Scalar> terms,
                                                      typename Model::Scalar dt) {
  using Stage = detail::nlp::ImplicitMidpoint<detail::nlp::SizesOf<Model>>;
  return std::make_shared<Stage>(std::move(model), std::move(terms), dt);
}

}  // namespace proxlq::nonlinear
