#include <limits>
#include <sstream>
#include <stdexcept>

#include "nlp/fixtures.hpp"

using namespace problems;

namespace {

constexpr double not_a_number = std::numeric_limits<double>::quiet_NaN();

struct ModelError : std::exception {
  explicit ModelError(int at) : stage(at) {}
  int stage;
};

}  // namespace

TEST_CASE("a target out of reach is infeasible", "[threads]") {
  const Solved solved(double_integrator(3, 20), on_threads(GENERATE(1, 2)));  // Two seconds cover one metre.
  CHECK(solved.result.status == Status::infeasible);
  CHECK(solved.result.stage >= 0);
  CHECK(solved.result.primal_residual > 0.1);
  CHECK_FALSE(solved.result.usable());
  expect_kkt_point(double_integrator(0.999, 20));
}

TEST_CASE("constraints that exclude each other are infeasible, at their stage") {
  Problem problem = double_integrator(1, 30);
  problem.stages.back() = from_values({2, 0, nl::Dynamics::none, 0, 2}, [](const Point& at, Values& v) {
    v.inequalities << at.x.squaredNorm() - 0.01, (at.x - Vector2d(0.5, 0)).squaredNorm() - 0.01;
  });
  const Solved solved(problem);
  CHECK(solved.result.status == Status::infeasible);
  CHECK(solved.result.stage == 30);
  CHECK(solved.result.primal_residual == Approx(0.25 * 0.25 - 0.01).epsilon(0.01));
}

TEST_CASE("a parking place inside a neighbour is infeasible") {
  Problem problem = parking::problem();
  problem.stages.back() = std::make_shared<Tracking>(flat(4), 0, Vector4d(1.5, 0, 0, 0), 0, 0, true);
  CHECK(Solved(problem).result.status == Status::infeasible);
}

TEST_CASE("implicit dynamics without a root are infeasible") {
  const auto stage = from_values({1, 1, nl::Dynamics::residual}, [](const Point& at, Values& v) {
    v.cost = at.u.squaredNorm();
    v.dynamics[0] = at.next[0] * at.next[0] + 1;
  });
  const Problem problem(scalar(0), 3, stage, std::make_shared<Tracking>(flat(1), 0, scalar(0), 1, 0));
  CHECK(Solved(problem).result.status == Status::infeasible);
}

TEST_CASE("a limit keeps the iterate with the least residual") {
  const Problem problem = cartpole::problem();
  Trajectory trajectory(problem);
  Trajectory best;
  double least = 1e300;
  nl::Options options;
  options.max_iterations = GENERATE(1, 8, 14);
  options.callback = [&](const nl::Iteration& now) {
    const double residual = std::max(now.primal_residual, now.dual_residual);
    if (now.iterations > 0 && residual < least) least = residual, best = trajectory;
    return true;
  };
  const nl::Result result = Solver(problem, options).solve(problem, trajectory);
  CHECK(result.status == Status::out_of_iterations);
  CHECK(result.usable());
  CHECK(result.iterations == options.max_iterations);
  CHECK(std::max(result.primal_residual, result.dual_residual) == least);
  CHECK(trajectory.x == best.x);
  CHECK(trajectory.multiplier == best.multiplier);
}

TEST_CASE("no time at all leaves one step") {
  nl::Options options;
  options.time_limit = 0;
  const Solved solved(cartpole::problem(), options);
  CHECK(solved.result.status == Status::out_of_time);
  CHECK(solved.result.iterations == 1);
}

TEST_CASE("the callback can stop a solve, and the log has a line for each iterate") {
  std::ostringstream log;
  nl::Options options;
  options.log = &log;
  options.callback = [](const nl::Iteration& now) { return now.iterations < 3; };
  const Solved solved(cartpole::problem(), options);
  CHECK(solved.result.status == Status::stopped);
  CHECK(solved.result.iterations == 3);
  const std::string text = log.str();
  CHECK(std::count(text.begin(), text.end(), '\n') == 5);
}

