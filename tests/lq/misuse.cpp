// Misuse throws std::invalid_argument, with its cause, before anything is written.

#include "support/checks.hpp"

#include <functional>
#include <limits>
#include <stdexcept>

namespace proxlq::test {
namespace {

/// The message of the std::invalid_argument that `call` must throw.
std::string complaint(const std::function<void()>& call) {
  try {
    call();
  } catch (const std::invalid_argument& error) {
    return error.what();
  }
  return "";
}

bool refuses(const std::function<void()>& call) { return !complaint(call).empty(); }

std::string shape(Index rows, Index cols) { return std::to_string(rows) + "x" + std::to_string(cols); }

/// The complaint of each call that takes the problem and the solution. None may change the solution.
template <class Scalar>
std::vector<std::string> complaints_of_each_call(Fixture<Scalar>& run) {
  const Point before = run.point();
  std::vector<std::string> all = {complaint([&] { return run.backsolve(); }),
                                  complaint([&] { return run.refine(); }),
                                  complaint([&] { return run.sweep(); }),
                                  complaint([&] { return run.solve(); }),
                                  complaint([&] { return kkt_residual(run.problem, run.solution); }),
                                  complaint([&] { return cost(run.problem, run.solution); })};
  CHECK(identical(run.point(), before));
  return all;
}

template <class Scalar>
Fixture<Scalar> after_a_sweep(int legs) {
  Fixture<Scalar> run(healthy_problem(), with_legs(legs));
  REQUIRE(run.sweep());
  return run;
}

}  // namespace

TEMPLATE_TEST_CASE("a block of the wrong size is named, with its stage and both sizes", "[misuse]", float, double) {
  Fixture<TestType> run = after_a_sweep<TestType>(GENERATE(1, 3));
  for_each_matrix(run.problem.stages[5], [&](const char* name, Matrix<TestType>& block) {
    const Matrix<TestType> original = block;
    const Index rows = block.rows(), cols = block.cols();
    block = rows == cols ? Matrix<TestType>::Zero(rows, cols + 1) : Matrix<TestType>(original.transpose());
    std::vector<std::string> messages = complaints_of_each_call(run);
    messages.push_back(complaint([&] { return run.factor(); }));
    messages.push_back(complaint([&] { return validate(run.problem); }));
    for (const std::string& message : messages) {
      CHECK_THAT(message, contains("stage 5") && contains(name));
      CHECK_THAT(message, contains(shape(rows, cols)) && contains(shape(block.rows(), block.cols())));
    }
    block = original;
  });
  for_each_vector(run.problem.stages[5], [&](const char* name, Vector<TestType>& block) {
    INFO(name);
    const Vector<TestType> original = block;
    block.setZero(block.size() + 1);
    for (const std::string& message : complaints_of_each_call(run)) CHECK_THAT(message, contains("stage"));
    block = original;
  });
  CHECK(run.backsolve());  // The factors came through all of that.
}

TEMPLATE_TEST_CASE("a malformed problem or solution is refused by every call", "[misuse]", float, double) {
  using Run = Fixture<TestType>;
  const std::vector<void (*)(Run&)> mistakes = {[](Run& r) { r.problem.G0.setZero(4, 3); },
                                                [](Run& r) { r.problem.g0.setZero(3); },
                                                [](Run& r) { r.problem.stages.clear(); },
                                                [](Run& r) { r.problem.stages.pop_back(); },
                                                [](Run& r) { r.problem.stages.back().R.setIdentity(3, 3); },
                                                [](Run& r) { r.solution.x.pop_back(); },
                                                [](Run& r) { r.solution.u.emplace_back(); },
                                                [](Run& r) { r.solution.x[7].setZero(3); },
                                                [](Run& r) { r.solution.u[6].setZero(4); },
                                                [](Run& r) { r.solution.costate[0].setZero(5); },
                                                [](Run& r) { r.solution.multiplier[2].setZero(0); }};
  const int legs = GENERATE(1, 3);
  for (std::size_t i = 0; i < mistakes.size(); ++i) {
    CAPTURE(legs, i);
    Run run = after_a_sweep<TestType>(legs);
    mistakes[i](run);
    for (const std::string& message : complaints_of_each_call(run)) CHECK(!message.empty());
  }
}

TEMPLATE_TEST_CASE("a negative or non-finite mu is refused", "[misuse]", float, double) {
  using Limits = std::numeric_limits<TestType>;
  const TestType bad = GENERATE(TestType(-1e-9), Limits::quiet_NaN(), -Limits::infinity());
  Fixture<TestType> run = after_a_sweep<TestType>(GENERATE(1, 3));
  const Point before = run.point();

  std::vector<Vector<TestType>> bad_row = Solution<TestType>(run.problem).multiplier, short_row = bad_row,
                                few = bad_row;
  bad_row[4][1] = bad;
  short_row[4].setZero(1);
  few.pop_back();
  const Solution<TestType> wrong_centre(Problem<TestType>(7, 4, 3));
  const std::vector<Regularization<TestType>> mistakes = {{bad, 0},
                                                          {0, bad},
                                                          {0, 0, bad},
                                                          {0, 0, 0, &bad_row},
                                                          {0, 0, 0, &short_row},
                                                          {0, 0, 0, &few},
                                                          {1, 1, 0, nullptr, &wrong_centre}};
  for (std::size_t i = 0; i < mistakes.size(); ++i) {
    CAPTURE(bad, i);
    CHECK(refuses([&] { return run.sweep(mistakes[i]); }));
    CHECK(refuses([&] { return run.factor(mistakes[i]); }));
  }
  CHECK(refuses([&] { return run.solver.solve(run.problem, run.solution, bad); }));
  CHECK(identical(run.point(), before));
}

TEMPLATE_TEST_CASE("calls that need factors refuse to work without valid ones", "[misuse]", float, double) {
  Fixture<TestType> run(healthy_problem(), with_legs(GENERATE(1, 3)));
  SECTION("before any factorization") {}
  SECTION("after a failed one") {
    REQUIRE(run.factor());
    run.problem.stages[3].R *= -100;
    REQUIRE_FALSE(run.factor());
  }
  SECTION("after the sizes have changed") {
    REQUIRE(run.factor());
    Dims dims = uniform_dims(7, {4, 3, 2});
    dims[0].nu = 2;
    run.problem = Problem<TestType>(dims);
    run.solution = Solution<TestType>(run.problem);
  }
  CHECK(refuses([&] { return run.backsolve(); }));
  CHECK(refuses([&] { return run.refine(); }));
  CHECK(refuses([&] { return run.solver.feedback(run.problem, 0); }));
  CHECK(refuses([&] { return run.solver.cost_to_go(run.problem, 0); }));
}

TEMPLATE_TEST_CASE("a stage out of range is refused", "[misuse]", float, double) {
  Fixture<TestType> run = after_a_sweep<TestType>(GENERATE(1, 3));
  for (const Index t : {-1, 8}) {
    CAPTURE(t);
    CHECK(refuses([&] { return run.solver.feedback(run.problem, t); }));
    CHECK(refuses([&] { return run.solver.cost_to_go(run.problem, t); }));
    CHECK(refuses([&] { return run.solver.feedforward(run.problem, run.solution, t); }));
    CHECK(refuses([&] { return run.solver.cost_to_go_gradient(run.problem, run.solution, t); }));
  }
  CHECK(refuses([&] { return run.solver.feedback(run.problem, 7); }));
  CHECK(refuses([&] { return run.solver.feedforward(run.problem, run.solution, 7); }));
}

TEST_CASE("sizes that are negative or overflow are refused", "[misuse]") {
  const Index bad = GENERATE(Index(-1), std::numeric_limits<Index>::max(), std::numeric_limits<Index>::max() / 4);
  CAPTURE(bad);
  CHECK(refuses([&] { return Problem<double>(bad, 2, 2); }));
  CHECK(refuses([&] { return Problem<double>(2, bad, 2); }));
  CHECK(refuses([&] { return Problem<double>(2, 2, bad); }));
  CHECK(refuses([&] { return Problem<double>(Dims{{2, 2, bad}, {2, 0, 0}}); }));
  Problem<double> problem(2, 2, 2);
  CHECK(refuses([&] { problem.shift({2, bad, 0}); }));
  CHECK(refuses([&] { problem.reserve({2, 2, bad}, 1); }));
  Options options;
  options.reserve = {bad, 2, 2};
  CHECK(refuses([&] { return Solver<double>(problem, options); }));
}

TEST_CASE("senseless problems and options are refused", "[misuse]") {
  CHECK(refuses([] { return Problem<double>(Dims{}); }));
  Problem<double> problem(3, 2, 1);
  CHECK(refuses([&] { problem.set_initial_state(Vector<double>::Zero(3)); }));
  const std::vector<void (*)(Options&)> mistakes = {
      [](Options& o) { o.threads = 0; },
      [](Options& o) { o.legs = -1; },
      [](Options& o) { o.tolerance = -1; },
      [](Options& o) { o.tolerance = std::numeric_limits<double>::quiet_NaN(); },
      [](Options& o) { o.max_iterations = -1; },
      [](Options& o) {
        o.instruction_set = is_supported(InstructionSet::neon) ? InstructionSet::avx2 : InstructionSet::neon;
      }};
  for (std::size_t i = 0; i < mistakes.size(); ++i) {
    CAPTURE(i);
    Options options;
    mistakes[i](options);
    CHECK(refuses([&] { return Solver<double>(problem, options); }));
  }
}

TEMPLATE_TEST_CASE("half a Hessian is refused by solve, and sweep reads the lower half", "[misuse]", float, double) {
  Fixture<TestType> run = after_a_sweep<TestType>(GENERATE(1, 3));
  const Point symmetric = run.point();
  REQUIRE(validate(run.problem));
  const bool in_q = GENERATE(true, false);
  const bool lower_is_filled = GENERATE(true, false);
  Matrix<TestType>& block = in_q ? run.problem.stages[2].Q : run.problem.stages[2].R;
  for (Index j = 1; j < block.cols(); ++j) {
    for (Index i = 0; i < j; ++i) (lower_is_filled ? block(i, j) : block(j, i)) = 0;
  }
  const auto names_it = [&](const std::string& message) {
    CHECK_THAT(message, contains("stage 2") && contains(in_q ? "Q" : "R") && contains("symmetric"));
  };
  names_it(complaint([&] { return run.solve(); }));
  names_it(complaint([&] { return validate(run.problem); }));
  if (lower_is_filled) REQUIRE(run.sweep());
  CHECK(identical(run.point(), symmetric));
}

TEMPLATE_TEST_CASE("a Hessian that is symmetric but for rounding is accepted", "[misuse]", float, double) {
  Fixture<TestType> run(healthy_problem(), with_legs(1));
  run.problem.stages[2].Q(0, 1) += 4 * std::numeric_limits<TestType>::epsilon();
  CHECK(run.solve());
}

}  // namespace proxlq::test
