// A solver for symmetric block-tridiagonal systems, on its own: factor once, solve many.
#pragma once

#include <vector>

#include "proxlq/detail/linalg/kernels/dispatch.hpp"
#include "proxlq/detail/linalg/ldlt_chain.hpp"
#include "proxlq/detail/linalg/thomas.hpp"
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
      : chain_(detail::kernel_table<Scalar>(set), checked(sizes)) {}

  /// A copy that runs out of memory leaves its target as it was.
  BlockTridiagonal& operator=(const BlockTridiagonal& other) { return *this = BlockTridiagonal(other); }
  BlockTridiagonal(const BlockTridiagonal& other) = default;
  BlockTridiagonal(BlockTridiagonal&& other) noexcept = default;
  BlockTridiagonal& operator=(BlockTridiagonal&& other) noexcept = default;
  ~BlockTridiagonal() = default;

  /// Reads the lower triangles of the A_i. The stage of a failure, `singular` or `not_finite`, is its block.
  Result factor(const std::vector<Matrix<Scalar>>& diagonal, const std::vector<Matrix<Scalar>>& upper) {
    const Index count = chain_.count();
    check_blocks("diagonal", diagonal, count, [&](Index i) { return chain_.size(i); });
    check_blocks("upper", upper, detail::larger<Index>(count - 1, 0), [&](Index i) { return chain_.size(i + 1); });
    for (Index i = 0; i < count; ++i) {
      chain_.algebra().copy(chain_.diagonal(i), detail::view(diagonal[static_cast<std::size_t>(i)]));
      if (i > 0) chain_.algebra().copy(chain_.coupling(i), detail::view(upper[static_cast<std::size_t>(i - 1)]));
    }
    const Index failed = detail::thomas_factor(chain_);
    factored_ = failed < 0;
    if (factored_) return {};
    if (!chain_.inertia().finite)
      return failure(Status::not_finite, failed, "a block holds a NaN or Inf, or overflowed.");
    return failure(Status::singular, failed,
                   "the matrix from this block on is singular. Merge the block with the one before it.");
  }

  /// Replaces the right-hand side, a vector for each block, by the solution. A failure leaves it as it was.
  Result solve(std::vector<Vector<Scalar>>& blocks) {
    if (!factored_) detail::misuse("solve needs the factors of a successful call to factor");
    check_blocks("right-hand side", blocks, chain_.count(), [](Index /*block*/) { return Index{1}; });
    const auto block = [&](Index i) { return detail::span(blocks[static_cast<std::size_t>(i)]); };
    for (Index i = 0; i < chain_.count(); ++i) chain_.algebra().add_scaled(chain_.vector(i), {}, -1, block(i));
    if (const Index failed = detail::thomas_solve(chain_); failed >= 0) {
      return failure(Status::not_finite, failed, "the right-hand side holds a NaN or Inf, or the solution overflowed.");
    }
    for (Index i = 0; i < chain_.count(); ++i) chain_.algebra().copy(block(i), chain_.vector(i));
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
      if (block.rows() == chain_.size(i) && block.cols() == columns(i)) continue;
      detail::misuse("%s block %td is %tdx%td, expected %tdx%td", name, i, block.rows(), block.cols(), chain_.size(i),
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

  detail::LdltChain<Scalar> chain_;
  bool factored_ = false;
};

}  // namespace proxlq
