// The Thomas algorithm for a symmetric block-tridiagonal matrix, from the last block to the first:
//
//   D_last = A_last,    D_{i-1} = A_{i-1} - B_i D_i^-1 B_i'.
//
// B_i may be smaller than its place: it then ties the last unknowns of block i - 1 to the first ones of block i.
#pragma once

#include <algorithm>
#include <vector>

#include "proxlq/linalg/ldlt.hpp"

namespace proxlq::detail {

template <class Scalar>
class Thomas {
 public:
  using Ops = Algebra<Scalar>;

  /// Lay out a matrix with `clear`, `append` and `commit`. They allocate only for more room than ever before.
  void clear(Padding padding) {
    padding_ = padding;
    blocks_.clear();
    cursor_ = {};
    scratch_rows_ = scratch_cols_ = 0;
  }

  /// A diagonal block, with a B of `rows` by `cols` that ties it to the block before.
  PROXLQ_NOINLINE void append(Index size, Index rows, Index cols) {
    const Index start = unknowns();
    const Index matrix = cursor_.take(Ldlt<Scalar>::room(padding_, size));
    blocks_.push_back({size, rows, cols, start, matrix, cursor_.take(padding_.room(rows, cols))});
    scratch_rows_ = std::max(scratch_rows_, rows);
    scratch_cols_ = std::max(scratch_cols_, rows > 0 ? size : 0);
  }

  void commit() { memory_.reserve(cursor_.end + padding_.room(scratch_rows_, 2 * scratch_cols_ + scratch_rows_) + 1); }

  Index count() const { return static_cast<Index>(blocks_.size()); }
  Index size(Index i) const { return at(i).size; }
  Index unknowns() const { return blocks_.empty() ? 0 : blocks_.back().start + blocks_.back().size; }

  /// Holds A_i until it is factored.
  Ldlt<Scalar> pivot(const Ops& algebra, Index i) { return {algebra, memory_.data() + at(i).matrix, at(i).size}; }
  View<Scalar> coupling(Index i) { return padding_.matrix(memory_.data() + at(i).coupling, at(i).rows, at(i).cols); }

  /// Block i of a vector or panel.
  template <class Block>
  Block part(Block whole, Index i) const {
    return whole.segment(at(i).start, at(i).size);
  }

  /// Turns A_{i-1} into D_{i-1}, once D_i is factored.
  PROXLQ_NOINLINE void eliminate(const Ops& algebra, Index i) {
    const Index rows = at(i).rows;
    if (rows == 0) return;
    const Index corner = at(i - 1).size - rows;
    const View<Scalar> target = pivot(algebra, i - 1).matrix().block(corner, corner, rows, rows);
    const View<Scalar> half = widened_coupling(algebra, i);
    const View<Scalar> scaled = half.segment(half.cols, half.cols);
    const View<Scalar> result = half.segment(2 * half.cols, rows);
    pivot(algebra, i).solve_lower(half);
    algebra.copy(scaled, half);
    pivot(algebra, i).solve_diagonal(scaled);
    algebra.symmetric_update(result, target, minus(half, transposed(scaled)));
    algebra.copy(target, result);
  }

  /// Row k is the change of the unknowns of block i that B_i ties, for a unit change of the k-th one that it ties in
  /// block i - 1. It lies in scratch memory.
  View<const Scalar> response(const Ops& algebra, Index i) {
    const View<Scalar> panel = widened_coupling(algebra, i);
    pivot(algebra, i).solve(panel, -1);
    return panel.segment(0, at(i).cols);
  }

  /// x = -M^-1 x. With `first` = 1, block 0 of x is taken as solved, and D_0 is not used. `scratch` is as long as x.
  template <class Block>
  PROXLQ_NOINLINE void solve_negated(const Ops& algebra, Block x, Block scratch, Index first) {
    for (Index i = count() - 1; i > first; --i) {
      const Block z = part(scratch, i);
      algebra.copy(z, part(x, i));
      pivot(algebra, i).solve(z, -1);
      algebra.multiply(tail(x, i), tail(x, i), coupling(i), z.segment(0, at(i).cols));
    }
    for (Index i = first; i < count(); ++i) {
      const Block head = part(x, i).segment(0, at(i).cols);
      if (i > 0) algebra.multiply(head, head, transposed(coupling(i)), tail(x, i));
      pivot(algebra, i).solve(part(x, i), -1);
    }
  }

 private:
  struct Entry {
    Index size, rows, cols;
    Index start;  ///< In a vector.
    Index matrix, coupling;
  };

  const Entry& at(Index i) const { return blocks_[static_cast<std::size_t>(i)]; }

  /// [B_i 0], at the start of the scratch memory.
  View<Scalar> widened_coupling(const Ops& algebra, Index i) {
    const View<Scalar> panel = padding_.matrix(memory_.data() + cursor_.end, at(i).rows, at(i).size);
    algebra.fill(panel, 0);
    algebra.copy(panel.segment(0, at(i).cols), coupling(i));
    return panel;
  }

  /// The unknowns of block i - 1 that B_i ties.
  template <class Block>
  Block tail(Block whole, Index i) const {
    return whole.segment(at(i).start - at(i).rows, at(i).rows);
  }

  Padding padding_;
  std::vector<Entry> blocks_;
  Cursor cursor_;
  Index scratch_rows_ = 0;
  Index scratch_cols_ = 0;
  Buffer<Scalar> memory_;
};

}  // namespace proxlq::detail
