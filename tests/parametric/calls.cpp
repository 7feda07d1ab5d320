// Every public call and output of the core, in random sequences, against the dense problem. Script i depends on i
// alone: PROXLQ_PROPERTY_COUNT sets how many are played, and PROXLQ_PROPERTY_FIRST the first i.

#include <proxlq/parametric.hpp>

#include "support/checks.hpp"
#include "support/environment.hpp"
#include "support/script.hpp"

#include <iostream>
#include <map>
#include <optional>

namespace proxlq::test {
namespace {

struct Score {
  long right = 0, wrong = 0, refused = 0;  ///< Only a problem with one minimiser counts as refused.
  Real worst = 0;
};

using Scores = std::map<Call, Score>;

template <class Scalar>
Solution<Scalar> cast_duals(const Problem<Scalar>& problem, const Solution<double>& from) {
  Solution<Scalar> to(problem);
  for (std::size_t t = 0; t < from.x.size(); ++t) {
    to.costate[t] = from.costate[t].cast<Scalar>(), to.multiplier[t] = from.multiplier[t].cast<Scalar>();
  }
  return to;
}

template <class Scalar>
class Player {
 public:
  Player(const Script& script, Scores& scores)
      : script_(script),
        scores_(scores),
        problem_(cast<Scalar>(script.steps[0].given.problem)),
        solver_(problem_, 2, script.options),
        plan_(problem_) {}

  void play(const Step& step) {
    step_ = &step;
    if (step.call <= Call::factor) return factor();
    if (!factored_) return;
    if (step.call == Call::backsolve) return backsolve();
    if (step.call == Call::refine) return refine();
    if (step.call == Call::poison) return poison();
    if (step.call == Call::copy) return static_cast<void>(solver_ = ParametricSolver<Scalar>(solver_));
    if (!solved_) solved_ = static_cast<bool>(solver_.backsolve(problem_, plan_));
    if (!solved_) return;
    step.call == Call::gains ? gains() : step.call == Call::adjoint ? adjoint() : differentiate();
  }

 private:
  /// These problems have condition numbers up to about 1e6.
  static constexpr Real kAllowed = std::is_same_v<Scalar, float> ? 5e-2L : 1e-6L;

  void judge(Real error) {
    Score& score = scores_[step_->call];
    ++(error < kAllowed ? score.right : score.wrong);
    if (error < kAllowed) score.worst = std::max(score.worst, error);
    CAPTURE(sizeof(Scalar));
    CHECK(error < kAllowed);
  }

  /// Counts a refusal, and checks its status.
  bool accept(const Result& result) {
    const Truth truth = step_->verdict.truth;
    if (truth != Truth::infeasible) CHECK(result.status != Status::infeasible);
    if (!result && truth == Truth::solvable) ++scores_[step_->call].refused;
    return static_cast<bool>(result);
  }

  Real error_of(const Solution<Scalar>& solution) const {
    const Vector<Real> primal = flatten(solution).primal.cwiseProduct(step_->given.unit);
    return error_of_minimiser(step_->dense, step_->verdict, primal);
  }

  /// The duals need not be unique, so they are judged by the residual.
  Real error_with_duals(const Solution<Scalar>& solution) const {
    const Point given = flatten(solution);
    const Point drawn{given.primal.cwiseProduct(step_->given.unit), given.dual.cwiseProduct(step_->given.dual_unit)};
    return std::max(error_of(solution), backward_error(step_->whole, drawn));
  }

  Regularization<Scalar> mu() const {
    const Setting& s = factored_by_->setting;
    return {Scalar(s.dynamics), Scalar(s.constraints), Scalar(s.hessian), rows_ ? &rows_->multiplier : nullptr,
            centre_ ? &*centre_ : nullptr};
  }

