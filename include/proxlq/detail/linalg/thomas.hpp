// The Thomas algorithm for a symmetric block-tridiagonal matrix, from the last block to the first:
//
//   D_last = A_last,    D_{i-1} = A_{i-1} - B_i D_i^-1 B_i'.
#pragma once

#include <vector>

#include "proxlq/detail/linalg/ldlt.hpp"

namespace proxlq::detail {

template <class Scalar>
class Thomas {
 public:
  using Ops = Algebra<Scalar>;

  Thomas(Padding padding, const std::vector<Index>& sizes) : padding_(padding) {
    Cursor cursor;
    Index before = 0, scratch = 0;
    for (const Index size : sizes) {
      const Index matrix = cursor.take(Ldlt<Scalar>::room(padding, size));
      blocks_.push_back({size, unknowns(), matrix, cursor.take(padding.room(before, size))});
      scratch = larger(scratch, padding.room(before, 2 * size));
      before = size;
    }
    scratch_ = cursor.take(scratch);
    memory_.reserve(cursor.end + 1);
  }

  Index count() const { return static_cast<Index>(blocks_.size()); }
  Index size(Index i) const { return at(i).size; }
  Index unknowns() const { return blocks_.empty() ? 0 : blocks_.back().start + blocks_.back().size; }

  /// Holds A_i until it is factored.
  Ldlt<Scalar> pivot(const Ops& algebra, Index i) { return {algebra, memory_.data() + at(i).matrix, size(i)}; }
  View<Scalar> coupling(Index i) { return padding_.matrix(memory_.data() + at(i).coupling, size(i - 1), size(i)); }

  Span<Scalar> part(Span<Scalar> whole, Index i) const { return whole.segment(at(i).start, size(i)); }

  /// Turns A_{i-1} into D_{i-1}, once D_i is factored.
  void eliminate(const Ops& algebra, Index i) {
    if (size(i - 1) == 0) return;
    const View<Scalar> target = pivot(algebra, i - 1).matrix();
    const View<Scalar> half = padding_.matrix(memory_.data() + scratch_, size(i - 1), size(i));
    const View<Scalar> scaled = half.segment(half.cols, half.cols);
    algebra.copy(half, coupling(i));
    pivot(algebra, i).solve_lower(half);
    algebra.copy(scaled, half);
    pivot(algebra, i).solve_diagonal(scaled);
    algebra.symmetric_update(target, target, minus(half, transposed(scaled)));
  }

  /// x = -M^-1 x. `spare` is as long as x.
  void solve_negated(const Ops& algebra, Span<Scalar> x, Span<Scalar> spare) {
    for (Index i = count() - 1; i > 0; --i) {
      algebra.copy(part(spare, i), part(x, i));
      pivot(algebra, i).solve_negated(part(spare, i));
      algebra.multiply(part(x, i - 1), part(x, i - 1), coupling(i), part(spare, i));
    }
    for (Index i = 0; i < count(); ++i) {
      if (i > 0) algebra.multiply(part(x, i), part(x, i), transposed(coupling(i)), part(x, i - 1));
      pivot(algebra, i).solve_negated(part(x, i));
    }
  }

 private:
  struct Entry {
    Index size;
    Index start;  ///< In a vector.
    Index matrix, coupling;
  };

  const Entry& at(Index i) const { return blocks_[static_cast<std::size_t>(i)]; }

  Padding padding_;
  std::vector<Entry> blocks_;
  Index scratch_ = 0;
  Buffer<Scalar> memory_;
};

}  // namespace proxlq::detail
