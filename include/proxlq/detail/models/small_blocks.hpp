// Plain loops over whole vectors and matrices. A stage has dozens of them, most so small that Eigen's set-up of a loop
// would take longer than the loop.
#pragma once

#include <cmath>

#include "proxlq/detail/base/compiler.hpp"
#include "proxlq/types.hpp"

namespace proxlq::detail::nlp {

/// Beyond this many entries, vector instructions repay their set-up.
constexpr Index kSmallBlock = 16;

template <class Block>
PROXLQ_INLINE typename Block::Scalar sum_of(const Block& block) {
  if (block.size() > kSmallBlock) return block.sum();
  typename Block::Scalar sum = 0;
  for (const auto *entry = block.data(), *end = entry + block.size(); entry != end; ++entry) sum += *entry;
  return sum;
}

/// A sum carries any NaN or infinity, and vectorises where allFinite() does not.
template <class... Blocks>
bool is_finite(const Blocks&... blocks) {
  return std::isfinite((sum_of(blocks) + ...));
}

/// out = factor * in, of the same size.
template <class Block>
PROXLQ_INLINE void assign(Block& out, const Block& in, typename Block::Scalar factor = 1) {
  const Index size = in.size();
  if (size > kSmallBlock) {
    out = factor * in;
    return;
  }
  const auto* const from = in.data();
  auto* const to = out.data();
  for (Index i = 0; i < size; ++i) to[i] = factor * from[i];
}

}  // namespace proxlq::detail::nlp
