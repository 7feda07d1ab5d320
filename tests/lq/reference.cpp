// The references check each other, so that a fault in one cannot pass for a fault or a merit of the solver.

#include "support/checks.hpp"

namespace proxlq::test {

TEST_CASE("elimination and the null-space method both find a planted solution", "[reference]") {
  Random random(GENERATE(range(0, 10)));
  Problem<double> problem = random_problem(random, random_dims(random, 6, 5, 4), Dynamics::implicit_form);
  const Point planted = flatten(plant_solution(random, problem));
  const DenseProblem dense = assemble(problem);
  CHECK(backward_error(dense, planted) == 0);
  CHECK(backward_error(assemble(cast<double>(cast<float>(problem))), planted) == 0);
  CHECK(relative_error(dense_solve(dense), planted) < 1e-15L);
  CHECK(relative_error(classify(dense).primal, planted.primal) < 1e-15L);

  const Rescaled scaled = rescale(random, problem, 100, 1);
  CHECK(relative_error(dense_solve(assemble(scaled.problem)).primal.cwiseProduct(scaled.unit), planted.primal) <
        1e-12L);
}

TEST_CASE("the null-space method tells the kinds of problem apart", "[reference]") {
  // Minimise R u^2 / 2 + r u subject to 0 u + h = 0.
  const auto truth = [](double curvature, double slope, double offset) {
    Problem<double> problem(uniform_dims(1, {1, 1, 1}));
    problem.stages[0].R << curvature;
    problem.stages[0].r << slope;
    problem.stages[0].h << offset;
    return classify(assemble(problem)).truth;
  };
  CHECK(truth(1, 1, 0) == Truth::solvable);
  CHECK(truth(0, 0, 0) == Truth::flat);
  CHECK(truth(0, 1, 0) == Truth::unbounded);
  CHECK(truth(-1, 1, 0) == Truth::not_convex);
  CHECK(truth(1, 1, 1) == Truth::infeasible);
  CHECK(truth(1e-6, 1, 0) == Truth::unclear);
}

}  // namespace proxlq::test
