// The scales of a problem, with what every measurement of a residual would otherwise derive from them again.
#pragma once

#include "proxlq/detail/linalg/algebra.hpp"
#include "proxlq/detail/riccati/shape.hpp"

namespace proxlq::detail {

template <class Scalar>
class ScalingTable {
 public:
  void arrange(const KktShape& shape) {
    unknowns_ = shape.unknowns();
    memory_.reserve(2 * unknowns_ + 2 * (shape.horizon() + 1));
  }

  /// A stacked vector. Whoever writes to it must call `update`.
  Span<Scalar> scales() { return {memory_.data(), unknowns_}; }

  PROXLQ_NOINLINE void update(const KernelTable<Scalar>& kernels, const KktShape& shape) {
    Scalar* const scale = memory_.data();
    kernels.map_entries(EntryMap::inverse_or_zero, {scale + unknowns_, unknowns_}, scale);
    const auto largest = [scale](Index begin, Index end) {
      Scalar found = 0;
      for (Index i = begin; i < end; ++i) found = larger(found, scale[i]);
      return found;
    };
    for (Index t = 0; t <= shape.horizon(); ++t) {
      scale[2 * (unknowns_ + t)] = largest(shape[t].x(), shape[t].u());
      scale[2 * (unknowns_ + t) + 1] = largest(shape[t].u(), shape[t].multiplier());
    }
  }

  const Scalar* scale() const { return memory_.data(); }
  const Scalar* inverse() const { return memory_.data() + unknowns_; }

  /// The most that stage t could reach, when scaled, with states and controls of these sizes.
  Scalar size_of_stage(Index t, Scalar x, Scalar u) const {
    const Scalar* const largest = memory_.data() + 2 * (unknowns_ + t);
    return larger(largest[0] * x, largest[1] * u);
  }

 private:
  Buffer<Scalar> memory_;
  Index unknowns_ = 0;
};

}  // namespace proxlq::detail
