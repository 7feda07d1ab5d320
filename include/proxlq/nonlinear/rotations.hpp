// Rotation vectors for models with automatic derivatives. At the identity a rotation has no axis, so the derivatives of
// Eigen::AngleAxis are lost there. These functions use a series in the squared angle instead.
#pragma once

#include <Eigen/Geometry>
#include <cmath>

namespace proxlq::nonlinear {

/// The rotation by |w| about w.
template <class Derived>
Eigen::Quaternion<typename Derived::Scalar> rotation_exp(const Eigen::MatrixBase<Derived>& w) {
  using Number = typename Derived::Scalar;
  using std::cos, std::sin, std::sqrt;
  const Number s = w.squaredNorm() / 4;
  Number cosine = 1, ratio = 1;  // Of half the angle: its cosine, and its sine over itself.
  if (s < Number(1e-2)) {
    for (int k = 12; k > 0; k -= 2)
      cosine = 1 - cosine * s / Number(k * (k - 1)), ratio = 1 - ratio * s / Number(k * (k + 1));
  } else {
    const Number half = sqrt(s);
    cosine = cos(half), ratio = sin(half) / half;
  }
  return {cosine, ratio * w[0] / 2, ratio * w[1] / 2, ratio * w[2] / 2};
}

/// The angle, which is at most pi, times the axis. The quaternion may have any length but zero.
template <class Derived>
Eigen::Matrix<typename Derived::Scalar, 3, 1> rotation_log(const Eigen::QuaternionBase<Derived>& q) {
  using Number = typename Derived::Scalar;
  using std::abs, std::atan2, std::sqrt;
  const Number squares = q.vec().squaredNorm(), w = q.w();
  if (squares < Number(1e-2) * w * w) {
    const Number s = squares / (w * w);
    Number series = 0;  // atan(t) / t, for t^2 = s
    for (int k = 19; k > 0; k -= 2) series = 1 / Number(k) - s * series;
    return q.vec() * (2 * series / w);
  }
  const Number sine = sqrt(squares);
  return q.vec() * (Number(w < 0 ? -2 : 2) * atan2(sine, abs(w)) / sine);
}

}  // namespace proxlq::nonlinear
