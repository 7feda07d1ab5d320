// Plants at rest against a limit, numbers that are zero but for rounding, and forces far beyond the weights.

#include <Eigen/LU>
#include <cmath>

#include "fixtures.hpp"

using namespace proxlq;
using namespace proxlq::test;

namespace {

qp::Options warm_options(bool fixed_matrices) {
  qp::Options options;
  options.warm_start = true, options.fixed_matrices = fixed_matrices;
  return options;
}

/// The cart's goal lies behind a wall at zero.
qp::Problem<double> cart_at_wall(double distance) {
  qp::Problem<double> problem = cart(25, distance);
  for (Stage<double>& stage : problem.stages) stage.q << 0.5, 0;
  for (qp::Limits<double>& limits : problem.limits) limits.x.lower = Eigen::Vector2d(0, -0.75);
  return problem;
}

/// Every cycle must succeed. Returns the most iterations in the last quarter of them.
template <class Scalar>
int play_to_rest(QpFixture<Scalar>& run, int cycles) {
  int most = 0;
  for (int cycle = 0; cycle < cycles; ++cycle) {
    const qp::Result result = run.solve();
    CAPTURE(cycle);
    REQUIRE(result);
    if (4 * cycle > 3 * cycles) most = std::max(most, result.iterations);
    const Stage<Scalar>& plant = run.problem.stages[0];
    run.problem.g0 = (plant.A.lazyProduct(run.problem.g0) + plant.B.lazyProduct(run.solution.u[0])).eval();
    run.problem.shift(), run.solution.shift(run.problem);
  }
  return most;
}

}  // namespace

TEMPLATE_TEST_CASE("a cart comes to rest against a wall, and keeps its warm start there", "[qp]", float, double) {
  qp::Problem<double> problem = cart_at_wall(1.5);
  const bool is_euler = GENERATE(false, true);
  const double soft = GENERATE(0, 1e3);
  for (Index t = 0; t <= 25; ++t) {
    if (is_euler && t < 25) problem.stages[t].B << 0, 0.1;
    problem.limits[t].x.soft_linear.setConstant(2, soft);
  }
  QpFixture<TestType> run(problem, warm_options(GENERATE(false, true)));
  CAPTURE(is_euler, soft, run.solver.options().fixed_matrices);
  CHECK(play_to_rest(run, 300) <= 8);
  CHECK(std::abs(run.problem.g0[0]) < 1e-3);
}

TEST_CASE("a limit that no control can reach is missed by rounding, but not by more", "[qp]") {
  qp::Problem<double> problem = cart_at_wall(0);
  for (Index t = 0; t < 25; ++t) problem.stages[t].B << 0, 0.1;
  if (GENERATE(false, true)) {
    for (Stage<double>& stage : problem.stages) stage.q.setZero();
  }
  QpFixture<double> run(problem, warm_options(GENERATE(false, true)));
  for (const double miss : {1e-300, 1e-20, 1e-13, 1e-9, 1e-3}) {
    run.problem.g0 << -miss, 0;
    CAPTURE(miss);
    CHECK(run.solve().status == (miss < 1e-12 ? qp::Status::success : qp::Status::infeasible));
  }
}

TEST_CASE("a small problem within wide limits is solved to its own precision", "[qp]") {
  const auto first_control = [](double size, bool fixed_matrices) {
    qp::Problem<double> problem = cart(20, size);
    for (qp::Limits<double>& limits : problem.limits) limits.x.lower = Eigen::Vector2d(-1e6, -0.25 * size);
    for (Index t = 0; t < 20; ++t) problem.limits[t].u = {one(-1e6), one(1e6), {}, {}};
    QpFixture<double> run(problem, warm_options(fixed_matrices));
    REQUIRE(run.solve());
    return run.solution.u[0][0] / size;
  };
  const double size = GENERATE(1e-5, 1e-30, 1e-160);
  CHECK(first_control(size, GENERATE(false, true)) == Approx(-2.5).epsilon(1e-6));
}

TEST_CASE("a linear program does not take its scales from rounding", "[qp]") {
  // A store buys two units at 1 and sells them at 3.
  qp::Problem<double> problem(2, 1, 1);
  const double rounding = GENERATE(0, 1e-15, -1e-15);
  for (Index t = 0; t < 2; ++t) {
    problem.stages[t].A = problem.stages[t].B = one(1);
    problem.stages[t].r = one(t == 0 ? 1 : 3);
    problem.limits[t].u = {one(-2), one(2), {}, {}};
    problem.limits[t + 1].x.lower = one(rounding / 100);
  }
  problem.g0 = one(rounding);
  QpFixture<double> run(problem, warm_options(GENERATE(false, true)));
  REQUIRE(run.solve());
  CHECK(qp::objective(problem, run.solution) == Approx(-4));
}

