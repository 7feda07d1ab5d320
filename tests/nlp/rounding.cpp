// Guesses and derivatives that are zero but for rounding, or that lie on a bound.
#include "nlp/fixtures.hpp"

using namespace problems;

namespace {

using nl::Dynamics;

template <int NX>
auto no_cost() {
  return nl::autodiff_stage<NX, 0>([](const auto& /*at*/, auto& /*out*/) {});
}

/// From 1 to rest at the origin, with an acceleration within 1. That takes a time of 2.
Problem least_time(double guess, double gravity) {
  const auto motion = nl::autodiff_rate<3, 1>(
      [=](const auto& x, const auto& u, auto& xdot) { xdot << x[2] * x[1], x[2] * (u[0] - gravity), 0; });
  const auto running = nl::rk4(motion, nl::autodiff_stage<3, 1>([](const auto& /*at*/, auto& /*out*/) {}), 0.05);
  running->bound_control(0, gravity - 1, gravity + 1), running->bound_state(2, 0, kInfinity);
  const auto goal = nl::autodiff_stage<3, 0, Dynamics::none, 2>(
      [](const auto& at, auto& out) { out.cost = at.x[2], out.equalities << at.x[0], at.x[1]; });
  Problem problem(Vector3d(1, 0, guess), 20, running, goal);
  problem.parameters = 1;
  return problem;
}

}  // namespace

TEST_CASE("a heading of a right angle gives the answer of a heading of zero") {
  const auto solve = [](double heading) {
    const auto running = nl::autodiff_stage<3, 2, Dynamics::next_state>([=](const auto& at, auto& out) {
      using std::cos, std::sin;
      const auto east = at.x[0] - std::round(std::cos(heading)), north = at.x[1] - std::round(std::sin(heading));
      out.cost = east * east + north * north + at.u.squaredNorm();
      out.dynamics << at.x[0] + 0.1 * at.u[0] * cos(at.x[2]), at.x[1] + 0.1 * at.u[0] * sin(at.x[2]),
          at.x[2] + 0.1 * at.u[1];
    });
    return expect_kkt_point({Vector3d(0, 0, heading), 10, running, no_cost<3>()}).result.cost;
  };
  CHECK(solve(GENERATE(0.5, 1.0, -1.5) * cartpole::pi) == Approx(solve(0)).epsilon(1e-9));
}

TEST_CASE("a robot that is all but at rest gets the answer of one at rest") {
  const auto solve = [](double offset) {
    const auto motion = nl::autodiff_rate<3, 2>([](const auto& x, const auto& u, auto& xdot) {
      using std::cos, std::sin;
      xdot << u[0] * cos(x[2]), u[0] * sin(x[2]), u[1];
    });
    const auto terms = nl::autodiff_stage<3, 2>([](const auto& at, auto& out) {
      out.cost = (at.x - Vector3d(0, 1, cartpole::pi / 2)).squaredNorm() + at.u.sum() / 20;
    });
    terms->bound_controls(-Vector2d::Ones(), Vector2d::Ones());
    const Solved solved({Vector3d(offset, 1, cartpole::pi / 2), 15, nl::rk4(motion, terms, 0.2), no_cost<3>()});
    CHECK(solved.result.status == Status::converged);
    CHECK(solved.result.iterations < 50);
    return solved.result.cost;
  };
  CHECK(solve(GENERATE(1e-11, -2e-9, 1e-7)) == Approx(solve(0)).epsilon(1e-5));
}

TEST_CASE("a soft bound far from a state all but at rest does not look like an unbounded cost") {
  const auto solve = [](double offset) {
    const auto running = nl::autodiff_stage<2, 1, Dynamics::next_state>([](const auto& at, auto& out) {
      out.cost = at.x.squaredNorm() + at.u.squaredNorm();
      out.dynamics << at.x[0] + 0.1 * at.x[1], at.x[1] + 0.1 * (at.u[0] - at.x[0]);
    });
    running->bound_state(1, 0.2, kInfinity), running->soften_state(1, 1e5, 0);
    const Solved solved({Vector2d(offset, offset), 15, running, no_cost<2>()});
    CHECK(solved.result.status == Status::converged);
    return solved.result.cost;
  };
  CHECK(solve(GENERATE(1e-11, 1e-10, 1e-8)) == Approx(solve(0)).epsilon(1e-5));
}

