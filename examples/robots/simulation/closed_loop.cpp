#include "simulation/closed_loop.hpp"

#include <algorithm>
#include <chrono>
#include <cmath>
#include <cstdio>
#include <stdexcept>
#include <string>

#include "control/controller.hpp"
#include "model/state.hpp"
#include "simulation/plant.hpp"
#include "support/allocations.hpp"

namespace robots {
namespace {

constexpr double feedback_period = 0.001;

[[noreturn]] void fail_at(double time, const std::string& what) {
  throw std::runtime_error(what + " at t = " + std::to_string(time) + " s");
}

void plan(Controller& controller, const Plant& plant, Cycle& cycle) {
  nonlinear::Result result;
  const auto start = std::chrono::steady_clock::now();
  cycle.allocations += proxlq::test::count_allocations([&] { result = controller.update(plant.state()); });
  cycle.seconds = std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
  cycle.solve = result.time;
  if (!result.usable()) fail_at(cycle.time, std::string("a solve failed (") + result.message() + ")");
}

/// The 1 kHz loop, up to the next cycle.
void follow_plan(const Gait& gait, const Push& push, Controller& controller, Plant& plant, Cycle& cycle) {
  Vector torque(gait.robot.nu);
  for (long tick = 0; tick < std::lround(gait.dt / feedback_period); ++tick) {
    const double elapsed = static_cast<double>(tick) * feedback_period;
    cycle.allocations += proxlq::test::count_allocations([&] { torque = controller.torque(plant.state(), elapsed); });
    const double share = torque.cwiseAbs().cwiseQuotient(gait.robot.torque_limit).maxCoeff();
    cycle.torque_share = std::max(cycle.torque_share, share);

    const double pushed_for = cycle.time + elapsed + feedback_period / 2 - push.start;
    plant.advance(torque, pushed_for > 0 && pushed_for < push.duration ? push.force : Vector3::Zero(), feedback_period);
  }
  cycle.time += gait.dt;
}

void observe(const Robot& robot, const Plant& plant, Cycle& cycle) {
  const Vector& state = plant.state();
  cycle.base_position = state.head<3>();
  cycle.base_velocity = base_rotation(state) * state.segment<3>(robot.nq);
  cycle.tilt = rotation_log(base_rotation(state)).norm();
  for (Index link = 0; link <= robot.nu; ++link) cycle.links.push_back(plant.link_position(link));
  for (Index foot = 0; foot < static_cast<Index>(robot.feet.size()); ++foot) {
    cycle.feet.push_back(plant.foot_position(foot));
    cycle.foot_clearance.push_back(plant.foot_clearance(foot));
  }
}

bool has_fallen(const Robot& robot, const Cycle& cycle) {
  constexpr double most_tilt = 0.5, least_height_share = 0.75;
  return !(cycle.tilt < most_tilt && cycle.base_position.z() > least_height_share * robot.rest_state[2]);
}

}  // namespace

std::vector<Cycle> run_closed_loop(const Gait& gait, const Scenario& scenario) {
  check_stage_derivatives(gait);
  Plant plant(gait.robot, scenario.joint_friction);
  Controller controller(gait, scenario.threads);
  const Index cycles_per_line = std::max<Index>(scenario.cycles / 10, 1);

  std::vector<Cycle> cycles(scenario.cycles);
  for (Index k = 0; k < scenario.cycles; ++k) {
    Cycle& cycle = cycles[k];
    cycle.time = static_cast<double>(k) * gait.dt;
    plan(controller, plant, cycle);
    follow_plan(gait, scenario.push, controller, plant, cycle);
    observe(gait.robot, plant, cycle);
    if (has_fallen(gait.robot, cycle)) fail_at(cycle.time, "the robot fell");
    if ((k + 1) % cycles_per_line == 0) {
      const Vector3& base = cycle.base_position;
      std::printf("t = %6.2f s   base at (%6.3f, %6.3f, %5.3f) m   tilt %5.3f rad\n", cycle.time, base.x(), base.y(),
                  base.z(), cycle.tilt);
      std::fflush(stdout);
    }
  }
  return cycles;
}

}  // namespace robots
