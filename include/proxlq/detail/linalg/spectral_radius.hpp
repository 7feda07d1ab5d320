// Gelfand's formula: the spectral radius is the limit of |M^k|^(1/k), and no term lies below it.
#pragma once

#include <cmath>

#include "proxlq/types.hpp"

namespace proxlq::detail {

/// By repeated squaring, which spends `matrix` and `spare`. After k of them, the estimate is too large by about
/// log(cond) / 2^k. A matrix that is not finite gives false.
template <class Scalar>
bool spectral_radius_exceeds(Scalar bound, int squarings, Matrix<Scalar>& matrix, Matrix<Scalar>& spare) {
  Scalar log_estimate = 0, share = 1;
  for (int k = 0;; ++k, share /= 2) {
    const Scalar norm = matrix.norm();
    if (!(norm > 0) || !std::isfinite(norm)) return false;
    log_estimate += share * std::log(norm);
    if (log_estimate <= std::log(bound)) return false;
    if (k == squarings) return true;
    spare = matrix / norm;
    matrix = spare.lazyProduct(spare);
  }
}

}  // namespace proxlq::detail
