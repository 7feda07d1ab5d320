// Why a solve ends, in the words that its result will carry.
#pragma once

#include <array>
#include <cstddef>
#include <optional>

#include "proxlq/nonlinear/result.hpp"

namespace proxlq::detail::nlp {

struct Halt {
  nonlinear::Status status;
  const char* cause = nullptr;
  Index stage = -1;
};

/// Empty while the solve goes on.
using MaybeHalt = std::optional<Halt>;

/// Where the gains come from: nowhere, factors that are still to be made, or those of the last step.
enum class GainState { none, linearized, factored, of_qp };

/// A step ends the solve, moves the iterate, or else is one that its method could not find.
struct StepOutcome {
  MaybeHalt halt;
  GainState gains = GainState::none;  // Not none if it has moved.
  bool is_evaluated = true;
};

enum class NotFinite { guess, value, derivative, ahead };

/// Empty if `stage` is -1.
inline MaybeHalt not_finite(NotFinite what, Index stage) {
  static constexpr std::array kCauses{
      "not finite: x0 or the guess holds a NaN or an infinity",
      "not finite: a model has no value at the guess; bound its variables, or start where it is defined",
      "not finite: a model has a value but no derivative here; bound its variables away from such points",
      "not finite: the way to the optimum leaves a model's domain; keep its variables there with bounds"};
  if (stage < 0) return {};
  return Halt{nonlinear::Status::not_finite, kCauses[static_cast<std::size_t>(what)], stage};
}

/// Its cause is still to be found.
inline constexpr Halt kStalled{nonlinear::Status::stalled};

enum class Stall { derivatives, rounding, unbounded, degenerate };

inline Halt stalled(Stall why) {
  static constexpr std::array kCauses{
      "stalled: the values do not follow the derivatives; check those, and that the models are smooth",
      "stalled: the residuals are at the level of rounding; loosen the tolerance",
      "stalled: the variables grow without end; the cost may have no lower bound",
      "stalled: the derivatives are right, yet no step gains; look for dynamics too stiff for their step, a model that "
      "is not smooth, or a constraint with no gradient"};
  return {nonlinear::Status::stalled, kCauses[static_cast<std::size_t>(why)]};
}

/// A real-time solve that met a limit, and whose last step could not meet the constraints of this stage.
inline Halt relaxed(nonlinear::Status limit, Index stage) {
  return {limit,
          limit == nonlinear::Status::out_of_time
              ? "out of time: the linearised constraints contradict each other, and the step violates them least"
              : "out of iterations: the linearised constraints contradict each other, and the step violates them least",
          stage};
}

inline Halt infeasible() {
  return {nonlinear::Status::infeasible,
          "locally infeasible: no small move lowers the violation; soften a limit, or try another guess"};
}

}  // namespace proxlq::detail::nlp
