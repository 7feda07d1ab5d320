// What a linear controller aims for, and how it estimates the state.
#pragma once

#include "proxlq/qp/options.hpp"
#include "proxlq/types.hpp"

namespace proxlq::linear {

/// Each member is as long as the vector that it limits, or empty. A violation v costs soft_linear v + soft_quadratic
/// v^2 / 2, and an entry without either is hard.
struct Range {
  Vector<double> lower{}, upper{}, soft_linear{}, soft_quadratic{};
};

/// Of the outputs, the inputs and their moves. One on an output is ignored at the steps that no move can reach in time.
struct Limits {
  Range y{}, u{}, du{};
};

/// How the controller accounts for what its model does not foresee.
enum class Disturbance {
  kalman,  ///< A steady Kalman filter, with integrating disturbances at the inputs and the outputs.
  output,  ///< The model runs beside the plant, and its whole error is a bias on the outputs. For stable plants.
  none,    ///< You give the state.
};

/// The cost is the sum over steps 1 to N of (y - r)' y_weight (y - r) / 2, and over steps 0 to N - 1 of du' du_weight
/// du / 2 and (u - us)' u_weight (u - us) / 2. The steady input us holds the reference, so no weight causes an offset.
struct Tuning {
  Index horizon = 0;
  Index control_horizon = 0;  ///< The moves, after which the input stays. 0: as many as steps.

  Matrix<double> y_weight{};   ///< Empty: I.
  Matrix<double> u_weight{};   ///< Empty: zero.
  Matrix<double> du_weight{};  ///< Empty: zero if there is a u_weight, and else I / 10.
  Limits limits{};

  /// Adds the cost of all later steps, under the regulator of these weights without limits.
  bool lqr_terminal = false;

  Disturbance disturbance = Disturbance::kalman;
  double noise = 1;  ///< Of the sensors, beside the disturbances. More makes the Kalman filter slower and smoother.

  Vector<double> x0{}, u_previous{};  ///< The first estimate, and the input of all the past. Empty: zero.
  qp::Options solver{};               ///< Its warm start and its hint of fixed matrices are always on.
};

}  // namespace proxlq::linear
