// The contract of the kernels. Each instruction set fills in one table.
#pragma once

#include "proxlq/detail/linalg/elimination.hpp"
#include "proxlq/detail/linalg/lookahead.hpp"
#include "proxlq/detail/linalg/residual_part.hpp"
#include "proxlq/instruction_set.hpp"

namespace proxlq::detail {

/// The part of a term's depth that counts for an entry of the result, if a factor is triangular.
enum class Depth {
  whole,
  from_column,  ///< The right factor is lower triangular, as `square_root` leaves it.
  from_row,     ///< The left factor is upper triangular, with its zeros written out.
  to_column,    ///< The blocks of the right factor that lie above its diagonal ones.
};

/// One term of a product. `left` is padded. The right factor is read one entry at a time, so it may be any matrix or
/// its transpose: entry (k, j) is right[k * depth_step + j * column_step].
template <class Scalar>
struct Term {
  View<const Scalar> left;
  const Scalar* right = nullptr;
  Index depth_step = 0;
  Index column_step = 0;
  bool negative = false;
  Depth depth = Depth::whole;
};

constexpr std::size_t kMostTerms = 3;

/// out = start + terms. `out` is padded. `start` may be null or `out`; under from_column, `left` may be `out`.
template <class Scalar>
struct Product {
  View<Scalar> out;
  View<const Scalar> start;
  bool lower = false;  ///< Only the lower triangle of the result is needed; the rest of it may be overwritten.

  /// Unless it is 0, the last term is -out L' up to the column, and the sum is divided by L'. With -1, `start` is
  /// negated, and the inverse diagonal is read backward.
  Index direction = 0;
  const Scalar* inverse_diagonal = nullptr;  ///< Of L; null for a unit diagonal.

  const Term<Scalar>* terms = nullptr;
  const Term<Scalar>* terms_end = nullptr;
  Lookahead* lookahead = nullptr;
};

enum class EntryMap {
  magnitude,
  inverse_or_zero,  ///< Zero for an entry that is not positive.
  root_or_one,      ///< One for an entry that is not finite. None may be negative.
};

template <class Scalar>
struct VectorKernels {
  using In = View<const Scalar>;
  using Out = View<Scalar>;
  using VectorIn = Span<const Scalar>;
  using VectorOut = Span<Scalar>;

  /// x = -L^-T x if `transposed`, else L^-1 x.
  void (*substitute)(VectorOut x, const Triangle<Scalar>& L, bool transposed);

  /// out = in, which may be null.
  void (*copy)(const Out& out, const In& in);

  /// out = start + factor * in. Either may be null or `out`.
  void (*add_scaled)(const Out& out, const In& start, Scalar factor, const In& in);

  /// Column j of out = sign * factors_j * column j of `in`. Both are padded.
  void (*scale_columns)(const Out& out, const In& in, Scalar sign, const Scalar* factors);

  /// out = in'. Any further rows of `out` become zero.
  void (*transpose)(const Out& out, const In& in);

  /// out = the symmetric matrix of the lower triangle at `in`, which is padded as `out` is, and may be `out`.
  void (*mirror)(const Out& out, const Scalar* in);

  /// out = start + M x, with M, M' or the symmetric matrix of M's lower triangle. `start` may be null or `out`.
  void (*multiply)(VectorOut out, const Scalar* start, const In& M, const Scalar* x);
  void (*multiply_transposed)(VectorOut out, const Scalar* start, const In& M, const Scalar* x);
  void (*multiply_symmetric)(VectorOut out, const Scalar* start, const In& M, const Scalar* x);

  /// out += M x or M'x, with every entry of M squared.
  void (*add_squares)(VectorOut out, const In& M, const Scalar* x, bool transposed);

  /// Adds M to the sums of its rows and M' to those of its columns. With `lower`, M lies on the diagonal.
  void (*add_residual)(const In& M, const ResidualPart<Scalar>& rows, const ResidualPart<Scalar>& columns, bool lower);

  /// The same for M = -I, in its rows alone.
  void (*subtract)(const ResidualPart<Scalar>& rows, VectorIn z);

  /// The sum of the magnitudes: finite only if every entry is.
  Scalar (*magnitude)(VectorIn x);

  /// sum |x_i y_i|
  Scalar (*magnitude_of_products)(VectorIn x, const Scalar* y);

  /// out_i = map(in_i). `in` may be `out`.
  void (*map_entries)(EntryMap map, VectorOut out, const Scalar* in);

  /// True only if each entry below the diagonal is within this share of its mirror image. Small matrices give false.
  bool (*is_surely_symmetric)(const In& M, Scalar share);
};

template <class Scalar>
struct KernelTable : VectorKernels<Scalar> {
  using In = View<const Scalar>;
  using Out = View<Scalar>;

  InstructionSet instruction_set;
  Index width;  ///< What matrices are padded to: whole vectors, and whole blocks.

  void (*product)(const Product<Scalar>& task);

  /// L L' = the lower triangle of M. L is padded, and may be M. Fails unless every pivot is finite and above
  /// `tolerance` times its entry of M.
  bool (*square_root)(const Out& L, const In& M, Scalar* inverse_diagonal, Scalar tolerance, Lookahead* lookahead);

  /// out = -M^-T, if the diagonal of M makes good pivots. See inverse.hpp for the memory that it needs.
  bool (*invert_transposed)(const Out& out, const In& M, Scalar* scratch);

  EliminationKernels<Scalar> any_stage;

  /// The same factorization, with these thin rows and no root. The lower triangle of a whole V will do.
  bool (*factor_thin)(const Elimination<Scalar>& stage, Factoring<Scalar>& task, const ThinRows<Scalar>& rows);

  const ShortStages<Scalar>* short_stages;  ///< May be null.
  const ThinKernels<Scalar>* thin_stages;   ///< May be null.
  const MediumStages<Scalar>* medium_stages = nullptr;
};

}  // namespace proxlq::detail
