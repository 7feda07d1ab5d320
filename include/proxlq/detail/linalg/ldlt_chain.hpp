// A block-tridiagonal matrix of dense blocks, whose pivots are symmetric and indefinite: a chain for thomas.hpp.
#pragma once

#include <vector>

#include "proxlq/detail/linalg/ldlt.hpp"

namespace proxlq::detail {

template <class Scalar>
class LdltChain {
 public:
  LdltChain(const KernelTable<Scalar>& kernels, const std::vector<Index>& sizes) : kernels_(&kernels) {
    const Padding padding{kernels.width};
    Cursor cursor;
    Index before = 0, scratch = 0;
    for (const Index size : sizes) {
      const Index matrix = cursor.take(Ldlt<Scalar>::capacity(padding, size));
      blocks_.push_back({size, matrix, cursor.take(padding.capacity(before, size)), cursor.take(padding(2 * size))});
      scratch = larger(scratch, padding.capacity(before, 2 * size));
      before = size;
    }
    scratch_ = cursor.take(scratch);
    memory_.reserve(cursor.end + 1);
  }

  Algebra<Scalar> algebra() { return {*kernels_, lookahead_}; }
  Index count() const { return static_cast<Index>(blocks_.size()); }
  Index size(Index i) const { return at(i).size; }

  /// A_i until it is factored, B_i, and b_i until it is solved for.
  View<Scalar> diagonal(Index i) { return pivot(i).matrix(); }
  View<Scalar> coupling(Index i) {
    return algebra().padding().matrix(memory_.data() + at(i).coupling, size(i - 1), size(i));
  }
  Span<Scalar> vector(Index i) { return {memory_.data() + at(i).vector, size(i)}; }

  /// That of the last pivot.
  const Inertia& inertia() const { return inertia_; }

  bool factor(Index i) {
    algebra().clear(as_column(pivot(i).scales()));
    inertia_ = pivot(i).factor();
    return inertia_.finite && inertia_.zero == 0;
  }

  void eliminate(Index i) {
    if (size(i - 1) == 0) return;
    const View<Scalar> half = algebra().padding().matrix(memory_.data() + scratch_, size(i - 1), size(i));
    const View<Scalar> scaled = half.segment(half.cols, half.cols);
    algebra().copy(half, coupling(i));
    pivot(i).solve_lower(half);
    algebra().copy(scaled, half);
    pivot(i).solve_diagonal(scaled);
    algebra().symmetric_update(diagonal(i - 1), diagonal(i - 1), minus(half, transposed(scaled)));
  }

  void reduce(Index i) {
    const Span<Scalar> spare = vector(i).segment(size(i), size(i));
    algebra().copy(spare, vector(i));
    pivot(i).solve_negated(spare);
    algebra().multiply(vector(i - 1), vector(i - 1), coupling(i), spare);
  }

  bool substitute(Index i) {
    if (i > 0) algebra().multiply(vector(i), vector(i), transposed(coupling(i)), vector(i - 1));
    pivot(i).solve_negated(vector(i));
    return is_finite(algebra().magnitude(vector(i)));
  }

 private:
  struct Entry {
    Index size;
    Index matrix, coupling, vector;  ///< Offsets.
  };

  const Entry& at(Index i) const { return blocks_[static_cast<std::size_t>(i)]; }
  Ldlt<Scalar> pivot(Index i) { return {algebra(), memory_.data() + at(i).matrix, size(i)}; }

  const KernelTable<Scalar>* kernels_;
  std::vector<Entry> blocks_;
  Index scratch_ = 0;
  Buffer<Scalar> memory_;
  Lookahead lookahead_;
  Inertia inertia_;
};

}  // namespace proxlq::detail