TEST_CASE("a NaN from a model is reported with its stage", "[threads]") {
  Problem problem = parking::problem();
  const int culprit = GENERATE(range(0, 7));
  Hooked& stage = hook(problem, 83);
  stage.after_values = [&](const Point& /*at*/, Values& v) {
    if (culprit < 3) (culprit == 0 ? v.cost : culprit == 1 ? v.dynamics[2] : v.inequalities[1]) = not_a_number;
  };
  stage.after_derivatives = [&](Derivatives& d) {
    if (culprit >= 3)
      (culprit == 3 ? d.r[0] : culprit == 4 ? d.S(1, 1) : culprit == 5 ? d.A(0, 3) : d.Gx(2, 0)) = not_a_number;
  };
  Solved solved(problem, on_threads(2));
  CHECK(solved.result.status == Status::not_finite);
  CHECK(solved.result.stage == 83);
  CHECK_THAT(solved.result.message(), contains(culprit < 3 ? "no value at the guess" : "no derivative"));
  CHECK(solved.trajectory.x == Trajectory(problem).x);
  CHECK_THROWS_AS(solved.solver.feedback(), std::logic_error);
}

TEST_CASE("a NaN in the guess or in x0 is reported with its stage") {
  Problem problem = stiff();
  Trajectory guess(problem);
  guess.u[4][0] = not_a_number;
  Solver solver(problem);
  CHECK(solver.solve(problem, guess).stage == 4);
  problem.x0[1] = not_a_number;
  CHECK(solver.solve(problem, guess).stage == 0);
  CHECK(guess.x[0].allFinite());
}

TEST_CASE("the line search steps back from a NaN, unless the minimum lies beyond it") {
  const auto stage = from_values({1, 1, nl::Dynamics::next_state}, [](const Point& at, Values& v) {
    v.cost = 10 * at.u[0] - std::log(at.u[0] + 1);
    v.dynamics = at.x;
  });
  const Problem barrier(scalar(0), 2, stage, std::make_shared<Tracking>(flat(1), 0, scalar(0), 0, 0));
  CHECK(expect_kkt_point(barrier).trajectory.u[0][0] == Approx(-0.9));

  Problem fenced = double_integrator(1, 40);
  hook(fenced, 2).after_values = [](const Point& at, Values& v) { v.cost += at.u[0] < -0.1 ? not_a_number : 0; };
  const Solved solved(fenced);
  CHECK(solved.result.status == Status::not_finite);
  CHECK(solved.result.stage == 2);
  CHECK_THAT(solved.result.message(), contains("leaves a model's domain"));
  CHECK(solved.trajectory.u[2][0] >= -0.1);
}

TEST_CASE("the exception of the earliest stage reaches the caller, and the solver lives on", "[threads]") {
  Problem problem = stiff();
  bool armed = true;
  const bool in_derivatives = GENERATE(false, true);
  for (const int t : {90, 60}) {
    Hooked& stage = hook(problem, t);
    stage.after_values = [&, t](const Point& at, Values& /*v*/) {
      if (armed && !in_derivatives && at.u[0] != 0) throw ModelError(t);
    };
    stage.after_derivatives = [&, t](Derivatives& /*d*/) {
      if (armed && in_derivatives) throw ModelError(t);
    };
  }
  Solver solver(problem, on_threads(2));
  Trajectory trajectory(problem);
  int thrower = -1;
  try {
    static_cast<void>(solver.solve(problem, trajectory));
  } catch (const ModelError& error) {
    thrower = error.stage;
  }
  CHECK(thrower == 60);
  CHECK(trajectory.u == Trajectory(problem).u);
  armed = false;
  CHECK(solver.solve(problem, trajectory));
}

TEST_CASE("a wrong gradient, or a tolerance below rounding, stalls") {
  Problem problem = double_integrator(1, 30);
  nl::Options options;
  const bool wrong = GENERATE(true, false);
  for (std::size_t t = 0; t < 30 && wrong; ++t) hook(problem, t).after_derivatives = [](Derivatives& d) { d.q = -d.q; };
  if (!wrong) options.tolerance = 1e-30;
  const nl::Result result = Solved(problem, options).result;
  CHECK(result.status == Status::stalled);
  CHECK_THAT(result.message(), contains(wrong ? "derivatives" : "loosen the tolerance"));
}

TEST_CASE("a constraint that has no multiplier is not blamed on the derivatives") {
  Problem problem = double_integrator(1, 30);
  problem.stages.back() = nl::autodiff_stage<2, 0, nl::Dynamics::none, 0, 1>(
      [](const auto& at, auto& out) { out.inequalities[0] = (at.x[0] - 0.2) * (at.x[0] - 0.2); });
  const Solved solved(problem);
  CHECK(solved.trajectory.x.back()[0] == Approx(0.2).margin(1e-3));
  CHECK_THAT(solved.result.message(), contains("converged") || contains("a constraint with no gradient"));
}