  Result factor_with(Solver<Scalar>& solver, const Problem<Scalar>& problem, Solution<Scalar>& plan) const {
    if (factored_by_->call == Call::solve) return solver.solve(problem, plan, mu().hessian);
    return factored_by_->call == Call::sweep ? solver.sweep(problem, mu(), plan) : solver.factor(problem, mu());
  }

  void factor() {
    factored_by_ = step_;
    problem_ = cast<Scalar>(step_->given.problem), plan_ = Solution<Scalar>(problem_);
    rows_.reset(), centre_.reset();
    if (step_->setting.rows) rows_ = cast_duals(problem_, *step_->setting.rows);
    if (step_->setting.centre) centre_ = cast_duals(problem_, *step_->setting.centre);
    factored_ = accept(factor_with(solver_, problem_, plan_));
    solved_ = factored_ && step_->call != Call::factor;
    if (solved_) judge(error_with_duals(plan_));
    if (factored_ && !solved_) judge(step_->verdict.truth == Truth::not_convex ? HUGE_VALL : 0);
  }

  /// It must give the bits that a new solver does, whatever calls came between.
  void backsolve() {
    const Problem<Scalar> next = cast<Scalar>(step_->given.problem), first = cast<Scalar>(factored_by_->given.problem);
    Solver<Scalar> fresh(first, script_.options);
    Solution<Scalar> expected(first);
    REQUIRE(factor_with(fresh, first, expected));
    expected = plan_;
    const Point before = flatten(plan_);
    const Result result = solver_.backsolve(next, plan_);
    CHECK(fresh.backsolve(next, expected).status == result.status);
    CHECK(identical(flatten(plan_), result ? flatten(expected) : before));
    if (step_->verdict.truth == Truth::solvable) problem_ = next, solved_ = static_cast<bool>(result);
    if (accept(result)) judge(error_with_duals(plan_));
  }

  void refine() {
    Random random(step_->seed);
    if (random.chance(0.4)) plan_ = Solution<Scalar>(problem_);
    if (random.chance(0.4)) plan_.x.back() *= Scalar(1 + std::pow(10.0, random.uniform(-10, 0)));
    solved_ = accept(solver_.refine(problem_, plan_));
    if (solved_) judge(error_with_duals(plan_));
  }

  void gains() {
    const GainProbe& probe = step_->probe;
    const Index t = probe.stage, nx = plan_.x[t].size(), nu = problem_.stages[t].r.size();
    const Vector<Real> of_x = step_->given.unit.segment(probe.first, nx);
    const Vector<Real> one = probe.one.head(nx).cwiseQuotient(of_x), other = probe.other.head(nx).cwiseQuotient(of_x);
    const Matrix<Real> P = widen(solver_.cost_to_go(problem_, t)) / script_.cost_factor;
    const Vector<Real> x = widen(plan_.x[t]), bent = P.lazyProduct(one);
    const Vector<Real> p = widen(solver_.cost_to_go_gradient(problem_, plan_, t)) / script_.cost_factor;
    const Real rounding = 64 * std::numeric_limits<Scalar>::epsilon() *  // off the rows, P is large
                          (other.cwiseAbs() + x.cwiseAbs()).dot(P.cwiseAbs().lazyProduct(one.cwiseAbs()));
    Real error =
        std::max(std::abs(other.dot(bent) - probe.curvature), std::abs(x.dot(bent) + p.dot(one) - probe.slope));
    error =
        std::isfinite(error) ? (error - std::min(rounding, 1e4L * kAllowed * probe.scale)) / probe.scale : HUGE_VALL;
    if (t < problem_.horizon()) {
      const Vector<Real> of_u = step_->given.unit.segment(probe.first + nx, nu);
      const Matrix<Real> K = widen(solver_.feedback(problem_, t));
      const Vector<Real> u = K.lazyProduct(x) + widen(solver_.feedforward(problem_, plan_, t));
      const Vector<Real>& best = step_->verdict.primal;
      error = std::max(
          {error,
           largest(K.lazyProduct(one).cwiseProduct(of_u) - probe.one.segment(nx, nu)) /
               std::max<Real>(1, largest(probe.one)),
           largest(u.cwiseProduct(of_u) - best.segment(probe.first + nx, nu)) / std::max<Real>(1, largest(best))});
    }
    judge(error);
  }

