// The Thomas algorithm for a symmetric block-tridiagonal matrix, from the last block to the first:
//
//   D_last = A_last,    D_{i-1} = A_{i-1} - B_i D_i^-1 B_i'.
//
// B_i may be smaller than its place: it then ties the last unknowns of block i - 1 to the first ones of block i.
#pragma once

#include <algorithm>
#include <vector>

#include "proxlq/consensus/pair_pivot.hpp"
#include "proxlq/linalg/ldlt.hpp"

namespace proxlq::detail {

template <class Scalar>
class Thomas {
 public:
  using Ops = Algebra<Scalar>;

  /// Lay out a matrix with `clear`, `append` and `commit`. They allocate only for more room than ever before.
  void clear(Padding padding) {
    padding_ = padding;
    count_ = 0;
    cursor_ = {};
    scratch_size_ = 0;
  }

  /// A diagonal block, with a B of `rows` by `cols` that ties it to the block before. A `pair` has the form of
  /// pair_pivot.hpp, and a B that ties its first half.
  PROXLQ_NOINLINE void append(Index size, Index rows, Index cols, bool pair = false) {
    const Index start = unknowns();
    const Index matrix = cursor_.take(Ldlt<Scalar>::room(padding_, size));
    const Index coupling = cursor_.take(padding_.room(rows, cols));
    if (count_ == static_cast<Index>(blocks_.size())) blocks_.emplace_back();
    blocks_[static_cast<std::size_t>(count_++)] = {
        size, rows, cols, start, matrix, coupling, cursor_.take(pair ? PairPivot<Scalar>::room(padding_, cols) : 0),
        false};
    scratch_size_ = larger({scratch_size_, padding_.room(rows, 2 * size + rows), pair ? padding_.room(cols, size) : 0});
  }

  void commit() { memory_.reserve(cursor_.end + scratch_size_ + 1); }

  Index count() const { return count_; }
  Index size(Index i) const { return at(i).size; }
  Index unknowns() const { return count_ == 0 ? 0 : at(count_ - 1).start + at(count_ - 1).size; }

  /// Holds A_i until it is factored.
  Ldlt<Scalar> pivot(const Ops& algebra, Index i) { return {algebra, memory_.data() + at(i).matrix, at(i).size}; }
  View<Scalar> coupling(Index i) { return padding_.matrix(memory_.data() + at(i).coupling, at(i).rows, at(i).cols); }

  /// Block i of a vector or panel.
  template <class Block>
  Block part(Block whole, Index i) const {
    return whole.segment(at(i).start, at(i).size);
  }

  /// Tries the quick factorization of a pair. If it declines, `pivot` must be factored.
  bool factor_pair(const Ops& algebra, Index i) {
    return blocks_[static_cast<std::size_t>(i)].as_pair =
               pair(algebra, i).factor(pivot(algebra, i).matrix(), scratch(at(i).cols, at(i).size));
  }

  /// Turns A_{i-1} into D_{i-1}, once D_i is factored.
  PROXLQ_NOINLINE void eliminate(const Ops& algebra, Index i) {
    const Index rows = at(i).rows;
    if (rows == 0) return;
    const Index corner = at(i - 1).size - rows;
    const View<Scalar> target = pivot(algebra, i - 1).matrix().block(corner, corner, rows, rows);
    const View<Scalar> half = scratch(rows, at(i).size);
    const View<Scalar> scaled = half.segment(half.cols, half.cols);
    const View<Scalar> result = half.segment(2 * half.cols, rows);
    if (at(i).as_pair) {
      pair(algebra, i).complement(result, target, coupling(i), half);
    } else {
      pivot(algebra, i).solve_lower(widened_coupling(algebra, i));
      algebra.copy(scaled, half);
      pivot(algebra, i).solve_diagonal(scaled);
      algebra.symmetric_update(result, target, minus(half, transposed(scaled)));
    }
    algebra.copy(target, result);
  }

  /// Row k is the change of the unknowns of block i that B_i ties, for a unit change of the k-th one that it ties in
  /// block i - 1. It lies in scratch memory.
  View<const Scalar> response(const Ops& algebra, Index i) {
    const View<Scalar> panel = widened_coupling(algebra, i);
    solve_block(algebra, i, panel, panel.segment(panel.cols, panel.cols));
    return panel.segment(0, at(i).cols);
  }

  /// x = -M^-1 x. With `first` = 1, block 0 of x is taken as solved, and D_0 is not used. `spare` is twice as long as
  /// x.
  template <class Block>
  PROXLQ_NOINLINE void solve_negated(const Ops& algebra, Block x, Block spare, Index first) {
    for (Index i = count() - 1; i > first; --i) {
      const Block z = part(spare, i);
      algebra.copy(z, part(x, i));
      solve_block(algebra, i, z, spare.segment(unknowns(), size(i)));
      algebra.multiply(tail(x, i), tail(x, i), coupling(i), z.segment(0, at(i).cols));
    }
    for (Index i = first; i < count(); ++i) {
      const Block head = part(x, i).segment(0, at(i).cols);
      if (i > 0) algebra.multiply(head, head, transposed(coupling(i)), tail(x, i));
      solve_block(algebra, i, part(x, i), part(spare, i));
    }
  }

 private:
  struct Entry {
    Index size, rows, cols;
    Index start;  ///< In a vector.
    Index matrix, coupling, pair;
    bool as_pair;  ///< How it was factored.
  };

  const Entry& at(Index i) const { return blocks_[static_cast<std::size_t>(i)]; }

  View<Scalar> scratch(Index rows, Index cols) { return padding_.matrix(memory_.data() + cursor_.end, rows, cols); }
  PairPivot<Scalar> pair(const Ops& algebra, Index i) { return {algebra, memory_.data() + at(i).pair, at(i).cols}; }

  /// z = -D_i^-1 z
  template <class Block>
  void solve_block(const Ops& algebra, Index i, Block z, Block spare) {
    if (at(i).as_pair) return pair(algebra, i).solve_negated(z, spare);
    pivot(algebra, i).solve_negated(z);
  }

  /// [B_i 0], at the start of the scratch memory.
  View<Scalar> widened_coupling(const Ops& algebra, Index i) {
    const View<Scalar> panel = scratch(at(i).rows, at(i).size);
    algebra.clear(panel);
    algebra.copy(panel.segment(0, at(i).cols), coupling(i));
    return panel;
  }

  /// The unknowns of block i - 1 that B_i ties.
  template <class Block>
  Block tail(Block whole, Index i) const {
    return whole.segment(at(i).start - at(i).rows, at(i).rows);
  }

  Padding padding_;
  std::vector<Entry> blocks_;  ///< Never shrinks, so that a copy has the same room.
  Index count_ = 0;
  Cursor cursor_;
  Index scratch_size_ = 0;
  Buffer<Scalar> memory_;
};

}  // namespace proxlq::detail
