// The maps of SO(3) and SE(3).
#pragma once

#include <Eigen/Core>
#include <Eigen/Geometry>
#include <array>
#include <cmath>
#include <cstddef>

namespace proxlq::detail::nlp {

/// The coefficients of the series in [w]x that the maps of SO(3) and SE(3) are made of, at the angle t = |w|.
template <class Scalar>
struct AngleSeries {
  Scalar a;  // (1 - cos t) / t^2
  Scalar b;  // (t - sin t) / t^3
  Scalar c;  // (t^2 / 2 + cos t - 1) / t^4
  Scalar d;  // (2 t - 3 sin t + t cos t) / (2 t^5)

  explicit AngleSeries(Scalar t2) {
    if (t2 < Scalar(1)) {  // The closed forms cancel near zero.
      const Scalar e = tail(5, t2);
      c = tail(4, t2);
      a = Scalar(0.5) - t2 * c;
      b = Scalar(1) / 6 - t2 * e;
      d = (c - 3 * e) / 2;
      return;
    }
    const Scalar t = std::sqrt(t2);
    a = (1 - std::cos(t)) / t2;
    b = (t - std::sin(t)) / (t * t2);
    c = (Scalar(0.5) - a) / t2;
    d = (3 * b - a) / (2 * t2);
  }

 private:
  static constexpr std::array<Scalar, 22> inverse_factorials = [] {
    std::array<Scalar, 22> table{1};
    for (std::size_t n = 1; n < table.size(); ++n) table[n] = table[n - 1] / static_cast<Scalar>(n);
    return table;
  }();

  /// sum_k (-t^2)^k / (2k + order)!, to rounding for t < 1.
  static Scalar tail(std::size_t order, Scalar t2) {
    Scalar sum = 0;
    for (std::size_t n = order + 16; n >= order; n -= 2) sum = inverse_factorials[n] - t2 * sum;
    return sum;
  }
};

/// Rotations. A point is a unit quaternion (x, y, z, w); a step is a rotation vector in the body frame.
template <class Scalar>
struct SO3 {
  static constexpr int size = 4;
  static constexpr int tangent_size = 3;
  using Point = Eigen::Matrix<Scalar, 4, 1>;
  using Step = Eigen::Matrix<Scalar, 3, 1>;
  using Jacobian = Eigen::Matrix<Scalar, 3, 3>;
  using Quaternion = Eigen::Quaternion<Scalar>;

  static Point identity() { return Quaternion::Identity().coeffs(); }

  static Jacobian cross(const Step& w) {
    Jacobian m;
    m << 0, -w.z(), w.y(), w.z(), 0, -w.x(), -w.y(), w.x(), 0;
    return m;
  }

  static Quaternion exp(const Step& w) {
    const Scalar angle = w.norm();
    const Scalar gain = angle > 0 ? std::sin(angle / 2) / angle : Scalar(0.5);
    return Quaternion(std::cos(angle / 2), gain * w.x(), gain * w.y(), gain * w.z());
  }

  static Point integrate(const Point& x, const Step& w) { return (Quaternion(x) * exp(w)).normalized().coeffs(); }

  static Step difference(const Point& x, const Point& y) {
    const Quaternion turn = Quaternion(x).conjugate() * Quaternion(y);
    const Scalar sine = turn.vec().norm();
    if (sine == 0) return Step::Zero();
    return std::copysign(2 * std::atan2(sine, std::abs(turn.w())) / sine, turn.w()) * turn.vec();
  }

  /// Ad(exp(-w)), the derivative of x exp(w) in x.
  static Jacobian transport(const Step& w) { return exp(-w).toRotationMatrix(); }

  /// The derivative of x exp(w) in w.
  static Jacobian right_jacobian(const Step& w) {
    const AngleSeries<Scalar> series(w.squaredNorm());
    const Jacobian W = cross(w);
    return Jacobian::Identity() - series.a * W + series.b * W * W;
  }

  static Jacobian right_jacobian_inverse(const Step& w) { return right_jacobian(w).inverse(); }
};

/// Rigid motions. A point is a position and a unit quaternion; a step is a twist (linear, angular) in the body frame.
template <class Scalar>
struct SE3 {
  static constexpr int size = 7;
  static constexpr int tangent_size = 6;
  using Point = Eigen::Matrix<Scalar, 7, 1>;
  using Step = Eigen::Matrix<Scalar, 6, 1>;
  using Jacobian = Eigen::Matrix<Scalar, 6, 6>;

  static Point identity() { return Point::Unit(6); }

  static Point integrate(const Point& x, const Step& twist) {
    const Vector3 w = twist.template tail<3>();
    Point y;
    y << x.template head<3>() + attitude(x) * (Turn::right_jacobian(-w) * twist.template head<3>()),
        Turn::integrate(x.template tail<4>(), w);
    return y;
  }

  static Step difference(const Point& x, const Point& y) {
    const Vector3 w = Turn::difference(x.template tail<4>(), y.template tail<4>());
    const Vector3 offset = attitude(x).conjugate() * Vector3(y.template head<3>() - x.template head<3>());
    Step twist;
    twist << Turn::right_jacobian_inverse(-w) * offset, w;
    return twist;
  }

  static Jacobian transport(const Step& twist) {
    const Vector3 w = twist.template tail<3>();
    const Matrix3 back = Turn::transport(w);
    return triangular(back, -back * Turn::cross(Turn::right_jacobian(-w) * twist.template head<3>()));
  }

  static Jacobian right_jacobian(const Step& twist) {
    return triangular(Turn::right_jacobian(twist.template tail<3>()), coupling(twist));
  }

  static Jacobian right_jacobian_inverse(const Step& twist) {
    const Matrix3 inverse = Turn::right_jacobian_inverse(twist.template tail<3>());
    return triangular(inverse, -inverse * coupling(twist) * inverse);
  }

 private:
  using Turn = SO3<Scalar>;
  using Vector3 = typename Turn::Step;
  using Matrix3 = typename Turn::Jacobian;

  static Eigen::Quaternion<Scalar> attitude(const Point& x) { return Eigen::Quaternion<Scalar>(x.data() + 3); }

  static Jacobian triangular(const Matrix3& diagonal, const Matrix3& corner) {
    Jacobian m;
    m << diagonal, corner, Matrix3::Zero(), diagonal;
    return m;
  }

  /// The upper right block of the right Jacobian.
  static Matrix3 coupling(const Step& twist) {
    const AngleSeries<Scalar> series(twist.template tail<3>().squaredNorm());
    const Matrix3 V = Turn::cross(-twist.template head<3>());
    const Matrix3 W = Turn::cross(-twist.template tail<3>());
    const Matrix3 WV = W * V;
    const Matrix3 VW = WV.transpose();
    const Matrix3 WVW = WV * W;
    return V / 2 + series.b * (WV + VW + WVW) + series.c * (W * WV + VW * W - 3 * WVW) + series.d * (WVW * W + W * WVW);
  }
};

}  // namespace proxlq::detail::nlp
