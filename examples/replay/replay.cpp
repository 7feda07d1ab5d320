// Solves a problem that was saved by <proxlq/interop/file.hpp> or by Python, or a QP that acados has dumped.
#include <algorithm>
#include <chrono>
#include <cstdio>
#include <proxlq/interop/file.hpp>
#include <proxlq/proxlq.hpp>
#include <proxlq/qp.hpp>
#include <string>
#include <vector>

namespace {

using Plan = proxlq::qp::Solution<double>;

/// Each run has a new solver, and the start of the file.
template <class Solver, class Problem, class Options>
bool report(const proxlq::interop::SavedProblem& saved, const Problem& problem, const Options& options) {
  constexpr std::size_t kMostRuns = 21;
  std::vector<double> seconds;
  for (double total = 0;;) {
    Solver solver(problem, options);
    Plan plan = saved.start.value_or(Plan(saved.problem));
    const auto begin = std::chrono::steady_clock::now();
    const auto result = solver.solve(problem, plan);
    total += seconds.emplace_back(std::chrono::duration<double>(std::chrono::steady_clock::now() - begin).count());
    if (seconds.size() < kMostRuns && total < 1) continue;
    std::sort(seconds.begin(), seconds.end());
    std::printf("status      %s\niterations  %d\n", std::string(result.message()).c_str(), result.iterations);
    if (result.primal_residual >= 0) {
      std::printf("cost        %.9g\nresiduals   %.1e primal, %.1e dual\n", proxlq::qp::objective(saved.problem, plan),
                  result.primal_residual, result.dual_residual);
    }
    std::printf("time        %.3g ms, the median of %zu\n", 1e3 * seconds[seconds.size() / 2], seconds.size());
    return static_cast<bool>(result);
  }
}

}  // namespace

int main(int argc, char** argv) try {
  if (argc != 2) return std::fprintf(stderr, "usage: replay FILE.json\n"), 2;
  proxlq::interop::SavedProblem saved = proxlq::interop::load(argv[1]);
  if (proxlq::InstructionSet& set = saved.options.lq.instruction_set; !proxlq::is_supported(set)) {
    std::printf("This processor has no %s, so it takes its own kernels.\n", to_string(set));
    set = proxlq::InstructionSet::automatic;
  }
  const proxlq::Problem<double>& without_limits = saved.problem;
  const bool solved = saved.is_qp ? report<proxlq::qp::Solver<double>>(saved, saved.problem, saved.options)
                                  : report<proxlq::Solver<double>>(saved, without_limits, saved.options.lq);
  return solved ? 0 : 1;
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 2;
}
