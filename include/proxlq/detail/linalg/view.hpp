// Vectors and matrices that do not own their numbers. A null `data` stands for zeros wherever a kernel says so.
#pragma once

#include <type_traits>

#include "proxlq/detail/base/compiler.hpp"
#include "proxlq/detail/base/numbers.hpp"
#include "proxlq/types.hpp"

namespace proxlq::detail {

/// A contiguous vector.
template <class T>
struct Span {
  T* data = nullptr;
  Index size = 0;

  PROXLQ_INLINE T& operator[](Index i) const { return data[i]; }
  PROXLQ_INLINE Span segment(Index first, Index count) const { return {data + first, count}; }
  PROXLQ_INLINE operator Span<const T>() const { return {data, size}; }
};

/// A column-major matrix.
///
/// It is called *padded* if each column may be read and overwritten up to the next multiple of the vector width.
/// No result ever depends on what the padding holds.
///
/// A padded matrix also serves as a *panel*: several vectors side by side, one in each row. Code that is written for a
/// Span then handles all of them at once, with `segment` picking columns.
template <class T>
struct View {
  T* data = nullptr;
  Index rows = 0;
  Index cols = 0;
  Index stride = 0;

  PROXLQ_INLINE T& operator()(Index i, Index j) const { return data[i + j * stride]; }
  PROXLQ_INLINE View block(Index i, Index j, Index height, Index width) const {
    return {data + i + j * stride, height, width, stride};
  }
  PROXLQ_INLINE View top(Index height) const { return {data, height, cols, stride}; }
  PROXLQ_INLINE View segment(Index first, Index count) const { return block(0, first, rows, count); }
  PROXLQ_INLINE Span<T> column(Index j) const { return {data + j * stride, rows}; }
  PROXLQ_INLINE operator View<const T>() const { return {data, rows, cols, stride}; }
};

/// The read-only twin of a Span or View.
template <class Block>
struct ReadOnly;
template <template <class> class Block, class T>
struct ReadOnly<Block<T>> {
  using Type = Block<const T>;
};
template <class Block>
using Const = typename ReadOnly<Block>::Type;

template <class Scalar>
PROXLQ_INLINE View<const Scalar> view(const Matrix<Scalar>& matrix) {
  return {matrix.data(), matrix.rows(), matrix.cols(), matrix.rows()};
}

template <class Scalar>
PROXLQ_INLINE Span<const Scalar> span(const Vector<Scalar>& vector) {
  return {vector.data(), vector.size()};
}

template <class Scalar>
PROXLQ_INLINE Span<Scalar> span(Vector<Scalar>& vector) {
  return {vector.data(), vector.size()};
}

/// A vector as a panel of one, for code that works entry by entry.
template <class T>
PROXLQ_INLINE View<T> as_panel(Span<T> vector) {
  return {vector.data, 1, vector.size, 1};
}

template <class T>
PROXLQ_INLINE View<T> as_panel(View<T> panel) {
  return panel;
}

template <class T>
PROXLQ_INLINE View<T> as_column(Span<T> vector) {
  return {vector.data, vector.size, 1, vector.size};
}

/// A lower triangular matrix. Its own diagonal and upper part are not read.
template <class Scalar>
struct Triangle {
  View<const Scalar> lower;
  const Scalar* inverse_diagonal = nullptr;  ///< Null for a unit diagonal.
};

}  // namespace proxlq::detail
