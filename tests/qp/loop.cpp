// What a control loop needs: no allocation, shifts and warm starts.

#include "fixtures.hpp"
#include "support/allocations.hpp"

using namespace proxlq;
using namespace proxlq::test;

TEMPLATE_TEST_CASE("no outcome of a QP allocates", "[qp][allocations]", float, double) {
  for (int seed = 0; seed < 150; ++seed) {
    Random random(seed);
    QpTrial trial = draw_qp_trial(random);
    trial.options.lq.threads = seed % 10 == 0 ? 2 : 1;
    trial.options.fixed_matrices = seed % 3 == 0;
    QpFixture<TestType> run(trial.planted.problem, trial.options);
    qp::Problem<TestType> gradient = run.problem;
    const Solution<TestType> loss(run.problem);
    CAPTURE(seed);
    CHECK(count_allocations([&] {
            if (!run.solve()) return;
            static_cast<void>(run.solver.feedback(run.problem, 0));
            static_cast<void>(run.solver.adjoint(run.problem, run.solution, loss, gradient));
          }) == 0);
  }
}

TEST_CASE("a warm loop follows the cold one in fewer iterations, and never allocates", "[qp][allocations]") {
  qp::Problem<double> problem = cart(40, 3);
  for (Index t = 0; t < 40; ++t) {
    problem.limits[t].Gx = Eigen::RowVector2d(0, 1);
    problem.limits[t].rows = {
        Vector<double>::Constant(1, -0.8), {}, Vector<double>::Constant(1, 5), Vector<double>::Constant(1, 50)};
  }
  qp::Options options;
  options.warm_start = true;
  options.lq.legs = GENERATE(1, 3);
  QpFixture<double> warm(problem, options), cold(problem);
  REQUIRE(warm.solve());
  int warm_iterations = 0;
  int cold_iterations = 0;
  for (int cycle = 0; cycle < 60; ++cycle) {
    qp::Result result;
    CHECK(count_allocations([&] {
            warm.problem.shift();
            warm.problem.g0 = warm.solution.x[1];
            warm.solution.shift(warm.problem);
            result = warm.solve();
          }) == 0);
    REQUIRE(result);
    cold.problem.g0 = warm.problem.g0;
    const qp::Result from_cold = cold.solve();
    REQUIRE(from_cold);
    CHECK(distance(warm.solution, cold.solution) < 1e-5);
    warm_iterations += result.iterations, cold_iterations += from_cold.iterations;
  }
  CHECK(2 * warm_iterations < cold_iterations);
}

TEST_CASE("legs take the serial steps, wherever in the horizon the limits act", "[qp][allocations]") {
  constexpr Index kHorizon = 160;
  const Index jump = GENERATE(0, 30, 75, 100, 135, 158);
  qp::Problem<double> problem = cart(kHorizon, GENERATE(0.0, 1.0));
  for (Index t = jump; t <= kHorizon; ++t) problem.stages[t].q << -2, 0;
  QpFixture<double> serial(problem);
  const qp::Result expected = serial.solve();
  REQUIRE(expected);
  for (const int legs : {2, 3, 8}) {
    qp::Options options;
    options.lq.legs = legs;
    QpFixture<double> run(problem, options);
    for (int call = 0; call < 2; ++call) {
      CAPTURE(jump, problem.g0[0], legs, call);
      qp::Result result;
      CHECK(count_allocations([&] { result = run.solve(); }) == 0);
      REQUIRE(result);
      CHECK(result.iterations == expected.iterations);
      CHECK(distance(run.solution, serial.solution) < 1e-7);
      for (Index t = 0; t < kHorizon; t += 13)
        CHECK((run.solver.feedback(run.problem, t) - serial.solver.feedback(serial.problem, t)).norm() < 1e-6);
    }
  }
}

TEST_CASE("limits move with their stages", "[qp]") {
  QpFixture<double> run(cart(6));
  run.problem.limits[3].u.lower << 0.75;
  run.problem.limits[6].x.lower.setConstant(2, -9);
  REQUIRE(run.solve());
  const double force = run.solution.u_multiplier[3][0];
  REQUIRE(force < 0);
  run.problem.shift();
  run.solution.shift(run.problem);
  CHECK(run.problem.limits[2].u.lower[0] == 0.75);
  CHECK(run.problem.limits[6].x.lower.size() == 2);
  CHECK(run.solution.u_multiplier[2][0] == force);
}

TEST_CASE("stages of other sizes shift in without allocating", "[qp][allocations]") {
  Random random(5);
  const StageDims narrow{3, 1, 0}, wide{3, 2, 1};
  qp::Problem<double> problem(random_problem(random, {narrow, wide, narrow, wide, {3, 0, 0}}));
  const Stage<double> narrow_stage = problem.stages[0], wide_stage = problem.stages[1];
  for (Index t = 0; t < 4; ++t) problem.limits[t].u.upper.setConstant(problem.stages[t].r.size(), 5);
  qp::Options options;
  options.warm_start = true;
  options.lq.reserve = wide;
  options.fixed_matrices = GENERATE(false, true);
  QpFixture<double> run(problem, options);
  for (const StageDims& dims : {narrow, wide}) run.problem.reserve(dims, 4), run.solution.reserve(dims, 4);
  for (const bool is_wide : {true, true, true, true, false, true, false, false, false, false}) {
    qp::Result result;
    CHECK(count_allocations([&] {
            run.problem.shift(is_wide ? wide : narrow);
            run.problem.stages[3] = is_wide ? wide_stage : narrow_stage;
            run.problem.limits[3].u.upper[0] = -0.5;
            run.solution.shift(run.problem);
            result = run.solve();
          }) == 0);
    REQUIRE(result);
    CHECK(violation_of(run.problem, run.solution) < 1e-7);
    CHECK(dual_error_of(run.problem, run.solution) < 1e-7);
  }
}

TEST_CASE("any warm start leads to the solution", "[qp]") {
  for (int seed = 0; seed < 100; ++seed) {
    Random random(seed);
    const PlantedQp planted = plant_qp(random, random_problem(random, uniform_dims(6, {3, 2, 0})), {});
    qp::Options options;
    options.warm_start = true;
    options.fixed_matrices = seed % 2 == 0;
    QpFixture<double> run(planted.problem, options);
    const double size = seed % 3 == 0 ? 1e300 : seed % 3 == 1 ? std::nan("") : 1;
    for (auto* series : {&run.solution.x_multiplier, &run.solution.u_multiplier, &run.solution.row_multiplier}) {
      for (Vector<double>& part : *series) part = size * random.matrix(part.size(), 1, 1, 1);
    }
    CAPTURE(seed);
    REQUIRE(run.solve());
    CHECK(distance(run.solution, planted.solution) < 1e-6);
  }
}
