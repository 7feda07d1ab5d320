// Moves a crane's load in the least time, checks the answer, and draws it in least_time.svg.
#include <cmath>
#include <cstddef>
#include <iostream>
#include <proxlq/nonlinear.hpp>

#include "support/plot.hpp"

namespace {

namespace nl = proxlq::nonlinear;

constexpr double distance = 10, rope = 5, gravity = 9.81, max_acceleration = 1, max_speed = 2;
constexpr int horizon = 100;

/// x = (the trolley's position, the rope's angle, their rates, the duration); u = the trolley's acceleration.
/// Time runs from 0 to 1, so the rates are multiplied by the duration, which is a parameter.
nl::Problem<double> problem() {
  const auto motion = nl::autodiff_rate<5, 1>([](const auto& x, const auto& u, auto& xdot) {
    using std::cos, std::sin;
    xdot << x[2], x[3], u[0], -(gravity * sin(x[1]) + u[0] * cos(x[1])) / rope, 0;
    xdot *= x[4];
  });
  const auto no_cost = nl::autodiff_stage<5, 1>([](const auto& /*at*/, auto& /*out*/) {});
  const auto running = nl::rk4(motion, no_cost, 1.0 / horizon);
  running->bound_control(0, -max_acceleration, max_acceleration);
  running->bound_state(2, -max_speed, max_speed);
  running->bound_state(4, 0.1, 60);
  const auto at_rest = nl::autodiff_stage<5, 0, nl::Dynamics::none, 4>([](const auto& at, auto& out) {
    out.cost = at.x[4];
    out.equalities << at.x[0] - distance, at.x[1], at.x[2], at.x[3];
  });
  nl::Problem<double> move(Eigen::VectorXd::Unit(5, 4) * 10, horizon, running, at_rest);  // The guess is 10 s.
  move.parameters = 1;
  return move;
}

void draw(const nl::Trajectory<double>& move, double duration) {
  const auto times = [&](std::size_t count) {
    return plot::sample(count, [&](std::size_t t) { return duration * static_cast<double>(t) / horizon; });
  };
  const auto entry = [](const auto& vectors, int i) {
    return plot::sample(vectors.size(), [&](std::size_t t) { return vectors[t][i]; });
  };
  plot::Figure figure(3);
  figure.panel("Acceleration (m/s²)", "time (s)")
      .line(times(horizon), entry(move.u, 0))
      .level(max_acceleration)
      .level(-max_acceleration);
  figure.panel("Speed (m/s)", "time (s)").line(times(horizon + 1), entry(move.x, 2)).level(max_speed);
  figure.panel("The rope's angle (rad)", "time (s)").line(times(horizon + 1), entry(move.x, 1));
  figure.save("least_time.svg");
}

}  // namespace

int main() {
  const nl::Problem<double> crane = problem();
  nl::Options options;
  options.log = &std::cout;
  nl::Trajectory<double> move(crane);
  const nl::Result result = nl::Solver<double>(crane, options).solve(crane, move);
  std::cout << result.message() << " after " << result.iterations << " iterations\n";
  if (!result) return 1;

  // A trolley without a load is the quicker. Leaving the load still costs less than one of its swings.
  const double duration = move.x[0][4];
  const double unloaded = distance / max_speed + max_speed / max_acceleration;
  const double period = 2 * std::acos(-1.0) * std::sqrt(rope / gravity);
  draw(move, duration);
  std::cout << "the move takes " << duration << " s, and " << unloaded << " s without a load\nwrote least_time.svg\n";
  return duration >= unloaded && duration < unloaded + period ? 0 : 1;
}
