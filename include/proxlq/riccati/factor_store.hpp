// The factors of every stage, one stage after the other in memory.
#pragma once

#include <vector>

#include "proxlq/stage/dense_stage.hpp"
#include "proxlq/stage/small_stage.hpp"

namespace proxlq::detail {

/// What the stashes have room for, beyond mu_d > 0, which any call may ask for.
struct StashRoom {
  bool implicit = false;
  bool dense = false;
};

enum class Method { small, sparse, dense };

template <class Scalar>
class FactorStore {
 public:
  /// Lays the stages out. Allocates only if they need more room in all than ever before.
  PROXLQ_NOINLINE void arrange(const KernelTable<Scalar>& kernels, const Shape& shape, StashRoom room) {
    const Padding padding = padding_ = {kernels.width};
    slots_.resize(static_cast<std::size_t>(shape.horizon()) + 1);
    Cursor factors;
    Cursor stashes;
    for (Index t = 0; t <= shape.horizon(); ++t) {
      const StageShape& stage = shape[t];
      const Index gains = stage.nu + stage.nc;
      Slot& slot = slot_of(t);
      slot.small = SmallStage<Scalar>::kernels_for(kernels, stage);
      slot.P = factors.take(padding.room(stage.nx, stage.nx));
      slot.columns = factors.take(padding.room(stage.nx + gains, gains));
      slot.vectors = factors.take(padding(stage.nx + 2 * gains));
      slot.stash_size = room.dense ? DenseStage<Scalar>::stash_size(stage.next, gains)
                                   : Link<Scalar>::stash_size(stage.next, room.implicit, true);
      slot.stash = stashes.take(slot.stash_size);
    }
    factors_.reserve(factors.end + 1);  // never null, which would stand for zeros
    stashes_.reserve(stashes.end);
  }

  PROXLQ_INLINE View<Scalar> P(Index t, const StageShape& stage) {
    return padding_.matrix(factors_.data() + slot_of(t).P, stage.nx, stage.nx);
  }

  PROXLQ_INLINE StageFactors<Scalar> factors(Index t, const StageShape& stage) {
    const Slot& slot = slot_of(t);
    const Index gains = stage.nu + stage.nc;
    return {P(t, stage),
            padding_.matrix(factors_.data() + slot.columns, stage.nx + gains, gains),
            {factors_.data() + slot.vectors + stage.nx + gains, gains},
            {stashes_.data() + slot.stash, slot.stash_size}};
  }

  PROXLQ_INLINE Affine<Span<Scalar>> affine(Index t, const StageShape& stage) {
    Scalar* vectors = factors_.data() + slot_of(t).vectors;
    return {{vectors, stage.nx}, {vectors + stage.nx, stage.nu + stage.nc}};
  }

  /// How the stage was factored.
  PROXLQ_INLINE Method& method(Index t) { return slot_of(t).method; }

  /// The fused kernels for its sizes, or null.
  PROXLQ_INLINE const SmallKernels<Scalar>* small_kernels(Index t) { return slot_of(t).small; }

 private:
  struct Slot {
    Index P = 0;
    Index columns = 0;
    Index vectors = 0;
    Index stash = 0;
    Index stash_size = 0;
    const SmallKernels<Scalar>* small = nullptr;
    Method method = Method::sparse;
  };

  PROXLQ_INLINE Slot& slot_of(Index t) { return slots_[static_cast<std::size_t>(t)]; }

  Padding padding_;
  std::vector<Slot> slots_;
  Buffer<Scalar> factors_;
  Buffer<Scalar> stashes_;
};

}  // namespace proxlq::detail
