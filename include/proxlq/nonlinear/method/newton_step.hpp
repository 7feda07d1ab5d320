// The direction of a step.
#pragma once

#include <algorithm>
#include <cstddef>

#include "proxlq/nonlinear/method/horizon.hpp"
#include "proxlq/nonlinear/method/newton_system.hpp"

namespace proxlq::detail::ocp {

/// Finds the Newton step, changing the Hessian until the LQ solver accepts it.
///
/// On `not_convex` it first halves the share of the constraints' curvature, down to a Gauss-Newton step. If the cost
/// itself is at fault, the curvature comes back and a growing multiple of the identity is added.
template <class Scalar>
class NewtonStep {
 public:
  NewtonStep() = default;
  /// `scale` is that of the cost's Hessian.
  explicit NewtonStep(Scalar scale) : scale_(scale) {}

  /// Goes back to the exact Hessian at once.
  void reset() { *this = NewtonStep(scale_); }

  /// Moves back towards the exact Hessian, at a new iterate.
  void relax() {
    share_ = std::clamp(2 * share_, Scalar(0.25), Scalar(1));
    if (damping_ > 0) last_damping_ = damping_;
    damping_ = caution_;
    dynamics_mu_ = 0;
  }

  /// Where the Hessian is nearly singular, as with a linear cost, steps are far too long and the search keeps a sliver
  /// of each. Slivers in a row make the next steps start damped; long steps undo that.
  void learn_from(Scalar length) {
    slivers_ = length < Scalar(0.01) ? slivers_ + 1 : 0;
    if (slivers_ >= 2) caution_ = larger(10 * damping_, scale_ * Scalar(1e-3));
    if (length > Scalar(0.3)) caution_ = caution_ > scale_ * Scalar(1e-5) ? caution_ / 5 : 0;
  }

  /// Asks for a shorter and safer step, after a failed line search. False if there is none.
  bool shorten() {
    share_ = 0;
    damping_ = larger(100 * damping_, scale_ / 100);
    return damping_ < scale_ * Scalar(1e12);
  }

  /// Leaves the step in the horizon. False if no regularisation helps.
  bool compute(Horizon<Scalar>& horizon, const Penalty<Scalar>& penalty) {
    const Scalar wanted_share = share_;
    bool may_drop_curvature = damping_ == 0 && has_curvature(horizon);
    assemble_all(horizon, penalty);
    for (proxlq::Result result = sweep(horizon); !result; result = sweep(horizon)) {
      const bool rank_deficient = result.status != Status::not_convex && result.status != Status::not_finite;
      if (rank_deficient && dynamics_mu_ == 0 && has_implicit_dynamics(horizon)) {
        dynamics_mu_ = penalty.mu / 100;
      } else if (may_drop_curvature) {
        may_drop_curvature = share_ > 0;
        share_ = share_ == 0 ? wanted_share : share_ > Scalar(0.2) ? share_ / 2 : 0;
        if (!may_drop_curvature) raise_damping();
        assemble_all(horizon, penalty);
      } else if (!raise_damping()) {
        return false;
      }
    }
    return true;
  }

  Scalar damping() const { return damping_; }
  /// Zero, unless the linearised dynamics have no solution.
  Scalar dynamics_mu() const { return dynamics_mu_; }
  int sweeps() const { return sweeps_; }

 private:
  static bool has_curvature(Horizon<Scalar>& horizon) {
    return horizon.any_of([](const Node<Scalar>& node) { return node.curvature.source != CurvatureSource::none; });
  }

  static bool has_implicit_dynamics(Horizon<Scalar>& horizon) {
    return horizon.any_of([](const Node<Scalar>& node) { return node.implicit(); });
  }

  void assemble_all(Horizon<Scalar>& horizon, const Penalty<Scalar>& penalty) const {
    horizon.for_each([&](std::size_t t) {
      assemble(horizon[t], penalty, share_, horizon.lq(t), horizon.row_mu(t));
      return true;
    });
  }

  proxlq::Result sweep(Horizon<Scalar>& horizon) {
    ++sweeps_;
    return horizon.sweep(dynamics_mu_, damping_);
  }

  bool raise_damping() {
    const Scalar first = larger(last_damping_ > 0 ? last_damping_ / 3 : scale_ * Scalar(1e-4), scale_ * Scalar(1e-12));
    damping_ = larger(first, 8 * damping_);
    return damping_ < scale_ * Scalar(1e20);
  }

  Scalar scale_ = 1;
  Scalar share_ = 1;
  Scalar damping_ = 0;
  Scalar last_damping_ = 0;
  Scalar caution_ = 0;  // The damping that a step starts with.
  int slivers_ = 0;
  Scalar dynamics_mu_ = 0;
  int sweeps_ = 0;
};

}  // namespace proxlq::detail::ocp
