// Closed-loop MPC of a chain of 18 masses between two walls: 36 states and 12 forces, the size of a quadruped.
// The chain starts at rest and must take up an arch, then a wave. It runs once on one thread and once on several.

#include <proxlq/proxlq.hpp>

#include <algorithm>
#include <chrono>
#include <cmath>
#include <cstdio>
#include <stdexcept>
#include <thread>
#include <vector>

namespace {

using Eigen::Index;
using Eigen::MatrixXd;
using Eigen::VectorXd;

constexpr Index masses = 18, forces = 12, states = 2 * masses;  // x = (positions, velocities)
constexpr Index horizon = 80, cycles = 300;
constexpr double time_step = 0.05, stiffness = 10, damping = 0.05;

/// The middle mass of each three has no actuator.
Index actuated_mass(Index force) { return 3 * (force / 2) + 2 * (force % 2); }

/// The force of the springs on each mass.
VectorXd spring_forces(const VectorXd& positions) {
  VectorXd pull = -2 * positions;
  pull.head(masses - 1) += positions.tail(masses - 1);
  pull.tail(masses - 1) += positions.head(masses - 1);
  return stiffness * pull;
}

/// The state one time step later, by semi-implicit Euler.
VectorXd simulate(VectorXd x, const VectorXd& u, double mass, int substeps) {
  const double dt = time_step / substeps;
  for (int i = 0; i < substeps; ++i) {
    VectorXd force = spring_forces(x.head(masses)) - damping * x.tail(masses);
    for (Index j = 0; j < forces; ++j) force[actuated_mass(j)] += u[j];
    x.tail(masses) += dt / mass * force;
    x.head(masses) += dt * x.tail(masses);
  }
  return x;
}

/// The controller's model is coarser than the plant, and 5% lighter.
VectorXd model_step(const VectorXd& x, const VectorXd& u) { return simulate(x, u, 1.0, 5); }
VectorXd plant_step(const VectorXd& x, const VectorXd& u) { return simulate(x, u, 1.05, 50); }

/// A shape at rest, and the forces that hold it.
struct Target {
  VectorXd x = VectorXd::Zero(states), u = VectorXd(forces);

  explicit Target(int half_waves) {
    const double half_turn = std::acos(-1.0);
    x.head(masses) =
        0.5 * (VectorXd::LinSpaced(masses, 1, masses) * half_waves * half_turn / (masses + 1)).array().sin();
    for (Index i = 1; i < masses; i += 3) x[i] = (x[i - 1] + x[i + 1]) / 2;
    const VectorXd pull = spring_forces(x.head(masses));
    for (Index j = 0; j < forces; ++j) u[j] = -pull[actuated_mass(j)];
  }
};

proxlq::Problem<double> make_problem() {
  proxlq::Problem<double> problem(horizon, states, forces);
  proxlq::Stage<double>& first = problem.stages[0];
  // The model is linear, so its matrices are its responses to unit vectors.
  for (Index j = 0; j < states; ++j) first.A.col(j) = model_step(VectorXd::Unit(states, j), VectorXd::Zero(forces));
  for (Index j = 0; j < forces; ++j) first.B.col(j) = model_step(VectorXd::Zero(states), VectorXd::Unit(forces, j));
  first.Q.diagonal().head(masses).setConstant(100);
  first.Q.diagonal().tail(masses).setConstant(5);
  first.R.diagonal().setConstant(0.1);
  std::fill(problem.stages.begin() + 1, problem.stages.end() - 1, first);
  problem.stages.back().Q = 10 * first.Q;
  return problem;
}

/// Centres one stage's cost on the target.
void aim(proxlq::Stage<double>& stage, const Target& target) {
  stage.q = -stage.Q.diagonal().cwiseProduct(target.x);
  if (stage.r.size() > 0) stage.r = -stage.R.diagonal().cwiseProduct(target.u);
}

struct Report {
  int threads = 0, legs = 0;
  double tracking_error = 0, kkt_residual = 0, median_microseconds = 0;
  VectorXd first_forces = VectorXd(cycles);
};

Report run_closed_loop(int threads) {
  proxlq::Problem<double> problem = make_problem();
  proxlq::Options options;
  options.threads = threads;
  proxlq::Solver<double> solver(problem, options);
  proxlq::Solution<double> solution(problem);

  const Target arch(1), wave(4);
  VectorXd x = VectorXd::Zero(states);
  Report report{threads};
  std::vector<double> times;
  for (Index cycle = 0; cycle < cycles; ++cycle) {
    for (Index t = 0; t <= horizon; ++t) aim(problem.stages[t], cycle + t < cycles / 2 ? arch : wave);
    problem.set_initial_state(x);

    const auto start = std::chrono::steady_clock::now();
    const proxlq::Result result = solver.sweep(problem, {}, solution);
    times.push_back(std::chrono::duration<double, std::micro>(std::chrono::steady_clock::now() - start).count());
    if (!result) throw std::runtime_error(result.message());

    const auto residual = proxlq::kkt_residual(problem, solution);
    report.kkt_residual = std::max({report.kkt_residual, residual.primal, residual.dual});
    report.legs = result.legs;
    report.first_forces[cycle] = solution.u[0][0];
    x = plant_step(x, solution.u[0]);
  }
  std::nth_element(times.begin(), times.begin() + cycles / 2, times.end());
  report.median_microseconds = times[cycles / 2];
  report.tracking_error = (x - wave.x).head(masses).cwiseAbs().maxCoeff();
  return report;
}

bool print_and_check(const Report& report) {
  std::printf("%7d %4d %16.1e %12.1e %16.0f\n", report.threads, report.legs, report.tracking_error, report.kkt_residual,
              report.median_microseconds);
  return report.tracking_error < 1e-4 && report.kkt_residual < 1e-8;
}

}  // namespace

int main() try {
  std::printf("MPC of a chain of masses: N = %td, nx = %td, nu = %td, %td cycles, instruction set %s\n\n", horizon,
              states, forces, cycles, proxlq::to_string(proxlq::best_instruction_set()));
  std::printf("threads legs  final error (m) KKT residual median solve (us)\n");
  const Report serial = run_closed_loop(1);
  const Report parallel = run_closed_loop(std::clamp(static_cast<int>(std::thread::hardware_concurrency()), 2, 4));
  const bool serial_ok = print_and_check(serial), parallel_ok = print_and_check(parallel);
  const double gap = (serial.first_forces - parallel.first_forces).cwiseAbs().maxCoeff();
  std::printf("\nThe two runs' forces differ by %.1e N at most.\n", gap);
  if (!(serial_ok && parallel_ok && gap < 1e-8)) throw std::runtime_error("a figure above is too large");
  return 0;
} catch (const std::exception& error) {
  std::fprintf(stderr, "demo failed: %s\n", error.what());
  return 1;
}
