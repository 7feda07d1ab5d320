// The order in which the legs are merged. Merging is associative, so any order gives the same answer, up to rounding.
#pragma once

#include "proxlq/detail/base/numbers.hpp"
#include "proxlq/types.hpp"

namespace proxlq::detail {

/// Cut j merges the legs first <= i < j with the legs j <= i < end.
struct Merge {
  Index first, end;
  Index left, right;  ///< The cuts that made those two parts; 0 for a single leg.
  int level;          ///< The merges of one level are independent, and need only those of lower levels.
};

/// A chain, from the last leg to the first, is the Thomas algorithm. A tree takes more work, but only log2(legs)
/// levels.
class MergeOrder {
 public:
  enum class Kind { chain, tree };

  /// It depends on the legs alone, so that any team gives the same bits.
  static Kind quickest_for(Index legs) { return legs < 4 ? Kind::chain : Kind::tree; }

  /// One leg.
  MergeOrder() = default;
  MergeOrder(Index legs, Kind kind) : legs_(legs), kind_(kind) {}

  Index legs() const { return legs_; }
  bool is_tree() const { return kind_ == Kind::tree; }
  int levels() const { return legs_ < 2 ? 0 : (*this)[root()].level + 1; }
  Index root() const { return is_tree() ? top_cut(0, legs_) : 1; }

  Merge operator[](Index j) const {
    if (!is_tree()) return {j - 1, legs_, 0, j + 1 < legs_ ? j + 1 : 0, static_cast<int>(legs_ - 1 - j)};
    int level = 0;
    while (((j >> level) & 1) == 0) ++level;
    const Index first = j - (Index{1} << level), end = smaller(j + (Index{1} << level), legs_);
    return {first, end, top_cut(first, j), top_cut(j, end), level};
  }

  /// Whether j is a cut of this level.
  bool has(int level, Index j) const { return j > 0 && j < legs_ && (*this)[j].level == level; }

 private:
  static Index top_cut(Index first, Index end) {
    if (end - first < 2) return 0;
    Index span = 1;
    while (first + 2 * span < end) span *= 2;
    return first + span;
  }

  Index legs_ = 1;
  Kind kind_ = Kind::chain;
};

}  // namespace proxlq::detail
