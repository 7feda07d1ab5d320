// The merging of two neighbouring parts of a horizon.
//
// A part that starts in the state x, and ends on a weight W and a parameter theta, has the value
//
//   1/2 x'P x + x'Lambda theta + 1/2 theta'Sigma theta,     and linear terms.
//
// At the cut between a left part and a right one, theta and x solve a system with the matrix
//
//   D = [ Sigma_left   -I           ]
//       [ -I           P_right - W  ].
//
// Eliminating both together needs no invertible P or Sigma. Their Schur complement is one part of the same form:
//
//   P      = P_left      - [Lambda_left 0]   D^-1 [Lambda_left 0]'
//   Sigma  = Sigma_right - [0 Lambda_right'] D^-1 [0 Lambda_right']'
//   Lambda =             - [Lambda_left 0]   D^-1 [0 Lambda_right']'.
//
// If both parts are convex, the merged one is so exactly when D has as many negative eigenvalues as positive ones.
#pragma once

#include <cmath>

#include "proxlq/detail/kkt/pair_pivot.hpp"
#include "proxlq/detail/linalg/ldlt.hpp"

namespace proxlq::detail {

/// Only the lower triangles of P and Sigma count. A null Lambda is zero.
template <class Scalar>
struct Part {
  View<const Scalar> P, Lambda_transposed, Sigma;
};

/// Parts are given up if merging them would keep less than this share of the precision.
template <class Scalar>
constexpr Scalar kLossLimit = epsilon_power<Scalar>(3);

/// After `factor`, the two `reduce` calls may run on two threads at once, and `tie` follows both. A `scratch` has room
/// for two padded matrices. It belongs to the thread, so it is in the cache, which the cut's own memory seldom is.
template <class Scalar>
class alignas(kCacheLine) Cut {
 public:
  using Ops = Algebra<Scalar>;
  using In = View<const Scalar>;
  using Out = View<Scalar>;

  /// Makes room for states of up to this size.
  void reserve(Padding padding, Index size) {
    padding_ = padding;
    Cursor cursor;
    pair_ = cursor.take(PairPivot<Scalar>::capacity(padding, size));
    left_ = cursor.take(padding.capacity(size, kWorkBlocks * size));
    right_ = cursor.take(padding.capacity(size, kWorkBlocks * size));
    pivoted_ = cursor.take(Ldlt<Scalar>::capacity(padding, 2 * size));
    memory_.reserve(cursor.end + 1);
  }

  /// False if D is singular, has the wrong inertia, or would cost too many digits. W is diagonal.
  PROXLQ_NOINLINE bool factor(const Ops& algebra, In Sigma, In P, In W, Scalar* scratch) {
    size_ = P.rows;
    for (Index i = 0; i < size_; ++i) {
      // The determinant, for one state. It is what cancellation leaves if W is far above P.
      const Scalar give = std::abs(Sigma(i, i));
      if (std::abs(1 - give * W(i, i)) + give * std::abs(P(i, i)) < kLossLimit<Scalar>) return false;

      // Where the leg cannot move the state, its controls take no harm from such a W, but the costate does.
      if (std::abs(P(i, i)) < epsilon_power<Scalar>(5) * W(i, i)) return false;
    }
    as_pair_ = pair(algebra).factor(Sigma, P, W, padding_.matrix(scratch, size_, 2 * size_));
    return as_pair_ || factor_with_pivots(algebra, Sigma, P, W);
  }

  /// The lower triangle of the merged P.
  PROXLQ_NOINLINE void reduce_left(const Ops& algebra, Out P, const Part<Scalar>& left, Scalar* scratch) {
    if (left.Lambda_transposed.data == nullptr) return algebra.copy(P, left.P);
    const Out all = work(left_, P.rows, kWorkBlocks * size_);
    if (as_pair_) {
      const Out spare = padding_.matrix(scratch, P.rows, 2 * size_);
      algebra.transpose(block(spare, 0), left.Lambda_transposed);
      return pair(algebra).reduce_left(P, left.P, block(spare, 0), block(spare, 1), block(all, 0));
    }
    algebra.transpose(block(all, 0), left.Lambda_transposed), algebra.clear(block(all, 1));
    reduce_with_pivots(algebra, P, left.P, all);
  }

  /// The lower triangle of the merged Sigma.
  PROXLQ_NOINLINE void reduce_right(const Ops& algebra, Out Sigma, const Part<Scalar>& right) {
    if (right.Lambda_transposed.data == nullptr) return algebra.copy(Sigma, right.Sigma);
    const Out all = work(right_, Sigma.rows, kWorkBlocks * size_);
    if (as_pair_) return pair(algebra).reduce_right(Sigma, right.Sigma, right.Lambda_transposed, block(all, 0));
    algebra.clear(block(all, 0)), algebra.copy(block(all, 1), right.Lambda_transposed);
    reduce_with_pivots(algebra, Sigma, right.Sigma, all);
  }

