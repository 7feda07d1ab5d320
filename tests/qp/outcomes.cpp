// Answers known by hand, statuses, and misuse.

#include <limits>

#include "fixtures.hpp"

using namespace proxlq;
using namespace proxlq::test;

namespace {

constexpr double kInfinity = std::numeric_limits<double>::infinity();
constexpr double kNaN = std::numeric_limits<double>::quiet_NaN();

/// Minimises (u - 3)^2 / 2, with x_1 = u.
qp::Problem<double> scalar_problem() {
  qp::Problem<double> problem(1, 1, 1);
  problem.stages[0].R << 1;
  problem.stages[0].r << -3;
  problem.stages[0].B << 1;
  return problem;
}

}  // namespace

TEST_CASE("each kind of limit gives the answer and the multiplier found by hand", "[qp]") {
  struct Known {
    qp::Range<double> range;
    double u, y;
  };
  const double largest = std::numeric_limits<double>::max();
  const Known known =
      GENERATE_COPY(values<Known>({{{{}, {}, {}, {}}, 3, 0},
                                   {{{}, one(1), {}, {}}, 1, 2},
                                   {{one(4), one(kInfinity), {}, {}}, 4, -1},
                                   {{one(-largest), one(1e9), {}, {}}, 3, 0},
                                   {{one(5), one(5), {}, {}}, 5, -2},
                                   {{{}, one(1), one(5), {}}, 1, 2},
                                   {{{}, one(1), one(0.5), {}}, 2.5, 0.5},
                                   {{{}, one(1), {}, one(3)}, 1.5, 1.5},
                                   {{one(5), one(5), one(1), one(1)}, 4.5, -1.5},
                                   {{one(0), one(1), {}, {}, {}, {}, one(0.5), {}}, 2.5, 0.5},
                                   {{one(0), one(1), {}, {}, one(0.5), {}, {}, {}}, 1, 2},
                                   {{one(5), one(5), one(0.5), {}, one(0.5), one(1), {}, {}}, 4.5, -1.5},
                                   {{one(5), one(5), {}, {}, {}, {}, one(1), one(1)}, 5, -2}}));
  const int kind = GENERATE(0, 1, 2);
  CAPTURE(kind, known.u);
  qp::Problem<double> problem = scalar_problem();
  (kind == 0 ? problem.limits[0].u : kind == 1 ? problem.limits[1].x : problem.limits[0].rows) = known.range;
  if (kind == 2) problem.limits[0].Gu.setOnes(1, 1);
  qp::Options options;
  options.fixed_matrices = GENERATE(false, true);
  QpFixture<double> run(problem, options);
  REQUIRE(run.solve());
  const qp::Solution<double>& found = run.solution;
  CHECK(found.u[0][0] == Approx(known.u).epsilon(1e-7));
  CHECK((kind == 0   ? found.u_multiplier[0]
         : kind == 1 ? found.x_multiplier[1]
                     : found.row_multiplier[0])[0] == Approx(known.y).margin(1e-7));
}

TEST_CASE("a linear cost ends at a vertex, or is unbounded", "[qp]") {
  qp::Problem<double> problem = scalar_problem();
  problem.stages[0].R.setZero();
  problem.limits[0].u.lower = one(-1);
  CHECK(QpFixture<double>(problem).solve().status == qp::Status::unbounded);
  problem.limits[1].x.upper = one(7);
  QpFixture<double> run(problem);
  REQUIRE(run.solve());
  CHECK(run.solution.u[0][0] == Approx(7));
}

