// Numerical failures: the right status, at the right stage, and no trace of them in the next call.

#include "support/checks.hpp"

#include <limits>

namespace proxlq::test {
namespace {

struct Failure {
  const char* name;
  Status status;
  Index first_stage, last_stage;  ///< The stages that it is fair to blame.
  void (*spoil)(Problem<double>&);
};

void remove_first_control(Stage<double>& s) {
  for (Matrix<double>* block : {&s.B, &s.D, &s.S, &s.R}) block->col(0).setZero();
  s.R.row(0).setZero();
  s.D.rightCols(2).setIdentity();
}

void make_first_controls_twins(Stage<double>& s) {
  for (Matrix<double>* block : {&s.B, &s.D, &s.S, &s.R}) block->col(0) = 3 * block->col(1);
  s.R.row(0) = 3 * s.R.row(1);
  s.D << 3, 1, 0, 0, 0, 1;
}

void contradict_rows(Stage<double>& s, double gap) {
  s.C.row(1) = 3 * s.C.row(0);
  s.D.row(1) = 3 * s.D.row(0);
  s.h[1] = 3 * s.h[0] + gap;
}

/// The first state keeps its initial value whatever the controls do, yet must end one higher.
void ask_for_an_unreachable_end(Problem<double>& problem) {
  for (Index t = 0; t < problem.horizon(); ++t) {
    Stage<double>& s = problem.stages[t];
    s.E.resize(0, 0);
    s.A.row(0) << 1, 0, 0, 0;
    s.B.row(0).setZero();
    s.f[0] = 0;
  }
  Stage<double>& end = problem.stages.back();
  end.C = Matrix<double>::Identity(1, 4);
  end.D.resize(1, 0);
  end.h = Vector<double>::Constant(1, -problem.g0[0] - 1);
}

void contradict_the_start(Problem<double>& problem) {
  problem.G0.row(1) = problem.G0.row(0);
  problem.g0[1] = problem.g0[0] + 1;
}

void free_the_start(Problem<double>& problem) {
  problem.G0.resize(0, 4);
  problem.g0.resize(0);
}

const std::vector<Failure>& failures() {
  using P = Problem<double>;
  static const std::vector<Failure> all = {
      {"a negative R", Status::not_convex, 3, 3, [](P& p) { p.stages[3].R *= -100; }},
      {"a negative R at the start", Status::not_convex, 0, 0, [](P& p) { p.stages[0].R *= -100; }},
      {"a negative terminal Q", Status::not_convex, 6, 7, [](P& p) { p.stages[7].Q *= -1000; }},
      {"a negative Q at a free start", Status::not_convex, 0, 0,
       [](P& p) {
         free_the_start(p);
         p.stages[0].Q *= -100;
       }},
      {"a control that does nothing", Status::singular, 3, 3, [](P& p) { remove_first_control(p.stages[3]); }},
      {"two controls that do the same", Status::singular, 5, 5, [](P& p) { make_first_controls_twins(p.stages[5]); }},
      {"a free start that costs nothing", Status::singular, 0, 0,
       [](P& p) {
         free_the_start(p);
         Stage<double>& s = p.stages[0];
         for (Matrix<double>* block : {&s.Q, &s.S, &s.A, &s.C}) block->setZero();
       }},
      {"contradictory rows", Status::infeasible, 3, 3, [](P& p) { contradict_rows(p.stages[3], 1); }},
      {"slightly contradictory rows", Status::infeasible, 5, 5, [](P& p) { contradict_rows(p.stages[5], 1.0 / 64); }},
      {"0 = 1", Status::infeasible, 4, 4,
       [](P& p) {
         p.stages[4].C.setZero();
         p.stages[4].D.setZero();
         p.stages[4].h.setOnes();
       }},
      {"an unreachable end", Status::infeasible, 0, 7, ask_for_an_unreachable_end},
      {"a contradictory start", Status::infeasible, 0, 0, contradict_the_start},
      {"a NaN", Status::not_finite, 2, 2,
       [](P& p) { p.stages[2].A(1, 1) = std::numeric_limits<double>::quiet_NaN(); }}};
  return all;
}

void check_failure(const Result& result, Status status, Index first_stage, Index last_stage) {
  CHECK(result.status == status);
  CHECK(!result);
  CHECK(result.stage >= first_stage);
  CHECK(result.stage <= last_stage);
  CHECK(std::string(result.message()).size() > std::string(to_string(status)).size());
}

/// Puts `poison` in `entry`, which belongs to stage `t`, before each call that reads it.
template <class Scalar>
void check_poison_is_reported(Fixture<Scalar>& run, Scalar& entry, Scalar poison, Index t, bool in_matrix) {
  const Scalar original = entry;
  const auto check = [&](const char* call, const Result& result) {
    INFO(call);
    CHECK(result.status == Status::not_finite);
    CHECK(result.stage == t);
  };
  for (const Scalar weight : {Scalar(0), Scalar(0.01)}) {
    CAPTURE(weight);
    const Regularization<Scalar> mu{weight, weight};
    const auto poison_after_a_sweep = [&] {
      entry = original;
      REQUIRE(run.sweep(mu));
      entry = poison;
    };
    poison_after_a_sweep();
    check("refine", run.refine());
    poison_after_a_sweep();
    check("factor or backsolve", in_matrix ? run.factor(mu) : run.backsolve());
    check("sweep", run.sweep(mu));
  }
  check("solve", run.solve());
  check("validate", validate(run.problem));
  entry = original;
}

}  // namespace

TEMPLATE_TEST_CASE("solve names the failure and its stage", "[status]", float, double, long double) {
  const int legs = GENERATE(1, 2, 7);
  const Factorization factorization = GENERATE(Factorization::block_sparse, Factorization::dense);
  for (const Failure& failure : failures()) {
    Problem<double> problem = healthy_problem();
    failure.spoil(problem);
    Random random(7);
    for (const double cost_factor : {1.0, 1e-8, 1e8}) {
      // Rescaling rounds to double. Long double would see that, rightly, as a change of rank.
      if (cost_factor != 1 && std::is_same_v<TestType, long double>) continue;
      CAPTURE(failure.name, legs, factorization, cost_factor);
      const double decades = cost_factor == 1 ? 0 : 3;
      Fixture<TestType> run(rescale(random, problem, cost_factor, decades).problem, with_legs(legs, 1, factorization));
      check_failure(run.solve(), failure.status, failure.first_stage, failure.last_stage);
    }
  }
}

TEMPLATE_TEST_CASE("a Hessian shift cures what sweep and factor call not convex or singular", "[status]", float,
                   double) {
  const int legs = GENERATE(1, 2, 7);
  const Factorization factorization = GENERATE(Factorization::block_sparse, Factorization::dense);
  for (const Failure& failure : failures()) {
    if (failure.status != Status::not_convex && failure.status != Status::singular) continue;
    CAPTURE(failure.name, legs, factorization);
    Problem<double> problem = healthy_problem();
    failure.spoil(problem);
    Fixture<TestType> run(problem, with_legs(legs, 1, factorization));
    check_failure(run.sweep(), failure.status, failure.first_stage, failure.last_stage);
    check_failure(run.factor(), failure.status, failure.first_stage, failure.last_stage);

    const Regularization<TestType> shift{0, 0, 4096};
    const Point truth = dense_solve(assemble(problem, shift));
    REQUIRE(run.sweep(shift));
    CHECK(relative_error(run.point(), truth) < accuracy<TestType>);
    REQUIRE(run.solver.solve(run.problem, run.solution, shift.hessian));
    CHECK(relative_error(run.point(), truth) < accuracy<TestType>);
  }
}

TEMPLATE_TEST_CASE("sweep with mu = 0 does not call an infeasible problem a success", "[status]", float, double) {
  const int legs = GENERATE(1, 3);
  for (const Failure& failure : failures()) {
    if (failure.status != Status::infeasible) continue;
    CAPTURE(failure.name, legs);
    Problem<double> problem = healthy_problem();
    failure.spoil(problem);
    CHECK_FALSE(Fixture<TestType>(problem, with_legs(legs)).sweep());
  }
}

TEMPLATE_TEST_CASE("NaN or Inf in any block is reported by every call that reads it", "[status]", float, double) {
  using Limits = std::numeric_limits<TestType>;
  const TestType poison = GENERATE(Limits::quiet_NaN(), Limits::infinity(), -Limits::infinity());
  const int legs = GENERATE(1, 3);
  const Factorization factorization = GENERATE(Factorization::block_sparse, Factorization::dense);
  Fixture<TestType> run(healthy_problem(), with_legs(legs, 1, factorization));
  Index t = 0;
  const auto poison_block = [&](const char* name, auto& block) {
    if (block.size() == 0) return;
    CAPTURE(poison, legs, factorization, t, name);
    const bool is_matrix = block.ColsAtCompileTime != 1;
    check_poison_is_reported(run, block(block.rows() - 1, block.cols() - 1), poison, t, is_matrix);
    if (is_matrix) check_poison_is_reported(run, block(block.rows() - 1, 0), poison, t, true);
  };
  poison_block("G0", run.problem.G0);
  poison_block("g0", run.problem.g0);
  for (const Index stage : {0, 4, 7}) {
    t = stage;
    for_each_matrix(run.problem.stages[t], poison_block);
    for_each_vector(run.problem.stages[t], poison_block);
  }
}

TEMPLATE_TEST_CASE("an answer that overflows is not a success", "[status]", float, double) {
  Problem<double> problem(400, 1, 0);
  for (Stage<double>& stage : problem.stages) stage.A.setConstant(16);
  problem.set_initial_state(Vector<double>::Ones(1));
  Fixture<TestType> run(problem, with_legs(GENERATE(1, 3)));
  CHECK(run.sweep().status == Status::not_finite);
  CHECK(run.solve().status == Status::not_finite);
}

TEMPLATE_TEST_CASE("a tolerance out of reach gives inaccurate, and leaves the solution as it was", "[status]", float,
                   double) {
  Options options = with_legs(GENERATE(1, 3));
  options.tolerance = 1e-30;
  Fixture<TestType> run(healthy_problem(), options);
  REQUIRE(run.sweep({1, 1}));
  const Point before = run.point();
  const Result result = run.solve();
  check_failure(result, Status::inaccurate, 0, 7);
  CHECK(std::max(result.primal_residual, result.dual_residual) > options.tolerance);
  CHECK(identical(run.point(), before));
}

TEMPLATE_TEST_CASE("after a failure a good problem gives the bits of a new solver", "[status]", float, double) {
  const Options options = with_legs(GENERATE(1, 3));
  const Regularization<TestType> mu{TestType(0.01), TestType(0.01)};
  Fixture<TestType> solved(healthy_problem(2), options), swept = solved, run = solved;
  REQUIRE(solved.solve());
  REQUIRE(swept.sweep(mu));
  for (const Failure& failure : failures()) {
    CAPTURE(failure.name, options.legs);
    Problem<double> spoilt = healthy_problem();
    failure.spoil(spoilt);
    const Problem<TestType> bad = cast<TestType>(spoilt);
    Solution<TestType> scratch(bad);
    CHECK_FALSE(run.solver.solve(bad, scratch));
    REQUIRE(run.solve());
    CHECK(identical(run.point(), solved.point()));
    CHECK_FALSE(run.solver.sweep(bad, {}, scratch));
    run.solution.x[1].setConstant(std::numeric_limits<TestType>::quiet_NaN());
    REQUIRE(run.sweep(mu));
    CHECK(identical(run.point(), swept.point()));
  }
}

}  // namespace proxlq::test
