// Whole-body MPC: one Newton step each cycle, and a linear feedback law for the time between cycles.
#pragma once

#include <proxlq/nonlinear/solver.hpp>

#include "control/walking_stage.hpp"

extern template class proxlq::nonlinear::Solver<double>;

namespace robots {

/// Stages of one kind, handed out in turn. One comes back for a new target only after it has left the horizon, so
/// the solver may keep the values of all the others.
class StagePool {
 public:
  StagePool(const Gait& gait, WalkingStage::Kind kind, Index most_in_use);

  nonlinear::ModelPtr<double> take(const Target& target);
  void reserve_in(nonlinear::Solver<double>& solver) const;

 private:
  std::vector<std::shared_ptr<WalkingStage>> stages_;
  std::size_t next_ = 0;
};

class Controller {
 public:
  /// Solves the first horizon to convergence, from rest, or throws. The gait must outlive the controller.
  Controller(const Gait& gait, int threads);

  /// One cycle: moves the horizon on by a time step, except at the first call, and improves the plan from `state`.
  nonlinear::Result update(const Vector& state);

  /// The first torque of the plan, corrected by the Riccati gain. `elapsed` is the time since the last update.
  const Vector& torque(const Vector& state, double elapsed);

 private:
  nonlinear::ModelPtr<double> running_stage(Index step);
  nonlinear::Problem<double> first_problem();

  const Gait& gait_;
  Index step_ = 0;
  StagePool plain_, landing_, terminal_;
  nonlinear::Problem<double> problem_;
  nonlinear::Trajectory<double> plan_;
  nonlinear::Solver<double> solver_;
  Matrix gain_;
  Vector motion_, error_, torque_;
};

}  // namespace robots