TEST_CASE("a ship that lies at a right angle gets no scale from the rounding of its cosine") {
  const double origin = GENERATE(0.0, 1e6);
  const auto solve = [=](double heading) {
    const auto motion = nl::autodiff_rate<5, 2>([](const auto& x, const auto& u, auto& xdot) {
      using std::cos, std::sin;
      xdot << x[3] * cos(x[2]) - x[4] * sin(x[2]), x[3] * sin(x[2]) + x[4] * cos(x[2]), (u[1] - u[0]) / 1e5,
          (u[0] + u[1]) / 4e4 - x[3] / 20, -x[4] / 3 - x[3] * (u[1] - u[0]) / 1e5;
    });
    const auto terms = nl::autodiff_stage<5, 2>(nl::Residuals<4>(), [=](const auto& at, auto& out) {
      const double c = std::cos(heading), s = std::sin(heading);
      out.residuals << at.x[0] - 10 * c + 2 * s, at.x[1] - origin - 10 * s - 2 * c, at.u / 1e3;
    });
    terms->bound_controls(Vector2d::Constant(-4e3), Vector2d::Constant(8e3));
    const Solved solved(
        {(VectorXd(5) << 0, origin, heading, 0, 0).finished(), 20, nl::rk4(motion, terms, 1.5), no_cost<5>()});
    CHECK(solved.result.status == Status::converged);
    CHECK(solved.result.iterations < 30);
    return solved.result.cost;
  };
  CHECK(solve(cartpole::pi / 2) == Approx(solve(0)).epsilon(1e-5));
}

TEST_CASE("a cost that is constant but for rounding leaves a problem of feasibility") {
  const auto running = nl::autodiff_stage<2, 1, Dynamics::next_state>([](const auto& at, auto& out) {
    using std::cos, std::sin;
    out.cost = 3 * cos(at.u[0]) * cos(at.u[0]) + 3 * sin(at.u[0]) * sin(at.u[0]);
    out.dynamics << at.x[0] + 0.1 * cos(at.u[0]), at.x[1] + 0.1 * sin(at.u[0]);
  });
  const Problem problem(Vector2d::Zero(), 20, running,
                        std::make_shared<Tracking>(flat(2), 0, Vector2d(1, 1), 0, 0, true));
  Trajectory trajectory(problem);
  for (std::size_t t = 0; t < 20; ++t) trajectory.u[t][0] = 0.07 * static_cast<double>(t);
  const nl::Result result = Solver(problem).solve(problem, trajectory);
  CHECK(result.status == Status::converged);
  CHECK(result.iterations < 20);
}

TEST_CASE("a control that starts at the edge of a logarithm's domain finds its size") {
  const double wealth = GENERATE(1e-3, 1.0, 1e4), guess = GENERATE(0.0, 1e-15, 1e-9);
  CAPTURE(wealth, guess);
  const auto spend = nl::autodiff_stage<1, 1, Dynamics::next_state>([](const auto& at, auto& out) {
    using std::log;
    out.cost = -log(at.u[0]), out.dynamics = at.x - at.u;
  });
  spend->bound_control(0, 0, kInfinity);
  const Problem problem(scalar(wealth), 4, spend, std::make_shared<Tracking>(flat(1), 0, scalar(0), 0, 0, true));
  Trajectory trajectory(problem);
  for (VectorXd& u : trajectory.u) u[0] = guess;
  REQUIRE(Solver(problem).solve(problem, trajectory).status == Status::converged);
  CHECK(trajectory.u[2][0] == Approx(wealth / 4).epsilon(1e-5));
}

