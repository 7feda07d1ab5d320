// The contract of the kernels that eliminate w = (u, multiplier) from the quadratic
//
//   1/2 x'Q x + x'S u + 1/2 u'R u + q'x + r'u + multiplier'(C x + D u + h - mu/2 multiplier) + 1/2 y'V y + v'y,
//
// where y = A x + B u + f. Its columns in w are factored as [Lx; Lw] Dw Lw', with a unit diagonal in Lw and no
// pivoting. That leaves 1/2 x'P x + p'x.
#pragma once

#include <array>

#include "proxlq/detail/linalg/lookahead.hpp"
#include "proxlq/detail/linalg/residual_part.hpp"
#include "proxlq/detail/linalg/thin_rows.hpp"

namespace proxlq::detail {

/// Products and factors work on this many columns at a time.
constexpr Index kBlock = 4;

constexpr Index whole_blocks(Index size) { return (size + kBlock - 1) & -kBlock; }

/// What depends on the sizes alone. Padded matrices here also have room for whole blocks of columns.
struct EliminationLayout {
  int nx = 0, nu = 0, nc = 0, ny = 0;
  int top = 0;     ///< The row at which Lw begins: nx in whole blocks.
  int stride = 0;  ///< Of [Lx; Lw].
  int P_stride = 0;
  int V_stride = 0;
  bool lower_P = false;  ///< Only the lower triangle is stored.
  bool lower_V = false;
  bool is_medium = false;  ///< See MediumStages.
  bool fetches = false;    ///< Its tiles should fetch the next stage's data.
};

/// The most states, and controls and multipliers together, of a short stage.
constexpr Index kShortState = 28;
constexpr Index kShortGains = 24;
constexpr Index kShortRows = kShortState + kShortGains;

/// Up to so many states, loops would be a good part of a stage's work.
constexpr Index kSmallState = 16;

/// Short stages use one block of a vector. Where it holds more, only the small ones are quicker for it.
constexpr Index most_short_states(Index width) { return width == kBlock ? kShortState : kSmallState; }

/// A cost-to-go matrix of many vectors is stored as its lower triangle and used through its Cholesky factor, which
/// saves a fifth of a stage's operations. For a smaller one the pivots take longer than that, and it is stored whole.
inline bool is_triangular(Padding padding, Index size) { return size > kShortState && 2 * size >= 11 * padding.width; }

/// For a stage of these sizes, before one of `ny` states.
inline EliminationLayout layout_of(Padding padding, const StageDims& dims, Index ny) {
  const auto narrow = [](Index size) { return static_cast<int>(size); };
  EliminationLayout layout;
  layout.nx = narrow(dims.nx), layout.nu = narrow(dims.nu), layout.nc = narrow(dims.nc), layout.ny = narrow(ny);
  layout.top = narrow(whole_blocks(dims.nx));
  layout.stride = narrow(padding.stride(layout.top + dims.nu + dims.nc));
  layout.P_stride = narrow(padding.stride(dims.nx)), layout.lower_P = is_triangular(padding, dims.nx);
  layout.V_stride = narrow(padding.stride(ny)), layout.lower_V = is_triangular(padding, ny);
  return layout;
}

/// The scratch memory that `factor` needs, in the kernels for any stage.
inline Index factoring_capacity(Padding padding, Index nx, Index gains) {
  const Index columns = 2 * padding(nx) + whole_blocks(nx) + whole_blocks(gains);
  const Index rows = padding(whole_blocks(nx) + gains) + 2 * kBlock;
  return rows * columns;
}

/// The same for a stage with thin rows.
inline Index thin_factoring_capacity(Padding padding, Index nx, Index gains) {
  if (nx < kLeastThinStates) return 0;
  const Index rows = padding(whole_blocks(nx) + gains) + 2 * kBlock;
  return rows * (4 * padding(nx) + whole_blocks(gains)) + padding(nx) * padding(nx);
}

/// The same for short stages of up to these sizes. A small one with one block of w has a kernel for its own rows.
inline Index short_factoring_capacity(Index nx, Index gains) {
  const Index rows = nx <= kSmallState && gains <= kBlock ? whole_blocks(nx) + kBlock : kShortRows;
  return 2 * rows * rows;
}

template <class Scalar>
struct Elimination {
  const EliminationLayout& layout;
  const Scalar* A;
  const Scalar* B;
  const Scalar* V;  ///< Padded. If it is null, the kernels for vectors leave the terms in V to their caller.
  Scalar* columns;  ///< [Lx; Lw], padded with zeros. On and above Lw's diagonal it holds any finite numbers.
  Scalar* inverse_diagonal;
  Scalar* scratch;
};

/// What `factor` is given for V.
enum class CurvatureForm {
  whole,
  lower_root,   ///< A triangular Z with V = Z Z', as `square_root` leaves it.
  square_root,  ///< Any such Z.
};

template <class Scalar>
struct Factoring {
  /// Not padded. Only the lower triangles of Q and R count.
  const Scalar *Q = nullptr, *S = nullptr, *R = nullptr, *C = nullptr, *D = nullptr;
  const Scalar* shifts = nullptr;  ///< For the diagonals of Q and R; or null.
  const Scalar* mu = nullptr;
  CurvatureForm form = CurvatureForm::whole;

