// The interface of one stage: what a user implements.
#pragma once

#include <limits>
#include <memory>
#include <stdexcept>
#include <utility>

#include "proxlq/detail/base/misuse.hpp"
#include "proxlq/nonlinear/manifold.hpp"

namespace proxlq::detail::nlp {
struct Integrators;
}

namespace proxlq::nonlinear {

/// What a stage writes into Values::dynamics.
enum class Dynamics {
  next_state,  ///< Explicit: the next state f(x, u).
  residual,    ///< Implicit: phi(x, u, next), which must vanish. It has the size of the next tangent space.
  none,        ///< Nothing: the terminal stage, or the costs and constraints given to an integrator.
};

/// The kind and sizes of a stage. They are fixed for the life of a model.
template <class Scalar>
struct Shape {
  using Space = std::shared_ptr<const Manifold<Scalar>>;

  Shape(Space state_space, Index controls, Dynamics kind, Index equality_rows = 0, Index inequality_rows = 0)
      : space(state_space),
        next_space(std::move(state_space)),
        nu(controls),
        dynamics(kind),
        equalities(equality_rows),
        inequalities(inequality_rows) {}

  /// A stage whose state is in R^states.
  Shape(Index states, Index controls, Dynamics kind, Index equality_rows = 0, Index inequality_rows = 0)
      : Shape(std::make_shared<Euclidean<Scalar>>(states), controls, kind, equality_rows, inequality_rows) {}

  /// The size of a step in the state.
  Index nx() const { return space->tangent_size(); }
  /// The size of a step in the next state; 0 without dynamics.
  Index next_nx() const { return dynamics == Dynamics::none ? 0 : next_space->tangent_size(); }
  /// The size of Values::dynamics.
  Index dynamics_size() const { return dynamics == Dynamics::next_state ? next_space->size() : next_nx(); }
  /// The size of (dx, du), or of (dx, du, dnext) with implicit dynamics.
  Index variables() const { return nx() + nu + (dynamics == Dynamics::residual ? next_nx() : 0); }
  /// The size of a stage's multiplier: equalities, inequalities, then one entry for each of dx and du, for its bounds.
  Index multipliers() const { return equalities + inequalities + nx() + nu; }

  Space space;
  Space next_space;  ///< The same as `space`, unless you set it.
  Index nu;
  Dynamics dynamics;
  Index equalities;
  Index inequalities;
};

/// Where a stage is evaluated. Only implicit dynamics may read `next`.
template <class Scalar>
struct Point {
  const Vector<Scalar>& x;
  const Vector<Scalar>& u;
  const Vector<Scalar>& next;
};

/// What a stage computes. All members arrive sized and zero.
template <class Scalar>
struct Values {
  explicit Values(const Shape<Scalar>& shape)
      : dynamics(Vector<Scalar>::Zero(shape.dynamics_size())),
        equalities(Vector<Scalar>::Zero(shape.equalities)),
        inequalities(Vector<Scalar>::Zero(shape.inequalities)) {}

  Scalar cost = 0;
  Vector<Scalar> dynamics;      ///< See Dynamics.
  Vector<Scalar> equalities;    ///< h(x, u) = 0
  Vector<Scalar> inequalities;  ///< g(x, u) <= 0, unless the stage gives g other limits
};

/// The derivatives of Values, in tangent spaces. All members arrive sized and zero.
template <class Scalar>
struct Derivatives {
  explicit Derivatives(const Shape<Scalar>& shape) {
    const Index nx = shape.nx();
    const Index rows = shape.next_nx();
    const Index implicit_rows = shape.dynamics == Dynamics::residual ? rows : 0;
    q.setZero(nx), r.setZero(shape.nu);
    Q.setZero(nx, nx), S.setZero(nx, shape.nu), R.setZero(shape.nu, shape.nu);
    A.setZero(rows, nx), B.setZero(rows, shape.nu), E.setZero(implicit_rows, implicit_rows);
    C.setZero(shape.equalities, nx), D.setZero(shape.equalities, shape.nu);
    Gx.setZero(shape.inequalities, nx), Gu.setZero(shape.inequalities, shape.nu);
  }

