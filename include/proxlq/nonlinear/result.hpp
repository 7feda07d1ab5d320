// The outcome of a nonlinear solve.
#pragma once

#include <limits>

#include "proxlq/types.hpp"

namespace proxlq::nonlinear {

enum class Status {
  converged,          ///< Both residuals are within the tolerance.
  out_of_iterations,  ///< The usual end of an MPC cycle.
  out_of_time,
  infeasible,  ///< No small move lowers the violation. A feasible trajectory may exist elsewhere.
  not_finite,  ///< A NaN or an infinity, in the guess or from a model, that no shorter step avoids.
  stalled,     ///< No step makes progress. The message says why.
  stopped,     ///< The callback returned false.
};

inline const char* to_string(Status status) {
  switch (status) {
    case Status::converged:
      return "converged";
    case Status::out_of_iterations:
      return "out of iterations";
    case Status::out_of_time:
      return "out of time";
    case Status::infeasible:
      return "locally infeasible";
    case Status::not_finite:
      return "a value or a derivative is not finite";
    case Status::stalled:
      return "stalled";
    case Status::stopped:
      return "stopped by the callback";
  }
  return "unknown status";
}

/// The state of a solve at one iterate. A figure that was not measured there is NaN.
struct Iteration {
  /// The Newton steps so far.
  int iterations = 0;
  double cost = std::numeric_limits<double>::quiet_NaN();
  /// The largest violation of the dynamics, a constraint or a bound.
  double primal_residual = std::numeric_limits<double>::quiet_NaN();
  /// The largest entry of the Lagrangian's gradient, or of min(|multiplier|, slack) over inequalities and bounds.
  double dual_residual = std::numeric_limits<double>::quiet_NaN();
  /// The LQ sweeps so far: one a step and one more each time the Hessian had to change, or the iterations of its QPs.
  int sweeps = 0;
  /// The length of the last step, from 0 to 1.
  double step = 0;
  /// The proximal parameter; 0 for a step that solves a QP.
  double mu = 0;
  /// The weight of the barrier; 0 for a step that has none.
  double smoothing = 0;
  /// The most that the last step added to the diagonal of the Hessian.
  double regularization = 0;
};

/// Wall time of one solve, in seconds.
struct Timings {
  double derivatives = 0;  ///< Values at the guess, and all derivatives.
  double lq = 0;           ///< Setting up and sweeping the LQ problems.
  double line_search = 0;  ///< Values at trial points.
  double total = 0;
};

/// How a solve ended. The figures are those of the trajectory that it returned.
struct Result : Iteration {
  Status status = Status::out_of_iterations;
  /// The first stage that is not finite, or the most violated one if infeasible or `relaxed`; otherwise -1.
  Index stage = -1;
  Timings time;
  /// What `message` says, if more is known than the status. It is a literal.
  const char* cause = nullptr;
  /// Why the answer may not be that of the continuous model, and the cure, as a literal; or null. Real time does not
  /// look.
  const char* warning = nullptr;

  /// The status and, after a colon, its cause and what to do.
  const char* message() const { return cause != nullptr ? cause : to_string(status); }
  explicit operator bool() const { return status == Status::converged; }
  /// Whether the solve converged or only met a limit: what an MPC loop asks.
  bool usable() const {
    return status == Status::converged || status == Status::out_of_iterations || status == Status::out_of_time;
  }
  /// Whether the linearised constraints of a real-time step contradicted each other, so that it violates them least.
  bool relaxed() const { return usable() && stage >= 0; }
};

}  // namespace proxlq::nonlinear
