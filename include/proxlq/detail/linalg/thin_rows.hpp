// The rows of the dynamics that need no product. A row of [A B] is thin if it is a few entries, as under inverse
// dynamics or in a delay line; or a few entries plus a multiple of a dense row, as a position's under semi-implicit
// Euler. With the dense rows in G, and the few entries in T,
//
//   [A B] = M G + T,    where M has at most one entry in a row.
//
// So with Vd = M'V M and Y = T'V M, which take sums alone, and W = G'Vd + Y,
//
//   [A B]'V [A B] = W G + G'Y' + T'V T,
//
// whose products are only as deep as G is tall. A medium stage takes its sums by whole columns; see
// kernels/medium_thin.inl.
#pragma once

#include "proxlq/detail/linalg/view.hpp"

namespace proxlq::detail {

/// The most entries in a row of T: a position, a velocity and an acceleration.
constexpr int kMostThinEntries = 3;

/// Below so many states, the sums take longer than the products that they save.
constexpr Index kLeastThinStates = 25;

/// How far a multiple may be from an entry: the rounding of a product, of its factor, and of a change of units.
template <class Scalar>
constexpr Scalar kThinRounding = 8 * kEpsilon<Scalar>;

/// [A B], with a square A.
template <class Scalar>
struct Transition {
  const Scalar *A, *B;
  int rows, columns;

  PROXLQ_INLINE const Scalar* column(int j) const {
    return j < rows ? A + Index{j} * rows : B + Index{j - rows} * rows;
  }
};

/// An entry of T, in the columns of A or of B.
template <class Scalar>
struct ThinEntry {
  Scalar value;
  int row, column;
};

/// [A B] as the vector passes read it: the rows from `first` to `end` in place, and all others from their entries.
template <class Scalar>
struct SparseRows {
  Index first, end;
  Span<const ThinEntry<Scalar>> in_A, in_B;
};

/// A vector's worth of rows from `first` on. Those of `lanes` are thin, and their dense rows lie `offset` below them.
/// An offset of zero stands for none.
struct ThinWindow {
  int first, offset;
  unsigned lanes;
};

/// Column `to` of one matrix gets column `from` of another, times the value in this `place` of the diagonals.
struct ColumnTerm {
  int to, from, place;
};

/// The products of V, and of U = [A B]'V, with M and T. Column i of U lies at order[i]: the thin rows' come first.
struct ThinColumns {
  const int* order;
  Span<const ColumnTerm> ones, V_M, U_M;  ///< M's ones for V; and its other entries, for V and for U.
  Span<const ColumnTerm> U_T_in_A, U_T_in_B;
};

/// N = [T M] as the factorization reads it. Its columns come in row panels: first those of the stage's rows (x, u), and
/// then those of its dense rows. Each row panel is a sum of diagonals, whose entry i lies in row `start` + i.
template <class Scalar>
struct ThinRows {
  Index dense, panels;
  const int* first_diagonal;  ///< Of each row panel, and of the end.
  const int* start;
  const Scalar* values;  ///< A row panel's worth for each diagonal.

  /// For each vector of rows of [A B] that has dense ones: its first, and then each row's number in G, or -1,
  /// times the height of a row panel.
  Span<const int> packing;

  const ThinColumns* columns;  ///< Null, or for the kernel of a medium stage, which needs none of what follows.

  /// Room for the whole of V, and for the row panels of N'V. Around them lie zeros for the diagonals to overhang into.
  Scalar* V;
  Scalar* weighted;
  Index weighted_stride;  ///< In bytes. A row panel that has no diagonal stays zero.
};

}  // namespace proxlq::detail
