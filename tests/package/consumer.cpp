#include <proxlq/proxlq.hpp>

#include <cmath>
#include <cstdio>

static_assert(PROXLQ_VERSION_MAJOR > 0 || PROXLQ_VERSION_MINOR >= 2);

// With A = B = Q = R = 1 and N = 3, the first control is -8/13 of the state.
int main() try {
  proxlq::Problem<double> problem(3, 1, 1);
  for (proxlq::Stage<double>& stage : problem.stages) {
    for (Eigen::MatrixXd* block : {&stage.Q, &stage.R, &stage.A, &stage.B}) block->setOnes();
  }
  problem.set_initial_state(Eigen::VectorXd::Constant(1, 13));
  proxlq::Options options;
  options.threads = options.legs = 2;
  proxlq::Solver<double> solver(problem, options);
  proxlq::Solution<double> solution(problem);
  const proxlq::Result result = solver.solve(problem, solution);
  std::printf("%s: u_0 = %g on %d legs\n", proxlq::to_string(result.status), solution.u[0][0], result.legs);
  return result && result.legs == 2 && std::abs(solution.u[0][0] + 8) < 1e-12 ? 0 : 1;
} catch (const std::exception& error) {
  std::puts(error.what());
  return 1;
}
