// Users' matrices come in as they have them.

#include "support/checks.hpp"

namespace proxlq::test {

TEST_CASE("blocks take fixed-size, row-major and mapped matrices, and expressions", "[inputs]") {
  const double a_by_rows[] = {1, 0.5, 0, 1};
  const double interleaved_start[] = {1, 99, -2, 99};
  const Eigen::Vector2d b(0.125, 0.5);
  Eigen::Matrix<double, 1, 2, Eigen::RowMajor> c;
  c << 1, 2;

  Problem<double> given(uniform_dims(5, {2, 1, 0}, 1)), plain = given;
  for (Index t = 0; t < 5; ++t) {
    Stage<double>& s = given.stages[t];
    s.A = Eigen::Map<const Eigen::Matrix<double, 2, 2, Eigen::RowMajor>>(a_by_rows);
    s.B = b;
    s.Q = Eigen::Vector2d(2, 3).asDiagonal();
    s.R = b.transpose() * b;
    s.q = Eigen::Vector2f(1, -1).cast<double>();

    Stage<double>& same = plain.stages[t];
    same.A << 1, 0.5, 0, 1;
    same.B << 0.125, 0.5;
    same.Q << 2, 0, 0, 3;
    same.R << 0.265625;
    same.q << 1, -1;
  }
  given.stages[5].C = c;
  plain.stages[5].C << 1, 2;
  plain.g0 << 1, -2;

  SECTION("a strided map as the start") {
    given.set_initial_state(Eigen::Map<const Eigen::Vector2d, 0, Eigen::InnerStride<2>>(interleaved_start));
  }
  SECTION("an expression as the start") { given.set_initial_state(Eigen::Vector2d(0, -6) + 8 * b); }
  Fixture<double> run(given, with_legs(GENERATE(1, 2)));
  REQUIRE(run.solve());
  CHECK(relative_error(run.point(), dense_solve(assemble(plain))) < accuracy<double>);
  const Eigen::RowVector2d gain = run.solver.feedback(run.problem, 0);
  CHECK(relative_error(widen(gain), dense_gains(plain, {}, 0).K) < accuracy<double>);
}

TEST_CASE("a new problem is zero, with explicit dynamics and a fixed start", "[inputs]") {
  const Problem<double> problem(Dims{{2, 1, 3}, {4, 0, 0}, {5, 0, 1}});
  const Stage<double>& first = problem.stages[0];
  CHECK(problem.horizon() == 2);
  CHECK(relative_error(widen(first.A), Matrix<Real>::Zero(4, 2)) == 0);
  CHECK(relative_error(widen(first.D), Matrix<Real>::Zero(3, 1)) == 0);
  CHECK(first.E.size() == 0);
  CHECK(problem.stages[2].A.rows() == 0);
  CHECK(relative_error(widen(problem.G0), -Matrix<Real>::Identity(2, 2)) == 0);
  const DenseProblem dense = assemble(problem);
  CHECK(largest(dense.H) + largest(dense.g) + largest(dense.c) == 0);
}

}  // namespace proxlq::test
