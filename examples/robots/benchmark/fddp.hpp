// Crocoddyl's FDDP on a problem of proxlq. It calls the same stages, so a comparison is of the solvers alone.
#pragma once

#include <memory>

#include "control/walking_stage.hpp"

namespace crocoddyl {
class SolverFDDP;
}

namespace robots {

struct SolveOutcome {
  bool converged;
  int iterations;
  double cost;
};

class Fddp {
 public:
  /// The stages must be WalkingStages with no landing. Bounds are ignored.
  Fddp(const nonlinear::Problem<double>& problem, int threads);

  SolveOutcome solve(const nonlinear::Trajectory<double>& guess);

 private:
  std::shared_ptr<crocoddyl::SolverFDDP> solver_;
};

}  // namespace robots
