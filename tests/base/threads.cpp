// The solver as a guest in someone else's process. CTest also runs this under OMP_THREAD_LIMIT=1 and OMP_DYNAMIC=true.
// Catch2's assertions are not thread-safe, so other threads only record what they get.

#include "support/allocations.hpp"
#include "support/checks.hpp"

#include <algorithm>
#include <array>
#include <atomic>
#include <cfenv>
#include <filesystem>
#include <limits>
#include <thread>

#ifdef _OPENMP
#include <omp.h>
#endif
#ifdef __linux__
#include <sched.h>
#include <sys/wait.h>
#include <unistd.h>
#endif
#ifdef __SSE2__
#include <xmmintrin.h>
#endif

namespace proxlq::test {
namespace {

Problem<double> long_problem() {
  Random random(11);
  return random_problem(random, uniform_dims(16, {6, 3, 1}, 2), Dynamics::implicit_form);
}

/// All that a solver says about a problem, as one list of numbers. It is empty if a call fails.
template <class Scalar>
std::vector<Scalar> transcript(const Problem<Scalar>& problem, const Options& options) {
  Solver<Scalar> solver(problem, options);
  Solution<Scalar> solution(problem);
  std::vector<Scalar> numbers;
  const auto record = [&](const Matrix<Scalar>& m) { numbers.insert(numbers.end(), m.data(), m.data() + m.size()); };
  const auto succeeds = [&](const Result& result) {
    for (const auto* list : {&solution.x, &solution.u, &solution.costate, &solution.multiplier}) {
      for (const Vector<Scalar>& v : *list) record(v);
    }
    return static_cast<bool>(result);
  };
  const Regularization<Scalar> mu{Scalar(0.01), Scalar(0.01)};
  const bool all_succeed = succeeds(solver.solve(problem, solution)) && succeeds(solver.sweep(problem, mu, solution)) &&
                           succeeds(solver.factor(problem, {0, mu.constraints})) &&
                           succeeds(solver.backsolve(problem, solution)) && succeeds(solver.refine(problem, solution));
  if (!all_succeed) return {};
  for (Index t = 0; t < problem.horizon(); ++t) {
    record(solver.feedback(problem, t));
    record(solver.cost_to_go(problem, t));
    record(solver.feedforward(problem, solution, t));
  }
  return numbers;
}

/// The settings of the process and of this thread that a library could be tempted to change.
std::vector<long> global_settings() {
  const volatile double smallest = std::numeric_limits<double>::min();
  const bool keeps_subnormals = smallest / 2 > 0;
  std::vector<long> settings = {Eigen::nbThreads(), Eigen::l1CacheSize(), std::fegetround(), keeps_subnormals ? 1 : 0};
#ifdef _OPENMP
  settings.insert(settings.end(), {omp_get_max_threads(), omp_get_dynamic(), omp_get_max_active_levels()});
#endif
#ifdef __linux__
  cpu_set_t allowed;
  sched_getaffinity(0, sizeof allowed, &allowed);
  settings.push_back(CPU_COUNT(&allowed));
#endif
  return settings;
}

}  // namespace

TEMPLATE_TEST_CASE("the same legs give the same bits on any team", "[parallel]", float, double) {
  const int legs = GENERATE(1, 2, 3, 4, 7, 16);
  const Factorization factorization = GENERATE(Factorization::block_sparse, Factorization::dense);
  const Problem<TestType> problem = cast<TestType>(long_problem());
  const auto expected = transcript(problem, with_legs(legs, 1, factorization));
  REQUIRE(!expected.empty());
  for (const int threads : {2, 3, 8}) {
    CAPTURE(legs, factorization, threads);
    CHECK((transcript(problem, with_legs(legs, threads, factorization)) == expected));
  }
}

TEMPLATE_TEST_CASE("threads get the right answer, and none allocates", "[parallel]", float, double) {
  const int legs = GENERATE(0, 2, 5);
  Random random(12);
  Problem<double> problem = random_problem(random, uniform_dims(64, {24, 8, 2}));
  const Point truth = flatten(plant_solution(random, problem));
  Fixture<TestType> run(problem, with_legs(legs, 2));
  Result swept, solved;
  std::size_t allocations = count_allocations([&] { swept = run.sweep(); });
  CHECK(relative_error(run.point(), truth) < accuracy<TestType>);
  allocations += count_allocations([&] { solved = run.solve(); });
  CHECK(relative_error(run.point(), truth) < accuracy<TestType>);
  CHECK((swept && solved));
#ifdef _OPENMP
  if (omp_get_dynamic() != 0)
    return;  // The runtime itself then allocates, as it sizes each team by the machine's load.
#endif
  CHECK(allocations == 0);
}

TEMPLATE_TEST_CASE("failures in several legs give the serial status and stage", "[parallel]", float, double) {
  const TestType factor = GENERATE(TestType(-100), std::numeric_limits<TestType>::quiet_NaN());
  Fixture<TestType> serial(long_problem(), with_legs(1)), parallel(long_problem(), with_legs(4, 2));
  for (const Index t : {1, 8, 13}) serial.problem.stages[t].R *= factor;
  parallel.problem = serial.problem;
  const Regularization<TestType> mu{0, TestType(0.01)};
  const Result expected = serial.sweep(mu), result = parallel.sweep(mu);
  CHECK(!expected);
  CHECK(result.status == expected.status);
  CHECK(result.stage == expected.stage);
}

TEMPLATE_TEST_CASE("two solvers read one problem at once", "[parallel]", float, double) {
  const Options options = with_legs(GENERATE(1, 3), 2);
  const Problem<TestType> problem = cast<TestType>(long_problem());
  std::array<std::vector<TestType>, 2> answers;
  std::thread other([&] { answers[1] = transcript(problem, options); });
  answers[0] = transcript(problem, options);
  other.join();
  CHECK(!answers[0].empty());
  CHECK((answers[0] == answers[1]));
  CHECK((answers[0] == transcript(problem, options)));
}

#ifdef _OPENMP
TEMPLATE_TEST_CASE("solvers work inside a caller's parallel region", "[parallel]", float, double) {
  const Options options = with_legs(GENERATE(1, 3), 2);
  const Problem<TestType> problem = cast<TestType>(long_problem());
  std::array<std::vector<TestType>, 3> answers;
#pragma omp parallel for num_threads(2)
  for (int i = 0; i < 3; ++i) answers[i] = transcript(problem, options);
  const auto expected = transcript(problem, options);
  REQUIRE(!expected.empty());
  for (const auto& answer : answers) CHECK((answer == expected));
}
#endif

TEST_CASE("no round begins before the last has ended, however late a thread is", "[parallel]") {
  constexpr int kRounds = 400;
  detail::Team team;
  team.resize(GENERATE(2, 3, 5));
  const Index tasks = team.size();
  std::vector<int> done(static_cast<std::size_t>(2 * tasks), 0);
  std::atomic<int> early{0};
  team.run(tasks, [&](const auto& member) {
    for (int round = 1; round <= kRounds; ++round) {
      member.each(tasks, [&](Index task, int /*thread*/) {
        for (Index other = 0; other < tasks; ++other) early += done[2 * other + (round - 1) % 2] != round - 1 ? 1 : 0;

        // From no delay to twice the time for which the others spin.
        const double delay = round % tasks == task ? detail::SpinBarrier::kPatience * (round % 21) / 10 : 0;
        const detail::Stopwatch watch;
        while (watch.elapsed() < delay) std::this_thread::yield();
        done[2 * task + round % 2] = round;
      });
    }
  });
  CHECK(early == 0);
  CHECK(std::count(done.begin(), done.end(), kRounds) == tasks);
}

TEST_CASE("threads rest while they lose time, and come back when they gain", "[parallel]") {
  detail::Backoff backoff;
  double now = 0;

  // A second of calls that take one thread 100 microseconds. Returns their mean time over that.
  const auto mean_time = [&](const auto& seconds_of_team) {
    int calls = 0, regions = 0;
    for (const double end = now + 1; now < end; ++calls) {
      const bool rests = backoff.is_resting(now);
      const double seconds = rests ? 100e-6 : seconds_of_team(++regions);
      now += seconds;
      if (!rests) backoff.record(now, 100e-6 - seconds);
    }
    return 1 / (calls * 100e-6);
  };
  CHECK(mean_time([](int region) { return region % 1000 == 0 ? 4e-3 : 60e-6; }) < 0.65);
  CHECK(mean_time([](int region) { return region % 10 == 0 ? 4e-3 : 60e-6; }) < 1.1);
  CHECK(mean_time([](int /*region*/) { return 60e-6; }) < 0.65);
}

TEST_CASE("an interrupted thread's time does not count as work", "[parallel]") {
  detail::WorkTally uneven, interrupted;
  for (const double seconds : {1e-6, 10e-6, 10e-6, 12e-6}) uneven.add(seconds);
  for (const double seconds : {10e-6, 4e-3}) interrupted.add(seconds);
  CHECK(std::abs(uneven.serial_seconds() - 33e-6) < 1e-8);
  CHECK(std::abs(interrupted.serial_seconds() - 40e-6) < 1e-8);
}

TEST_CASE("no global setting changes", "[parallel]") {
  const std::vector<long> before = global_settings();
  CHECK(!transcript(long_problem(), with_legs(GENERATE(1, 3), 3)).empty());
  CHECK(global_settings() == before);
}

TEST_CASE("every thread computes in the caller's floating-point mode", "[parallel]") {
  Problem<double> problem = long_problem();
  const bool flush = GENERATE(false, true);
  for (Stage<double>& s : problem.stages) {
    for_each_vector(s, [&](const char* /*name*/, Vector<double>& v) { v *= flush ? 1e-307 : 1; });
  }
  problem.g0.setZero();
  Fixture<double> one(problem, with_legs(2, 1)), two(problem, with_legs(2, 2));
  const auto sweep = [](Fixture<double>& run) { return run.sweep({0, 0.01}) ? run.point() : Point{}; };
  const Point usual = sweep(two);
  std::fenv_t saved;
  std::fegetenv(&saved);
  if (!flush) std::fesetround(FE_UPWARD);
#ifdef __SSE2__
  if (flush) _MM_SET_FLUSH_ZERO_MODE(_MM_FLUSH_ZERO_ON);
#else
  if (flush) std::fesetround(FE_TOWARDZERO);
#endif
  const Point serial = sweep(one), parallel = sweep(two);
  std::fesetenv(&saved);
  REQUIRE(serial.primal.size() > 0);
  CHECK(!identical(serial, usual));
  CHECK(identical(serial, parallel));
  CHECK(identical(sweep(two), usual));
}

#ifdef __linux__
TEST_CASE("a forked child solves on one thread", "[parallel][fork]") {
  Fixture<double> run(long_problem(), with_legs(2, 2));
  REQUIRE(run.solve());
  const Point expected = run.point();
  const pid_t child = fork();
  if (child == 0) {
    alarm(60);
    Fixture<double> fresh(long_problem(), with_legs(2, 2));
    const bool solved = run.sweep({0, 0.01}) && run.solve() && fresh.solve();
    _exit(solved && identical(run.point(), expected) && identical(fresh.point(), expected) ? 0 : 1);
  }
  int status = -1;
  waitpid(child, &status, 0);
  CHECK(status == 0);
}

#ifdef _OPENMP
// CTest also runs this alone, so that no solver has had threads before it.
TEST_CASE("a child solves after its parent has used OpenMP for other work", "[parallel][fork][foreign]") {
  std::atomic<int> threads{0};
#pragma omp parallel num_threads(2)
  ++threads;
  const pid_t child = fork();
  if (child == 0) {
    alarm(60);
    _exit(Fixture<double>(long_problem(), with_legs(2, 2)).solve() ? 0 : 1);
  }
  int status = -1;
  waitpid(child, &status, 0);
  CHECK(status == 0);
}
#endif

TEST_CASE("no more threads start than were asked for", "[parallel]") {
  const auto count_threads = [] { return std::distance(std::filesystem::directory_iterator("/proc/self/task"), {}); };
  Options options = with_legs(GENERATE(1, 5), GENERATE(1, 2));
  // At this size Eigen would spread its own products over all cores, if it were let.
  options.instruction_set = GENERATE(InstructionSet::automatic, InstructionSet::eigen);
  CAPTURE(options.legs, options.threads, to_string(options.instruction_set));
  Random random(13);
  const Problem<double> problem = random_problem(random, uniform_dims(5, {56, 3, 1}));
  std::ptrdiff_t started = 0;
  bool solved = false;
  // A new thread, because an old one may have a team already.
  std::thread([&] {
    const std::ptrdiff_t before = count_threads();
    solved = static_cast<bool>(Fixture<double>(problem, options).solve());
    started = count_threads() - before;
  }).join();
  CHECK(solved);
  CHECK(started < std::min(options.threads, options.legs));
}
#endif

TEST_CASE("thousands of threads are not started, and change no bit", "[legs]") {
  Random random(12);
  const Problem<double> problem = random_problem(random, uniform_dims(5000, {2, 1, 0}));
  Fixture<double> many(problem, with_legs(5000, 5000)), one(problem, with_legs(5000, 1));
  REQUIRE(many.sweep());
  REQUIRE(one.sweep());
  CHECK(identical(many.point(), one.point()));
  CHECK(many.solver.feedback(problem, 7) == one.solver.feedback(problem, 7));
  const int started = detail::EngineAccess::of(many.solver).kkt().team().size();
  CHECK(started <= std::max(32, static_cast<int>(std::thread::hardware_concurrency())));
}

}  // namespace proxlq::test
