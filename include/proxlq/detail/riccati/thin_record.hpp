// What a stage keeps of its thin rows, for the vector passes.
#pragma once

#include <algorithm>

#include "proxlq/detail/linalg/elimination.hpp"

namespace proxlq::detail {

/// The passes read [A B] in place from its first row that is more than a few entries to its last, and keep a copy of
/// the entries around those rows.
template <class Scalar>
class ThinRecord {
 public:
  /// `room` is where its entries begin in their owner's memory.
  void reset(Index room) { room_ = room, forget(); }

  void forget() { is_thin_ = skips_rows_ = false; }

  /// Whether the last factorization took the thin step, and whether the passes gain from it.
  bool is_thin() const { return is_thin_; }
  PROXLQ_INLINE bool skips_rows() const { return skips_rows_; }

  void keep(const EliminationLayout& at, const SparseRows<Scalar>& rows, ThinEntry<Scalar>* memory) {
    first_ = rows.first, end_ = rows.end, in_A_ = rows.in_A.size, in_B_ = rows.in_B.size;
    is_thin_ = true;
    skips_rows_ = (at.ny - 2 * (end_ - first_)) * (at.nx + at.nu) > kCostOfEntry * (in_A_ + in_B_);
    if (skips_rows_) std::copy_n(rows.in_B.data, in_B_, std::copy_n(rows.in_A.data, in_A_, memory + room_));
  }

  SparseRows<Scalar> rows(const ThinEntry<Scalar>* memory) const {
    return {first_, end_, {memory + room_, in_A_}, {memory + room_ + in_A_, in_B_}};
  }

 private:
  static constexpr int kCostOfEntry = 12;  ///< In entries of a dense product.

  Index room_ = 0, first_ = 0, end_ = 0, in_A_ = 0, in_B_ = 0;
  bool is_thin_ = false, skips_rows_ = false;
};

}  // namespace proxlq::detail
