// The length of a semi-smooth step, by backtracking on the augmented Lagrangian
//
//   merit(a) = cost + the penalty terms + (costate + a dcostate)' defect + weight / 2 |defect|^2.
//
// The LQ solver meets the linearised dynamics exactly, so `weight` is free. It is kept near the least value for which
// the slope at 0 is below -d'H d / 2, where d is the step and H the Hessian of the LQ problem.
#pragma once

#include <cmath>

#include "proxlq/detail/nlp/context.hpp"
#include "proxlq/detail/nlp/penalty_term.hpp"

namespace proxlq::detail::nlp {

template <class Scalar>
class MeritSearch {
 public:
  MeritSearch(Context<Scalar>& context, const Proximity<Scalar>& mu)
      : context_(context), horizon_(context.horizon), mu_(mu) {}

  /// Studies a new step, whose rows have their changes. Returns the length at which the linearised merit is least, or
  /// 1 if the step has `settled`: no row ends on another side than its linearization assumed. Evaluates no model.
  Scalar prepare(bool settled) {
    start_ = horizon_.sum([&](Index t) { return at_iterate(t); });
    const Scalar curvature = start_.coupling - start_.descent, both = start_.descent + start_.coupling;
    const Scalar needed = ratio_or_zero(curvature > 0 ? both + curvature / 2 : 2 * both, start_.squared_defect);
    const Scalar least = context_.system.cost_scale / static_cast<Scalar>(10 * horizon_.size());
    weight_ = larger({2 * needed, weight_ / 2, least});
    slope_ = both - weight_ * start_.squared_defect;
    return settled ? 1 : model_minimum();
  }

  /// Shortens the step until the merit falls, and returns that length, or 0. The nodes hold the values there.
  Scalar search(Scalar length, bool confined) {
    const Scalar noise = 50 * kEpsilon<Scalar> * start_.magnitude;
    for (int trial = 0; trial < kTrials; ++trial) {
      context_.iterate.place(length, confined);
      if (context_.iterate.evaluate_trial() >= 0) {
        length *= kShortest;
        continue;
      }
      const Terms end = horizon_.sum([&](Index t) { return at_trial(t, length); });
      const Scalar change = (end.value - start_.value) + weight_ / 2 * (end.squared_defect - start_.squared_defect);
      const Scalar linear = length * slope_;
      if (!(change <= kArmijo * linear + noise)) {
        const Scalar parabola = -linear / (2 * (change - linear));
        length *= parabola > kShortest ? smaller(parabola, Scalar(0.5)) : kShortest;
      } else if (change < kTooGood * linear - 100 * noise && end.squared_defect > start_.squared_defect) {
        length /= 2;  // The costates are paying for a growing defect.
      } else {
        return length;
      }
    }
    return 0;
  }

 private:
  static constexpr int kTrials = 12;
  static constexpr Scalar kArmijo = Scalar(1e-4), kShortest = Scalar(0.2), kTooGood = Scalar(1.5);

  struct Terms {
    Scalar value = 0;           // All but the penalty on the defect.
    Scalar squared_defect = 0;  // In its scales.
    // At the iterate only:
    Scalar magnitude = 0;  // What the rounding error of `value` is relative to.
    Scalar descent = 0;    // The slope of `value`, with the costate held fixed.
    Scalar coupling = 0;   // dcostate' defect

    Terms& operator+=(const Terms& other) {
      value += other.value, squared_defect += other.squared_defect;
      magnitude += other.magnitude, descent += other.descent, coupling += other.coupling;
      return *this;
    }
  };

  /// The terms of the equalities and the defect.
  void add_constraints(Index t, const Scalar* violation, Scalar length, Terms& terms) const {
    const StageShape& at = horizon_.at(t);
    const Scalar *scale = horizon_[NlpVector::scale], *step = horizon_[NlpVector::step];
    for (Index k = 0, i = at.multiplier(); k < at.nc; ++k, ++i) {
      const Scalar y = horizon_[t].now.multiplier[k];
      terms.value += violation[i] * (y + violation[i] / (2 * mu_(scale[i])));
      terms.magnitude += std::abs(y) * scale[i];
    }
    for (Index k = 0, i = at.end(); k < at.next; ++k, ++i) {
      const Scalar costate = horizon_.next_costate(t)[k], relative = violation[i] / scale[i];
      terms.value += (costate + length * step[i]) * violation[i];
      terms.squared_defect += relative * relative;
      terms.magnitude += std::abs(costate) * scale[i];
      terms.coupling += step[i] * violation[i];
    }
  }

  Terms at_iterate(Index t) const {
    const Node<Scalar>& node = horizon_[t];
    const StageShape& at = horizon_.at(t);
    const Scalar *step = horizon_[NlpVector::step], *violation = horizon_[NlpVector::violation];
    Terms terms{node.now.cost, 0, std::abs(node.now.cost), 0, 0};
    add_constraints(t, violation, 0, terms);
    for (Index i = at.x(); i < at.multiplier(); ++i)
      terms.descent += (horizon_[NlpVector::slope][i] + horizon_[NlpVector::pull][i]) * step[i];
    for (Index i = at.multiplier(); i < at.end(); ++i) {
      terms.descent += violation[i] * (step[i] - violation[i] / mu_(horizon_[NlpVector::scale][i]));
    }
    for (const Row<Scalar>& row : node.rows) {
      const PenaltyTerm<Scalar> penalty(row, mu_(row.scale));
      const Scalar energy = penalty.energy(row.value);
      terms.value += energy;
      terms.magnitude += std::abs(energy) + std::abs(row.multiplier) * (row.scale + std::abs(row.limit));
      terms.descent += (penalty.force(row.value) - row.multiplier) * row.change;
    }
    return terms;
  }

  Terms at_trial(Index t, Scalar length) const {
    Terms terms{horizon_[t].trial.values.cost};
    add_constraints(t, horizon_[NlpVector::trial_violation], length, terms);
    for (const Row<Scalar>& row : horizon_[t].rows)
      terms.value += PenaltyTerm<Scalar>(row, mu_(row.scale)).energy(row.trial);
    return terms;
  }

  /// The slope of the merit at `length`, if the models were linear: that of the LQ problem, and what it misses of the
  /// rows that change sides on the way.
  Scalar model_slope(Scalar length) const {
    return slope_ * (1 - length) + horizon_.sum([&](Index t) {
      Scalar missed = 0;
      for (const Row<Scalar>& row : horizon_[t].rows) {
        const Scalar change = length * row.change;
        const Scalar force = PenaltyTerm<Scalar>(row, mu_(row.scale)).force(row.value + change);
        missed += (force - row.multiplier - row.offset - row.weight * change) * row.change;
      }
      return missed;
    });
  }

  /// Errs on the long side, so that a row that stops the step is active in the next one.
  Scalar model_minimum() const {
    if (!(slope_ < 0) || model_slope(1) <= 0) return 1;
    Scalar low = 0, high = 1;
    for (int i = 0; i < 40 && high - low > high / 20; ++i) {
      const Scalar middle = (low + high) / 2;
      (model_slope(middle) > 0 ? high : low) = middle;
    }
    return high;
  }

  Context<Scalar>& context_;
  Horizon<Scalar>& horizon_;
  const Proximity<Scalar>& mu_;
  Terms start_;
  Scalar weight_ = 0, slope_ = 0;
};

}  // namespace proxlq::detail::nlp
