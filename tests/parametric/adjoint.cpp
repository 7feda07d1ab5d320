// The adjoint, against central differences of the dense solution in every block.

#include <proxlq/parametric.hpp>

#include "support/checks.hpp"

namespace proxlq::test {

TEST_CASE("the adjoint is the gradient of a loss in every block", "[parametric]") {
  const int legs = GENERATE(1, 3);
  const bool regularised = GENERATE(false, true);
  Random random(11);
  Problem<double> problem =
      random_problem(random, {{3, 2, 1}, {2, 3, 2}, {4, 2, 0}, {3, 2, 1}, {3, 0, 1}}, Dynamics::implicit_form);
  set_initial_rows(random, problem, 2);
  const Regularization<double> mu{regularised ? 0.125 : 0, regularised ? 0.25 : 0};
  Solution<double> loss(problem);
  for (auto* series : {&loss.x, &loss.u, &loss.costate, &loss.multiplier}) {
    for (Vector<double>& part : *series) part = random.matrix(part.size(), 1);
  }

  ParametricSolver<double> solver(problem, 0, with_legs(legs));
  Solution<double> solution(problem);
  Problem<double> gradient = problem;
  REQUIRE(solver.sweep(problem, mu, solution));
  REQUIRE(solver.adjoint(problem, solution, loss, gradient));

  const Point weights = flatten(loss);
  const auto loss_now = [&] {
    const Point z = dense_solve(assemble(problem, mu));
    return weights.primal.dot(z.primal) + weights.dual.dot(z.dual);
  };
  const auto check = [&](const char* name, auto& block, const auto& derivative, bool symmetric = false) {
    INFO(name);
    if (block.size() == 0) return;
    Matrix<double> direction = random.matrix(block.rows(), block.cols());
    if (symmetric) direction += Matrix<double>(direction.transpose());
    const double step = std::ldexp(1.0, -24);
    block += step * direction;
    const Real above = loss_now();
    block -= 2 * step * direction;
    const Real below = loss_now();
    block += step * direction;
    const auto slope = static_cast<double>((above - below) / (2 * step));
    CHECK(Matrix<double>(derivative).cwiseProduct(direction).sum() == Approx(slope).epsilon(1e-6).margin(1e-6));
  };
  check("G0", problem.G0, gradient.G0);
  check("g0", problem.g0, gradient.g0);
  for (Index t = 0; t <= problem.horizon(); ++t) {
    CAPTURE(legs, regularised, t);
    Stage<double>& s = problem.stages[t];
    const Stage<double>& g = gradient.stages[t];
    using S = Stage<double>;
    for (const auto block : {&S::Q, &S::R}) check("Q or R", s.*block, g.*block, true);
    for (const auto block : {&S::S, &S::A, &S::B, &S::E, &S::C, &S::D}) check("a matrix", s.*block, g.*block);
    for (const auto block : {&S::q, &S::r, &S::f, &S::h}) check("a vector", s.*block, g.*block);
  }
}

TEST_CASE("the adjoint checks its arguments, and then leaves the gradient alone", "[parametric]") {
  Problem<double> problem = healthy_problem();
  Problem<double> gradient = problem;
  ParametricSolver<double> solver(problem);
  Solution<double> solution(problem), loss(problem);
  CHECK_THROWS_WITH(solver.adjoint(problem, solution, loss, gradient), contains("valid factors"));
  REQUIRE(solver.solve(problem, solution));
  CHECK_THROWS_WITH(solver.adjoint(problem, solution, loss, problem), contains("overwrite"));
  Problem<double> other(7, 4, 2);
  CHECK_THROWS_WITH(solver.adjoint(problem, solution, loss, other), contains("the gradient's r is 2x1, expected 3x1"));
  loss.u[2][0] = NAN;
  const Result result = solver.adjoint(problem, solution, loss, gradient);
  CHECK(result.status == Status::not_finite);
  CHECK(result.stage == 2);
  loss.x[1].resize(1);
  CHECK_THROWS_WITH(solver.adjoint(problem, solution, loss, gradient), contains("the loss gradient's x"));
  CHECK(gradient.stages[0].A == problem.stages[0].A);
}

}  // namespace proxlq::test