TEST_CASE("a state that is far harder to move than its weight says can be held by its bounds", "[qp]") {
  // Four integrators, which must end where a force of +-1/2 takes them.
  constexpr Index horizon = 30;
  constexpr double dt = 0.02;
  qp::Problem<double> problem(horizon, 4, 1);
  Vector<double> end = problem.g0 = Eigen::Vector4d(0.5, -0.25, 0.75, 0.5);
  for (Index t = 0; t < horizon; ++t) {
    Stage<double>& stage = problem.stages[t];
    stage.Q.setIdentity(), stage.R.setConstant(0.03), stage.q.setConstant(2);
    stage.A << 1, dt, dt * dt / 2, dt * dt * dt / 6, 0, 1, dt, dt * dt / 2, 0, 0, 1, dt, 0, 0, 0, 1;
    stage.B << dt * dt * dt * dt / 24, dt * dt * dt / 6, dt * dt / 2, dt;
    problem.limits[t].u = {one(-1), one(1), {}, {}};
    end = (stage.A.lazyProduct(end) + stage.B * (t < 10 ? 0.5 : -0.5)).eval();
  }
  problem.limits[horizon].x = {end, end, {}, {}};
  QpFixture<double> run(problem);
  REQUIRE(run.solve());
  CHECK(violation_of(problem, run.solution) < 1e-7);
  CHECK(dual_error_of(problem, run.solution) < 1e-7);
}

TEST_CASE("a hard limit on a fixed start is ignored", "[qp]") {
  qp::Problem<double> problem = cart();
  problem.limits[0].x.upper.setConstant(2, -5);
  QpFixture<double> with(problem), without(cart());
  REQUIRE(with.solve());
  REQUIRE(without.solve());
  CHECK(distance(with.solution, without.solution) == 0);
}

TEST_CASE("infeasible names the limit that cannot be met, and softening it helps", "[qp]") {
  qp::Problem<double> problem = cart();
  problem.limits[5].x.upper = Eigen::Vector2d(kInfinity, -0.6);  // full force gives -0.5
  QpFixture<double> run(problem);
  run.solution.u[0] << 42;
  const qp::Result result = run.solve();
  REQUIRE(result.status == qp::Status::infeasible);
  CHECK_THAT(result.message(), contains("stage 5: x.upper[1]"));
  CHECK(run.solution.u[0][0] == 42);
  run.problem.limits[5].x.soft_linear.setConstant(2, 1e3);
  REQUIRE(run.solve());
  CHECK(run.solution.x[5][1] == Approx(-0.5));
}

TEST_CASE("a limit on iterations or time leaves the controls inside their bounds", "[qp]") {
  qp::Options options;
  const bool by_time = GENERATE(false, true);
  options.max_iterations = by_time ? 200 : GENERATE(0, 1, 2);
  options.time_limit = by_time ? 0 : kInfinity;
  qp::Problem<double> problem = cart(60, 4);
  problem.limits[3].u.lower << 0.5;
  QpFixture<double> run(problem, options);
  const qp::Result result = run.solve();
  CHECK(result.status == (by_time ? qp::Status::out_of_time : qp::Status::out_of_iterations));
  CHECK(result.usable());
  CHECK(result.iterations == (by_time ? 1 : options.max_iterations));
  for (const Vector<double>& u : run.solution.u) CHECK(std::abs(u[0]) <= 1);
  CHECK(run.solution.u[3][0] >= 0.5);
}

TEST_CASE("no iteration starts while the stop flag is set", "[qp]") {
  std::atomic<bool> stop{true};
  qp::Options options;
  options.stop = &stop;
  QpFixture<double> run(cart(60, 4), options);
  const qp::Result result = run.solve();
  CHECK(result.status == qp::Status::out_of_time);
  CHECK(result.iterations == 0);
  stop = false;
  CHECK(run.solve());
}

