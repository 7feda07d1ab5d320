// What the two stage factorizations share: their inputs and their outputs.
//
// Given the next stage's cost-to-go 1/2 x'P x + p'x, a stage eliminates w = (u, multiplier), the next costate and the
// next state. It leaves its own cost-to-go, and the law w = k + K x.
#pragma once

#include "proxlq/result.hpp"
#include "proxlq/stage/penalties.hpp"
#include "proxlq/stage/workspace.hpp"

namespace proxlq::detail {

/// A cost-to-go matrix of many vectors is stored as its lower triangle and used through its Cholesky factor, which
/// saves a fifth of a stage's operations. For a smaller one the pivots take longer than that, and it is stored whole.
inline bool is_triangular(Padding padding, Index size) { return size >= 16 && 2 * size >= 11 * padding.width; }

/// A pivot below this share of the entry that it came from is rounding.
template <class Scalar>
constexpr Scalar kPivotTolerance = 32 * kEpsilon<Scalar>;

/// Rows without a mu may be dependent, and after a few small pivots the zero that shows it can be far above epsilon.
/// Their multipliers would be huge, and would hide any error. So such rows must keep their pivots above this share.
template <class Scalar>
constexpr Scalar kExactRowPivot = epsilon_power<Scalar>(3);

template <class Scalar>
struct StageFactors {
  View<Scalar> P;
  View<Scalar> columns;           ///< K' on top of the triangular factor of the system in w.
  Span<Scalar> inverse_diagonal;  ///< Of that factor.
  Span<Scalar> stash;

  PROXLQ_INLINE View<Scalar> gain_transposed() const { return columns.top(P.rows); }
  PROXLQ_INLINE Triangle<Scalar> triangle() const {
    return {columns.block(P.rows, 0, columns.cols, columns.cols), inverse_diagonal.data};
  }
};

template <class Scalar>
struct StageTask {
  const Stage<Scalar>& data;
  const StageShape& shape;
  const Penalties<Scalar>& mu;
  StageFactors<Scalar> factors;
  View<Scalar> next_P;
  Workspace<Scalar>& work;
};

/// The linear terms of a stage: vectors, or panels of them. A null panel is zero.
template <class Block>
struct LinearTerms {
  Const<Block> q, r, h, f;
  Const<Block> next_p;
};

/// Which linear terms a step reads.
enum class Needs { all, all_but_q, dynamics };

/// What a backward step leaves for the forward one.
template <class Block>
struct Affine {
  Block p;
  Block k;
};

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
