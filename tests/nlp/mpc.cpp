#include <array>
#include <cfenv>
#include <thread>

#include "nlp/fixtures.hpp"
#include "support/allocations.hpp"

using namespace problems;

namespace {

nl::Options one_iteration(int threads = 1) {
  nl::Options options = on_threads(threads);
  options.max_iterations = 1;
  options.real_time = true;
  options.curvature = nl::Curvature::gauss_newton;
  options.mu = 1e-4;
  return options;
}

}  // namespace

TEST_CASE("a warm start from the answer takes no step, and still has a gain") {
  const Problem problem = parking::problem();
  Solved solved = expect_kkt_point(problem);
  Solver fresh(problem);
  const nl::Result again = fresh.solve(problem, solved.trajectory);
  CHECK(again.status == Status::converged);
  CHECK(again.iterations == 0);
  CHECK(fresh.feedback(40).allFinite());
  CHECK_THROWS_WITH(fresh.feedback(100), contains("stage 100 has no feedback gain"));
}

TEST_CASE("the gain is exact under a terminal equality, or under terminal bounds that hold") {
  // Two steps to go leave no freedom: u_0 = -(x + 3 dt v / 2) / dt^2.
  constexpr double kStep = 0.001;
  const auto cart = nl::autodiff_stage<2, 1, nl::Dynamics::next_state>([](const auto& at, auto& out) {
    out.cost = (at.x.squaredNorm() + at.u.squaredNorm()) / 2;
    out.dynamics << at.x[0] + kStep * at.x[1] + kStep * kStep / 2 * at.u[0], at.x[1] + kStep * at.u[0];
  });
  const auto by_rows =
      nl::autodiff_stage<2, 0, nl::Dynamics::none, 2>([](const auto& at, auto& out) { out.equalities = at.x; });
  const auto by_bounds = nl::autodiff_stage<2, 0>([](const auto& at, auto& out) { out.cost = at.x.squaredNorm(); });
  by_bounds->bound_state(0, 0, 0), by_bounds->bound_state(1, 0, 0);
  const Problem problem(Eigen::Vector2d(1, 0), 20, cart, GENERATE(true, false) ? by_rows : by_bounds);
  Trajectory trajectory(problem);
  Solver solver(problem, on_threads(GENERATE(1, 2)));
  REQUIRE(solver.solve(problem, trajectory));
  CHECK(solver.feedback(0)(0, 0) == Approx(-14285.787).epsilon(1e-7));
  CHECK(solver.feedback(18)(0, 0) == Approx(-1 / (kStep * kStep)).epsilon(1e-9));
  CHECK(solver.feedback(18)(0, 1) == Approx(-1.5 / kStep).epsilon(1e-9));
}

TEST_CASE("the first gain is the sensitivity of the first control") {
  Problem problem = cartpole::problem(Vector4d(0.1, 3, 0, 0));
  nl::Options options;
  options.tolerance = 1e-10;
  Solved solved = expect_kkt_point(problem, options);
  const MatrixXd gain = solved.solver.feedback();
  for (Index i = 0; i < 4; ++i) {
    Trajectory moved = solved.trajectory;
    problem.x0 = solved.trajectory.x[0] + 1e-5 * Vector4d::Unit(i);
    REQUIRE(solved.solver.solve(problem, moved));
    CHECK((moved.u[0][0] - solved.trajectory.u[0][0]) / 1e-5 == Approx(gain(0, i)).epsilon(1e-3));
  }
}

