#pragma once

#include <array>
#include <cmath>
#include <proxlq/nonlinear.hpp>

/// A car that must come to rest in the gap between two parked ones, without touching them or the kerb.
/// x = (east and north of the rear axle, heading, speed); u = (steering angle, acceleration).
namespace parking {

namespace nl = proxlq::nonlinear;
using Eigen::Vector2d;
using Eigen::VectorXd;

constexpr double wheelbase = 2.5, max_steering = 0.6, max_acceleration = 1.5;
constexpr double dt = 0.1;
constexpr int horizon = 100;

/// The car is a disc on each axle, and so are the nearer halves of its neighbours.
constexpr double radius = 1.0, kerb = -1.3;
constexpr std::array<double, 2> axles{0, wheelbase};
constexpr std::array<double, 2> neighbours{-2.5, 5.1};  // East of the goal.

/// The kinematic bicycle.
inline auto motion() {
  return nl::autodiff_rate<4, 2>([](const auto& x, const auto& u, auto& xdot) {
    using std::cos, std::sin, std::tan;
    xdot << x[3] * cos(x[2]), x[3] * sin(x[2]), x[3] * tan(u[0]) / wheelbase, u[1];
  });
}

/// The effort of driving, and three inequalities for each axle: two neighbours and the kerb.
inline auto street() {
  auto stage = nl::autodiff_stage<4, 2, nl::Dynamics::none, 0, 6>([](const auto& at, auto& out) {
    using std::cos, std::sin;
    out.cost = dt * at.u.squaredNorm() / 2;
    const auto c = cos(at.x[2]), s = sin(at.x[2]);
    int row = 0;
    for (const double axle : axles) {
      const auto east = at.x[0] + axle * c, north = at.x[1] + axle * s;
      for (const double neighbour : neighbours) {
        out.inequalities[row++] = radius - ((east - neighbour) * (east - neighbour) + north * north) / (4 * radius);
      }
      out.inequalities[row++] = kerb + radius - north;
    }
  });
  stage->bound_controls(-Vector2d(max_steering, max_acceleration), Vector2d(max_steering, max_acceleration));
  return stage;
}

/// At rest at the origin, facing east.
inline auto parked() {
  return nl::autodiff_stage<4, 0, nl::Dynamics::none, 4>([](const auto& at, auto& out) { out.equalities = at.x; });
}

inline nl::Problem<double> problem(const VectorXd& x0 = Eigen::Vector4d(7, 2.6, 0, 0)) {
  return {x0, horizon, nl::rk4(motion(), street(), dt), parked()};
}

}  // namespace parking
