// What the stages that wrap another share.
#pragma once

#include <cmath>
#include <memory>

#include "proxlq/detail/models/outputs.hpp"

namespace proxlq::detail::nlp {

/// It explains a failure, and casts no doubt on an answer.
inline constexpr const char* kUnsolvedCollocation =
    "the collocation equations had no solution at some points; give the stage more steps, or its algebraic states a "
    "guess";

/// Reaches what a stage tells the solver alone.
struct Integrators {
  template <class Scalar>
  static const char* warning_of(const nonlinear::StageModel<Scalar>& stage, const nonlinear::Point<Scalar>& at,
                                nonlinear::Scratch& scratch) {
    return stage.integrator_warning(at, scratch);
  }
};

template <class Scalar>
void check_step(Scalar dt, Index steps) {
  constexpr Index kMostSteps = 100000;
  if (!(dt > 0) || !std::isfinite(dt)) misuse("dt must be positive and finite");
  if (steps < 1 || steps > kMostSteps) misuse("steps is %td; it must be from 1 to %td", steps, kMostSteps);
}

template <class Scalar>
const nonlinear::Shape<Scalar>& shape_of_terms(const nonlinear::ModelPtr<Scalar>& terms) {
  if (!terms || terms->shape().dynamics != nonlinear::Dynamics::none)
    misuse("an integrator takes its cost and constraints from a stage without dynamics");
  return terms->shape();
}

template <class Scalar>
void expect_flat(const char* what, const nonlinear::Shape<Scalar>& shape) {
  for (const auto& space : {shape.space, shape.next_space}) {
    if (space->flat_size() != space->size()) misuse("%s needs a state in R^n, and not on a manifold", what);
  }
}

/// From a Hessian in (x, u).
template <class Scalar>
void add_to_cost_hessian(const Matrix<Scalar>& hessian, nonlinear::Derivatives<Scalar>& out) {
  const Index nx = out.q.size(), nu = out.r.size();
  out.Q += hessian.topLeftCorner(nx, nx), out.S += hessian.block(0, nx, nx, nu), out.R += hessian.block(nx, nx, nu, nu);
}

/// Gives `to` the limits that `from` has on the states, controls and inequalities that both have.
template <class Scalar>
void copy_shared_limits(const nonlinear::StageModel<Scalar>& from, nonlinear::StageModel<Scalar>& to) {
  using Model = nonlinear::StageModel<Scalar>;
  const auto copy = [&](const nonlinear::Bounds<Scalar>& bounds, Index size, Index end, auto bound, auto soften) {
    for (Index i = 0; i < smaller<Index>(bounds.lower.size(), size); ++i) {
      (to.*bound)(i, bounds.lower[i], bounds.upper[i]);
      const Index k = end - bounds.lower.size() + i;
      if (std::isfinite(bounds.lower[i]) || std::isfinite(bounds.upper[i]))
        (to.*soften)(i, from.softness().linear[k], from.softness().quadratic[k]);
    }
  };
  const nonlinear::Shape<Scalar>& shape = from.shape();
  copy(from.inequality_bounds(), to.shape().inequalities, shape.equalities + shape.inequalities,
       &Model::bound_inequality, &Model::soften_inequality);
  copy(from.state_bounds(), to.shape().space->size(), shape.multipliers() - shape.nu, &Model::bound_state,
       &Model::soften_state);
  copy(from.control_bounds(), to.shape().nu, shape.multipliers(), &Model::bound_control, &Model::soften_control);
}

/// The point, outputs and scratch of a model that another one calls.
template <class Scalar>
struct InnerCall {
  explicit InnerCall(const nonlinear::StageModel<Scalar>& stage)
      : model(stage), scratch(stage.make_scratch()), values(stage.shape()), derivatives(stage.shape()) {
    const nonlinear::Shape<Scalar>& shape = stage.shape();
    x.setZero(shape.space->size()), u.setZero(shape.nu), next.setZero(shape.next_space->size());
    hessian.setZero(shape.variables(), shape.variables());
  }

  nonlinear::Point<Scalar> point() const { return {x, u, next}; }
  void evaluate() { evaluate_checked(model, point(), values, *scratch); }
  void differentiate() { differentiate_checked(model, point(), derivatives, *scratch); }
  bool find_curvature(const nonlinear::Weights<Scalar>& weights) {
    const Index size = model.shape().variables();
    const bool is_given = model.add_curvature(point(), weights, hessian.setZero(size, size), *scratch);
    return check_block("the curvature", hessian, size, size), is_given;
  }

  const nonlinear::StageModel<Scalar>& model;
  std::unique_ptr<nonlinear::Scratch> scratch;
  Vector<Scalar> x, u, next;
  nonlinear::Values<Scalar> values;
  nonlinear::Derivatives<Scalar> derivatives;
  Matrix<Scalar> hessian;
};

}  // namespace proxlq::detail::nlp
