// Problems with one minimiser that break a textbook Riccati recursion: by their ranks, their sizes or their units.

#include "support/checks.hpp"

#include <map>

namespace proxlq::test {
namespace {

using Maker = Problem<double> (*)(Random&);

Problem<double> feasible(Random& random, Problem<double> problem) {
  plant_trajectory(random, problem);
  return problem;
}

Problem<double> dependent_rows(Random& random) {
  Problem<double> problem = random_problem(random, uniform_dims(8, {5, 3, 3}));
  for (Index t = 0; t < 8; ++t) {
    Stage<double>& s = problem.stages[t];
    s.C.row(2) = s.C.row(0) - 3 * s.C.row(1);
    s.D.row(2) = s.D.row(0) - 3 * s.D.row(1);
  }
  return feasible(random, problem);
}

Problem<double> zero_rows(Random& random) {
  Problem<double> problem = random_problem(random, uniform_dims(8, {4, 2, 2}, 1));
  for (Stage<double>& s : problem.stages) {
    s.C.row(0).setZero();
    s.D.row(0).setZero();
  }
  return feasible(random, problem);
}

Problem<double> more_rows_than_controls(Random& random) {
  Dims dims = uniform_dims(9, {5, 2, 0});
  dims[3].nc = 4;
  dims[7].nc = 5;
  return random_problem(random, dims);
}

Problem<double> rows_that_repeat_the_start(Random& random) {
  Dims dims = uniform_dims(6, {4, 2, 0});
  dims[0].nc = 4;
  return feasible(random, random_problem(random, dims));
}

Problem<double> terminal_equality(Random& random) { return random_problem(random, uniform_dims(10, {4, 2, 0}, 4)); }

Problem<double> semidefinite_q(Random& random) {
  Problem<double> problem = random_problem(random, uniform_dims(8, {5, 2, 0}));
  for (Stage<double>& s : problem.stages) {
    s.Q = random.gram(5, random.integer(0, 2));
    s.S.setZero();
  }
  return problem;
}

Problem<double> zero_r(Random& random) {
  Problem<double> problem = random_problem(random, uniform_dims(8, {4, 2, 0}));
  for (Stage<double>& s : problem.stages) {
    s.R.setZero();
    s.S.setZero();
    s.B = random.full_rank(s.B.rows(), s.B.cols());
  }
  return problem;
}

/// Adding x_t'W x_t to one stage and taking (A x + B u)'W (A x + B u) off the stage before leaves the reduced Hessian.
Problem<double> moved_curvature(Random& random, double weight) {
  Problem<double> problem = random_problem(random, uniform_dims(8, {4, 2, 0}));
  for (Index t = 0; t < 8; ++t) {
    Stage<double>& s = problem.stages[t];
    s.Q -= weight * s.A.transpose().lazyProduct(s.A);
    s.S -= weight * s.A.transpose().lazyProduct(s.B);
    s.R -= weight * s.B.transpose().lazyProduct(s.B);
    problem.stages[t + 1].Q.diagonal().array() += weight;
  }
  return problem;
}

Problem<double> indefinite_q(Random& random) { return moved_curvature(random, -4); }

Problem<double> indefinite_r(Random& random) { return moved_curvature(random, 8); }

Problem<double> negative_r_on_a_fixed_control(Random& random) {
  Problem<double> problem = random_problem(random, uniform_dims(8, {4, 3, 1}));
  for (Index t = 0; t < 8; ++t) {
    Stage<double>& s = problem.stages[t];
    s.C.setZero();
    s.R -= 16 * s.D.transpose().lazyProduct(s.D);
  }
  return problem;
}

Problem<double> negative_q_on_a_fixed_end(Random& random) {
  Problem<double> problem = terminal_equality(random);
  problem.stages.back().Q *= -16;
  return problem;
}

Problem<double> singular_e(Random& random) {
  Problem<double> problem = random_problem(random, uniform_dims(8, {4, 2, 0}), Dynamics::implicit_form);
  for (Index t = 0; t < 8; ++t) {
    Stage<double>& s = problem.stages[t];
    s.B = random.full_rank(4, 2);
    if (t % 2 == 0) s.E.row(0).setZero();
    if (t % 4 == 1) s.E.row(0) = s.E.row(2) - s.E.row(3);
  }
  return problem;
}

Problem<double> no_controls_in_a_leg(Random& random) {
  Dims dims = uniform_dims(12, {3, 0, 0});
  dims[0].nu = dims[11].nu = 2;
  return random_problem(random, dims);
}

Problem<double> no_controls(Random& random) { return random_problem(random, uniform_dims(6, {3, 0, 0})); }

Problem<double> more_controls_than_states(Random& random) { return random_problem(random, uniform_dims(6, {2, 7, 3})); }

Problem<double> no_state_at_one_stage(Random& random) {
  Dims dims = uniform_dims(6, {3, 2, 1});
  dims[3].nx = 0;
  return random_problem(random, dims);
}

Problem<double> no_steps(Random& random) {
  Problem<double> problem = random_problem(random, uniform_dims(0, {5, 0, 0}, 2));
  set_initial_rows(random, problem, 0);
  return problem;
}

Problem<double> one_step(Random& random) { return random_problem(random, uniform_dims(1, {3, 2, 1})); }

const std::map<std::string, Maker>& degenerate_problems() {
  static const std::map<std::string, Maker> makers = {{"dependent rows", dependent_rows},
                                                      {"all-zero rows", zero_rows},
                                                      {"more rows than controls", more_rows_than_controls},
                                                      {"rows that repeat the start", rows_that_repeat_the_start},
                                                      {"terminal equality", terminal_equality},
                                                      {"semidefinite Q", semidefinite_q},
                                                      {"R = 0", zero_r},
                                                      {"indefinite Q", indefinite_q},
                                                      {"indefinite R", indefinite_r},
                                                      {"negative R on a fixed control", negative_r_on_a_fixed_control},
                                                      {"negative Q on a fixed end", negative_q_on_a_fixed_end},
                                                      {"singular E", singular_e},
                                                      {"no controls in a leg", no_controls_in_a_leg},
                                                      {"no controls", no_controls},
                                                      {"nu > nx", more_controls_than_states},
                                                      {"nx = 0 at one stage", no_state_at_one_stage},
                                                      {"N = 0", no_steps},
                                                      {"N = 1", one_step}};
  return makers;
}

}  // namespace

TEMPLATE_TEST_CASE("degenerate problems are solved", "[degenerate]", float, double, long double) {
  for (const auto& entry : degenerate_problems()) {
    Random random(5);
    const Problem<double> problem = entry.second(random);
    const DenseProblem dense = assemble(problem);
    const Verdict verdict = classify(dense);
    INFO(entry.first);
    REQUIRE(verdict.truth == Truth::solvable);
    for (const Factorization factorization : {Factorization::block_sparse, Factorization::dense}) {
      for (const int legs : {1, 2, 4, 50}) {
        CAPTURE(factorization, legs);
        Fixture<TestType> run(problem, with_legs(legs, 1, factorization));
        const Result result = run.solve();
        CHECK(result);
        if (!result) continue;
        CHECK(result.legs <= problem.horizon() + 1);
        CHECK(relative_error(run.point().primal, verdict.primal) < accuracy<TestType>);
        CHECK(backward_error(dense, run.point()) < accuracy<TestType>);
      }
    }
  }
}

TEMPLATE_TEST_CASE("other units and cost scales give the same trajectory", "[degenerate]", float, double) {
  const Real bound = std::is_same_v<TestType, float> ? accuracy<float> : 1e-8L;
  for (const auto& entry : degenerate_problems()) {
    Random random(5);
    const Problem<double> problem = entry.second(random);
    const Vector<Real> truth = classify(assemble(problem)).primal;
    for (const double cost_factor : {1e-8, 1.0, 1e8}) {
      for (const double decades : {0, 3}) {
        const Rescaled scaled = rescale(random, problem, cost_factor, decades);
        for (const int legs : {1, 3}) {
          CAPTURE(entry.first, cost_factor, decades, legs);
          Fixture<TestType> run(scaled.problem, with_legs(legs));
          const Result result = run.solve();
          CHECK(result);
          if (result) CHECK(relative_error(run.point().primal.cwiseProduct(scaled.unit), truth) < bound);
        }
      }
    }
  }
}

TEMPLATE_TEST_CASE("an all-zero right-hand side gives exactly zero", "[degenerate]", float, double) {
  const int legs = GENERATE(1, 3);
  for (const auto& entry : degenerate_problems()) {
    CAPTURE(entry.first, legs);
    Random random(5);
    Fixture<TestType> run(entry.second(random), with_legs(legs));
    static_cast<void>(run.solve());  // Leaves something in the solution and in the solver.
    for (auto& stage : run.problem.stages) for_each_vector(stage, [](const char*, auto& v) { v.setZero(); });
    run.problem.g0.setZero();
    CHECK(run.solve());
    CHECK(largest(run.point().primal) == 0);
    CHECK(largest(run.point().dual) == 0);
  }
}

TEMPLATE_TEST_CASE("sweep meets a terminal equality with mu = 0", "[degenerate]", float, double) {
  Random random(5);
  const Problem<double> problem = terminal_equality(random);
  Fixture<TestType> run(problem, with_legs(GENERATE(1, 3)));
  REQUIRE(run.sweep());
  CHECK(relative_error(run.point(), dense_solve(assemble(problem))) < accuracy<TestType>);
}

TEMPLATE_TEST_CASE("an unstable plant is solved over 2,000 stages", "[degenerate]", float, double) {
  const int legs = GENERATE(1, 2, 8);
  const bool running_state_cost = GENERATE(true, false);
  CAPTURE(legs, running_state_cost);
  Problem<double> problem(2000, 3, 1);
  for (Index t = 0; t < 2000; ++t) {
    Stage<double>& s = problem.stages[t];
    s.A << 1.5, 1, 0, 0, 1.25, 1, 0, 0, -1.125;
    s.B << 0, 0, 1;
    s.R.setIdentity();
    if (running_state_cost) s.Q.setIdentity();
  }
  problem.stages.back().Q.setIdentity();
  Random random(6);
  const Point truth = flatten(plant_solution(random, problem));
  Fixture<TestType> run(problem, with_legs(legs));
  REQUIRE(run.solve());
  CHECK(relative_error(run.point(), truth) < accuracy<TestType>);
  REQUIRE(run.sweep());
  CHECK(relative_error(run.point(), truth) < accuracy<TestType>);
}

}  // namespace proxlq::test
