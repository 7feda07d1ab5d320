// The robot that the controller is tried on: a MuJoCo model with soft contacts and friction that can slip. It is
// heavier than the controller's model, and its joints have viscous friction that the controller does not know of.
#pragma once

#include <memory>

#include "model/robot.hpp"

struct mjModel_;
struct mjData_;

namespace robots {

class Plant {
 public:
  static constexpr double time_step = 0.0005;
  static constexpr double mass_ratio = 1.04;

  /// Starts in the robot's rest state. `joint_friction` is in N m s.
  Plant(const Robot& robot, double joint_friction);

  /// Holds a torque, clipped to the limits, and a force on the base. Throws if the simulation diverges.
  void advance(VectorIn torque, const Vector3& push, double duration);

  /// In the conventions of Robot.
  const Vector& state() const { return state_; }

  /// The height of a foot above the ground.
  double foot_clearance(Index foot) const;

  /// The origin of a link, and the centre of a foot, in the world.
  Vector3 link_position(Index link) const;
  Vector3 foot_position(Index foot) const;

 private:
  void read_state();

  std::unique_ptr<mjModel_, void (*)(mjModel_*)> model_;
  std::unique_ptr<mjData_, void (*)(mjData_*)> data_;
  Vector state_;
};

}  // namespace robots
