// The problems that the tests and the comparison with Ipopt share.
#pragma once

#include <cmath>
#include <cstdint>
#include <functional>
#include <memory>
#include <proxlq/nonlinear.hpp>
#include <random>
#include <string>
#include <utility>
#include <vector>

#include "nonlinear/cartpole.hpp"
#include "nonlinear/parking.hpp"

namespace problems {

namespace nl = proxlq::nonlinear;
using Eigen::MatrixXd;
using Eigen::Vector2d;
using Eigen::Vector3d;
using Eigen::Vector4d;
using Eigen::VectorXd;
using Point = nl::Point<double>;
using Problem = nl::Problem<double>;
using Space = nl::Shape<double>::Space;

/// Draws the same numbers on every standard library.
class Random {
 public:
  explicit Random(std::uint32_t seed) : engine_(seed) {}

  VectorXd between(const VectorXd& low, const VectorXd& high) {
    VectorXd draw(low.size());
    for (double& entry : draw) entry = static_cast<double>(engine_()) / 4294967296.0;
    return low + draw.cwiseProduct(high - low);
  }
  VectorXd within(const VectorXd& size) { return between(-size, size); }
  VectorXd vector(Eigen::Index size) { return within(VectorXd::Ones(size)); }
  MatrixXd matrix(Eigen::Index rows, Eigen::Index cols) { return vector(rows * cols).reshaped(rows, cols); }

 private:
  std::mt19937 engine_;
};

/// With e = x (-) goal: the cost (weight |e|^2 + effort |u|^2) / 2, by Gauss-Newton, and if asked the equality e = 0.
class Tracking : public nl::StageModel<double> {
 public:
  Tracking(const Space& space, Eigen::Index controls, VectorXd goal, double weight, double effort, bool exact = false)
      : StageModel({space, controls, nl::Dynamics::none, exact ? space->tangent_size() : 0}),
        goal_(std::move(goal)),
        weight_(weight),
        effort_(effort) {}

  std::unique_ptr<nl::Scratch> make_scratch() const override {
    auto error = std::make_unique<Error>();
    error->value.resize(shape().nx()), error->jacobian.resize(shape().nx(), shape().nx());
    return error;
  }

  void evaluate(const Point& at, nl::Values<double>& out, nl::Scratch& scratch) const override {
    VectorXd& error = static_cast<Error&>(scratch).value;
    shape().space->difference(goal_, at.x, error);
    out.cost = (weight_ * error.squaredNorm() + effort_ * at.u.squaredNorm()) / 2;
    if (shape().equalities > 0) out.equalities = error;
  }

  void differentiate(const Point& at, nl::Derivatives<double>& out, nl::Scratch& scratch) const override {
    auto& error = static_cast<Error&>(scratch);
    error.jacobian.setIdentity();
    shape().space->chain_difference(goal_, at.x, nl::Argument::second, error.jacobian);
    out.q = weight_ * error.jacobian.transpose().lazyProduct(error.value);
    out.Q = weight_ * error.jacobian.transpose().lazyProduct(error.jacobian);
    out.r = effort_ * at.u;
    out.R.diagonal().setConstant(effort_);
    if (shape().equalities > 0) out.C = error.jacobian;
  }

  bool add_curvature(const Point& /*at*/, const nl::Weights<double>& /*weights*/, MatrixXd& /*hessian*/,
                     nl::Scratch& /*scratch*/) const override {
    return shape().space->flat_size() == shape().nx();
  }

 private:
  struct Error : nl::Scratch {
    VectorXd value;
    MatrixXd jacobian;
  };

  VectorXd goal_;
  double weight_, effort_;
};

inline Space flat(Eigen::Index size) { return std::make_shared<nl::Euclidean<double>>(size); }

/// Van der Pol's oscillator. Its fast mode is over a hundred times faster than the step of stiff() resolves.
struct VanDerPol : nl::ContinuousModel<double> {
  static constexpr int nx = 2, nu = 1;
  static constexpr double stiffness = 1000;

