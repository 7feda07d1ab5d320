// The vectors of a qp::Range, by number.
#pragma once

#include <array>
#include <cstddef>

namespace proxlq::detail {

/// The bounds, and then the weights.
enum class RangePart {
  lower,
  upper,
  soft_linear,
  soft_quadratic,
  lower_soft_linear,
  lower_soft_quadratic,
  upper_soft_linear,
  upper_soft_quadratic
};

constexpr std::size_t kRangeParts = 8;
constexpr std::size_t kFirstWeight = 2;

/// Pointers to them, in that order.
template <class AnyRange>
auto parts_of(AnyRange& range) {
  return std::array{&range.lower,
                    &range.upper,
                    &range.soft_linear,
                    &range.soft_quadratic,
                    &range.lower_soft_linear,
                    &range.lower_soft_quadratic,
                    &range.upper_soft_linear,
                    &range.upper_soft_quadratic};
}

}  // namespace proxlq::detail
