// All that the optimizer keeps for one stage.
#pragma once

#include <cstddef>
#include <memory>
#include <utility>
#include <vector>

#include "proxlq/detail/models/outputs.hpp"
#include "proxlq/detail/nlp/rows.hpp"
#include "proxlq/detail/nlp/stage_curvature.hpp"
#include "proxlq/problem.hpp"

namespace proxlq::detail::ocp {

/// One stage of a trajectory.
template <class Scalar>
struct Variables {
  explicit Variables(const nonlinear::Shape<Scalar>& shape) {
    x.setZero(shape.space->size()), u.setZero(shape.nu);
    costate.setZero(shape.nx()), multiplier.setZero(shape.multipliers());
  }

  void take(const Variables& other) {
    assign(x, other.x), assign(u, other.u), assign(costate, other.costate), assign(multiplier, other.multiplier);
  }

  Vector<Scalar> x, u, costate, multiplier;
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
        now(shape),
        best(shape),
        derivatives(shape),
        nearby(shape),
        curvature(shape) {
    if (!scratch) throw std::invalid_argument("proxlq: make_scratch() returned null");
    const Index next_nx = shape.next_nx();
    rows.reserve(static_cast<std::size_t>(2 * (shape.multipliers() - shape.equalities)));
    given.resize(static_cast<std::size_t>(nx));
    x = now.x, u = now.u, next.setZero(next_nx > 0 ? shape.next_space->size() : 0);
    next_step.setZero(next_nx), step.setZero(nx), gradient.setZero(shape.variables());
    scratch_gradient = gradient;
    evidence.setZero(nx + shape.nu, kEvidenceColumns);
    const nonlinear::Derivatives<Scalar>& d = derivatives;
    lq.Q = d.Q, lq.S = d.S, lq.R = d.R, lq.q = d.q, lq.r = d.r;
    lq.A.swap(derivatives.A), lq.B.swap(derivatives.B), lq.E.swap(derivatives.E), lq.f = next_step;
    lq.C.swap(derivatives.C), lq.D.swap(derivatives.D), lq.h = values.equalities;
    G0 = -Matrix<Scalar>::Identity(nx, nx), g0.setZero(nx);
  }

  bool implicit() const { return shape.dynamics == nonlinear::Dynamics::residual; }
  /// The index of the first bound in a multiplier. Bound `first_bound() + i` is on entry i of (dx, du).
  Index first_bound() const { return shape.equalities + shape.inequalities; }
  /// Whether entry i of (dx, du) must stay zero, because x0 gives that state.
  bool is_given(Index i) const { return i < nx && given[static_cast<std::size_t>(i)] != 0; }

  /// The number in a state or control that entry i of (dx, du) adds to. That entry is not on a curved part.
  template <class Point>
  auto& entry(Point& point, Index i) const {
    return i < nx ? point.x[point.x.size() - nx + i] : point.u[i - nx];
  }
  bool is_plain(Index i) const { return flat || i >= nx - shape.space->flat_size(); }

  static constexpr Index kEvidenceColumns = 5;

  nonlinear::ModelPtr<Scalar> model;
  const nonlinear::Shape<Scalar>& shape;
  Index nx;
  bool flat, next_flat;
  std::unique_ptr<nonlinear::Scratch> scratch;
  std::vector<char> given;

  // The last point evaluated, and what came of it.
  Vector<Scalar> x, u, next;
  nonlinear::Values<Scalar> values;
  bool evaluated = false;
  bool differentiated = false;  // The scratch has seen no call since the derivatives at the iterate.

  // The iterate, and the best one so far.
  Variables<Scalar> now, best;
  Scalar cost = 0;
  std::vector<Row<Scalar>> rows;
  nonlinear::Derivatives<Scalar> derivatives;  // Its A to E are kept in the LQ stage.
  nonlinear::Derivatives<Scalar> nearby;       // At a nudged point.
  Vector<Scalar> gradient;                     // Of multipliers . (dynamics, equalities, inequalities).
  StageCurvature<Scalar> curvature;

  Vector<Scalar> step, next_step, scratch_gradient;  // Temporaries.
  Matrix<Scalar> evidence;                           // See units.hpp.
  Index state_pool = 0, control_pool = 0;            // The stages that hold the evidence for this one.
  Index pooled_controls = 0;                         // How many stages this one holds it for.

  // Storage that the LQ problem borrows while the node is on the horizon.
  Stage<Scalar> lq;
  Matrix<Scalar> G0;
  Vector<Scalar> g0;
};

}  // namespace proxlq::detail::ocp
