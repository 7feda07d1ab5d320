// Linear algebra by name, on top of a set of kernels. Each operation on a vector has a twin on a panel of vectors.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>

#include "proxlq/detail/linalg/buffer.hpp"
#include "proxlq/detail/linalg/kernel_table.hpp"

namespace proxlq::detail {

/// The transpose of a matrix, as the right factor of a product.
template <class Scalar>
struct Transposed {
  View<const Scalar> matrix;
};

template <class T>
PROXLQ_INLINE Transposed<std::remove_const_t<T>> transposed(View<T> matrix) {
  return {matrix};
}

template <class L, class R>
PROXLQ_INLINE Term<std::remove_const_t<L>> plus(View<L> left, View<R> right) {
  return {left, right.data, 1, right.stride, false};
}

template <class L, class Scalar>
PROXLQ_INLINE Term<Scalar> plus(View<L> left, Transposed<Scalar> right) {
  return {left, right.matrix.data, right.matrix.stride, 1, false};
}

template <class L, class R>
PROXLQ_INLINE Term<std::remove_const_t<L>> minus(View<L> left, View<R> right) {
  return {left, right.data, 1, right.stride, true};
}

template <class L, class Scalar>
PROXLQ_INLINE Term<Scalar> minus(View<L> left, Transposed<Scalar> right) {
  return {left, right.matrix.data, right.matrix.stride, 1, true};
}

/// X L, for an L from `square_root`.
template <class L, class R>
PROXLQ_INLINE Term<std::remove_const_t<L>> times_lower(View<L> X, View<R> lower) {
  return {X, lower.data, 1, lower.stride, false, Depth::from_column};
}

/// U X, for a U with zeros below its diagonal.
template <class L, class R>
PROXLQ_INLINE Term<std::remove_const_t<L>> upper_times(View<L> upper, View<R> X) {
  return {upper, X.data, 1, X.stride, false, Depth::from_row};
}

template <class Scalar>
class Algebra {
 public:
  using In = View<const Scalar>;
  using Out = View<Scalar>;
  using VectorIn = Span<const Scalar>;
  using VectorOut = Span<Scalar>;

  PROXLQ_INLINE Algebra(const KernelTable<Scalar>& kernels, Lookahead& lookahead)
      : kernels_(&kernels), lookahead_(&lookahead) {}

  PROXLQ_INLINE Padding padding() const { return {kernels_->width}; }
  PROXLQ_INLINE const KernelTable<Scalar>& kernels() const { return *kernels_; }
  PROXLQ_INLINE Lookahead& lookahead() const { return *lookahead_; }

  /// out = start + terms
  template <class... Terms>
  PROXLQ_INLINE void product(Out out, In start, const Terms&... terms) const {
    run({out, start}, terms...);
  }

  /// The lower triangle of out = start + terms.
  template <class... Terms>
  PROXLQ_INLINE void symmetric_update(Out out, In start, const Terms&... terms) const {
    run({out, start, true}, terms...);
  }

  /// L L' = the lower triangle of M, if every pivot is above `tolerance` times its entry. L may be M.
  PROXLQ_INLINE bool square_root(Out L, VectorOut inverse_diagonal, In M, Scalar tolerance = 0) const {
    return kernels_->square_root(L, M, inverse_diagonal.data, tolerance, lookahead_);
  }

  /// out = in; a null `in` is zero.
  PROXLQ_INLINE void copy(Out out, In in) const { kernels_->copy(out, in); }
  PROXLQ_INLINE void copy(VectorOut out, VectorIn in) const { copy(as_column(out), as_column(in)); }
  PROXLQ_INLINE void transpose(Out out, In in) const { kernels_->transpose(out, in); }
  PROXLQ_INLINE void mirror(Out out, In lower) const { kernels_->mirror(out, lower.data); }
  PROXLQ_INLINE void mirror(Out M) const { mirror(M, M); }

  PROXLQ_INLINE void map(EntryMap function, VectorOut out, VectorIn in) const {
    kernels_->map_entries(function, out, in.data);
  }

  PROXLQ_INLINE Scalar magnitude(VectorIn x) const { return kernels_->magnitude(x); }
  PROXLQ_INLINE Scalar magnitude_of_products(VectorIn x, VectorIn y) const {
    return kernels_->magnitude_of_products(x, y.data);
  }
  PROXLQ_INLINE Scalar magnitude(In M) const {
    if (M.stride == M.rows) return magnitude(VectorIn{M.data, M.rows * M.cols});
    Scalar sum = 0;
    for (Index j = 0; j < M.cols; ++j) sum += magnitude(M.column(j));
    return sum;
  }

  /// out = start + M x
  PROXLQ_INLINE void multiply(VectorOut out, VectorIn start, In M, VectorIn x) const {
    kernels_->multiply(out, start.data, M, x.data);
  }
  PROXLQ_INLINE void multiply(Out out, In start, In M, In x) const { product(out, start, plus(x, transposed(M))); }

