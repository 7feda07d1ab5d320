// The paper's semi-smooth primal-dual Newton step on the proximal augmented Lagrangian, for real time. It is one sweep,
// is centred on the multipliers that it starts from, and may pass the bounds.
#pragma once

#include "proxlq/detail/nlp/inertia.hpp"
#include "proxlq/detail/nlp/merit_search.hpp"
#include "proxlq/detail/nlp/penalty_term.hpp"

namespace proxlq::detail::nlp {

template <class Scalar>
class ProximalMethod {
 public:
  static constexpr int kMostSteps = 10;

  explicit ProximalMethod(Context<Scalar>& context)
      : context_(context), horizon_(context.horizon), mu_(static_cast<Scalar>(context.options.mu)), search_(context) {}

  StepOutcome step() {
    context_.need_scaling();
    if (const MaybeHalt ending = context_.update_curvature(1, context_.result.iterations >= kStepsUnmeasured))
      return {ending};
    context_.system.set_proximal_terms({0, mu_});
    horizon_.for_each([&](Index t) { assemble(t); });
    if (!inertia_.factor(context_.system, 0, false, context_.result.sweeps)) return {};
    horizon_.for_each([&](Index t) { context_.system.read_step(t); });
    const Scalar length = model_minimum(search_.prepare(*this));
    context_.clock.lap(context_.result.time.lq);
    const StepOutcome outcome = take(length);
    context_.clock.lap(context_.result.time.line_search);
    return outcome;
  }

  /// The equalities and the rows have their penalty terms.
  void add_merit(Index t, Scalar length, MeritTerms<Scalar>& terms) const {
    const StageShape& at = horizon_.at(t);
    const Scalar* const violation = horizon_[length > 0 ? NlpVector::trial_violation : NlpVector::violation];
    for (Index k = 0, i = at.multiplier(); k < at.nc; ++k, ++i) {
      const Scalar y = horizon_[t].now.multiplier[k], c = violation[i];
      terms.value += c * (y + c / (2 * mu_));
      terms.magnitude += std::abs(y) * horizon_[NlpVector::scale][i];
      terms.descent += (y + c / mu_) * (mu_ * horizon_[NlpVector::step][i] - c);
    }
    for (const Row<Scalar>& row : horizon_[t].rows) {
      const PenaltyTerm<Scalar> penalty(row, mu_);
      const Scalar energy = penalty.energy(length > 0 ? row.trial : row.value);
      terms.value += energy;
      terms.magnitude += std::abs(energy) + std::abs(row.multiplier) * (row.scale + std::abs(row.limit));
      terms.descent += penalty.force(row.value) * row.change;
    }
  }

 private:
  /// Each row is linearized on the segment of its penalty term on which it lies.
  void assemble(Index t) {
    for (Row<Scalar>& row : horizon_[t].rows) {
      const PenaltyTerm<Scalar> penalty(row, mu_);
      row.weight = penalty.penalty_weight(row.value), row.offset = penalty.force(row.value) - row.multiplier;
    }
    context_.system.write_hessian(t, 1, context_.wants_curvature());
    context_.system.write_rhs(t, 1, horizon_[NlpVector::violation]);
  }

  StepOutcome take(Scalar length) {
    const bool is_evaluated = context_.options.line_search || !context_.is_last_step();
    if (context_.options.line_search) {
      length = search_.search(*this, length, kSqrtEpsilon<Scalar> * length, Confined::nothing);
      if (!(length > 0)) return {};
    } else {
      context_.iterate.place(length, Confined::nothing);
      if (is_evaluated && context_.iterate.evaluate_trial() >= 0) return {};
    }
    context_.iterate.adopt_step(length);
    context_.result.step = length, context_.result.mu = mu_;
    context_.result.regularization = context_.system.largest_damping();
    return {{}, GainState::factored, is_evaluated};
  }

  /// The slope of the merit at `length`, if the models were linear: that of the LQ problem, and what it misses of the
  /// rows that change sides on the way.
  Scalar model_slope(Scalar first_slope, Scalar length) const {
    return first_slope * (1 - length) + horizon_.sum([&](Index t) {
      Scalar missed = 0;
      for (const Row<Scalar>& row : horizon_[t].rows) {
        const Scalar change = length * row.change;
        const Scalar force = PenaltyTerm<Scalar>(row, mu_).force(row.value + change);
        missed += (force - row.multiplier - row.offset - row.weight * change) * row.change;
      }
      return missed;
    });
  }

  /// Where that merit is least. It errs on the long side, so that a row that stops the step is active in the next one.
  Scalar model_minimum(Scalar first_slope) const {
    if (!(first_slope < 0) || model_slope(first_slope, 1) <= 0) return 1;
    Scalar low = 0, high = 1;
    while (high - low > larger(high / 20, kEpsilon<Scalar>)) {
      const Scalar middle = (low + high) / 2;
      (model_slope(first_slope, middle) > 0 ? high : low) = middle;
    }
    return high;
  }

  Context<Scalar>& context_;
  Horizon<Scalar>& horizon_;
  Scalar mu_;
  MeritSearch<Scalar> search_;
  InertiaCorrection<Scalar> inertia_;
};

}  // namespace proxlq::detail::nlp