  Vector<Scalar> q, r;     ///< The gradient of the cost in x and u.
  Matrix<Scalar> Q, S, R;  ///< Its Hessian in xx, xu and uu, exact or Gauss-Newton. Q and R are symmetric.
  Matrix<Scalar> A, B, E;  ///< The Jacobians of the dynamics in x, u and next. E is empty if they are explicit.
  Matrix<Scalar> C, D;     ///< The Jacobians of the equalities in x and u.
  Matrix<Scalar> Gx, Gu;   ///< The Jacobians of the inequalities in x and u.
};

/// The multipliers that weigh a stage's functions in the Lagrangian.
template <class Scalar>
struct Weights {
  Eigen::Map<const Vector<Scalar>> dynamics, equalities, inequalities;
  Scalar cost = 0;
};

/// Memory that one stage has to itself. Derive from it and override make_scratch().
struct Scratch {
  virtual ~Scratch() = default;
};

/// Limits on a vector; an infinite entry is no limit.
template <class Scalar>
struct Bounds {
  Vector<Scalar> lower, upper;
};

/// What it costs to pass the limits that belong to each entry of a stage's multiplier. They are hard where both are 0.
template <class Scalar>
struct Softness {
  Vector<Scalar> linear, quadratic;
};

/// One stage of a trajectory: cost, dynamics and constraints.
///
/// One model may serve many stages, on several threads at once: whatever its const methods write goes in the Scratch.
template <class ScalarType>
class StageModel {
 public:
  using Scalar = ScalarType;

  explicit StageModel(Shape<Scalar> shape) : shape_(std::move(shape)) {
    if (!shape_.space || !shape_.next_space) detail::misuse("a stage's space is null");
    if (shape_.nu < 0 || shape_.equalities < 0 || shape_.inequalities < 0) {
      detail::misuse("a stage has a negative number of controls or constraints");
    }
    state_bounds_ = unbounded(shape_.space->size());
    control_bounds_ = unbounded(shape_.nu);
    inequality_bounds_ = unbounded(shape_.inequalities);
    inequality_bounds_.upper.setZero();
    softness_.linear = softness_.quadratic = Vector<Scalar>::Zero(shape_.multipliers());
  }
  virtual ~StageModel() = default;

  /// Called once for each stage that the model serves, never in the loop.
  virtual std::unique_ptr<Scratch> make_scratch() const { return std::make_unique<Scratch>(); }

  /// Computes values only; the line search calls nothing else.
  virtual void evaluate(const Point<Scalar>& at, Values<Scalar>& out, Scratch& scratch) const = 0;

  /// Computes derivatives. The scratch was last evaluated at this very point, so what that left can be reused.
  /// A model that leaves this out must be wrapped in finite_differences().
  virtual void differentiate(const Point<Scalar>& /*at*/, Derivatives<Scalar>& /*out*/, Scratch& /*scratch*/) const {
    throw std::logic_error("proxlq: a stage has no derivatives: override differentiate, or use finite_differences");
  }

  /// Optional, and called after differentiate(). Adds the Hessian of weights . (dynamics, equalities, inequalities) in
  /// (dx, du), or in (dx, du, dnext) for implicit dynamics, and returns true. The default has none to give. If Q, S
  /// and R are Gauss-Newton ones, it may also add weights.cost times what they leave out.
  virtual bool add_curvature(const Point<Scalar>& /*at*/, const Weights<Scalar>& /*weights*/,
                             Matrix<Scalar>& /*hessian*/, Scratch& /*scratch*/) const {
    return false;
  }

  /// Keeps every control between two limits.
  void bound_controls(const Vector<Scalar>& lower, const Vector<Scalar>& upper) {
    check_limits("controls", shape_.nu, lower, upper);
    control_bounds_.lower = lower, control_bounds_.upper = upper;
  }

  /// Keeps the state between two limits, which are infinite off the flat part of a manifold. Stage 0 ignores them
  /// for the entries that are given.
  void bound_states(const Vector<Scalar>& lower, const Vector<Scalar>& upper) {
    check_limits("states", shape_.space->size(), lower, upper);
    for (Index i = 0; i < lower.size(); ++i) check_flat(i, lower[i], upper[i]);
    state_bounds_.lower = lower, state_bounds_.upper = upper;
  }

  /// Keeps u[i] between two limits.
  void bound_control(Index i, Scalar lower, Scalar upper) {
    check_limit("control", i, shape_.nu, lower, upper);
    control_bounds_.lower[i] = lower, control_bounds_.upper[i] = upper;
  }

  /// Keeps x[i] between two limits. Stage 0 ignores them, unless x[i] is free there.
  void bound_state(Index i, Scalar lower, Scalar upper) {
    check_limit("state", i, shape_.space->size(), lower, upper);
    check_flat(i, lower, upper);
    state_bounds_.lower[i] = lower, state_bounds_.upper[i] = upper;
  }

