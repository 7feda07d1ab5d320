// All the factors of a KKT system: of its stages, of the cuts between its legs, and of its start.
#pragma once

#include <vector>

#include "proxlq/detail/kkt/cut.hpp"
#include "proxlq/detail/kkt/legs.hpp"
#include "proxlq/detail/kkt/merge_order.hpp"
#include "proxlq/detail/kkt/start.hpp"

namespace proxlq::detail {

template <class Scalar>
struct alignas(kCacheLine) CutFactors {
  Cut<Scalar> cut;
  Buffer<Scalar> merged;                  ///< P, Sigma and Lambda' of the part that it makes.
  Index place = 0, duals = 0, nx = 0;     ///< Its block in a vector of the consensus.
  alignas(kCacheLine) bool tied = false;  ///< The merged Lambda is not zero.
};

template <class Scalar>
struct Factors {
  FactorStore<Scalar> stages;
  Legs<Scalar> legs;
  std::vector<CutFactors<Scalar>> cuts;  ///< Entry 0 holds only the place of the start.
  Start<Scalar> start;
  MergeOrder order;
  Index cut_unknowns = 0;  ///< Those of all the cuts and the start.

  /// Makes room for up to `count` legs.
  PROXLQ_COLD void reserve_legs(Padding padding, Index count, const StageDims& largest, Index start_rows) {
    legs.reserve(padding, count, largest);
    if (static_cast<std::size_t>(count) > cuts.size()) cuts.resize(static_cast<std::size_t>(count));
    for (std::size_t j = 1; j < static_cast<std::size_t>(count); ++j) {
      cuts[j].cut.reserve(padding, largest.nx);
      cuts[j].merged.reserve(3 * padding.capacity(largest.nx + 1, largest.nx + 1));
    }
    start.reserve(padding, start_rows + largest.nx);
  }

  /// Cuts the horizon into the order's legs.
  void divide(const System<Scalar>& system, const MergeOrder& merges) {
    legs.cut(system.shape, merges.legs(), system.mu.dynamics > 0);
    order = merges, cut_unknowns = 0;
    for (Index j = 0; j < merges.legs(); ++j) {
      const StageShape& at = system.shape[legs.begin(j)];
      CutFactors<Scalar>& own = cuts[static_cast<std::size_t>(j)];
      own.place = cut_unknowns, own.duals = at.costates, own.nx = at.nx;
      cut_unknowns += at.costates + at.nx;
    }
  }
};

}  // namespace proxlq::detail
