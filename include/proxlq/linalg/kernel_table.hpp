// The contract of the kernels. Each instruction set fills in one table.
#pragma once

#include <algorithm>

#include "proxlq/instruction_set.hpp"
#include "proxlq/linalg/lookahead.hpp"
#include "proxlq/linalg/small_elimination.hpp"

namespace proxlq::detail {

enum class Form {
  plus,              ///< + left right
  plus_transposed,   ///< + left right'
  minus_transposed,  ///< - left right'
};

/// One term of a product. `left` is padded; `right` is read one entry at a time, so it may be any matrix.
template <class Scalar>
struct Term {
  View<const Scalar> left;
  const Scalar* right;
  Index right_stride;
  Form form;
};

enum class Pattern {
  full,
  lower,        ///< Only the lower triangle of the result is needed; the rest of it may be overwritten.
  right_lower,  ///< The one term is + left L, with an L from a Cholesky task that had no offset.
};

/// out = start + terms. `out` is padded. `start` may be null or `out`; under right_lower, `left` may be `out`.
template <class Scalar>
struct Product {
  View<Scalar> out;
  View<const Scalar> start;
  const Term<Scalar>* terms;
  const Term<Scalar>* terms_end;
  Pattern pattern;
  bool keep_padding;  ///< Of `out`, where other rows may lie.
  Lookahead* lookahead;
};

/// With H the square part of `in` that begins at row `offset`: factors sign * H = L L', and sets out = sign * in L^-T,
/// which leaves L in the place of H. Only the lower triangle of H is read. `out` is padded, and may be `in`.
/// Fails unless every pivot is finite and above `tolerance` times its diagonal entry of sign * H.
template <class Scalar>
struct Cholesky {
  View<Scalar> out;
  View<const Scalar> in;
  Scalar* inverse_diagonal;
  Index offset;
  Scalar sign;
  Scalar tolerance;
  Lookahead* lookahead;
};

constexpr Index kExchangeColumns = 8;

template <class Scalar>
struct KernelTable {
  using In = View<const Scalar>;
  using Out = View<Scalar>;
  using VectorIn = Span<const Scalar>;
  using VectorOut = Span<Scalar>;

  InstructionSet instruction_set;
  Index width;  ///< Numbers in a vector register.

  void (*product)(const Product<Scalar>& task);
  bool (*cholesky)(const Cholesky<Scalar>& task);

  /// X = X L^-T if `transposed`, else -X L^-1. X is padded, but its padding is kept.
  void (*divide)(const Out& X, const Triangle<Scalar>& L, bool transposed, Lookahead* lookahead);

  /// x = -L^-T x if `transposed`, else L^-1 x.
  void (*substitute)(VectorOut x, const Triangle<Scalar>& L, bool transposed);

  /// With p = M(row, col): every other column loses the multiple of column `col` that clears `row`, and keeps that
  /// multiple there. Column `col` is divided by -p, and keeps 1 / p there. M is padded, with up to kExchangeColumns.
  void (*exchange)(const Out& M, Index row, Index col);

  /// out = in, or its magnitudes. `in` may be null.
  void (*copy)(const Out& out, const In& in, bool magnitudes);

  /// out = start + factor * in. Either may be null or `out`.
  void (*add_scaled)(const Out& out, const In& start, Scalar factor, const In& in);

  /// out = [first second]'. Any further rows of `out` repeat the last one.
  void (*transpose)(const Out& out, const In& first, const In& second);

  /// Copies the lower triangle of a padded matrix onto the upper one.
  void (*mirror)(const Out& M);

  /// out = start + M x, with M, M' or the symmetric matrix of M's lower triangle. `start` may be null or `out`.
  void (*multiply)(VectorOut out, const Scalar* start, const In& M, const Scalar* x);
  void (*multiply_transposed)(VectorOut out, const Scalar* start, const In& M, const Scalar* x);
  void (*multiply_symmetric)(VectorOut out, const Scalar* start, const In& M, const Scalar* x);

  /// The sum of the magnitudes: finite only if every entry is.
  Scalar (*magnitude)(VectorIn x);

  /// sum |x_i y_i|
  Scalar (*magnitude_of_products)(VectorIn x, const Scalar* y);

  Span<const SmallKernels<Scalar>> small{};  ///< The quickest first.

  /// The fused kernels for these sizes, or null.
  const SmallKernels<Scalar>* small_kernels(Index nx, Index nu, Index ny) const {
    const Padding padding{width};
    if (nu > kSmallEliminated || padding(ny) != padding(nx)) return nullptr;
    const bool tiny = nu > 0 && larger({nx, nu, ny}) <= kTinySize;
    for (Index i = 0; i < small.size; ++i) {
      const SmallVariant& variant = small[i].variant;
      if (padding(nx) == variant.state * width && nx + nu <= variant.whole * width && (tiny || !variant.tiny)) {
        return &small[i];
      }
    }
    return nullptr;
  }
};

}  // namespace proxlq::detail
