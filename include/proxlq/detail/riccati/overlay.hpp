// What an outer solver lays over a problem's blocks.
#pragma once

#include "proxlq/detail/riccati/shape.hpp"

namespace proxlq::detail {

/// The weights of a stage, as they are to be factored.
template <class Scalar>
struct Hessian {
  View<const Scalar> Q, S, R;
};

/// A stage with limited rows is seen in two ways. For residuals, units and certificates they are stacked under C and
/// D. For factorizations they are folded into Q, S and R, and leave a gap in the long vector.
template <class Scalar>
struct Overlay {
  const Scalar* stacked = nullptr;  ///< C and then D of each stage, from first_row * width on.
  const Scalar* folded = nullptr;   ///< Q, S and R of each stage that has a gap, from first_fold * width^2 on.
  Index width = 0;
  const Scalar* zeros = nullptr;  ///< If there are any, they stand in for the own weights of every stage.

  PROXLQ_INLINE View<const Scalar> C(const Stage<Scalar>& data, const StageShape& at) const {
    return {stacked != nullptr ? stacked + at.first_row * width : data.C.data(), at.nc, at.nx, at.nc};
  }

  PROXLQ_INLINE View<const Scalar> D(const Stage<Scalar>& data, const StageShape& at) const {
    return {stacked != nullptr ? stacked + at.first_row * width + at.nc * at.nx : data.D.data(), at.nc, at.nu, at.nc};
  }

  PROXLQ_INLINE Hessian<Scalar> hessian(const Stage<Scalar>& data, const StageShape& at) const {
    const Scalar *Q = data.Q.data(), *S = data.S.data(), *R = data.R.data();
    if (zeros != nullptr) Q = S = R = zeros;
    if (at.gap > 0) Q = folded + at.first_fold * width * width, S = Q + at.nx * at.nx, R = S + at.nx * at.nu;
    return {{Q, at.nx, at.nx, at.nx}, {S, at.nx, at.nu, at.nx}, {R, at.nu, at.nu, at.nu}};
  }
};

}  // namespace proxlq::detail
