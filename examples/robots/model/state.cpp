#include "model/state.hpp"

#include <Eigen/Geometry>
#include <cmath>
#include <proxlq/nonlinear/rigid_body.hpp>

namespace robots {
namespace {

using Poses = proxlq::nonlinear::FloatingBase<double>;
using proxlq::nonlinear::Argument;

Vector6 base_step(VectorIn state, VectorIn acceleration, double dt) {
  return dt * (state.tail(acceleration.size()).head<6>() + dt * acceleration.head<6>());
}

}  // namespace

Matrix3 cross_matrix(const Vector3& v) {
  Matrix3 matrix;
  matrix << 0, -v.z(), v.y(), v.z(), 0, -v.x(), -v.y(), v.x(), 0;
  return matrix;
}

Vector3 rotation_log(const Matrix3& rotation) {
  const Eigen::AngleAxisd turn(rotation);
  return turn.angle() * turn.axis();
}

Matrix3 rotation_log_jacobian(const Vector3& r) {
  constexpr double small_angle = 1e-4;  // Below this, the closed form is less accurate than its limit.
  const double angle = r.norm();
  const double curvature = angle < small_angle ? 1.0 / 12 : (1 - angle / 2 / std::tan(angle / 2)) / (angle * angle);
  const Matrix3 cross = cross_matrix(r);
  return Matrix3::Identity() + cross / 2 + curvature * cross * cross;
}

Matrix3 base_rotation(VectorIn state) { return Eigen::Quaterniond(state.segment<4>(3)).toRotationMatrix(); }

void euler_step(VectorIn state, VectorIn acceleration, double dt, VectorOut next) {
  const Index nv = acceleration.size(), joints = nv - 6;
  next.tail(nv) = state.tail(nv) + dt * acceleration;
  next.segment(7, joints) = state.segment(7, joints) + dt * next.tail(joints);
  Poses().integrate(state.head<7>(), base_step(state, acceleration, dt), next.head<7>());
}

void euler_step_jacobians(VectorIn state, VectorIn acceleration, MatrixIn acceleration_dxu, double dt,
                          MatrixOut next_dx, MatrixOut next_du) {
  const Index nv = acceleration.size();
  const Vector6 step = base_step(state, acceleration, dt);
  Matrix6 per_step = Matrix6::Identity(), per_pose = Matrix6::Identity();
  Poses().chain_integrate(state.head<7>(), step, Argument::second, per_step);
  Poses().chain_integrate(state.head<7>(), step, Argument::first, per_pose);

  // v+ depends on everything through the acceleration, and q+ through its step dt v+.
  for (Index j = 0; j < acceleration_dxu.cols(); ++j) {
    auto column = j < 2 * nv ? next_dx.col(j) : next_du.col(j - 2 * nv);
    const auto change = acceleration_dxu.col(j);
    column.head<6>() = per_step * (dt * dt * change.head<6>()).eval();
    column.segment(6, nv - 6) = dt * dt * change.tail(nv - 6);
    column.tail(nv) = dt * change;
  }
  // Both also depend on q and v themselves.
  next_dx.topLeftCorner<6, 6>() += per_pose;
  next_dx.block<6, 6>(0, nv) += dt * per_step;
  next_dx.diagonal().tail(2 * nv - 6).array() += 1;
  next_dx.diagonal(nv).tail(nv - 6).array() += dt;
}

}  // namespace robots
