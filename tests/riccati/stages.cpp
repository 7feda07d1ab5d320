// The kernels of a whole stage, at every size across the row panels, the short stages and the triangular storage.

#include <set>

#include "linalg/padded.hpp"
#include "support/checks.hpp"

namespace proxlq::test {
namespace {

/// A planted solution is exact, and so is an independent reference at any size.
template <class Scalar>
void check_stages(InstructionSet set, const Dims& dims, Dynamics dynamics, double shift) {
  Random random(static_cast<std::uint64_t>(dims[0].nx * 1000 + dims[0].nu));
  Problem<double> problem = random_problem(random, dims, dynamics);
  const Point truth = flatten(plant_solution(random, problem));
  for (Stage<double>& s : problem.stages) {
    for (Matrix<double>* weight : {&s.Q, &s.R}) {
      weight->diagonal().array() -= shift;
      *weight = lower_part(*weight, 7);
    }
  }
  Options options;
  options.instruction_set = set;
  Fixture<Scalar> run(problem, options);
  CAPTURE(to_string(set), dims[0].nx, dims[0].nu, dims[0].nc, dims[1].nx);
  REQUIRE(run.sweep({0, 0, static_cast<Scalar>(shift)}));
  REQUIRE(relative_error(run.point(), truth) < accuracy<Scalar>);
  for (Index t = 0; t < problem.horizon(); ++t) {
    REQUIRE_FALSE(detail::EngineAccess::of(run.solver).kkt().factors().stages[t].is_dense);
  }
}

}  // namespace

TEMPLATE_TEST_CASE("a stage of any size is solved without the dense fallback", "[kernels]", float, double) {
  const InstructionSet set = GENERATE(from_range(supported_sets()));
  for (Index nx = 1; nx <= 100; nx += nx < 34 ? 1 : 9) {
    for (Index nu = 0; nu <= 27; nu += nx >= 34 ? 11 : nu < 9 ? 1 : 3 + nx % 3) {
      const Index nc = (nx + nu) % 3 == 0 ? (nu + 1) / 2 : 0;
      check_stages<TestType>(set, uniform_dims(3, {nx, nu, nc}),
                             (nx + nu) % 5 == 0 ? Dynamics::implicit_form : Dynamics::explicit_form,
                             nx % 2 == nu % 2 ? 0.5 : 0);
    }
  }
}

TEMPLATE_TEST_CASE("stages of unequal sizes follow each other", "[kernels]", float, double) {
  const InstructionSet set = GENERATE(from_range(supported_sets()));
  for (const Index nx : {1, 3, 6, 13, 16, 17, 27, 30, 50}) {
    for (const Index next : {0, 2, 4, 7, 14, 18, 25, 49}) {
      check_stages<TestType>(set, {{nx, 3, 1}, {next, 5, 0}, {nx, 2, 0}, {next, 0, 0}}, Dynamics::explicit_form, 0);
    }
  }
}

TEMPLATE_TEST_CASE("no mu_d costs digits, whether it is summed as a series or factored", "[kernels]", float, double) {
  const Index nx = GENERATE(3, 13, 30);
  Random random(static_cast<std::uint64_t>(nx));
  const Problem<double> problem = random_problem(random, uniform_dims(3, {nx, nx / 2, 1}));
  Fixture<TestType> serial(problem, with_legs(1)), in_legs(problem, with_legs(2));
  const Real allowed = 400 * std::numeric_limits<TestType>::epsilon();
  std::set<int> terms;
  for (TestType mu = 1; mu > std::numeric_limits<TestType>::epsilon(); mu /= 6) {
    CAPTURE(nx, mu);
    const Regularization<TestType> weights{mu, 1};
    const Point truth = dense_solve(assemble(problem, weights));
    for (Fixture<TestType>* run : {&serial, &in_legs}) {
      REQUIRE(run->sweep(weights));
      REQUIRE(relative_error(run->point(), truth) < allowed);
      REQUIRE(run->backsolve());
      REQUIRE(relative_error(run->point(), truth) < allowed);
    }
    terms.insert(detail::EngineAccess::of(serial.solver).kkt().factors().stages[0].series_terms);
  }
  CHECK(terms == std::set<int>{0, 1, 2});
}

TEMPLATE_TEST_CASE("a horizon that outgrows the cache is solved as a short one is", "[kernels]", float, double) {
  for (const Index nx : {11, 22}) {
    check_stages<TestType>(InstructionSet::automatic, uniform_dims(700, {nx, 5, 1}), Dynamics::explicit_form, 0);
  }
}

TEMPLATE_TEST_CASE("a NaN anywhere in a stage's weights is seen", "[kernels]", float, double) {
  Options options;
  options.instruction_set = GENERATE(from_range(supported_sets()));
  for (const StageDims dims : {StageDims{1, 1, 0}, {3, 2, 0}, {5, 1, 1}, {7, 6, 0}, {19, 9, 0}, {30, 5, 0}}) {
    Random random(5);
    Fixture<TestType> run(random_problem(random, uniform_dims(3, dims)), options);
    for (Matrix<TestType>* block : {&run.problem.stages[1].Q, &run.problem.stages[1].R}) {
      for (Index i = 0; i < block->size(); ++i) {
        const TestType entry = std::exchange(block->data()[i], TestType(kUnread));
        CAPTURE(to_string(options.instruction_set), dims.nx, block->rows(), i);
        REQUIRE(run.sweep().status == Status::not_finite);
        block->data()[i] = entry;
      }
    }
    CHECK(run.sweep());
  }
}

}  // namespace proxlq::test
