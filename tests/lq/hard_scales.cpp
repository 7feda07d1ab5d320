// Problems whose weights say little about the true size of their unknowns.

#include "support/checks.hpp"
#include "support/transfers.hpp"

namespace proxlq::test {
namespace {

/// A chain of integrators that must come to rest at zero, with a weight on its position alone.
Problem<double> integrators(Index order, Index horizon, double step, double weight) {
  Problem<double> problem(uniform_dims(horizon, {order, 1, 0}, order));
  for (Index t = 0; t < horizon; ++t) {
    Stage<double>& s = problem.stages[t];
    s.A.setIdentity();
    for (Index i = 0; i + 1 < order; ++i) s.A(i, i + 1) = step;
    s.B(order - 1, 0) = step;
    s.R(0, 0) = 1;
    s.Q(0, 0) = weight;
  }
  problem.stages.back().C.setIdentity();
  problem.set_initial_state(Vector<double>::Ones(order));
  return problem;
}

enum class FixedBy { own_row, dense_rows, stage_row };

/// Entry 1 of x_0 has a linear cost, and acts on nothing but the rows that fix it. The terminal row needs a proximal
/// mu.
Problem<double> with_idle_start(Random& random, FixedBy rows) {
  Dims dims = uniform_dims(4, {3, 2, 0}, 1);
  dims[0].nc = rows == FixedBy::stage_row ? 1 : 0;
  Problem<double> problem =
      random_problem(random, dims, random.chance(0.5) ? Dynamics::implicit_form : Dynamics::explicit_form);
  Stage<double>& first = problem.stages[0];
  first.Q.row(1).setZero(), first.Q.col(1).setZero(), first.S.row(1).setZero(), first.A.col(1).setZero();
  if (rows == FixedBy::dense_rows) set_initial_rows(random, problem, 3);
  if (rows == FixedBy::stage_row) {
    problem.G0 = (Matrix<double>(2, 3) << -1, 0, 0, 0, 0, -1).finished(), problem.g0.resize(2);
    first.C << 0, 1, 0;
    first.D.setZero();
  }
  plant_trajectory(random, problem);
  return problem;
}

}  // namespace

TEST_CASE("a tiny weight does not hide a missed terminal state", "[accuracy]") {
  const Index order = GENERATE(2, 3, 4);
  const double step = GENERATE(0.1, 1e-3);
  const double weight = GENERATE(0.0, 1e-10, 1.0);
  CAPTURE(order, step, weight);
  Fixture<double> run(integrators(order, 10, step, weight), with_legs(GENERATE(1, 3)));
  REQUIRE(run.solve());
  Real size = 0;
  for (const Vector<double>& x : run.solution.x) size = std::max(size, largest(widen(x)));
  CHECK(largest(widen(run.solution.x.back())) < 1e-12 * size);
}

TEST_CASE("a discounted move has its known first control", "[accuracy]") {
  Fixture<double> run(chain_transfer(2, 300, 0.1, 0, 0.9), with_legs(GENERATE(1, 3)));
  REQUIRE(run.solve());
  CHECK(std::abs(run.solution.u[0][0] / 6.709123878e-13 - 1) < 1e-9);
}

TEST_CASE("a quick move of four integrators has its known first control", "[accuracy]") {
  Fixture<double> run(chain_transfer(4, 100, 1e-3, 1, 1), with_legs(GENERATE(1, 3)));
  REQUIRE(run.solve());
  CHECK(std::abs(run.solution.u[0][0] / 7916268.497 - 1) < 1e-9);
}

TEST_CASE("a huge weight on a pinned state does not hide the other unknowns", "[accuracy]") {
  Problem<double> problem = chain_transfer(GENERATE(1, 2, 3), 40, 0.1, GENERATE(0, 1), 1);
  const Solution<double> truth = banded_solve(problem);
  const int legs = GENERATE(1, 3);
  for (int decades = 0; decades < 60; ++decades) {
    problem.stages.back().Q.diagonal().setConstant(std::pow(10.0, decades));
    Fixture<double> run(problem, with_legs(legs));
    const Result result = run.solve();
    CAPTURE(decades, legs, problem.g0.size());
    if (decades <= 12) REQUIRE(result);
    CHECK((result ? trajectory_error(run.solution, truth) < 1e-9 : result.status == Status::inaccurate));
  }
}

TEST_CASE("rounding under a huge weight does not end the search for a relaxation", "[accuracy]") {
  Options options;
  options.instruction_set = GENERATE(InstructionSet::automatic, InstructionSet::baseline, InstructionSet::eigen);
  if (!is_supported(options.instruction_set)) return;
  const Index order = GENERATE(2, 3);
  const Index horizon = GENERATE(20, 32, 44, 56);
  const double step = GENERATE(0.07, 0.1, 0.13);
  Problem<double> problem = chain_transfer(order, horizon, step, 0, 1);
  const Solution<double> truth = banded_solve(problem);
  for (int decades = 10; decades <= 14; ++decades) {
    problem.stages.back().Q.diagonal().setConstant(std::pow(10.0, decades));
    CAPTURE(to_string(options.instruction_set), order, horizon, step, decades);
    Fixture<double> run(problem, options);
    REQUIRE(run.solve());
    CHECK(trajectory_error(run.solution, truth) < 1e-9);
  }
}

TEST_CASE("a huge weight does not lift the floor of the last control's row", "[accuracy]") {
  const Index order = GENERATE(1, 2, 4);
  const Index horizon = order * GENERATE(2, 3, 11);
  Problem<double> problem = chain_transfer(order, horizon, GENERATE(0.24, 0.002), 0, GENERATE(1.0, 0.51));
  const Solution<double> truth = banded_solve(problem);
  for (int decades = 0; decades < 40; ++decades) {
    problem.stages.back().Q.diagonal().setConstant(5.5 * std::pow(10.0, decades));
    Fixture<double> run(problem, {});
    const Result result = run.solve();
    CAPTURE(order, horizon, decades, problem.stages[0].B.norm(), problem.stages[1].R(0, 0));
    CHECK((result ? trajectory_error(run.solution, truth) < 1e-7 : result.status == Status::inaccurate));
  }
}

TEST_CASE("a weight that is indefinite by rounding alone is not named as the cause", "[status]") {
  Random random(GENERATE(93017951, 93032678, 93043751, 93028898, 93085930));
  Problem<double> problem = draw_transfer(random, 8);
  for (int decades = 8; decades < 24; ++decades) {
    problem.stages.back().Q.diagonal().setConstant(std::pow(10.0, decades));
    const Status status = Fixture<double>(problem, {}).solve().status;
    CAPTURE(decades, status);
    CHECK((status == Status::success || status == Status::inaccurate));
  }
}

TEST_CASE("a problem that has a solution is never called infeasible", "[status]") {
  Problem<double> problem = chain_transfer(GENERATE(6, 12, 20), 60, 1e-3, 1, 1);
  const Status status = Fixture<double>(problem, {}).solve().status;
  CHECK((status == Status::success || status == Status::inaccurate));
}

TEST_CASE("a horizon too short for the move is infeasible", "[status]") {
  const Index order = GENERATE(2, 3, 4);
  Fixture<double> run(
      chain_transfer(order, order - 1, GENERATE(1, 0.1, 1e-3), GENERATE(0, 1), 1, GENERATE(true, false)), {});
  CHECK(run.solve().status == Status::infeasible);
}

TEST_CASE("a mode that no control reaches is infeasible, however it decays or grows", "[status]") {
  Problem<double> problem = chain_transfer(3, 200, 0.1, 1, 1);
  const double rate = GENERATE(0.5, 1.0, 1.1);
  for (Index t = 0; t < problem.horizon(); ++t) {
    problem.stages[t].A(2, 2) = rate;
    problem.stages[t].B << 0.005, 0.1, 0;
  }
  problem.stages.back().h[2] = -1;
  CHECK(Fixture<double>(problem, with_legs(GENERATE(1, 3))).solve().status == Status::infeasible);
}

TEST_CASE("a trajectory that costs nothing is a success", "[accuracy]") {
  Problem<double> problem(20, 2, 1);
  for (Stage<double>& s : problem.stages) {
    s.Q << 1, -1, -1, 1;
    s.A.setIdentity();
    s.B.setIdentity();
    s.R.setIdentity();
  }
  problem.set_initial_state(Vector<double>::Ones(2));
  Fixture<double> run(problem, with_legs(GENERATE(1, 4)));
  REQUIRE(run.solve());
  CHECK(largest(widen(run.solution.x.back() - problem.g0)) < 1e-13);
}

TEST_CASE("a state that the cost hardly sees stays right across the cuts", "[accuracy]") {
  Random random(4);
  Problem<double> problem = random_problem(random, uniform_dims(12, {4, 2, 0}, 2));
  for (Stage<double>& s : problem.stages) {
    s.Q.row(3).setZero();
    s.Q.col(3).setZero();
    s.S.row(3).setZero();
    s.q[3] = 0;
    s.Q(3, 3) = 1e-40;
    s.C.col(3).setZero();
    if (s.A.rows() > 0) s.A.col(3) << 0, 0, 0, 0.5;
  }
  const Regularization<double> mu{0, 1e-6};  // stiff enough for the last cuts to need pivoting
  Fixture<double> run(problem, with_legs(GENERATE(2, 6, 12)));
  REQUIRE(run.sweep(mu));
  CHECK(relative_error(run.point().primal, dense_solve(assemble(problem, mu)).primal) < 1e-7);
}

TEMPLATE_TEST_CASE("a state that only its rows fix is right in any units", "[accuracy]", float, double) {
  const FixedBy rows = GENERATE(FixedBy::own_row, FixedBy::dense_rows, FixedBy::stage_row);
  int solved = 0;
  for (std::uint64_t seed = 4000; seed < 4500; ++seed) {
    Random random(seed);
    const Problem<double> problem = with_idle_start(random, rows);
    const DenseProblem dense = assemble(problem);
    const Rescaled given = rescale(random, problem, std::pow(10.0, random.uniform(-4, 4)), 3);
    Fixture<TestType> run(given.problem, {});
    if (!run.solve()) continue;
    ++solved;
    CAPTURE(rows, seed);
    CHECK(error_of_minimiser(dense, classify(dense), run.point().primal.cwiseProduct(given.unit)) <
          (std::is_same_v<TestType, float> ? 1e-2 : 1e-9));
  }
  CHECK(solved >= 490);
}

}  // namespace proxlq::test
