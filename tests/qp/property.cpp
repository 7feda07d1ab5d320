// No false status on random QPs and closed loops. PROXLQ_PROPERTY_FIRST and PROXLQ_PROPERTY_COUNT choose the seeds.

#include <array>
#include <iostream>
#include <limits>
#include <map>

#include "fixtures.hpp"
#include "loop_trials.hpp"
#include "support/environment.hpp"

using namespace proxlq;
using namespace proxlq::test;

namespace {

double largest_primal(const Solution<double>& solution) {
  double size = 1;
  for (const auto* series : {&solution.x, &solution.u}) {
    for (const Vector<double>& part : *series) size = std::max(size, part.norm());
  }
  return size;
}

/// The planted numbers are of order 1. A minimiser that is not unique may be larger, and has more rounding then.
double error_of(const PlantedQp& planted, const qp::Solution<double>& solution) {
  const double best = cost_of(planted.problem, planted.solution);
  const double cost_error =
      std::abs(cost_of(planted.problem, solution) - best) / static_cast<double>(solution.x.size());
  return std::max(
             {violation_of(planted.problem, solution), dual_error_of(planted.problem, solution), cost_error / 10}) /
         largest_primal(solution);
}

template <class Scalar>
class Tally {
 public:
  static constexpr bool kIsFloat = std::is_same_v<Scalar, float>;

  /// Returns whether it has a status to judge.
  bool count(qp::Status truth, const qp::Result& result) {
    ++outcomes_[{truth, result.status}], ++solves_, iterations_ += result.iterations;
    const bool refused = result.status == qp::Status::inaccurate || result.status == qp::Status::out_of_iterations;
    refusals_ += refused ? 1 : 0;
    return !refused;
  }

  void judge(double error) {
    CHECK(error < (kIsFloat ? 1e-2 : 1e-6));
    worst_ = std::max(worst_, error);
  }

  /// Refusing everything would pass the other checks.
  void conclude(const char* what, double allowed_refusals) const {
    std::cout << solves_ << ' ' << what << " in " << (kIsFloat ? "float" : "double") << ", truth -> status:\n";
    for (const auto& [pair, times] : outcomes_)
      std::cout << "  " << to_string(pair.first) << " -> " << to_string(pair.second) << ": " << times << '\n';
    std::cout << "  worst error " << worst_ << ", mean iterations "
              << static_cast<double>(iterations_) / static_cast<double>(solves_) << '\n';
    CHECK(static_cast<double>(refusals_) <= allowed_refusals * static_cast<double>(solves_));
  }

 private:
  std::map<std::pair<qp::Status, qp::Status>, long> outcomes_;
  long solves_ = 0, refusals_ = 0, iterations_ = 0;
  double worst_ = 0;
};

/// Under a wrong hint, the solver has kept its work on other matrices.
template <class Scalar>
void try_problem(long index, Tally<Scalar>& tally) {
  Random random(index);
  QpTrial trial = draw_qp_trial(random);
  const QpUnits units(random, trial.planted.problem, Tally<Scalar>::kIsFloat ? trial.decades / 2 : trial.decades);
  const auto hint = static_cast<Hint>(random.integer(0, 2));
  trial.options.fixed_matrices = hint != Hint::none;
  const qp::Problem<double> problem = units.apply(trial.planted.problem);
  qp::Problem<double> other = problem;
  if (hint == Hint::wrong) {
    Stage<double>& stage = other.stages[random.integer(0, problem.horizon())];
    *std::array{&stage.Q, &stage.R, &stage.A, &stage.B, &stage.C, &stage.E, &other.G0}[random.integer(0, 6)] *= 2;
  }
  QpFixture<Scalar> run(other, trial.options);
  run.problem = cast<Scalar>(problem);
  const qp::Result result = run.solve();
  CAPTURE(index, trial.decades, trial.options.lq.legs, hint, result.iterations);
  if (!tally.count(trial.truth, result)) return;
  CHECK(result.status == trial.truth);
  if (result) tally.judge(error_of(trial.planted, units.undo(trial.planted.problem, in_double(run.solution))));
}

/// A loop ends at its first cycle that is refused, or that may be infeasible.
template <class Scalar>
void try_loop(long index, Tally<Scalar>& tally) {
  Random random(index);
  LoopTrial trial = draw_loop_trial(random);
  QpFixture<Scalar> run(trial.problem, trial.options);
  for (int cycle = 0; cycle < trial.cycles && run.problem.g0.norm() < 50; ++cycle) {
    if (trial.hint == Hint::wrong && random.chance(0.3)) {
      change_matrices(random, trial.problem);
      run.problem = cast<Scalar>(trial.problem);
    }
    if (trial.hint == Hint::on_and_off && random.chance(0.2)) {
      trial.options.fixed_matrices = !trial.options.fixed_matrices;
      run.solver.set_options(trial.options);
    }
    const qp::Result result = run.solve();
    CAPTURE(index, cycle, trial.hint, result.iterations);
    const qp::Problem<double> problem = without_hard_start(cast<double>(run.problem));
    const qp::Solution<double> plan = in_double(run.solution);
    if (!result && violation_of_last_plan(problem, plan) > 500 * std::numeric_limits<Scalar>::epsilon()) return;
    if (!tally.count(qp::Status::success, result)) return;
    REQUIRE(result);
    tally.judge(std::max(violation_of(problem, plan), dual_error_of(problem, plan)) / largest_primal(plan));
    const Stage<Scalar>& plant = run.problem.stages[0];
    run.problem.g0 = (plant.A.lazyProduct(run.problem.g0) + plant.B.lazyProduct(run.solution.u[0])).eval();
    run.problem.shift(), run.solution.shift(run.problem);
    trial.problem.shift(), trial.problem.g0 = run.problem.g0.template cast<double>();
  }
}

}  // namespace

TEMPLATE_TEST_CASE("no QP gets a false status", "[property]", float, double) {
  const long first = from_environment("PROXLQ_PROPERTY_FIRST", 0);
  const long count = from_environment("PROXLQ_PROPERTY_COUNT", 1500);
  Tally<TestType> tally;
  for (long index = first; index < first + count; ++index) try_problem(index, tally);
  tally.conclude("QPs", Tally<TestType>::kIsFloat ? 0.01 : 0.002);
}

TEMPLATE_TEST_CASE("no loop that settles on a limit gets a false status", "[property]", float, double) {
  constexpr long kSeedsPerLoop = 50;
  const long first = from_environment("PROXLQ_PROPERTY_FIRST", 0);
  const long count = from_environment("PROXLQ_PROPERTY_COUNT", 1500);
  Tally<TestType> tally;
  for (long index = first; index < first + count; index += kSeedsPerLoop) try_loop(index, tally);
  tally.conclude("cycles", 0.0005);
}