  /// out = start + M' x
  PROXLQ_INLINE void multiply(VectorOut out, VectorIn start, Transposed<Scalar> M, VectorIn x) const {
    kernels_->multiply_transposed(out, start.data, {M.matrix.data, M.matrix.rows, out.size, M.matrix.stride}, x.data);
  }
  PROXLQ_INLINE void multiply(Out out, In start, Transposed<Scalar> M, In x) const {
    product(out, start, plus(x, M.matrix));
  }

  /// out = start + M x + N y, where M may be transposed.
  template <class First>
  PROXLQ_INLINE void multiply(VectorOut out, VectorIn start, First M, VectorIn x, In N, VectorIn y) const {
    multiply(out, start, M, x);
    multiply(out, out, N, y);
  }
  PROXLQ_INLINE void multiply(Out out, In start, In M, In x, In N, In y) const {
    product(out, start, plus(x, transposed(M)), plus(y, transposed(N)));
  }
  PROXLQ_INLINE void multiply(Out out, In start, Transposed<Scalar> M, In x, In N, In y) const {
    product(out, start, plus(x, M.matrix), plus(y, transposed(N)));
  }

  /// out = start + M x, from the lower triangle of M. For a panel, M is padded and its upper triangle gets filled in.
  PROXLQ_INLINE void multiply_symmetric(VectorOut out, VectorIn start, In M, VectorIn x) const {
    kernels_->multiply_symmetric(out, start.data, M, x.data);
  }
  PROXLQ_INLINE void multiply_symmetric(Out out, In start, Out M, In x) const {
    if (x.data != nullptr) mirror(M);
    product(out, start, plus(x, transposed(M)));
  }

  /// out += M x or M'x, with every entry of M squared.
  void add_squares(VectorOut out, In M, VectorIn x) const { kernels_->add_squares(out, M, x.data, false); }
  void add_squares(VectorOut out, Transposed<Scalar> M, VectorIn x) const {
    kernels_->add_squares(out, M.matrix, x.data, true);
  }

  /// x = L^-1 x
  PROXLQ_NOINLINE void solve(Out x, const Triangle<Scalar>& L) const { solve(x, x, L); }
  PROXLQ_INLINE void solve(VectorOut x, const Triangle<Scalar>& L) const { kernels_->substitute(x, L, false); }

  /// x = L^-1 (start + terms)
  template <class... Terms>
  PROXLQ_INLINE void solve(Out x, In start, const Triangle<Scalar>& L, const Terms&... terms) const {
    run({x, start, false, 1, L.inverse_diagonal}, terms...,
        Term<Scalar>{x, L.lower.data, L.lower.stride, 1, true, Depth::to_column});
  }

  /// x = -L^-T x. On a panel it is the same solve, with all matrices seen from their last corner.
  PROXLQ_NOINLINE void solve_back_negated(Out x, const Triangle<Scalar>& L) const {
    const Index last = x.cols - 1;
    if (last < 0 || x.rows == 0) return;
    const Out reversed{&x(0, last), x.rows, x.cols, -x.stride};
    run({reversed, reversed, false, -1, L.inverse_diagonal != nullptr ? L.inverse_diagonal + last : nullptr},
        Term<Scalar>{reversed, &L.lower(last, last), -1, -L.lower.stride, true, Depth::to_column});
  }
  PROXLQ_INLINE void solve_back_negated(VectorOut x, const Triangle<Scalar>& L) const {
    kernels_->substitute(x, L, true);
  }

  template <class Block>
  PROXLQ_INLINE void negate(Block x) const {
    add_scaled(x, {}, -1, x);
  }

  PROXLQ_INLINE void clear(Out out) const { copy(out, {}); }

  /// out = start + factor * x, entry by entry; a null `start` is zero.
  PROXLQ_INLINE void add_scaled(Out out, In start, Scalar factor, In x) const {
    kernels_->add_scaled(out, start, factor, x);
  }
  PROXLQ_INLINE void add_scaled(VectorOut out, VectorIn start, Scalar factor, VectorIn x) const {
    add_scaled(as_column(out), as_column(start), factor, as_column(x));
  }

  /// Entry j of out = sign * factors_j * entry j of x.
  static void scale(VectorOut out, VectorIn x, Scalar sign, VectorIn factors) {
    for (Index j = 0; j < out.size; ++j) out[j] = sign * factors[j] * x[j];
  }
  void scale(Out out, In x, Scalar sign, VectorIn factors) const {
    kernels_->scale_columns(out, x, sign, factors.data);
  }

  PROXLQ_INLINE static void add_to_diagonal(Out M, Scalar value) {
    for (Index i = 0; i < M.cols; ++i) M(i, i) += value;
  }

 private:
  template <class... Terms>
  PROXLQ_INLINE void run(Product<Scalar> task, const Terms&... terms) const {
    static_assert(sizeof...(Terms) <= kMostTerms);
    const std::array<Term<Scalar>, sizeof...(Terms)> list{terms...};
    task.terms = list.data(), task.terms_end = list.data() + list.size(), task.lookahead = lookahead_;
    kernels_->product(task);
  }

  const KernelTable<Scalar>* kernels_;
  Lookahead* lookahead_;
};

}  // namespace proxlq::detail