TEST_CASE("an unstable plant may outgrow its saturated control", "[qp]") {
  const auto [growth, horizon] = GENERATE(std::pair{1.3, 60}, std::pair{2.0, 35}, std::pair{1.1, 200});
  const double lower = GENERATE(-0.5, 0.0);
  qp::Problem<double> problem(horizon, 1, 1);
  problem.stages.back().Q << 1;
  for (Index t = 0; t < horizon; ++t) {
    Stage<double>& stage = problem.stages[t];
    stage.A << growth;
    stage.B = stage.Q = stage.R = one(1);
    problem.limits[t].u.lower = one(lower);
  }
  problem.g0 << 8;
  QpFixture<double> run(problem, warm_options(GENERATE(false, true)));
  CAPTURE(growth, lower);
  for (int call = 0; call < 2; ++call) {
    REQUIRE(run.solve());
    for (const Vector<double>& u : run.solution.u) CHECK(u[0] == lower);
  }
}

TEST_CASE("a huge soft weight gives the answer of a hard limit, or the least violation", "[qp]") {
  const auto [weight, can_hold] = GENERATE(table<double, bool>(
      {{1e6, true}, {1e6, false}, {1e9, true}, {1e9, false}, {1e12, true}, {1e12, false}, {1e20, true}}));
  const bool is_linear = GENERATE(false, true);
  qp::Problem<double> problem = cart_at_wall(0.5);
  problem.g0[1] = can_hold ? -0.5 : -1.25;
  QpFixture<double> hard(problem);
  for (qp::Limits<double>& limits : problem.limits)
    (is_linear ? limits.x.soft_linear : limits.x.soft_quadratic).setConstant(2, weight);
  QpFixture<double> run(problem, warm_options(GENERATE(false, true)));
  CAPTURE(weight, is_linear, can_hold, run.solver.options().fixed_matrices);
  REQUIRE(run.solve());
  CHECK(violation_of(problem, run.solution) < 1e-7);
  if (can_hold) {
    REQUIRE(hard.solve());
    CHECK(distance(run.solution, hard.solution) < 1e-6 + 1e3 / weight);
  } else {
    for (Index t = 0; t < 10; ++t) CHECK(run.solution.u[t][0] == 1);
  }
}

TEST_CASE("a terminal set of many rows keeps the warm start", "[qp]") {
  constexpr Index kSides = 60;
  qp::Problem<double> problem = cart(25, 1);
  for (Stage<double>& stage : problem.stages) stage.q << 1, 0;
  qp::Limits<double>& last = problem.limits.back();
  last.Gx.resize(kSides, 2), last.rows.upper.setConstant(kSides, 0.125);
  for (Index i = 0; i < kSides; ++i) last.Gx.row(i) << std::cos(0.1047 * double(i)), std::sin(0.1047 * double(i));
  QpFixture<double> run(problem, warm_options(GENERATE(false, true)));
  CHECK(play_to_rest(run, 120) <= 3);
}

TEST_CASE("controls without a weight may be tied by ill-conditioned rows", "[qp]") {
  // An implicit Euler step of a stiff plant, whose next state is among the controls. Eliminating it gives `small`.
  constexpr Index kHorizon = 15;
  Eigen::Matrix2d tie;
  tie << 400, -1e-3, -1e5, 1.5;
  const Eigen::Vector2d drive(0, 0.125);
  qp::Problem<double> large(uniform_dims(kHorizon, {2, 3, 2})), small(kHorizon, 2, 1);
  for (Index t = 0; t <= kHorizon; ++t) {
    for (qp::Problem<double>* problem : {&large, &small}) {
      problem->stages[t].Q(1, 1) = 1, problem->stages[t].q[1] = -1;
      problem->limits[t].x.upper = Eigen::Vector2d(1e30, 0.125);
      if (t < kHorizon) problem->stages[t].R(0, 0) = 0.02;
    }
    if (t == kHorizon) break;
    large.stages[t].B.rightCols(2).setIdentity(), large.stages[t].C.setIdentity();
    large.stages[t].D << drive, -tie;
    small.stages[t].A = tie.inverse(), small.stages[t].B = tie.inverse() * drive;
  }
  large.g0 = small.g0 = Eigen::Vector2d(0, GENERATE(0, 0.125));
  QpFixture<double> run(large, warm_options(GENERATE(false, true))), truth(small);
  REQUIRE(run.solve());
  REQUIRE(truth.solve());
  for (Index t = 0; t < kHorizon; ++t) CHECK(run.solution.u[t][0] == Approx(truth.solution.u[t][0]).epsilon(1e-6));
}
