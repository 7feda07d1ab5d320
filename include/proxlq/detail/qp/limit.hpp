// One limited number v: a state, a control or the value of a row. Its penalty is convex, so its multiplier y rises with
// v, along five straight segments, its activities:
//
//   y = -linear + quadratic (v - lower)     below       | only if soft
//   v = lower                               at_lower
//   y = 0                                   inside
//   v = upper                               at_upper
//   y = linear + quadratic (v - upper)      above       | only if soft
//
// Each side has weights of its own.
#pragma once

#include <array>
#include <cmath>
#include <cstdint>
#include <limits>

#include "proxlq/detail/base/soft_penalty.hpp"
#include "proxlq/detail/qp/check_limits.hpp"

namespace proxlq::detail {

enum class Activity : std::int8_t { below = -2, at_lower = -1, inside = 0, at_upper = 1, above = 2 };

inline bool is_pinned(Activity activity) { return activity == Activity::at_lower || activity == Activity::at_upper; }
inline bool is_beyond(Activity activity) { return activity == Activity::below || activity == Activity::above; }
inline bool is_upper(Activity activity) { return activity > Activity::inside; }

/// The side toward which a multiplier, or a change of v, of this sign points.
template <class Scalar>
Activity side_of(Scalar sign) {
  return sign > 0 ? Activity::at_upper : Activity::at_lower;
}

inline Activity beyond(Activity side) { return is_upper(side) ? Activity::above : Activity::below; }

template <class Scalar>
struct Interval {
  Scalar least, most;

  Scalar nearest(Scalar value) const { return smaller(larger(value, least), most); }
};

/// A linearized complementarity condition, for an activity or a barrier: dy = weight dv + offset.
template <class Scalar>
struct Complementarity {
  Scalar weight = 0;
  Scalar offset = 0;
};

template <class Scalar>
struct Limit {
  static constexpr Scalar kInfinity = std::numeric_limits<Scalar>::infinity();

  Scalar lower, upper;
  std::array<SoftPenalty<Scalar>, 2> soft;  ///< Of the lower side and the upper one.
  Index position;                           ///< In a stacked vector: of v itself, or of a row's multiplier.
  int stage;
  LimitKind kind;
  Scalar scale = 1;   ///< scale * v is the root of a cost.
  Scalar effort = 0;  ///< The curvature of the cost of moving v by the controls, where that has been estimated.

  bool is_row() const { return kind == LimitKind::rows; }
  bool is_equality() const { return lower == upper && !soft[0].is_soft() && !soft[1].is_soft(); }
  Scalar violation(Scalar v) const { return larger({v - upper, lower - v, Scalar(0)}); }
  Scalar bound(Activity side) const { return is_upper(side) ? upper : lower; }
  const SoftPenalty<Scalar>& penalty(Activity side) const { return soft[is_upper(side) ? 1 : 0]; }

  /// The values that its hard sides allow.
  Interval<Scalar> hard() const {
    return {soft[0].is_soft() ? -kInfinity : lower, soft[1].is_soft() ? kInfinity : upper};
  }

  /// The largest force that holds v at a bound.
  Scalar strength(Activity side) const { return penalty(side).is_soft() ? penalty(side).linear : kInfinity; }

  /// y beyond a bound.
  Scalar slope(Activity side, Scalar v) const {
    return (is_upper(side) ? penalty(side).linear : -penalty(side).linear) +
           penalty(side).quadratic * (v - bound(side));
  }

  /// The values of v on a segment.
  Interval<Scalar> values_on(Activity activity) const {
    if (activity == Activity::inside) return {lower, upper};
    return {activity == Activity::below ? -kInfinity : bound(activity),
            activity == Activity::above ? kInfinity : bound(activity)};
  }

  /// Those of y. Where the bounds are equal, their two segments are one.
  Interval<Scalar> multipliers_on(Activity activity) const {
    if (activity == Activity::inside) return {0, 0};
    if (is_pinned(activity)) {
      const Scalar v = bound(activity);
      return {v == lower ? -strength(Activity::at_lower) : 0, v == upper ? strength(Activity::at_upper) : 0};
    }
    const Scalar linear = penalty(activity).linear, most = penalty(activity).quadratic > 0 ? kInfinity : linear;
    return is_upper(activity) ? Interval<Scalar>{linear, most} : Interval<Scalar>{-most, -linear};
  }

  /// Whether y can vary on a segment.
  bool is_free(Activity activity) const {
    return is_pinned(activity) || (activity != Activity::inside && penalty(activity).quadratic > 0);
  }

  /// The multiplier nearest to y at an activity.
  Scalar nearest_on(Activity activity, Scalar y) const { return multipliers_on(activity).nearest(y); }

  /// The values that belong to y, which is at some activity, or to a y that differs by rounding.
  Interval<Scalar> values_for(Scalar y) const {
    if (y == 0) return {lower, upper};
    const Activity side = side_of(y);
    const Scalar rest = std::abs(y) - strength(side), quadratic = penalty(side).quadratic;
    if (rest < 0) return values_on(side);
    if (quadratic == 0) return values_on(beyond(side));
    const Scalar rounding = 4 * kEpsilon<Scalar> * std::abs(y);
    const Scalar least = larger<Scalar>(rest - rounding, 0) / guarded(quadratic),
                 most = (rest + rounding) / guarded(quadratic);
    return y > 0 ? Interval<Scalar>{upper + least, upper + most} : Interval<Scalar>{lower - most, lower - least};
  }

  /// The step from (v, y) to an activity. A heavy penalty term stands in for a pinned one.
  Complementarity<Scalar> linearized(Activity activity, Scalar v, Scalar y, Scalar penalty_weight) const {
    if (activity == Activity::inside) return {0, -y};
    if (is_pinned(activity)) return {penalty_weight, penalty_weight * (v - bound(activity))};
    return {penalty(activity).quadratic, slope(activity, v) - y};
  }

  /// The activity that a multiplier belongs to.
  Activity activity_of(Scalar y) const {
    if (!(y > 0 ? is_finite(upper) : y < 0 && is_finite(lower))) {
      const bool is_held = lower == upper && strength(Activity::at_lower) > 0 && strength(Activity::at_upper) > 0;
      return is_held ? Activity::at_upper : Activity::inside;
    }
    return std::abs(y) >= strength(side_of(y)) && penalty(side_of(y)).is_soft() ? beyond(side_of(y)) : side_of(y);
  }

  /// The activity to try next, if a step at this one has led to (v, y). Rounding in v alone changes nothing.
  Activity next_activity(Activity activity, Scalar v, Scalar y) const {
    const Scalar noise = 4 * kEpsilon<Scalar> * std::abs(v);
    if (is_pinned(activity)) {
      if (lower == upper) activity = side_of(y);
      const Scalar push = is_upper(activity) ? y : -y;
      return push < 0 ? Activity::inside : push <= strength(activity) ? activity : beyond(activity);
    }
    const Activity place = v - noise > upper ? Activity::above : v + noise < lower ? Activity::below : Activity::inside;
    if (place == activity) return place;
    if (activity != Activity::inside && strength(activity) > 0) return side_of(static_cast<int>(activity));
    return place == Activity::inside || strength(place) == 0 ? place : side_of(static_cast<int>(place));
  }

  /// Whether two activities have the same linearization.
  bool is_same(Activity a, Activity b) const { return a == b || (lower == upper && is_pinned(a) && is_pinned(b)); }
};

}  // namespace proxlq::detail
