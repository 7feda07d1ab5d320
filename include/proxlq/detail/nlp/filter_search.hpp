// The backtracking line search under a filter, with second-order corrections: steps of Waechter and Biegler
// (2006).
#pragma once

#include <optional>

#include "proxlq/detail/nlp/barrier.hpp"
#include "proxlq/detail/nlp/filter.hpp"

namespace proxlq::detail::nlp {

template <class Scalar>
class FilterSearch {
 public:
  using FilterPoint = typename Filter<Scalar>::FilterPoint;

  FilterSearch(BarrierProblem<Scalar>& barrier, NewtonSystem<Scalar>& system) : barrier_(barrier), system_(system) {}

  Filter<Scalar> filter;
  Measure<Scalar> here;

  FilterPoint point(const Measure<Scalar>& at, Scalar mu) const {
    return {at.violation, (at.cost + mu * at.barrier) / system_.cost_scale};
  }
  FilterPoint point(const Measure<Scalar>& at) const { return point(at, barrier_.mu()); }

  /// Moves the iterate along the step, if any length will do. Without `judged`, the first finite one does.
  bool search(const Direction<Scalar>& direction, bool judged) {
    const Scalar slope = (direction.cost + barrier_.mu() * direction.barrier) / system_.cost_scale;
    const Scalar magnitude = here.magnitude + barrier_.mu() * (std::abs(here.barrier) + barrier_.count());
    noise_ = kMeritNoise<Scalar> * (magnitude / system_.cost_scale + 1);
    filter.begin(point(here), slope, noise_);
    barrier_.non_finite_stage = -1;
    const Scalar longest = barrier_.longest(direction.crossings), least = filter.least_length();
    for (Scalar length = longest; length > 0 && length >= smaller(least, longest); length /= 2) {
      const std::optional<Measure<Scalar>> trial = barrier_.try_length(length);
      if (!trial) continue;
      if (!judged || filter.accepts(point(*trial), length)) return take(*trial, length, length, direction);
      if (length == longest && correct(length, trial->violation)) return true;
    }
    return false;
  }

  Scalar length() const { return length_; }
  /// See BarrierProblem::missing_curvature.
  Scalar missing_curvature() const { return missing_; }
  /// By more than rounding.
  bool lowered_objective() const { return lowered_; }

 private:
  static constexpr int kCorrections = 4;
  static constexpr Scalar kCorrectionGain = Scalar(0.99);
  /// The values cannot tell the curvature along a step below this size.
  static constexpr Scalar kTellingStep = epsilon_power<Scalar>(3);

  /// Old points may hem the iterates in. So the filter forgets them after some short steps in a row, but only finitely
  /// often, as its proof needs.
  static constexpr Scalar kShortStep = Scalar(0.1);
  static constexpr int kStepsToReset = 5, kMostResets = 20;

  /// Tries steps that also cancel what the constraints' curvature left. If none passes, the first step is put back.
  bool correct(Scalar first_length, Scalar violation) {
    Scalar length = first_length;
    for (int correction = 0; correction < kCorrections; ++correction) {
      barrier_.aim_at_trial(length);
      if (!system_.solve()) break;
      const Direction<Scalar> direction = barrier_.read_step();
      length = barrier_.longest(direction.crossings);
      const std::optional<Measure<Scalar>> trial = barrier_.try_length(length);
      if (trial && filter.accepts(point(*trial), first_length)) return take(*trial, length, first_length, direction);
      if (!trial || !(trial->violation <= kCorrectionGain * violation)) break;
      violation = trial->violation;
    }
    barrier_.aim_at_iterate();
    if (system_.solve()) barrier_.read_step();
    return false;
  }

  bool take(const Measure<Scalar>& trial, Scalar length, Scalar judged_length, const Direction<Scalar>& direction) {
    filter.took(point(trial), judged_length);
    lowered_ = point(trial).objective < point(here).objective - noise_;
    missing_ = direction.size * length > kTellingStep ? barrier_.missing_curvature(length) : missing_;
    barrier_.accept(length, direction);
    here = trial, length_ = length;
    short_steps_ = length < kShortStep ? short_steps_ + 1 : 0;
    if (short_steps_ == kStepsToReset && resets_++ < kMostResets) filter.clear(), short_steps_ = 0;
    return true;
  }

  BarrierProblem<Scalar>& barrier_;
  NewtonSystem<Scalar>& system_;
  Scalar length_ = 0, noise_ = 0, missing_ = 0;
  int short_steps_ = 0, resets_ = 0;
  bool lowered_ = true;
};

}  // namespace proxlq::detail::nlp
