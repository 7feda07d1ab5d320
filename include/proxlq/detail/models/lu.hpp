// An LU factorization with partial pivoting, for the small and often sparse Jacobians inside a stage. It never
// allocates.
#pragma once

#include <cmath>
#include <utility>
#include <vector>

#include "proxlq/detail/models/small_blocks.hpp"

namespace proxlq::detail::nlp {

/// to += factor * from
template <class Scalar>
PROXLQ_INLINE void add_multiple(Scalar* to, Scalar factor, const Scalar* from, Index count) {
  if (factor == 0) return;
  if (count > kSmallBlock) {
    Eigen::Map<Vector<Scalar>>(to, count) += factor * Eigen::Map<const Vector<Scalar>>(from, count);
  } else {
    for (Index i = 0; i < count; ++i) to[i] += factor * from[i];
  }
}

template <class Scalar>
PROXLQ_INLINE Scalar dot_of(const Scalar* a, const Scalar* b, Index count) {
  Scalar sum = 0;
  for (Index i = 0; i < count; ++i) sum += a[i] * b[i];
  return sum;
}

/// out += W' H W. `half` has the size of W.
template <class Scalar>
void add_congruence(const Matrix<Scalar>& H, const Matrix<Scalar>& W, Matrix<Scalar>& half, Matrix<Scalar>& out) {
  half.setZero();
  for (Index j = 0; j < W.cols(); ++j) {
    for (Index k = 0; k < W.rows(); ++k) add_multiple(&half(0, j), W(k, j), &H(0, k), W.rows());
    for (Index i = 0; i <= j; ++i) {
      const Scalar entry = dot_of(&W(0, i), &half(0, j), W.rows());
      out(i, j) += entry;
      if (i < j) out(j, i) += entry;
    }
  }
}

template <class Scalar>
class Lu {
 public:
  explicit Lu(Index size) : matrix(Matrix<Scalar>::Zero(size, size)), pivots_(static_cast<std::size_t>(size)) {}

  /// In place, with the reciprocals of U's diagonal. False if the matrix is singular or not finite.
  bool factor() {
    const Index n = matrix.rows();
    for (Index k = 0; k < n; ++k) {
      Scalar* const column = matrix.data() + k * n;
      Index pivot = k;
      for (Index i = k + 1; i < n; ++i) pivot = std::abs(column[i]) > std::abs(column[pivot]) ? i : pivot;
      if (column[pivot] == 0 || !std::isfinite(column[pivot])) return false;
      pivots_[static_cast<std::size_t>(k)] = pivot;
      for (Index j = 0; j < n && pivot != k; ++j) std::swap(matrix(k, j), matrix(pivot, j));
      const Scalar reciprocal = column[k] = 1 / column[k];
      for (Index i = k + 1; i < n; ++i) column[i] *= reciprocal;
      for (Scalar* later = column + n; later < matrix.data() + n * n; later += n)
        add_multiple(later + k + 1, -later[k], column + k + 1, n - k - 1);
    }
    return true;
  }

  void solve(Scalar* x) const {
    const Index n = matrix.rows();
    const Scalar* const a = matrix.data();
    for (Index k = 0; k < n; ++k) std::swap(x[k], x[pivots_[static_cast<std::size_t>(k)]]);
    for (Index k = 0; k < n; ++k) add_multiple(x + k + 1, -x[k], a + k * n + k + 1, n - k - 1);
    for (Index k = n - 1; k >= 0; --k) x[k] *= a[k * n + k], add_multiple(x, -x[k], a + k * n, k);
  }

  void solve_transposed(Scalar* x) const {
    const Index n = matrix.rows();
    const Scalar* const a = matrix.data();
    for (Index k = 0; k < n; ++k) x[k] = (x[k] - dot_of(a + k * n, x, k)) * a[k * n + k];
    for (Index k = n - 1; k >= 0; --k) x[k] -= dot_of(a + k * n + k + 1, x + k + 1, n - k - 1);
    for (Index k = n - 1; k >= 0; --k) std::swap(x[k], x[pivots_[static_cast<std::size_t>(k)]]);
  }

  Matrix<Scalar> matrix;

 private:
  std::vector<Index> pivots_;
};

}  // namespace proxlq::detail::nlp
