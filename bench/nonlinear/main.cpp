// The nonlinear solver beside Ipopt, from the same naive guesses and with the same model code.
#include <IpIpoptApplication.hpp>
#include <IpSolveStatistics.hpp>
#include <algorithm>
#include <chrono>
#include <cmath>
#include <cstdio>
#include <stdexcept>
#include <string>
#include <vector>

#include "ipopt_problem.hpp"
#include "nlp/problems.hpp"
#include "support/command_line.hpp"

namespace {

namespace nl = proxlq::nonlinear;
using problems::Problem;

struct Run {
  bool converged = false;
  int iterations = 0;
  double cost = 0;
  double seconds = 0;
};

struct Settings {
  const char* barrier = "monotone";
  bool gauss_newton = false;
  bool lean_mumps = false;
};

template <class Work>
double seconds_of(const Work& work) {
  const auto start = std::chrono::steady_clock::now();
  work();
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
}

/// Building the solver is timed too.
Run run_ours(const Problem& problem, nl::Trajectory<double>& trajectory, int threads) {
  nl::Options options;
  options.lq.threads = threads;
  nl::Result result;
  const double seconds = seconds_of([&] { result = nl::Solver<double>(problem, options).solve(problem, trajectory); });
  return {static_cast<bool>(result), result.iterations, result.cost, seconds};
}

/// With `polish`, Ipopt starts at the guess's multipliers too, and goes on to a far tighter tolerance.
Run run_ipopt(const Problem& problem, const nl::Trajectory<double>& guess, const Settings& settings, bool polish) {
  const Ipopt::SmartPtr<Ipopt::IpoptApplication> ipopt = IpoptApplicationFactory();
  Ipopt::OptionsList& options = *ipopt->Options();
  options.SetIntegerValue("print_level", 0);
  options.SetStringValue("sb", "yes");
  options.SetIntegerValue("max_iter", nl::Options().max_iterations);
  options.SetStringValue("mu_strategy", settings.barrier);
  options.SetNumericValue("tol", polish ? 1e-10 : 1e-6);
  if (settings.lean_mumps) {  // No scaling, the plainest ordering, no forced refinement and little spare memory.
    for (const char* name : {"mumps_permuting_scaling", "mumps_scaling", "mumps_pivot_order", "min_refinement_steps"}) {
      options.SetIntegerValue(name, 0);
    }
    options.SetIntegerValue("mumps_mem_percent", 100);
  }
  if (polish) {
    options.SetStringValue("warm_start_init_point", "yes");
    options.SetNumericValue("bound_relax_factor", 0);
    for (const char* name : {"mu_init", "warm_start_bound_push", "warm_start_bound_frac", "warm_start_slack_bound_push",
                             "warm_start_slack_bound_frac", "warm_start_mult_bound_push"}) {
      options.SetNumericValue(name, 1e-9);
    }
  }
  if (ipopt->Initialize("") != Ipopt::Solve_Succeeded) throw std::runtime_error("Ipopt refused its options");
  auto* adapter = new bench::IpoptProblem(problem, guess, settings.gauss_newton);
  const Ipopt::SmartPtr<Ipopt::TNLP> owner = adapter;
  Ipopt::ApplicationReturnStatus status{};
  const double seconds = seconds_of([&] { status = ipopt->OptimizeTNLP(owner); });
  const bool converged = status == Ipopt::Solve_Succeeded || status == Ipopt::Solved_To_Acceptable_Level;
  return {converged, converged ? ipopt->Statistics()->IterationCount() : 0, adapter->cost(), seconds};
}

/// The settings under which Ipopt is fastest on the first seeds. A failure costs it a second.
Settings tune_ipopt(const problems::Family& family, int seeds) {
  Settings best;
  double least = 1e30;
  for (int choice = 0; choice < 8; ++choice) {
    const Settings settings{choice % 2 == 0 ? "monotone" : "adaptive", choice / 2 % 2 == 1, choice < 4};
    double total = 0;
    for (int seed = 0; seed < seeds && total < least; ++seed) {
      const Problem problem = family.seeded(seed);
      const Run run = run_ipopt(problem, nl::Trajectory<double>(problem), settings, false);
      total += run.seconds + (run.converged ? 0 : 1);
    }
    if (total < least) least = total, best = settings;
  }
  return best;
}

template <class Field>
double median_of_converged(const std::vector<Run>& runs, Field Run::*field) {
  std::vector<double> values;
  for (const Run& run : runs) {
    if (run.converged) values.push_back(run.*field);
  }
  std::sort(values.begin(), values.end());
  return values.empty() ? std::nan("") : values[values.size() / 2];
}

int successes(const std::vector<Run>& runs) {
  return static_cast<int>(std::count_if(runs.begin(), runs.end(), [](const Run& run) { return run.converged; }));
}

void print_row(const char* name, const std::vector<Run>& runs) {
  std::printf("  %-18s %9d %10.0f %9.2f %10.5g\n", name, successes(runs), median_of_converged(runs, &Run::iterations),
              1e3 * median_of_converged(runs, &Run::seconds), median_of_converged(runs, &Run::cost));
}

/// Returns whether enough solves converged, and Ipopt confirmed each.
bool compare(const problems::Family& family, int seeds) {
  const Settings settings = tune_ipopt(family, std::min(seeds, 3));
  std::vector<Run> serial, parallel, theirs;
  double worst_gap = 0;
  for (int seed = 0; seed < seeds; ++seed) {
    const Problem problem = family.seeded(seed);
    const nl::Trajectory<double> guess(problem);
    theirs.push_back(run_ipopt(problem, guess, settings, false));
    for (const int threads : {1, 2}) {
      nl::Trajectory<double> answer = guess;
      const Run ours = run_ours(problem, answer, threads);
      (threads == 1 ? serial : parallel).push_back(ours);
      if (!ours.converged) continue;
      const Run check = run_ipopt(problem, answer, {}, true);
      const double gap = std::abs(check.cost - ours.cost) / std::max(1.0, std::abs(ours.cost));
      worst_gap = std::max(worst_gap, check.converged ? gap : 1);
    }
  }
  std::printf("%-20s %9s %10s %9s %10s\n", family.name.c_str(), "converged", "iterations", "ms", "cost");
  print_row("proxlq", serial), print_row("proxlq, 2 threads", parallel), print_row("Ipopt", theirs);
  std::printf("  one thread is %.1fx as fast as Ipopt (%s barrier, %s Hessian, %s MUMPS)\n",
              median_of_converged(theirs, &Run::seconds) / median_of_converged(serial, &Run::seconds), settings.barrier,
              settings.gauss_newton ? "Gauss-Newton" : "exact", settings.lean_mumps ? "lean" : "default");
  std::printf("  started at our answers, Ipopt changes the cost by at most %.1e\n\n", worst_gap);
  return worst_gap <= 1e-6 && 100 * std::min(successes(serial), successes(parallel)) >= 95 * seeds;
}

constexpr const char* usage =
    "usage: bench_nonlinear [cartpole] [parking] [stiff] [attitude] [--seeds=100]\n"
    "Solves each problem from that many initial states. Iterations, times and costs are medians.\n";

void compare_all(const bench::CommandLine& command) {
  const std::vector<problems::Family> families = problems::families();
  bool passed = true;
  for (const std::string& name : command.words({"cartpole", "parking", "stiff", "attitude"})) {
    const auto family = std::find_if(families.begin(), families.end(), [&](const auto& f) { return f.name == name; });
    if (family == families.end()) throw std::invalid_argument("there is no problem '" + name + "'");
    passed = compare(*family, command.number("seeds", 100)) && passed;
  }
  if (!passed) throw std::runtime_error("fewer than 95% converged, or Ipopt moved a cost by more than 1e-6");
}

}  // namespace

int main(int argc, char** argv) { return bench::run_program(argc, argv, usage, compare_all); }
