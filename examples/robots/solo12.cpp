// Solo-12 trots under whole-body MPC, and is pushed from the side.
#include "simulation/arguments.hpp"
#include "simulation/pictures.hpp"
#include "simulation/report.hpp"

int main(int argc, char** argv) {
  using namespace robots;
  int cycles = 854, threads = 2, push = 20;
  const std::vector<IntegerOption> options{{"cycles", &cycles, 1, 1000000, "MPC cycles of 12 ms"},
                                           {"threads", &threads, 1, 256, "threads"},
                                           {"push", &push, -1000, 1000, "newtons to the left, for 0.1 s at t = 2 s"}};
  return run_program(argc, argv, options, [&] {
    const Gait gait = solo12_trot();
    const Scenario scenario{cycles, threads, /*joint_friction=*/0.01, {2, 0.1, Vector3(0, push, 0)}};
    const std::vector<Cycle> walk = run_closed_loop(gait, scenario);
    print_timings(walk, threads);
    draw_walk("solo12.svg", gait, walk);
    check_walk(gait, walk);
  });
}
