// The least damping under which the Newton step goes downhill: algorithm IC of Waechter and Biegler (2006). The
// Riccati recursion succeeds exactly when the LQ problem is convex, so it is the test.
#pragma once

#include "proxlq/detail/nlp/newton_system.hpp"

namespace proxlq::detail::nlp {

template <class Scalar>
class InertiaCorrection {
 public:
  /// Factors and finds the step, with a damping of at least `least`. Counts its sweeps. False if no damping helps.
  bool factor(NewtonSystem<Scalar>& system, Scalar least, bool elasticity, int& sweeps) {
    for (damping_ = least; damping_ < kMost; damping_ = next()) {
      ++sweeps;
      if (!system.factor(damping_, elasticity)) continue;
      if (damping_ > least) last_ = damping_;
      return true;
    }
    return false;
  }

  Scalar damping() const { return damping_; }

 private:
  static constexpr Scalar kFirst = Scalar(1e-4);
  static constexpr Scalar kLeast = kEpsilon<Scalar> / 100;
  static constexpr Scalar kMost = 1 / (kEpsilon<Scalar> * kEpsilon<Scalar>);
  /// A faster growth overshoots, and the steps are then too short for many iterations.
  static constexpr Scalar kGrowth = 8, kDecay = 3;

  Scalar next() const { return larger(last_ == 0 ? kFirst : larger(kLeast, last_ / kDecay), kGrowth * damping_); }

  Scalar damping_ = 0;
  Scalar last_ = 0;  // The last that was needed.
};

}  // namespace proxlq::detail::nlp
