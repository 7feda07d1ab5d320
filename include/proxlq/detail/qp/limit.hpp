// One limited number v: a state, a control or the value of a row. Its penalty is convex, so its multiplier y rises with
// v, along five straight segments, its activities:
//
//   y = -linear + quadratic (v - lower)     below       | only if soft
//   v = lower                               at_lower
//   y = 0                                   inside
//   v = upper                               at_upper
//   y = linear + quadratic (v - upper)      above       | only if soft
#pragma once

#include <cmath>
#include <cstdint>
#include <limits>

#include "proxlq/detail/base/soft_penalty.hpp"
#include "proxlq/detail/qp/check_limits.hpp"

namespace proxlq::detail {

enum class Activity : std::int8_t { below = -2, at_lower = -1, inside = 0, at_upper = 1, above = 2 };

inline bool is_pinned(Activity activity) { return activity == Activity::at_lower || activity == Activity::at_upper; }
inline bool is_upper(Activity activity) { return activity > Activity::inside; }

/// A linearized complementarity condition, for an activity or a barrier: dy = weight dv + offset.
template <class Scalar>
struct Complementarity {
  Scalar weight = 0;
  Scalar offset = 0;
};

template <class Scalar>
struct Limit {
  Scalar lower, upper;
  SoftPenalty<Scalar> soft;
  Index position;  ///< In a stacked vector: of v itself, or of a row's multiplier.
  int stage;
  LimitKind kind;
  Scalar scale = 1;   ///< scale * v is the root of a cost.
  Scalar effort = 0;  ///< The curvature of the cost of moving v by the controls, where that has been estimated.

  bool is_row() const { return kind == LimitKind::rows; }
  bool is_soft() const { return soft.is_soft(); }
  bool is_equality() const { return lower == upper && !is_soft(); }
  Scalar bound(Activity activity) const { return is_upper(activity) ? upper : lower; }
  Scalar violation(Scalar v) const { return larger({v - upper, lower - v, Scalar(0)}); }

  /// The largest force that holds v at a bound.
  Scalar strength() const { return is_soft() ? soft.linear : std::numeric_limits<Scalar>::infinity(); }

  /// y beyond a bound.
  Scalar slope(Activity activity, Scalar v) const {
    return (is_upper(activity) ? soft.linear : -soft.linear) + soft.quadratic * (v - bound(activity));
  }

  /// The step from (v, y) to an activity. A heavy penalty term stands in for a pinned one.
  Complementarity<Scalar> linearized(Activity activity, Scalar v, Scalar y, Scalar penalty_weight) const {
    if (activity == Activity::inside) return {0, -y};
    if (is_pinned(activity)) return {penalty_weight, penalty_weight * (v - bound(activity))};
    return {soft.quadratic, slope(activity, v) - y};
  }

  /// The activity that a multiplier belongs to.
  Activity activity_of(Scalar y) const {
    if (!(y > 0 ? is_finite(upper) : y < 0 && is_finite(lower)))
      return lower == upper && strength() > 0 ? Activity::at_upper : Activity::inside;
    if (std::abs(y) >= strength() && is_soft()) return y > 0 ? Activity::above : Activity::below;
    return y > 0 ? Activity::at_upper : Activity::at_lower;
  }

  /// The activity to try next, if a step at this one has led to (v, y). Rounding in v alone changes nothing.
  Activity next_activity(Activity activity, Scalar v, Scalar y) const {
    const Scalar noise = 4 * kEpsilon<Scalar> * std::abs(v);
    if (is_pinned(activity)) {
      if (lower == upper) activity = y > 0 ? Activity::at_upper : Activity::at_lower;
      const Scalar push = is_upper(activity) ? y : -y;
      return push < 0             ? Activity::inside
             : push <= strength() ? activity
             : is_upper(activity) ? Activity::above
                                  : Activity::below;
    }
    const Activity place = v - noise > upper ? Activity::above : v + noise < lower ? Activity::below : Activity::inside;
    if (place == activity || strength() == 0) return place;
    return is_upper(activity == Activity::inside ? place : activity) ? Activity::at_upper : Activity::at_lower;
  }

  /// Whether two activities have the same linearization.
  bool is_same(Activity a, Activity b) const { return a == b || (lower == upper && is_pinned(a) && is_pinned(b)); }

  /// The multiplier nearest to `wanted` that belongs to v.
  Scalar nearest_multiplier(Scalar v, Scalar wanted) const {
    if (v > upper || v < lower) return slope(v > upper ? Activity::above : Activity::below, v);
    return smaller(larger(wanted, v == lower ? -strength() : 0), v == upper ? strength() : 0);
  }

  /// The multiplier nearest to y at an activity.
  Scalar nearest_on(Activity activity, Scalar y) const {
    if (is_pinned(activity)) return nearest_multiplier(bound(activity), y);
    if (activity == Activity::inside) return 0;
    const Scalar push = soft.quadratic > 0 ? larger(is_upper(activity) ? y : -y, soft.linear) : soft.linear;
    return is_upper(activity) ? push : -push;
  }

  /// The value nearest to `wanted` that belongs to y, which is at some activity.
  Scalar nearest_value(Scalar y, Scalar wanted) const {
    if (y == 0) return smaller(larger(wanted, lower), upper);
    const Scalar soft_slack = std::abs(y) - strength();
    if (soft_slack < 0) return y > 0 ? upper : lower;
    if (soft.quadratic > 0) return y > 0 ? upper + soft_slack / soft.quadratic : lower - soft_slack / soft.quadratic;
    return y > 0 ? larger(wanted, upper) : smaller(wanted, lower);
  }
};

}  // namespace proxlq::detail
