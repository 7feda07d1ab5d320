// What the steps of the QP methods cost, in the units of kkt/partition.hpp. The choice of a method goes by these, and
// so by sizes and counts alone, never by a clock.
#pragma once

#include "proxlq/detail/kkt/partition.hpp"

namespace proxlq::detail {

struct QpWork {
  double factorization = 0, backsolve = 0;

  QpWork() = default;

  /// `shape` has the limited rows stacked.
  explicit QpWork(const KktShape& shape) {
    for (Index t = 0; t <= shape.horizon(); ++t) {
      const auto size = static_cast<double>(shape[t].nx + shape[t].nu + shape[t].nc);
      factorization += stage_cost(shape[t], false).plain, backsolve += 1200 + 12 * size * size;
    }
  }

  /// One change of a working set of k members: two substitutions, or an update of the factors.
  static double change(Index k) { return 2000 + static_cast<double>(k) * (150 + 5 * static_cast<double>(k)); }

  /// The values of m limits, from k columns. Reading those takes the time, and more so beyond a second-level cache.
  static double pricing(Index m, Index k) {
    const double entries = static_cast<double>(m) * static_cast<double>(k);
    return 8 * static_cast<double>(m) + (entries < 65536 ? 2.5 : 8) * entries;
  }
};

}  // namespace proxlq::detail
