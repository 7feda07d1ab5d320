// The real-time iteration: one whole QP a cycle.
#include "nlp/fixtures.hpp"
#include "support/allocations.hpp"

using namespace problems;

namespace {

using nl::Dynamics;

nl::Options real_time(int threads = 1) {
  nl::Options options = on_threads(threads);
  options.max_iterations = 1;
  options.real_time = true;
  return options;
}

/// The first control of a linear problem, by a full solve from cold.
double optimal_control(const Problem& problem) {
  nl::Options options;
  options.tolerance = 1e-10;
  return expect_kkt_point(problem, options).trajectory.u[0][0];
}

/// A pendulum with too weak a motor to hold it level. Its cost is concave far from the top, unless it is a sum of
/// squares.
Problem pendulum(bool as_residuals) {
  const auto move = [](const auto& at, auto& out) {
    using std::sin;
    out.dynamics << at.x[0] + 0.05 * at.x[1], at.x[1] + 0.05 * (at.u[0] + 4 * sin(at.x[0]));
  };
  const auto squares =
      nl::autodiff_stage<2, 1, Dynamics::next_state>(nl::Residuals<3>(), [=](const auto& at, auto& out) {
        using std::sin;
        move(at, out);
        out.residuals << 4 * sin(at.x[0] / 2), at.x[1] / 2, at.u[0] / 4;
      });
  const auto plain = nl::autodiff_stage<2, 1, Dynamics::next_state>([=](const auto& at, auto& out) {
    using std::cos;
    move(at, out);
    out.cost = 4 * (1 - cos(at.x[0])) + at.x[1] * at.x[1] / 8 + at.u[0] * at.u[0] / 32;
  });
  const auto running = as_residuals ? squares : plain;
  running->bound_control(0, -3, 3);
  return {Vector2d(2.5, 0), 60, running, std::make_shared<Tracking>(flat(2), 0, Vector2d::Zero(), 0, 0)};
}

}  // namespace

TEST_CASE("one real-time step solves a linear problem, and its gain holds the limits") {
  Problem problem = regulator();
  Solved solved(problem);
  solved.solver.set_options(real_time(GENERATE(1, 2)));
  for (const Vector2d& x0 : {Vector2d(-3, 1), Vector2d(0.05, 0), Vector2d(8, -1.9)}) {
    problem.x0 = x0;
    const nl::Result result = solved.solver.solve(problem, solved.trajectory);
    REQUIRE(result.status == Status::out_of_iterations);
    CHECK_FALSE(result.relaxed());
    CHECK(result.primal_residual < 1e-9);
    CHECK(kkt_error(problem, solved.trajectory) < 1e-6);
    const MatrixXd gain = solved.solver.feedback();
    const double u = solved.trajectory.u[0][0];
    CHECK(u == Approx(optimal_control(problem)).margin(1e-7));
    problem.x0[1] += 1e-3;
    CHECK(gain(0, 1) == Approx((optimal_control(problem) - u) / 1e-3).margin(1e-3));
  }
}

TEST_CASE("the real-time iteration swings the pole up within its bounds, without allocating", "[threads]") {
  Problem problem = cartpole::problem();
  Solved solved = expect_kkt_point(problem);
  solved.solver.set_options(real_time(GENERATE(1, 2)));
  const bool is_split = GENERATE(false, true);
  const Model& plant = *problem.stages[0];
  const auto scratch = plant.make_scratch();
  Values next(plant.shape());
  VectorXd force(1);
  int failures = 0;
  double hardest = 0;
  const auto cycle = [&] {
    failures +=
        solved.solver.solve(problem, solved.trajectory).usable() && solved.solver.feedback().allFinite() ? 0 : 1;
    for (const VectorXd& u : solved.trajectory.u) hardest = std::max(hardest, std::abs(u[0]));
    force = 0.95 * solved.trajectory.u[0];
    plant.evaluate({problem.x0, force, problem.x0}, next, *scratch);
    solved.solver.shift(problem, solved.trajectory);
    if (is_split) solved.solver.prepare(problem, solved.trajectory);
    problem.x0 = next.dynamics;
  };
  cycle();  // OpenMP starts its threads.
  CHECK(proxlq::test::count_allocations([&] {
          for (int i = 0; i < 150; ++i) cycle();
        }) == 0);
  CHECK(failures == 0);
  CHECK(hardest == cartpole::max_force);
  CHECK((problem.x0 - Vector4d(0, cartpole::pi, 0, 0)).norm() < 0.05);
}

