// The paper's two cyclic problems: the state must end where it began, and nothing says where that is.
// The paper gives the costs of the second one only; the dynamics, the first one's cost and the waypoints are ours.

#include <cmath>
#include <cstdio>
#include <proxlq/parametric.hpp>

#include "support/plot.hpp"

namespace {

using proxlq::Index;
using Problem = proxlq::Problem<double>;
using Solution = proxlq::Solution<double>;

/// x' = x + u, with the cost 1e-3 |x|^2 + |u|^2.
Problem free_motion(Index horizon, Index size) {
  Problem problem(horizon, size, size);
  for (Index t = 0; t < horizon; ++t) {
    proxlq::Stage<double>& stage = problem.stages[t];
    stage.A.setIdentity();
    stage.B.setIdentity();
    stage.Q.diagonal().setConstant(2e-3);
    stage.R.diagonal().setConstant(2);
  }
  return problem;
}

/// Replaces a stage's state cost by weight |x - target|^2.
void attract(proxlq::Stage<double>& stage, double weight, const Eigen::VectorXd& target) {
  stage.Q.diagonal().setConstant(2 * weight);
  stage.q = -2 * weight * target;
}

/// A cyclic solution also solves the ordinary problem that starts at its x_0 and has its multiplier on x_N.
bool is_optimal_cycle(Problem problem, const Solution& solution) {
  problem.set_initial_state(solution.x.back());
  problem.stages.back().q += solution.costate[0];
  const proxlq::Residual<double> residual = proxlq::kkt_residual(problem, solution);
  std::printf("N = %td, nx = %td: x_0[0] = %.4f, KKT residual %.1e (primal), %.1e (dual)\n", problem.horizon(),
              solution.x[0].size(), solution.x[0][0], residual.primal, residual.dual);
  return residual.primal < 1e-10 && residual.dual < 1e-10;
}

bool solve(const Problem& problem, Solution& solution) {
  proxlq::CyclicSolver<double> solver(problem);
  const proxlq::Result result = solver.solve(problem, solution);
  if (!result) std::puts(result.message());
  return result && is_optimal_cycle(problem, solution);
}

plot::Series entries(const std::vector<Eigen::VectorXd>& series, Index i) {
  return plot::sample(series.size(), [&](std::size_t t) { return series[t][i]; });
}

plot::Series stages(std::size_t count) {
  return plot::sample(count, [](std::size_t t) { return static_cast<double>(t); });
}

}  // namespace

int main() {
  Problem line = free_motion(30, 1);
  attract(line.stages[8], 0.5, Eigen::VectorXd::Constant(1, 2));
  attract(line.stages[18], 0.5, Eigen::VectorXd::Constant(1, -1));
  Solution swing(line);

  // Straight moves would go out and back on one line, so a wind that turns with time opens the loop.
  const std::vector<Eigen::Vector2d> waypoints{{2, 1}, {-1, -2}};
  Problem plane = free_motion(20, 2);
  attract(plane.stages[5], 0.2, waypoints[0]);
  attract(plane.stages[15], 0.2, waypoints[1]);
  for (Index t = 0; t < 20; ++t) {
    const double angle = 2 * std::acos(-1.0) * static_cast<double>(t) / 20;
    plane.stages[t].f << -0.15 * std::sin(angle), 0.15 * std::sin(angle);
  }
  Solution loop(plane);
  if (!solve(line, swing) || !solve(plane, loop)) return 1;

  plot::Figure figure(2);
  figure.panel("One dimension: x_30 = x_0", "stage")
      .line(stages(31), entries(swing.x, 0), "x")
      .line(stages(30), entries(swing.u, 0), "u")
      .level(swing.x[0][0]);
  plot::Panel& map = figure.panel("The plane: waypoints at stages 5 and 15", "x").equal_axes();
  map.line(entries(loop.x, 0), entries(loop.x, 1));
  for (const Eigen::Vector2d& point : waypoints) {
    map.circle(point[0], point[1], 0.08, {plot::palette[1], 1, 1, false, true});
  }
  map.circle(loop.x[0][0], loop.x[0][1], 0.08, {plot::palette[0], 1, 1, false, true});
  figure.save("cyclic.svg");
  std::puts("Wrote cyclic.svg");
  return 0;
}
