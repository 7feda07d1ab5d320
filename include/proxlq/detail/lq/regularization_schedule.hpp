// Finds factors from which a problem can be solved to full accuracy.
//
// A row with mu = 0 makes its stage singular unless that stage's controls can meet it. Such a problem is factored under
// a proximal level (see Penalties) and then refined. A proximal level must be small for the refinement to converge and
// for an indefinite cost to look convex, yet large enough not to drown the cost in rounding. So a few are tried in
// turn.
#pragma once

#include <array>

#include "proxlq/detail/lq/refinement.hpp"

namespace proxlq::detail {

template <class Scalar>
class RegularizationSchedule {
 public:
  RegularizationSchedule(const System<Scalar>& system, KktSolver<Scalar>& kkt, Refinement<Scalar>& refinement,
                         const Scalar* offset)
      : system_(system), kkt_(kkt), refinement_(refinement), offset_(offset) {}

  /// Whether a proximal term could mend a factorization that failed with `status`.
  bool may_help(Status status) {
    if (status != Status::not_convex) return status == Status::singular && kkt_.has_rows();
    // Only the rounding behind a very small mu can make a convex problem look otherwise.
    if (system_.shape.rows() > 0) refinement_.find_scaling(system_, kkt_);
    for (Index t = 0; t <= system_.shape.horizon(); ++t) {
      const StageShape& at = system_.shape[t];
      for (Index i = 0; i < at.nc; ++i) {
        const Scalar scale = refinement_.scales()[at.multiplier() + i];
        if (system_.mu.asked(at, i) < kLevels[2] * scale * scale) return true;
      }
    }
    return false;
  }

  /// Factors for linear terms that are still to come, under the proximal level that solves a probe. If none does, those
  /// terms may yet be easier, and it takes the first that factors.
  PROXLQ_COLD RefinementResult<Scalar> factor_for_any_terms(Index legs, int budget) {
    offset_ = refinement_.make_probe(system_, kkt_);
    system_.homogeneous = true;
    const RefinementResult<Scalar> refined = solve(legs, budget);
    if (refined.outcome || !kkt_.has_rows()) return refined;
    refinement_.forget_scaling();
    Outcome first;
    for (const Scalar proximal_level : kLevels) {
      set_proximal_level(proximal_level);
      const Outcome outcome = kkt_.factor(system_, nullptr, legs);
      if (outcome) return {};
      if (first) first = outcome;
    }
    return {first, {}};
  }

  /// Solves as if there were no factors, for linear terms that the proximal ones do not serve. It then makes those
  /// again, so that no later answer depends on this call.
  PROXLQ_COLD RefinementResult<Scalar> solve_aside(Index legs, int budget) {
    RefinementResult<Scalar> refined;
    kkt_.factor_aside(system_, refinement_.scales().data, [&] {
      refinement_.save_scaling(), refinement_.forget_scaling();
      refined = solve(legs, budget);
      refinement_.restore_scaling(system_);
    });
    return refined;
  }

  /// Leaves the solution in the refinement's iterate. If the legs do not get there, the serial recursion decides.
  PROXLQ_NOINLINE RefinementResult<Scalar> solve(Index legs, int budget) {
    RefinementResult<Scalar> refined = try_levels(legs, budget);
    if (!refined.outcome && used_legs_) {
      refinement_.forget_scaling();
      refined = try_levels(1, budget);
    }
    refined.iterations = iterations_;
    return refined;
  }

 private:
  static constexpr std::array<Scalar, 4> kLevels{kSqrtEpsilon<Scalar>, epsilon_power<Scalar>(6),
                                                 epsilon_power<Scalar>(3) * 4, epsilon_power<Scalar>(1)};
  static constexpr int kTightenings = 8;

  struct Attempt {
    RefinementResult<Scalar> refined;
    bool factored = false;
  };

  static bool is_decided(const RefinementResult<Scalar>& refined) {
    return refined.outcome || refined.outcome.status == Status::infeasible;
  }

  /// False if some stage is sure to be singular without a proximal level.
  bool may_be_exact() const {
    for (Index t = 0; t <= system_.shape.horizon(); ++t) {
      const StageShape& at = system_.shape[t];
      Index exact_rows = 0;
      for (Index i = 0; i < at.nc; ++i) exact_rows += system_.mu.asked(at, i) == 0 ? 1 : 0;
      if (exact_rows > at.nu) return false;
    }
    return true;
  }

  void set_proximal_level(Scalar proximal_level) {
    if (proximal_level > 0) refinement_.find_scaling(system_, kkt_);
    kkt_.set_proximal_level(proximal_level, refinement_.scales().data);
    system_.mu.proximal_level = proximal_level;
  }