TEST_CASE("a concave cost needs no tuning, and neither do residuals") {
  Problem problem = pendulum(GENERATE(false, true));
  Solved solved = expect_kkt_point(problem);
  solved.solver.set_options(real_time());
  for (int cycle = 0; cycle < 200; ++cycle) {
    REQUIRE(solved.solver.solve(problem, solved.trajectory).usable());
    const Vector2d x = problem.x0;
    const double torque = 0.9 * solved.trajectory.u[0][0];
    solved.solver.shift(problem, solved.trajectory);
    problem.x0 = x + 0.05 * Vector2d(x[1], torque + 4 * std::sin(x[0]));
  }
  CHECK(std::cos(problem.x0[0]) > 0.9999);
}

TEST_CASE("a cost that is summed in a state, and leaves the QP unbounded, still gets the optimal loop") {
  const auto running = nl::autodiff_stage<3, 1, Dynamics::next_state>([](const auto& at, auto& out) {
    using std::sin;
    out.dynamics << at.x[0] + 0.1 * at.x[1], at.x[1] + 0.1 * (at.u[0] - sin(at.x[0])),
        at.x[2] + 0.1 * (at.x[0] * at.x[0] + at.x[1] * at.x[1] + at.u[0] * at.u[0]);
  });
  const auto last = nl::autodiff_stage<3, 0>([](const auto& at, auto& out) { out.cost = at.x[2]; });
  const auto cost_of_loop = [&](const nl::Options& options) {
    Problem problem(Vector3d(1, 0, 0), 20, running, last);
    Solved solved(problem);
    solved.solver.set_options(options);
    for (int cycle = 0; cycle < 80; ++cycle) {
      REQUIRE(solved.solver.solve(problem, solved.trajectory).usable());
      const Vector3d x = problem.x0;
      const double u = solved.trajectory.u[0][0];
      solved.solver.shift(problem, solved.trajectory);
      problem.x0 = x + 0.1 * Vector3d(x[1], u - std::sin(x[0]), x.head(2).squaredNorm() + u * u);
    }
    return problem.x0[2];
  };
  CHECK(cost_of_loop(real_time()) == Approx(cost_of_loop({})).epsilon(1e-4));
}

TEST_CASE("residuals give J'J as the Hessian, and the rest of it as curvature") {
  const Problem squares = pendulum(true), plain = pendulum(false);
  const VectorXd x = Vector2d(2.5, 0.3), u = scalar(1), none = Vector2d::Zero();
  const Model& model = *squares.stages[0];
  const auto scratch = model.make_scratch();
  Values values(model.shape());
  Derivatives d(model.shape());
  model.evaluate({x, u, x}, values, *scratch), model.differentiate({x, u, x}, d, *scratch);
  CHECK(values.cost == Approx(4 * (1 - std::cos(2.5)) + 0.09 / 8 + 1.0 / 32));
  CHECK(d.q[0] == Approx(4 * std::sin(2.5)));
  CHECK(d.Q(0, 0) == Approx(4 * std::pow(std::cos(1.25), 2)));
  MatrixXd rest = MatrixXd::Zero(3, 3);
  model.add_curvature({x, u, x}, {{none.data(), 2}, {nullptr, 0}, {nullptr, 0}, 1}, rest, *scratch);
  CHECK(d.Q(0, 0) + rest(0, 0) == Approx(4 * std::cos(2.5)));
  CHECK(nl::check_derivatives(model, x, u));
  CHECK(Solved(squares).result.cost == Approx(Solved(plain).result.cost).epsilon(1e-6));
}

TEST_CASE("a step whose limits contradict each other violates them least, and says so") {
  Problem problem = regulator();
  Solved solved(problem);
  solved.solver.set_options(real_time());
  const bool is_split = GENERATE(false, true);
  if (is_split) solved.solver.prepare(problem, solved.trajectory);
  problem.x0 = Vector2d(-50, 2.35);  // It wants to go faster still, and needs four steps to get below 2.
  nl::Result result;
  CHECK(proxlq::test::count_allocations([&] { result = solved.solver.solve(problem, solved.trajectory); }) == 0);
  REQUIRE(result.usable());
  CHECK(result.relaxed());
  CHECK(result.stage == 1);
  CHECK_THAT(result.message(), contains("contradict each other"));
  for (std::size_t t = 0; t < 3; ++t) CHECK(solved.trajectory.u[t][0] == Approx(-1));
  CHECK(solved.trajectory.x[4][1] == Approx(2));
  CHECK(solved.solver.feedback().isZero());
  problem.x0[1] = 2.05;
  CHECK_FALSE(solved.solver.solve(problem, solved.trajectory).relaxed());
}

TEST_CASE("a step whose terminal equality is out of reach comes as near as it can") {
  Problem problem = double_integrator(0.5, 20);
  Solved solved = expect_kkt_point(problem);
  solved.solver.set_options(real_time());
  problem.x0[0] = 3;
  nl::Result result;
  CHECK(proxlq::test::count_allocations([&] { result = solved.solver.solve(problem, solved.trajectory); }) == 0);
  CHECK(result.relaxed());
  CHECK(solved.trajectory.u[0][0] == Approx(-1));
  CHECK(solved.solver.feedback().allFinite());
  problem.x0[0] = 0.5;
  CHECK_FALSE(solved.solver.solve(problem, solved.trajectory).relaxed());
  CHECK(kkt_error(problem, solved.trajectory) < 1e-6);
}

