// What the two stage factorizations share: their inputs and their outputs.
//
// Given the next stage's cost-to-go 1/2 x'P x + p'x, a stage eliminates w = (u, multiplier), the next costate and the
// next state. It leaves its own cost-to-go, and the law w = k + K x.
#pragma once

#include "proxlq/detail/riccati/penalties.hpp"
#include "proxlq/detail/riccati/plan.hpp"
#include "proxlq/detail/riccati/thin_record.hpp"
#include "proxlq/detail/riccati/workspace.hpp"
#include "proxlq/result.hpp"

namespace proxlq::detail {

/// A pivot below this share of the entry that it came from is rounding.
template <class Scalar>
constexpr Scalar kPivotTolerance = 32 * kEpsilon<Scalar>;

/// Rows without a mu may be dependent, and after a few small pivots the zero that shows it can be far above epsilon.
/// Their multipliers would be huge, and would hide any error. So such rows must keep their pivots above this share.
template <class Scalar>
constexpr Scalar kExactRowPivot = epsilon_power<Scalar>(3);

/// The weights of a stage: its own, or those that lie side by side at `others` unless that is null.
template <class Scalar>
struct Hessian {
  PROXLQ_INLINE Hessian(const Stage<Scalar>& own, const StageShape& at, const Scalar* others)
      : Q{others != nullptr ? others : own.Q.data(), at.nx, at.nx, at.nx},
        S{others != nullptr ? others + at.nx * at.nx : own.S.data(), at.nx, at.nu, at.nx},
        R{others != nullptr ? others + at.nx * (at.nx + at.nu) : own.R.data(), at.nu, at.nu, at.nu} {}

  View<const Scalar> Q, S, R;
};

/// What a backward step leaves for the forward one. The factors say how k makes the constant part of w.
template <class Block>
struct Affine {
  Block p;
  Block k;
};

template <class Scalar>
struct StageFactors {
  const StagePlan<Scalar>& plan;
  Scalar* memory;
  Span<Scalar> cache;
  bool& is_dense;     ///< Then Lx is K' itself, and k is the constant part of w.
  int& series_terms;  ///< See damping.hpp.
  ThinRecord<Scalar>& thin;
  ThinEntry<Scalar>* thin_memory;

  PROXLQ_INLINE Index gains() const { return plan.layout.nu + plan.layout.nc; }
  PROXLQ_INLINE View<Scalar> P() const { return {memory, plan.layout.nx, plan.layout.nx, plan.layout.P_stride}; }

  /// [Lx; Lw], and the inverse of Dw; see sparse_stage.hpp.
  PROXLQ_INLINE View<Scalar> columns() const {
    return {memory + plan.columns, plan.layout.top + gains(), gains(), plan.layout.stride};
  }
  PROXLQ_INLINE View<Scalar> Lx() const { return columns().top(plan.layout.nx); }
  PROXLQ_INLINE Triangle<Scalar> triangle() const { return {columns().block(plan.layout.top, 0, gains(), gains())}; }
  PROXLQ_INLINE Span<Scalar> inverse_diagonal() const { return {memory + plan.inverse_diagonal, gains()}; }

  /// Room for those of one vector.
  PROXLQ_INLINE Affine<Span<Scalar>> affine() const {
    return {{memory + plan.p, plan.layout.nx}, {memory + plan.k, gains()}};
  }

  /// out = K'
  void find_gain(const Algebra<Scalar>& algebra, View<Scalar> out) const {
    algebra.copy(out, Lx());
    if (!is_dense) algebra.solve_back_negated(out, triangle());
  }

  /// out = the constant part of w, for a panel.
  void find_constant(const Algebra<Scalar>& algebra, View<Scalar> out, View<const Scalar> k) const {
    if (is_dense) return algebra.copy(out, k);
    algebra.scale(out, k, -1, inverse_diagonal());
    algebra.solve_back_negated(out, triangle());
  }
};

template <class Scalar>
struct StageTask {
  const Stage<Scalar>& data;
  const StageShape& shape;
  const Penalties<Scalar>& mu;
  const Scalar* weights;  ///< See Hessian.
  StageFactors<Scalar> factors;
  Scalar* next_P_data;
  Workspace<Scalar>& work;

  PROXLQ_INLINE Hessian<Scalar> hessian() const { return {data, shape, weights}; }
  PROXLQ_INLINE View<Scalar> next_P() const {
    return {next_P_data, shape.next, shape.next, factors.plan.layout.V_stride};
  }
  PROXLQ_INLINE bool has_plain_link() const { return mu.dynamics == 0 && !shape.implicit; }
};

/// The matrix V by which a link weighs A x + B u.
template <class Scalar>
struct LinkHessian {
  View<const Scalar> matrix;
  CurvatureForm form = CurvatureForm::whole;
};

/// The linear terms of a stage: vectors, or panels of them. A null panel is zero.
template <class Block>
struct LinearTerms {
  Const<Block> q, r, h, f;
  Const<Block> next_p;
};

/// Which linear terms a step reads.
enum class Needs { all, all_but_q, dynamics };

/// What a forward step writes.
template <class Block>
struct StageUnknowns {
  Block u, multiplier, next_costate, next_x;
};

/// Intermediate results of a backward step, from which the terms of the value function in a parameter follow.
template <class Block>
struct Reduced {
  Const<Block> link;
  Const<Block> own;
};

/// sigma += M x, or the lower triangle of Sigma += M X'.
template <class Scalar>
PROXLQ_INLINE void add_coupling(const Algebra<Scalar>& algebra, Span<Scalar> sigma, View<const Scalar> M,
                                Span<const Scalar> x) {
  algebra.multiply(sigma, sigma, M, x);
}

template <class Scalar>
PROXLQ_INLINE void add_coupling(const Algebra<Scalar>& algebra, View<Scalar> Sigma, View<const Scalar> M,
                                View<const Scalar> X) {
  if (X.data != nullptr) algebra.symmetric_update(Sigma, Sigma, plus(X, transposed(M)));
}

/// out = start + P x, for a cost-to-go matrix.
template <class Block, class Scalar>
PROXLQ_INLINE void multiply_cost_to_go(const Algebra<Scalar>& algebra, Block out, Const<Block> start, View<Scalar> P,
                                       Const<Block> x) {
  if (!is_triangular(algebra.padding(), P.rows)) {
    algebra.multiply(out, start, P, x);
  } else {
    algebra.multiply_symmetric(out, start, P, x);
  }
}

}  // namespace proxlq::detail
