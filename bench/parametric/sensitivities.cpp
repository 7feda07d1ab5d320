// What derivatives cost, in sweeps of the same solver: N = 80, nx = 36, nu = 12, and 36 parameters.

#include <cstdio>
#include <proxlq/parametric.hpp>
#include <stdexcept>

#include "support/timing.hpp"
#include "support/to_problem.hpp"

namespace {

constexpr int kParameters = 36;

void require(const proxlq::Result& result) {
  if (!result) throw std::runtime_error(result.message());
}

proxlq::ParameterTerms<double> dense_terms(const proxlq::Problem<double>& problem, bool in_dynamics) {
  proxlq::ParameterTerms<double> terms(problem);
  bench::RandomBlocks random(2);
  const auto fill = [&](Eigen::MatrixXd& block, Eigen::Index rows) {
    block.resize(rows, kParameters);
    bench::copy_block(random.dense(static_cast<int>(rows), kParameters), block);
  };
  if (in_dynamics) fill(terms.g0, problem.g0.size());
  for (std::size_t t = 0; t < problem.stages.size(); ++t) {
    fill(terms.stages[t].Phi, problem.stages[t].q.size());
    fill(terms.stages[t].Psi, problem.stages[t].r.size());
    if (in_dynamics) fill(terms.stages[t].F, problem.stages[t].f.size());
  }
  return terms;
}

void measure(const proxlq::Problem<double>& problem, int threads) {
  proxlq::Options options;
  options.threads = threads;
  proxlq::ParametricSolver<double> solver(problem, kParameters, options);
  proxlq::Solution<double> solution(problem);
  proxlq::Problem<double> gradient = problem;
  const proxlq::ParameterTerms<double> in_cost = dense_terms(problem, false);
  const proxlq::ParameterTerms<double> everywhere = dense_terms(problem, true);
  const std::vector<const char*> names{"sweep", "sensitivities, Phi and Psi", "sensitivities, F and g0 too",
                                       "value function", "adjoint"};
  const auto samples = bench::interleave(
      {[&] { require(solver.sweep(problem, {}, solution)); }, [&] { require(solver.differentiate(problem, in_cost)); },
       [&] { require(solver.differentiate(problem, everywhere)); },
       [&] { require(solver.find_value(problem, everywhere, solution)); },
       [&] { require(solver.adjoint(problem, solution, solution, gradient)); }},
      3);
  for (std::size_t row = 0; row < names.size(); ++row) {
    std::printf("%d thread(s)  %-28s %8.0f us  %5.2f sweeps\n", threads, names[row], 1e6 * bench::median(samples[row]),
                bench::median(bench::ratios(samples[row], samples[0])));
  }
}

}  // namespace

int main() {
  const proxlq::Problem<double> problem = bench::to_problem<double>(bench::random_problem({80, 36, 12}));
  measure(problem, 1);
  measure(problem, 2);
  std::puts("Target: sensitivities in at most 2.5 sweeps.");
}
