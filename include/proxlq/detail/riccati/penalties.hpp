// The regularisation that a factorization applies.
#pragma once

#include <algorithm>

#include "proxlq/detail/riccati/shape.hpp"

namespace proxlq::detail {

/// The caller's mu, and on top of it a *proximal level*: a least mu for each row that may need one, as a share of its
/// squared scale. Proximal factors only precondition the caller's problem.
template <class Scalar>
struct Penalties {
  Scalar dynamics = 0;
  Scalar constraints = 0;
  Scalar hessian = 0;
  const Scalar* rows = nullptr;      ///< One for each constraint row, in place of `constraints`.
  const Scalar* diagonal = nullptr;  ///< A stacked vector, whose states and controls are added to `hessian`.

  Scalar proximal_level = 0;
  const Scalar* scales = nullptr;  ///< A stacked vector; read only under a proximal level.

  /// What is added to the diagonal of Q or R, for the unknown at `position` of a stacked vector.
  Scalar shift(Index position) const { return diagonal != nullptr ? hessian + diagonal[position] : hessian; }

  /// Those of a stage's states and controls, in `scratch` if they must be computed. Null if there are none.
  PROXLQ_INLINE const Scalar* shifts(const StageShape& stage, Scalar* scratch) const {
    if (hessian == 0) return diagonal != nullptr ? diagonal + stage.x() : nullptr;
    for (Index i = 0; i < stage.nx + stage.nu; ++i) scratch[i] = shift(stage.x() + i);
    return scratch;
  }

  /// Adds those of the unknowns from `position` on to the diagonal of M.
  void add_shifts(View<Scalar> M, Index position) const {
    if (hessian == 0 && diagonal == nullptr) return;
    for (Index i = 0; i < M.cols; ++i) M(i, i) += shift(position + i);
  }

  Scalar asked(const StageShape& stage, Index i) const {
    return rows != nullptr ? rows[stage.first_row + i] : constraints;
  }

  /// The mu of constraint row i.
  Scalar row(const StageShape& stage, Index i) const { return with_proximal(asked(stage, i), stage.multiplier() + i); }

  /// Whether a constraint row of this stage has no mu at all.
  bool has_exact_row(const StageShape& stage) const {
    bool any = false;
    for (Index i = 0; i < stage.nc; ++i) any = any || row(stage, i) == 0;
    return any;
  }

  /// `mu`, raised to the proximal level of the row at `position` of a stacked vector.
  Scalar with_proximal(Scalar mu, Index position) const {
    if (proximal_level == 0) return mu;
    const Scalar scale = scales[position];
    if (scale == 0) return mu > 0 ? mu : 1;  // an all-zero row
    return larger(mu, proximal_level * scale * scale);
  }
};

}  // namespace proxlq::detail
