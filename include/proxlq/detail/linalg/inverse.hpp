// The inverse of a square matrix.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "proxlq/detail/linalg/algebra.hpp"

namespace proxlq::detail {

/// The column of the largest entry in row k from the diagonal on, relative to its column's size; or -1.
template <class Scalar>
Index choose_pivot(View<Scalar> M, Span<Scalar> weights, Index k) {
  Index best = -1;
  Scalar largest = 0;
  for (Index j = k; j < M.cols; ++j) {
    const Scalar value = std::abs(M(k, j)) * weights[j];
    if (value > largest) best = j, largest = value;
  }
  return is_finite(largest) ? best : -1;
}

/// M = -M^-1, by Gauss-Jordan elimination on its columns, with pivots chosen along each row. `scratch` has two columns.
template <class Scalar>
PROXLQ_COLD bool invert_with_pivots(const Algebra<Scalar>& algebra, View<Scalar> M, View<Scalar> scratch) {
  const Span<Scalar> weights = scratch.column(0);
  const Span<Scalar> swaps = scratch.column(1);
  for (Index j = 0; j < M.cols; ++j) weights[j] = inverse_or_zero(algebra.magnitude(M.column(j)));
  for (Index k = 0; k < M.cols; ++k) {
    const Index best = choose_pivot(M, weights, k);
    if (best < 0) return false;
    swaps[k] = static_cast<Scalar>(best);
    if (best != k) std::swap_ranges(&M(0, k), &M(0, k) + M.rows, &M(0, best));
    std::swap(weights[k], weights[best]);
    const Scalar inverse = 1 / std::exchange(M(k, k), Scalar(-1));
    algebra.add_scaled(M.column(k), {}, inverse, M.column(k));
    for (Index j = 0; j < M.cols; ++j) {
      if (j != k && M(k, j) != 0)
        algebra.add_scaled(M.column(j), M.column(j), -std::exchange(M(k, j), Scalar(0)), M.column(k));
    }
  }
  for (Index k = M.cols - 1; k >= 0; --k) {
    const auto j = static_cast<Index>(swaps[k]);
    for (Index i = 0; i < M.cols && j != k; ++i) std::swap(M(k, i), M(j, i));
  }
  return true;
}

/// out = -M^-T. `out` is padded, with room for whole blocks of columns, and `scratch` is a padded block of columns with
/// as many rows. False if a pivot is zero or not finite.
template <class Scalar>
bool invert_transposed(const Algebra<Scalar>& algebra, View<Scalar> out, View<const Scalar> M, View<Scalar> scratch) {
  if (algebra.kernels().invert_transposed(out, M, scratch.data)) return true;
  algebra.transpose(out, M);
  return invert_with_pivots(algebra, out, scratch);
}

}  // namespace proxlq::detail
