// Two steps of Talos, solved offline from a standing guess by proxlq and by Crocoddyl's FDDP, in turn.
#include <algorithm>
#include <chrono>
#include <cmath>
#include <cstdio>
#include <stdexcept>

#include "benchmark/fddp.hpp"
#include "control/controller.hpp"
#include "simulation/arguments.hpp"

namespace robots {
namespace {

constexpr int benchmark_steps = 2;

/// FDDP takes no constraints, so the problem has no torque limits and no landing equalities.
nonlinear::Problem<double> whole_walk(const Gait& gait, Index length) {
  nonlinear::Problem<double> problem;
  problem.x0 = gait.robot.rest_state;
  for (Index step = 0; step <= length; ++step) {
    const auto kind = step < length ? WalkingStage::Kind::plain : WalkingStage::Kind::terminal;
    problem.stages.push_back(std::make_shared<WalkingStage>(gait, kind, gait.target(step)));
  }
  return problem;
}

struct Contender {
  template <class Solve>
  void time(const Solve& solve) {
    const auto start = std::chrono::steady_clock::now();
    outcome = solve();
    const std::chrono::duration<double, std::milli> elapsed = std::chrono::steady_clock::now() - start;
    if (!outcome.converged) throw std::runtime_error(std::string(name) + " did not converge");
    milliseconds.insert(std::upper_bound(milliseconds.begin(), milliseconds.end(), elapsed.count()), elapsed.count());
  }

  double median() const { return milliseconds[milliseconds.size() / 2]; }
  double per_iteration() const { return median() / outcome.iterations; }
  void print() const { std::printf(" | %7.1f %5d %11.7f", per_iteration(), outcome.iterations, outcome.cost); }

  const char* name;
  SolveOutcome outcome{};
  std::vector<double> milliseconds{};  // Sorted.
};

void compare(double single_support, int threads, int runs) {
  const Gait gait = talos_walk(benchmark_steps, single_support);
  const nonlinear::Problem<double> problem = whole_walk(gait, talos_walk_length(benchmark_steps, single_support));
  const nonlinear::Trajectory<double> guess(problem);
  nonlinear::Options options;
  options.lq.threads = threads;
  options.curvature = nonlinear::Curvature::gauss_newton;
  options.tolerance = 1e-4;
  nonlinear::Solver<double> solver(problem, options);
  Fddp fddp(problem, threads);

  Contender ours{"proxlq"}, theirs{"FDDP"};
  for (int run = 0; run < runs; ++run) {
    nonlinear::Trajectory<double> trajectory = guess;
    ours.time([&] {
      const nonlinear::Result result = solver.solve(problem, trajectory);
      return SolveOutcome{static_cast<bool>(result), result.iterations, result.cost};
    });
    theirs.time([&] { return fddp.solve(guess); });
  }

  std::printf("%5.1f s %4td %7d", single_support, problem.horizon(), threads);
  ours.print();
  theirs.print();
  std::printf(" | %8.2fx %6.2fx\n", theirs.per_iteration() / ours.per_iteration(), theirs.median() / ours.median());
  std::fflush(stdout);
  if (std::abs(ours.outcome.cost - theirs.outcome.cost) > 1e-6 * theirs.outcome.cost) {
    throw std::runtime_error("the solvers disagree on the cost");
  }
}

}  // namespace
}  // namespace robots

int main(int argc, char** argv) {
  int threads = 2, runs = 5;
  const std::vector<robots::IntegerOption> options{{"threads", &threads, 1, 256, "threads to compare with one"},
                                                   {"runs", &runs, 1, 1000, "solves to take the median of"}};
  return robots::run_program(argc, argv, options, [&] {
    std::printf("%20s | %-25s | %-25s | %s\n", "", "proxlq", "Crocoddyl's FDDP", "speed-up");
    std::printf("support    N threads | ms/iter iters        cost | ms/iter iters        cost | iteration   solve\n");
    for (const double single_support : {0.6, 0.8, 1.0}) {
      robots::compare(single_support, 1, runs);
      if (threads > 1) robots::compare(single_support, threads, runs);
    }
  });
}
