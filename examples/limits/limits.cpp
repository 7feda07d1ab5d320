// MPC with limits: a cart drives to a mark with a bounded force and a speed limit, and draws the run in limits.svg.
//
// On the way, a gust pushes it over the speed limit. A hard limit would make that cycle infeasible. This one is soft,
// with a linear weight large enough that it is kept exactly whenever it can be.

#include <proxlq/qp.hpp>

#include "support/allocations.hpp"
#include "support/plot.hpp"

#include <algorithm>
#include <cstdio>
#include <limits>
#include <stdexcept>

namespace {

namespace qp = proxlq::qp;
using Eigen::Index;
using Eigen::Vector2d;

constexpr Index horizon = 40, cycles = 160, gust_cycle = 50;
constexpr double time_step = 0.05, most_force = 2, most_speed = 1.5, distance = 8, gust = 0.8;

qp::Problem<double> make_problem() {
  constexpr double none = std::numeric_limits<double>::infinity();
  qp::Problem<double> problem(horizon, 2, 1);
  for (Index t = 0; t <= horizon; ++t) {
    proxlq::Stage<double>& stage = problem.stages[t];
    qp::Limits<double>& limits = problem.limits[t];
    stage.Q.diagonal() << 10, 1;
    limits.x.upper = Vector2d(none, most_speed);
    limits.x.soft_linear = Vector2d(0, 1e3);
    limits.x.soft_quadratic = Vector2d(0, 1e2);
    if (t == horizon) break;
    stage.R << 0.1;
    stage.A << 1, time_step, 0, 1;
    stage.B << time_step * time_step / 2, time_step;
    limits.u.lower.setConstant(1, -most_force);
    limits.u.upper.setConstant(1, most_force);
  }
  return problem;
}

struct Run {
  plot::Series position = plot::Series(cycles), speed = position, force = position, iterations = position;
};

void draw(const Run& run) {
  const plot::Series time = plot::sample(cycles, [](Index cycle) { return time_step * static_cast<double>(cycle); });
  plot::Figure figure(2);
  figure.panel("Position (m)", "time (s)").line(time, run.position).level(0);
  figure.panel("Speed (m/s), with its soft limit", "time (s)").line(time, run.speed).level(most_speed);
  figure.panel("Force (N), with its hard limits", "time (s)")
      .line(time, run.force)
      .level(most_force)
      .level(-most_force);
  figure.panel("Iterations", "time (s)").line(time, run.iterations);
  figure.save("limits.svg");
}

}  // namespace

int main() try {
  qp::Problem<double> problem = make_problem();
  qp::Options options;
  options.warm_start = true;
  options.fixed_matrices = true;
  qp::Solver<double> solver(problem, options);
  qp::Solution<double> plan(problem);

  Run run;
  Vector2d x(-distance, 0);
  const std::size_t allocations = proxlq::test::count_allocations([&] {
    for (Index cycle = 0; cycle < cycles; ++cycle) {
      if (cycle == gust_cycle) x[1] += gust;
      problem.set_initial_state(x);
      const qp::Result result = solver.solve(problem, plan);
      if (!result.usable()) throw std::runtime_error(result.message());
      run.position[cycle] = x[0], run.speed[cycle] = x[1], run.force[cycle] = plan.u[0][0],
      run.iterations[cycle] = result.iterations;
      x = plan.x[1];
      problem.shift();
      plan.shift(problem);
    }
  });
  draw(run);

  const double before_gust = *std::max_element(run.speed.begin(), run.speed.begin() + gust_cycle);
  const double after_gust = run.speed[gust_cycle + 10];
  std::printf("top speed before the gust %.6f m/s, and half a second after it %.6f m/s\n", before_gust, after_gust);
  std::printf("ended %.4f m from the mark, with %zu allocations in the loop\nwrote limits.svg\n", std::abs(x[0]),
              allocations);
  if (std::max(before_gust, after_gust) > most_speed + 1e-6 || std::abs(x[0]) > 0.01 || allocations > 0) {
    throw std::runtime_error("a figure above is too large");
  }
  return 0;
} catch (const std::exception& error) {
  std::fprintf(stderr, "limits failed: %s\n", error.what());
  return 1;
}
