// Which trial points a line search may take: the filter of Waechter and Biegler (2006), section 2.3, with their
// constants. A point is a pair of a violation and a barrier objective, both in the problem's scales.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>

#include "proxlq/detail/nlp/step_rules.hpp"

namespace proxlq::detail::nlp {

template <class Scalar>
class Filter {
 public:
  struct FilterPoint {
    Scalar violation = 0;
    Scalar objective = 0;
  };

  /// Sets the thresholds from the first point.
  void start(Scalar violation) {
    largest_ = larger(kLargestViolation, kLargestGrowth * violation);
    small_ = kSmallViolation * larger<Scalar>(1, violation);
    clear();
  }

  void clear() { count_ = 0; }

  /// Begins a search from `here`, along which the objective has this slope. `noise` is its rounding error.
  void begin(FilterPoint here, Scalar slope, Scalar noise) {
    here_ = here, slope_ = slope, noise_ = noise;
    switch_ = slope < 0 ? std::exp(kViolationPower * std::log(here.violation + kSmallest<Scalar>) -
                                   kObjectivePower * std::log(larger(-slope, kEpsilon<Scalar>)))
                        : kLargest<Scalar>;
  }

  /// Below this length, no step can be expected to pass.
  Scalar least_length() const {
    Scalar length = kViolationMargin;
    if (slope_ < 0) length = smaller(length, kObjectiveMargin * here_.violation / -slope_);
    if (here_.violation <= small_) length = smaller(length, switch_);
    return larger(kLengthMargin * length, epsilon_power<Scalar>(6));
  }

  bool accepts(FilterPoint trial, Scalar length) const {
    if (!(trial.violation <= largest_) || !admits(trial)) return false;
    return is_for_objective(length) && here_.violation <= small_ ? passes_armijo(trial, length)
                                                                 : improves(trial, here_);
  }

  /// To be called with the point that was taken.
  void took(FilterPoint trial, Scalar length) {
    if (!is_for_objective(length) || !passes_armijo(trial, length)) add(here_);
  }

  /// Whether no earlier point rules this one out.
  bool admits(FilterPoint trial) const {
    return std::all_of(points_.begin(), end(), [&](FilterPoint old) { return improves(trial, old); });
  }

  /// A full filter merges its two oldest points into one that rules out all that they did.
  void add(FilterPoint point) {
    const auto is_covered = [&](FilterPoint old) {
      return old.violation >= point.violation && old.objective >= point.objective;
    };
    count_ = std::remove_if(points_.begin(), points_.begin() + count_, is_covered) - points_.begin();
    if (end() == points_.end()) {
      points_[1] = {smaller(points_[0].violation, points_[1].violation),
                    smaller(points_[0].objective, points_[1].objective)};
      std::copy(points_.begin() + 1, points_.end(), points_.begin());
      --count_;
    }
    points_[static_cast<std::size_t>(count_++)] = point;
  }

 private:
  /// These two are far tighter than theirs, which must allow for any units.
  static constexpr Scalar kLargestViolation = 10, kLargestGrowth = 3;
  static constexpr Scalar kSmallViolation = Scalar(1e-4);
  static constexpr Scalar kViolationMargin = Scalar(1e-5), kObjectiveMargin = Scalar(1e-8);
  static constexpr Scalar kViolationPower = Scalar(1.1), kObjectivePower = Scalar(2.3);
  static constexpr Scalar kLengthMargin = Scalar(0.05);

  auto end() const { return points_.begin() + count_; }

  /// The switching condition: the step promises much for the objective, beside the violation.
  bool is_for_objective(Scalar length) const { return length > switch_; }

  bool passes_armijo(FilterPoint trial, Scalar length) const {
    return trial.objective <= here_.objective + kArmijo<Scalar> * length * slope_ + noise_;
  }

  bool improves(FilterPoint trial, FilterPoint old) const {
    return trial.violation <= (1 - kViolationMargin) * old.violation ||
           trial.objective <= old.objective - kObjectiveMargin * old.violation + noise_;
  }

  std::array<FilterPoint, 64> points_{};
  std::ptrdiff_t count_ = 0;
  Scalar largest_ = 0, small_ = 0;
  FilterPoint here_;
  Scalar slope_ = 0, noise_ = 0;
  Scalar switch_ = 0;  // The length from which a step is one for the objective.
};

}  // namespace proxlq::detail::nlp
