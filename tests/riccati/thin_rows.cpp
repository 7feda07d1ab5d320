// Dynamics with planted thin rows, near misses of them, and patterns that change, against the pivoted dense stage.

#include <numeric>

#include "linalg/padded.hpp"
#include "support/allocations.hpp"
#include "support/checks.hpp"
#include "support/environment.hpp"

namespace proxlq::test {
namespace {

enum class Structure { euler, trapezoid, integrators, delays, scattered, none };

/// `order` says where each state lies.
void plant_rows(Random& random, Stage<double>& stage, Structure structure, const std::vector<Index>& order) {
  const Index nx = stage.A.rows(), nu = stage.B.cols(), half = nx / 2;
  const double dt = random.uniform(-0.1, 0.1);
  Matrix<double> G(nx, nx + nu);
  G << stage.A, stage.B;
  for (Index k = 0; k < nx && structure != Structure::none; ++k) {
    const Index i = order[k], other = order[(k + half) % nx];
    if ((structure == Structure::euler || structure == Structure::trapezoid) && k < half) {
      G.row(i) = dt * G.row(other);
      G(i, i) += 1, G(i, other) += structure == Structure::trapezoid ? dt : 0;
    } else if (structure == Structure::integrators) {
      G.row(i).setZero();
      G(i, i) = 1, G(i, k < half ? other : i) += dt, G(i, nu > 0 ? nx + k % nu : i) += dt;
    } else if (structure == Structure::delays && k >= nx / 5) {
      G.row(i).setZero();
      G(i, k - nx / 5 < nu ? nx + k - nx / 5 : order[k - 1]) = k % 11 == 0 ? 0 : 1;
    } else if (structure == Structure::scattered && k > 2) {
      G.row(i) = (k % 5 == 0 ? dt : 0) * G.row(order[k % 3]);
      G(i, i) += 0.5, G(i, order[0]) += k % 5 == 0 ? 0 : dt;
    }
  }
  stage.A = G.leftCols(nx), stage.B = G.rightCols(nu);
}

std::vector<Index> draw_order(Random& random, Index nx, int kind) {
  std::vector<Index> order(nx);
  std::iota(order.begin(), order.end(), 0);
  if (kind == 1) std::reverse(order.begin(), order.end());
  for (Index k = 0; k < nx / 2 * 2 && kind == 2; ++k) order[k] = k < nx / 2 ? 2 * k : 2 * (k - nx / 2) + 1;
  for (Index k = 1; k < nx && kind == 3; ++k) std::swap(order[k], order[random.integer(0, k)]);
  return order;
}

Problem<double> thin_problem(Random& random, StageDims dims, Structure structure, int kind_of_order = 0) {
  Problem<double> problem = random_problem(random, uniform_dims(5, dims));
  const std::vector<Index> order = draw_order(random, dims.nx, kind_of_order);
  for (Index t = 0; t < problem.horizon(); ++t) plant_rows(random, problem.stages[t], structure, order);
  return problem;
}

template <class Scalar>
int thin_stages(Fixture<Scalar>& run) {
  int count = 0;
  for (Index t = 0; t < run.problem.horizon(); ++t) {
    const auto factors = detail::EngineAccess::of(run.solver).kkt().factors().stages[t];
    count += factors.thin.is_thin() && !factors.is_dense ? 1 : 0;
  }
  return count;
}

/// Some stages take another pattern, and some entries move by far less than any accuracy that a user would check.
void spoil(Random& random, Problem<double>& problem, double nudge) {
  const Index nx = problem.stages[0].A.rows();
  for (Index t = 0; t < problem.horizon(); ++t) {
    Stage<double>& stage = problem.stages[t];
    if (random.chance(0.1)) {
      stage.A = random.full_rank(nx, nx);
      plant_rows(random, stage, static_cast<Structure>(random.integer(0, 5)), draw_order(random, nx, 0));
    }
    for (Matrix<double>* block : {&stage.A, &stage.B}) {
      if (block->size() > 0 && random.chance(0.15)) block->data()[random.integer(0, block->size() - 1)] += nudge;
    }
  }
}

}  // namespace

TEMPLATE_TEST_CASE("thin rows change no answer, whatever was solved before", "[kernels][property]", float, double) {
  constexpr bool kIsFloat = std::is_same_v<TestType, float>;
  const std::vector<InstructionSet> sets = supported_sets();
  const int count = static_cast<int>(from_environment("PROXLQ_PROPERTY_COUNT", 2000) / 20);
  int thin = 0;
  for (int seed = 0; seed < count; ++seed) {
    Random random(static_cast<std::uint64_t>(seed));
    const Index nu = random.integer(0, 20);
    const StageDims dims{random.integer(25, 70), nu, random.chance(0.3) ? nu / 2 : 0};
    const auto draw = [&] {
      Problem<double> problem = thin_problem(random, dims, static_cast<Structure>(random.integer(0, 4)),
                                             static_cast<int>(random.integer(0, 3)));
      spoil(random, problem, kIsFloat ? 1e-1 : 1e-7);
      return cast<double>(cast<TestType>(problem));
    };
    Options options = with_legs(random.chance(0.3) ? 2 : 1);
    options.instruction_set = sets[seed % sets.size()];
    const Regularization<TestType> mu{random.chance(0.2) ? TestType(1e-3) : 0, TestType(1e-2), TestType(seed % 2)};
    CAPTURE(seed, to_string(options.instruction_set));
    const Problem<double> problem = draw();
    Fixture<double> truth(problem, with_legs(1, 1, Factorization::dense));
    REQUIRE(truth.sweep({mu.dynamics, mu.constraints, mu.hessian}));

    Fixture<TestType> fresh(problem, options), used(draw(), options);
    REQUIRE(used.sweep(mu));
    used.problem = fresh.problem;
    REQUIRE(fresh.sweep(mu));
    Result again;
    REQUIRE(count_allocations([&] { again = used.sweep(mu); }) == 0);
    REQUIRE((again && identical(used.point(), fresh.point())));
    REQUIRE(relative_error(fresh.point(), truth.point()) < (kIsFloat ? 1e-3 : 1e-11));
    REQUIRE(fresh.backsolve());
    REQUIRE(relative_error(fresh.point(), truth.point()) < (kIsFloat ? 1e-3 : 1e-11));
    thin += thin_stages(fresh);
  }
  if (sets.size() > 1) CHECK(thin > count / 2);
}

TEST_CASE("every medium stage with thin rows gives the dense answer", "[kernels]") {
  if (supported_sets().back() != InstructionSet::avx512) return;
  Random random(5);
  for (Index nx = 25; nx < 44; ++nx) {
    for (const Structure structure :
         {Structure::euler, Structure::trapezoid, Structure::integrators, Structure::delays}) {
      const Index nu = random.integer(4, 14), nc = random.integer(0, 1) * random.integer(1, 4);
      CAPTURE(nx, nu, nc, structure);
      const Problem<double> problem = thin_problem(random, {nx, nu, nc}, structure, static_cast<int>(nx % 2));
      const Regularization<double> mu{nx % 3 == 0 ? 1e-3 : 0, 1e-2, 0.5};
      Fixture<double> run(problem, {}), truth(problem, with_legs(1, 1, Factorization::dense));
      REQUIRE((run.sweep(mu) && truth.sweep(mu)));
      CHECK(thin_stages(run) == 5);
      CHECK(relative_error(run.point(), truth.point()) < 1e-11);
    }
  }
}

TEMPLATE_TEST_CASE("thin rows are found in any order and units, and a NaN among them is seen", "[kernels]", float,
                   double) {
  Options options;
  options.instruction_set = GENERATE(from_range(supported_sets()));
  const Structure structure = GENERATE(Structure::trapezoid, Structure::integrators, Structure::delays);
  if (options.instruction_set == InstructionSet::eigen) return;
  Random random(3);
  const bool is_medium = GENERATE(false, true);
  if (is_medium && (options.instruction_set != InstructionSet::avx512 || sizeof(TestType) == 4)) return;
  const Index nx = is_medium ? 35 : structure == Structure::trapezoid ? 120 : 90;
  Fixture<TestType> run(rescale(random, thin_problem(random, {nx, 6, 0}, structure, 1), 1, 1).problem, options);
  CAPTURE(to_string(options.instruction_set), structure, nx);
  REQUIRE(run.sweep());
  REQUIRE(thin_stages(run) == 5);
  for (int trial = 0; trial < 8; ++trial) {
    Stage<TestType>& stage = run.problem.stages[trial % 5];
    Matrix<TestType>& block = trial % 3 == 0 ? stage.B : stage.A;
    TestType& entry = block.data()[random.integer(0, block.size() - 1)];
    const TestType old =
        std::exchange(entry, trial % 2 == 0 ? TestType(kUnread) : std::numeric_limits<TestType>::infinity());
    REQUIRE(run.factor().status == Status::not_finite);
    entry = old;
  }
  CHECK(run.sweep());
}

}  // namespace proxlq::test
