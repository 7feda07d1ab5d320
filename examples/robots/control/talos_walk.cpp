// The footsteps are given. The centre of mass follows a linear inverted pendulum whose centre of pressure rests under
// the foot in single support, and moves on to the next foot in double support.
#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "control/gait.hpp"
#include "control/swing.hpp"

namespace robots {
namespace {

constexpr double talos_dt = 0.01;
constexpr double step_length = 0.2, step_height = 0.05;
constexpr Index settling_steps = 150;  // After the walk, for the pendulum to come to rest.

Index single_support_steps(double single_support) { return std::lround(single_support / talos_dt); }
Index double_support_steps(double single_support) { return std::lround(single_support / 4 / talos_dt); }

/// Lays out a walk, one target for each time step. The vertical wrench of a foot holds its share of the weight.
class Footsteps {
 public:
  explicit Footsteps(const Robot& robot) : feet_{robot.rest_feet[0], robot.rest_feet[1]} {}

  /// On both feet, while the left one's share of the weight goes to `left_share`.
  void transfer(Index steps, double left_share) {
    const double start = left_share_;
    for (Index k = 0; k < steps; ++k) {
      left_share_ = start + (left_share - start) * (static_cast<double>(k) + 0.5) / static_cast<double>(steps);
      add(0b11);
    }
    left_share_ = left_share;
  }

  void swing(Index steps, int foot, double distance) {
    const double duration = static_cast<double>(steps) * talos_dt;
    for (Index k = 0; k < steps; ++k) {
      const double phase = static_cast<double>(k) / static_cast<double>(steps);
      const Profile rise = smooth_rise(phase), bump = smooth_bump(phase);
      FootTarget& swinging = add(foot == 0 ? 0b10 : 0b01).feet[foot];
      swinging.position += Vector3(distance * rise.value, 0, step_height * bump.value);
      swinging.position_weight.setConstant(1e5);
      swinging.rotation_weight = 1e4;
      swinging.velocity.head<3>() = Vector3(distance * rise.slope, 0, step_height * bump.slope) / duration;
      swinging.velocity_weight << Vector3::Constant(100), Vector3::Constant(10);
    }
    feet_[foot].x() += distance;
    landing_ = foot;
  }

  std::vector<Target> targets;

 private:
  Target& add(Stance stance) {
    Target& target = targets.emplace_back();
    target.stance = stance;
    target.landing = std::exchange(landing_, no_foot);
    for (int i : {0, 1}) target.feet[i].position = feet_[i];
    target.feet[0].wrench.z() = left_share_;
    target.feet[1].wrench.z() = 1 - left_share_;
    return target;
  }

  std::array<Vector3, 2> feet_;
  double left_share_ = 0.5;
  int landing_ = no_foot;
};

Vector3 centre_of_pressure(const Target& target) {
  return target.feet[0].wrench.z() * target.feet[0].position + target.feet[1].wrench.z() * target.feet[1].position;
}

/// Solves c'' = omega^2 (c - pressure) for the centre of mass c. Its divergent part c + c' / omega is stable backwards
/// in time, and c is stable forwards. Then turns each foot's share of the weight into a force.
void follow_pendulum(const Robot& robot, std::vector<Target>& targets) {
  const double height = robot.rest_centre_of_mass.z(), omega = std::sqrt(gravity / height);
  const double decay = std::exp(-omega * talos_dt);
  std::vector<Vector3> divergent(targets.size(), centre_of_pressure(targets.back()));
  for (std::size_t k = targets.size() - 1; k-- > 0;) {
    divergent[k] = decay * divergent[k + 1] + (1 - decay) * centre_of_pressure(targets[k]);
  }
  const Vector3 up(0, 0, height);
  Vector3 centre = robot.rest_centre_of_mass - up;
  for (std::size_t k = 0; k < targets.size(); ++k) {
    Target& target = targets[k];
    target.centre_of_mass = centre + up;
    target.base_velocity = omega * (divergent[k] - centre);
    const Vector3 force = robot.mass * omega * omega * (target.centre_of_mass - centre_of_pressure(target));
    for (FootTarget& foot : target.feet) foot.wrench.head<3>() = double{foot.wrench.z()} * force;
    centre = decay * centre + (1 - decay) * divergent[k];
  }
}

std::vector<Target> plan_walk(const Robot& robot, int steps, double single_support) {
  const Index swing = single_support_steps(single_support), transfer = double_support_steps(single_support);
  Footsteps walk(robot);
  walk.transfer(swing, 0.5);
  for (int step = 0; step < steps; ++step) {
    const int foot = step % 2;
    walk.transfer(transfer, foot);
    walk.swing(swing, foot, step == 0 || step == steps - 1 ? step_length : 2 * step_length);
  }
  walk.transfer(transfer, 0.5);
  walk.transfer(settling_steps, 0.5);
  follow_pendulum(robot, walk.targets);
  return walk.targets;
}

RobotSpec talos_spec() {
  RobotSpec spec;
  spec.urdf = "talos_data/robots/talos_reduced.urdf";
  spec.posture = {{"torso_1_joint", 0}, {"torso_2_joint", 0.006761}};
  const std::array<double, 6> leg{0, 0, -0.411354, 0.859395, -0.448041, 0};
  for (const std::string side : {"left", "right"}) {
    const double outwards = side == "left" ? 1 : -1;
    const std::array<double, 4> arm{0.25847 * outwards, 0.173046 * outwards, 0, -0.525366};
    for (std::size_t i = 0; i < 6; ++i) spec.posture["leg_" + side + "_" + std::to_string(i + 1) + "_joint"] = leg[i];
    for (std::size_t i = 0; i < 4; ++i) spec.posture["arm_" + side + "_" + std::to_string(i + 1) + "_joint"] = arm[i];
    spec.feet.push_back(side + "_sole_link");
  }
  spec.contact_size = 6;
  spec.foot_size << 0.1, 0.06, 0.01;
  spec.rotor_inertia = 0.1;
  spec.max_torque = 300;
  return spec;
}

/// The joints come as two legs of 6, the torso's 2, and two arms of 4.
CostWeights talos_weights(const Robot& robot) {
  CostWeights weights;
  Vector posture(robot.nu), rates(robot.nu);
  posture << Vector::Constant(12, 10), Vector::Constant(2, 2000), Vector::Constant(8, 200);
  rates << Vector::Constant(12, 1), Vector::Constant(2, 50), Vector::Constant(8, 10);
  weights.state.resize(2 * robot.nv);
  weights.state << Vector3::Zero(), Vector3::Constant(5000), posture, Vector3::Constant(1000), Vector3::Constant(100),
      rates;
  weights.torque = 1e-3;
  weights.centre_of_mass << 1e4, 1e4, 5e4;
  weights.wrench << Vector3::Constant(1e-3), Vector3::Constant(3e-2);
  weights.cone = 0.02;
  weights.terminal_time = 0.2;
  return weights;
}

}  // namespace

Gait talos_walk(int steps, double single_support) {
  const Robot robot(talos_spec());
  const auto target = [targets = plan_walk(robot, steps, single_support)](Index step) {
    return targets[std::min(static_cast<std::size_t>(step), targets.size() - 1)];
  };
  constexpr Index horizon = 50;
  const Index max_landings =
      1 + horizon / (single_support_steps(single_support) + double_support_steps(single_support));
  return {robot, talos_dt, horizon, max_landings, /*contact_damping=*/40, /*friction=*/0.6, talos_weights(robot),
          target};
}

Index talos_walk_length(int steps, double single_support) {
  return (steps + 1) * (single_support_steps(single_support) + double_support_steps(single_support));
}

}  // namespace robots
