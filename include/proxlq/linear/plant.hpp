// A linear plant with dead times.
#pragma once

#include "proxlq/types.hpp"

namespace proxlq::linear {

/// x+ = A x + B u + Bd v, or if it is continuous, xdot = the same; and y = C x. The inputs u and the measured
/// disturbances v are held over each step.
struct Plant {
  Matrix<double> A, B, C;
  Matrix<double> Bd{};  ///< Empty: nothing is measured but y.

  bool continuous = false;
  double dt = 1;

  /// In the unit of dt: empty, a vector with one for each input, or a matrix with one for each entry of B or Bd. A
  /// continuous plant is sampled exactly. In a sampled one, a fraction of a step is shared between the two steps around
  /// it.
  Matrix<double> delay{}, measured_delay{};
};

}  // namespace proxlq::linear
