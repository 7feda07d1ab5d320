#include "nlp/fixtures.hpp"

using namespace problems;

namespace {

/// Hides the models' curvature, and changes the units of the cost and of the constraints.
Problem first_order_in_units(Problem problem, double cost, double rows) {
  for (std::size_t t = 0; t < problem.stages.size(); ++t) {
    Hooked& stage = hook(problem, t);
    stage.after_values = [=](const Point& /*at*/, Values& v) {
      v.cost *= cost, v.equalities *= rows, v.inequalities *= rows;
    };
    stage.after_derivatives = [=](Derivatives& d) {
      d.q *= cost, d.r *= cost, d.Q *= cost, d.S *= cost, d.R *= cost;
      d.C *= rows, d.D *= rows, d.Gx *= rows, d.Gu *= rows;
    };
  }
  return problem;
}

Problem varied_linear_problem(Index rows) {
  Random random(3);
  Problem problem;
  problem.x0 = random.vector(3);
  const auto nx = [](Index t) { return 3 + t % 3; };
  for (Index t = 0; t < 12; ++t) {
    problem.stages.push_back(std::make_shared<Linear>(random, nx(t), t % 4, nx(t + 1), t % 4 == 3 ? rows : 0));
  }
  problem.stages.push_back(std::make_shared<Linear>(random, nx(12), 0, 0, rows));
  return problem;
}

}  // namespace

TEST_CASE("each model problem converges from the naive guess, serial and parallel alike", "[threads]") {
  for (const Family& family : families()) {
    INFO(family.name);
    const Solved serial = expect_kkt_point(family.nominal);
    const Solved parallel = expect_kkt_point(family.nominal, on_threads(2));
    CHECK(parallel.result.cost == Approx(serial.result.cost).epsilon(1e-6));
    expect_kkt_point(family.seeded(1));
  }
}

TEST_CASE("the threads do not change one bit of the answer, nor does an earlier solve", "[threads]") {
  const Problem problem = parking::problem();
  nl::Options one_thread = on_threads(2);
  one_thread.lq.threads = 1;
  Solved first(problem, one_thread);
  CHECK(Solved(problem, on_threads(2)).trajectory.u == first.trajectory.u);
  Trajectory again(problem);
  REQUIRE(first.solver.solve(problem, again));
  CHECK(again.u == first.trajectory.u);
}

TEST_CASE("one step solves an LQ problem whose stages differ in size, and gives its Riccati gains", "[threads]") {
  const Problem problem = varied_linear_problem(0);
  Solved solved = expect_kkt_point(problem, on_threads(GENERATE(1, 3)));
  CHECK(solved.result.iterations == 1);
  CHECK(solved.result.sweeps == 1);
  const proxlq::Problem<double> lq = as_lq(problem);
  proxlq::Solver<double> reference(lq);
  proxlq::Solution<double> truth(lq);
  REQUIRE(reference.solve(lq, truth));
  for (Index t = 0; t < problem.horizon(); ++t) {
    CHECK((solved.trajectory.u[t] - truth.u[t]).norm() < 1e-10);
    CHECK((solved.trajectory.costate[t] - truth.costate[t]).norm() < 1e-10);
    CHECK((solved.solver.feedback(t) - reference.feedback(lq, t)).norm() < 1e-10);
  }
}

TEST_CASE("with equalities, an LQ problem takes one step if mu is small") {
  const Problem problem = varied_linear_problem(2);
  nl::Options options;
  options.mu = 1e-9;
  const Solved direct = expect_kkt_point(problem, options);
  CHECK(direct.result.iterations == 1);
  CHECK(expect_kkt_point(problem).result.cost == Approx(direct.result.cost).epsilon(1e-6));
}

TEST_CASE("first derivatives are enough, in any units") {
  const auto [cost, rows] = GENERATE(std::pair(1.0, 1.0), std::pair(1e4, 1e-2), std::pair(1e-2, 1e2));
  CHECK(expect_kkt_point(first_order_in_units(parking::problem(), cost, rows)).result.iterations < 400);
}

TEST_CASE("values alone are enough") {
  auto pendulum = from_values({2, 1, nl::Dynamics::next_state}, [](const Point& at, Values& v) {
    const double speed = at.x[1] + 0.1 * (at.u[0] - 9.81 * std::sin(at.x[0]));
    v.cost = at.u.squaredNorm() / 20;
    v.dynamics << at.x[0] + 0.1 * speed, speed;
  });
  pendulum->bound_control(0, -5, 5);
  const Vector2d upright(cartpole::pi, 0);
  expect_kkt_point({Vector2d::Zero(), 40, pendulum, std::make_shared<Tracking>(flat(2), 0, upright, 0, 0, true)});
}

