// Runs a stirred reactor against its limits in closed loop, in each mode of MPC. It prints their costs and times, and
// draws the real-time iteration in real_time.svg.
#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdio>
#include <proxlq/nonlinear.hpp>
#include <vector>

#include "support/plot.hpp"

namespace {

namespace nl = proxlq::nonlinear;

constexpr double minutes = 0.05, coldest = 280, warmest = 320, hottest = 355;
constexpr int horizon = 30, cycles = 160;

/// The exothermic tank of Henson and Seborg. x = (the concentration in mol/l, the temperature in K); u = the coolant's.
auto tank(double feed_temperature) {
  return nl::autodiff_rate<2, 1>([=](const auto& x, const auto& u, auto& xdot) {
    using std::exp;
    const auto reaction = 7.2e10 * exp(-8750 / x[1]) * x[0];
    xdot << 1 - x[0] - reaction, feed_temperature - x[1] + 209.2 * reaction + 2.092 * (u[0] - x[1]);
  });
}

/// The concentration is to follow `goal`.
nl::ModelPtr<double> stage(double feed_temperature, const double& goal) {
  const auto terms = nl::autodiff_stage<2, 1>(nl::Residuals<2>(), [&goal](const auto& at, auto& out) {
    out.residuals << 10 * (at.x[0] - goal), 0.02 * (at.u[0] - 300);
  });
  terms->bound_control(0, coldest, warmest);
  terms->bound_state(1, 0, hottest), terms->soften_state(1, 10, 10);
  return nl::rk4(tank(feed_temperature), terms, minutes);
}

nl::Problem<double> problem(const double& goal) {
  const auto last = nl::autodiff_stage<2, 0>(
      nl::Residuals<1>(), [&goal](const auto& at, auto& out) { out.residuals << 10 * (at.x[0] - goal); });
  last->bound_state(1, 0, hottest), last->soften_state(1, 10, 10);
  return {Eigen::Vector2d(0.877, 324.5), horizon, stage(350, goal), last};
}

struct Mode {
  const char* name;
  bool is_real_time, is_split;
  double mu;
};

struct Record {
  plot::Series concentration, temperature, coolant, microseconds;
  double cost = 0, excess = 0;
  bool is_sound = true;
};

nl::Options options_of(const Mode& mode) {
  nl::Options options;
  options.real_time = mode.is_real_time, options.mu = mode.mu;
  if (mode.is_real_time) options.max_iterations = 1, options.curvature = nl::Curvature::gauss_newton;
  return options;
}

/// The goal jumps without warning. The lower one needs more heat than the limit allows. The plant's feed is colder than
/// the model's.
Record play(const Mode& mode) {
  double goal = 0.877;
  nl::Problem<double> mpc = problem(goal);
  const nl::ModelPtr<double> plant = stage(349, goal);
  const auto scratch = plant->make_scratch();
  nl::Values<double> values(plant->shape());
  nl::Trajectory<double> plan(mpc);
  for (Eigen::VectorXd& u : plan.u) u[0] = 300;
  nl::Solver<double> solver(mpc);
  Record record;
  record.is_sound = static_cast<bool>(solver.solve(mpc, plan));
  solver.set_options(options_of(mode));
  Eigen::VectorXd x = mpc.x0;
  for (int cycle = 0; cycle < cycles && record.is_sound; ++cycle) {
    goal = cycle >= 10 && cycle < 90 ? 0.35 : 0.877;
    if (mode.is_split) solver.prepare(mpc, plan);
    mpc.x0 = x;
    const nl::Result result = solver.solve(mpc, plan);
    const Eigen::VectorXd u = plan.u[0].cwiseMax(coldest).cwiseMin(warmest);
    record.is_sound = result.usable(), record.excess = std::max(record.excess, std::abs(u[0] - plan.u[0][0]));
    solver.shift(mpc, plan);

    plant->evaluate({x, u, x}, values, *scratch);
    const double past = std::max(x[1] - hottest, 0.0);
    record.cost += values.cost + 10 * past + 5 * past * past;
    record.concentration.push_back(x[0]), record.temperature.push_back(x[1]), record.coolant.push_back(u[0]);
    record.microseconds.push_back(1e6 * result.time.total);
    x = values.dynamics;
  }
  return record;
}

/// Each cycle counts with its least time in several equal runs.
Record timed(const Mode& mode) {
  Record record = play(mode);
  for (int run = 0; run < 4; ++run) {
    const plot::Series again = play(mode).microseconds;
    for (std::size_t k = 0; k < again.size(); ++k) record.microseconds[k] = std::min(record.microseconds[k], again[k]);
  }
  std::sort(record.microseconds.begin(), record.microseconds.end());
  if (!record.microseconds.empty()) {
    std::printf("%-26s %8.4g %18.1f %10.0f %9.0f\n", mode.name, record.cost, record.excess,
                record.microseconds[record.microseconds.size() / 2], record.microseconds.back());
  }
  return record;
}

void draw(const Record& record) {
  const plot::Series time =
      plot::sample(record.coolant.size(), [](std::size_t k) { return minutes * static_cast<double>(k); });
  plot::Figure figure(3);
  figure.panel("Coolant (K)", "time (min)").line(time, record.coolant).level(coldest).level(warmest);
  figure.panel("Temperature (K)", "time (min)").line(time, record.temperature).level(hottest);
  figure.panel("Concentration (mol/l)", "time (min)").line(time, record.concentration);
  figure.save("real_time.svg");
}

}  // namespace

int main() {
  std::printf("%-26s %8s %18s %10s %9s\n", "mode", "cost", "past a bound (K)", "median us", "worst us");
  const Record full = timed({"solved to the end", false, false, 0});
  const Record whole = timed({"real-time iteration", true, false, 0});
  const Record split = timed({"its feedback phase alone", true, true, 0});
  timed({"one sweep, mu = 1e-2", true, false, 1e-2});
  draw(whole);
  std::printf("wrote real_time.svg\n");
  const auto holds = [&](const Record& record) {
    return record.is_sound && record.excess == 0 && record.cost < 1.05 * full.cost;
  };
  return holds(full) && holds(whole) && holds(split) ? 0 : 1;
}
