// The limits of a controller, with every vector at its full size.
#pragma once

#include <array>
#include <limits>

#include "proxlq/detail/base/misuse.hpp"
#include "proxlq/linear/tuning.hpp"

namespace proxlq::detail::linear {

using proxlq::linear::Range;

constexpr double kNoLimit = std::numeric_limits<double>::infinity();

/// Of each of a range's four vectors, where it is empty.
constexpr std::array<double, 4> kAbsent{-kNoLimit, kNoLimit, 0, 0};

template <class AnyRange>
auto vectors_of(AnyRange& range) {
  return std::array{&range.lower, &range.upper, &range.soft_linear, &range.soft_quadratic};
}

inline std::array<double, 4> entry_of(const Range& range, Index i) {
  std::array<double, 4> entry = kAbsent;
  for (std::size_t k = 0; k < 4; ++k) {
    if (vectors_of(range)[k]->size() > 0) entry[k] = (*vectors_of(range)[k])[i];
  }
  return entry;
}

template <class AnyRange>
void write_entry(AnyRange& range, Index i, const std::array<double, 4>& entry) {
  for (std::size_t k = 0; k < 4; ++k) (*vectors_of(range)[k])[i] = entry[k];
}

template <class AnyRange>
void clear_range(AnyRange& range, Index size) {
  for (std::size_t k = 0; k < 4; ++k) vectors_of(range)[k]->setConstant(size, kAbsent[k]);
}

inline void check_range(const char* name, const Range& range, Index size) {
  for (const Vector<double>* part : vectors_of(range)) {
    if (part->size() != 0 && part->size() != size)
      misuse("a limit of %s has size %td, expected %td", name, part->size(), size);
  }
  for (Index i = 0; i < size; ++i) {
    const auto [lower, upper, first, second] = entry_of(range, i);
    if (!(lower <= upper) || lower == kNoLimit || upper == -kNoLimit)
      misuse("the limits of %s[%td] leave no value: from %g to %g", name, i, lower, upper);
    if (!(first >= 0 && first < kNoLimit && second >= 0 && second < kNoLimit))
      misuse("the soft weights of %s[%td] must be finite and not negative", name, i);
  }
}

inline bool is_hard(const Range& range, Index i) { return range.soft_linear[i] == 0 && range.soft_quadratic[i] == 0; }

/// The nearest value within a hard limit that has been moved by `offset`.
inline double within(const Range& range, Index i, double value, double offset = 0) {
  return is_hard(range, i) ? smaller(larger(value, offset + range.lower[i]), offset + range.upper[i]) : value;
}

inline double price_of(const Range& range, Index i, double value) {
  const double past = larger({range.lower[i] - value, value - range.upper[i], 0.0});
  return past * (range.soft_linear[i] + range.soft_quadratic[i] * past / 2);
}

}  // namespace proxlq::detail::linear
