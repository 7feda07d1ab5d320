// Derivatives for a model that has only values.
#pragma once

#include <memory>

#include "proxlq/detail/models/differenced_models.hpp"

namespace proxlq::nonlinear {

/// A stage with the values and bounds of `model`, and derivatives from differences inside those bounds. With n
/// variables they cost about 2 n evaluations, and 2 n^2 for the Hessian of the cost.
template <class Model, class Scalar = typename Model::Scalar>
std::shared_ptr<StageModel<Scalar>> finite_differences(const std::shared_ptr<Model>& model) {
  return std::make_shared<detail::nlp::DifferencedStage<Scalar>>(model);
}

/// The same for a continuous model, whose space and number of controls are those of `shape`.
template <class Model, class Scalar = typename Model::Scalar>
std::shared_ptr<ContinuousModel<Scalar>> finite_differences(const std::shared_ptr<Model>& model,
                                                            const Shape<typename Model::Scalar>& shape) {
  return std::make_shared<detail::nlp::DifferencedRate<Scalar>>(model, shape);
}

}  // namespace proxlq::nonlinear
