// Short problems whose every stage may be degenerate in several ways at once. A third have no single minimiser.
// Problem i depends on i alone: PROXLQ_PROPERTY_COUNT sets how many are solved, and PROXLQ_PROPERTY_FIRST the first i.

#include "support/checks.hpp"
#include "support/degenerate.hpp"
#include "support/environment.hpp"

#include <cmath>
#include <iostream>

namespace proxlq::test {
namespace {

struct ShortProblem {
  Regularization<double> mu;
  DenseProblem dense;
  Verdict verdict;
  Rescaled given;
  Options options;
};

struct ShortScore {
  long right = 0, wrong = 0, refused = 0;  ///< Only a problem with one minimiser counts as refused.
};

ShortProblem draw_short_problem(long index) {
  Random random(index);
  const Dynamics dynamics = random.chance(0.5) ? Dynamics::implicit_form : Dynamics::explicit_form;
  const Index terminal_rows = random.chance(0.15) ? 1 : 0;
  const StageDims stage{random.integer(1, 3), random.integer(1, 3), random.chance(0.25) ? 1 : 0};
  Problem<double> problem = random_problem(random, uniform_dims(random.integer(1, 3), stage, terminal_rows), dynamics);
  for (Stage<double>& s : problem.stages) {
    for (Index ways = random.integer(0, 3); ways > 0; --ways) degrade(random, s);
  }
  if (random.chance(0.3)) set_initial_rows(random, problem, random.integer(0, problem.g0.size()));
  random.chance(0.5) ? plant_solution(random, problem) : plant_trajectory(random, problem);

  const bool has_units = random.chance(0.4);
  const auto some = [&](double mu) { return !has_units && random.chance(0.4) ? mu : 0; };
  const Regularization<double> mu{some(0.25), some(0.125)};
  const DenseProblem dense = penalize(assemble(problem, mu));
  const double decades = has_units ? random.uniform(0, 3) : 0;
  const Rescaled given = rescale(random, problem, has_units ? std::pow(10.0, random.uniform(-8, 8)) : 1, decades);
  const auto legs = static_cast<int>(random.integer(1, 3));
  return {mu, dense, classify(dense), given,
          with_legs(legs, 1, random.chance(0.15) ? Factorization::dense : Factorization::block_sparse)};
}

template <class Scalar>
void judge_short_problem(const ShortProblem& drawn, ShortScore& score) {
  for (const bool by_sweep : {true, false}) {
    if (!by_sweep && drawn.mu.dynamics + drawn.mu.constraints > 0) return;
    Fixture<Scalar> run(drawn.given.problem, drawn.options);
    if (!(by_sweep ? run.sweep({Scalar(drawn.mu.dynamics), Scalar(drawn.mu.constraints)}) : run.solve())) {
      score.refused += drawn.verdict.truth == Truth::solvable ? 1 : 0;
      continue;
    }
    const Real allowed = std::is_same_v<Scalar, float> ? 5e-2L : 1e-6L;
    const Real error =
        error_of_minimiser(drawn.dense, drawn.verdict, run.point().primal.cwiseProduct(drawn.given.unit));
    ++(error < allowed ? score.right : score.wrong);
    CAPTURE(sizeof(Scalar), by_sweep);
    CHECK(error < allowed);
  }
}

void judge_short_problem(long index, ShortScore& of_double, ShortScore& of_float) {
  const ShortProblem drawn = draw_short_problem(index);
  if (drawn.verdict.truth == Truth::unclear) return;
  CAPTURE(index, to_string(drawn.verdict.truth));
  judge_short_problem<double>(drawn, of_double), judge_short_problem<float>(drawn, of_float);
}

}  // namespace

TEST_CASE("no short degenerate problem gets a wrong answer as a success", "[short]") {
  const long first = from_environment("PROXLQ_PROPERTY_FIRST", 0);
  const long count = from_environment("PROXLQ_PROPERTY_COUNT", 5000);
  ShortScore of_double, of_float;
  for (long index = first; index < first + count; ++index) judge_short_problem(index, of_double, of_float);
  for (const ShortScore* score : {&of_double, &of_float}) {
    std::cout << (score == &of_double ? "  double" : "  float") << ": right " << score->right << ", refused "
              << score->refused << ", wrong " << score->wrong << '\n';
    CHECK(score->refused <= 1 + score->right / 10000);
  }
}

TEST_CASE("squared rounding is no pivot, and a long step along a flat direction is no answer") {
  ShortScore of_double, of_float;
  for (const long index : {5860, 18480, 76604, 218321, 572993, 644192}) judge_short_problem(index, of_double, of_float);
  CHECK(of_double.wrong + of_float.wrong == 0);
}

TEST_CASE("a first cost-to-go that is all rounding does not move a start that its rows fix") {
  ShortScore of_double, of_float;
  for (const long index : {316602, 351446, 442102, 474457, 943611}) judge_short_problem(index, of_double, of_float);
  CHECK(of_double.right == 9);
}

}  // namespace proxlq::test