TEST_CASE("a guess may break the dynamics and every bound") {
  const Problem problem = attitude();
  Trajectory guess(problem);
  Random random(5);
  for (VectorXd& x : guess.x) x = attitude_state(random.vector(6));
  for (VectorXd& u : guess.u) u = 5 * random.vector(3);
  REQUIRE(Solver(problem).solve(problem, guess));
  CHECK(kkt_error(problem, guess) <= 1e-6);
  for (const VectorXd& x : guess.x) CHECK(x.head<4>().norm() == Approx(1).epsilon(1e-14));
}

TEST_CASE("a bang-bang problem does not find its switches one at a time") {
  const Solved solved = expect_kkt_point(double_integrator(20, 150, 20, 1e-3));
  CHECK(solved.trajectory.u[0][0] == Approx(-1).margin(1e-6));
  CHECK(solved.result.iterations < 50);
}

TEST_CASE("a linear cost, whose Hessian is singular, converges: least time") {
  // The second control is the length of the step.
  auto stage = from_values({2, 2, nl::Dynamics::next_state}, [](const Point& at, Values& v) {
    const double speed = at.x[1] + at.u[1] * at.u[0];
    v.cost = at.u[1];
    v.dynamics << at.x[0] + at.u[1] * speed, speed;
  });
  stage->bound_controls(Vector2d(-1, 0.01), Vector2d(1, 0.1));
  const Problem problem(Vector2d(3, 0), 40, stage,
                        std::make_shared<Tracking>(flat(2), 0, Vector2d::Zero(), 0, 0, true));
  CHECK(expect_kkt_point(problem).result.cost == Approx(2 * std::sqrt(3.0)).epsilon(0.03));
}

TEST_CASE("two equal limits fix a control") {
  Problem problem = double_integrator(1, 40);
  hook(problem, 5).bound_control(0, 0.25, 0.25);
  CHECK(expect_kkt_point(problem).trajectory.u[5][0] == Approx(0.25).margin(1e-6));
}

TEST_CASE("a concave cost is regularised, and ends at a minimum") {
  auto double_well = from_values({1, 1, nl::Dynamics::next_state}, [](const Point& at, Values& v) {
    v.cost = std::pow(at.u[0] * at.u[0] - 1, 2) - at.u[0] / 1000;
    v.dynamics = at.u;
  });
  double largest = 0;
  nl::Options options;
  options.callback = [&](const nl::Iteration& now) { return largest = std::max(largest, now.regularization), true; };
  const Solved solved =
      expect_kkt_point({scalar(0), 3, double_well, std::make_shared<Tracking>(flat(1), 0, scalar(0), 0, 0)}, options);
  CHECK(largest >= 4);
  CHECK(solved.trajectory.u[0][0] == Approx(1).margin(1e-3));
}

TEST_CASE("the penalty does not run away on a plateau of the violation") {
  // One reverse move ends 4 cm off; the way down is a different manoeuvre.
  CHECK(expect_kkt_point(parking::problem(Vector4d(4.3, 2.8, 0, 0))).result.iterations < 300);
}

TEST_CASE("a car at rest right beside its goal is not called infeasible") {
  const auto effort = std::make_shared<Tracking>(flat(4), 2, Vector4d::Zero(), 0, 0.2);
  effort->bound_control(0, -0.6, 0.6);
  expect_kkt_point({Vector4d(0, 1, 0, 0), 30, nl::rk4(parking::motion(), effort, 0.2), parking::parked()});
}

TEST_CASE("implicit dynamics may have algebraic rows") {
  // next[1] appears in no row: the second row fixes x[1], and the first stage's is met by its control.
  const auto stage = from_values({2, 1, nl::Dynamics::residual}, [](const Point& at, Values& v) {
    v.cost = at.x.squaredNorm() + at.u.squaredNorm();
    v.dynamics << at.x[0] + 0.1 * std::sin(at.u[0]) - at.next[0], at.x[1] - at.u[0];
  });
  expect_kkt_point({Vector2d(1, 0.2), 10, stage, std::make_shared<Tracking>(flat(2), 0, Vector2d::Zero(), 1, 0)});
}

TEST_CASE("a variable far from zero, between near bounds, takes the same steps wherever it lies") {
  const auto iterations = [](double offset) {
    const auto stage = nl::autodiff_stage<2, 1, nl::Dynamics::next_state>([offset](const auto& at, auto& out) {
      using std::sin;
      const auto torque = at.u[0] - offset, speed = at.x[1] + 0.1 * (torque - sin(at.x[0]));
      out.cost = torque * torque;
      out.dynamics << at.x[0] + 0.1 * speed, speed;
    });
    stage->bound_control(0, offset - 1, offset + 1);
    const Problem problem(Vector2d::Zero(), 60, stage,
                          std::make_shared<Tracking>(flat(2), 0, Vector2d(3, 0), 0, 0, true));
    Trajectory trajectory(problem);
    for (VectorXd& u : trajectory.u) u[0] = offset + 0.5;
    const nl::Result result = Solver(problem).solve(problem, trajectory);
    CHECK(result.status == Status::converged);
    return result.iterations;
  };
  CHECK(iterations(1e4) == iterations(10));
}
