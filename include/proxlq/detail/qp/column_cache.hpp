// The columns of the Schur complement that have been computed. There is room for a bounded number of them, so that
// memory stays linear in the horizon. A new one then takes the place of the oldest that is not in use.
//
// If the room allows, a column is followed by its *response*: the whole stacked vector whose limited values it holds.
// Some places are then set aside for other responses.
#pragma once

#include <algorithm>

#include "proxlq/detail/base/table.hpp"
#include "proxlq/detail/linalg/buffer.hpp"
#include "proxlq/detail/qp/kernels/kernel_table.hpp"

namespace proxlq::detail {

struct ColumnSizes {
  Index limits = 0;
  Index unknowns = 0;  ///< Zero if no responses are wanted.
  Index aside = 0;
};

template <class Scalar>
class ColumnCache {
 public:
  /// Makes the room for one solve, on a shape that can have this many limits.
  void reserve(Index most_limits) {
    numbers_.reserve(room_for_one_solve(most_limits) + 1);
    slot_of_.reserve(most_limits), owners_.reserve(kMost);
  }

  /// Makes the room to keep columns from solve to solve.
  void reserve_to_keep(const ColumnSizes& sizes) {
    const Index stride = whole_vectors(sizes.limits) + whole_vectors(sizes.unknowns);
    const Index columns = smaller(sizes.limits, kMost) + sizes.aside;
    kept_room_ = stride <= kMostKept / larger<Index>(columns, 1) ? stride * columns : kMostKept;
    numbers_.reserve(kept_room_ + 1);
  }

  /// Forgets all, and takes the sizes of the columns to come.
  void arrange(const ColumnSizes& sizes, Index most_limits) {
    const Index room = larger(kept_room_, room_for_one_solve(most_limits));
    values_ = whole_vectors(sizes.limits), stride_ = values_ + whole_vectors(sizes.unknowns), aside_ = sizes.aside;
    if (sizes.unknowns == 0 || room / stride_ < smaller(sizes.limits, kMost / 2) + aside_)
      stride_ = values_, aside_ = 0;
    owners_.resize(smaller({sizes.limits, kMost, room / larger<Index>(stride_, 1) - aside_}));
    slot_of_.resize(sizes.limits);
    std::fill(owners_.begin(), owners_.end(), -1), std::fill(slot_of_.begin(), slot_of_.end(), -1);
    next_ = known_ = 0;
  }

  Index slots() const { return owners_.size(); }
  Index known() const { return known_; }
  bool has_responses() const { return stride_ > values_; }

  /// Where a response begins behind its column.
  Index response_offset() const { return values_; }

  bool has(Index limit) const { return slot_of_[limit] >= 0; }
  const Scalar* operator[](Index limit) const { return numbers_.data() + (aside_ + slot_of_[limit]) * stride_; }
  Scalar* aside(Index j) { return numbers_.data() + j * stride_; }

  /// A place for the column of a limit. Some slot must be free, or have an owner that is not `in_use`.
  template <class InUse>
  Scalar* make_room(Index limit, const InUse& in_use) {
    while (owners_[next_] >= 0 && in_use(owners_[next_])) next_ = (next_ + 1) % slots();
    const Index slot = next_;
    owners_[slot] >= 0 ? slot_of_[owners_[slot]] = -1 : ++known_;
    owners_[slot] = limit, slot_of_[limit] = slot, next_ = (slot + 1) % slots();
    return aside(aside_ + slot);
  }

 private:
  /// Beyond the first, new columns cost as much as the interior-point method. Beyond the second, so does reading them.
  static constexpr Index kForOneSolve = 64, kMost = 512;

  /// What fits no cache is no quicker to read than to compute again.
  static constexpr Index kMostKept = (Index{32} << 20U) / Index{sizeof(Scalar)};

  static Index room_for_one_solve(Index limits) { return whole_vectors(limits) * smaller(limits, kForOneSolve); }

  Buffer<Scalar> numbers_;
  Table<Index> slot_of_, owners_;
  Index kept_room_ = 0, values_ = 0, stride_ = 0, aside_ = 0, next_ = 0, known_ = 0;
};

}  // namespace proxlq::detail