  /// The merged Lambda', if neither part's is null.
  PROXLQ_NOINLINE void tie(const Ops& algebra, Out out, const Part<Scalar>& left, const Part<Scalar>& right) {
    const Out of_left = work(left_, out.cols, kWorkBlocks * size_),
              of_right = work(right_, out.rows, kWorkBlocks * size_);
    if (as_pair_) {
      return algebra.product(out, {}, plus(right.Lambda_transposed, left.Lambda_transposed),
                             minus(block(of_right, 0), transposed(block(of_left, 0))));
    }
    algebra.product(out, {}, minus(of_right.segment(0, 2 * size_), transposed(of_left.segment(2 * size_, 2 * size_))));
  }

  /// z = -D^-1 z, for a vector or a panel. `scratch` is as long as z.
  template <class Block>
  void solve_negated(const Ops& algebra, Block z, Block scratch) {
    if (as_pair_) return pair(algebra).solve_negated(z, scratch);
    pivoted(algebra).solve_negated(z);
  }

  /// What `factor` will write, for states of this size.
  In factor_memory(Index size) const {
    return as_column(Span<const Scalar>{memory_.data() + pair_, PairPivot<Scalar>::capacity(padding_, size)});
  }

  /// Room for two z and one scratch, as a panel. It is free once the merge is done.
  Out panel(Index panel_width) { return work(left_, panel_width, kWorkBlocks * size_); }

 private:
  static constexpr Index kWorkBlocks = 6;

  Out work(Index start, Index rows, Index cols) { return padding_.matrix(memory_.data() + start, rows, cols); }
  Out block(Out all, Index i) const { return all.segment(i * size_, size_); }
  PairPivot<Scalar> pair(const Ops& algebra) { return {algebra, memory_.data() + pair_, size_}; }
  Ldlt<Scalar> pivoted(const Ops& algebra) { return {algebra, memory_.data() + pivoted_, 2 * size_}; }

  PROXLQ_NOINLINE bool factor_with_pivots(const Ops& algebra, In Sigma, In P, In W) {
    const Ldlt<Scalar> ldlt = pivoted(algebra);
    const Out D = ldlt.matrix();
    const Index n = size_;
    algebra.copy(D.block(0, 0, n, n), Sigma), algebra.clear(D.block(n, 0, n, n)), algebra.copy(D.block(n, n, n, n), P);
    for (Index i = 0; i < n; ++i) {
      D(n + i, i) = -1;
      D(n + i, n + i) -= W(i, i);
      const Scalar scale = balanced_scale(std::abs(P(i, i)) + W(i, i), std::abs(Sigma(i, i)));
      ldlt.scales()[i] = 1 / scale, ldlt.scales()[n + i] = scale;
    }
    if (!is_balanced(Sigma, ldlt.scales().segment(0, n)) || !is_balanced(P, ldlt.scales().segment(n, n))) return false;
    const Inertia inertia = ldlt.factor();
    return inertia.finite && inertia.zero == 0 && inertia.negative == n && inertia.weakest > kLossLimit<Scalar>;
  }

  /// out = start - Z D^-1 Z', where Z is the first half of `all`. With D = L d L', that becomes Z L^-T, and the second
  /// half becomes Z L^-T d^-1.
  void reduce_with_pivots(const Ops& algebra, Out out, In start, Out all) {
    const Out half = all.segment(0, 2 * size_), scaled = all.segment(2 * size_, 2 * size_);
    pivoted(algebra).solve_lower(half);
    algebra.copy(scaled, half);
    pivoted(algebra).solve_diagonal(scaled);
    algebra.symmetric_update(out, start, minus(half, transposed(scaled)));
  }

  /// The scale of a state in which its P and its Sigma are equally large. While their product is small, the pivots are
  /// then the -I, so that the state comes from the dynamics and not from dividing by a small P. A leg that cannot move
  /// the state has a Sigma of mere rounding, which must not set the scale: any below 1 / (kMargin^4 P) counts as that.
  static Scalar balanced_scale(Scalar P, Scalar Sigma) {
    constexpr Scalar kMargin = 32;
    if (!(P * Sigma * (kMargin * kMargin * kMargin * kMargin) > 1)) {
      if (P > 0) return kMargin * std::sqrt(P);
      return Sigma > 0 ? 1 / (kMargin * std::sqrt(guarded(Sigma))) : 1;
    }
    return std::sqrt(std::sqrt(P) / std::sqrt(guarded(Sigma)));
  }

  /// The factorization's errors are those of D's largest entries, in its scales. If a block's diagonal does not bound
  /// the rest of it, the scales are wrong, and those errors may drown the -I.
  static bool is_balanced(In block, Span<const Scalar> scales) {
    const auto scaled = [&](Index i, Index j) { return std::abs(block(i, j)) / scales[i] / scales[j]; };
    bool balanced = true;
    for (Index j = 0; j < block.cols; ++j) {
      for (Index i = j + 1; i < block.rows; ++i) {
        balanced &= scaled(i, j) <= Scalar(0.25) + 16 * (scaled(i, i) + scaled(j, j));
      }
    }
    return balanced;
  }

  Buffer<Scalar> memory_;
  Padding padding_;
  Index pair_ = 0, left_ = 0, right_ = 0, pivoted_ = 0;  ///< Offsets.
  Index size_ = 0;
  bool as_pair_ = false;  ///< How it was factored.
};

}  // namespace proxlq::detail
