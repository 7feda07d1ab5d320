// The inverse of a square matrix, by Gauss-Jordan elimination on its columns.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "proxlq/linalg/algebra.hpp"

namespace proxlq::detail {

/// Inverts a padded matrix in place. Pivots are chosen along each row, relative to their column's size. kBlock steps
/// at a time are worked out on a copy of their rows, and then applied to the whole matrix as one product.
template <class Scalar>
class Inversion {
 public:
  static constexpr Index kBlock = kExchangeColumns;
  static constexpr Index kScratchColumns = 2 * kBlock + 2;

  /// `scratch` is padded, with M's rows and kScratchColumns columns.
  Inversion(const Algebra<Scalar>& algebra, View<Scalar> M, View<Scalar> scratch)
      : algebra_(algebra), M_(M), scratch_(scratch) {}

  /// False if a pivot is zero or not finite.
  PROXLQ_NOINLINE bool run() const {
    const Index size = M_.rows;
    for (Index j = 0; j < size; ++j) weights()[j] = inverse_or_zero(algebra_.magnitude(M_.column(j)));
    for (Index first = 0; first < size; first += kBlock) {
      if (!eliminate_block(first, smaller(kBlock, size - first))) return false;
    }
    for (Index k = size - 1; k >= 0; --k) {
      const auto j = static_cast<Index>(swaps()[k]);
      for (Index i = 0; i < size && j != k; ++i) std::swap(M_(k, i), M_(j, i));
    }
    return true;
  }

 private:
  Span<Scalar> weights() const { return scratch_.column(2 * kBlock); }
  Span<Scalar> swaps() const { return scratch_.column(2 * kBlock + 1); }

  bool eliminate_block(Index first, Index count) const {
    const Index size = M_.rows;
    const View<Scalar> rows = scratch_.segment(0, count);  // transposed
    const View<Scalar> pivots = scratch_.segment(kBlock, count);
    algebra_.transpose(rows, M_.block(first, 0, count, size));
    for (Index i = 0; i < count; ++i) {
      if (!eliminate_row(rows, i, first + i)) return false;
    }
    // Each other row now is its part off the block, plus its part on the block times the eliminated rows.
    algebra_.copy(pivots, M_.segment(first, count));
    algebra_.clear(M_.segment(first, count));
    algebra_.product(M_, M_, plus(pivots, transposed(rows)));
    algebra_.transpose(M_.block(first, 0, count, size), rows);
    return true;
  }

  /// The pivot of row k, among its entries from k on, or -1. The diagonal one serves if it holds a third of them.
  Index choose_pivot(Span<const Scalar> row, Index k) const {
    const Index rest = row.size - k;
    const Scalar total = algebra_.magnitude_of_products(row.segment(k, rest), weights().segment(k, rest));
    if (!(total > 0 && is_finite(total))) return -1;
    Index best = k;
    Scalar largest = std::abs(row[k]) * weights()[k];
    if (3 * largest >= total) return k;
    for (Index j = k + 1; j < row.size; ++j) {
      const Scalar value = std::abs(row[j]) * weights()[j];
      if (value > largest) {
        best = j;
        largest = value;
      }
    }
    return best;
  }

  /// Step k, on the block's rows alone. Column i of `rows` is row k.
  bool eliminate_row(View<Scalar> rows, Index i, Index k) const {
    const Index size = M_.rows;
    const Index best = choose_pivot(rows.column(i), k);
    if (best < 0) return false;
    swaps()[k] = static_cast<Scalar>(best);
    if (best != k) {
      std::swap_ranges(&M_(0, k), &M_(0, k) + size, &M_(0, best));
      for (Index c = 0; c < rows.cols; ++c) std::swap(rows(k, c), rows(best, c));
      std::swap(weights()[k], weights()[best]);
    }
    algebra_.exchange(rows, k, i);
    return true;
  }

  Algebra<Scalar> algebra_;
  View<Scalar> M_;
  View<Scalar> scratch_;
};

}  // namespace proxlq::detail
