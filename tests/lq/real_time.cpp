// What a control loop relies on: no allocation, a bounded stack, a horizon that recedes, and solvers that are values.

#include "support/allocations.hpp"
#include "support/checks.hpp"

#include <pthread.h>

#include <functional>
#include <limits>
#include <thread>

namespace proxlq::test {
namespace {

template <class Scalar>
void ask_for_all_gains(Fixture<Scalar>& run) {
  for (Index t = 0; t < run.problem.horizon(); ++t) {
    static_cast<void>(run.solver.feedback(run.problem, t));
    static_cast<void>(run.solver.cost_to_go(run.problem, t));
    static_cast<void>(run.solver.feedforward(run.problem, run.solution, t));
    static_cast<void>(run.solver.cost_to_go_gradient(run.problem, run.solution, t));
  }
}

/// Makes every call there is, and returns the status of `solve`.
template <class Scalar>
Status make_every_call(Fixture<Scalar>& run, const std::vector<Vector<Scalar>>& rows) {
  const Status status = run.solve().status;
  if (status == Status::success) ask_for_all_gains(run);
  const Scalar small(1e-3);
  for (const Regularization<Scalar>& mu :
       {Regularization<Scalar>{}, {small, small}, {0, 0, small, &rows, &run.solution}}) {
    if (run.sweep(mu)) ask_for_all_gains(run);
    if (run.factor(mu) && run.backsolve()) static_cast<void>(run.refine());
    static_cast<void>(kkt_residual(run.problem, run.solution, mu));
  }
  static_cast<void>(cost(run.problem, run.solution));
  static_cast<void>(validate(run.problem).message());
  return status;
}

template <class Scalar>
std::vector<Vector<Scalar>> row_weights(const Fixture<Scalar>& run) {
  std::vector<Vector<Scalar>> rows = run.solution.multiplier;
  for (Vector<Scalar>& stage : rows) stage.setLinSpaced(stage.size(), Scalar(0.01), 1);
  return rows;
}

/// Feet come and go with a period of 7: two on the ground, then one, then none.
StageDims gait_dims(Index time) {
  const Index phase = time % 7;
  return phase < 3 ? StageDims{5, 6, 4} : phase < 6 ? StageDims{5, 3, 1} : StageDims{5, 0, 0};
}

/// Stages `start` to `start + horizon` of one long problem.
Problem<double> gait_window(Index start, Index horizon) {
  Random random(8);
  Dims dims = uniform_dims(60, {5, 0, 0});
  for (Index time = 0; time < 60; ++time) dims[time] = gait_dims(time);
  Problem<double> problem = random_problem(random, dims);
  problem.stages.erase(problem.stages.begin() + start + horizon, problem.stages.end() - 1);
  problem.stages.erase(problem.stages.begin(), problem.stages.begin() + start);
  return problem;
}

/// The deepest that `work` reaches into a fresh stack.
std::size_t stack_use_of(std::function<void()> work) {
  constexpr unsigned char paint = 0xA5;
  std::vector<unsigned char> stack(std::size_t(2) << 20U, paint);
  const std::size_t page = 1U << 16U, padding = page - reinterpret_cast<std::uintptr_t>(stack.data()) % page;
  pthread_attr_t attributes;
  pthread_attr_init(&attributes);
  REQUIRE(pthread_attr_setstack(&attributes, stack.data() + padding, stack.size() - page) == 0);
  const auto start = [](void* function) -> void* {
    (*static_cast<std::function<void()>*>(function))();
    return nullptr;
  };
  pthread_t thread{};
  const bool ran = pthread_create(&thread, &attributes, start, &work) == 0 && pthread_join(thread, nullptr) == 0;
  pthread_attr_destroy(&attributes);
  REQUIRE(ran);
  const auto top = stack.end() - static_cast<std::ptrdiff_t>(page - padding);
  return top - std::find_if(stack.begin(), top, [](unsigned char byte) { return byte != paint; });
}

}  // namespace

TEST_CASE("the counter sees Eigen, operator new and other threads", "[real_time]") {
  Vector<double> v;
  std::vector<int> list;
  CHECK(count_allocations([] {}) == 0);
  CHECK(heap_use_of([&] { v.setZero(100); }).bytes >= 800);
  CHECK(count_allocations([&] { list.resize(100); }) == 1);
  const auto grow_ten_times = [&] {
    for (int i = 0; i < 10; ++i) v.setZero(v.size() + 1);
  };
  CHECK(count_allocations([&] { std::thread(grow_ten_times).join(); }) >= 10);
}

TEMPLATE_TEST_CASE("no call allocates, not even the first or a fallback", "[real_time]", float, double, long double) {
  const int legs = GENERATE(1, 3);
  const int threads = GENERATE(1, 2);
  const Factorization factorization = GENERATE(Factorization::block_sparse, Factorization::dense);
  using Data = Problem<TestType>;
  const std::vector<std::pair<Status, void (*)(Data&)>> changes = {
      {Status::success, [](Data&) {}},
      {Status::success, [](Data& p) { p.stages[2].E.row(1).setZero(); }},
      {Status::success, [](Data& p) { p.stages[6].D.setZero(); }},
      {Status::success, [](Data& p) { p.stages[4].E.resize(0, 0); }},
      {Status::not_convex, [](Data& p) { p.stages[3].R *= -100; }},
      {Status::infeasible, [](Data& p) { p.stages[0].D.setZero(); }},
      {Status::not_finite, [](Data& p) { p.stages[5].Q(0, 0) = std::numeric_limits<TestType>::infinity(); }}};
  for (std::size_t i = 0; i < changes.size(); ++i) {
    CAPTURE(legs, threads, factorization, i);
    // The solver is built on the healthy problem, so it cannot know which fallback is to come.
    Fixture<TestType> run(healthy_problem(), with_legs(legs, threads, factorization));
    changes[i].second(run.problem);
    const auto rows = row_weights(run);
    Status status{};
    CHECK(count_allocations([&] { status = make_every_call(run, rows); }) == 0);
    CHECK(status == changes[i].first);
  }
}

TEST_CASE("large stages take no heap and no more stack than the manual says", "[real_time]") {
  Options options = with_legs(GENERATE(1, 2));
  options.instruction_set = GENERATE(InstructionSet::automatic, InstructionSet::eigen);
  CAPTURE(options.legs, to_string(options.instruction_set));
  // One matrix of this size is past the 128 KiB at which Eigen moves its temporaries from the stack to the heap.
  Random random(9);
  Fixture<double> run(random_problem(random, uniform_dims(2, {130, 12, 3}, 1), Dynamics::implicit_form), options);
  std::size_t allocations = 0;
  Status status{};
  const auto work = [&] {
    allocations = count_allocations([&] {
      status = run.solve().status;
      if (status == Status::success) ask_for_all_gains(run);
    });
  };
  const std::size_t stack = stack_use_of(work), idle_stack = stack_use_of([] {});
  CHECK(status == Status::success);
  CHECK(allocations == 0);
  CHECK(stack < idle_stack + 64 * 1024);
}

TEMPLATE_TEST_CASE("a horizon recedes over contact changes without allocating", "[real_time]", float, double) {
  constexpr Index horizon = 9;
  Options options = with_legs(GENERATE(0, 1, 3), GENERATE(1, 2));
  const bool reserved = GENERATE(true, false);
  if (reserved) options.reserve = gait_dims(0);
  Fixture<TestType> run(gait_window(0, horizon), options);
  for (const Index phase : {0, 3, 6}) {
    run.problem.reserve(gait_dims(phase), reserved ? 3 : 0);
    run.solution.reserve(gait_dims(phase), reserved ? 3 : 0);
  }
  for (Index start = 1; start < 16; ++start) {
    CAPTURE(options.legs, options.threads, reserved, start);
    const Problem<double> window = gait_window(start, horizon);
    const Stage<TestType> incoming = cast<TestType>(window).stages[horizon - 1];
    Result result;
    const std::size_t allocations = count_allocations([&] {
      run.problem.shift(incoming.dims());
      run.problem.stages[horizon - 1] = incoming;
      run.solution.shift(run.problem);
      result = run.sweep();
      if (result) ask_for_all_gains(run);
    });
    REQUIRE(result);
    if (reserved) CHECK(allocations == 0);
    CHECK(relative_error(run.point(), dense_solve(assemble(window))) < accuracy<TestType>);
  }
}

TEMPLATE_TEST_CASE("a periodic horizon turns without spares", "[real_time]", float, double) {
  Options options = with_legs(GENERATE(1, 3));
  options.reserve = gait_dims(0);
  Problem<double> expected = gait_window(0, 7);
  Fixture<TestType> run(expected, options);
  REQUIRE(run.solve());
  for (int turn = 0; turn < 8; ++turn) {
    CAPTURE(options.legs, turn);
    std::rotate(expected.stages.begin(), expected.stages.begin() + 1, expected.stages.end() - 1);
    const Solution<TestType> before = run.solution;
    CHECK(count_allocations([&] {
            run.problem.shift();
            run.solution.shift(run.problem);
          }) == 0);
    for (Index t = 0; t < 6; ++t) {
      CHECK(run.solution.x[t] == before.x[t + 1]);
      CHECK(run.solution.u[t] == before.u[t + 1]);
      CHECK(run.solution.costate[t] == before.costate[t + 1]);
      CHECK(run.solution.multiplier[t] == before.multiplier[t + 1]);
    }
    CHECK(run.solution.x[7] == before.x[7]);
    Result result;
    CHECK(count_allocations([&] { result = run.solve(); }) == 0);
    REQUIRE(result);
    CHECK(relative_error(run.point(), dense_solve(assemble(expected))) < accuracy<TestType>);
  }
}

TEST_CASE("the stage that a shift appends is zero, though it is a used spare", "[real_time]") {
  Problem<double> problem = healthy_problem();
  for (int i = 0; i < 3; ++i) problem.shift({4, 3, 2});
  const auto is_zero = [](const char* name, const auto& block) {
    INFO(name);
    CHECK(largest(widen(block)) == 0);
  };
  Stage<double> appended = problem.stages[6];
  appended.E += Matrix<double>::Identity(4, 4);  // Its storage is kept, and holds -I.
  for_each_matrix(appended, is_zero);
  for_each_vector(appended, is_zero);
  CHECK(problem.stages[0].Q == healthy_problem().stages[3].Q);
  CHECK(problem.stages[7].Q == healthy_problem().stages[7].Q);
}

TEMPLATE_TEST_CASE("a solver follows any change of sizes, with a new solver's bits", "[real_time]", float, double) {
  const Options options = with_legs(GENERATE(1, 3));
  Random random(10);
  Fixture<TestType> run(healthy_problem(), options);
  for (int i = 0; i < 20; ++i) {
    CAPTURE(options.legs, i);
    const Index horizon = random.integer(0, 12), largest_nx = random.integer(1, 20);
    const Dynamics dynamics = i % 2 == 0 ? Dynamics::explicit_form : Dynamics::implicit_form;
    Fixture<TestType> fresh(random_problem(random, random_dims(random, horizon, largest_nx, 6), dynamics), options);
    run.problem = fresh.problem;
    run.solution = fresh.solution;
    REQUIRE((i % 3 == 0 ? fresh.solve() : fresh.sweep()));
    REQUIRE((i % 3 == 0 ? run.solve() : run.sweep()));
    CHECK(identical(run.point(), fresh.point()));
  }
}

TEMPLATE_TEST_CASE("no call writes to the problem", "[real_time]", float, double) {
  Problem<double> problem = healthy_problem();
  problem.stages[2].E.row(1).setZero();
  Fixture<TestType> run(problem, with_legs(GENERATE(1, 3)));
  REQUIRE(make_every_call(run, row_weights(run)) == Status::success);
  const DenseProblem before = assemble(problem), after = assemble(cast<double>(run.problem));
  CHECK((before.H == after.H && before.J == after.J && before.g == after.g && before.c == after.c));
}

TEMPLATE_TEST_CASE("solvers copy and move, factors and all", "[real_time]", float, double) {
  const Options options = with_legs(GENERATE(1, 3));
  Fixture<TestType> run(healthy_problem(), options);
  const Regularization<TestType> mu{TestType(0.1), TestType(0.1), 0, nullptr, &run.solution};
  REQUIRE(run.sweep());
  REQUIRE(run.factor(mu));
  Solver<TestType> copied = run.solver, assigned(Problem<TestType>(1, 1, 1)), move_assigned = assigned;
  assigned = copied;
  Solver<TestType> source = copied;
  Solver<TestType> moved = std::move(source);
  source = copied;
  move_assigned = std::move(source);
  REQUIRE(run.backsolve());
  const Point expected = run.point();

  run.solver = Solver<TestType>(Problem<TestType>(1, 1, 1));  // Frees whatever a shallow copy would point to.
  for (Solver<TestType>* solver : {&copied, &assigned, &moved, &move_assigned}) {
    Solution<TestType> solution(run.problem);
    Result result;
    CHECK(count_allocations([&] { result = solver->backsolve(run.problem, solution); }) == 0);
    REQUIRE(result);
    CHECK(identical(flatten(solution), expected));
    CHECK(count_allocations([&] { result = solver->solve(run.problem, solution); }) == 0);
    CHECK(result);
  }
}

TEST_CASE("a solver's memory grows linearly with the horizon", "[real_time]") {
  const Options options = with_legs(GENERATE(1, 4));
  const auto bytes = [&](Index horizon) {
    const Problem<double> problem(horizon, 4, 2);
    return static_cast<double>(heap_use_of([&] { return Solver<double>(problem, options); }).bytes);
  };
  CHECK(bytes(20480) / bytes(2048) == Approx(10).epsilon(0.1));
}

}  // namespace proxlq::test