TEST_CASE("a slack that starts at zero finds its size") {
  const auto running = nl::autodiff_stage<1, 2, Dynamics::next_state, 0, 1>([](const auto& at, auto& out) {
    out.cost = at.u[0] / 1000 + 100 * at.u[1];
    out.dynamics << at.x[0] + at.u[0] / 1000;
    out.inequalities << 5 - at.x[0] - at.u[1];
  });
  running->bound_controls(Vector2d::Zero(), Vector2d(2000, kInfinity));
  const Problem problem(scalar(0), 10, running, no_cost<1>());
  Trajectory trajectory(problem);
  const double guess = GENERATE(0.0, 1e-9);
  for (VectorXd& u : trajectory.u) u[1] = guess;
  const nl::Result result = Solver(problem).solve(problem, trajectory);
  CHECK(result.status == Status::converged);
  CHECK(result.cost == Approx(5 + 100 * (5 + 3 + 1)).epsilon(1e-6));
}

TEST_CASE("a slack takes no scale from a state that is all but at rest") {
  const auto motion = nl::autodiff_rate<2, 2>(
      [](const auto& x, const auto& u, auto& xdot) { xdot << x[1], (1 - x[0] * x[0]) * x[1] - x[0] + u[0]; });
  const auto terms = nl::autodiff_stage<2, 2, Dynamics::none, 0, 1>([](const auto& at, auto& out) {
    out.cost = at.x.squaredNorm() + at.u[0] * at.u[0] / 10 + at.u[1];
    out.inequalities << 0.2 - at.x[1] - at.u[1];
  });
  terms->bound_controls(Vector2d(-1, 0), Vector2d(1, kInfinity));
  const auto last = std::make_shared<Tracking>(flat(2), 0, Vector2d::Zero(), 18, 0);
  const Solved solved({Vector2d(2, 1) * GENERATE(0.0, 1e-12, 1e-10, 1e-8), 15, nl::rk4(motion, terms, 0.1), last});
  CHECK(solved.result.status == Status::converged);
  CHECK(solved.result.cost == Approx(1.939812).epsilon(1e-5));
}

TEST_CASE("a free time may start at zero, or far too short") {
  const double guess = GENERATE(0.0, 1e-15, 0.01, 0.1), gravity = GENERATE(0.0, 9.81);
  CAPTURE(guess, gravity);
  const Solved solved(least_time(guess, gravity));
  CHECK(solved.result.status == Status::converged);
  CHECK(solved.result.cost == Approx(2).epsilon(1e-5));
}

TEST_CASE("a free time that has collapsed is tried again far from its bound") {
  // A damped spin is to be brought to the origin. Over short times it all but keeps its length.
  const auto motion = nl::autodiff_rate<3, 1>([](const auto& x, const auto& u, auto& xdot) {
    xdot << x[2] * (-0.2 * x[0] - u[0] * x[1]), x[2] * (0.05 * (1 - x[1]) + u[0] * x[0]), 0;
  });
  const auto running = nl::rk4(motion, nl::autodiff_stage<3, 1>([](const auto& /*at*/, auto& /*out*/) {}), 0.01);
  running->bound_control(0, -1, 1), running->bound_state(2, 0, kInfinity);
  const auto goal = nl::autodiff_stage<3, 0, Dynamics::none, 2>(
      [](const auto& at, auto& out) { out.cost = at.x[2], out.equalities << at.x[0], at.x[1]; });
  Problem problem(Vector3d(0, 1, GENERATE(0.05, 0.09, 0.13)), 100, running, goal);
  problem.parameters = 1;
  CHECK(Solved(problem).result.status == Status::converged);
}

