// Bounds that no evaluation passes, bounds that stand for none, and two-sided and soft limits.
#include <atomic>
#include <proxlq/qp.hpp>

#include "nlp/fixtures.hpp"

using namespace problems;

namespace {

/// The regulator, with its speed limit as an inequality.
Problem regulator_by_rows(double linear, double quadratic) {
  Problem problem = regulator();
  const auto running = nl::autodiff_stage<2, 1, nl::Dynamics::next_state, 0, 1>([](const auto& at, auto& out) {
    out.cost = at.x[0] * at.x[0] + 0.1 * at.x[1] * at.x[1] + 0.01 * at.u[0] * at.u[0];
    out.dynamics << at.x[0] + 0.1 * at.x[1] + 0.005 * at.u[0], at.x[1] + 0.1 * at.u[0];
    out.inequalities[0] = 3 * out.dynamics[1] + 1;
  });
  running->bound_control(0, -1, 1);
  running->bound_inequality(0, -5, 7), running->soften_inequality(0, linear / 3, quadratic / 9);
  std::fill(problem.stages.begin(), problem.stages.end() - 1, running);
  problem.stages.back() = std::make_shared<Tracking>(flat(2), 0, Vector2d::Zero(), 20, 0);
  return problem;
}

/// The same for the QP solver, with a soft speed limit.
proxlq::qp::Solution<double> regulate_by_qp(const VectorXd& x0, double linear, double quadratic) {
  proxlq::qp::Problem<double> qp(50, 2, 1);
  qp.set_initial_state(x0);
  for (std::size_t t = 0; t <= 50; ++t) {
    proxlq::Stage<double>& stage = qp.stages[t];
    stage.Q.diagonal() = t < 50 ? Vector2d(2, 0.2) : Vector2d(20, 20);
    auto& speed = qp.limits[t].x;
    if (t > 0) speed.lower = Vector2d(-kInfinity, -2), speed.upper = Vector2d(kInfinity, 2);
    if (t > 0) speed.soft_linear = Vector2d(0, linear), speed.soft_quadratic = Vector2d(0, quadratic);
    if (t == 50) break;
    stage.R(0, 0) = 0.02;
    stage.A << 1, 0.1, 0, 1;
    stage.B << 0.005, 0.1;
    qp.limits[t].u.lower = scalar(-1), qp.limits[t].u.upper = scalar(1);
  }
  proxlq::qp::Solution<double> solution(qp);
  REQUIRE(proxlq::qp::Solver<double>(qp).solve(qp, solution));
  return solution;
}

}  // namespace

TEST_CASE("a model is never evaluated beyond its bounds, wherever the guess lies") {
  const double floor = GENERATE(0.001, 1e-7), guess = GENERATE(1.0, -3.0);
  const bool differenced = GENERATE(false, true), warm = GENERATE(false, true);
  CAPTURE(floor, guess, differenced, warm);
  std::atomic<int> outside{0};
  const auto tank = [&](const auto& at, auto& out) {
    using std::sqrt;
    outside += at.x[0] < floor || at.u[0] < 0 || at.u[0] > 2 ? 1 : 0;
    out.cost = at.x[0] * at.x[0] + 0.01 * at.u[0] * at.u[0];
    out.dynamics[0] = at.x[0] + 0.1 * (at.u[0] - sqrt(at.x[0]));
  };
  const auto running = differenced ? from_values({1, 1, nl::Dynamics::next_state}, tank)
                                   : nl::autodiff_stage<1, 1, nl::Dynamics::next_state>(tank);
  const auto terminal = std::make_shared<Tracking>(flat(1), 0, scalar(0), 2, 0);
  running->bound_control(0, 0, 2);
  running->bound_state(0, floor, kInfinity), terminal->bound_state(0, floor, kInfinity);
  const Problem problem(scalar(1), 40, running, terminal);
  Trajectory trajectory(problem);
  for (VectorXd& x : trajectory.x) x[0] = guess;
  for (VectorXd& u : trajectory.u) u[0] = 3 - 3 * guess;
  if (warm) trajectory.costate[7][0] = 1;
  const nl::Result result = Solver(problem).solve(problem, trajectory);
  CHECK(result.status == Status::converged);
  CHECK(result.cost == Approx(4.3923940).epsilon(floor == 0.001 ? 1e-6 : 1e-4));
  CHECK(outside == 0);
}

TEST_CASE("differences of a continuous model keep to the bounds of its controls") {
  struct Valve : nl::ContinuousModel<double> {
    void rate(const VectorXd& /*x*/, const VectorXd& u, VectorXd& xdot, nl::Scratch& /*scratch*/) const override {
      xdot[0] = u[0] + std::pow(u[0], 2.5);
    }
  };
  const auto terms = std::make_shared<Tracking>(flat(1), 1, scalar(-1), 1, 1);
  const auto stage = nl::rk4(nl::finite_differences(std::make_shared<Valve>(), terms->shape()), terms, 0.1);
  stage->bound_control(0, 0, 1);
  const Solved solved =
      expect_kkt_point({scalar(0), 10, stage, std::make_shared<Tracking>(flat(1), 0, scalar(-1), 1, 0)});
  CHECK(solved.trajectory.u[0][0] == Approx(0).margin(1e-6));
}

TEST_CASE("a bound that is out of all reach changes nothing") {
  const double far = GENERATE(1e6, 1e20, 1e100, std::numeric_limits<double>::max());
  const int sides = GENERATE(1, 2);
  CAPTURE(far, sides);
  const Solved solved(regulator([&](Model& stage) { stage.bound_state(0, sides == 2 ? -far : -kInfinity, far); }));
  CHECK(solved.result.status == Status::converged);
  CHECK(solved.result.cost == Approx(450.30827).epsilon(1e-6));
  CHECK(solved.result.iterations < 30);
}

