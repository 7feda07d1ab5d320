// Gains and further solves under rows that the controls of their own stage cannot meet.

#include "support/checks.hpp"
#include "support/environment.hpp"
#include "support/transfers.hpp"

#include <iostream>

namespace proxlq::test {
namespace {

/// K_t and P_t with 32 digits, a column at a time.
Gains banded_gains(Problem<double> problem, Index t) {
  problem.stages.erase(problem.stages.begin(), problem.stages.begin() + t);
  for (Stage<double>& stage : problem.stages) for_each_vector(stage, [](const char*, auto& v) { v.setZero(); });
  const auto [nx, nu, nc] = problem.stages[0].dims();
  Gains gains{Matrix<Real>(nu, nx), Matrix<Real>(nx, nx), {}, {}};
  for (Index j = 0; j < nx; ++j) {
    problem.set_initial_state(Vector<double>::Unit(nx, j));
    const Solution<double> column = banded_solve(problem);
    gains.K.col(j) = widen(column.u[0]), gains.P.col(j) = widen(column.costate[0]);
  }
  return gains;
}

/// With each state in the unit that its own cost-to-go gives it, so that no entry hides behind a larger one.
Real error_of_gains(Fixture<double>& run, Index t, const Gains& truth) {
  const Vector<Real> unit = truth.P.diagonal().cwiseSqrt().cwiseInverse();
  const Matrix<Real> K = widen(run.solver.feedback(run.problem, t)), P = widen(run.solver.cost_to_go(run.problem, t));
  return std::max(relative_error(K * unit.asDiagonal(), truth.K * unit.asDiagonal()),
                  largest(unit.asDiagonal() * (P - truth.P) * unit.asDiagonal()));
}

}  // namespace

TEST_CASE("the multipliers' gains are their slopes in the state") {
  const int legs = GENERATE(1, 3);
  const double mu = GENERATE(0.0, 1e-8, 0.1);
  const auto factorization = GENERATE(Factorization::block_sparse, Factorization::dense);
  Fixture<double> run(healthy_problem(), with_legs(legs, 1, factorization));
  REQUIRE(run.sweep({0, mu}));
  const Solution<double> before = run.solution;
  run.problem.g0[1] += 1;
  REQUIRE(run.sweep({0, mu}));
  for (Index t = 0; t < run.problem.horizon(); ++t) {
    CAPTURE(legs, mu, t);
    const Vector<double> change = run.solver.multiplier_feedback(run.problem, t) * (run.solution.x[t] - before.x[t]);
    CHECK((before.multiplier[t] + change - run.solution.multiplier[t]).norm() < 1e-9);
  }
}

TEST_CASE("the gains of a transfer are the true ones", "[property][transfers]") {
  const long first = from_environment("PROXLQ_PROPERTY_FIRST", 0);
  const long count = from_environment("PROXLQ_PROPERTY_COUNT", 2000) / 10;
  Real worst = 0;
  long refused = 0;
  for (long index = first; index < first + count; ++index) {
    Random random(index);
    const Problem<double> problem = draw_transfer(random, 20);
    Fixture<double> run(problem, with_legs(static_cast<int>(random.integer(1, 6))));
    CAPTURE(index);
    if (!(index % 2 == 0 ? run.solve() : run.factor())) {
      ++refused;
      continue;
    }
    const Index last = problem.horizon() - problem.stages[0].q.size();
    for (const Index t : {Index{0}, random.integer(0, last), last}) {
      CAPTURE(t, last);
      const Real error = error_of_gains(run, t, banded_gains(problem, t));
      CHECK(error < 1e-6);
      worst = std::max(worst, error);
    }
  }
  std::cout << count << " transfers: worst error of a gain " << worst << ", refused " << refused << '\n';
  CHECK(static_cast<double>(refused) <= std::ceil(0.01 * static_cast<double>(count)));
}

TEST_CASE("many states on one control do not cost the first gain the digits of a dead-beat law", "[accuracy]") {
  Random random(GENERATE(range(0, 5)));
  Problem<double> problem = random_problem(random, uniform_dims(60, {14, 1, 0}, 14));
  for (Index t = 0; t < 60; ++t) {
    const Matrix<double> turn = random.matrix(14, 14, 0.25);
    problem.stages[t].A = Matrix<double>::Identity(14, 14) + (turn - turn.transpose()) / 2;
  }
  Fixture<double> run(problem, {});
  REQUIRE(run.solve());
  CHECK(error_of_gains(run, 0, banded_gains(problem, 0)) < 1e-9);
}

TEST_CASE("a row whose D is all but zero gives the answer and the gains of one whose D is zero", "[accuracy]") {
  Random random(GENERATE(range(0, 6)));
  Dims dims = uniform_dims(9, {3, 2, 0});
  dims[4].nc = dims[7].nc = 1;
  Problem<double> problem = random_problem(random, dims, GENERATE(Dynamics::explicit_form, Dynamics::implicit_form));
  const double weakness = GENERATE(1e-6, 1e-10, 1e-17);
  for (Stage<double>& stage : problem.stages) stage.D *= weakness;
  const int call = GENERATE(0, 1, 2);
  Fixture<double> run(problem,
                      with_legs(GENERATE(1, 4), 1, GENERATE(Factorization::block_sparse, Factorization::dense)));
  CAPTURE(weakness, call);
  REQUIRE((call == 0 ? run.solve() : call == 1 ? run.sweep() : run.factor()));
  if (call == 2) REQUIRE(run.backsolve());
  CHECK(trajectory_error(run.solution, banded_solve(problem)) < 1e-7);
  CHECK(error_of_gains(run, 0, banded_gains(problem, 0)) < 1e-7);
}

TEST_CASE("a row that repeats others, but for entries that should be zero, adds nothing", "[accuracy]") {
  Random random(GENERATE(range(0, 6)));
  Dims dims = uniform_dims(8, {6, 2, 0});
  dims[3].nc = 2;
  Problem<double> plain = random_problem(random, dims);
  plain.stages[3].C.rightCols(3).setZero(), plain.stages[3].D.setZero();
  Problem<double> repeated = plain;
  Stage<double>& s = repeated.stages[3];
  const Matrix<double> mix = (Matrix<double>(3, 2) << 1, 0, 0, 1, 0.3, 0.7).finished();
  s.C = mix * s.C + 1e-16 * random.matrix(3, 6), s.D = 1e-17 * random.matrix(3, 2), s.h = mix * s.h;
  Fixture<double> run(repeated, {});
  REQUIRE(run.solve());
  CHECK(error_of_gains(run, 0, banded_gains(plain, 0)) < 1e-9);
}

TEST_CASE("a terminal row that no control can move is left alone", "[accuracy]") {
  // Two carts that push on each other keep their momentum, but for the rounding of B.
  const double step = GENERATE(0.001, 0.1), heavy = 3.7, light = 0.3;
  const Index horizon = GENERATE(5, 200);
  Problem<double> both(uniform_dims(horizon, {2, 1, 0}, 2));
  for (Index t = 0; t < horizon; ++t) {
    both.stages[t].A.setIdentity(), both.stages[t].R << 1, both.stages[t].B << step / heavy, -step / light;
  }
  both.stages.back().C << 1, 0.5, -0.25, 1;
  both.set_initial_state(Eigen::Vector2d(light, -heavy));
  Fixture<double> run(both, {});
  REQUIRE(run.solve());
  for (const Index t : {Index{0}, horizon / 2, horizon - 1}) {
    // With no momentum, the least effort is a constant force.
    const Matrix<double> K = run.solver.feedback(both, t);
    const double force = -light * heavy / (step * static_cast<double>(horizon - t));
    CHECK(K.row(0).dot(both.g0) == Approx(force).epsilon(1e-9));
    CHECK(K.norm() < 10 * std::abs(force));
  }
}

TEST_CASE("where the rows cannot hold from every state, the gain holds them from those that can", "[accuracy]") {
  Fixture<double> run(chain_transfer(2, 10, 0.1, 1, 1), {});
  REQUIRE(run.solve());
  const Eigen::Vector2d stoppable(-0.05, 1), other(1, 0);
  const Matrix<double> P = run.solver.cost_to_go(run.problem, 9);
  CHECK(run.solver.feedback(run.problem, 9).row(0).dot(stoppable) == Approx(-10).epsilon(1e-12));
  CHECK(stoppable.dot(P.lazyProduct(stoppable)) == Approx(100 + 0.05 * 0.05).epsilon(1e-6));
  CHECK(other.dot(P.lazyProduct(other)) > 1e7);
}

TEST_CASE("a backsolve is right whatever vectors the factors were made with", "[accuracy]") {
  Problem<double> moving = chain_transfer(GENERATE(2, 3), 20, 0.001, 1, 1);
  for (Stage<double>& stage : moving.stages) stage.Q.setIdentity();
  const Options options = with_legs(GENERATE(1, 4));
  const bool by_refining = GENERATE(true, false);
  const auto iterations_after = [&](bool solving) {
    Fixture<double> run(moving, options);
    run.problem.stages.back().h.setZero();
    REQUIRE((solving ? run.solve() : run.factor()));
    const Matrix<double> K = run.solver.feedback(run.problem, 0);
    run.problem = moving;
    const Result result = by_refining ? run.refine() : run.backsolve();
    REQUIRE(result);
    CHECK(trajectory_error(run.solution, banded_solve(moving)) < 1e-7);
    CHECK(run.solver.feedback(run.problem, 0) == K);
    return result.iterations;
  };
  CHECK(iterations_after(false) < iterations_after(true));  // `factor` chooses its relaxation for any vectors
}

}  // namespace proxlq::test
