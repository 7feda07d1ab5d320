// Whether a block-sparse factorization that went through has lost its digits on the way.
#pragma once

#include <algorithm>
#include <cmath>

#include "proxlq/stage/stage_task.hpp"

namespace proxlq::detail {

/// E^-1 can blow V up, and where R has no weight of its own, Rh can be nothing but rounding.
template <class Scalar>
PROXLQ_INLINE bool may_cancel(const StageTask<Scalar>& task) {
  bool suspect = task.shape.implicit;
  for (Index j = 0; j < task.shape.nu; ++j) suspect |= !(task.data.R(j, j) > 0);
  return suspect;
}

/// Whether a pivot of Rh, or after E^-1 a diagonal entry of P, is what is left of much larger terms. A quick bound on
/// those terms clears most entries.
template <class Scalar>
PROXLQ_NOINLINE bool has_cancelled(const Algebra<Scalar>& algebra, const StageTask<Scalar>& task,
                                   View<const Scalar> V) {
  const StageShape& shape = task.shape;
  const Scalar tolerance = shape.implicit ? epsilon_power<Scalar>(3) : kPivotTolerance<Scalar>;
  const View<const Scalar> B = view(task.data.B);
  const View<const Scalar> Y = task.factors.gain_transposed();
  Scalar largest_V = 0;
  for (Index k = 0; k < shape.next; ++k) largest_V = larger(largest_V, std::abs(V(k, k)));
  Scalar squares_of_Y = 0;
  for (Index j = 0; j < shape.nu; ++j) {
    if (shape.implicit) squares_of_Y += algebra.magnitude_of_products(Y.column(j), Y.column(j));
    const Scalar share = tolerance * task.factors.inverse_diagonal[j] * task.factors.inverse_diagonal[j];
    Scalar terms = std::abs(task.data.R(j, j));
    if (share * (terms + largest_V * algebra.magnitude_of_products(B.column(j), B.column(j))) <= 1) continue;
    for (Index k = 0; k < shape.next; ++k) terms += B(k, j) * B(k, j) * std::abs(V(k, k));
    if (share * terms > 1) return true;
  }
  for (Index i = 0; i < shape.nx && shape.implicit; ++i) {
    const Scalar left = std::abs(task.factors.P(i, i)) + std::abs(task.data.Q(i, i));
    if (tolerance * squares_of_Y <= left) continue;
    Scalar terms = 0;
    for (Index j = 0; j < shape.nu; ++j) terms += Y(i, j) * Y(i, j);
    if (tolerance * terms > left) return true;
  }
  return false;
}

}  // namespace proxlq::detail
