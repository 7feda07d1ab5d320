// The cost of one time step, with its gradient and its Gauss-Newton Hessian.
#pragma once

#include <proxlq/nonlinear/stage_model.hpp>

#include "control/gait.hpp"
#include "control/least_squares.hpp"
#include "model/contact_dynamics.hpp"

namespace robots {

using Derivatives = proxlq::nonlinear::Derivatives<double>;

struct CostWorkspace {
  explicit CostWorkspace(const Robot& robot);

  Vector residuals;
  Matrix gradients;
};

/// A view of one stage at one point. An empty torque marks the terminal stage, whose wrenches cost nothing.
class WalkingCost {
 public:
  /// `dynamics` was solved at this point. For differentiate(), `sensitivities` holds its derivatives.
  WalkingCost(const Gait& gait, const Target& target, const Vector& state, const Vector& torque,
              const ContactDynamics& dynamics, const DynamicsWorkspace& sensitivities)
      : gait_(gait), target_(target), x_(state), u_(torque), dynamics_(dynamics), sensitivities_(sensitivities) {}

  double value() const;
  void differentiate(CostWorkspace& workspace, Derivatives& out) const;

 private:
  double duration() const { return u_.size() > 0 ? gait_.dt : gait_.weights.terminal_time; }
  double state_error(Index i) const;
  void add_residuals(LeastSquares& sum) const;
  void add_body(LeastSquares& sum) const;
  void add_foot_pose(LeastSquares& sum, Index i) const;
  void add_foot_velocity(LeastSquares& sum, Index i) const;
  void add_wrench(LeastSquares& sum, Index i, Index row) const;

  const Gait& gait_;
  const Target& target_;
  const Vector& x_;
  const Vector& u_;
  const ContactDynamics& dynamics_;
  const DynamicsWorkspace& sensitivities_;
};

}  // namespace robots
