// Sensitivities and the value function, against dense solutions at several values of theta.

#include <proxlq/parametric.hpp>

#include "support/allocations.hpp"
#include "support/checks.hpp"

namespace proxlq::test {
namespace {

enum class Entry { everywhere, first_stage, last_stage, one_constraint, initial_state };

ParameterTerms<double> random_terms(Random& random, const Problem<double>& problem, Index size, Entry entry) {
  ParameterTerms<double> terms(problem);
  if (entry == Entry::everywhere || entry == Entry::initial_state) terms.g0 = random.matrix(problem.g0.size(), size);
  for (Index t = 0; t <= problem.horizon(); ++t) {
    const Stage<double>& stage = problem.stages[t];
    StageParameterTerms<double>& s = terms.stages[t];
    const bool all = entry == Entry::everywhere || (entry == Entry::first_stage && t == 0) ||
                     (entry == Entry::last_stage && t == problem.horizon());
    if (all || (entry == Entry::one_constraint && t == 3)) s.H = random.matrix(stage.h.size(), size);
    if (!all) continue;
    s.Phi = random.matrix(stage.q.size(), size);
    s.Psi = random.matrix(stage.r.size(), size);
    s.F = random.matrix(stage.f.size(), size);
    s.Gamma = random.gram(size, size);
    s.gamma = random.matrix(size, 1);
  }
  return terms;
}

Problem<double> at_theta(Problem<double> problem, const ParameterTerms<double>& terms, const Vector<double>& theta) {
  const auto add = [&](Vector<double>& vector, const Matrix<double>& term) {
    if (term.size() != 0) vector += term.lazyProduct(theta);
  };
  add(problem.g0, terms.g0);
  for (Index t = 0; t <= problem.horizon(); ++t) {
    add(problem.stages[t].q, terms.stages[t].Phi);
    add(problem.stages[t].r, terms.stages[t].Psi);
    add(problem.stages[t].f, terms.stages[t].F);
    add(problem.stages[t].h, terms.stages[t].H);
  }
  return problem;
}

/// Column j of every sensitivity.
Point column_of(ParametricSolver<double>& solver, const Problem<double>& problem, Index j) {
  Solution<double> column(problem);
  for (Index t = 0; t <= problem.horizon(); ++t) {
    column.x[t] = solver.dx(t).col(j);
    column.costate[t] = solver.dcostate(t).col(j);
    column.multiplier[t] = solver.dmultiplier(t).col(j);
    if (t < problem.horizon()) column.u[t] = solver.du(t).col(j);
  }
  return flatten(column);
}

/// The optimal cost from a fixed x0.
Real optimal_cost(const Problem<double>& problem, const ParameterTerms<double>& terms, const Vector<double>& x0,
                  const Vector<double>& theta) {
  Problem<double> moved = at_theta(problem, terms, theta);
  moved.set_initial_state(x0);
  const DenseProblem dense = assemble(moved);
  const Vector<Real> z = dense_solve(dense).primal;
  Real value = z.dot(dense.H.lazyProduct(z)) / 2 + z.dot(dense.g);
  for (const StageParameterTerms<double>& s : terms.stages) {
    if (s.gamma.size() != 0) value += theta.dot(s.Gamma.lazyProduct(theta)) / 2 + theta.dot(s.gamma);
  }
  return value;
}

/// Sizes that differ at each stage, with a constraint at stage 3.
Problem<double> varied_problem(Random& random, Dynamics dynamics, Index start_rows) {
  Dims dims = random_dims(random, 6, 5, 3);
  dims[0].nx = 3;
  dims[3] = {4, 3, 2};
  Problem<double> problem = random_problem(random, dims, dynamics);
  if (start_rows < 3) set_initial_rows(random, problem, start_rows);
  return problem;
}

}  // namespace

TEST_CASE("sensitivities are the central differences of the dense solution", "[parametric]") {
  const Entry entry =
      GENERATE(Entry::everywhere, Entry::first_stage, Entry::last_stage, Entry::one_constraint, Entry::initial_state);
  const int legs = GENERATE(1, 2, 5, 6);
  Random random(static_cast<std::uint64_t>(legs) * 10 + static_cast<std::uint64_t>(entry));
  for (int variant = 0; variant < 6; ++variant) {
    CAPTURE(entry, legs, variant);
    const Index start_rows = entry == Entry::initial_state ? 3 - variant % 2 : variant % 4;
    const Problem<double> problem =
        varied_problem(random, variant % 2 == 0 ? Dynamics::explicit_form : Dynamics::implicit_form, start_rows);
    const Index size = variant == 3 ? 11 : 1 + variant % 3;
    const ParameterTerms<double> terms = random_terms(random, problem, size, entry);
    const Regularization<double> mu{variant % 3 == 0 ? 0 : 0.125, variant < 2 ? 0 : 0.0625};
    ParametricSolver<double> solver(
        problem, size, with_legs(legs, 2, variant == 5 ? Factorization::dense : Factorization::block_sparse));
    Solution<double> solution(problem);
    REQUIRE(solver.sweep(problem, mu, solution));
    REQUIRE(solver.differentiate(problem, terms));
    const auto truth = [&](const Vector<double>& theta) {
      return dense_solve(assemble(at_theta(problem, terms, theta), mu));
    };

    const Vector<double> unit = Vector<double>::Unit(size, size - 1);
    const Point above = truth(unit), below = truth(-unit);
    const Point column = column_of(solver, problem, size - 1);
    CHECK(largest(column.primal - (above.primal - below.primal) / 2) < 1e-9 * largest(above.primal));
    CHECK(largest(column.dual - (above.dual - below.dual) / 2) < 1e-9 * largest(above.dual));

    const Vector<double> theta = random.matrix(size, 1);
    REQUIRE(solver.move_by(theta, solution));
    CHECK(relative_error(flatten(solution), truth(theta)) < 1e-9);
  }
}

TEST_CASE("sensitivities hold for large stages, and for a terminal equality after solve", "[parametric]") {
  const bool large = GENERATE(false, true);
  Random random(3);
  const Problem<double> problem =
      random_problem(random, large ? uniform_dims(2, {45, 5, 0}) : uniform_dims(8, {4, 2, 0}, 3));
  const ParameterTerms<double> terms = random_terms(random, problem, 5, Entry::everywhere);
  ParametricSolver<double> solver(problem, 5, with_legs(GENERATE(1, 3)));
  Solution<double> solution(problem);
  REQUIRE(solver.solve(problem, solution));
  REQUIRE(solver.differentiate(problem, terms));
  const Vector<double> theta = random.matrix(5, 1);
  REQUIRE(solver.move_by(theta, solution));
  CHECK(relative_error(flatten(solution), dense_solve(assemble(at_theta(problem, terms, theta)))) < 1e-9);
}

TEST_CASE("the value function gives the optimal cost for any x0 and theta", "[parametric]") {
  const int legs = GENERATE(1, 3);
  const Index start_rows = GENERATE(0, 1, 3);
  Random random(5);
  const Problem<double> problem = varied_problem(random, Dynamics::implicit_form, start_rows);
  const ParameterTerms<double> terms = random_terms(random, problem, 4, Entry::everywhere);
  ParametricSolver<double> solver(problem, 4, with_legs(legs));
  Solution<double> solution(problem);
  REQUIRE(solver.solve(problem, solution));
  REQUIRE(solver.differentiate(problem, terms));
  REQUIRE(solver.find_value(problem, terms, solution));
  const ValueFunction<double>& v = solver.value();
  const Real constant = optimal_cost(problem, terms, Vector<double>::Zero(3), Vector<double>::Zero(4));
  for (int point = 0; point < 8; ++point) {
    const Vector<double> x = random.matrix(3, 1), theta = random.matrix(4, 1);
    const double value = x.dot(v.P.lazyProduct(x)) / 2 + x.dot(v.Lambda.lazyProduct(theta)) +
                         theta.dot(v.Sigma.lazyProduct(theta)) / 2 + x.dot(v.p) + theta.dot(v.sigma);
    CHECK(std::abs(value + constant - optimal_cost(problem, terms, x, theta)) < 1e-9 * (1 + std::abs(constant)));
  }
}

TEST_CASE("differentiating allocates nothing", "[parametric]") {
  Random random(6);
  const Problem<double> problem =
      random_problem(random, uniform_dims(8, {4, 2, 1}, GENERATE(0, 2)), Dynamics::implicit_form);
  const ParameterTerms<double> terms = random_terms(random, problem, 9, Entry::everywhere);
  const Vector<double> theta = random.matrix(9, 1);
  ParametricSolver<double> solver(problem, 9, with_legs(GENERATE(1, 3), 2));
  Solution<double> solution(problem);
  Problem<double> gradient = problem;
  bool fine = false;
  CHECK(count_allocations([&] {
          fine = solver.solve(problem, solution) && solver.differentiate(problem, terms) &&
                 solver.find_value(problem, terms, solution) && solver.adjoint(problem, solution, solution, gradient) &&
                 solver.move_by(theta, solution);
        }) == 0);
  CHECK(fine);
}

TEST_CASE("parameter terms are checked like the problem", "[parametric]") {
  Random random(7);
  const Problem<double> problem = healthy_problem();
  ParameterTerms<double> terms = random_terms(random, problem, 2, Entry::everywhere);
  ParametricSolver<double> solver(problem, 2, with_legs(GENERATE(1, 3)));
  Solution<double> solution(problem);
  CHECK_THROWS_WITH(ParametricSolver<double>(problem, -1), contains("theta"));
  CHECK_THROWS_WITH(solver.differentiate(problem, terms), contains("valid factors"));
  REQUIRE(solver.solve(problem, solution));
  CHECK_THROWS_WITH(solver.dx(0), contains("differentiate"));
  REQUIRE(solver.differentiate(problem, terms));
  CHECK_THROWS_WITH(solver.du(7), contains("out of range"));
  CHECK_THROWS_WITH(solver.move_by(Vector<double>::Zero(3), solution), contains("3x1, expected 2x1"));
  CHECK(solver.move_by(Vector<double>::Constant(2, NAN), solution).status == Status::not_finite);

  terms.stages[2].Gamma(0, 1) += 1;
  CHECK_THROWS_WITH(solver.find_value(problem, terms, solution), contains("stage 2: Gamma is not symmetric"));
  for (Matrix<double>* block : {&terms.stages[5].Phi, &terms.stages[5].Psi, &terms.stages[5].F, &terms.stages[5].H}) {
    const double original = std::exchange((*block)(1, 1), NAN);
    const Result result = solver.differentiate(problem, terms);
    CHECK(result.status == Status::not_finite);
    CHECK(result.stage == 5);
    (*block)(1, 1) = original;
  }
  terms.stages[4].Psi.transposeInPlace();
  CHECK_THROWS_WITH(solver.differentiate(problem, terms), contains("stage 4: Psi is 2x3, expected 3x2"));
}

}  // namespace proxlq::test
