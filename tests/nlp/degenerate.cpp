// Hard limits that leave no interior. Each problem has a twin without them, which must have the same answer.
#include "nlp/fixtures.hpp"

using namespace problems;

namespace {

/// The terminal state has the bounds of the others.
Problem with_no_terminal_cost(const VectorXd& x0, Index steps, const std::shared_ptr<Model>& running) {
  const auto terminal = std::make_shared<Tracking>(flat(x0.size()), 0, x0, 0, 0);
  terminal->bound_states(running->state_bounds().lower, running->state_bounds().upper);
  return {x0, steps, running, terminal};
}

/// `make(false)` is the twin.
template <class Make>
void expect_answer_of_twin(const Make& make) {
  const Solved twin = expect_kkt_point(make(false));
  const Solved solved(make(true));
  REQUIRE(solved.result.status == Status::converged);
  CHECK(solved.result.primal_residual <= 1e-6);
  CHECK(solved.result.cost == Approx(twin.result.cost).epsilon(1e-5));
}

double pendulum_cost(const Point& at) { return at.x[0] * at.x[0] + 0.1 * at.u.squaredNorm(); }

Vector2d pendulum_step(const VectorXd& x, double torque) {
  return {x[0] + 0.1 * x[1], x[1] + 0.1 * (torque - std::sin(x[0]))};
}

}  // namespace

TEST_CASE("a chain of empty tanks, whose levels cannot leave zero at once") {
  const Index tanks = GENERATE(3, 8);
  const double litres = GENERATE(1.0, 1000.0);
  CAPTURE(tanks, litres);
  expect_answer_of_twin([&](bool bounded) {
    const auto running = from_values({tanks, 1, nl::Dynamics::next_state}, [=](const Point& at, Values& out) {
      out.cost = std::pow(at.x[tanks - 1] / litres - 1, 2) + 0.1 * std::pow(at.u[0], 2) + 0.1 * std::pow(at.u[0], 4);
      for (Index i = 0; i < tanks; ++i)
        out.dynamics[i] = 0.75 * at.x[i] + 0.25 * (i > 0 ? at.x[i - 1] : litres * at.u[0]);
    });
    running->bound_control(0, 0, 2);
    for (Index i = 0; i < tanks && bounded; ++i) running->bound_state(i, 0, kInfinity);
    return with_no_terminal_cost(VectorXd::Zero(tanks), 60, running);
  });
}

TEST_CASE("a state that stays on its bound, or decays to it") {
  const double start = GENERATE(0.0, 1.0);
  CAPTURE(start);
  expect_answer_of_twin([&](bool bounded) {
    const auto running = from_values({3, 1, nl::Dynamics::next_state}, [](const Point& at, Values& out) {
      out.cost = pendulum_cost(at) + at.x[2];
      out.dynamics << pendulum_step(at.x, at.u[0]), at.x[2] * (0.2 + 0.1 * at.u[0]);
    });
    running->bound_control(0, -0.5, 0.5);
    if (bounded) running->bound_state(2, 0, kInfinity);
    return with_no_terminal_cost(Eigen::Vector3d(1, 0, start), 50, running);
  });
}

TEST_CASE("an inequality that the initial state meets exactly") {
  expect_answer_of_twin([](bool limited) {
    const auto running = from_values({2, 1, nl::Dynamics::next_state, 0, 1}, [=](const Point& at, Values& out) {
      out.cost = pendulum_cost(at);
      out.dynamics = pendulum_step(at.x, at.u[0]);
      out.inequalities[0] = at.x[0] * at.x[0] - (limited ? 1 : 4);
    });
    return with_no_terminal_cost(Vector2d(1, 0), 50, running);
  });
}

TEST_CASE("two inequalities that make an equality") {
  expect_answer_of_twin([](bool paired) {
    const nl::Shape<double> shape(2, 2, nl::Dynamics::next_state, paired ? 0 : 1, paired ? 2 : 0);
    const auto running = from_values(shape, [=](const Point& at, Values& out) {
      const double link = at.u[0] - std::sin(at.u[1]);
      out.cost = pendulum_cost(at);
      out.dynamics = pendulum_step(at.x, at.u.sum());
      if (paired) out.inequalities << link, -link;
      if (!paired) out.equalities << link;
    });
    return with_no_terminal_cost(Vector2d(1, 0), 50, running);
  });
}

TEST_CASE("a start beyond a limit converges if that is within the tolerance, and else is soon found infeasible") {
  const bool as_bound = GENERATE(false, true);
  const double excess = GENERATE(1e-10, 1e-8, 1e-4, 1e-2);
  CAPTURE(as_bound, excess);
  const auto running = from_values({2, 1, nl::Dynamics::next_state, 0, 1}, [=](const Point& at, Values& out) {
    out.cost = pendulum_cost(at);
    out.dynamics = pendulum_step(at.x, at.u[0]);
    out.inequalities[0] = at.x[0] * at.x[0] - (as_bound ? 4 : 1);
  });
  running->bound_control(0, -1, 1);
  if (as_bound) running->bound_state(0, -1, 1);
  const nl::Result result = Solved(with_no_terminal_cost(Vector2d(1 + excess, 0), 50, running)).result;
  CHECK(result.status == (excess < 1e-6 ? Status::converged : Status::infeasible));
  CHECK(result.iterations < 150);
  if (result) CHECK(result.cost == Approx(8.6031503).epsilon(1e-6));
}
