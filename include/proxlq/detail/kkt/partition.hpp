// Where the horizon is cut. Every leg but the last also carries a parameter, so it gets fewer stages.
//
// Costs are counted in the multiply-adds of a large product, and were fitted to the AVX2 kernels. They depend on the
// sizes alone, never on timings or on the threads, so that the same legs always give the same bits.
#pragma once

#include <algorithm>

#include "proxlq/detail/kkt/merge_order.hpp"
#include "proxlq/detail/linalg/elimination.hpp"
#include "proxlq/detail/riccati/shape.hpp"

namespace proxlq::detail {

struct StageCost {
  double plain;
  double parametric;
  double entering;  ///< What it saves as the last stage of a leg, where Lambda = I.
};

/// A step costs a constant, some for each entry that it loads and stores, and some for each multiply-add.
struct StepCost {
  double constant, per_entry, per_operation;

  constexpr double operator()(double entries, double operations) const {
    return constant + per_entry * entries + per_operation * operations;
  }
};

inline StageCost stage_cost(const StageShape& stage, bool damped) {
  constexpr StepCost kShortStage{2300, 17, 1.4}, kStage{30000, 14, 0.95}, kParameter{6200, 17, 0.93};
  constexpr StepCost kInverse{7000, 58, 1.7}, kParameterInverse{700, 4, 1.1};
  constexpr StepCost kDamping{7400, 62, 0.4}, kParameterDamping{5200, 29, 1.6};
  const auto n = static_cast<double>(larger(stage.nx, stage.next));
  const auto nu = static_cast<double>(stage.nu);
  const double m = nu + static_cast<double>(stage.nc);
  const double entries = (n + m) * (n + m);
  const auto link = [&](StepCost inverse, StepCost damping) {
    return (stage.implicit ? inverse(entries, n * n * n) : 0) + (damped ? damping(entries, n * n * n) : 0);
  };
  const bool is_short = stage.nx <= kShortState && stage.nu + stage.nc <= kShortGains;
  const double dynamics = static_cast<double>(stage.next) * (n + nu);
  const double plain =
      (is_short ? kShortStage : kStage)(entries, dynamics * (1.5 * n + 0.5 * nu) + m * n * (0.5 * n + m)) +
      link(kInverse, kDamping);
  return {
      plain,
      plain + kParameter(entries, dynamics * n + m * n * (1.5 * n + m)) + link(kParameterInverse, kParameterDamping),
      stage.implicit || damped ? 0 : dynamics * n};
}

/// What the legs' agreement adds to the critical path, for states of size n.
inline double consensus_cost(Index legs, double n) {
  constexpr StepCost kCut{18000, 120, 0.9}, kReduction{10000, 40, 3.2};
  constexpr double kRegion = 50000, kBarrier = 20000, kRemoteEntry = 100;
  const MergeOrder order(legs, MergeOrder::quickest_for(legs));
  const double levels = order.levels();
  const double barriers = order.is_tree() ? 3 * levels - 1 : 2;
  const double depth = MergeOrder(legs, MergeOrder::Kind::tree).levels();
  return levels * kCut(n * n, n * n * n) + (levels - 1) * kReduction(n * n, n * n * n) +
         (2 * levels - 1) * kRemoteEntry * n * n + depth * (kRegion + barriers * kBarrier);
}

/// The legs that finish soonest on up to `threads` threads. Constraint rows are left out of the estimate, and the
/// controls are taken as a third of the states, so that the number does not change as contacts come and go.
inline Index choose_legs(const KktShape& shape, int threads) {
  StageShape typical;
  typical.nx = typical.next = shape.largest().nx;
  typical.nu = typical.nx / 3;
  typical.implicit = shape.any_implicit();
  const StageCost cost = stage_cost(typical, false);
  const auto stages = static_cast<double>(shape.horizon());
  Index best = 1;
  double least = 0.85 * stages * cost.plain;  // a narrow gain is not worth a second core
  for (Index legs = 2; legs <= smaller<Index>(threads, shape.horizon()); ++legs) {
    const double time = stages / (1 / cost.plain + static_cast<double>(legs - 1) / cost.parametric) +
                        consensus_cost(legs, static_cast<double>(typical.nx));
    if (time < least) {
      least = time;
      best = legs;
    }
  }
  return best;
}

/// Leg j gets the stages starts[j] <= t < starts[j + 1]. Each of the two or more gets a running stage.
inline void partition(const KktShape& shape, bool damped, Span<Index> starts) {
  const Index cuts = starts.size - 2;
  starts[0] = 0;
  starts[cuts + 1] = shape.horizon() + 1;
  double tail = 0;
  for (Index t = 0; t <= shape.horizon(); ++t) tail += stage_cost(shape[t], damped).plain;

  // The last leg gives stages away for as long as that shortens the longest leg.
  double head = 0;
  Index last = 0;
  for (; last < shape.horizon() - 1; ++last) {
    const StageCost cost = stage_cost(shape[last], damped);
    if (last >= cuts && head + cost.parametric >= (tail + cost.entering) * static_cast<double>(cuts)) break;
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
