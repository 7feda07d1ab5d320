// Every call, on well-posed problems, against the dense solve.

#include "support/checks.hpp"

namespace proxlq::test {
namespace {

template <class Scalar>
std::vector<Regularization<Scalar>> weights_to_try() {
  const Scalar tiny(1e-8), small(1e-3), large(0.1);
  return {{0, 0}, {0, small}, {small, 0}, {tiny, tiny}, {large, small}, {large, large}};
}

/// One problem for each horizon. Between them: both kinds of dynamics, and fixed, partly fixed and free starts.
Problem<double> varied_problem(Index horizon) {
  Random random(100 + horizon);
  const Dynamics dynamics = horizon % 4 == 3 ? Dynamics::explicit_form : Dynamics::implicit_form;
  Problem<double> problem = random_problem(random, random_dims(random, horizon, 7, 5), dynamics);
  if (horizon % 3 == 1) set_initial_rows(random, problem, (problem.g0.size() + 1) / 2);
  if (horizon % 3 == 2) set_initial_rows(random, problem, 0);
  return problem;
}

/// The worst error of K_t, k_t, P_t and p_t.
template <class Scalar>
Real gain_error(Fixture<Scalar>& run, Index t, const Gains& truth) {
  const Real value =
      std::max(relative_error(widen(run.solver.cost_to_go(run.problem, t)), truth.P),
               relative_error(widen(run.solver.cost_to_go_gradient(run.problem, run.solution, t)), truth.p));
  if (t == run.problem.horizon()) return value;
  return std::max({value, relative_error(widen(run.solver.feedback(run.problem, t)), truth.K),
                   relative_error(widen(run.solver.feedforward(run.problem, run.solution, t)), truth.k)});
}

}  // namespace

TEMPLATE_TEST_CASE("sweep matches the dense solve for every mu and every cut", "[accuracy]", float, double,
                   long double) {
  const int horizon = GENERATE(range(0, 12));
  const Problem<double> problem = varied_problem(horizon);
  for (const auto& mu : weights_to_try<TestType>()) {
    const Point truth = dense_solve(assemble(problem, mu));
    for (const Factorization factorization : {Factorization::block_sparse, Factorization::dense}) {
      // The last count puts a cut after every stage.
      for (int legs = 1; legs <= horizon + 1; ++legs) {
        CAPTURE(horizon, mu.dynamics, mu.constraints, factorization, legs);
        Fixture<TestType> run(problem, with_legs(legs, 1, factorization));
        const Result result = run.sweep(mu);
        REQUIRE(result);
        REQUIRE(relative_error(run.point(), truth) < accuracy<TestType>);
        if (legs <= horizon) REQUIRE(result.legs == legs);
      }
    }
  }
}

TEMPLATE_TEST_CASE("solve matches the dense solve and reports its work", "[accuracy]", float, double, long double) {
  const int horizon = GENERATE(range(4, 10));
  const int legs = GENERATE(1, 2, 4);
  CAPTURE(horizon, legs);
  const Problem<double> problem = varied_problem(horizon);
  Fixture<TestType> run(problem, with_legs(legs));
  const Result result = run.solve();
  REQUIRE(result);
  CHECK(relative_error(run.point(), dense_solve(assemble(problem))) < accuracy<TestType>);
  CHECK(result.stage == -1);
  CHECK(result.legs == legs);
  CHECK(result.iterations <= 2);
  CHECK(result.primal_residual + result.dual_residual > 0);
  CHECK(result.primal_residual + result.dual_residual < accuracy<TestType>);
}

TEMPLATE_TEST_CASE("every instruction set solves sizes across the vector tails", "[accuracy]", float, double) {
  const Index nx = GENERATE(1, 2, 3, 4, 5, 7, 8, 9, 12, 15, 16, 17, 24, 31, 33, 36, 49, 65);
  Random random(nx);
  const Index nu = random.integer(1, nx / 2 + 2);
  for (const Index nc : {Index(0), (nu + 1) / 2}) {
    const Dynamics dynamics = nc > 0 ? Dynamics::implicit_form : Dynamics::explicit_form;
    Problem<double> problem = random_problem(random, uniform_dims(4, {nx, nu, nc}), dynamics);
    const Point truth = flatten(plant_solution(random, problem));
    for (const InstructionSet set : {InstructionSet::eigen, InstructionSet::baseline, InstructionSet::avx2,
                                     InstructionSet::avx512, InstructionSet::neon}) {
      const bool is_alias = set == InstructionSet::baseline && is_supported(InstructionSet::neon);
      if (!is_supported(set) || is_alias) continue;
      for (const int legs : {1, 3}) {
        CAPTURE(nx, nu, nc, to_string(set), legs);
        Options options = with_legs(legs);
        options.instruction_set = set;
        Fixture<TestType> run(problem, options);
        REQUIRE(run.solver.instruction_set() == set);
        REQUIRE(run.sweep());
        REQUIRE(relative_error(run.point(), truth) < accuracy<TestType>);
      }
    }
  }
}

TEMPLATE_TEST_CASE("backsolve solves for new vectors on the same factors", "[accuracy]", float, double, long double) {
  const int legs = GENERATE(1, 2, 5);
  const Factorization factorization = GENERATE(Factorization::block_sparse, Factorization::dense);
  const int horizon = GENERATE(6, 7, 8);
  Problem<double> problem = varied_problem(horizon);
  Random random(2);
  Fixture<TestType> run(problem, with_legs(legs, 1, factorization));
  for (const auto& mu : weights_to_try<TestType>()) {
    for (const bool fused : {false, true}) {
      CAPTURE(horizon, legs, factorization, mu.dynamics, mu.constraints, fused);
      REQUIRE((fused ? run.sweep(mu) : run.factor(mu)));
      redraw_vectors(random, problem);
      run.problem = cast<TestType>(problem);
      REQUIRE(run.backsolve());
      REQUIRE(relative_error(run.point(), dense_solve(assemble(problem, mu))) < accuracy<TestType>);
    }
  }
}

TEMPLATE_TEST_CASE("refine wins back the digits that a small mu costs", "[accuracy]", float, double) {
  const int legs = GENERATE(1, 3);
  Random random(3);
  const Problem<double> problem = random_problem(random, uniform_dims(10, {6, 2, 1}, 5));
  const auto small = TestType(std::is_same_v<TestType, float> ? 1e-4 : 1e-11);
  const Regularization<TestType> mu{small, small};
  const DenseProblem dense = assemble(problem, mu);
  Fixture<TestType> run(problem, with_legs(legs));
  REQUIRE(run.sweep(mu));
  REQUIRE(run.refine());
  CHECK(relative_error(run.point(), dense_solve(dense)) < accuracy<TestType>);
}

TEMPLATE_TEST_CASE("refine never leaves a worse answer", "[accuracy]", float, double) {
  const int legs = GENERATE(1, 3);
  Problem<double> problem = healthy_problem();
  Fixture<TestType> run(problem, with_legs(legs));
  REQUIRE(run.sweep());

  // Under a Hessian nine times that of the factors, plain refinement diverges.
  for (Stage<double>& stage : problem.stages) stage.R *= 9;
  run.problem = cast<TestType>(problem);
  const DenseProblem dense = assemble(problem);
  const Real before = backward_error(dense, run.point());
  const Result result = run.refine();
  const Real after = backward_error(dense, run.point());
  CHECK(after <= before);
  CHECK(static_cast<bool>(result) == (after < accuracy<TestType>));
}

TEMPLATE_TEST_CASE("the gains are those of the whole horizon for any legs", "[accuracy]", float, double, long double) {
  const int horizon = GENERATE(5, 6, 7);
  const double weight = GENERATE(0.0, 0.125);
  const Problem<double> problem = varied_problem(horizon);
  std::vector<Gains> truth;
  for (Index t = 0; t <= horizon; ++t) truth.push_back(dense_gains(problem, {weight, weight}, t));
  for (const Factorization factorization : {Factorization::block_sparse, Factorization::dense}) {
    for (const int legs : {1, 2, 3, horizon}) {
      Fixture<TestType> run(problem, with_legs(legs, 1, factorization));
      REQUIRE(run.sweep({TestType(weight), TestType(weight)}));
      const Point answer = run.point();
      for (Index t = 0; t <= horizon; ++t) {
        CAPTURE(horizon, weight, factorization, legs, t);
        REQUIRE(gain_error(run, t, truth[t]) < accuracy<TestType>);
      }
      // Asking for gains leaves the factors usable.
      REQUIRE(run.backsolve());
      REQUIRE(relative_error(run.point(), answer) < accuracy<TestType>);
    }
  }
}

TEST_CASE("the first gain of a scalar problem is the Riccati gain, not a leg's", "[accuracy]") {
  Problem<double> problem(3, 1, 1);
  for (Stage<double>& stage : problem.stages) {
    for (Matrix<double>* block : {&stage.Q, &stage.R, &stage.A, &stage.B}) block->setOnes();
  }
  Fixture<double> run(problem, with_legs(GENERATE(1, 2, 3)));
  REQUIRE(run.factor());
  CHECK(run.solver.feedback(run.problem, 0)(0, 0) == Approx(-8.0 / 13).epsilon(1e-13));
  CHECK(run.solver.cost_to_go(run.problem, 0)(0, 0) == Approx(21.0 / 13).epsilon(1e-13));
}

TEMPLATE_TEST_CASE("a mu per row, a proximal centre and a Hessian shift", "[accuracy]", float, double) {
  const int legs = GENERATE(1, 3);
  const Factorization factorization = GENERATE(Factorization::block_sparse, Factorization::dense);
  CAPTURE(legs, factorization);
  const Problem<double> problem = healthy_problem();
  Fixture<TestType> run(problem, with_legs(legs, 1, factorization));
  Fixture<TestType> previous(healthy_problem(2), with_legs(1));
  REQUIRE(previous.sweep());

  // As in an interior-point method: some rows hard, some all but ignored.
  std::vector<Vector<TestType>> rows = run.solution.multiplier;
  const TestType weights[] = {0, TestType(1e-6), TestType(0.3), 1, TestType(1e8)};
  int count = 0;
  for (Vector<TestType>& stage : rows) {
    for (TestType& row : stage) row = weights[count++ % 5];
  }
  const Regularization<TestType> mu{TestType(0.05), 7, TestType(0.25), &rows, &previous.solution};
  const Point truth = dense_solve(assemble(problem, mu));

  REQUIRE(run.sweep(mu));
  CHECK(relative_error(run.point(), truth) < accuracy<TestType>);

  // The solver keeps its own copies of the rows and of the centre.
  REQUIRE(run.factor(mu));
  rows.clear();
  previous.solution.multiplier.clear();
  REQUIRE(run.backsolve());
  CHECK(relative_error(run.point(), truth) < accuracy<TestType>);
  REQUIRE(run.refine());
  CHECK(relative_error(run.point(), truth) < accuracy<TestType>);
}

TEMPLATE_TEST_CASE("sweeps centred on their own output converge to the plain solution", "[accuracy]", float, double) {
  const Problem<double> problem = healthy_problem();
  Fixture<TestType> run(problem, with_legs(GENERATE(1, 3)));
  Regularization<TestType> mu{TestType(0.002), TestType(0.002)};
  mu.centre = &run.solution;
  for (int i = 0; i < 30; ++i) REQUIRE(run.sweep(mu));
  CHECK(relative_error(run.point(), dense_solve(assemble(problem))) < accuracy<TestType>);
}

TEMPLATE_TEST_CASE("kkt_residual and cost judge any solution", "[accuracy]", float, double, long double) {
  const Problem<double> problem = healthy_problem();
  const Problem<TestType> rounded = cast<TestType>(problem);
  Fixture<TestType> other(healthy_problem(2), with_legs(1));
  REQUIRE(other.sweep());
  const Point point = other.point();
  const auto near = [](Real value, Real truth) { return std::abs(value / truth - 1) < accuracy<TestType>; };

  for (const auto& mu : weights_to_try<TestType>()) {
    const Point truth = dense_residual(assemble(problem, mu), point);
    const auto residual = kkt_residual(rounded, other.solution, mu);
    CHECK(near(residual.primal, largest(truth.dual)));
    CHECK(near(residual.dual, largest(truth.primal)));
  }
  const DenseProblem dense = assemble(problem);
  CHECK(near(cost(rounded, other.solution), point.primal.dot(dense.H.lazyProduct(point.primal) / 2 + dense.g)));

  other.solution.u[3][1] = std::numeric_limits<TestType>::quiet_NaN();
  CHECK_FALSE(std::isfinite(kkt_residual(rounded, other.solution).primal));
  CHECK_FALSE(std::isfinite(kkt_residual(rounded, other.solution).dual));
}

}  // namespace proxlq::test