TEST_CASE("a NaN anywhere is not_finite, and does not spoil the next solve", "[qp]") {
  Random random(3);
  qp::Problem<double> problem =
      plant_qp(random, random_problem(random, uniform_dims(4, {3, 2, 1}), Dynamics::implicit_form), {}).problem;
  qp::Limits<double>& own = problem.limits[2];
  own.Gx.setOnes(1, 3), own.Gu.setOnes(1, 2);
  own.rows = {one(-100), one(100), one(1), one(1)};
  qp::Options options;
  options.warm_start = GENERATE(false, true);
  options.fixed_matrices = GENERATE(false, true);
  QpFixture<double> run(problem, options);
  REQUIRE(run.solve());
  const qp::Solution<double> good = run.solution;
  const auto spoil = [&](const std::string& name, auto& block) {
    CAPTURE(name);
    double& entry = block(0, block.cols() - 1);
    const double kept = std::exchange(entry, kNaN);
    const qp::Result result = run.solve();
    CHECK(result.status == qp::Status::not_finite);
    CHECK_THAT(result.message(), contains("stage 2: " + name));
    CHECK(distance(run.solution, good) < 1e-7);
    entry = kept;
    CHECK(run.solve());
    CHECK(distance(run.solution, good) < 1e-7);
  };
  for_each_matrix(run.problem.stages[2], spoil);
  for_each_vector(run.problem.stages[2], spoil);
  qp::Limits<double>& limits = run.problem.limits[2];
  spoil("Gx", limits.Gx), spoil("Gu", limits.Gu), spoil("rows.lower", limits.rows.lower),
      spoil("rows.upper", limits.rows.upper);
  spoil("rows.soft_linear", limits.rows.soft_linear), spoil("rows.soft_quadratic", limits.rows.soft_quadratic);
}

TEST_CASE("misuse of the limits throws before anything is written", "[qp][misuse]") {
  QpFixture<double> run(cart());
  REQUIRE(run.solve());
  const qp::Solution<double> good = run.solution;
  qp::Limits<double>& limits = run.problem.limits[4];
  std::string expected;
  SECTION("crossed") { limits.u.lower = one(2), expected = "stage 4: entry 0 of the limits leaves no value: u.lower"; }
  SECTION("negative weight") { limits.u.soft_linear = one(-1), expected = "stage 4: entry 0 of u.soft_linear"; }
  SECTION("negative side") { limits.u.upper_soft_linear = one(-1), expected = "entry 0 of u.upper_soft_linear"; }
  SECTION("wrong side") { limits.x.lower_soft_quadratic = one(1), expected = "the limits' x.lower_soft_quadratic"; }
  SECTION("wrong size") { limits.x.upper = one(1), expected = "stage 4: the limits' x.upper"; }
  SECTION("rows without a matrix") { limits.rows.upper = one(1), expected = "stage 4: the limits' rows.upper"; }
  SECTION("wrong matrix") { limits.Gx.setOnes(1, 3), expected = "stage 4: the limits' Gx"; }
  SECTION("too few stages") { run.problem.limits.pop_back(), expected = "limits has 20 entries"; }
  CHECK_THROWS_WITH(run.solve(), contains(expected));
  CHECK(distance(run.solution, good) == 0);
}

TEST_CASE("feedback needs a solution, and options are checked", "[qp][misuse]") {
  QpFixture<double> run(cart());
  CHECK_THROWS_WITH(run.solver.feedback(run.problem, 0), contains("call solve first"));
  qp::Options options;
  options.tolerance = -1;
  CHECK_THROWS_WITH(run.solver.set_options(options), contains("options.tolerance"));
}

TEST_CASE("the objective adds the penalties of the soft limits to the cost", "[qp]") {
  qp::Problem<double> problem(1, 1, 1);
  problem.stages[0].R << 2;
  qp::Solution<double> point(problem);
  point.x[0] << -2, point.u[0] << 3, point.x[1] << 9;
  problem.limits[0].x = {one(-1), {}, one(5), {}};
  problem.limits[0].u = {{}, one(1), one(1), one(3)};
  problem.limits[0].Gu = Matrix<double>::Constant(1, 1, 2), problem.limits[0].rows = {{}, one(2), {}, one(0.5)};
  problem.limits[1].x.upper = one(0);  // A hard limit has no price.
  CHECK(qp::objective(problem, point) == 9 + 5 + (2 + 6) + 4);
  problem.limits[0].x.lower_soft_quadratic = one(2), problem.limits[0].x.upper_soft_linear = one(100);
  CHECK(qp::objective(problem, point) == 9 + (5 + 1) + (2 + 6) + 4);
}
