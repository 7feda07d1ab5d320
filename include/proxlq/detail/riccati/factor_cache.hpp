// Where a stage keeps the factors that only implicit, regularised or dense stages have.
#pragma once

#include "proxlq/detail/linalg/algebra.hpp"

namespace proxlq::detail {

/// Moves matrices, without their padding, between scratch memory and a stage's factor cache. A stage whose cache
/// is too small computes the same factors again when it needs them: that is slower, but it neither allocates nor
/// changes a bit.
template <class Scalar>
class FactorCache {
 public:
  enum class Transfer { save, load };

  static Index triangle_size(Index size) {
    Index total = 0;
    for (Index j = 0; j + 1 < size; j += kStrip) total += (size - j - 1) * smaller(kStrip, size - j - 1);
    return total;
  }

  FactorCache(const Algebra<Scalar>& algebra, Scalar* memory, Transfer direction)
      : algebra_(algebra), next_(memory), direction_(direction) {}

  void transfer(View<Scalar> matrix) {
    const View<Scalar> kept{next_, matrix.rows, matrix.cols, matrix.rows};
    if (direction_ == Transfer::save) {
      algebra_.copy(kept, matrix);
    } else {
      algebra_.copy(matrix, kept);
    }
    next_ += matrix.rows * matrix.cols;
  }

  /// The part below the diagonal, in strips.
  void transfer_lower(View<Scalar> matrix) {
    for (Index j = 0; j + 1 < matrix.cols; j += kStrip) {
      const Index below = matrix.rows - j - 1;
      transfer(matrix.block(j + 1, j, below, smaller(kStrip, below)));
    }
  }

 private:
  static constexpr Index kStrip = 4;

  Algebra<Scalar> algebra_;
  Scalar* next_;
  Transfer direction_;
};

}  // namespace proxlq::detail
