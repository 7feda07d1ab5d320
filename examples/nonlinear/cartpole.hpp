#pragma once

#include <cmath>
#include <proxlq/nonlinear.hpp>

/// A pole on a cart, to be swung up with a bounded force on a short rail.
/// x = (position, angle from hanging down, velocity, angular velocity); u = force.
namespace cartpole {

namespace nl = proxlq::nonlinear;
using Eigen::VectorXd;

constexpr double pi = 3.141592653589793;
constexpr double cart_mass = 1.0, pole_mass = 0.3, length = 0.5, gravity = 9.81;
constexpr double max_force = 10.0, rail = 0.5;
constexpr double dt = 0.03;
constexpr int horizon = 100;

/// The cart accelerates by a = (u + m s (l w^2 + g c)) / (M + m s^2), and the pole by -(a c + g s) / l.
inline auto motion() {
  return nl::autodiff_rate<4, 1>([](const auto& x, const auto& u, auto& xdot) {
    using std::cos, std::sin;
    const auto s = sin(x[1]), c = cos(x[1]);
    const auto a = (u[0] + pole_mass * s * (length * x[3] * x[3] + gravity * c)) / (cart_mass + pole_mass * s * s);
    xdot << x[2], x[3], a, -(a * c + gravity * s) / length;
  });
}

/// A quadratic cost on the distance from upright rest, and on the force if there is one.
template <int Controls>
auto cost(const Eigen::Vector4d& weights) {
  return nl::autodiff_stage<4, Controls>([weights](const auto& at, auto& out) {
    out.cost = (at.x - Eigen::Vector4d(0, pi, 0, 0)).cwiseAbs2().dot(weights) / 2;
    if constexpr (Controls > 0) out.cost += 0.1 * dt * at.u[0] * at.u[0] / 2;
  });
}

inline nl::Problem<double> problem(const VectorXd& x0 = VectorXd::Zero(4)) {
  auto running = nl::rk4(motion(), cost<1>(dt * Eigen::Vector4d(1, 1, 0.1, 0.1)), dt);
  running->bound_control(0, -max_force, max_force);
  running->bound_state(0, -rail, rail);
  auto terminal = cost<0>(Eigen::Vector4d::Constant(100));
  terminal->bound_state(0, -rail, rail);
  return {x0, horizon, running, terminal};
}

}  // namespace cartpole
