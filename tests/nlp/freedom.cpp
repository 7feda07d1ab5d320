// A first state that is free, in whole or in part, and parameters.
#include "nlp/fixtures.hpp"
#include "support/allocations.hpp"

using namespace problems;

TEST_CASE("a free entry of the first state goes where the cost is flat in it, or to its bound", "[threads]") {
  Problem problem = regulator();
  problem.free_states = {1};
  const nl::Options options = on_threads(GENERATE(1, 3));
  Solved solved = expect_kkt_point(problem, options);
  CHECK(solved.trajectory.x[0][0] == 5);
  CHECK(solved.trajectory.x[0][1] == Approx(-2).margin(1e-6));
  CHECK(solved.solver.feedback().allFinite());

  // The same solver, with the entry given and then with both free.
  const double free_cost = solved.result.cost;
  problem.free_states.clear(), problem.x0[1] = -2;
  nl::Result result;
  CHECK(proxlq::test::count_allocations([&] { result = solved.solver.solve(problem, solved.trajectory); }) == 0);
  CHECK(result.cost == Approx(free_cost).epsilon(1e-6));
  problem.free_states = {0, 1};
  CHECK(proxlq::test::count_allocations([&] { result = solved.solver.solve(problem, solved.trajectory); }) == 0);
  CHECK(result.status == Status::converged);
  CHECK(solved.trajectory.x[0].norm() < 1e-6);
}

TEST_CASE("an attitude may be free while its rates are given, and the reverse") {
  Problem problem = attitude();
  const bool turns = GENERATE(true, false);
  problem.free_states = turns ? std::vector<Index>{0, 1, 2, 3} : std::vector<Index>{4, 5, 6};
  const Solved solved = expect_kkt_point(problem);
  CHECK((solved.trajectory.x[0].head(4) == problem.x0.head(4)) == !turns);
  CHECK((solved.trajectory.x[0].tail(3) == problem.x0.tail(3)) == turns);
  CHECK(solved.result.cost < Solved(attitude()).result.cost);
}

TEST_CASE("a free final time is found under each scheme, and by a model that leaves its row out") {
  const auto motion =
      nl::autodiff_rate<3, 1>([](const auto& x, const auto& u, auto& xdot) { xdot << x[2] * x[1], x[2] * u[0], 0; });
  const auto terms = std::make_shared<Tracking>(flat(3), 1, Vector3d::Zero(), 0, 0);
  const auto by_hand = from_values({3, 1, nl::Dynamics::next_state}, [](const Point& at, Values& v) {
    const double dt = at.x[2] / 20;
    v.dynamics << at.x[0] + dt * (at.x[1] + dt * at.u[0] / 2), at.x[1] + dt * at.u[0], 0;
  });
  const auto arrival = from_values({3, 0, nl::Dynamics::none, 2},
                                   [](const Point& at, Values& v) { v.cost = at.x[2], v.equalities = at.x.head(2); });
  for (const auto& stage : {nl::rk4(motion, terms, 0.05), nl::implicit_midpoint(motion, terms, 0.05), by_hand}) {
    stage->bound_control(0, -1, 1), stage->bound_state(2, 0, 100);
    Problem problem(Vector3d(3, 0, GENERATE(1.0, 20.0)), 20, stage, arrival);
    problem.parameters = 1;
    const Solved solved(problem);
    CHECK(solved.result.status == Status::converged);
    for (const VectorXd& x : solved.trajectory.x) CHECK(x[2] == Approx(2 * std::sqrt(3.0)).epsilon(1e-5));
  }
}

TEST_CASE("free states and parameters that do not fit are named") {
  Problem problem = attitude();
  const auto expect = [&](const char* message) { CHECK_THROWS_WITH(Solver(problem), contains(message)); };
  problem.free_states = {7}, expect("free state 7 is out of range");
  problem.free_states = {5, 5}, expect("listed twice");
  problem.free_states = {0, 1}, expect("all free or all given");
  problem.free_states = {}, problem.parameters = 4, expect("4 parameters, but the state ends in 3");
  problem.parameters = -1, expect("-1 parameters");
}
