// Finds factors from which a problem can be solved to full accuracy.
//
// A row with mu = 0 makes its stage singular unless that stage's controls can meet it. Such a problem is factored under
// a relaxation (see Penalties) and then refined. A relaxation must be small for the refinement to converge and for an
// indefinite cost to look convex, yet large enough not to drown the cost in rounding. So a few are tried in turn.
#pragma once

#include <array>

#include "proxlq/detail/lq/refinement.hpp"

namespace proxlq::detail {

template <class Scalar>
class Ladder {
 public:
  Ladder(const System<Scalar>& system, KktSolver<Scalar>& kkt, Refinement<Scalar>& refinement, const Scalar* offset)
      : system_(system), kkt_(kkt), refinement_(refinement), offset_(offset) {}

  /// Whether relaxing could mend a factorization that failed with `status`.
  bool may_help(Status status) {
    if (status != Status::not_convex) return status == Status::singular && kkt_.has_rows();
    // Only the rounding behind a very small mu can make a convex problem look otherwise.
    if (system_.shape.rows() > 0) refinement_.find_units(system_, kkt_);
    for (Index t = 0; t <= system_.shape.horizon(); ++t) {
      const StageShape& at = system_.shape[t];
      for (Index i = 0; i < at.nc; ++i) {
        const Scalar unit = refinement_.units()[at.multiplier() + i];
        if (system_.mu.asked(at, i) < kRungs[2] * unit * unit) return true;
      }
    }
    return false;
  }

  /// Factors for linear terms that are still to come, under the relaxation that solves a probe. If none does, those
  /// terms may yet be easier, and it takes the first that factors.
  PROXLQ_COLD Verdict<Scalar> factor_for_any_terms(Index legs, int budget) {
    offset_ = refinement_.make_probe(system_, kkt_);
    system_.homogeneous = true;
    const Verdict<Scalar> verdict = solve(legs, budget);
    if (verdict.outcome || !kkt_.has_rows()) return verdict;
    refinement_.forget_units();
    Outcome first;
    for (const Scalar relaxation : kRungs) {
      relax(relaxation);
      const Outcome outcome = kkt_.factor(system_, nullptr, legs);
      if (outcome) return {};
      if (first) first = outcome;
    }
    return {first, {}};
  }

  /// Solves as if there were no factors, for linear terms that the relaxed ones do not serve. It then makes those
  /// again, so that no later answer depends on this call.
  PROXLQ_COLD Verdict<Scalar> solve_aside(Index legs, int budget) {
    Verdict<Scalar> verdict;
    kkt_.factor_aside(system_, refinement_.units().data, [&] {
      refinement_.save_units(), refinement_.forget_units();
      verdict = solve(legs, budget);
      refinement_.restore_units(system_);
    });
    return verdict;
  }

  /// Leaves the solution in the refinement's iterate. If the legs do not get there, the serial recursion decides.
  PROXLQ_NOINLINE Verdict<Scalar> solve(Index legs, int budget) {
    Verdict<Scalar> verdict = climb(legs, budget);
    if (!verdict.outcome && used_legs_) {
      refinement_.forget_units();
      verdict = climb(1, budget);
    }
    verdict.iterations = iterations_;
    return verdict;
  }

 private:
  static constexpr std::array<Scalar, 4> kRungs{epsilon_power<Scalar>(4), epsilon_power<Scalar>(6),
                                                epsilon_power<Scalar>(3) * 4, epsilon_power<Scalar>(1)};
  static constexpr int kTightenings = 8;

  struct Attempt {
    Verdict<Scalar> verdict;
    bool factored = false;
  };

  static bool is_decided(const Verdict<Scalar>& verdict) {
    return verdict.outcome || verdict.outcome.status == Status::infeasible;
  }

  /// False if some stage is sure to be singular without a relaxation.
  bool may_be_exact() const {
    for (Index t = 0; t <= system_.shape.horizon(); ++t) {
      const StageShape& at = system_.shape[t];
      Index exact_rows = 0;
      for (Index i = 0; i < at.nc; ++i) exact_rows += system_.mu.asked(at, i) == 0 ? 1 : 0;
      if (exact_rows > at.nu) return false;
    }
    return true;
  }

  void relax(Scalar relaxation) {
    if (relaxation > 0) refinement_.find_units(system_, kkt_);
    kkt_.relax(relaxation, refinement_.units().data);
    system_.mu.relaxation = relaxation;
  }