  /// Keeps inequality i between two limits, in place of g <= 0.
  void bound_inequality(Index i, Scalar lower, Scalar upper) {
    check_limit("inequality", i, shape_.inequalities, lower, upper);
    inequality_bounds_.lower[i] = lower, inequality_bounds_.upper[i] = upper;
  }

  /// Each lets a quantity pass its limits by v, at the cost linear v + quadratic v^2 / 2. Two zeros make them hard
  /// again.
  void soften_inequality(Index i, Scalar linear, Scalar quadratic = 0) {
    soften("inequality", i, shape_.inequalities, shape_.equalities + shape_.inequalities, linear, quadratic);
  }
  void soften_state(Index i, Scalar linear, Scalar quadratic = 0) {
    check_limit("state", i, shape_.space->size(), 0, 0);
    check_flat(i, 0, 0);
    soften("state", i, shape_.space->size(), shape_.multipliers() - shape_.nu, linear, quadratic);
  }
  void soften_control(Index i, Scalar linear, Scalar quadratic = 0) {
    soften("control", i, shape_.nu, shape_.multipliers(), linear, quadratic);
  }

  const Shape<Scalar>& shape() const { return shape_; }
  const Bounds<Scalar>& state_bounds() const { return state_bounds_; }
  const Bounds<Scalar>& control_bounds() const { return control_bounds_; }
  const Bounds<Scalar>& inequality_bounds() const { return inequality_bounds_; }
  const Softness<Scalar>& softness() const { return softness_; }

 protected:
  /// For a model that wraps another, with the same states, controls and constraints.
  void copy_limits(const StageModel& other) {
    bound_states(other.state_bounds_.lower, other.state_bounds_.upper);
    bound_controls(other.control_bounds_.lower, other.control_bounds_.upper);
    if (other.shape_.equalities != shape_.equalities || other.shape_.multipliers() != shape_.multipliers()) {
      detail::misuse("copy_limits needs a model with the same numbers of constraints");
    }
    inequality_bounds_ = other.inequality_bounds_, softness_ = other.softness_;
  }

 private:
  friend struct detail::nlp::Integrators;

  /// Why an integrator cannot be trusted at this point, as a literal; or null. It leaves the scratch's values whole.
  virtual const char* integrator_warning(const Point<Scalar>& /*at*/, Scratch& /*scratch*/) const { return nullptr; }

  static constexpr Scalar infinity = std::numeric_limits<Scalar>::infinity();

  static Bounds<Scalar> unbounded(Index size) {
    return {Vector<Scalar>::Constant(size, -infinity), Vector<Scalar>::Constant(size, infinity)};
  }

  static void check_limit(const char* what, Index i, Index size, Scalar lower, Scalar upper) {
    if (i < 0 || i >= size) detail::misuse("the bound on %s %td is out of range: there are %td", what, i, size);
    if (!(lower <= upper) || lower == infinity || upper == -infinity) {
      detail::misuse("the bound on %s %td leaves no value: from %g to %g", what, i, lower, upper);
    }
  }

  static void check_limits(const char* what, Index size, const Vector<Scalar>& lower, const Vector<Scalar>& upper) {
    if (lower.size() != size || upper.size() != size) {
      detail::misuse("the bounds on the %s have sizes %td and %td, expected %td", what, lower.size(), upper.size(),
                     size);
    }
    for (Index i = 0; i < size; ++i) check_limit("entry", i, size, lower[i], upper[i]);
  }

  void check_flat(Index i, Scalar lower, Scalar upper) const {
    if (i < shape_.space->size() - shape_.space->flat_size() && (lower > -infinity || upper < infinity)) {
      detail::misuse("state %td is not a flat coordinate of its manifold; limit it with an inequality", i);
    }
  }

  /// The `count` quantities of this kind end at entry `end` of the multiplier.
  void soften(const char* what, Index i, Index count, Index end, Scalar linear, Scalar quadratic) {
    check_limit(what, i, count, 0, 0);
    if (!(linear >= 0 && linear < infinity && quadratic >= 0 && quadratic < infinity)) {
      detail::misuse("the weights that soften %s %td must be finite and not negative", what, i);
    }
    softness_.linear[end - count + i] = linear, softness_.quadratic[end - count + i] = quadratic;
  }

  Shape<Scalar> shape_;
  Bounds<Scalar> state_bounds_;
  Bounds<Scalar> control_bounds_;
  Bounds<Scalar> inequality_bounds_;
  Softness<Scalar> softness_;
};

template <class Scalar>
using ModelPtr = std::shared_ptr<const StageModel<Scalar>>;

}  // namespace proxlq::nonlinear
