// A walk as an optimal control problem: what the robot should do at each time step, and what errors cost.
// References are in the world's axes. The robot walks along x on flat ground, its base and its flat feet level.
#pragma once

#include <array>
#include <functional>

#include "model/robot.hpp"

namespace robots {

struct FootTarget {
  Vector3 position = Vector3::Zero();
  Vector3 position_weight = Vector3::Zero();
  double rotation_weight = 0;
  Vector6 velocity = Vector6::Zero();
  Vector6 velocity_weight = Vector6::Zero();
  Vector6 wrench = Vector6::Zero();  ///< In stance.
};

inline constexpr int no_foot = -1;

struct Target {
  Stance stance;
  int landing = no_foot;  ///< The foot whose height and 6D velocity must be zero at this step.
  Vector3 centre_of_mass = Vector3::Zero();
  Vector3 base_velocity = Vector3::Zero();
  std::array<FootTarget, max_feet> feet;
};

/// A weight w makes an error e cost w e^2 / 2 each second.
struct CostWeights {
  Vector state;  ///< Towards the rest state and the target's base velocity. The base's position is left out.
  double torque = 0;
  Vector3 centre_of_mass = Vector3::Zero();
  Vector6 wrench = Vector6::Zero();
  double cone = 0;           ///< On what a wrench asks beyond friction, or beyond the sole.
  double terminal_time = 0;  ///< The last state costs as much as it would over this time.
};

struct Gait {
  Robot robot;
  double dt;
  Index horizon;
  Index max_landings;      ///< The most targets with a landing that one horizon holds.
  double contact_damping;  ///< See ContactDynamics.
  double friction;         ///< What the controller counts on: less than the ground gives.
  CostWeights weights;
  std::function<Target(Index step)> target;  ///< For any step from 0. Does not allocate.
};

/// Solo-12 stands for a moment, then trots for ever.
Gait solo12_trot();

/// Talos takes `steps` steps and stands. Double support lasts a quarter of `single_support`, which is in seconds.
Gait talos_walk(int steps, double single_support);

/// The time steps of that walk, up to the end of the last double support.
Index talos_walk_length(int steps, double single_support);

}  // namespace robots
