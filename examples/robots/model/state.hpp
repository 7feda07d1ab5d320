// The state (q, v) of a floating-base robot, and its semi-implicit Euler step.
#pragma once

#include "model/types.hpp"

namespace robots {

Matrix3 cross_matrix(const Vector3& v);

/// The rotation vector of a rotation matrix.
Vector3 rotation_log(const Matrix3& rotation);

/// J in log(exp(r) exp(dr)) = r + J dr.
Matrix3 rotation_log_jacobian(const Vector3& r);

Matrix3 base_rotation(VectorIn state);

/// next = (q moved by dt v+, v+), where v+ = v + dt acceleration.
void euler_step(VectorIn state, VectorIn acceleration, double dt, VectorOut next);

/// The Jacobians of that step in the state and in the control, from those of the acceleration.
void euler_step_jacobians(VectorIn state, VectorIn acceleration, MatrixIn acceleration_dxu, double dt,
                          MatrixOut next_dx, MatrixOut next_du);

}  // namespace robots
