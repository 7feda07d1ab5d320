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
    load();
    for (Index j = 0; j < size_; ++j) H_(j, j) += kMargin * static_cast<Scalar>(size_) * std::abs(H_(j, j));
    for (Index j = 0; j < size_; ++j) {
      if (!(H_(j, j) > 0) && !H_.col(j).isZero(0)) return false;
      eliminate(j, H_(j, j));
    }
    return true;
  }

  /// `scale` holds the typical size of each variable. Returns the most that it added.
  Scalar convexify(const Scalar* scale) const {
    load();
    Scalar bound = 0, most = 0;  // No squared entry of the factor exceeds the bound.
    for (Index j = 0; j < size_; ++j) {
      for (Index i = 0; i < size_; ++i)
        bound = larger(bound, std::abs(H_(i, j) *= scale[i] * scale[j]) / (i == j ? 1 : static_cast<Scalar>(size_)));
    }
    for (Index j = next_pivot(); j >= 0; j = next_pivot()) {
      Scalar largest = 0;
      for (Index i = 0; i < size_; ++i) largest = larger<Scalar>(largest, i == j ? 0 : std::abs(H_(i, j)));
      const Scalar pivot = larger(std::abs(H_(j, j)), ratio_or_zero(largest, bound) * largest);
      const Scalar added = (pivot - H_(j, j)) / scale[j] / scale[j];
      diagonal(j) += added, most = larger(most, added);
      eliminate(j, pivot);
    }
    return most;
  }

 private:
  static constexpr Scalar kMargin = 4 * kEpsilon<Scalar>;

  Scalar& diagonal(Index j) const { return j < nx_ ? stage_.Q(j, j) : stage_.R(j - nx_, j - nx_); }

  void load() const {
    for (Index j = 0; j < size_; ++j) {
      for (Index i = j; i < size_; ++i)
        H_(i, j) = H_(j, i) = i < nx_ ? stage_.Q(i, j) : j < nx_ ? stage_.S(j, i - nx_) : stage_.R(i - nx_, j - nx_);
    }
  }

  /// The largest diagonal entry of a column that is not zero, or -1.
  Index next_pivot() const {
    Index best = -1;
    for (Index j = 0; j < size_; ++j) {
      if ((best < 0 || H_(j, j) > H_(best, best)) && !H_.col(j).isZero(0)) best = j;
    }
    return best;
  }

  /// Leaves row and column j zero.
  void eliminate(Index j, Scalar pivot) const {
    const Scalar inverse = inverse_or_zero(pivot);
    for (Index k = 0; k < size_; ++k) {
      const Scalar factor = k == j ? 0 : H_(k, j) * inverse;
      for (Index i = 0; i < size_ && factor != 0; ++i) H_(i, k) -= factor * H_(i, j);
    }
    for (Index k = 0; k < size_; ++k) H_(j, k) = H_(k, j) = 0;
  }

  Stage<Scalar>& stage_;
  Matrix<Scalar>& H_;
  Index nx_, size_;
};

}  // namespace proxlq::detail::nlp
