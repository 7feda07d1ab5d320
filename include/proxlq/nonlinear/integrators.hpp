// Stages from differential equations.
#pragma once

#include <memory>
#include <utility>

#include "proxlq/detail/models/collocated_stage.hpp"
#include "proxlq/detail/models/schemes.hpp"
#include "proxlq/detail/models/substeps.hpp"

namespace proxlq::nonlinear {

// Each integrator makes a stage out of a continuous model and of `terms`, a stage without dynamics that holds the cost
// and the constraints. The cost is taken as it is, not multiplied by dt. The bounds of `terms` are copied. If the
// model's class has `static constexpr int nx, nu`, the integrator works on fixed-size matrices, which is faster.
// The stage lasts dt, in `steps` equal steps.

/// The classical Runge-Kutta scheme of order 4. On a curved manifold the rates are summed in the tangent space at x,
/// which is of order 2.
template <class Model, class Scalar = typename Model::Scalar>
std::shared_ptr<StageModel<Scalar>> rk4(std::shared_ptr<Model> model, ModelPtr<typename Model::Scalar> terms,
                                        typename Model::Scalar dt, Index steps = 1) {
  return detail::nlp::in_steps<detail::nlp::Rk4<detail::nlp::SizesOf<Model>>>(std::move(model), std::move(terms), dt,
                                                                              steps);
}

/// For a state (positions, velocities) whose two halves have equal tangent sizes: the velocities take an Euler step,
/// and the positions then move at the new velocities.
template <class Model, class Scalar = typename Model::Scalar>
std::shared_ptr<StageModel<Scalar>> semi_implicit_euler(std::shared_ptr<Model> model,
                                                        ModelPtr<typename Model::Scalar> terms,
                                                        typename Model::Scalar dt, Index steps = 1) {
  using Stage = detail::nlp::SemiImplicitEuler<detail::nlp::SizesOf<Model>>;
  return detail::nlp::in_steps<Stage>(std::move(model), std::move(terms), dt, steps);
}

/// The implicit midpoint rule, of order 2 and stable on stiff models: next (-) x = dt rate(midpoint, u). Several steps
/// need a state in R^n.
template <class Model, class Scalar = typename Model::Scalar>
std::shared_ptr<StageModel<Scalar>> implicit_midpoint(std::shared_ptr<Model> model,
                                                      ModelPtr<typename Model::Scalar> terms, typename Model::Scalar dt,
                                                      Index steps = 1) {
  using namespace detail::nlp;
  if (steps == 1) return std::make_shared<ImplicitMidpoint<SizesOf<Model>>>(std::move(model), std::move(terms), dt);
  return collocate<Scalar>(std::move(model), std::move(terms), CollocationRule<Scalar>::midpoint(), dt, steps, 0, {});
}

template <class Scalar>
struct RadauOptions {
  int order = 5;  ///< 1, which is the implicit Euler method, 3 or 5.

  /// The model's state is then (x, z), and its rate is xdot and then as many equations that must vanish. The stage's
  /// state is x alone.
  Index algebraic_states = 0;
  Vector<Scalar> algebraic_guess{};  ///< Only for equations that have several solutions, or none that the stage finds.
};

/// Radau IIA collocation, for stiff models and for algebraic states, in R^n. The stage solves for its own inner
/// unknowns.
template <class Model, class Scalar = typename Model::Scalar>
std::shared_ptr<StageModel<Scalar>> radau(std::shared_ptr<Model> model, ModelPtr<typename Model::Scalar> terms,
                                          typename Model::Scalar dt, Index steps = 1,
                                          const RadauOptions<typename Model::Scalar>& options = {}) {
  const auto rule = detail::nlp::CollocationRule<Scalar>::radau(options.order);
  return detail::nlp::collocate<Scalar>(std::move(model), std::move(terms), rule, dt, steps, options.algebraic_states,
                                        options.algebraic_guess);
}

}  // namespace proxlq::nonlinear
