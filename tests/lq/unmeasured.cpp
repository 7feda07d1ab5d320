// The calls that measure no residual must still see a NaN, and a pivot that is only rounding.

#include "support/checks.hpp"
#include "support/transfers.hpp"

namespace proxlq::test {

TEST_CASE("factor finds a NaN in any matrix, also when it relaxes rows", "[statuses]") {
  Fixture<double> run(chain_transfer(2, 6, 0.1, 1, 1), with_legs(GENERATE(1, 4)));
  for (Stage<double>& stage : run.problem.stages) {
    for_each_matrix(stage, [&](const char* name, Matrix<double>& block) {
      if (block.size() == 0) return;
      const double kept = std::exchange(block(0, 0), NAN);
      CAPTURE(name, &stage - run.problem.stages.data());
      CHECK(run.factor().status == Status::not_finite);
      block(0, 0) = kept;
    });
  }
}

TEST_CASE("a NaN behind a stage with no state leaves the plan as it was", "[statuses]") {
  Random random(3);
  Fixture<double> run(random_problem(random, {{2, 1, 0}, {0, 1, 0}, {0, 0, 0}, {2, 1, 0}, {2, 0, 0}}),
                      with_legs(GENERATE(1, 2, 4)));
  REQUIRE(run.sweep());
  const Point before = run.point();
  run.problem.stages[0].r *= 2;
  run.problem.stages[GENERATE(1, 3)].r[0] = NAN;
  CHECK(run.backsolve().status == Status::not_finite);
  CHECK(run.sweep().status == Status::not_finite);
  CHECK(identical(run.point(), before));
}

TEST_CASE("a free control that only the rounding of a cost-to-go weighs is refused", "[statuses]") {
  // u_1 undoes whatever u_0 does, and neither has a weight. So the pull on u_0 has no minimum.
  Random random(GENERATE(range(0, 40)));
  Problem<double> problem(3, 1, 1);
  for (Index t = 0; t < 3; ++t)
    problem.stages[t].A << random.uniform(0.5, 2), problem.stages[t].B << random.uniform(0.1, 1);
  problem.stages[2].Q << 1, problem.stages[2].R << 1, problem.stages[3].Q << 1, problem.stages[0].r << 1;
  Fixture<double> run(problem, with_legs(GENERATE(1, 3)));
  CHECK_FALSE(run.sweep());
}

TEST_CASE("controls with no weight cost a sweep no iteration if they drive weighted states", "[statuses]") {
  Random random(4);
  Problem<double> problem = random_problem(random, uniform_dims(8, {5, 2, 0}));
  for (Stage<double>& stage : problem.stages) stage.R.setZero(), stage.S.setZero();
  Fixture<double> run(problem, with_legs(GENERATE(1, 2)));
  const Result result = run.sweep();
  REQUIRE(result);
  CHECK(result.dual_residual == -1);
  CHECK(relative_error(run.point(), dense_solve(assemble(problem))) < accuracy<double>);
}

TEST_CASE("refine accepts the answer that it has reached from zero", "[accuracy]") {
  int refused = 0;
  for (int seed = 0; seed < 200; ++seed) {
    Random random(seed);
    const Index nx = random.integer(1, 3);
    Fixture<double> run(random_problem(random, uniform_dims(random.integer(1, 4), {nx, nx, 0}, 1)), {});
    REQUIRE(run.factor());
    refused += !run.refine();
  }
  CHECK(refused == 0);
}

}  // namespace proxlq::test
