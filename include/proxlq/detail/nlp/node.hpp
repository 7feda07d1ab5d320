// All that the optimizer keeps for one stage.
#pragma once

#include <cstddef>
#include <memory>
#include <utility>
#include <vector>

#include "proxlq/detail/base/misuse.hpp"
#include "proxlq/detail/models/outputs.hpp"
#include "proxlq/detail/nlp/limits_room.hpp"
#include "proxlq/detail/nlp/rows.hpp"
#include "proxlq/detail/nlp/stage_curvature.hpp"
#include "proxlq/problem.hpp"

namespace proxlq::detail::nlp {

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
  Scalar cost = 0;  // Only the iterate keeps it.
};

/// The last point at which a stage was evaluated, and what came of it.
template <class Scalar>
struct TrialPoint {
  explicit TrialPoint(const nonlinear::Shape<Scalar>& shape) : values(shape) {
    x.setZero(shape.space->size()), u.setZero(shape.nu);
    next.setZero(shape.next_nx() > 0 ? shape.next_space->size() : 0);
  }

  nonlinear::Point<Scalar> point() const { return {x, u, next}; }

  Vector<Scalar> x, u, next;
  nonlinear::Values<Scalar> values;
  bool evaluated = false;
  bool differentiated = false;  // The model's scratch has seen no call since the derivatives at the iterate.
};

/// A stage's first derivatives at the iterate.
template <class Scalar>
struct Linearization {
  explicit Linearization(const nonlinear::Shape<Scalar>& shape) : derivatives(shape) {
    gradient.setZero(shape.variables());
  }

  nonlinear::Derivatives<Scalar> derivatives;  // Its A to E are kept in the LQ stage.
  Vector<Scalar> gradient;                     // Of multipliers . (dynamics, equalities, inequalities).
};

/// None outlives the work on a stage.
template <class Scalar>
struct Temporaries {
  explicit Temporaries(const nonlinear::Shape<Scalar>& shape) : nearby(shape) {
    step.setZero(shape.nx()), next_step.setZero(shape.next_nx()), gradient.setZero(shape.variables());
    square.setZero(shape.nx() + shape.nu, shape.nx() + shape.nu);
  }

  Vector<Scalar> step, next_step, gradient;
  Matrix<Scalar> square;
  nonlinear::Derivatives<Scalar> nearby;  // At a nudged point.
};

/// A stage's part in finding the scales; see scaling.hpp.
template <class Scalar>
struct ScalingPools {
  static constexpr Index kEvidenceColumns = 5;

  Matrix<Scalar> evidence;
  Index state_pool = 0, control_pool = 0;  // The stages that hold the evidence for this one.
  Index pooled_controls = 0;               // How many stages this one holds it for.
};

/// Storage that the subproblem borrows while the node is on the horizon.
template <class Scalar>
struct LentBlocks {
  Stage<Scalar> lq;
  qp::Limits<Scalar> limits;
  Matrix<Scalar> G0;
  Vector<Scalar> g0;
};

/// A stage's model, and where its variables lie.
template <class Scalar>
struct BoundModel {
  explicit BoundModel(nonlinear::ModelPtr<Scalar> stage_model)
      : model(std::move(stage_model)),
        shape(model->shape()),
        nx(shape.nx()),
        flat(shape.space->flat_size() == shape.space->size()),
        next_flat(shape.next_space->flat_size() == shape.next_space->size()),
        scratch(model->make_scratch()),
        given(static_cast<std::size_t>(nx)) {
    if (!scratch) misuse("make_scratch() returned null");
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

  nonlinear::ModelPtr<Scalar> model;
  const nonlinear::Shape<Scalar>& shape;
  Index nx;
  bool flat, next_flat;
  std::unique_ptr<nonlinear::Scratch> scratch;
  std::vector<char> given;
};

/// All the memory of one stage. It is sized for one model, and moves along the horizon with it.
template <class Scalar>
struct Node : BoundModel<Scalar> {
  explicit Node(nonlinear::ModelPtr<Scalar> stage_model)
      : BoundModel<Scalar>(std::move(stage_model)),
        now(this->shape),
        best(this->shape),
        trial(this->shape),
        linear(this->shape),
        curvature(this->shape),
        spare(this->shape),
        room(this->shape) {
    const nonlinear::Shape<Scalar>& sizes = this->shape;
    rows.reserve(static_cast<std::size_t>(2 * (sizes.multipliers() - sizes.equalities)));
    start_step.setZero(sizes.nx());
    pools.evidence.setZero(sizes.nx() + sizes.nu, ScalingPools<Scalar>::kEvidenceColumns);
    nonlinear::Derivatives<Scalar>& d = linear.derivatives;
    Stage<Scalar>& lq = lent.lq;
    lq.Q = d.Q, lq.S = d.S, lq.R = d.R, lq.q = d.q, lq.r = d.r;
    lq.A.swap(d.A), lq.B.swap(d.B), lq.E.swap(d.E), lq.f = spare.next_step;
    lq.C.swap(d.C), lq.D.swap(d.D), lq.h = trial.values.equalities;
    lent.limits.Gx = d.Gx, lent.limits.Gu = d.Gu;
    lent.G0 = -Matrix<Scalar>::Identity(sizes.nx(), sizes.nx()), lent.g0.setZero(sizes.nx());
  }

  Variables<Scalar> now, best;  // The iterate, and the best one so far.
  Vector<Scalar> start_step;    // The move of x0 since a real-time step was prepared.
  std::vector<Row<Scalar>> rows;
  TrialPoint<Scalar> trial;
  Linearization<Scalar> linear;
  StageCurvature<Scalar> curvature;
  Temporaries<Scalar> spare;
  LimitsRoom<Scalar> room;
  ScalingPools<Scalar> pools;
  LentBlocks<Scalar> lent;
};

}  // namespace proxlq::detail::nlp