TEST_CASE("a two-sided inequality holds on either side, and with equal sides") {
  Problem problem = regulator_by_rows(0, 0);
  const double side = GENERATE(1.0, -1.0);
  problem.x0 *= side;
  const Solved solved = expect_kkt_point(problem);
  CHECK(solved.result.cost == Approx(450.30827).epsilon(1e-6));
  CHECK(solved.trajectory.multiplier[22][0] * side < 0);
  hook(problem, 9).bound_inequality(0, 2.5, 2.5);
  CHECK(expect_kkt_point(problem).trajectory.x[10][1] == Approx(0.5).margin(1e-6));
}

TEST_CASE("soft limits give the QP solver's answer, cold, warm and in real time") {
  const auto weights = GENERATE(std::pair(2.0, 0.0), std::pair(0.0, 30.0), std::pair(1.0, 5.0), std::pair(1e4, 0.0));
  const bool by_rows = GENERATE(false, true);
  CAPTURE(weights.first, weights.second, by_rows);
  Problem problem = by_rows ? regulator_by_rows(weights.first, weights.second)
                            : regulator([&](Model& stage) { stage.soften_state(1, weights.first, weights.second); });
  Solver solver(problem);
  Trajectory trajectory(problem);
  nl::Options options;
  options.tolerance = 1e-8;
  for (const double speed : {-2.5, -2.45, -2.4}) {
    CAPTURE(speed);
    problem.x0 = Vector2d(8, speed);
    options.real_time = speed == -2.4;
    solver.set_options(options);
    REQUIRE(solver.solve(problem, trajectory));
    const auto truth = regulate_by_qp(problem.x0, weights.first, weights.second);
    for (std::size_t t = 0; t <= 50; ++t) REQUIRE((trajectory.x[t] - truth.x[t]).norm() < 1e-5);
  }
}

TEST_CASE("on random convex problems, the status and the answer are the QP solver's, cold and warm") {
  int solved = 0, refused = 0;
  for (std::uint32_t seed = 0; seed < 150; ++seed) {
    CAPTURE(seed);
    Random random(seed);
    const Index horizon = 1 + seed % 30, nx = 1 + seed % 5, nu = 1 + seed % 3;
    Problem problem;
    problem.x0 = random.vector(nx);
    std::vector<std::shared_ptr<Linear>> stages;
    for (Index t = 0; t < horizon; ++t) stages.push_back(std::make_shared<Linear>(random, nx, nu, nx));
    stages.push_back(std::make_shared<Linear>(random, nx, 0, 0, seed % 2));
    problem.stages.assign(stages.begin(), stages.end());
    proxlq::qp::Problem<double> qp(as_lq(problem));
    const auto draw = [&](Index size, double sign) -> VectorXd {
      const VectorXd room = random.vector(size);
      return sign * (room.array() < -0.3).select(kInfinity, room.array() + 0.5 + seed % 4);
    };
    for (std::size_t t = 0; t < stages.size(); ++t) {
      auto &x = qp.limits[t].x, &u = qp.limits[t].u;
      const Index controls = stages[t]->shape().nu;
      if (t > 0) x.lower = draw(nx, -1), x.upper = draw(nx, 1), stages[t]->bound_states(x.lower, x.upper);
      u.lower = draw(controls, -1), u.upper = draw(controls, 1), stages[t]->bound_controls(u.lower, u.upper);
    }
    proxlq::qp::Solution<double> truth(qp);
    Solver solver(problem);
    Trajectory trajectory(problem);
    for (int round = 0; round < 2; ++round) {
      const bool feasible = static_cast<bool>(proxlq::qp::Solver<double>(qp).solve(qp, truth));
      REQUIRE(solver.solve(problem, trajectory).status == (feasible ? Status::converged : Status::infeasible));
      ++(feasible ? solved : refused);
      for (std::size_t t = 0; feasible && t < stages.size(); ++t) REQUIRE((trajectory.x[t] - truth.x[t]).norm() < 1e-3);
      problem.x0 += random.vector(nx) / 5;
      qp.set_initial_state(problem.x0);
    }
  }
  CHECK(solved > 100);
  CHECK(refused > 10);
}

TEST_CASE("the cost counts what soft limits cost, and the violation does not") {
  const auto stage = from_values({1, 1, nl::Dynamics::next_state}, [](const Point& at, Values& v) {
    v.cost = (at.u[0] - 3) * (at.u[0] - 3);
    v.dynamics = at.x;
  });
  stage->bound_control(0, 0, 1), stage->soften_control(0, 1, 2);
  Solved solved({scalar(0), 1, stage, std::make_shared<Tracking>(flat(1), 0, scalar(0), 0, 0)});
  REQUIRE(solved.result);
  CHECK(solved.trajectory.u[0][0] == Approx(1.75));
  CHECK(solved.result.cost == Approx(1.25 * 1.25 + 0.75 + 0.75 * 0.75));
  CHECK(solved.result.primal_residual < 1e-9);
  CHECK_THROWS_WITH(stage->soften_control(0, -1), contains("must be finite and not negative"));
  CHECK_THROWS_WITH(stage->soften_state(1, 1), contains("state 1 is out of range"));
  CHECK_THROWS_WITH(stage->bound_inequality(0, 0, 1), contains("inequality 0 is out of range"));
}
