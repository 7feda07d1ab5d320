// The contract of the kernels. Each instruction set fills in one table.
#pragma once

#include <array>

#include "proxlq/linalg/instruction_set.hpp"
#include "proxlq/linalg/lookahead.hpp"
#include "proxlq/linalg/small_elimination.hpp"

namespace proxlq::detail {

/// One term, +-left * right, of a product. `left` is padded; `right` is read one entry at a time, so it may be any
/// matrix or its transpose.
template <class Scalar>
struct Term {
  View<const Scalar> left;
  const Scalar* right;
  Index row_step;
  Index col_step;
  bool negative;
};

enum class Pattern {
  full,
  lower,        ///< Only the lower triangle of the result is needed; the rest of it may be overwritten.
  right_lower,  ///< `right` is lower triangular, with zeros above its diagonal in each diagonal block of kZeroBand.
};

constexpr Index kZeroBand = 8;

/// out = start + terms. `out` is padded. `start` may be null or `out`; under right_lower, `left` may be `out`.
template <class Scalar>
struct Product {
  View<Scalar> out;
  View<const Scalar> start;
  const Term<Scalar>* terms;
  int count;
  Pattern pattern;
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

  /// X = scale * X L^-T if `transposed`, else scale * X L^-1. X is padded, but its padding is kept.
  void (*divide)(const Out& X, const Triangle<Scalar>& L, bool transposed, Scalar scale);

  /// out = in, or its magnitudes.
  void (*copy)(const Out& out, const In& in, bool magnitudes);

  /// out = start + factor * in. Either may be null or `out`.
  void (*add_scaled)(const Out& out, const In& start, Scalar factor, const In& in);

  /// out = [first second]'. Any further rows of `out` become zero.
  void (*transpose)(const Out& out, const In& first, const In& second);

  /// out = the symmetric matrix of the lower triangle of `in`. Both are padded, and they may be the same.
  void (*mirror)(const Out& out, const In& in);

  /// out = start + M x, with M, M' or the symmetric matrix of M's lower triangle. `start` may be null or `out`.
  void (*multiply)(VectorOut out, const Scalar* start, const In& M, const Scalar* x);
  void (*multiply_transposed)(VectorOut out, const Scalar* start, const In& M, const Scalar* x);
  void (*multiply_symmetric)(VectorOut out, const Scalar* start, const In& M, const Scalar* x);

  /// The sum of the magnitudes: finite only if every entry is.
  Scalar (*magnitude)(VectorIn x);

  /// sum |x_i y_i|
  Scalar (*magnitude_of_products)(VectorIn x, const Scalar* y);

  std::array<SmallKernels<Scalar>, kSmallVariants> small{};

  /// The fused kernels for these sizes, or null.
  const SmallKernels<Scalar>* small_kernels(Index nx, Index nu, Index ny) const {
    const Index vectors = (nx + width - 1) / width;
    const Index variant = vectors + (nx + nu + width - 1) / width - 2;
    if (nx == 0 || nu > kSmallEliminated || nx + nu > (vectors + 1) * width || (ny + width - 1) / width != vectors) {
      return nullptr;
    }
    const SmallKernels<Scalar>* kernels =
        variant < kSmallVariants ? &small[static_cast<std::size_t>(variant)] : nullptr;
    return kernels != nullptr && kernels->factor != nullptr ? kernels : nullptr;
  }
};

}  // namespace proxlq::detail
