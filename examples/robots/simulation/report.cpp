#include "simulation/report.hpp"

#include <algorithm>
#include <cmath>
#include <cstdio>
#include <numeric>
#include <stdexcept>

namespace robots {
namespace {

void print_timing(const char* name, const std::vector<Cycle>& cycles, double (*seconds)(const Cycle&)) {
  std::vector<double> times(cycles.size());
  std::transform(cycles.begin(), cycles.end(), times.begin(), seconds);
  std::sort(times.begin(), times.end());
  const double mean = std::accumulate(times.begin(), times.end(), 0.0) / static_cast<double>(times.size());
  std::printf("  %-12s %7.2f %7.2f\n", name, 1e3 * mean, 1e3 * times[times.size() * 99 / 100]);
}

/// A step is a foot that leaves the ground by 2 cm and comes back to it.
Index steps_taken(const std::vector<Cycle>& cycles) {
  constexpr double lifted = 0.02, landed = 0.002;
  Stance in_the_air;
  Index steps = 0;
  for (const Cycle& cycle : cycles) {
    for (std::size_t foot = 0; foot < cycle.foot_clearance.size(); ++foot) {
      if (cycle.foot_clearance[foot] > lifted) in_the_air.set(foot);
      if (cycle.foot_clearance[foot] < landed && in_the_air[foot]) {
        in_the_air.reset(foot);
        ++steps;
      }
    }
  }
  return steps;
}

struct PlannedWalk {
  PlannedWalk(const Gait& gait, Index cycles) {
    for (Index k = 0; k < cycles; ++k) {
      const Target target = gait.target(k);
      distance += gait.dt * target.base_velocity.x();
      if (k > 0) steps += static_cast<Index>((target.stance & ~gait.target(k - 1).stance).count());
    }
  }

  Index steps = 0;
  double distance = 0;
};

}  // namespace

void print_timings(const std::vector<Cycle>& cycles, int threads) {
  std::printf("\n%zu cycles on %d thread%s, in ms:\n", cycles.size(), threads, threads == 1 ? "" : "s");
  std::printf("  %-12s %7s %7s\n", "", "mean", "99%");
  print_timing("cycle", cycles, [](const Cycle& cycle) { return cycle.seconds; });
  print_timing("derivatives", cycles, [](const Cycle& cycle) { return cycle.solve.derivatives; });
  print_timing("LQ solve", cycles, [](const Cycle& cycle) { return cycle.solve.lq; });
  print_timing("line search", cycles, [](const Cycle& cycle) { return cycle.solve.line_search; });
}

void check_walk(const Gait& gait, const std::vector<Cycle>& cycles) {
  const PlannedWalk planned(gait, static_cast<Index>(cycles.size()));
  const Index steps = steps_taken(cycles);
  const double distance = cycles.back().base_position.x();
  double tilt = 0;
  std::size_t allocations = 0;
  for (const Cycle& cycle : cycles) {
    tilt = std::max(tilt, cycle.tilt);
    allocations += cycle.allocations;
  }
  std::printf("\n%td steps of %td, %.2f m of %.2f m, largest tilt %.3f rad, %zu allocations in the loop\n", steps,
              planned.steps, distance, planned.distance, tilt, allocations);

  if (steps < planned.steps) throw std::runtime_error("the robot missed a step");
  if (std::abs(distance - planned.distance) > 0.15 * planned.distance + 0.02) {
    throw std::runtime_error("the robot did not go the planned distance");
  }
  if (allocations > 0) throw std::runtime_error("the controller allocated in the loop");
}

}  // namespace robots
