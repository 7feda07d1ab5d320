// Only the contact sequence and the height of a swinging foot are given. The solver chooses where the feet land.
#include <algorithm>

#include "control/gait.hpp"
#include "control/swing.hpp"

namespace robots {
namespace {

class Trot {
 public:
  static constexpr double dt = 0.012;

  explicit Trot(const Robot& robot)
      : centre_of_mass_(robot.rest_centre_of_mass),
        foot_height_(robot.rest_feet[0].z()),
        weight_(robot.mass * gravity) {}

  Target operator()(Index step) const {
    const Index trotted = std::max<Index>(step - standing_steps, 0);
    const Index swing = trotted / (swing_steps + stance_steps), within = trotted % (swing_steps + stance_steps);
    const Stance diagonal = swing % 2 == 0 ? 0b1001 : 0b0110;

    Target target;
    target.stance = step < standing_steps || within >= swing_steps ? Stance(0b1111) : diagonal;
    target.centre_of_mass = centre_of_mass_;
    target.base_velocity.x() = speed * std::min(static_cast<double>(trotted) * dt / time_to_speed, 1.0);
    for (std::size_t i = 0; i < target.feet.size(); ++i) {
      FootTarget& foot = target.feet[i];
      if (!target.stance[i]) {
        foot = swinging_foot(static_cast<double>(within + 1) / swing_steps);
        continue;
      }
      foot.wrench.z() = weight_ / static_cast<double>(target.stance.count());
      const bool lands = within == swing_steps && !diagonal[i];
      if (lands) foot.velocity_weight.head<3>().setConstant(300);
    }
    return target;
  }

 private:
  static constexpr Index standing_steps = 20, swing_steps = 18;
  static constexpr Index stance_steps = 2;  // On all four feet, between two swings.
  static constexpr double speed = 0.4, time_to_speed = 1, foot_lift = 0.04;

  FootTarget swinging_foot(double phase) const {
    const Profile bump = smooth_bump(phase);
    const double nearness = (1 - bump.value) * (1 - bump.value);  // A foot near the ground should not move along it.
    FootTarget foot;
    foot.position.z() = foot_height_ + foot_lift * bump.value;
    foot.position_weight.z() = 3e4;
    foot.velocity.z() = foot_lift * bump.slope / (swing_steps * dt);
    foot.velocity_weight.head<3>() = 10 * Vector3(nearness, nearness, 1);
    return foot;
  }

  Vector3 centre_of_mass_;
  double foot_height_, weight_;
};

RobotSpec solo12_spec() {
  RobotSpec spec;
  spec.urdf = "solo_description/robots/solo12.urdf";
  for (const std::string leg : {"FL", "FR", "HL", "HR"}) {
    const double bend = leg[0] == 'F' ? 0.8 : -0.8;
    spec.posture.insert({{leg + "_HAA", 0}, {leg + "_HFE", bend}, {leg + "_KFE", -2 * bend}});
    spec.feet.push_back(leg + "_FOOT");
  }
  spec.contact_size = 3;
  spec.foot_size.setConstant(0.016);
  spec.rotor_inertia = 3.6e-4;
  spec.max_torque = 2.7;
  return spec;
}

CostWeights solo12_weights(const Robot& robot) {
  CostWeights weights;
  const Vector posture = Vector3(30, 10, 10).replicate(4, 1), rates = Vector::Constant(robot.nu, 0.03);
  weights.state.resize(2 * robot.nv);
  weights.state << Vector3::Zero(), Vector3::Constant(300), posture, Vector3::Constant(300), Vector3::Constant(3),
      rates;
  weights.torque = 0.3;
  weights.centre_of_mass << 0, 300, 3000;
  weights.wrench.head<3>().setConstant(0.02);
  weights.cone = 1;
  weights.terminal_time = 0.1;
  return weights;
}

}  // namespace

Gait solo12_trot() {
  const Robot robot(solo12_spec());
  return {robot,
          Trot::dt,
          /*horizon=*/80,
          /*max_landings=*/0,
          /*contact_damping=*/40,
          /*friction=*/0.6,
          solo12_weights(robot),
          Trot(robot)};
}

}  // namespace robots
