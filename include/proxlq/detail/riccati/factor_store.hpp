// The factors of every stage, one stage after the other in memory.
#pragma once

#include <vector>

#include "proxlq/detail/riccati/stage_step.hpp"

namespace proxlq::detail {

/// What the factor caches have room for, beyond mu_d > 0, which any call may ask for.
struct CacheCapacity {
  bool implicit = false;
  bool dense = false;
};

template <class Scalar>
class FactorStore {
 public:
  /// Lays the stages out. Allocates only if they need more room in all than ever before.
  PROXLQ_COLD void arrange(const KernelTable<Scalar>& kernels, const KktShape& shape, CacheCapacity capacity) {
    const Padding padding{kernels.width};
    slots_.resize(static_cast<std::size_t>(shape.horizon()) + 1);
    thin_records_.reserve(shape.horizon() + 1);
    Cursor factors;
    Cursor caches;
    Cursor thin_entries;
    for (Index t = 0; t <= shape.horizon(); ++t) {
      const StageShape& at = shape[t];
      StageSlot& slot = slot_of(t);
      slot.plan = {kernels, at, shape.horizon()};
      slot.factors = factors.take(slot.plan.capacity);
      slot.cache_size = larger(capacity.dense ? DenseStage<Scalar>::cache_size(at.next, at.nu + at.nc) : 0,
                               Link<Scalar>::cache_size(padding, at.next, capacity.implicit, true));
      slot.cache = caches.take(padding(slot.cache_size));
      thin_records_.data()[t].reset(thin_entries.take(at.next >= kLeastThinStates ? kMostThinEntries * at.next : 0));
    }
    factors_.reserve(factors.end + 1);  // never null, which would stand for zeros
    caches_.reserve(caches.end);
    thin_entries_.reserve(thin_entries.end);
  }

  PROXLQ_INLINE StageFactors<Scalar> operator[](Index t) {
    StageSlot& slot = slot_of(t);
    return {slot.plan,         factors_.data() + slot.factors, {caches_.data() + slot.cache, slot.cache_size},
            slot.is_dense,

            slot.series_terms, thin_records_.data()[t],        thin_entries_.data()};
  }

 private:
  struct StageSlot {
    StagePlan<Scalar> plan;
    Index factors = 0;
    Index cache = 0;
    Index cache_size = 0;
    bool is_dense = false;
    int series_terms = 0;
  };

  PROXLQ_INLINE StageSlot& slot_of(Index t) { return slots_[static_cast<std::size_t>(t)]; }

  std::vector<StageSlot> slots_;
  Buffer<Scalar> factors_;
  Buffer<Scalar> caches_;
  Buffer<ThinRecord<Scalar>> thin_records_;  ///< Apart from the slots, which small stages read in every pass.
  Buffer<ThinEntry<Scalar>> thin_entries_;
};

}  // namespace proxlq::detail