TEST_CASE("one iteration a cycle swings the pole up with a weak motor, without allocating", "[threads]") {
  Problem problem = cartpole::problem();
  Solved solved = expect_kkt_point(problem);
  nl::Options options = one_iteration(GENERATE(1, 2));
  options.line_search = GENERATE(true, false);
  solved.solver.set_options(options);
  const Model& plant = *problem.stages[0];
  const auto scratch = plant.make_scratch();
  Values next(plant.shape());
  VectorXd force(1);
  int failures = 0;
  double farthest = 0;
  double hardest = 0;
  const auto cycle = [&] {
    failures += solved.solver.solve(problem, solved.trajectory).usable() ? 0 : 1;
    failures += solved.solver.feedback().allFinite() ? 0 : 1;
    hardest = std::max(hardest, std::abs(solved.trajectory.u[0][0]));
    force = 0.95 * solved.trajectory.u[0];
    plant.evaluate({problem.x0, force, problem.x0}, next, *scratch);
    solved.solver.shift(problem, solved.trajectory);
    problem.x0 = next.dynamics;
    farthest = std::max(farthest, std::abs(problem.x0[0]));
  };
  cycle();  // OpenMP starts its threads.
  CHECK(proxlq::test::count_allocations([&] {
          for (int i = 0; i < 150; ++i) cycle();
        }) == 0);
  CHECK(failures == 0);
  CHECK(farthest < 1.05 * cartpole::rail);
  CHECK(hardest < 1.05 * cartpole::max_force);
  CHECK((problem.x0 - Vector4d(0, cartpole::pi, 0, 0)).norm() < 0.05);
}

TEST_CASE("a warm start that is solved to the end takes few steps, and stays inside its bounds") {
  Problem problem = cartpole::problem();
  Solved solved = expect_kkt_point(problem);
  int iterations = 0;
  for (int cycle = 0; cycle < 100; ++cycle) {
    solved.solver.shift(problem, solved.trajectory);
    problem.x0[3] += 0.02 * std::sin(cycle);
    const nl::Result result = solved.solver.solve(problem, solved.trajectory);
    REQUIRE(result);
    REQUIRE(std::abs(solved.trajectory.u[0][0]) <= cartpole::max_force);
    iterations += result.iterations;
  }
  CHECK(iterations < 400);
}

TEST_CASE("a loop that has come to rest stops iterating") {
  Problem problem = regulator();
  Solved solved(problem);
  int iterations = 0;
  for (int cycle = 0; cycle < 600; ++cycle) {
    solved.solver.shift(problem, solved.trajectory);
    const nl::Result result = solved.solver.solve(problem, solved.trajectory);
    REQUIRE(result);
    if (cycle >= 100) iterations = std::max(iterations, result.iterations);
  }
  CHECK(problem.x0.norm() < 1e-12);
  CHECK(iterations <= 3);
}

TEST_CASE("real time, with no limit on the iterations, still converges from the naive guess") {
  nl::Options options;
  options.real_time = true;
  options.mu = GENERATE(0.0, 1e-2);
  for (const Family& family : families()) {
    INFO(family.name);
    expect_kkt_point(family.nominal, options);
  }
}

TEST_CASE("more threads than legs allocate nothing", "[threads]") {
  const Problem problem = cartpole::problem(Vector4d(0.1, 3, 0, 0));
  nl::Options options = one_iteration(GENERATE(3, 8, 12));
  options.lq.legs = GENERATE(0, 1, 2);
  CAPTURE(options.lq.threads, options.lq.legs);
  Solver solver(problem, options);
  Trajectory trajectory(problem);
  int usable = 0;
  CHECK(proxlq::test::count_allocations([&] {
          for (int i = 0; i < 5; ++i)
            usable += solver.solve(problem, trajectory).usable() && solver.feedback(1).allFinite();
        }) == 0);
  CHECK(usable == 5);
}

TEST_CASE("a whole solve raises no floating-point exception that a program would trap") {
  for (const Family& family : families()) {
    INFO(family.name);
    Trajectory trajectory(family.nominal);
    std::feclearexcept(FE_ALL_EXCEPT);
    const nl::Result result = Solver(family.nominal).solve(family.nominal, trajectory);
    CHECK(std::fetestexcept(FE_DIVBYZERO | FE_INVALID | FE_OVERFLOW) == 0);
    CHECK(result);
  }
}

TEST_CASE("a whole solve allocates nothing, on a manifold or with implicit dynamics") {
  for (const Family& family : families()) {
    INFO(family.name);
    Solver solver(family.nominal);
    Trajectory trajectory(family.nominal);
    nl::Result result;
    CHECK(proxlq::test::count_allocations([&] { result = solver.solve(family.nominal, trajectory); }) == 0);
    CHECK(result);
  }
}

TEST_CASE("a serial solve allocates nothing on a thread that is new to it") {
  const Problem problem = cartpole::problem(Vector4d(0.1, 3, 0, 0));
  Solver solver(problem);
  Trajectory trajectory(problem);
  nl::Result result;
  bool allocated = true;
  std::thread([&] {
    allocated = proxlq::test::count_allocations([&] { result = solver.solve(problem, trajectory); }) != 0;
  }).join();
  CHECK_FALSE(allocated);
  CHECK(result);
}

