// Every number of legs up to 64, against the serial recursion and against the Thomas algorithm.
#include "support/allocations.hpp"
#include "support/checks.hpp"

#include <array>

namespace proxlq::test {
namespace {

enum class Variety { plain, changing_sizes, implicit_and_damped, free_start, singular_P, indefinite_P, count };

struct Trial {
  Problem<double> problem;
  Regularization<double> mu;
};

Trial make_trial(Variety variety, Random& random) {
  constexpr Index kHorizon = 70;
  const Dims dims =
      variety == Variety::changing_sizes ? random_dims(random, kHorizon, 9, 4) : uniform_dims(kHorizon, {5, 2, 0});
  const bool implicit = variety == Variety::implicit_and_damped;
  Trial trial{random_problem(random, dims, implicit ? Dynamics::implicit_form : Dynamics::explicit_form),
              {implicit ? 0.01 : 0, 0.01}};
  if (variety == Variety::free_start) set_initial_rows(random, trial.problem, 2);
  if (variety != Variety::singular_P && variety != Variety::indefinite_P) return trial;

  // State 0 moves nothing else, and has no weight, or a negative one that the controls' own outweighs.
  for (Stage<double>& stage : trial.problem.stages) {
    stage.Q.row(0).setZero(), stage.Q.col(0).setZero(), stage.S.row(0).setZero(), stage.A.col(0).setZero();
    if (variety == Variety::indefinite_P) stage.Q(0, 0) = -0.01;
  }
  return trial;
}

}  // namespace

TEST_CASE("any number of legs gives the serial answer and gains, and allocates nothing", "[legs]") {
  const auto variety = static_cast<Variety>(GENERATE(range(0, static_cast<int>(Variety::count))));
  Random random(21);
  const Trial trial = make_trial(variety, random);
  const Index horizon = trial.problem.horizon();
  Problem<double> other = trial.problem;
  redraw_vectors(random, other);
  Fixture<double> serial(trial.problem, with_legs(1));
  REQUIRE(serial.sweep(trial.mu));
  const Point swept = serial.point();
  REQUIRE(serial.solver.backsolve(other, serial.solution));
  if (variety == Variety::indefinite_P) REQUIRE(serial.solver.cost_to_go(other, 30)(0, 0) < 0);

  for (int legs = 2; legs <= 64; ++legs) {
    CAPTURE(variety, legs);
    Fixture<double> run(trial.problem, with_legs(legs));
    Result result;
    CHECK(count_allocations([&] { result = run.sweep(trial.mu); }) == 0);
    REQUIRE(result);
    CHECK(result.legs == legs);
    CHECK(relative_error(run.point(), swept) < accuracy<double>);
    CHECK(count_allocations([&] { run.solver.feedback(other, 0), run.solver.feedback(other, 1); }) == 0);
    Real worst = 0;
    for (Index t = 0; t < horizon; ++t) {
      worst = std::max({worst, largest(widen(run.solver.feedback(other, t) - serial.solver.feedback(other, t))),
                        largest(widen(run.solver.cost_to_go(other, t) - serial.solver.cost_to_go(other, t)))});
    }
    CHECK(worst < accuracy<double>);
    REQUIRE(run.solver.backsolve(other, run.solution));
    CHECK(relative_error(run.point(), serial.point()) < accuracy<double>);
  }
}

TEST_CASE("legs that cannot move their state merge soundly", "[legs]") {
  // Their Sigma is zero, or the rounding of a difference. Each pattern of the first three stages is tried.
  int wrong = 0, on_legs = 0;
  for (int draw = 0; draw < 27 * 20; ++draw) {
    Random random(draw);
    Dims dims = uniform_dims(4 + draw % 4, {2, 1, 0});
    const std::array<int, 3> kinds{draw % 3, draw / 3 % 3, draw / 9 % 3};
    for (std::size_t t = 0; t < 3; ++t) dims[t] = {2, kinds[t] == 0 ? 0 : 1, kinds[t] == 1 ? 1 : 0};
    Problem<double> problem = random_problem(random, dims);
    for (std::size_t t = 0; t < 3; ++t) {
      problem.stages[t].D *= random.uniform(0.1, 1);
      if (kinds[t] == 2) problem.stages[t].B.setZero();
    }
    Fixture<double> run(problem, with_legs(static_cast<int>(problem.horizon())));
    const Result result = run.sweep();
    REQUIRE(result);
    on_legs += result.legs > 1;
    const Real error =
        std::max(relative_error(run.point(), dense_solve(assemble(problem))),
                 relative_error(widen(run.solver.cost_to_go(problem, 0)), dense_gains(problem, {}, 0).P));
    wrong += !(error < accuracy<double>);
  }
  CHECK(wrong == 0);
  CHECK(on_legs > 500);
}

TEST_CASE("a tree and a chain agree, on the answer and on what is not convex", "[legs]") {
  using detail::MergeOrder;
  const auto variety = static_cast<Variety>(GENERATE(range(0, static_cast<int>(Variety::count))));
  Random random(22);
  const Trial trial = make_trial(variety, random);
  for (int legs = 2; legs <= 64; ++legs) {
    CAPTURE(variety, legs);
    Fixture<double> run(trial.problem, with_legs(legs));
    REQUIRE(run.factor(trial.mu));
    auto& engine = detail::EngineAccess::of(run.solver);
    const auto sweep = [&](MergeOrder::Kind kind) {
      const detail::VectorPass<double> pass{&run.problem, nullptr, &run.solution, engine.affine_terms()};
      return static_cast<bool>(
          engine.kkt().factor_on(engine.kkt().team(), engine.kkt().system(run.problem), {legs, kind}, &pass));
    };
    REQUIRE(sweep(MergeOrder::Kind::chain));
    const Point of_chain = run.point();
    REQUIRE(sweep(MergeOrder::Kind::tree));
    CHECK(relative_error(run.point(), of_chain) < accuracy<double>);

    // Neither leg beside a cut feels the weight of the state there: only their merging does.
    const Index cut = engine.kkt().factors().legs.begin(1 + legs / 3);
    if (variety != Variety::plain) continue;
    run.problem.stages[cut].Q(0, 0) = -1e4;
    CHECK_FALSE(sweep(MergeOrder::Kind::chain));
    CHECK_FALSE(sweep(MergeOrder::Kind::tree));
    CHECK(run.sweep(trial.mu).status == Status::not_convex);
  }
}

}  // namespace proxlq::test
