#pragma once

#include <array>
#include <cmath>
#include <memory>
#include <proxlq/nonlinear.hpp>

/// A car that must come to rest in the gap between two parked ones, without touching them or the kerb.
/// x = (east and north of the rear axle, heading, speed); u = (steering angle, acceleration).
namespace parking {

namespace nl = proxlq::nonlinear;
using Eigen::MatrixXd;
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
class Motion : public nl::ContinuousModel<double> {
 public:
  static constexpr int nx = 4, nu = 2;

  struct Terms : nl::Scratch {
    double s = 0, c = 0, tangent = 0;
  };

  std::unique_ptr<nl::Scratch> make_scratch() const override { return std::make_unique<Terms>(); }

  void rate(const VectorXd& x, const VectorXd& u, VectorXd& xdot, nl::Scratch& scratch) const override {
    auto& k = static_cast<Terms&>(scratch);
    k.s = std::sin(x[2]), k.c = std::cos(x[2]), k.tangent = std::tan(u[0]);
    xdot << x[3] * k.c, x[3] * k.s, x[3] * k.tangent / wheelbase, u[1];
  }

  void jacobians(const VectorXd& x, const VectorXd& /*u*/, MatrixXd& A, MatrixXd& B,
                 nl::Scratch& scratch) const override {
    const auto& k = static_cast<const Terms&>(scratch);
    A(0, 2) = -x[3] * k.s, A(0, 3) = k.c;
    A(1, 2) = x[3] * k.c, A(1, 3) = k.s;
    A(2, 3) = k.tangent / wheelbase, B(2, 0) = x[3] * (1 + k.tangent * k.tangent) / wheelbase;
    B(3, 1) = 1;
  }

  bool add_curvature(const VectorXd& x, const VectorXd& /*u*/, const VectorXd& weights, MatrixXd& H,
                     nl::Scratch& scratch) const override {
    const auto& k = static_cast<const Terms&>(scratch);
    H(2, 2) = -x[3] * (weights[0] * k.c + weights[1] * k.s);
    H(2, 3) = H(3, 2) = weights[1] * k.c - weights[0] * k.s;
    H(3, 4) = H(4, 3) = weights[2] * (1 + k.tangent * k.tangent) / wheelbase;
    H(4, 4) = 2 * x[3] * k.tangent * H(3, 4);
    return true;
  }
};

/// The effort of driving, and three inequalities for each axle: two neighbours and the kerb.
class Street : public nl::StageModel<double> {
 public:
  Street() : StageModel({4, 2, nl::Dynamics::none, 0, 6}) {
    bound_controls(-Vector2d(max_steering, max_acceleration), Vector2d(max_steering, max_acceleration));
  }

  void evaluate(const nl::Point<double>& at, nl::Values<double>& out, nl::Scratch& /*scratch*/) const override {
    out.cost = dt * at.u.squaredNorm() / 2;
    const Vector2d ahead = heading(at);
    int row = 0;
    for (const double axle : axles) {
      const Vector2d centre = at.x.head<2>() + axle * ahead;
      for (const double east : neighbours) {
        out.inequalities[row++] = radius - (centre - Vector2d(east, 0)).squaredNorm() / (4 * radius);
      }
      out.inequalities[row++] = kerb + radius - centre.y();
    }
  }

  void differentiate(const nl::Point<double>& at, nl::Derivatives<double>& out,
                     nl::Scratch& /*scratch*/) const override {
    out.r = dt * at.u;
    out.R.diagonal().setConstant(dt);
    const Vector2d ahead = heading(at);
    int row = 0;
    const auto add_row = [&](double axle, const Vector2d& in_centre) {
      out.Gx(row, 0) = in_centre.x(), out.Gx(row, 1) = in_centre.y();
      out.Gx(row++, 2) = axle * in_centre.dot(left_of(ahead));
    };
    for (const double axle : axles) {
      const Vector2d centre = at.x.head<2>() + axle * ahead;
      for (const double east : neighbours) add_row(axle, (Vector2d(east, 0) - centre) / (2 * radius));
      add_row(axle, {0, -1});
    }
  }

  bool add_curvature(const nl::Point<double>& at, const nl::Weights<double>& weights, MatrixXd& H,
                     nl::Scratch& /*scratch*/) const override {
    if (weights.inequalities.isZero(0)) return true;
    const Vector2d ahead = heading(at);
    int row = 0;
    for (const double axle : axles) {
      for (const double east : neighbours) {
        const double weight = -weights.inequalities[row++] / (2 * radius);
        H(0, 0) += weight, H(1, 1) += weight;
        H.block<2, 1>(0, 2) += weight * axle * left_of(ahead);
        H(2, 2) += weight * axle * ahead.dot(Vector2d(east, 0) - at.x.head<2>());
      }
      H(2, 2) += weights.inequalities[row++] * axle * ahead.y();
    }
    H(2, 0) = H(0, 2), H(2, 1) = H(1, 2);
    return true;
  }

 private:
  static Vector2d heading(const nl::Point<double>& at) { return {std::cos(at.x[2]), std::sin(at.x[2])}; }
  static Vector2d left_of(const Vector2d& v) { return {-v.y(), v.x()}; }
};

/// At rest at the origin, facing east.
class Parked : public nl::StageModel<double> {
 public:
  Parked() : StageModel({4, 0, nl::Dynamics::none, 4}) {}

  void evaluate(const nl::Point<double>& at, nl::Values<double>& out, nl::Scratch& /*scratch*/) const override {
    out.equalities = at.x;
  }

  void differentiate(const nl::Point<double>& /*at*/, nl::Derivatives<double>& out,
                     nl::Scratch& /*scratch*/) const override {
    out.C.setIdentity();
  }

  bool add_curvature(const nl::Point<double>& /*at*/, const nl::Weights<double>& /*weights*/, MatrixXd& /*H*/,
                     nl::Scratch& /*scratch*/) const override {
    return true;  // The equalities are linear.
  }
};

inline nl::Problem<double> problem(const VectorXd& x0 = Eigen::Vector4d(7, 2.6, 0, 0)) {
  return {x0, horizon, nl::rk4(std::make_shared<Motion>(), std::make_shared<Street>(), dt), std::make_shared<Parked>()};
}

}  // namespace parking
