// Talos walks under whole-body MPC, and is pushed from the side while it stands on one foot.
#include "simulation/arguments.hpp"
#include "simulation/pictures.hpp"
#include "simulation/report.hpp"

int main(int argc, char** argv) {
  using namespace robots;
  int steps = 6, threads = 2, push = 100;
  const std::vector<IntegerOption> options{
      {"steps", &steps, 2, 1000, "steps of 1 s"},
      {"threads", &threads, 1, 256, "threads"},
      {"push", &push, -10000, 10000, "newtons to the left, for 0.1 s at t = 3.3 s"}};
  return run_program(argc, argv, options, [&] {
    constexpr double single_support = 0.8;
    constexpr Index cycles_at_rest = 100;
    const Gait gait = talos_walk(steps, single_support);
    const Index cycles = talos_walk_length(steps, single_support) + cycles_at_rest;
    const Scenario scenario{cycles, threads, /*joint_friction=*/0.5, {3.3, 0.1, Vector3(0, push, 0)}};
    const std::vector<Cycle> walk = run_closed_loop(gait, scenario);
    print_timings(walk, threads);
    draw_walk("talos.svg", gait, walk);
    check_walk(gait, walk);
  });
}
