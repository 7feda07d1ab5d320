// The outcome of a QP solve.
#pragma once

#include <array>
#include <string>

#include "proxlq/types.hpp"

namespace proxlq::qp {

enum class Status {
  success,
  infeasible,         ///< The equalities and hard limits cannot all hold.
  unbounded,          ///< They can, and the cost falls without end within them.
  not_convex,         ///< The cost has negative curvature along a direction that the equalities allow.
  not_finite,         ///< A NaN in the data, an Inf outside the bounds, or an overflow.
  inaccurate,         ///< The arithmetic can neither reach the tolerance nor prove one of the above.
  out_of_iterations,  ///< The solution holds the best iterate, with its controls inside their hard bounds.
  out_of_time,        ///< Likewise.
};

inline const char* to_string(Status status) {
  constexpr std::array<const char*, 8> kNames{"success",    "infeasible", "unbounded",         "not_convex",
                                              "not_finite", "inaccurate", "out_of_iterations", "out_of_time"};
  return kNames[static_cast<std::size_t>(status)];
}

struct [[nodiscard]] Result {
  Status status = Status::success;
  int iterations = 0;  ///< See Options::max_iterations.

  /// Where a failure showed; -1 if at no one stage.
  Index stage = -1;

  /// The block that is not finite; or the limit that weighs most in the proof of `infeasible`, as "x.lower", "u.upper",
  /// "rows.upper" and so on, with its entry. Empty and -1 otherwise, and if the equalities alone contradict each other.
  const char* block = "";
  Index entry = -1;

  /// The largest residual of the constraint rows and of the gradient rows, each relative to its row's scale as in
  /// Options::tolerance. -1 if no solution was written.
  double primal_residual = -1;
  double dual_residual = -1;

  explicit operator bool() const { return status == Status::success; }

  /// Whether the solution was written: what an MPC loop asks.
  bool usable() const {
    return status == Status::success || status == Status::out_of_iterations || status == Status::out_of_time;
  }

  /// What happened, where, and what to do about it. This call allocates.
  std::string message() const {
    std::string text = to_string(status);
    if (stage >= 0) text += " at stage " + std::to_string(stage);
    const std::string name = entry >= 0 ? block + ("[" + std::to_string(entry) + "]") : block;
    switch (status) {
      case Status::success:
        return text;
      case Status::infeasible:
        if (name.empty())
          return text +
                 ": the equalities contradict each other, whatever the limits. Remove a row, or lengthen the horizon.";
        return text + ": " + name +
               " cannot hold together with the dynamics and the other constraints. Widen it, or make it soft.";
      case Status::unbounded:
        return text +
               ": the cost falls without end along a direction that the constraints allow. Add a weight or a limit.";
      case Status::not_convex:
        return text +
               ": the cost has negative curvature along a direction that the equalities allow. Add a multiple of I to "
               "Q and R.";
      case Status::not_finite:
        return text + ": " +
               (name.empty() ? "the data is finite, but the solution overflowed. Rescale the problem."
                             : name + " holds a NaN or Inf. Mend the data and call again.");
      case Status::inaccurate:
        return text +
               ": the problem is too ill-conditioned, or too near an infeasible one, for the tolerance. Soften a "
               "limit, or raise Options::tolerance.";
      default:
        return text + ": the solution holds the best iterate, with its controls inside their bounds.";
    }
  }
};

}  // namespace proxlq::qp
