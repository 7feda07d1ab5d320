// The contract of the QP solver's own kernels. They have a table apart, so that only its users compile them.
#pragma once

#include "proxlq/detail/linalg/residual_part.hpp"
#include "proxlq/detail/linalg/view.hpp"
#include "proxlq/instruction_set.hpp"

namespace proxlq::detail {

/// Whole vectors on every instruction set.
constexpr Index kWidestVector = 16;

inline Index whole_vectors(Index count) { return (count + kWidestVector - 1) / kWidestVector * kWidestVector; }

/// out = base - sum_j factors_j columns_j, with `base` and each column read from `offset` on.
template <class Scalar>
struct Combination {
  Span<Scalar> out;  ///< Of whole vectors.
  const Scalar* base;
  Span<const Scalar> factors;
  const Scalar* const* columns;
  Index offset = 0;
};

/// The score of a value v is weight * (its distance beyond least or most - share * |v| - noise * reach).
template <class Scalar>
struct Scoring {
  const Scalar *least, *most, *weight, *reach;
  Scalar share, noise;
};

/// The rows of x, u, the multipliers and the next costate of one stage of the KKT matrix: a symmetric matrix in those
/// same columns, whose columns are padded to whole vectors, and the -I of the dynamics before and after it.
struct PackedStage {
  Index first = 0, size = 0;   ///< In a stacked vector.
  Index variables = 0;         ///< Beyond so many rows and columns, the matrix is zero.
  Index states = 0, next = 0;  ///< The sizes of the two -I: zero for dynamics that are not explicit.
  Index matrix = 0;            ///< Its place.
};

/// The stacked vectors that the test for success reads.
template <class Scalar>
struct KktRows {
  Index size;
  const Scalar* is_primal;  ///< One for a constraint row, and zero for a row of the gradient.
  const Scalar *scales, *inverse_scales;
  const Scalar *z, *b, *residual, *terms;
};

template <class Scalar>
struct KktSizes {
  Scalar scaled = 0;        ///< The largest state or control, when scaled.
  Scalar pull = 0;          ///< The largest terms of the gradient, when scaled.
  Scalar primal_terms = 0;  ///< The largest, as they are.
  Scalar dual_terms = 0;
  Scalar constants = 0;   ///< The largest entry of b, when scaled.
  Scalar data = 0;        ///< The sum of the squares of the constraints' constants, when scaled.
  Scalar linear = 0;      ///< The sum of the magnitudes of the cost's linear terms.
  Scalar work = 0;        ///< That of the multipliers on the constants. Those that cancel each other do none.
  Scalar cost_terms = 0;  ///< The largest entry of q and r.
};

/// The size that a problem is meant for: when scaled, and at most, as they are, in a constraint and in the gradient.
template <class Scalar>
struct NominalSize {
  Scalar scaled = 0, primal = 0, dual = 0;
};

/// What the floors of the rows are made of; see OptimalityTest.
template <class Scalar>
struct KktFloors {
  Scalar share;  ///< Of a size, in a floor.
  Scalar tolerance;
  NominalSize<Scalar> nominal;
};

template <class Scalar>
struct KktErrors {
  Scalar primal = 0, dual = 0;
  Scalar distance = 0;  ///< The largest scaled residual.
  Scalar worth = 0;     ///< The sum of |z| (|residual| + the rounding of the terms): finite only if all of them are.
};

template <class Scalar>
struct QpKernels {
  void (*combine)(const Combination<Scalar>& task);

  /// The same, and returns the entry with the highest score, or -1 if none is positive.
  Index (*price)(const Combination<Scalar>& task, const Scoring<Scalar>& scoring);

  /// Takes row and column `at` out of L D L', where L is unit lower triangular. The columns of L and the scratch `w`
  /// are padded to kWidestVector, and one number before L may be overwritten.
  void (*remove)(const View<Scalar>& L, Scalar* D, Index at, Scalar* w);

  /// sums = K z + b and terms = |K| |z| + |b|, in the rows of the stages. Each vector is read or overwritten up to
  /// kWidestVector beyond its end, and z also that far and a stage's length around its ends.
  void (*multiply_packed)(Span<const PackedStage> stages, const Scalar* matrices, const Scalar* b,
                          const ResidualPart<Scalar>& whole);

  KktSizes<Scalar> (*find_sizes)(const KktRows<Scalar>& rows);
  KktErrors<Scalar> (*find_errors)(const KktRows<Scalar>& rows, const KktSizes<Scalar>& sizes,
                                   const KktFloors<Scalar>& floors);
};

/// For the set of a KernelTable<Scalar>.
template <class Scalar>
const QpKernels<Scalar>& qp_kernels(InstructionSet set);

}  // namespace proxlq::detail