  /// theta moves the problem's vectors by theta_0 - 2 theta_1 times those of the step.
  void differentiate() {
    const Problem<Scalar> given = cast<Scalar>(step_->given.problem);
    const auto columns = [](const Vector<Scalar>& v) { return (Matrix<Scalar>(v.size(), 2) << v, -2 * v).finished(); };
    ParameterTerms<Scalar> terms(problem_);
    terms.g0 = columns(given.g0);
    for (std::size_t t = 0; t < given.stages.size(); ++t) {
      const Stage<Scalar>& s = given.stages[t];
      terms.stages[t] = {columns(s.q), columns(s.r), {}, columns(s.f), columns(s.h), {}};
    }
    if (!accept(solver_.differentiate(problem_, terms))) return;
    Solution<Scalar> first(problem_), moved(problem_);
    for (Index t = 0; t <= problem_.horizon(); ++t) {
      first.x[t] = solver_.dx(t).col(0), first.costate[t] = solver_.dcostate(t).col(0);
      first.multiplier[t] = solver_.dmultiplier(t).col(0);
      if (t < problem_.horizon()) first.u[t] = solver_.du(t).col(0);
    }
    REQUIRE(solver_.move_by((Vector<Scalar>(2) << 0, -0.5).finished(), moved));
    REQUIRE(solver_.find_value(problem_, terms, plan_));
    CHECK(solver_.value().P == solver_.cost_to_go(problem_, 0));
    judge(std::max(error_with_duals(first), error_of(moved)));
  }

  /// The gradient in q and r is the solution of the problem whose only vectors are the loss.
  void adjoint() {
    Solution<Scalar> loss(problem_), found(problem_);
    Problem<Scalar> gradient = cast<Scalar>(step_->given.problem);
    for (Index t = 0; t <= problem_.horizon(); ++t) {
      loss.x[t] = gradient.stages[t].q;
      if (t < problem_.horizon()) loss.u[t] = gradient.stages[t].r;
    }
    if (!accept(solver_.adjoint(problem_, plan_, loss, gradient))) return;
    found.costate[0] = gradient.g0;
    for (Index t = 0; t <= problem_.horizon(); ++t) {
      found.x[t] = gradient.stages[t].q, found.multiplier[t] = gradient.stages[t].h;
      if (t < problem_.horizon()) found.u[t] = gradient.stages[t].r, found.costate[t + 1] = gradient.stages[t].f;
    }
    judge(error_with_duals(found));
  }

  /// A NaN or Inf in any entry is reported, and the plan stays.
  void poison() {
    Random random(step_->seed);
    Problem<Scalar> spoiled = problem_;
    const bool by_backsolve = random.chance(0.3);
    std::vector<Scalar*> entries;
    const auto offer = [&](const char* /*name*/, auto& block) {
      if (block.size() > 0) entries.push_back(block.data() + random.integer(0, block.size() - 1));
    };
    offer("g0", spoiled.g0);
    if (!by_backsolve) offer("G0", spoiled.G0);
    for (Stage<Scalar>& stage : spoiled.stages) {
      for_each_vector(stage, offer);
      if (!by_backsolve) for_each_matrix(stage, offer);
    }
    *entries[random.integer(0, static_cast<Index>(entries.size()) - 1)] =
        random.chance(0.7) ? std::numeric_limits<Scalar>::quiet_NaN() : std::numeric_limits<Scalar>::infinity();
    ParametricSolver<Scalar> other = solver_;
    const Point before = flatten(plan_);
    const Result result = by_backsolve ? other.backsolve(spoiled, plan_) : factor_with(other, spoiled, plan_);
    judge(result.status == Status::not_finite && identical(flatten(plan_), before) ? 0 : HUGE_VALL);
  }

