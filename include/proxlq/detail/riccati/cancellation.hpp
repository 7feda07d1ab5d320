// Whether a block-sparse factorization that went through has lost its digits on the way.
#pragma once

#include <cmath>

#include "proxlq/detail/riccati/stage_task.hpp"

namespace proxlq::detail {

/// E^-1 can blow V up, and where R has no weight of its own, Rh can be nothing but rounding.
template <class Scalar>
PROXLQ_INLINE bool may_cancel(const StageTask<Scalar>& task, View<const Scalar> R) {
  bool suspect = task.shape.implicit;
  for (Index j = 0; j < R.cols; ++j) suspect |= !(R(j, j) > 0);
  return suspect;
}

/// For `has_cancelled`. It comes before the factorization, which may overwrite V.
template <class Scalar>
PROXLQ_NOINLINE void find_curvature_diagonal(const Algebra<Scalar>& algebra, const StageTask<Scalar>& task,
                                             LinkHessian<Scalar> V) {
  const StageShape& shape = task.shape;
  const Span<Scalar> diagonal = task.work.vector(ScratchVector::first, shape.next);
  if (V.form != CurvatureForm::whole) {
    const Span<Scalar> ones = task.work.vector(ScratchVector::second, shape.next);
    for (Index k = 0; k < shape.next; ++k) ones[k] = 1, diagonal[k] = 0;
    for (Index k = 0; k < shape.next && V.form == CurvatureForm::lower_root; ++k) {
      const Index below = shape.next - k;
      algebra.add_squares(diagonal.segment(k, below), V.matrix.block(k, k, below, 1), ones);
    }
    if (V.form == CurvatureForm::square_root) algebra.add_squares(diagonal, V.matrix, ones);
  } else {
    for (Index k = 0; k < shape.next; ++k) diagonal[k] = std::abs(V.matrix(k, k));
  }
}

/// Whether a pivot of Rh, or after E^-1 a diagonal entry of P, is what is left of much larger terms.
template <class Scalar>
PROXLQ_NOINLINE bool has_cancelled(const Algebra<Scalar>& algebra, const StageTask<Scalar>& task) {
  const StageShape& shape = task.shape;
  constexpr Scalar kAfterInverse = epsilon_power<Scalar>(3);
  const Scalar tolerance = shape.implicit ? kAfterInverse : kPivotTolerance<Scalar>;
  const Span<Scalar> diagonal = task.work.vector(ScratchVector::first, shape.next);

  // The terms of Rh's diagonal: |R| + B' |V| B
  const Span<Scalar> of_controls = task.work.vector(ScratchVector::second, shape.nu);
  for (Index j = 0; j < shape.nu; ++j) of_controls[j] = std::abs(task.hessian().R(j, j));
  algebra.add_squares(of_controls, transposed(view(task.data.B)), diagonal);
  for (Index j = 0; j < shape.nu; ++j) {
    if (tolerance * of_controls[j] * task.factors.inverse_diagonal()[j] > 1) return true;
    of_controls[j] = 1 / task.factors.inverse_diagonal()[j];
  }
  if (!shape.implicit) return false;

  // What the controls take off P's diagonal: Lx Dw Lx'
  const Span<Scalar> of_states = task.work.vector(ScratchVector::first, shape.nx);
  algebra.copy(of_states, {});
  algebra.add_squares(of_states, task.factors.Lx().segment(0, shape.nu), of_controls);
  for (Index i = 0; i < shape.nx; ++i) {
    if (tolerance * of_states[i] > std::abs(task.factors.P()(i, i)) + std::abs(task.hessian().Q(i, i))) return true;
  }
  return false;
}

}  // namespace proxlq::detail
