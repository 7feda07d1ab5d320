// The bookkeeping of a solve: its log and its best iterate.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdio>
#include <limits>
#include <ostream>

#include "proxlq/detail/nlp/horizon.hpp"
#include "proxlq/nonlinear/result.hpp"

namespace proxlq::detail::nlp {

inline void write_log_line(std::ostream& log, const nonlinear::Iteration& now) {
  if (now.iterations == 0) log << "iter            cost   primal     dual     step       mu  barrier  hessian sweeps\n";
  std::array<char, 160> line{};
  const int size = std::snprintf(line.data(), line.size(), "%4d %15.8e %8.1e %8.1e %8.1e %8.1e %8.1e %8.1e %6d\n",
                                 now.iterations, now.cost, now.primal_residual, now.dual_residual, now.step, now.mu,
                                 now.smoothing, now.regularization, now.sweeps);
  if (size > 0) log << line.data();
}

/// The iterate with the least KKT residual. The guess counts only until there is another, so that a solve of a few
/// iterations always moves on.
template <class Scalar>
class BestIterate {
 public:
  explicit BestIterate(Horizon<Scalar>& horizon) : horizon_(horizon) {}

  /// Keeps the iterate in the nodes if it is the best so far. Returns whether it is so by a clear margin.
  bool offer(const nonlinear::Iteration& now) {
    const bool is_first = !held_ || figures_.iterations == 0;
    if (!is_first && residual(now) >= residual(figures_)) return false;
    const bool clearly = is_first || residual(now) < 0.9 * mark_;
    if (clearly) mark_ = residual(now);
    horizon_.for_each([&](Index t) { horizon_[t].best.take(horizon_[t].now); });
    figures_ = now;
    held_ = true;
    return clearly;
  }

  /// Writes its figures to the result, if there is one.
  bool recall(nonlinear::Result& result) const {
    if (!held_) return false;
    result.cost = figures_.cost;
    result.primal_residual = figures_.primal_residual;
    result.dual_residual = figures_.dual_residual;
    return true;
  }

 private:
  static double residual(const nonlinear::Iteration& at) { return larger(at.primal_residual, at.dual_residual); }

  Horizon<Scalar>& horizon_;
  nonlinear::Iteration figures_;
  double mark_ = 0;  // The residual at the last clear gain.
  bool held_ = false;
};

}  // namespace proxlq::detail::nlp
