// The contract of the kernels that add to the residual of a symmetric system, and to the magnitudes of its terms.
#pragma once

#include "proxlq/types.hpp"

namespace proxlq::detail {

/// A block M of a symmetric matrix, with the parts of a vector z that it meets and of the sums that it adds to:
/// `sums` gets M z, and `terms` gets |M| |z|.
template <class Scalar>
struct ResidualPart {
  const Scalar* z;
  Scalar* sums;
  Scalar* terms;
};

/// The blocks of a stage, not padded. Its rows of x, u and the multipliers follow each other from `x` on, and those of
/// its dynamics begin at `y`.
template <class Scalar>
struct StageBlocks {
  Index nx, nu, nc, ny;
  Index x, y;
  const Scalar *Q, *S, *R, *C, *D, *A, *B;
  const Scalar *costate, *next_x;  ///< What an explicit link subtracts from the rows at x and at y; or null.
};

}  // namespace proxlq::detail
