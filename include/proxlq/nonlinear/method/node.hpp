// All that the optimizer keeps for one stage.
#pragma once

#include <cstddef>
#include <exception>
#include <memory>
#include <utility>
#include <vector>

#include "proxlq/nonlinear/method/rows.hpp"
#include "proxlq/nonlinear/method/stage_curvature.hpp"
#include "proxlq/nonlinear/models/outputs.hpp"
#include "proxlq/proxlq.hpp"

namespace proxlq::detail::ocp {

/// The states, controls and multipliers of one stage, with those of the next stage that its dynamics touch.
/// The terminal stage has empty vectors for what it lacks.
template <class Scalar>
struct Slice {
  Vector<Scalar>&x, &u, &costate, &multiplier, &next, &next_costate;
};

/// A stage's part of the sums that the line search works on.
template <class Scalar>
struct MeritTerms {
  Scalar value = 0;  // All but the quadratic penalty on the defect.
  Scalar squared_defect = 0;
  // At the iterate only:
  Scalar magnitude = 0;  // What the rounding error of `value` is relative to.
  Scalar descent = 0;    // The slope of `value`, with the costate held fixed.
  Scalar coupling = 0;   // dcostate' defect

  MeritTerms& operator+=(const MeritTerms& other) {
    value += other.value, squared_defect += other.squared_defect;
    magnitude += other.magnitude, descent += other.descent, coupling += other.coupling;
    return *this;
  }
};

/// Where the Hessian of a stage's cost is, between two steps on one linearisation.
enum class CostHessian {
  in_lq,               // The LQ stage holds it.
  in_lq_but_diagonal,  // Bounds have changed the diagonal there; Node::diagonal has the original.
  in_derivatives,      // Anything may have changed there; Node::derivatives has the original.
};

/// All the memory of one stage. It is sized for one model, and moves along the horizon with it.
template <class Scalar>
struct Node {
  explicit Node(nonlinear::ModelPtr<Scalar> stage_model)
      : model(std::move(stage_model)),
        shape(model->shape()),
        nx(shape.nx()),
        flat(shape.space->flat_size() == shape.space->size()),
        next_flat(shape.next_space->flat_size() == shape.next_space->size()),
        scratch(model->make_scratch()),
        values(shape),
        derivatives(shape),
        nearby(shape),
        curvature(shape) {
    if (!scratch) throw std::invalid_argument("proxlq: make_scratch() returned null");
    const Index next_nx = shape.next_nx();
    rows.reserve(static_cast<std::size_t>(shape.multipliers() + nx + shape.nu));
    x.setZero(shape.space->size()), u.setZero(shape.nu), next.setZero(next_nx > 0 ? shape.next_space->size() : 0);
    defect.setZero(next_nx), trial_defect.setZero(next_nx), next_step.setZero(next_nx), step.setZero(nx);
    gradient.setZero(shape.variables()), diagonal.setZero(nx + shape.nu), row_weights.setZero(shape.inequalities);
    best_x = x, best_u = u, best_costate = step, best_multiplier.setZero(shape.multipliers());
    const nonlinear::Derivatives<Scalar>& d = derivatives;
    lq.Q = d.Q, lq.S = d.S, lq.R = d.R, lq.q = d.q, lq.r = d.r;
    lq.A.swap(derivatives.A), lq.B.swap(derivatives.B), lq.E.swap(derivatives.E), lq.f = defect;
    lq.C.swap(derivatives.C), lq.D.swap(derivatives.D), lq.h = values.equalities;
    G0 = -Matrix<Scalar>::Identity(nx, nx), g0.setZero(nx), row_mu.setOnes(shape.equalities);
    dx.setZero(nx), du.setZero(shape.nu), dcostate.setZero(nx), dmultiplier.setZero(shape.equalities);
  }

  bool implicit() const { return shape.dynamics == nonlinear::Dynamics::residual; }
  /// The index of the first bound in a multiplier. Bound `first_bound() + i` is on entry i of (dx, du).
  Index first_bound() const { return shape.equalities + shape.inequalities; }

  nonlinear::ModelPtr<Scalar> model;
  const nonlinear::Shape<Scalar>& shape;
  Index nx;
  bool flat, next_flat;
  std::unique_ptr<nonlinear::Scratch> scratch;

  // The last point evaluated, and what came of it.
  Vector<Scalar> x, u, next;
  nonlinear::Values<Scalar> values;
  Vector<Scalar> trial_defect;
  bool evaluated = false;

  // The iterate.
  Scalar cost = 0;
  Vector<Scalar> defect;
  std::vector<Row<Scalar>> rows;
  nonlinear::Derivatives<Scalar> derivatives;  // Its matrices, all but Gx and Gu, are kept in the LQ stage.
  CostHessian cost_hessian = CostHessian::in_lq;
  Vector<Scalar> diagonal;
  nonlinear::Derivatives<Scalar> nearby;  // At a nudged point.
  Vector<Scalar> gradient;                // Of the Lagrangian, in the stage's variables.
  StageCurvature<Scalar> curvature;

  Vector<Scalar> step, next_step, row_weights;  // Temporaries.

  // The best iterate so far.
  Vector<Scalar> best_x, best_u, best_costate, best_multiplier;

  // The outcome of the last pass over the stages.
  MeritTerms<Scalar> merit;
  bool finite = true;
  std::exception_ptr exception;

  // Storage that the LQ problem and its solution borrow while the node is on the horizon.
  Stage<Scalar> lq;
  Matrix<Scalar> G0;
  Vector<Scalar> g0, row_mu, dx, du, dcostate, dmultiplier;
};

}  // namespace proxlq::detail::ocp