TEST_CASE("a warm start may lie on a bound where its model has no derivative") {
  const auto running = nl::autodiff_stage<1, 1, Dynamics::next_state>([](const auto& at, auto& out) {
    using std::sqrt;
    out.cost = (at.x[0] - 1) * (at.x[0] - 1) + at.u[0] * at.u[0];
    out.dynamics << at.x[0] + 0.1 * (at.u[0] - sqrt(at.x[0]));
  });
  running->bound_state(0, 0, kInfinity);
  const Problem problem(scalar(1), 10, running, no_cost<1>());
  Solved solved(problem);
  const double cost = solved.result.cost;
  solved.trajectory.x[9][0] = 0;
  const nl::Result warm = solved.solver.solve(problem, solved.trajectory);
  CHECK(warm.status == Status::converged);
  CHECK(warm.cost == Approx(cost).epsilon(1e-6));
}

TEST_CASE("a wall that is missed by less than the tolerance is met, cold and warm") {
  const double speed = GENERATE(1e-15, 1e-12, 1e-10, 1e-8, 1e-7);
  CAPTURE(speed);
  const auto running = nl::autodiff_stage<2, 1, Dynamics::next_state>([](const auto& at, auto& out) {
    out.cost = at.x.squaredNorm() / 2 + at.x[0] + at.u[0] * at.u[0] / 20;
    out.dynamics << at.x[0] + 0.1 * at.x[1], at.x[1] + 0.1 * at.u[0];
  });
  running->bound_control(0, -1, 1), running->bound_state(0, 0, kInfinity);
  Problem problem(Vector2d(0, -speed), 30, running, no_cost<2>());
  Solved solved(problem);
  CHECK(solved.result.status == Status::converged);
  CHECK(std::abs(solved.result.cost) < 1e-5);
  problem.x0[1] *= 2;
  CHECK(solved.solver.solve(problem, solved.trajectory).status == Status::converged);
}

TEST_CASE("an inequality on the given state alone is ignored there, but not one whose slope vanishes by chance") {
  const auto make = [](double of_control) {
    const auto running = nl::autodiff_stage<1, 1, Dynamics::next_state, 0, 1>([=](const auto& at, auto& out) {
      out.cost = (at.x[0] - 2) * (at.x[0] - 2) + at.u[0] * at.u[0];
      out.dynamics = at.x + at.u;
      out.inequalities << at.x[0] - 1 - of_control * at.u[0] * at.u[0];
    });
    return Problem(scalar(1.25), 5, running, no_cost<1>());
  };
  const Solved ignored(make(0));
  REQUIRE(ignored.result.status == Status::converged);
  CHECK(ignored.trajectory.u[0][0] == Approx(-0.25).epsilon(1e-5));
  CHECK(ignored.trajectory.multiplier[0][0] == 0);
  CHECK(std::abs(expect_kkt_point(make(1)).trajectory.u[0][0]) >= 0.5 - 1e-6);
}

TEST_CASE("an equality that the dynamics keep, but for the integrator's error, changes nothing") {
  const auto motion =
      nl::autodiff_rate<2, 1>([](const auto& x, const auto& u, auto& xdot) { xdot << -u[0] * x[1], u[0] * x[0]; });
  const auto cost = [](const auto& at) { return 10 * (1 - at.x[1]) + at.u.squaredNorm(); };
  const auto loose = nl::autodiff_stage<2, 1>([=](const auto& at, auto& out) { out.cost = cost(at); });
  const auto tied = nl::autodiff_stage<2, 1, Dynamics::none, 1>(
      [=](const auto& at, auto& out) { out.cost = cost(at), out.equalities << at.x.squaredNorm() - 1; });
  loose->bound_control(0, -1, 1), tied->bound_control(0, -1, 1);
  const Solved solved({Vector2d(1, 0), 30, nl::rk4(motion, tied, 0.04), no_cost<2>()});
  CHECK(solved.result.status == Status::converged);
  CHECK(solved.result.cost ==
        Approx(Solved({Vector2d(1, 0), 30, nl::rk4(motion, loose, 0.04), no_cost<2>()}).result.cost).epsilon(1e-5));
}