  PROXLQ_NOINLINE Attempt attempt(Scalar proximal_level, Index legs) {
    set_proximal_level(proximal_level);
    const Scalar* input = shifted_linear_terms(system_, offset_, refinement_.residual().data);
    const VectorPass<Scalar> pass{&system_.problem, input, nullptr, refinement_.iterate().data};
    const Outcome outcome = kkt_.factor(system_, &pass, legs);
    if (!outcome) return {{outcome, {}}, false};
    used_legs_ = used_legs_ || kkt_.legs_used() > 1;
    if (proximal_level == 0) {
      const BackwardError<Scalar> error = refinement_.measure(system_, kkt_, offset_, false);
      if (refinement_.is_final(error)) return {{{}, error}, true};
    }
    const RefinementResult<Scalar> refined =
        refinement_.run(system_, kkt_, offset_, refinement_.measure(system_, kkt_, offset_), budget_, Scalar(0.5));
    iterations_ += refined.iterations;
    budget_ -= refined.iterations;
    return {refined, true};
  }

  PROXLQ_NOINLINE RefinementResult<Scalar> try_levels(Index legs, int budget) {
    budget_ = budget;
    Attempt exact;
    if (may_be_exact()) {
      exact = attempt(0, legs);
      const Status status = exact.refined.outcome.status;
      // Rows that are nearly dependent can fake a `not_convex` too, so it is not final.
      if (status == Status::success || status == Status::not_finite || !kkt_.has_rows()) return exact.refined;
    }
    RefinementResult<Scalar> refusal = exact.refined;
    bool hastened = false;
    for (const Scalar proximal_level : kLevels) {
      RefinementResult<Scalar> last = attempt(proximal_level, legs).refined;
      if (last.slow) {
        // Rounding can make rows look slow. It then spoils the gradient as well, and another level may mend both.
        const bool may_be_rounding = last.error.dual.relative > refinement_.tolerance();
        last = speed_up_slow_rows(proximal_level, legs);
        if (is_decided(last)) return last;
        if (!hastened) refusal = last;
        if (!may_be_rounding) break;
        hastened = true;
        refinement_.forget_scaling();
      }
      if (is_decided(last)) return last;
      if (proximal_level == kLevels[0] && !exact.factored) refusal = last;
      if (last.outcome.status == Status::not_finite || budget_ == 0) break;
    }
    return refusal;
  }

  /// Rows are slow if their mu is large beside how far the controls can move them. Scales that know that reach are the
  /// first answer. They are too fine where the reach is mere rounding, and so the plain ones get the second turn.
  PROXLQ_COLD RefinementResult<Scalar> speed_up_slow_rows(Scalar proximal_level, Index legs) {
    RefinementResult<Scalar> refined;
    for (const bool reachable : {true, false}) {
      refinement_.forget_scaling();
      refinement_.find_scaling(system_, kkt_, reachable);
      refined = attempt(proximal_level, legs).refined;
      if (refined.slow) refined = tighten(refined, proximal_level, legs, reachable);
      if (is_decided(refined) || budget_ == 0) break;
    }
    return refined;
  }

  /// Slow rows get a smaller mu, again and again. Even a slow success is checked in this way, as its
  /// small steps may be creeping toward a distant answer.
  PROXLQ_COLD RefinementResult<Scalar> tighten(RefinementResult<Scalar> refined, Scalar proximal_level, Index legs,
                                               bool reachable) {
    bool harmless = static_cast<bool>(refined.outcome);  // what is left of the residual may be the data's own rounding
    for (int round = 0; round < kTightenings && budget_ > 0; ++round) {
      refinement_.tighten(system_);
      const Attempt last = attempt(proximal_level, legs);
      const RefinementResult<Scalar>& next = last.refined;
      if ((next.outcome && !next.slow) || next.outcome.status == Status::infeasible) return next;
      if (last.factored && !next.outcome && (refined.outcome || next.error.worst() < refined.error.worst() / 100)) {
        refined = next;
      }
      if (!next.slow) break;
      harmless = harmless && next.settled;
    }
    if (harmless) {
      refinement_.forget_scaling();
      refinement_.find_scaling(system_, kkt_, reachable);
      return attempt(proximal_level, legs).refined;
    }
    if (refined.outcome) refined.outcome = {Status::inaccurate, refined.error.primal.stage};
    return refined;
  }

  System<Scalar> system_;  ///< With the proximal level that was last tried.
  KktSolver<Scalar>& kkt_;
  Refinement<Scalar>& refinement_;
  const Scalar* offset_;
  int budget_ = 0;
  int iterations_ = 0;
  bool used_legs_ = false;
};

}  // namespace proxlq::detail