  void rate(const VectorXd& x, const VectorXd& u, VectorXd& xdot, nl::Scratch& /*scratch*/) const override {
    xdot << x[1], stiffness * ((1 - x[0] * x[0]) * x[1] - x[0] + u[0]);
  }
  void jacobians(const VectorXd& x, const VectorXd& /*u*/, MatrixXd& A, MatrixXd& B,
                 nl::Scratch& /*scratch*/) const override {
    A << 0, 1, -stiffness * (2 * x[0] * x[1] + 1), stiffness * (1 - x[0] * x[0]);
    B << 0, stiffness;
  }
  bool add_curvature(const VectorXd& x, const VectorXd& /*u*/, const VectorXd& weights, MatrixXd& H,
                     nl::Scratch& /*scratch*/) const override {
    H(0, 0) = -2 * stiffness * weights[1] * x[1];
    H(0, 1) = H(1, 0) = -2 * stiffness * weights[1] * x[0];
    return true;
  }
};

inline Problem stiff(const VectorXd& x0 = Vector2d(2.5, 0)) {
  const Vector2d goal(1.3, 0);
  auto running = nl::implicit_midpoint(std::make_shared<VanDerPol>(),
                                       std::make_shared<Tracking>(flat(2), 1, goal, 0.05, 0.01), 0.05);
  running->bound_control(0, 0.2, 1.5);
  return {x0, 100, running, std::make_shared<Tracking>(flat(2), 0, goal, 10, 0)};
}

/// A rigid body under torques: x = (attitude, angular velocity). It gives first derivatives only.
struct RigidBody : nl::ContinuousModel<double> {
  static constexpr int nx = 6, nu = 3;
  Vector3d inertia{1, 2, 2.5};

  void rate(const VectorXd& x, const VectorXd& u, VectorXd& xdot, nl::Scratch& /*scratch*/) const override {
    const Vector3d w = x.tail<3>();
    xdot << w, (u - w.cross(inertia.cwiseProduct(w))).cwiseQuotient(inertia);
  }
  void jacobians(const VectorXd& x, const VectorXd& /*u*/, MatrixXd& A, MatrixXd& B,
                 nl::Scratch& /*scratch*/) const override {
    for (int i = 0; i < 3; ++i) {
      const int j = (i + 1) % 3;
      const int k = (i + 2) % 3;
      const double gain = (inertia[j] - inertia[k]) / inertia[i];
      A(i, 3 + i) = 1;
      A(3 + i, 3 + j) = gain * x[4 + k], A(3 + i, 3 + k) = gain * x[4 + j];
      B(3 + i, i) = 1 / inertia[i];
    }
  }
};

inline VectorXd attitude_state(const VectorXd& rotation_and_rate) {
  const nl::Attitude<double> space(3);
  VectorXd x(7);
  space.integrate(space.neutral(), rotation_and_rate, x);
  return x;
}

/// A slew to rest at the identity, with limits on the torques and the rates.
inline Problem attitude(const VectorXd& x0 = attitude_state((VectorXd(6) << 1.5, -2, 1, 0.2, 0, -0.2).finished())) {
  const Space space = std::make_shared<nl::Attitude<double>>(3);
  auto running = nl::semi_implicit_euler(std::make_shared<RigidBody>(),
                                         std::make_shared<Tracking>(space, 3, space->neutral(), 0.1, 0.1), 0.1);
  running->bound_controls(Vector3d::Constant(-1), Vector3d::Constant(1));
  for (int i = 4; i < 7; ++i) running->bound_state(i, -0.6, 0.6);
  return {x0, 80, running, std::make_shared<Tracking>(space, 0, space->neutral(), 0, 0, true)};
}

/// A family of problems that differ in their initial state.
struct Family {
  std::string name;
  Problem nominal;
  std::function<VectorXd(Random&)> draw;

  Problem seeded(std::uint32_t seed) const {
    Random random(seed);
    Problem problem = nominal;
    problem.x0 = draw(random);
    return problem;
  }
};

inline std::vector<Family> families() {
  const auto tumbling = [](Random& r) {
    return attitude_state(r.within((VectorXd(6) << 1.7, 1.7, 1.7, 0.3, 0.3, 0.3).finished()));
  };
  return {
      {"cartpole", cartpole::problem(), [](Random& r) { return r.within(Vector4d(0.3, 1, 0.5, 1)); }},
      {"parking", parking::problem(),
       [](Random& r) { return r.between(Vector4d(4, 2.6, -0.15, -0.3), Vector4d(10, 4, 0.3, 0.3)); }},
      {"stiff", stiff(), [](Random& r) { return r.between(Vector2d(1.5, -1), Vector2d(3, 1)); }},
      {"attitude", attitude(), tumbling},
  };
}

}  // namespace problems