TEST_CASE("a solve ends even if the scale of its cost overflows") {
  const auto running = nl::autodiff_stage<1, 1, nl::Dynamics::next_state>([](const auto& at, auto& out) {
    using std::exp;
    out.cost = exp(at.x[0]), out.dynamics = at.x + at.u;
  });
  running->bound_control(0, -1, 1);
  const Solved solved(
      {scalar(GENERATE(697.0, 700.0, 705.0)), 3, running, std::make_shared<Tracking>(flat(1), 0, scalar(0), 1, 0)});
  CHECK((!solved.result || solved.trajectory.u[0][0] == Approx(-1)));
}

TEST_CASE("a cost without a lower bound is named") {
  const auto stage = from_values({1, 1, nl::Dynamics::next_state}, [](const Point& at, Values& v) {
    v.cost = -at.u[0];
    v.dynamics = at.x + at.u;
  });
  const Solved solved({scalar(1), 5, stage, std::make_shared<Tracking>(flat(1), 0, scalar(0), 0, 0)});
  CHECK(solved.result.status == Status::stalled);
  CHECK_THAT(solved.result.message(), contains("no lower bound"));
}

TEST_CASE("a failed solve leaves nothing that misleads the next") {
  Problem problem = regulator();
  Solved solved(problem);
  CHECK(solved.result.cost == Approx(450.30827).epsilon(1e-6));
  problem.x0 = Vector2d(5, -2.2);
  const nl::Result failed = solved.solver.solve(problem, solved.trajectory);
  CHECK(failed.status == Status::infeasible);
  CHECK_THAT(failed.message(), contains("soften a limit"));
  if (GENERATE(false, true)) {
    for (VectorXd& costate : solved.trajectory.costate) costate.setConstant(1e12);
    for (VectorXd& multiplier : solved.trajectory.multiplier) multiplier.setConstant(-1e12);
  }
  problem.x0 = Vector2d(5, 0);
  const nl::Result again = solved.solver.solve(problem, solved.trajectory);
  CHECK(again.status == Status::converged);
  CHECK(again.cost == Approx(450.30827).epsilon(1e-6));
  CHECK(again.iterations < 40);
}

TEST_CASE("misuse is named, and writes nothing") {
  Problem problem = stiff();
  Solver solver(problem);
  Trajectory trajectory(problem);
  const auto solve = [&] { static_cast<void>(solver.solve(problem, trajectory)); };
  const auto expect = [&](const char* message) {
    problem.x0[0] += 1;
    CHECK_THROWS_WITH(solve(), contains(message));
    CHECK(trajectory.x[0] == stiff().x0);
  };
  SECTION("null") { problem.stages[3] = nullptr, expect("stage 3: the model is null"); }
  SECTION("x0") { problem.x0.setZero(5), expect("x0 has size 5, expected 2"); }
  SECTION("link") {
    problem.stages[7] = cartpole::problem().stages[0], expect("stage 6: the next state has size 2, expected 4");
  }
  SECTION("early end") { problem.stages[2] = problem.stages.back(), expect("stage 2: only the terminal stage"); }
  SECTION("late end") { problem.stages.back() = problem.stages[0], expect("stage 100: the terminal stage"); }
  SECTION("guess") { trajectory.u[9].resize(3), expect("stage 9: the trajectory's u has size 3, expected 1"); }
  SECTION("horizon") { trajectory.x.pop_back(), expect("horizon of 100"); }
  SECTION("resized output") {
    Hooked& stage = hook(problem, 4);
    stage.after_derivatives = [](Derivatives& d) { d.B.setZero(3, 3); };
    CHECK_THROWS_WITH(solve(), contains("stage 4: the model made B 3x3, expected 2x1"));
    stage.after_derivatives = nullptr;
    CHECK(solver.solve(problem, trajectory));
  }
  SECTION("options") {
    nl::Options options;
    options.mu = -1;
    CHECK_THROWS_WITH(solver.set_options(options), contains("mu must be"));
    CHECK_THROWS_AS(solver.set_options(on_threads(-1)), std::invalid_argument);
    CHECK(solver.solve(problem, trajectory));
  }
  SECTION("bounds") {
    Hooked stage(attitude().stages[0]);
    CHECK_THROWS_WITH(stage.bound_control(3, 0, 1), contains("control 3 is out of range"));
    CHECK_THROWS_WITH(stage.bound_control(0, 1, 0), contains("leaves no value"));
    CHECK_THROWS_WITH(stage.bound_controls(scalar(0), scalar(1)), contains("expected 3"));
    CHECK_THROWS_WITH(stage.bound_state(2, 0, 1), contains("state 2 is not a flat coordinate"));
  }
}
