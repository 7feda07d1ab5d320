// The length of a step.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <limits>

#include "proxlq/nonlinear/method/evaluation.hpp"
#include "proxlq/nonlinear/method/horizon.hpp"
#include "proxlq/nonlinear/method/newton_system.hpp"

namespace proxlq::detail::ocp {

/// A backtracking search on the augmented Lagrangian
///
///     merit(a) = cost + the rows' terms + (costate + a dcostate)' defect + weight / 2 |defect|^2.
///
/// The LQ solver meets the linearised dynamics exactly, so `weight` is free. It is kept near the least value for which
/// the slope at 0 is below -d'H d / 2, where d is the step and H the Hessian of the LQ problem.
template <class Scalar>
class LineSearch {
 public:
  /// `scale` is that of the cost's Hessian.
  LineSearch(Horizon<Scalar>& horizon, nonlinear::Trajectory<Scalar>& trajectory, const Penalty<Scalar>& penalty,
             Scalar scale)
      : horizon_(horizon), trajectory_(trajectory), penalty_(penalty), least_weight_(scale / 10) {}

  /// Studies a new step, and sets length() to where the linearised merit is least. Evaluates no model.
  void prepare(Scalar dynamics_mu) {
    horizon_.for_each([&](std::size_t t) {
      read_step(horizon_[t], horizon_.lq(t), horizon_.step(t));
      horizon_[t].merit = terms_at_iterate(t);
      return true;
    });
    start_ = total();
    const Scalar descent = start_.descent;
    const Scalar coupling = start_.coupling;
    curvature_ = coupling - descent;
    const Scalar closing = start_.squared_defect - dynamics_mu * coupling;  // The rate at which |defect|^2 / 2 falls.
    const Scalar excess = curvature_ > 0 ? descent + coupling + curvature_ / 2 : 2 * (descent + coupling);
    const Scalar needed = ratio_or_zero(excess, closing);
    weight_ = larger({2 * needed, weight_ / 2, least_weight_});
    slope_ = descent + coupling - weight_ * closing;
    length_ = model_minimum();
    remaining_ = -slope_;
    progressed_ = true;
  }

  /// Shortens the step until the merit falls. On success the nodes hold the values at the new point.
  bool search() {
    const Scalar noise = 50 * std::numeric_limits<Scalar>::epsilon() * start_.magnitude;
    non_finite_stage_ = -1;
    for (int trial = 0; trial < 12; ++trial) {
      if (!evaluate_trial()) {
        length_ /= 5;
        continue;
      }
      const MeritTerms<Scalar> end = total();
      const Scalar change = (end.value - start_.value) + weight_ / 2 * (end.squared_defect - start_.squared_defect);
      const Scalar linear = length_ * slope_;
      if (!(change <= Scalar(1e-4) * linear + noise)) {
        const Scalar parabola = -linear / (2 * (change - linear));
        length_ *= parabola > Scalar(0.2) ? smaller(parabola, Scalar(0.5)) : Scalar(0.2);
      } else if (change < Scalar(1.5) * linear - 100 * noise && end.squared_defect > start_.squared_defect) {
        length_ /= 2;  // Too good to be true: the costates are paying for a growing defect.
      } else {
        const Scalar error = -slope_ < 100 * noise ? 0 : std::abs(1 - 2 * change / slope_);
        if (length_ == 1) remaining_ *= std::clamp(error, Scalar(0.01), Scalar(1));
        progressed_ = change < -noise;
        return true;
      }
    }
    return false;
  }

  /// Evaluates all stages at length(). Returns whether all is finite.
  bool evaluate_trial() {
    const Index stage = horizon_.for_each([&](std::size_t t) {
      place_trial(horizon_[t], horizon_.slice(trajectory_, t), horizon_.step(t), length_);
      const bool finite = evaluate(horizon_[t]);
      horizon_[t].merit = terms_at_trial(t);
      return finite;
    });
    if (stage >= 0) non_finite_stage_ = stage;
    return stage < 0;
  }

  /// Moves the nodes to length() without evaluating them. The rows get their linearised values.
  void predict_trial() {
    horizon_.for_each([&](std::size_t t) {
      place_trial(horizon_[t], horizon_.slice(trajectory_, t), horizon_.step(t), length_);
      for (Row<Scalar>& row : horizon_[t].rows) row.trial = row.value + length_ * row.change;
      return true;
    });
  }

