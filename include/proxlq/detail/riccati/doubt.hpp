// Whether the factors of a stage can be trusted without measuring the answer that they give.
#pragma once

#include <algorithm>
#include <cmath>

#include "proxlq/detail/riccati/stage_task.hpp"

namespace proxlq::detail {

/// The dense step chooses its pivots by the next P's diagonal. Where no weight of the data stands behind an entry of
/// it, that may be rounding, and the step then divides by it.
template <class Scalar>
bool lacks_weight(View<const Scalar> next_P, View<const Scalar> next_Q, Scalar shift) {
  bool lacks = false;
  for (Index i = 0; i < next_P.cols; ++i) {
    const Scalar weight = std::abs(next_Q(i, i)) + shift;
    lacks |= weight == 0 || std::abs(next_P(i, i)) < kExactRowPivot<Scalar> * weight;
  }
  return lacks;
}

/// Whether a control's pivot may be rounding that the factorization cannot see: that of an earlier small pivot, or of a
/// next P that is itself what a cancellation left. A pivot is beyond doubt if it is not far below a weight of the data:
/// the control's own, or else those of the states that it drives. `next_Q` is the next stage's.
template <class Scalar>
PROXLQ_NOINLINE bool has_doubtful_pivot(const Algebra<Scalar>& algebra, const StageTask<Scalar>& task,
                                        View<const Scalar> next_Q) {
  const StageShape& shape = task.shape;
  const View<const Scalar> R = task.hessian().R;
  if (task.factors.is_dense) {
    if (lacks_weight<Scalar>(task.next_P(), next_Q, task.mu.hessian)) return true;
    const View<Scalar> L = algebra.padding().matrix(task.work.scratch(), shape.nu, shape.nu);
    algebra.copy(L, R), task.mu.add_shifts(L, shape.u());
    return !algebra.square_root(L, task.work.vector(ScratchVector::first, shape.nu), L, kExactRowPivot<Scalar>);
  }
  for (Index j = 0; j < shape.nu; ++j) {
    Scalar weight = R(j, j) + task.mu.shift(shape.u() + j), terms = weight;
    if (!(weight > 0)) {
      weight = terms = 0;
      for (Index i = 0; i < shape.next && !shape.implicit; ++i) {
        const Scalar square = task.data.B(i, j) * task.data.B(i, j);
        weight += square * std::abs(next_Q(i, i)), terms += square * std::abs(task.next_P()(i, i));
      }
    }
    if (weight == 0 || kExactRowPivot<Scalar> * larger(weight, terms) * task.factors.inverse_diagonal()[j] > 1)
      return true;
  }
  return false;
}

/// Whether a row without a mu is met by so weak a control that its terms drown half the digits of the rest of P. A D
/// that is zero but for rounding does that.
template <class Scalar>
PROXLQ_NOINLINE bool has_towering_row(const StageTask<Scalar>& task) {
  const StageShape& shape = task.shape;
  const View<const Scalar> Lx = task.factors.Lx().segment(shape.nu, shape.nc);
  const Span<Scalar> of_rows = task.work.vector(ScratchVector::first, shape.nx);
  std::fill_n(of_rows.data, shape.nx, Scalar(0));
  for (Index i = 0; i < shape.nc; ++i) {
    if (task.mu.row(shape, i) != 0) continue;
    const Scalar pivot = task.factors.is_dense ? 0 : -1 / guarded(task.factors.inverse_diagonal()[shape.nu + i]);
    for (Index j = 0; j < shape.nx; ++j)
      of_rows[j] += Lx(j, i) * (task.factors.is_dense ? task.data.C(i, j) : pivot * Lx(j, i));
  }

  // What the dense step leaves of P also has the row's cross terms, which lie halfway between the two.
  const Scalar share = task.factors.is_dense ? epsilon_power<Scalar>(2) : kSqrtEpsilon<Scalar>;
  bool towers = false;
  for (Index j = 0; j < shape.nx; ++j) towers |= std::abs(task.factors.P()(j, j) - of_rows[j]) < share * of_rows[j];
  return towers;
}

/// A quick test that rules out a doubtful pivot for nearly every stage.
template <class Scalar>
PROXLQ_INLINE bool has_weighty_pivots(const StageTask<Scalar>& task) {
  const View<const Scalar> R = task.hessian().R;
  bool weighty = !task.factors.is_dense;
  for (Index j = 0; j < R.cols && weighty; ++j) {
    weighty = R(j, j) > 0 && R(j, j) * task.factors.inverse_diagonal()[j] < 1 / kExactRowPivot<Scalar>;
  }
  return weighty;
}

}  // namespace proxlq::detail