TEST_CASE("the feedback phase calls no model, and finds the step of the whole cycle") {
  Problem problem = regulator();
  if (GENERATE(false, true)) problem.free_states = {1};
  int calls = 0;
  hook(problem, 0).after_values = [&](const Point& /*at*/, Values& /*out*/) { ++calls; };
  Solved solved(problem);
  solved.solver.set_options(real_time());
  solved.solver.prepare(problem, solved.trajectory);
  problem.x0 = Vector2d(0.1, -0.2), calls = 0;
  const nl::Result result = solved.solver.solve(problem, solved.trajectory);
  CHECK(calls == 0);
  CHECK(result.usable());
  CHECK(std::isnan(result.cost));
  CHECK(solved.trajectory.x[0][0] == 0.1);
  CHECK(solved.trajectory.u[0][0] == Approx(optimal_control(problem)).margin(1e-7));

  for (const bool is_cancelled : {false, true}) {
    solved.solver.prepare(problem, solved.trajectory);
    is_cancelled ? solved.solver.cancel_preparation() : void(solved.trajectory.u[3][0] += 0.1);
    calls = 0;
    CHECK(solved.solver.solve(problem, solved.trajectory).usable());
    CHECK(calls > 0);
  }
  solved.solver.set_options({});
  CHECK_THROWS_WITH(solved.solver.prepare(problem, solved.trajectory), contains("needs real_time"));
}

TEST_CASE("real-time steps converge on a manifold and with implicit dynamics, split or not") {
  const bool is_split = GENERATE(false, true);
  for (Problem problem : {stiff(), attitude()}) {
    Solved solved = expect_kkt_point(problem);
    solved.solver.set_options(real_time());
    solved.solver.shift(problem, solved.trajectory);
    if (is_split) solved.solver.prepare(problem, solved.trajectory);
    const VectorXd predicted = problem.x0;
    const nl::Manifold<double>& space = *problem.stages[0]->shape().space;
    space.integrate(predicted, VectorXd::Constant(space.tangent_size(), 0.01), problem.x0);
    REQUIRE(solved.solver.solve(problem, solved.trajectory).usable());
    CHECK(solved.trajectory.x[0] == problem.x0);
    const VectorXd first = solved.trajectory.u[0];
    for (int step = 0; step < 30; ++step) REQUIRE(solved.solver.solve(problem, solved.trajectory).usable());
    CHECK(kkt_error(problem, solved.trajectory) < 1e-5);
    CHECK((first - solved.trajectory.u[0]).norm() < 0.01 * (1 + first.norm()));
  }
}

TEST_CASE("limits may come and go between cycles without allocating") {
  Problem problem = double_integrator(1, 40);
  Hooked& first = hook(problem, 0);
  Solved solved = expect_kkt_point(problem, {});
  solved.solver.set_options(real_time());
  for (const double limit : {0.2, kInfinity, 0.1}) {
    first.bound_control(0, -limit, limit), first.soften_control(0, limit == 0.1 ? 1e3 : 0);
    nl::Result result;
    CHECK(proxlq::test::count_allocations([&] { result = solved.solver.solve(problem, solved.trajectory); }) == 0);
    CHECK(solved.trajectory.u[0][0] == Approx(optimal_control(problem)).margin(1e-7));
  }
}

TEST_CASE("a bound that tightens by less than the tolerance still holds exactly") {
  Problem problem = regulator();
  Hooked& first = hook(problem, 0);
  Solved solved(problem);
  solved.solver.set_options(real_time());
  first.bound_control(0, -1 + 1e-7, 1);
  REQUIRE(solved.solver.solve(problem, solved.trajectory).usable());
  CHECK(solved.trajectory.u[0][0] == -1 + 1e-7);
}

TEST_CASE("a shift of the plan leaves the stages where they are") {
  Problem problem = regulator();
  hook(problem, 0).bound_control(0, -0.5, 0.5);
  Solved solved(problem);
  const Problem before = problem;
  const Trajectory plan = solved.trajectory;
  solved.solver.shift_plan(problem, solved.trajectory);
  CHECK(problem.stages == before.stages);
  CHECK(problem.x0 == plan.x[1]);
  CHECK(solved.trajectory.u[7] == plan.u[8]);
  CHECK(solved.trajectory.x[49] == plan.x[50]);
  REQUIRE(solved.solver.solve(problem, solved.trajectory));
  CHECK(solved.trajectory.u[0][0] == Approx(-0.5));
}
