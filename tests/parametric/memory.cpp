// The room that a solver takes, and what every kind of solver is left with when there is none.

#include <proxlq/parametric.hpp>
#include <proxlq/qp.hpp>

#include "support/allocations.hpp"
#include "support/checks.hpp"
#include "support/transfers.hpp"

#include <new>

namespace proxlq::test {
namespace {

/// Makes a new subject, fails the next allocation of `action`, and calls `check`, until the action gets through.
template <class Make, class Action, class Check>
void fail_each_allocation(const Make& make, const Action& action, const Check& check) {
  for (long allowed = 0; fail_allocation_after(-1); ++allowed) {
    auto subject = make();
    try {
      fail_allocation_after(allowed);
      action(subject);
      fail_allocation_after(-1);
      CHECK(allowed > 0);
      return;
    } catch (const std::bad_alloc&) {
      fail_allocation_after(-1);
    }
    CAPTURE(allowed);
    check(subject);
  }
}

template <class AnySolver, class AnySolution, class AnyProblem, class... Arguments>
void check_lack_of_memory(const AnyProblem& small, const AnyProblem& large, bool grows, const Arguments&... arguments) {
  AnySolver source(large, arguments...);
  AnySolution truth(small), large_truth(large), plan(small), large_plan(large);
  const auto make = [&] {
    AnySolver solver(small, arguments...);
    REQUIRE(solver.solve(small, truth));
    return solver;
  };
  REQUIRE(source.solve(large, large_truth));
  const auto check = [&](AnySolver& solver) {
    REQUIRE(solver.solve(small, plan));
    CHECK(identical(flatten(plan), flatten(truth)));
    REQUIRE(solver.solve(large, large_plan));
    CHECK(identical(flatten(large_plan), flatten(large_truth)));
  };
  fail_each_allocation(
      make, [&](AnySolver& solver) { solver = source; }, check);
  if (grows)
    fail_each_allocation(
        make, [&](AnySolver& solver) { static_cast<void>(solver.solve(large, large_plan)); }, check);
}

}  // namespace

TEST_CASE("a solver that runs out of memory, in a copy or as it grows, still solves", "[memory]") {
  const Problem<double> small = chain_transfer(2, 5, 0.1, 1, 1), large = chain_transfer(3, 9, 0.1, 1, 1);
  qp::Options options;
  options.lq = with_legs(GENERATE(1, 4));
  check_lack_of_memory<Solver<double>, Solution<double>>(small, large, true, options.lq);
  check_lack_of_memory<ParametricSolver<double>, Solution<double>>(small, large, true, Index{2}, options.lq);
  check_lack_of_memory<CyclicSolver<double>, Solution<double>>(small, large, false, options.lq);
  check_lack_of_memory<qp::Solver<double>, qp::Solution<double>>(qp::Problem<double>(small), qp::Problem<double>(large),
                                                                 true, options);
}

TEST_CASE("a failed copy keeps the target's factors", "[memory]") {
  using Thomas = BlockTridiagonal<double>;
  const Thomas source({4, 5, 6});
  const auto make = [] {
    Thomas thomas({1});
    REQUIRE(thomas.factor({Matrix<double>::Constant(1, 1, 4)}, {}));
    return thomas;
  };
  fail_each_allocation(
      make, [&](Thomas& thomas) { thomas = source; },
      [](Thomas& thomas) {
        std::vector<Vector<double>> x{Vector<double>::Ones(1)};
        REQUIRE(thomas.solve(x));
        CHECK(x[0][0] == 0.25);
      });
}

TEST_CASE("a solver has room for dense factors if its first problem needs them, or on request", "[memory]") {
  // A control that only a row determines needs pivoting.
  Random random(5);
  const Problem<double> easy = random_problem(random, uniform_dims(6, {4, 2, 2}));
  Problem<double> hard = easy;
  hard.stages[3].R.setZero(), hard.stages[3].B.setZero();
  const auto keeps_factors = [&](const Problem<double>& first, bool on_request) {
    Options options;
    options.reserve_dense = on_request;
    Fixture<double> run(first, options);
    Result result;
    CHECK(count_allocations([&] { result = run.solver.sweep(hard, {}, run.solution); }) == 0);
    REQUIRE(result);
    CHECK(relative_error(run.point(), dense_solve(assemble(hard))) < accuracy<double>);
    const auto factors = detail::EngineAccess::of(run.solver).kkt().factors().stages[3];
    REQUIRE(factors.is_dense);
    return factors.cache.size >= detail::DenseStage<double>::cache_size(4, 4);
  };
  CHECK(keeps_factors(hard, false));
  CHECK(keeps_factors(easy, true));
  CHECK_FALSE(keeps_factors(easy, false));
}

}  // namespace proxlq::test
