// The factors of every stage, one stage after the other in memory.
#pragma once

#include <vector>

#include "proxlq/detail/riccati/stage_step.hpp"

namespace proxlq::detail {

/// What the stashes have room for, beyond mu_d > 0, which any call may ask for.
struct StashRoom {
  bool implicit = false;
  bool dense = false;
};

template <class Scalar>
class FactorStore {
 public:
  /// Lays the stages out. Allocates only if they need more room in all than ever before.
  PROXLQ_COLD void arrange(const KernelTable<Scalar>& kernels, const Shape& shape, StashRoom room) {
    const Padding padding{kernels.width};
    slots_.resize(static_cast<std::size_t>(shape.horizon()) + 1);
    Cursor factors;
    Cursor stashes;
    for (Index t = 0; t <= shape.horizon(); ++t) {
      const StageShape& at = shape[t];
      Slot& slot = slot_of(t);
      slot.plan = {kernels, at, shape.horizon()};
      slot.factors = factors.take(slot.plan.room);
      slot.stash_size = larger(room.dense ? DenseStage<Scalar>::stash_size(at.next, at.nu + at.nc) : 0,
                               Link<Scalar>::stash_size(padding, at.next, room.implicit, true));
      slot.stash = stashes.take(padding(slot.stash_size));
    }
    factors_.reserve(factors.end + 1);  // never null, which would stand for zeros
    stashes_.reserve(stashes.end);
  }

  PROXLQ_INLINE StageFactors<Scalar> operator[](Index t) {
    Slot& slot = slot_of(t);
    return {slot.plan,
            factors_.data() + slot.factors,
            {stashes_.data() + slot.stash, slot.stash_size},
            slot.is_dense,
            slot.series_terms};
  }

 private:
  struct Slot {
    StagePlan<Scalar> plan;
    Index factors = 0;
    Index stash = 0;
    Index stash_size = 0;
    bool is_dense = false;
    int series_terms = 0;
  };

  PROXLQ_INLINE Slot& slot_of(Index t) { return slots_[static_cast<std::size_t>(t)]; }

  std::vector<Slot> slots_;
  Buffer<Scalar> factors_;
  Buffer<Scalar> stashes_;
};

}  // namespace proxlq::detail