  const Script& script_;
  Scores& scores_;
  Problem<Scalar> problem_;
  ParametricSolver<Scalar> solver_;
  Solution<Scalar> plan_;
  std::optional<Solution<Scalar>> rows_, centre_;
  const Step *step_ = nullptr, *factored_by_ = nullptr;
  bool factored_ = false, solved_ = false;
};

void play_script(long index, Scores& of_double, Scores& of_float) {
  const Script script = draw_script(index);
  Player<double> in_double(script, of_double);
  Player<float> in_float(script, of_float);
  for (const Step& step : script.steps) {
    const auto number = &step - script.steps.data();
    CAPTURE(index, number, to_string(step.call), to_string(step.verdict.truth), script.options.legs);
    in_double.play(step), in_float.play(step);
  }
}

void conclude(const char* scalar, const Scores& scores, double allowed_refusals) {
  for (const auto& [call, score] : scores) {
    std::cout << "  " << scalar << ' ' << to_string(call) << ": right " << score.right << " (worst error "
              << score.worst << "), refused " << score.refused << ", wrong " << score.wrong << '\n';
    CAPTURE(scalar, to_string(call));
    CHECK(static_cast<double>(score.refused) <= std::ceil(allowed_refusals * static_cast<double>(score.right)));
  }
}

}  // namespace

TEST_CASE("no call of a random sequence gives a wrong answer as a success", "[property]") {
  const long first = from_environment("PROXLQ_PROPERTY_FIRST", 0);
  const long count = from_environment("PROXLQ_PROPERTY_COUNT", 600);
  Scores of_double, of_float;
  for (long index = first; index < first + count; ++index) play_script(index, of_double, of_float);
  conclude("double", of_double, 0.001), conclude("float", of_float, 0.02);
}

TEST_CASE("a dense step does not pivot in silence on a cost-to-go that is rounding") {
  Scores of_double, of_float;
  for (const long index : {7023357, 7032920, 7044099, 83020098}) play_script(index, of_double, of_float);
  CHECK(of_double[Call::sweep].right > 0);
}

TEST_CASE("a sweep does not take rounding for the weight of a free start") {
  Scores of_double, of_float;
  for (const long index : {9044592, 9051928, 83050420}) play_script(index, of_double, of_float);
  CHECK(of_double[Call::sweep].wrong + of_float[Call::sweep].wrong == 0);
}

TEST_CASE("a cut does not borrow the terminal weight of a state that ends before it") {
  Scores of_double, of_float;
  play_script(7050815, of_double, of_float);
  CHECK(of_float[Call::gains].right > 0);
}

TEST_CASE("a borrowed weight does not drown the cost-to-go of a state that its leg cannot move") {
  Scores of_double, of_float;
  play_script(11047195, of_double, of_float);
  CHECK(of_float[Call::sweep].right > 0);
}

TEST_CASE("a small true entry of an exact row is not lost under a steep pivot") {
  Scores of_double, of_float;
  play_script(13044524, of_double, of_float);
  CHECK(of_float[Call::gains].right == 4);
}

TEST_CASE("the weight of exact rows does not drown a cost-to-go that is small when scaled") {
  Scores of_double, of_float;
  play_script(33021261, of_double, of_float);
  CHECK(of_float[Call::gains].right == 8);
}

TEST_CASE("the rounding of a gradient does not move a state that has no weight") {
  Scores of_double, of_float;
  play_script(67011593, of_double, of_float);
  CHECK(of_float[Call::refine].right == 1);
}

TEST_CASE("the gains under rows survive entries near rounding, and rows of extreme weight") {
  Scores of_double, of_float;
  for (const long index : {7024535, 9013127, 9030475, 9048287, 13052314, 21041555})
    play_script(index, of_double, of_float);
  CHECK(of_float[Call::gains].right > 0);
}

}  // namespace proxlq::test