  Scalar length() const { return length_; }
  /// d'H d
  Scalar curvature() const { return curvature_; }
  /// An estimate of the decrease that further steps could bring, with the same penalty.
  Scalar remaining() const { return remaining_; }
  /// Whether the merit fell by more than its rounding error.
  bool progressed() const { return progressed_; }
  /// A stage that was not finite in the last search, or -1.
  Index non_finite_stage() const { return non_finite_stage_; }

 private:
  MeritTerms<Scalar> terms_at_iterate(std::size_t t) const {
    const Node<Scalar>& node = horizon_[t];
    const Slice<Scalar> at = horizon_.slice(trajectory_, t);
    const Slice<Scalar> step = horizon_.step(t);
    MeritTerms<Scalar> terms{node.cost, 0, std::abs(node.cost), 0, 0};
    terms.descent = node.gradient.head(node.nx).dot(step.x) + node.gradient.segment(node.nx, node.shape.nu).dot(step.u);
    for (const Row<Scalar>& row : node.rows) {
      const Scalar term = row.penalty_at(row.value, row.force, penalty_);
      terms.value += term;
      terms.magnitude += std::abs(term) + std::abs(row.estimate) * (1 + std::abs(row.limit));
      terms.descent += (row.force - row.multiplier) * row.change;
    }
    const Scalar* next = at.next.data() + (at.next.size() - node.defect.size());  // Aligned on its flat part.
    for (Index i = 0; i < node.defect.size(); ++i) {
      terms.value += at.next_costate[i] * node.defect[i];
      terms.squared_defect += node.defect[i] * node.defect[i];
      terms.magnitude += std::abs(at.next_costate[i]) * (1 + std::abs(next[i]));
      terms.coupling += step.next_costate[i] * node.defect[i];
    }
    return terms;
  }

  MeritTerms<Scalar> terms_at_trial(std::size_t t) const {
    const Node<Scalar>& node = horizon_[t];
    const Vector<Scalar>& costate = horizon_.slice(trajectory_, t).next_costate;
    const Vector<Scalar>& dcostate = horizon_.step(t).next_costate;
    MeritTerms<Scalar> terms{node.values.cost};
    for (const Row<Scalar>& row : node.rows) {
      terms.value += row.penalty_at(row.trial, row.force_at(row.trial, penalty_), penalty_);
    }
    for (Index i = 0; i < node.trial_defect.size(); ++i) {
      terms.value += (costate[i] + length_ * dcostate[i]) * node.trial_defect[i];
      terms.squared_defect += node.trial_defect[i] * node.trial_defect[i];
    }
    return terms;
  }

  /// Summed in the order of the stages, so that the threads leave no trace in the rounding.
  MeritTerms<Scalar> total() const {
    MeritTerms<Scalar> sum;
    for (std::size_t t = 0; t < horizon_.size(); ++t) sum += horizon_[t].merit;
    return sum;
  }

  /// The slope of the merit at `length`, if the models were linear: that of the LQ problem, and what it misses of the
  /// rows that change sides on the way.
  Scalar model_slope(Scalar length) const {
    Scalar slope = slope_ * (1 - length);
    horizon_.for_each_row([&](const Row<Scalar>& row) {
      if (row.equality) return;
      const Scalar change = length * row.change;
      slope += (row.force_at(row.value + change, penalty_) - row.force - row.stiffness * change) * row.change;
    });
    return slope;
  }

  /// Errs on the long side, so that a row that stops the step is active in the next one.
  Scalar model_minimum() const {
    if (!(slope_ < 0) || model_slope(1) <= 0) return 1;
    Scalar low = 0;
    Scalar high = 1;
    for (int i = 0; i < 40 && high - low > high / 20; ++i) {
      const Scalar middle = (low + high) / 2;
      (model_slope(middle) > 0 ? high : low) = middle;
    }
    return high;
  }

  Horizon<Scalar>& horizon_;
  nonlinear::Trajectory<Scalar>& trajectory_;
  const Penalty<Scalar>& penalty_;
  Scalar least_weight_;
  MeritTerms<Scalar> start_;
  Scalar weight_ = 0;
  Scalar slope_ = 0;
  Scalar curvature_ = 0;
  Scalar length_ = 0;
  Scalar remaining_ = 0;
  bool progressed_ = true;
  Index non_finite_stage_ = -1;
};

}  // namespace proxlq::detail::ocp
