// No false status on random QPs. PROXLQ_PROPERTY_FIRST and PROXLQ_PROPERTY_COUNT choose the seeds.

#include <iostream>
#include <map>

#include "fixtures.hpp"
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

}  // namespace

TEMPLATE_TEST_CASE("no QP gets a false status", "[property]", float, double) {
  const bool is_float = std::is_same_v<TestType, float>;
  const double allowed_error = is_float ? 1e-2 : 1e-6;
  const double allowed_refusals = is_float ? 0.05 : 0.002;

  const long first = from_environment("PROXLQ_PROPERTY_FIRST", 0);
  const long count = from_environment("PROXLQ_PROPERTY_COUNT", 1500);
  std::map<std::pair<qp::Status, qp::Status>, long> outcomes;
  long refusals = 0;
  long iterations = 0;
  double worst = 0;
  for (long index = first; index < first + count; ++index) {
    Random random(index);
    const QpTrial trial = draw_qp_trial(random);
    const QpUnits units(random, trial.planted.problem, is_float ? trial.decades / 2 : trial.decades);
    QpFixture<TestType> run(units.apply(trial.planted.problem), trial.options);
    const qp::Result result = run.solve();
    CAPTURE(index, trial.decades, trial.options.lq.legs, result.iterations);
    ++outcomes[{trial.truth, result.status}];
    iterations += result.iterations;
    if (result.status == qp::Status::inaccurate || result.status == qp::Status::out_of_iterations) {
      ++refusals;
      continue;
    }
    CHECK(result.status == trial.truth);
    if (!result) continue;
    const double error = error_of(trial.planted, units.undo(trial.planted.problem, in_double(run.solution)));
    CHECK(error < allowed_error);
    worst = std::max(worst, error);
  }
  std::cout << count << " QPs in " << (is_float ? "float" : "double") << ", truth -> status:\n";
  for (const auto& [pair, times] : outcomes)
    std::cout << "  " << to_string(pair.first) << " -> " << to_string(pair.second) << ": " << times << '\n';
  std::cout << "  worst error " << worst << ", mean iterations "
            << static_cast<double>(iterations) / static_cast<double>(count) << '\n';

  // Refusing everything would pass the checks above.
  CHECK(static_cast<double>(refusals) <= allowed_refusals * static_cast<double>(count));
}
