// The bookkeeping of a solve: its clock, its log and its best iterate.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdio>
#include <limits>
#include <ostream>

#include "proxlq/nonlinear/method/horizon.hpp"
#include "proxlq/nonlinear/result.hpp"
#include "proxlq/platform/stopwatch.hpp"

namespace proxlq::detail::ocp {

inline void write_log_line(std::ostream& log, const nonlinear::Iteration& now) {
  if (now.iterations == 0) log << "iter            cost   primal     dual     step       mu   smooth  hessian sweeps\n";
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
  BestIterate(Horizon<Scalar>& horizon, nonlinear::Trajectory<Scalar>& trajectory)
      : horizon_(horizon), trajectory_(trajectory) {}

  /// Keeps the trajectory if it is the best so far, and returns whether it is.
  bool offer(const nonlinear::Iteration& now) {
    if (held_ && figures_.iterations > 0 && residual(now) >= residual(figures_)) return false;
    exchange([](Vector<Scalar>& kept, Vector<Scalar>& current) { kept = current; });
    figures_ = now;
    held_ = true;
    return true;
  }

  /// Writes it back, with its figures.
  void restore(nonlinear::Result& result) {
    if (!held_) return;
    exchange([](Vector<Scalar>& kept, Vector<Scalar>& current) { current = kept; });
    result.cost = figures_.cost;
    result.primal_residual = figures_.primal_residual;
    result.dual_residual = figures_.dual_residual;
  }

 private:
  static double residual(const nonlinear::Iteration& at) { return larger(at.primal_residual, at.dual_residual); }

  template <class Copy>
  void exchange(const Copy& copy) {
    for (std::size_t t = 0; t < horizon_.size(); ++t) {
      Node<Scalar>& node = horizon_[t];
      const Slice<Scalar> at = horizon_.slice(trajectory_, t);
      copy(node.best_x, at.x), copy(node.best_u, at.u);
      copy(node.best_costate, at.costate), copy(node.best_multiplier, at.multiplier);
    }
  }

  Horizon<Scalar>& horizon_;
  nonlinear::Trajectory<Scalar>& trajectory_;
  nonlinear::Iteration figures_;
  bool held_ = false;
};

}  // namespace proxlq::detail::ocp
