// The controller against the plant. Simulated time stands still while the controller computes.
#pragma once

#include <cstddef>
#include <proxlq/nonlinear/result.hpp>
#include <vector>

#include "control/gait.hpp"

namespace robots {

/// A force on the base, of which the controller is not told.
struct Push {
  double start, duration;
  Vector3 force;
};

struct Scenario {
  Index cycles;
  int threads;
  double joint_friction;  ///< Of the plant.
  Push push;
};

/// One MPC cycle, and the plant at its end.
struct Cycle {
  double time = 0;
  Vector3 base_position;
  Vector3 base_velocity;  ///< In the world's axes.
  double tilt = 0;        ///< The angle between the base and its pose at rest.
  std::vector<Vector3> links, feet;
  std::vector<double> foot_clearance;
  double torque_share = 0;  ///< The largest torque of the cycle, as a share of its limit.

  double seconds = 0;  ///< The wall time from a measured state to a new feedback law.
  proxlq::nonlinear::Timings solve;
  std::size_t allocations = 0;  ///< By the controller: the library, the stages and Pinocchio.
};

/// Prints its progress. Throws if a solve fails or the robot falls.
std::vector<Cycle> run_closed_loop(const Gait& gait, const Scenario& scenario);

}  // namespace robots
