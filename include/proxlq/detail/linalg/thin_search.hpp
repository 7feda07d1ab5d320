// The search for thin rows; see thin_rows.hpp. Two sums over B nominate the rows that may be multiples of each other,
// and a pass over all columns judges each nominee. So a poor guess costs time, and never accuracy.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <utility>

#include "proxlq/detail/linalg/buffer.hpp"
#include "proxlq/detail/linalg/thin_rows.hpp"

namespace proxlq::detail {

/// Whether an entry is more than rounding away from its multiple of the dense row, or either is not finite.
template <class Scalar>
PROXLQ_INLINE bool differs(Scalar entry, Scalar multiple, Scalar rounding) {
  return !(std::abs(entry - multiple) - rounding * std::abs(entry) <= 0);
}

/// Whether M G + T would cancel in this entry.
template <class Scalar>
PROXLQ_INLINE bool would_cancel(Scalar entry, Scalar multiple) {
  constexpr Scalar kMostGrowth = 4;
  return !(std::abs(multiple) <= kMostGrowth * std::abs(entry));
}

template <class Scalar>
class ThinSearch {
 public:
  static constexpr int kNoBase = -1;

  struct Row {
    int base;   ///< The dense row that it holds a multiple of. A dense row is its own.
    int pivot;  ///< A column that shows the multiple.
    int count, columns[kMostThinEntries];
    Scalar sum;
    std::uint64_t key;
  };

  PROXLQ_COLD void reserve(Index rows) { rows_.reserve(rows), table_.reserve(buckets(rows)); }

  PROXLQ_INLINE const Row& operator[](int i) const { return rows_.data()[i]; }

  /// Returns the least number of dense rows that `judge` may find.
  PROXLQ_NOINLINE int nominate(const Transition<Scalar> G) {
    Row* const rows = rows_.data();
    const Index size = buckets(G.rows);
    std::fill_n(table_.data(), size, kNoBase);
    for (int i = 0; i < G.rows; ++i) {
      rows[i].base = list_entries(G, i, [](const Scalar* column, int row) { return column[row] != 0; }) ? kNoBase : i;
      if (rows[i].base == i) find_base(G, i, static_cast<std::uint64_t>(size - 1));
    }
    return static_cast<int>(
        std::count_if(rows, rows + G.rows, [&](const Row& row) { return row.base == &row - rows; }));
  }

  /// Returns the number of dense rows. No thin row is more than `reach` from its base.
  PROXLQ_NOINLINE int judge(const Transition<Scalar> G, int reach) {
    Row* const rows = rows_.data();
    for (int i = 0; i < G.rows; ++i) {
      for (int& base = rows[i].base; base != kNoBase && rows[base].base != base;) base = rows[base].base;
    }
    int dense = 0;
    for (int i = 0; i < G.rows; ++i) {
      int& base = rows[i].base;
      if (base != kNoBase && base != i && (std::abs(base - i) > reach || !is_multiple(G, i))) base = i;
      dense += base == i ? 1 : 0;
    }
    return dense;
  }

 private:
  static Index buckets(Index rows) {
    Index count = 1;
    while (count < 2 * rows) count *= 2;
    return count;
  }

  /// False if they are too many.
  template <class IsEntry>
  PROXLQ_INLINE bool list_entries(const Transition<Scalar>& G, int i, const IsEntry& is_entry) {
    Row& row = rows_.data()[i];
    int count = 0;
    for (int j = G.columns; j > 0;) {
      const int first = j > G.rows ? G.rows : 0;
      for (const Scalar* column = G.column(j - 1) + G.rows; j > first; --j) {
        if (!is_entry(column -= G.rows, i)) continue;
        if (count == kMostThinEntries) return false;
        row.columns[count++] = j - 1;
      }
    }
    row.count = count;
    return true;
  }

  /// Proportional rows share the quotient of any two weighted sums, but for its last bits.
  PROXLQ_INLINE void find_base(const Transition<Scalar>& G, int i, std::uint64_t mask) {
    constexpr unsigned kNoisyBits = sizeof(Scalar) > 4 ? 28 : 40;
    Row* const rows = rows_.data();
    Scalar sum = 0, other = 0;
    const auto add = [&](Scalar entry) { sum = Scalar(0.9183) * sum + entry, other = Scalar(-0.7371) * other + entry; };
    for (int j = G.columns - 2; j < G.rows; ++j) add(G.column(j)[i]);  // One column gives no quotient.
    for (Index at = i, end = Index{G.columns - G.rows} * G.rows; at < end; at += G.rows) add(G.B[at]);
    if (sum == 0) return;
    const auto quotient = static_cast<double>(other / guarded(sum));
    std::uint64_t key = 0;
    std::memcpy(&key, &quotient, sizeof(key));
    rows[i].sum = sum, rows[i].key = key >>= kNoisyBits;
    int* const table = table_.data();
    std::uint64_t at = key & mask;
    while (table[at] != kNoBase && rows[table[at]].key != key) at = (at + 1) & mask;
    const int earlier = std::exchange(table[at], i);
    if (earlier != kNoBase) table[at] = rows[i].base = rows[earlier].base = is_integral(G, i, earlier) ? earlier : i;
  }

  /// Of two proportional rows, whether i is the one whose own state stands out, in whatever units: the position.
  bool is_integral(const Transition<Scalar>& G, int i, int d) const {
    const Scalar ratio = (*this)[d].sum / (*this)[i].sum;
    return std::abs(G.column(i)[i] * ratio * (G.column(d)[i] * ratio)) > std::abs(G.column(d)[d] * G.column(i)[d]);
  }

  bool is_multiple(const Transition<Scalar> G, int i) {
    Row& row = rows_.data()[i];
    const int d = row.base;
    for (row.pivot = G.columns - 1; G.column(row.pivot)[d] == 0;) --row.pivot;
    const Scalar factor = G.column(row.pivot)[i] / G.column(row.pivot)[d];
    const auto is_entry = [&](const Scalar* column, int own) {
      return differs(column[own], factor * column[d], kThinRounding<Scalar>);
    };
    return list_entries(G, i, is_entry) && std::none_of(row.columns, row.columns + row.count, [&](int j) {
             return would_cancel(G.column(j)[i], factor * G.column(j)[d]);
           });
  }

  Buffer<Row> rows_;
  Buffer<int> table_;
};

}  // namespace proxlq::detail
