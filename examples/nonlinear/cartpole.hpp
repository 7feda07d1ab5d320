#pragma once

#include <cmath>
#include <memory>
#include <proxlq/nonlinear.hpp>

/// A pole on a cart, to be swung up with a bounded force on a short rail.
/// x = (position, angle from hanging down, velocity, angular velocity); u = force.
namespace cartpole {

namespace nl = proxlq::nonlinear;
using Eigen::MatrixXd;
using Eigen::VectorXd;

constexpr double pi = 3.141592653589793;
constexpr double cart_mass = 1.0, pole_mass = 0.3, length = 0.5, gravity = 9.81;
constexpr double max_force = 10.0, rail = 0.5;
constexpr double dt = 0.03;
constexpr int horizon = 100;

/// The cart accelerates by a = (u + m s (l w^2 + g c)) / (M + m s^2), and the pole by -(a c + g s) / l.
class Motion : public nl::ContinuousModel<double> {
 public:
  static constexpr int nx = 4, nu = 1;

  /// What rate() leaves for the derivatives.
  struct Terms : nl::Scratch {
    double s = 0, c = 0, mass = 0, a = 0;
  };

  std::unique_ptr<nl::Scratch> make_scratch() const override { return std::make_unique<Terms>(); }

  void rate(const VectorXd& x, const VectorXd& u, VectorXd& xdot, nl::Scratch& scratch) const override {
    auto& k = static_cast<Terms&>(scratch);
    k.s = std::sin(x[1]), k.c = std::cos(x[1]);
    k.mass = cart_mass + pole_mass * k.s * k.s;
    k.a = (u[0] + pole_mass * k.s * (length * x[3] * x[3] + gravity * k.c)) / k.mass;
    xdot << x[2], x[3], k.a, -(k.a * k.c + gravity * k.s) / length;
  }

  void jacobians(const VectorXd& x, const VectorXd& /*u*/, MatrixXd& A, MatrixXd& B,
                 nl::Scratch& scratch) const override {
    const auto& k = static_cast<const Terms&>(scratch);
    const Eigen::Vector3d da = gradient(k, x[3]);
    A(0, 2) = A(1, 3) = 1;
    A(2, 1) = da[0], A(2, 3) = da[1], B(2, 0) = da[2];
    A(3, 1) = (k.a * k.s - (da[0] + gravity) * k.c) / length;
    A(3, 3) = -da[1] * k.c / length, B(3, 0) = -da[2] * k.c / length;
  }

  bool add_curvature(const VectorXd& x, const VectorXd& /*u*/, const VectorXd& weights, MatrixXd& H,
                     nl::Scratch& scratch) const override {
    const auto& k = static_cast<const Terms&>(scratch);
    const double w = x[3];
    const Eigen::Vector3d da = gradient(k, w);
    const double pole = weights[3] / length;
    const double cart = (weights[2] - pole * k.c) / k.mass;
    const double mixed = pole * k.s - cart * 2 * pole_mass * k.s * k.c;  // The factor of da in the angle's row.
    const double pull = -k.s * (length * w * w + 4 * gravity * k.c) - 2 * k.a * (k.c * k.c - k.s * k.s);
    H(1, 1) = cart * pole_mass * pull + 2 * mixed * da[0] + pole * (k.a * k.c + gravity * k.s);
    H(1, 3) = H(3, 1) = cart * 2 * pole_mass * length * w * k.c + mixed * da[1];
    H(1, 4) = H(4, 1) = mixed * da[2];
    H(3, 3) = cart * 2 * pole_mass * length * k.s;
    return true;
  }

 private:
  /// Of a, in the angle, the angular velocity and the force.
  static Eigen::Vector3d gradient(const Terms& k, double w) {
    const double in_angle = k.c * length * w * w + gravity * (k.c * k.c - k.s * k.s) - 2 * k.a * k.s * k.c;
    return Eigen::Vector3d(pole_mass * in_angle, 2 * pole_mass * length * w * k.s, 1) / k.mass;
  }
};

/// A quadratic cost on the distance from upright rest, and on the force if there is one.
class Cost : public nl::StageModel<double> {
 public:
  Cost(const Eigen::Vector4d& state_weights, int controls)
      : StageModel({4, controls, nl::Dynamics::none}), weights_(state_weights) {}

  void evaluate(const nl::Point<double>& at, nl::Values<double>& out, nl::Scratch& /*scratch*/) const override {
    out.cost = (weights_.dot((at.x - upright_).cwiseAbs2()) + effort * at.u.squaredNorm()) / 2;
  }

  void differentiate(const nl::Point<double>& at, nl::Derivatives<double>& out,
                     nl::Scratch& /*scratch*/) const override {
    out.q = weights_.cwiseProduct(at.x - upright_);
    out.r = effort * at.u;
    out.Q.diagonal() = weights_;
    out.R.diagonal().setConstant(effort);
  }

 private:
  static constexpr double effort = 0.1 * dt;
  Eigen::Vector4d weights_;
  Eigen::Vector4d upright_{0, pi, 0, 0};
};

inline nl::Problem<double> problem(const VectorXd& x0 = VectorXd::Zero(4)) {
  auto running =
      nl::rk4(std::make_shared<Motion>(), std::make_shared<Cost>(dt * Eigen::Vector4d(1, 1, 0.1, 0.1), 1), dt);
  running->bound_control(0, -max_force, max_force);
  running->bound_state(0, -rail, rail);
  auto terminal = std::make_shared<Cost>(Eigen::Vector4d::Constant(100), 0);
  terminal->bound_state(0, -rail, rail);
  return {x0, horizon, running, terminal};
}

}  // namespace cartpole
