// Makes the Hessian of one stage positive semidefinite, by the modified Cholesky factorization of Gill and Murray
// (1974). It adds to the diagonal alone, and nothing if the Hessian is semidefinite already.
#pragma once

#include <cmath>

#include "proxlq/detail/base/numbers.hpp"
#include "proxlq/problem.hpp"

namespace proxlq::detail::nlp {

template <class Scalar>
class Convexifier {
 public:
  /// `room` is square, with a row for each state and control.
  Convexifier(Stage<Scalar>& stage, Matrix<Scalar>& room)
      : stage_(stage), H_(room), nx_(stage.Q.rows()), size_(room.rows()) {}

  /// Whether it is so up to the rounding of its entries. That does not depend on their units.
  bool is_convex() const {
    if (is_dominant()) return true;
    load();
    for (Index j = 0; j < size_; ++j) H_(j, j) += kMargin * static_cast<Scalar>(size_) * std::abs(H_(j, j));
    for (Index j = 0; j < size_; ++j) {
      if (!(H_(j, j) > 0) && !H_.col(j).tail(size_ - j).isZero(0)) return false;
      eliminate(j, H_(j, j));
    }
    return true;
  }

  /// `scale` holds the typical size of each variable. Returns the most that it added.
  Scalar convexify(const Scalar* scale) const {
    load();
    Scalar bound = 0, most = 0;  // No squared entry of the factor exceeds the bound.
    for (Index j = 0; j < size_; ++j) {
      for (Index i = j; i < size_; ++i)
        bound = larger(bound, std::abs(H_(i, j) *= scale[i] * scale[j]) / (i == j ? 1 : static_cast<Scalar>(size_)));
    }
    for (Index j = 0; j < size_; ++j) {
      Scalar pivot = std::abs(H_(j, j));
      for (Index i = j + 1; i < size_; ++i) pivot = larger(pivot, ratio_or_zero(H_(i, j), bound) * H_(i, j));
      const Scalar added = (pivot - H_(j, j)) / scale[j] / scale[j];
      diagonal(j) += added, most = larger(most, added);
      eliminate(j, pivot);
    }
    return most;
  }

 private:
  static constexpr Scalar kMargin = 4 * kEpsilon<Scalar>;

  Scalar& diagonal(Index j) const { return j < nx_ ? stage_.Q(j, j) : stage_.R(j - nx_, j - nx_); }

  /// Gershgorin's test, which settles the usual diagonal weights.
  bool is_dominant() const {
    const auto holds = [](const Matrix<Scalar>& M) {
      const Index size = M.rows();
      for (Index j = 0; j < size; ++j) {
        Scalar sum = 0;
        for (const Scalar *entry = &M(0, j), *end = entry + size; entry != end; ++entry) sum += std::abs(*entry);
        if (!(sum <= 2 * M(j, j))) return false;
      }
      return true;
    };
    return holds(stage_.R) && holds(stage_.Q) && stage_.S.isZero(0);
  }

  /// The lower triangle.
  void load() const {
    for (Index j = 0; j < size_; ++j) {
      for (Index i = j; i < nx_; ++i) H_(i, j) = stage_.Q(i, j);
      for (Index i = larger(j, nx_); i < size_; ++i)
        H_(i, j) = j < nx_ ? stage_.S(j, i - nx_) : stage_.R(i - nx_, j - nx_);
    }
  }

  void eliminate(Index j, Scalar pivot) const {
    const Scalar inverse = inverse_or_zero(pivot);
    const Scalar* const column = &H_(0, j);
    for (Index k = j + 1; k < size_; ++k) {
      const Scalar factor = column[k] * inverse;
      Scalar* const out = &H_(0, k);
      for (Index i = k; i < size_ && factor != 0; ++i) out[i] -= factor * column[i];
    }
  }

  Stage<Scalar>& stage_;
  Matrix<Scalar>& H_;
  Index nx_, size_;
};

}  // namespace proxlq::detail::nlp
