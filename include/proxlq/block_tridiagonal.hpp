// A solver for symmetric block-tridiagonal systems, on its own: factor once, solve many.
#pragma once

#include <vector>

#include "proxlq/detail/linalg/thomas.hpp"
#include "proxlq/detail/linalg/kernels/dispatch.hpp"
#include "proxlq/result.hpp"

namespace proxlq {

/// Solves systems with the matrix
///
///   [ A_0   B_0            ]
///   [ B_0'  A_1   B_1      ]
///   [       B_1'  A_2  ... ]
///
/// It may be indefinite, but every trailing part of it, from A_i on, must be invertible: pivots stay inside a block.
template <class Scalar>
class BlockTridiagonal {
 public:
  /// The sizes of the diagonal blocks. No other call allocates.
  explicit BlockTridiagonal(const std::vector<Index>& sizes, InstructionSet set = InstructionSet::automatic)
      : kernels_(&detail::kernel_table<Scalar>(set)), thomas_({kernels_->width}, checked(sizes)) {
    vectors_.reserve(2 * thomas_.unknowns() + 1);
  }

  /// A copy that runs out of memory leaves its target as it was.
  BlockTridiagonal& operator=(const BlockTridiagonal& other) { return *this = BlockTridiagonal(other); }
  BlockTridiagonal(const BlockTridiagonal& other) = default;
  BlockTridiagonal(BlockTridiagonal&& other) noexcept = default;
  BlockTridiagonal& operator=(BlockTridiagonal&& other) noexcept = default;
  ~BlockTridiagonal() = default;

  /// Reads the lower triangles of the A_i. The stage of a failure, `singular` or `not_finite`, is its block.
  Result factor(const std::vector<Matrix<Scalar>>& diagonal, const std::vector<Matrix<Scalar>>& upper) {
    const Index count = thomas_.count();
    check_blocks("diagonal", diagonal, count, [&](Index i) { return thomas_.size(i); });
    check_blocks("upper", upper, detail::larger<Index>(count - 1, 0), [&](Index i) { return thomas_.size(i + 1); });
    const detail::Algebra<Scalar> algebra(*kernels_, lookahead_);
    factored_ = false;
    for (Index i = 0; i < count; ++i) {
      algebra.copy(thomas_.pivot(algebra, i).matrix(), detail::view(diagonal[static_cast<std::size_t>(i)]));
      if (i > 0) algebra.copy(thomas_.coupling(i), detail::view(upper[static_cast<std::size_t>(i - 1)]));
    }
    for (Index i = count - 1; i >= 0; --i) {
      const detail::Ldlt<Scalar> pivot = thomas_.pivot(algebra, i);
      algebra.clear(detail::as_column(pivot.units()));
      const detail::Inertia inertia = pivot.factor();
      if (!inertia.finite) return failure(Status::not_finite, i, "a block holds a NaN or Inf, or overflowed.");
      if (inertia.zero > 0) {
        return failure(Status::singular, i,
                       "the matrix from this block on is singular. Merge the block with the one before it.");
      }
      if (i > 0) thomas_.eliminate(algebra, i);
    }
    factored_ = true;
    return {};
  }

  /// Replaces the right-hand side, a vector for each block, by the solution. A failure leaves it as it was.
  Result solve(std::vector<Vector<Scalar>>& blocks) {
    if (!factored_) detail::misuse("solve needs the factors of a successful call to factor");
    check_blocks("right-hand side", blocks, thomas_.count(), [](Index /*block*/) { return Index{1}; });
    const detail::Algebra<Scalar> algebra(*kernels_, lookahead_);
    const detail::Span<Scalar> x{vectors_.data(), thomas_.unknowns()};
    for (Index i = 0; i < thomas_.count(); ++i) {
      algebra.add_scaled(thomas_.part(x, i), {}, -1, detail::span(blocks[static_cast<std::size_t>(i)]));
    }
    thomas_.solve_negated(algebra, x, {x.data + x.size, x.size});
    for (Index i = 0; i < thomas_.count(); ++i) {
      if (detail::is_finite(algebra.magnitude(thomas_.part(x, i)))) continue;
      return failure(Status::not_finite, i, "the right-hand side holds a NaN or Inf, or the solution overflowed.");
    }
    for (Index i = 0; i < thomas_.count(); ++i) {
      algebra.copy(detail::span(blocks[static_cast<std::size_t>(i)]), thomas_.part(x, i));
    }
    return {};
  }

 private:
  static const std::vector<Index>& checked(const std::vector<Index>& sizes) {
    for (const Index size : sizes) detail::check_size("the size of a block", size);
    return sizes;
  }

  template <class Block, class Columns>
  void check_blocks(const char* name, const std::vector<Block>& blocks, Index count, Columns columns) const {
    if (static_cast<Index>(blocks.size()) != count) {
      detail::misuse("the %s has %td blocks, expected %td", name, blocks.size(), count);
    }
    for (Index i = 0; i < count; ++i) {
      const Block& block = blocks[static_cast<std::size_t>(i)];
      if (block.rows() == thomas_.size(i) && block.cols() == columns(i)) continue;
      detail::misuse("%s block %td is %tdx%td, expected %tdx%td", name, i, block.rows(), block.cols(), thomas_.size(i),
                     columns(i));
    }
  }

  static Result failure(Status status, Index block, const char* cause) {
    Result result;
    result.status = status;
    result.stage = block;
    detail::explain(result, cause);
    return result;
  }

  const detail::KernelTable<Scalar>* kernels_;
  detail::Thomas<Scalar> thomas_;
  detail::Buffer<Scalar> vectors_;
  detail::Lookahead lookahead_;
  bool factored_ = false;
};

}  // namespace proxlq
