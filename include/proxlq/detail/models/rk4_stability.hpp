// Whether a step of RK4 blows a fast mode up.
#pragma once

#include "proxlq/detail/linalg/spectral_radius.hpp"

namespace proxlq::detail::nlp {

template <class Scalar>
class Rk4Stability {
 public:
  explicit Rk4Stability(Index nx = 0) : jacobian(Matrix<Scalar>::Zero(nx, nx)), work_(jacobian), spare_(jacobian) {}

  /// Null if the step is stable. Its region of stability holds the left half of the disc of radius 2.6. Beyond that,
  /// its own map 1 + z + z^2 / 2 + z^3 / 6 + z^4 / 24 decides.
  const char* warning() {
    constexpr int kSquarings = 16;
    if (!spectral_radius_exceeds(Scalar(2.6), kSquarings, work_ = jacobian, spare_)) return nullptr;
    work_.setIdentity();
    for (int k = 4; k > 0; --k) {
      spare_ = jacobian.lazyProduct(work_);
      work_ = spare_ / static_cast<Scalar>(k), work_.diagonal().array() += 1;
    }
    if (!spectral_radius_exceeds(Scalar(1.001), kSquarings, work_, spare_)) return nullptr;
    return "the step of RK4 is unstable here, since the model is too stiff for it; use the integrator radau, or more "
           "steps";
  }

  Matrix<Scalar> jacobian;  ///< Of the rate in x, times the step.

 private:
  Matrix<Scalar> work_, spare_;
};

}  // namespace proxlq::detail::nlp
