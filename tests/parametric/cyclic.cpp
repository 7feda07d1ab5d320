// Cyclic problems, against the dense KKT system with x_N - x_0 in the place of the initial condition.

#include <proxlq/parametric.hpp>

#include "support/allocations.hpp"
#include "support/checks.hpp"

namespace proxlq::test {
namespace {

Point dense_cycle(Problem<double> problem) {
  const Index nx = problem.stages[0].q.size();
  problem.set_initial_state(Vector<double>::Zero(nx));
  DenseProblem dense = assemble(problem);
  dense.J.topRightCorner(nx, nx) += Matrix<Real>::Identity(nx, nx);
  return dense_solve(dense);
}

/// x' = x + u, with a unit weight on u alone.
Problem<double> integrator(Index horizon) {
  Problem<double> problem(horizon, 1, 1);
  for (Index t = 0; t < horizon; ++t) {
    problem.stages[t].A = problem.stages[t].B = problem.stages[t].R = Matrix<double>::Ones(1, 1);
  }
  return problem;
}

}  // namespace

TEST_CASE("a cyclic solution is the dense one, and allocates nothing", "[cyclic]") {
  const int legs = GENERATE(1, 2, 7);
  const Dynamics dynamics = GENERATE(Dynamics::explicit_form, Dynamics::implicit_form);
  Random random(21);
  const Problem<double> problem = random_problem(
      random, {{3, 2, 1}, {4, 3, 2}, {2, 0, 0}, {5, 3, 1}, {3, 2, 0}, {4, 3, 1}, {3, 3, 0}, {3, 0, 1}}, dynamics);
  CyclicSolver<double> solver(problem, with_legs(legs, 2));
  Solution<double> solution(problem);
  Result result;
  CHECK(count_allocations([&] { result = solver.solve(problem, solution); }) == 0);
  REQUIRE(result);
  CHECK(relative_error(flatten(solution), dense_cycle(problem)) < 1e-9);

  const Problem<double> other = random_problem(random, uniform_dims(4, {5, 3, 1}), dynamics);
  Solution<double> regrown(other);
  REQUIRE(solver.solve(other, regrown));
  CHECK(relative_error(flatten(regrown), dense_cycle(other)) < 1e-9);
}

TEST_CASE("a cycle that shifts over changing sizes allocates nothing", "[cyclic]") {
  Random random(22);
  Problem<double> problem = random_problem(
      random, {{3, 2, 1}, {3, 3, 2}, {3, 3, 2}, {3, 1, 0}, {3, 2, 0}, {3, 3, 1}, {3, 0, 1}}, Dynamics::explicit_form);
  CyclicSolver<double> solver(problem, with_legs(GENERATE(1, 3), 2));
  for (int cycle = 0; cycle < 7; ++cycle) {
    problem.shift();
    Solution<double> solution(problem);
    Result result;
    CHECK(count_allocations([&] { result = solver.solve(problem, solution); }) == 0);
    REQUIRE(result);
    CHECK(relative_error(flatten(solution), dense_cycle(problem)) < 1e-9);
  }
}

TEST_CASE("the value function of theta'x_N gives the same cycle, once Sigma is in its system", "[cyclic]") {
  Problem<double> problem = integrator(6);
  problem.stages[2].Q(0, 0) = 2;
  problem.stages[2].q[0] = -3;
  problem.stages[4].r[0] = 1;
  ParameterTerms<double> terms(problem);
  terms.stages[6].Phi.setOnes(1, 1);
  ParametricSolver<double> solver(problem, 1);
  Solution<double> solution(problem);
  REQUIRE(solver.solve(problem, solution));
  REQUIRE(solver.differentiate(problem, terms));
  REQUIRE(solver.find_value(problem, terms, solution));
  const ValueFunction<double>& v = solver.value();

  REQUIRE(CyclicSolver<double>(problem).solve(problem, solution));
  const double x0 = solution.x[0][0], theta = solution.costate[0][0];
  CHECK(std::abs(theta) > 0.1);
  CHECK(std::abs(v.P(0, 0) * x0 + (v.Lambda(0, 0) - 1) * theta + v.p[0]) < 1e-10);
  CHECK(std::abs((v.Lambda(0, 0) - 1) * x0 + v.Sigma(0, 0) * theta + v.sigma[0]) < 1e-10);
}

TEST_CASE("a cyclic problem has the statuses of its closed orbits", "[cyclic]") {
  Problem<double> problem = integrator(5);
  CyclicSolver<double> solver(problem, with_legs(GENERATE(1, 3)));
  Solution<double> solution(problem);
  CHECK(solver.solve(problem, solution).status == Status::singular);  // any constant orbit is free
  CHECK(solver.solve(problem, solution, 1));

  // Not convex from a fixed start, but convex once the end is tied to it.
  problem.stages[0].Q(0, 0) = 11;
  problem.stages[5].Q(0, 0) = -10;
  problem.stages[0].q[0] = -1;
  REQUIRE(solver.solve(problem, solution));
  CHECK(solution.x[3][0] == Approx(1).epsilon(1e-9));

  problem.stages[5].Q(0, 0) = -12;
  CHECK(solver.solve(problem, solution).status == Status::not_convex);
  problem.stages[5].Q(0, 0) = 0;
  for (Index t = 0; t < 5; ++t) problem.stages[t].B.setZero();
  problem.stages[1].f[0] = 1;
  CHECK(solver.solve(problem, solution).status == Status::infeasible);
  problem.stages[3].A(0, 0) = NAN;
  CHECK(solver.solve(problem, solution).stage == 3);
  CHECK(solution.x[3][0] == Approx(1).epsilon(1e-9));

  CHECK_THROWS_WITH(CyclicSolver<double>(Problem<double>(Dims{{2, 1, 0}, {3, 0, 0}})),
                    contains("must end with the nx of stage 0"));
}

}  // namespace proxlq::test