  PROXLQ_NOINLINE Attempt attempt(Scalar relaxation, Index legs) {
    relax(relaxation);
    const Scalar* input = shifted_linear_terms(system_, offset_, refinement_.residual().data);
    const VectorPass<Scalar> pass{&system_.problem, input, nullptr, refinement_.iterate().data};
    const Outcome outcome = kkt_.factor(system_, &pass, legs);
    if (!outcome) return {{outcome, {}}, false};
    used_legs_ = used_legs_ || kkt_.legs_used() > 1;
    if (relaxation == 0) {
      const BackwardError<Scalar> error = refinement_.measure(system_, kkt_, offset_, false);
      if (refinement_.is_final(error)) return {{{}, error}, true};
    }
    const Verdict<Scalar> verdict =
        refinement_.run(system_, kkt_, offset_, refinement_.measure(system_, kkt_, offset_), budget_, Scalar(0.5));
    iterations_ += verdict.iterations;
    budget_ -= verdict.iterations;
    return {verdict, true};
  }

  PROXLQ_NOINLINE Verdict<Scalar> climb(Index legs, int budget) {
    budget_ = budget;
    Attempt exact;
    if (may_be_exact()) {
      exact = attempt(0, legs);
      const Status status = exact.verdict.outcome.status;
      // Rows that are nearly dependent can fake a `not_convex` too, so it is not final.
      if (status == Status::success || status == Status::not_finite || !kkt_.has_rows()) return exact.verdict;
    }
    Verdict<Scalar> refusal = exact.verdict;
    bool hastened = false;
    for (const Scalar relaxation : kRungs) {
      Verdict<Scalar> last = attempt(relaxation, legs).verdict;
      if (last.slow) {
        // Rounding can make rows look slow. It then spoils the gradient as well, and another rung may mend both.
        const bool may_be_rounding = last.error.dual.relative > refinement_.tolerance();
        last = hasten(relaxation, legs);
        if (is_decided(last)) return last;
        if (!hastened) refusal = last;
        if (!may_be_rounding) break;
        hastened = true;
        refinement_.forget_units();
      }
      if (is_decided(last)) return last;
      if (relaxation == kRungs[0] && !exact.factored) refusal = last;
      if (last.outcome.status == Status::not_finite || budget_ == 0) break;
    }
    return refusal;
  }

  /// Rows are slow if their mu is large beside how far the controls can move them. Units that know that reach are the
  /// first answer. They are too fine where the reach is mere rounding, and so the plain ones get the second turn.
  PROXLQ_COLD Verdict<Scalar> hasten(Scalar relaxation, Index legs) {
    Verdict<Scalar> verdict;
    for (const bool reachable : {true, false}) {
      refinement_.forget_units();
      refinement_.find_units(system_, kkt_, reachable);
      verdict = attempt(relaxation, legs).verdict;
      if (verdict.slow) verdict = tighten(verdict, relaxation, legs, reachable);
      if (is_decided(verdict) || budget_ == 0) break;
    }
    return verdict;
  }

  /// Slow rows get a smaller mu, again and again. Even a slow success is checked in this way, as its
  /// small steps may be creeping toward a distant answer.
  PROXLQ_COLD Verdict<Scalar> tighten(Verdict<Scalar> verdict, Scalar relaxation, Index legs, bool reachable) {
    bool harmless = static_cast<bool>(verdict.outcome);  // what is left of the residual may be the data's own rounding
    for (int round = 0; round < kTightenings && budget_ > 0; ++round) {
      refinement_.tighten(system_);
      const Attempt last = attempt(relaxation, legs);
      const Verdict<Scalar>& next = last.verdict;
      if ((next.outcome && !next.slow) || next.outcome.status == Status::infeasible) return next;
      if (last.factored && !next.outcome && (verdict.outcome || next.error.worst() < verdict.error.worst() / 100)) {
        verdict = next;
      }
      if (!next.slow) break;
      harmless = harmless && next.settled;
    }
    if (harmless) {
      refinement_.forget_units();
      refinement_.find_units(system_, kkt_, reachable);
      return attempt(relaxation, legs).verdict;
    }
    if (verdict.outcome) verdict.outcome = {Status::inaccurate, verdict.error.primal.stage};
    return verdict;
  }

  System<Scalar> system_;  ///< With the relaxation that was last tried.
  KktSolver<Scalar>& kkt_;
  Refinement<Scalar>& refinement_;
  const Scalar* offset_;
  int budget_ = 0;
  int iterations_ = 0;
  bool used_legs_ = false;
};

}  // namespace proxlq::detail
