// Each of the six calls of the core on a qp::Problem must still compile, with a warning.
#include <proxlq/qp.hpp>

double ignore_limits(const proxlq::qp::Problem<double>& problem, proxlq::qp::Solution<double>& plan) {
  proxlq::Solver<double> solver(problem);
  const bool solved = proxlq::validate(problem) && solver.factor(problem, {}) && solver.sweep(problem, {}, plan) &&
                      solver.solve(problem, plan);
  return solved ? proxlq::cost(problem, plan) : proxlq::kkt_residual(problem, plan).primal;
}
