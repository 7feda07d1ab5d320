// The hint that the matrices stay.

#include "fixtures.hpp"
#include "support/allocations.hpp"

using namespace proxlq;
using namespace proxlq::test;

namespace {

qp::Options hinted(bool warm_start = true) {
  qp::Options options;
  options.fixed_matrices = true, options.warm_start = warm_start;
  return options;
}

/// Solves without allocating, and compares with a new solver that has no hint.
void check_against_plain(QpFixture<double>& run) {
  qp::Result result;
  CHECK(count_allocations([&] { result = run.solve(); }) == 0);
  QpFixture<double> plain(run.problem);
  REQUIRE(plain.solve());
  REQUIRE(result);
  CHECK(distance(run.solution, plain.solution) < 1e-6);
}

void move_on(QpFixture<double>& run) {
  run.problem.g0 = run.solution.x[1];
  run.problem.shift(), run.solution.shift(run.problem);
}

}  // namespace

TEST_CASE("every vector may change under the hint, on every instruction set", "[qp][allocations]") {
  qp::Options options = hinted(GENERATE(false, true));
  options.lq.instruction_set =
      GENERATE(InstructionSet::eigen, InstructionSet::baseline, InstructionSet::avx2, InstructionSet::automatic);
  if (!is_supported(options.lq.instruction_set)) return;
  qp::Problem<double> problem = cart(30, 3);
  for (qp::Limits<double>& limits : problem.limits) limits.x.lower.setConstant(2, -1e300);
  QpFixture<double> run(problem, options);
  for (int cycle = 0; cycle < 40; ++cycle) {
    CAPTURE(cycle);
    if (cycle % 7 == 3) run.problem.stages[29].q[0] = 0.5, run.problem.stages[10].f[1] = 0.01;
    if (cycle >= 5) run.problem.limits[29].x.lower[1] = cycle < 25 ? -0.9 : -1e300;
    if (cycle == 20) run.problem.limits[4].u.upper = run.problem.limits[4].u.lower = one(0.25);
    check_against_plain(run);
    if (cycle % 2 == 0) CHECK(run.solver.feedback(run.problem, 0).allFinite());
    move_on(run);
  }
}

TEST_CASE("a change in any entry of any matrix is seen", "[qp][allocations]") {
  Random random(4);
  qp::Problem<double> problem(random_problem(random, uniform_dims(3, {3, 3, 1}), Dynamics::implicit_form));
  for (Index t = 1; t < 3; ++t) problem.stages[t] = problem.stages[0];
  qp::Limits<double>& own = problem.limits[1];
  own.Gx = random.matrix(1, 3), own.Gu = random.matrix(1, 3), own.rows.lower = own.rows.upper = one(0.5);
  QpFixture<double> run(problem, hinted());
  const auto change = [&](const std::string& name, Matrix<double>& M) {
    for (Index i = 0; i < M.size(); i += name == "Q" || name == "R" ? M.rows() + 1 : 1) {
      CAPTURE(name, i);
      M.data()[i] += 0.0625;
      check_against_plain(run), check_against_plain(run);
    }
  };
  for_each_matrix(run.problem.stages[1], change);
  change("Gx", run.problem.limits[1].Gx), change("Gu", run.problem.limits[1].Gu), change("G0", run.problem.G0);
  run.problem.limits[1].Gx.resize(0, 0);
  check_against_plain(run);
}

TEST_CASE("a wrong hint hides neither a saddle nor misuse", "[qp][misuse]") {
  QpFixture<double> run(cart(10, 0), hinted());
  REQUIRE(run.solve());
  run.problem.stages[9].R << -1;  // The origin is still a KKT point.
  for (int call = 0; call < 2; ++call) CHECK(run.solve().status == qp::Status::not_convex);
  run.problem.stages[2].Q(0, 1) = 0.5;
  for (int call = 0; call < 2; ++call) CHECK_THROWS_WITH(run.solve(), contains("Q is not symmetric"));
}

TEST_CASE("the data need not be ready when a hinted solver is built", "[qp]") {
  qp::Problem<double> unready = cart();
  unready.limits[3].u.lower = one(5);
  if (GENERATE(false, true)) unready = qp::Problem<double>(20, 2, 1);
  QpFixture<double> run(unready, hinted());
  run.problem = cart();
  check_against_plain(run), check_against_plain(run);
}

TEST_CASE("the hint may come later, and a copy of a solver goes on as the original does", "[qp][allocations]") {
  QpFixture<double> run(cart(30, 2), GENERATE(qp::Options{}, hinted()));
  CHECK(count_allocations([&] { run.solver.set_options(hinted()); }) == 0);
  for (int cycle = 0; cycle < 3; ++cycle) check_against_plain(run), move_on(run);
  QpFixture<double> copy = run;
  const qp::Result result = run.solve();
  REQUIRE(copy.solve());
  CHECK(result.iterations == 1);
  CHECK(distance(copy.solution, run.solution) == 0);
}

TEST_CASE("kept columns leave memory linear in the horizon, and make way for new ones", "[qp][allocations]") {
  const auto bytes = [](Index horizon) {
    const qp::Problem<double> problem = cart(horizon);
    return static_cast<double>(heap_use_of([&] { const qp::Solver<double> solver(problem, hinted()); }).bytes);
  };
  CHECK(bytes(8000) < 2.1 * bytes(4000));
  QpFixture<double> run(cart(700, 0), hinted());
  for (Index jump = 20; jump < 700; jump += 40) {
    for (Index t = 0; t <= 700; ++t) run.problem.stages[t].q[0] = t < jump ? 0 : -3;
    check_against_plain(run);
  }
}

TEST_CASE("the budget holds in the dual method too", "[qp]") {
  qp::Options options = hinted();
  options.max_iterations = 1;
  qp::Problem<double> problem = cart(100, 20);
  for (qp::Limits<double>& limits : problem.limits) limits.x.lower = Eigen::Vector2d(-1, -2);
  QpFixture<double> run(problem, options);
  const qp::Result result = run.solve();
  CHECK(result.status == qp::Status::out_of_iterations);
  CHECK(result.iterations == 1);
  for (const Vector<double>& u : run.solution.u) CHECK(std::abs(u[0]) <= 1);
}
