// Models that are written once, for any scalar, and get exact first and second derivatives.
//
// The function is a generic lambda, or an object whose const operator() is a template. Its arguments are fixed-size
// Eigen vectors of some number type, and its outputs arrive zero. It must call `sin`, `sqrt` and their like without
// `std::`, after `using std::sin;`. It is called on several threads at once.
#pragma once

#include <memory>
#include <utility>

#include "proxlq/detail/models/differentiated_models.hpp"

namespace proxlq::nonlinear {

/// A ContinuousModel from function(x, u, xdot), for the integrators. Its state is in R^NX.
template <int NX, int NU, class Scalar = double, class Function>
std::shared_ptr<detail::nlp::DifferentiatedRate<Scalar, NX, NU, Function>> autodiff_rate(Function function) {
  return std::make_shared<detail::nlp::DifferentiatedRate<Scalar, NX, NU, Function>>(std::move(function));
}

/// A StageModel from function(at, out), whose arguments have the members of Point and Values. The template's arguments
/// are those of a Shape. Its state is in R^NX, and the next one in R^NextNX.
template <int NX, int NU, Dynamics Kind = Dynamics::none, int Equalities = 0, int Inequalities = 0, int NextNX = NX,
          class Scalar = double, class Function>
std::shared_ptr<StageModel<Scalar>> autodiff_stage(Function function) {
  using Stage = detail::nlp::DifferentiatedStage<Scalar, NX, NU, Kind, Equalities, Inequalities, NextNX, 0, Function>;
  return std::make_shared<Stage>(std::move(function));
}

/// The number of a stage's least-squares terms.
template <int Count>
struct Residuals {};

/// The same for a function that also fills `out.residuals`. Half their squared norm adds to the cost, and J'J is its
/// Gauss-Newton Hessian. As in autodiff_stage<2, 1>(Residuals<3>(), function).
template <int NX, int NU, Dynamics Kind = Dynamics::none, int Equalities = 0, int Inequalities = 0, int NextNX = NX,
          class Scalar = double, int Count, class Function>
std::shared_ptr<StageModel<Scalar>> autodiff_stage(Residuals<Count> /*count*/, Function function) {
  using Stage =
      detail::nlp::DifferentiatedStage<Scalar, NX, NU, Kind, Equalities, Inequalities, NextNX, Count, Function>;
  return std::make_shared<Stage>(std::move(function));
}

}  // namespace proxlq::nonlinear
