#include "simulation/pictures.hpp"

#include <algorithm>
#include <cmath>
#include <cstdio>
#include <filesystem>
#include <functional>

#include "support/plot.hpp"

namespace robots {
namespace {

constexpr std::size_t most_cycles_drawn = 1000;

/// The links and the feet from the side, moved `shift` along the page.
void draw_skeleton(plot::Panel& panel, const Robot& robot, const Cycle& cycle, double shift) {
  const double left = shift - cycle.base_position.x();
  const auto bone = [&](const Vector3& from, const Vector3& to) {
    const bool far_side = to.y() > cycle.base_position.y() + 0.02;
    panel.line({left + from.x(), left + to.x()}, {from.z(), to.z()}, "", {plot::palette[far_side ? 5 : 0], 2.5});
  };
  for (std::size_t link = 1; link < robot.links.size(); ++link) {
    bone(cycle.links[robot.links[link].parent], cycle.links[link]);
  }
  const Vector3 half_sole(robot.spec.foot_size.x(), 0, 0);
  for (std::size_t foot = 0; foot < robot.feet.size(); ++foot) {
    bone(cycle.links[robot.feet[foot].link], cycle.feet[foot]);
    bone(cycle.feet[foot] - half_sole, cycle.feet[foot] + half_sole);
  }
}

/// Poses at equal times, from the middle of the walk on.
void draw_poses(plot::Figure& figure, const Gait& gait, const std::vector<Cycle>& cycles, std::size_t count) {
  const bool biped = gait.robot.feet.size() == 2;
  const std::size_t poses = biped ? 9 : 4, stride = biped ? 20 : 6;
  const double spacing = biped ? 0.7 : 0.55;
  const std::string interval = std::to_string(std::lround(1e3 * gait.dt * static_cast<double>(stride)));
  plot::Panel& panel = figure.wide_panel("From the side, every " + interval + " ms (m)", "", biped ? 270 : 190);
  panel.equal_axes().level(0);
  for (std::size_t pose = 0; pose < poses && count / 2 + pose * stride < count; ++pose) {
    draw_skeleton(panel, gait.robot, cycles[count / 2 + pose * stride], spacing * static_cast<double>(pose));
  }
}

}  // namespace

void draw_walk(const std::string& file, const Gait& gait, const std::vector<Cycle>& cycles) {
  const std::size_t count = std::min(cycles.size(), most_cycles_drawn);
  const auto series = [&](const std::function<double(const Cycle&)>& value) {
    return plot::sample(count, [&](std::size_t k) { return value(cycles[k]); });
  };
  const plot::Series time = series([](const Cycle& cycle) { return cycle.time; });
  const auto wanted_speed = [&](std::size_t k) { return gait.target(static_cast<Index>(k) + 1).base_velocity.x(); };
  const plot::Style thin{"", 1};

  plot::Figure figure(2);
  draw_poses(figure, gait, cycles, count);
  figure.panel("Base velocity (m/s)", "time (s)")
      .line(time, series([](const Cycle& cycle) { return cycle.base_velocity.x(); }), "forward", thin)
      .line(time, series([](const Cycle& cycle) { return cycle.base_velocity.y(); }), "left", thin)
      .line(time, plot::sample(count, wanted_speed), "wanted", {"#555", 1, 1, true});
  figure.panel("Base from above (m)", "forward (m)")
      .line(series([](const Cycle& cycle) { return cycle.base_position.x(); }),
            series([](const Cycle& cycle) { return cycle.base_position.y(); }));
  figure.panel("Foot height (mm)", "time (s)")
      .line(time, series([](const Cycle& cycle) { return 1e3 * cycle.foot_clearance[0]; }), "left", thin)
      .line(time, series([](const Cycle& cycle) { return 1e3 * cycle.foot_clearance[1]; }), "right", thin);
  figure.panel("Largest torque (% of its limit)", "time (s)")
      .line(time, series([](const Cycle& cycle) { return 100 * cycle.torque_share; }), "", thin)
      .level(100);
  figure.save(file);
  std::printf("\nWrote %s\n", std::filesystem::absolute(file).c_str());
}

}  // namespace robots
