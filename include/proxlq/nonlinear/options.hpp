// How the nonlinear optimizer works.
#pragma once

#include <functional>
#include <iosfwd>
#include <limits>

#include "proxlq/nonlinear/result.hpp"
#include "proxlq/options.hpp"

namespace proxlq::nonlinear {

/// What stands for the curvature of the dynamics and constraints in the Newton step.
enum class Curvature {
  automatic,     ///< StageModel::add_curvature where a model has it; elsewhere differences of first derivatives,
                 ///< for which a stage of n > 16 variables waits n iterations.
  gauss_newton,  ///< Nothing: the Hessian is that of the cost.
};

struct Options {
  /// The options of the LQ solver. Its `threads` also evaluate the stages.
  proxlq::Options lq;

  /// Converged means that both residuals of Result are at most this, and that they leave the cost uncertain by
  /// |multipliers . constraints| <= tolerance max(1, |cost|) / 2. They must be as small beside the problem's own units.
  /// A residual of numbers above 1 / sqrt(epsilon) may be larger in proportion. 0: 1e-6 for double, 1e-3 for float.
  double tolerance = 0;

  /// The most Newton steps in one solve.
  int max_iterations = 1000;

  /// In seconds. No step but the first starts unless, going by the one before, it will end in time.
  double time_limit = std::numeric_limits<double>::infinity();

  /// Above 0, real-time steps are semi-smooth ones of one sweep, in which a constraint violated by v costs v^2 / (2
  /// mu), and which may pass the bounds. The barrier method uses no more than this.
  double mu = 0;

  Curvature curvature = Curvature::automatic;

  /// For MPC. A solve that reaches a limit returns right after its last step, and spends no derivatives on judging it.
  /// Without a `mu`, that step solves one whole QP with the Hessian of the cost, and is taken in full.
  bool real_time = false;

  /// If false, steps are taken without a trial. With `real_time`, the last one is then not evaluated at all.
  bool line_search = true;

  /// A promise that no model changes between solves while it serves a stage. A stage whose point has not moved since
  /// the last line search, as most after a shift, is then not evaluated again.
  bool reuse_values = false;

  /// If set, receives a line for each iteration.
  std::ostream* log = nullptr;

  /// If set, is called with each iterate, which the trajectory given to solve() then holds. False stops the solve.
  std::function<bool(const Iteration&)> callback;
};

}  // namespace proxlq::nonlinear
