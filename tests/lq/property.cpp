// Random problems of any rank, units and legs, against their known truth. Problem i depends on i alone:
// PROXLQ_PROPERTY_COUNT sets how many are drawn for each scalar, and PROXLQ_PROPERTY_FIRST the first i.

#include "support/checks.hpp"
#include "support/degenerate.hpp"
#include "support/environment.hpp"
#include "support/transfers.hpp"

#include <cfenv>
#include <cmath>
#include <cstdlib>
#include <iostream>
#include <map>

namespace proxlq::test {
namespace {

Problem<double> draw_problem(Random& random) {
  const Index horizon = random.integer(0, 9), largest_nx = random.integer(1, horizon < 4 ? 10 : 6);
  Dims dims = random_dims(random, horizon, largest_nx, random.integer(1, 5));
  const bool unconstrained = random.chance(0.2), constant_nx = random.chance(0.5);
  for (StageDims& stage : dims) {
    if (constant_nx) stage.nx = largest_nx;
    if (random.chance(0.15)) stage.nc = random.integer(0, stage.nx + stage.nu);
    if (unconstrained) stage.nc = 0;
  }
  Problem<double> problem =
      random_problem(random, dims, random.chance(0.5) ? Dynamics::implicit_form : Dynamics::explicit_form);
  if (random.chance(0.3)) set_initial_rows(random, problem, random.integer(0, dims[0].nx));
  const double share = random.uniform(0, 0.7);
  for (Stage<double>& stage : problem.stages) {
    while (random.chance(share)) degrade(random, stage);
  }
  if (random.chance(0.5)) {
    plant_trajectory(random, problem);
  } else if (random.chance(0.3)) {
    plant_solution(random, problem);
  }
  return problem;
}

struct Trial {
  DenseProblem dense;
  Verdict verdict;
  Rescaled scaled;
  Options options;
};

Trial draw_trial(long index) {
  Random random(index);
  for (;;) {
    const Problem<double> problem = draw_problem(random);
    const DenseProblem dense = assemble(problem);
    const Verdict verdict = classify(dense);
    if (verdict.truth == Truth::unclear) continue;
    const double cost_factor = random.chance(0.5) ? 1 : std::pow(10.0, random.uniform(-8, 8));
    const double decades = random.chance(0.5) ? 0 : random.uniform(0, 3);
    const auto legs = static_cast<int>(random.chance(0.4) ? 1 : random.integer(2, problem.horizon() + 2));
    const Factorization factorization = random.chance(0.2) ? Factorization::dense : Factorization::block_sparse;
    return {dense, verdict, rescale(random, problem, cost_factor, decades), with_legs(legs, 1, factorization)};
  }
}

Real error_of_success(const Trial& trial, const Vector<Real>& primal) {
  return error_of_minimiser(trial.dense, trial.verdict, primal);
}

/// The result, and the floating-point exceptions on the way to it that a program might trap.
template <class Scalar>
std::pair<Result, int> solve_and_watch(Fixture<Scalar>& run) {
  std::feclearexcept(FE_ALL_EXCEPT);
  const Result result = run.solve();
  return {result, std::fetestexcept(FE_DIVBYZERO | FE_INVALID | FE_OVERFLOW)};
}

struct Tally {
  std::map<std::pair<Truth, Status>, long> outcomes;
  long solvable = 0, solved = 0, refused = 0, wrong = 0;
  Real worst_error = 0;

  void print(std::ostream& out) const {
    for (const auto& [outcome, count] : outcomes) {
      out << "  " << to_string(outcome.first) << " -> " << to_string(outcome.second) << ": " << count << '\n';
    }
    out << "  solved " << solved << " (worst error " << worst_error << "), refused " << refused
        << ", wrongly called a success " << wrong << '\n';
  }
};

}  // namespace

TEST_CASE("a row that stands behind its floor is not lost in the other rows' rounding", "[accuracy]") {
  // Its x_0 has almost no weight, so the first relaxation leaves the initial condition 6% off.
  const Trial trial = draw_trial(1054695);
  Fixture<float> run(trial.scaled.problem, trial.options);
  REQUIRE(run.solve());
  CHECK(error_of_success(trial, run.point().primal.cwiseProduct(trial.scaled.unit)) < 1e-3);
}

TEMPLATE_TEST_CASE("no wrong answer is called a success", "[property]", float, double) {
  // These problems have condition numbers up to about 1e6, and solve bounds the residual, not the error.
  const bool is_float = std::is_same_v<TestType, float>;
  const Real allowed_error = is_float ? 1e-2L : 1e-7L;
  const double allowed_refusals = is_float ? 0.02 : 0.001;

  const long first = from_environment("PROXLQ_PROPERTY_FIRST", 0);
  const long count = from_environment("PROXLQ_PROPERTY_COUNT", 2000);
  Tally tally;
  for (long index = first; index < first + count; ++index) {
    const Trial trial = draw_trial(index);
    const Truth truth = trial.verdict.truth;
    Fixture<TestType> run(trial.scaled.problem, trial.options);
    const auto [result, raised] = solve_and_watch(run);
    ++tally.outcomes[{truth, result.status}];
    tally.solvable += truth == Truth::solvable;
    if (!result) {
      CAPTURE(index);
      if (truth != Truth::infeasible) CHECK(result.status != Status::infeasible);
      ++tally.refused;
      continue;
    }
    const Real error = error_of_success(trial, run.point().primal.cwiseProduct(trial.scaled.unit));
    CAPTURE(index, to_string(truth), trial.options.legs);
    CHECK(error < allowed_error);
    CHECK(raised == 0);
    ++(error < allowed_error ? tally.solved : tally.wrong);
    if (error < allowed_error) tally.worst_error = std::max(tally.worst_error, error);
  }
  std::cout << count << " problems in " << (is_float ? "float" : "double") << ", truth -> status:\n";
  tally.print(std::cout);

  // Refusing everything would pass the check above.
  const long refusals = tally.solvable - tally.outcomes[{Truth::solvable, Status::success}];
  CHECK(static_cast<double>(refusals) <= std::ceil(allowed_refusals * static_cast<double>(tally.solvable)));
}

TEST_CASE("discounts and integrator chains get no false status", "[property][transfers]") {
  const long first = from_environment("PROXLQ_PROPERTY_FIRST", 0);
  const long count = from_environment("PROXLQ_PROPERTY_COUNT", 2000) / 4;
  long refused = 0;
  double worst = 0;
  for (long index = first; index < first + count; ++index) {
    Random random(index);
    const Problem<double> problem = draw_transfer(random, index % 2 == 0 ? 20 : 80);
    const auto legs = static_cast<int>(random.chance(0.6) ? 1 : random.integer(2, 6));
    Fixture<double> run(problem, with_legs(legs));
    const auto [result, raised] = solve_and_watch(run);
    CAPTURE(index, legs);
    if (!result) {
      CHECK(result.status == Status::inaccurate);
      ++refused;
      continue;
    }
    run.problem.stages.back().Q.setZero();  // It moves no state, but could drown the reference.
    const double error = trajectory_error(run.solution, banded_solve(run.problem));
    CHECK(error < 1e-7);
    CHECK(raised == 0);
    worst = std::max(worst, error);
  }
  std::cout << count << " transfers: worst error " << worst << ", refused " << refused << '\n';
  CHECK(static_cast<double>(refused) <= std::ceil(0.01 * static_cast<double>(count)));
}

}  // namespace proxlq::test