  /// Each pivot must have its sign, and be above this share of the terms that made it: for u, and for a multiplier.
  Scalar tolerance[2] = {0, 0};

  Scalar* P = nullptr;

  /// Unless it is null, it gets the lower root of P, and may be V. It is set to null if P is not positive definite.
  Scalar* root = nullptr;
  Lookahead* lookahead = nullptr;
};

template <class Scalar>
struct EliminationKernels {
  /// False if a pivot fails, or if Q or R is not finite.
  bool (*factor)(const Elimination<Scalar>& stage, Factoring<Scalar>& task);

  /// With g = [r + B'(V f + v); h]:  k = -Lw^-1 g  and  p = q + A'(V f + v) + Lx k. Both are padded to whole blocks.
  void (*reduce)(const Elimination<Scalar>& stage, const Scalar* q, const Scalar* r, const Scalar* h, const Scalar* f,
                 const Scalar* v, Scalar* p, Scalar* k);

  /// w = Lw^-T (Dw^-1 k - Lx'x), then y and gradient = V y + v. False if w or the gradient is not finite.
  bool (*expand)(const Elimination<Scalar>& stage, const Scalar* f, const Scalar* v, const Scalar* k, const Scalar* x,
                 Scalar* u, Scalar* multiplier, Scalar* y, Scalar* gradient);
};

/// For stages whose x and y are of one size, from kLeastThinStates on.
template <class Scalar>
struct ThinKernels {
  int width;  ///< Of a window.

  /// The entries of the windows' thin rows that are not zero, or not the row's factor times that of its dense row.
  int (*count_entries)(const Transition<Scalar>& G, Span<const ThinWindow> windows, const Scalar* factors);

  /// As those of EliminationKernels.
  void (*reduce)(const Elimination<Scalar>& stage, const SparseRows<Scalar>& rows, const Scalar* q, const Scalar* r,
                 const Scalar* h, const Scalar* f, const Scalar* v, Scalar* p, Scalar* k);
  bool (*expand)(const Elimination<Scalar>& stage, const SparseRows<Scalar>& rows, const Scalar* f, const Scalar* v,
                 const Scalar* k, const Scalar* x, Scalar* u, Scalar* multiplier, Scalar* y, Scalar* gradient);
};

/// For stages whose x and y take the same few blocks, whose w is short and not empty, and whose V and P are whole.
template <class Scalar>
struct ShortStages {
  std::array<EliminationKernels<Scalar>, kShortState / kBlock * 3> by_blocks;  ///< By x, and by w: one, two or more.
  EliminationKernels<Scalar> one_block;                                        ///< With no multiplier.

  /// For a stage none of whose sizes is above kSmallState.
  void (*add_residual)(const StageBlocks<Scalar>& stage, const ResidualPart<Scalar>& whole);

  /// Null if none serves.
  const EliminationKernels<Scalar>* for_layout(const EliminationLayout& at, Index width) const {
    const Index gains = at.nu + at.nc;
    if (at.nx == 0 || at.nx > most_short_states(width) || whole_blocks(at.ny) != at.top || gains == 0 ||
        gains > kShortGains)
      return nullptr;
    if (at.top == kBlock && at.nu <= kBlock && at.nc == 0) return &one_block;
    return &by_blocks[static_cast<std::size_t>((at.top / kBlock - 1) * 3 + smaller<Index>((gains - 1) / kBlock, 2))];
  }
};

/// The lanes of the vectors that serve a medium stage, and the most rows (x, u, multiplier) that it has.
constexpr Index kMediumWidth = 8, kMediumRows = 64;

/// For stages above the small ones, whose x and y take the same three to six vectors, whose w is neither empty nor
/// longer than x, and whose V and P are whole.
template <class Scalar>
struct MediumStages {
  std::array<EliminationKernels<Scalar>, 4> by_vectors;

  /// As KernelTable::factor_thin, from the rows' `columns`.
  bool (*factor_thin)(const Elimination<Scalar>& stage, Factoring<Scalar>& task, const ThinRows<Scalar>& rows);

  /// Null if none serves.
  const EliminationKernels<Scalar>* for_layout(const EliminationLayout& at) const {
    constexpr Padding kPadding{kMediumWidth};
    const Index gains = at.nu + at.nc;
    if (at.nx <= kSmallState || at.lower_P || at.lower_V || kPadding(at.nx) != kPadding(at.ny) || gains == 0 ||
        gains > at.nx || at.top + gains > kMediumRows)
      return nullptr;
    return &by_vectors[static_cast<std::size_t>(kPadding(at.nx) / kMediumWidth - 3)];
  }
};

}  // namespace proxlq::detail