TEST_CASE("stages of other kinds and sizes pass through the horizon without allocating", "[threads]") {
  Random random(7);
  const auto plain = std::make_shared<Linear>(random, 3, 2, 3);
  const auto landing = std::make_shared<Linear>(random, 3, 4, 3, 2);
  const auto coasting = std::make_shared<Linear>(random, 3, 0, 3);
  landing->bound_control(1, -0.1, 0.1);
  const std::array<nl::ModelPtr<double>, 5> gait{landing, plain, coasting, landing, plain};
  Problem problem(random.vector(3), 8, plain, std::make_shared<Linear>(random, 3, 0, 0));
  nl::Options options = on_threads(GENERATE(1, 2));
  options.reuse_values = true;
  Solved solved(problem, options);
  solved.solver.reserve(landing, 4), solved.solver.reserve(coasting, 2);
  for (std::size_t cycle = 0; cycle < 20; ++cycle) {
    nl::Result result;
    const VectorXd predicted = solved.trajectory.x[1];
    CHECK(proxlq::test::count_allocations([&] {
            solved.solver.shift(problem, solved.trajectory, gait[cycle % gait.size()]);
            result = solved.solver.solve(problem, solved.trajectory);
          }) == 0);
    REQUIRE(result);
    CHECK(problem.x0 == predicted);
    CHECK(problem.stages[7] == gait[cycle % gait.size()]);
    CHECK(kkt_error(problem, solved.trajectory) <= 1e-6);
  }
}

TEST_CASE("a cycle spends one pass of derivatives and one of values") {
  Problem problem = cartpole::problem(Vector4d(0.2, 3, 0, 0));
  auto counted = std::make_shared<Hooked>(problem.stages[0]);
  std::fill(problem.stages.begin(), problem.stages.end() - 1, counted);
  Solved solved = expect_kkt_point(problem);
  nl::Options options = one_iteration();
  options.line_search = options.reuse_values = GENERATE(true, false);
  solved.solver.set_options(options);
  int values = 0;
  int derivatives = 0;
  counted->after_values = [&](const Point& /*at*/, Values& /*v*/) { ++values; };
  counted->after_derivatives = [&](Derivatives& /*d*/) { ++derivatives; };
  nl::Result result;
  for (int cycle = 0; cycle < 2; ++cycle) {
    values = derivatives = 0;
    solved.solver.shift(problem, solved.trajectory);
    problem.x0[1] += 0.01;
    result = solved.solver.solve(problem, solved.trajectory);
  }
  CHECK(result.status == Status::out_of_iterations);
  CHECK(result.sweeps == 1);
  CHECK(derivatives == 100);
  CHECK(values == (options.reuse_values ? 102 : 100));  // The first and the last stage have moved.
  CHECK(result.time.derivatives + result.time.lq + result.time.line_search <= result.time.total);
}

TEST_CASE("a solver follows a change of model, of bounds and of horizon") {
  Problem problem = double_integrator(1, 40);
  Solved solved = expect_kkt_point(problem);
  Hooked& stage = hook(problem, 0);
  for (const double limit : {0.2, 0.1}) {
    stage.bound_control(0, -limit, limit);
    REQUIRE(solved.solver.solve(problem, solved.trajectory));
    CHECK(solved.trajectory.u[0][0] == Approx(-limit).margin(1e-6));
  }
  for (const Problem& other : {double_integrator(1, 25), stiff(), attitude()}) {
    Trajectory trajectory(other);
    REQUIRE(solved.solver.solve(other, trajectory));
    CHECK(trajectory.u == Solved(other).trajectory.u);
  }
}

TEST_CASE("a shift that does not fit changes nothing") {
  Problem problem = stiff();
  Solved solved(problem);
  const Trajectory before = solved.trajectory;
  CHECK_THROWS_WITH(solved.solver.shift(problem, solved.trajectory, cartpole::problem().stages[0]),
                    contains("stage 99: the next state has size 2, expected 4"));
  CHECK(solved.trajectory.x == before.x);
}
