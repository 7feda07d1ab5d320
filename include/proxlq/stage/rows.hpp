// Where a stage's constraint rows lie.
#pragma once

#include "proxlq/stage/shape.hpp"

namespace proxlq::detail {

/// They are the problem's own C and D, unless an outer solver has stacked more rows under them.
template <class Scalar>
struct RowSource {
  const Scalar* stacked = nullptr;  ///< C and then D of each stage, from first_row * width on.
  Index width = 0;

  PROXLQ_INLINE View<const Scalar> C(const Stage<Scalar>& data, const StageShape& at) const {
    return {stacked != nullptr ? stacked + at.first_row * width : data.C.data(), at.nc, at.nx, at.nc};
  }

  PROXLQ_INLINE View<const Scalar> D(const Stage<Scalar>& data, const StageShape& at) const {
    return {stacked != nullptr ? stacked + at.first_row * width + at.nc * at.nx : data.D.data(), at.nc, at.nu, at.nc};
  }
};

}  // namespace proxlq::detail
