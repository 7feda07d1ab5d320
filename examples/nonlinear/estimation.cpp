// Estimates a pendulum's state and its friction from noisy angles, checks them, and draws them in estimation.svg.
#include <cmath>
#include <cstddef>
#include <iostream>
#include <proxlq/nonlinear.hpp>
#include <random>
#include <vector>

#include "support/plot.hpp"

namespace {

namespace nl = proxlq::nonlinear;
using Eigen::Vector3d;
using Eigen::VectorXd;

constexpr double dt = 0.05, sensor_noise = 0.15, gust = 0.3;
constexpr std::size_t horizon = 160;

/// x = (angle, rate, friction); u = the unknown torque of the wind.
auto motion() {
  return nl::autodiff_rate<3, 1>([](const auto& x, const auto& u, auto& xdot) {
    using std::sin;
    xdot << x[1], u[0] - x[2] * x[1] - 9.81 * sin(x[0]), 0;
  });
}

/// The negative logarithm of the likelihood of one measurement, and of one gust.
template <int Controls>
auto surprise(double measured) {
  return nl::autodiff_stage<3, Controls>([measured](const auto& at, auto& out) {
    using std::pow;
    out.cost = pow((at.x[0] - measured) / sensor_noise, 2) / 2;
    if constexpr (Controls > 0) out.cost += pow(at.u[0] / gust, 2) / 2;
  });
}

struct Record {
  std::vector<VectorXd> truth;
  plot::Series angles;
};

Record record() {
  std::mt19937 engine(1);
  const auto noise = [&](double size) {  // Uniform, and the same on every standard library.
    return size * std::sqrt(12.0) * (static_cast<double>(engine()) / 4294967296.0 - 0.5);
  };
  const auto plant = nl::rk4(motion(), surprise<1>(0), dt);
  const auto scratch = plant->make_scratch();
  nl::Values<double> next(plant->shape());
  Record taken;
  for (VectorXd x = Vector3d(2, 1, 0.3); taken.truth.size() <= horizon; x = next.dynamics) {
    taken.truth.push_back(x);
    taken.angles.push_back(x[0] + noise(sensor_noise));
    plant->evaluate({x, VectorXd::Constant(1, noise(gust)), x}, next, *scratch);
  }
  return taken;
}

void draw(const Record& taken, const nl::Trajectory<double>& estimate) {
  const plot::Series times = plot::sample(horizon + 1, [](std::size_t t) { return dt * static_cast<double>(t); });
  const auto entry = [](const std::vector<VectorXd>& x, int i) {
    return plot::sample(x.size(), [&](std::size_t t) { return x[t][i]; });
  };
  const plot::Style truth{"#222", 1, 1, true};
  plot::Figure figure(2);
  figure.panel("Angle (rad)", "time (s)")
      .line(times, taken.angles, "measured", {"#999", 1})
      .line(times, entry(estimate.x, 0), "estimated")
      .line(times, entry(taken.truth, 0), "true", truth);
  figure.panel("Rate (rad/s), not measured", "time (s)")
      .line(times, entry(estimate.x, 1), "estimated")
      .line(times, entry(taken.truth, 1), "true", truth);
  figure.save("estimation.svg");
}

}  // namespace

int main() {
  const Record taken = record();
  nl::Problem<double> problem;
  for (std::size_t t = 0; t < horizon; ++t)
    problem.stages.push_back(nl::rk4(motion(), surprise<1>(taken.angles[t]), dt));
  problem.stages.push_back(surprise<0>(taken.angles[horizon]));
  problem.x0 = Vector3d::Zero();  // Only a guess, since none of it is given:
  problem.free_states = {0, 1};
  problem.parameters = 1;

  nl::Trajectory<double> estimate(problem);
  for (std::size_t t = 0; t <= horizon; ++t) estimate.x[t][0] = taken.angles[t];
  const nl::Result result = nl::Solver<double>(problem).solve(problem, estimate);
  std::cout << result.message() << " after " << result.iterations << " iterations\n";
  if (!result) return 1;

  double squares = 0;
  for (std::size_t t = 0; t <= horizon; ++t) squares += std::pow(estimate.x[t][0] - taken.truth[t][0], 2);
  const double error = std::sqrt(squares / (horizon + 1)), friction = estimate.x[0][2];
  draw(taken, estimate);
  std::cout << "the angle is off by " << error << " rad, from a sensor that is off by " << sensor_noise
            << "\nthe friction is " << friction << ", and truly " << taken.truth[0][2] << "\nwrote estimation.svg\n";
  return error < sensor_noise / 3 && std::abs(friction - taken.truth[0][2]) < 0.05 ? 0 : 1;
}
