// Where the horizon is cut. Every leg but the last also carries a parameter, so it gets fewer stages.
//
// Costs are counted in multiply-adds. They depend on the sizes alone, never on timings or on the threads, so that the
// same legs always give the same bits.
#pragma once

#include <algorithm>

#include "proxlq/stage/shape.hpp"

namespace proxlq::detail {

struct StageCost {
  double plain;
  double parametric;
};

inline StageCost stage_cost(const StageShape& stage, bool damped) {
  constexpr double kOverhead = 2000;  // of a stage of any size
  constexpr double kParameterOverhead = 8000;
  constexpr double kPerEntry = 5;  // loading, storing and transposing
  constexpr double kFused = 0.7;   // a stage's own kernels beside general products
  const auto n = static_cast<double>(larger(stage.nx, stage.next));
  const auto nu = static_cast<double>(stage.nu);
  const double m = nu + static_cast<double>(stage.nc);
  const double cube = n * n * n;
  const double entries = (n + m) * (n + m);
  const double plain = kOverhead + kPerEntry * entries +
                       kFused * (n * (n + nu) * (1.5 * n + 0.5 * nu) + m * n * (0.5 * n + m)) +
                       (damped ? 2.0 * cube : 0) + (stage.implicit ? 3.0 * cube : 0);
  const double parameter = kParameterOverhead + kPerEntry * entries + n * n * (n + nu) + m * n * (1.5 * n + m) +
                           (damped ? 2.0 * cube : 0) + (stage.implicit ? cube : 0);
  return {plain, plain + parameter};
}

/// The legs that finish soonest on up to `threads` threads. Controls and constraint rows are left out of the estimate,
/// so that the number does not change as contacts come and go.
inline Index choose_legs(const Shape& shape, int threads) {
  constexpr double kRegion = 100000;  // starting and joining threads
  constexpr double kStagesPerCut = 2.5;
  StageShape typical;
  typical.nx = typical.next = shape.largest().nx;
  const StageCost cost = stage_cost(typical, false);
  const auto stages = static_cast<double>(shape.horizon());
  Index best = 1;
  double least = 0.85 * stages * cost.plain;  // a narrow gain is not worth a second core
  for (Index legs = 2; legs <= smaller<Index>(threads, shape.horizon()); ++legs) {
    const auto cuts = static_cast<double>(legs - 1);
    const double time =
        stages / (1 / cost.plain + cuts / cost.parametric) + cuts * kStagesPerCut * cost.plain + kRegion;
    if (time < least) {
      least = time;
      best = legs;
    }
  }
  return best;
}

/// Leg j gets the stages starts[j] <= t < starts[j + 1]. Each gets at least one running stage, if there is any.
inline void partition(const Shape& shape, bool damped, Span<Index> starts) {
  const Index cuts = starts.size - 2;
  starts[0] = 0;
  starts[cuts + 1] = shape.horizon() + 1;
  if (cuts == 0) return;
  double tail = 0;
  for (Index t = 0; t <= shape.horizon(); ++t) tail += stage_cost(shape[t], damped).plain;

  // The last leg gives stages away for as long as that shortens the longest leg.
  double head = 0;
  Index last = 0;
  for (; last < shape.horizon() - 1; ++last) {
    const StageCost cost = stage_cost(shape[last], damped);
    if (last >= cuts && head + cost.parametric >= tail * static_cast<double>(cuts)) break;
    head += cost.parametric;
    tail -= cost.plain;
  }

  double done = 0;
  Index t = 0;
  for (Index leg = 1; leg < cuts; ++leg) {
    const double goal = head * static_cast<double>(leg) / static_cast<double>(cuts);
    do {
      done += stage_cost(shape[t++], damped).parametric;
    } while (t < last - (cuts - leg) && done + 0.5 * stage_cost(shape[t], damped).parametric < goal);
    starts[leg] = t;
  }
  starts[cuts] = last;
}

}  // namespace proxlq::detail
