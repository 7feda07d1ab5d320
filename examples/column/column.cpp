// The distillation column of Wood and Berry (1973), whose reflux and steam set the purities at its top and bottom. The
// real column's gains are 10% above the model's, its feed is measured, and a load that nobody measures comes late.
//
// usage: column [STEPS_PER_MINUTE]
#include <algorithm>
#include <chrono>
#include <cstdio>
#include <proxlq/linear.hpp>
#include <string>

#include "support/allocations.hpp"
#include "support/plot.hpp"

namespace {

namespace linear = proxlq::linear;
using Eigen::Index;
using Eigen::MatrixXd;
using Eigen::Vector2d;

// From reflux, steam and feed to each purity, in minutes.
const MatrixXd kGain{{12.8, -18.9, 3.8}, {6.6, -19.4, 4.9}};
const MatrixXd kLag{{16.7, 21, 14.9}, {10.9, 14.4, 13.2}};
const MatrixXd kDeadTime{{1, 3, 8.1}, {7, 3, 3.4}};

/// One state for each of the six channels.
linear::Plant make_plant(double dt) {
  MatrixXd A = MatrixXd::Zero(6, 6), B = MatrixXd::Zero(6, 3), C = MatrixXd::Zero(2, 6), delay = B;
  for (Index k = 0; k < 6; ++k) {
    const Index i = k / 3, j = k % 3;
    A(k, k) = -1 / kLag(i, j), B(k, j) = kGain(i, j) / kLag(i, j), C(i, k) = 1, delay(k, j) = kDeadTime(i, j);
  }
  return {A, B.leftCols(2), C, B.rightCols(1), true, dt, delay.leftCols(2), delay.rightCols(1)};
}

linear::Tuning make_tuning(Index rate) {
  linear::Tuning tuning;
  tuning.horizon = 30 * rate, tuning.control_horizon = 10 * rate;
  tuning.du_weight = static_cast<double>(rate * rate) * MatrixXd::Identity(2, 2);
  const Vector2d most_move = Vector2d::Constant(0.05 / static_cast<double>(rate));
  tuning.limits.y = {Vector2d(-0.2, -0.55), Vector2d(1.02, 0.3), Vector2d(10, 10), Vector2d(100, 100)};
  tuning.limits.u = {Vector2d(-0.35, -0.35), Vector2d(0.35, 0.35)};
  tuning.limits.du = {-most_move, most_move};
  return tuning;
}

/// The sum of the step responses to all earlier moves.
Vector2d measure(const MatrixXd& inputs, Index now, double dt) {
  Vector2d y = static_cast<double>(now) * dt >= 150 ? Vector2d(0.2, -0.1) : Vector2d(0, 0);
  for (Index k = 0; k < now; ++k) {
    for (Index channel = 0; channel < 6; ++channel) {
      const Index i = channel / 3, j = channel % 3;
      const double age = std::max(static_cast<double>(now - k) * dt - kDeadTime(i, j), 0.0);
      y[i] -= 1.1 * kGain(i, j) * std::expm1(-age / kLag(i, j)) * (inputs(j, k) - (k > 0 ? inputs(j, k - 1) : 0));
    }
  }
  return y;
}

void draw(const MatrixXd& outputs, const MatrixXd& reference, const MatrixXd& inputs, const linear::Limits& limits,
          double dt) {
  const plot::Series time = plot::sample(outputs.cols(), [&](Index k) { return static_cast<double>(k) * dt; });
  const auto row = [&](const MatrixXd& series, Index i) {
    return plot::sample(outputs.cols(), [&](Index k) { return series(i, k); });
  };
  plot::Figure figure(2);
  for (const Index i : {0, 1}) {
    figure.panel(i == 0 ? "Top purity, with its soft limits" : "Bottom purity, with its soft limits", "time (min)")
        .line(time, row(outputs, i), "output")
        .line(time, row(reference, i), "reference")
        .level(limits.y.lower[i])
        .level(limits.y.upper[i]);
  }
  for (const Index j : {0, 1}) {
    figure.panel(j == 0 ? "Reflux, with its hard limits" : "Steam, with its hard limits", "time (min)")
        .line(time, row(inputs, j))
        .level(limits.u.lower[j])
        .level(limits.u.upper[j]);
  }
  figure.save("column.svg");
}

}  // namespace

int main(int argc, char** argv) try {
  const Index rate = argc > 1 ? std::stoi(argv[1]) : 1, cycles = 220 * rate;
  const double dt = 1 / static_cast<double>(rate);
  const linear::Tuning tuning = make_tuning(rate);
  linear::Controller controller(make_plant(dt), tuning);

  MatrixXd reference = MatrixXd::Zero(2, cycles + tuning.horizon), outputs(2, cycles),
           inputs = MatrixXd::Zero(3, cycles);
  reference.row(0).tail(reference.cols() - 20 * rate).setOnes();
  reference.row(1).tail(reference.cols() - 60 * rate).setConstant(-0.5);
  inputs.row(2).tail(cycles - 100 * rate).setConstant(0.34);
  std::vector<double> seconds(static_cast<std::size_t>(cycles));
  const std::size_t allocations = proxlq::test::count_allocations([&] {
    for (Index k = 0; k < cycles; ++k) {
      outputs.col(k) = measure(inputs, k, dt);
      const auto start = std::chrono::steady_clock::now();
      controller.set_reference(reference.middleCols(k + 1, tuning.horizon));
      controller.set_measured(inputs.block(2, k, 1, 1));
      const linear::Step step = controller.step(outputs.col(k));
      seconds[static_cast<std::size_t>(k)] =
          std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
      if (!step) throw std::runtime_error(step.message());
      inputs.col(k).head(2) = step.u;
    }
  });
  draw(outputs, reference, inputs, tuning.limits, dt);

  std::sort(seconds.begin(), seconds.end());
  const double offset = (outputs.col(cycles - 1) - reference.col(cycles - 1)).norm();
  std::printf("ended %.1e from the reference, with %zu allocations in the loop\n", offset, allocations);
  std::printf("the median cycle took %.3f ms, and the worst %.3f ms\nwrote column.svg\n",
              1e3 * seconds[seconds.size() / 2], 1e3 * seconds.back());
  return offset < 2e-3 && allocations == 0 ? 0 : 1;
} catch (const std::exception& error) {
  std::fprintf(stderr, "column failed: %s\n", error.what());
  return 1;
}
