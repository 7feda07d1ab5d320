// How the QP solver works.
#pragma once

#include <atomic>
#include <limits>

#include "proxlq/options.hpp"

namespace proxlq::qp {

struct Options {
  /// Those of the LQ solver. Its `reserve.nc` counts the limited rows too. Its tolerance and iterations are not used.
  proxlq::Options lq;

  /// On success, the hard bounds and the multipliers' signs hold exactly, and every other row of the KKT conditions has
  ///   |residual| <= tolerance * (the sum of the row's terms' magnitudes + a floor in the row's own units).
  /// With 0 it is sqrt(epsilon): 1.5e-8 in double, 3.5e-4 in float.
  double tolerance = 0;

  /// The most iterations of one solve. Each is a factorization, or up to the work of a few on factors that it has.
  int max_iterations = 200;

  /// In seconds. No iteration but the first starts unless, going by the one before, it will end in time.
  double time_limit = std::numeric_limits<double>::infinity();

  /// Start from the limits whose multipliers are not zero in the solution that is passed in.
  bool warm_start = false;

  /// A flag that any thread may set. No iteration starts while it is true, so the solve ends as `out_of_time`.
  const std::atomic<bool>* stop = nullptr;

  /// A hint that only vectors change from solve to solve: x_0, q, r, f, h, g0 and the limits' values. The solver then
  /// keeps what it has worked out about the matrices, for as long as they compare equal. A wrong hint costs only time.
  /// Give it to the constructor, which makes the room and does that work.
  bool fixed_matrices = false;
};

}  // namespace proxlq::qp
