// The test for success. A point is first put exactly on the graph of each limit: bounds hold, and multipliers belong to
// their values. All its error then shows in the rows of the KKT system, and row i is judged by
//
//   |r_i| / (the magnitudes of its terms + floor_i).
//
// The floor lets a row pass whose terms all vanish. It is a small share of what the row could have, both in the scales
// of the cost and beside the other rows of its kind. A row with a constant never gets a floor beyond the problem's
// constants, or a huge solution elsewhere would excuse it.
//
// At rest against a limit the whole solution may be rounding. So each floor also has that share of the size
// that the problem is meant for.
#pragma once

#include "proxlq/detail/qp/scaling.hpp"

namespace proxlq::detail {

template <class Scalar>
struct QpResiduals {
  Scalar primal = 0;
  Scalar dual = 0;

  /// What the residual is worth, beside the cost. Far out on a ray of states or of multipliers, the residual can be
  /// small in every row, but not here.
  Scalar gap = 0;

  Scalar distance = 0;  ///< The largest scaled residual: the root of a cost.
};

template <class Scalar>
class OptimalityTest {
 public:
  /// The share of a size that a floor has.
  static constexpr Scalar kFloor = epsilon_power<Scalar>(2);

  OptimalityTest(const QpNewton<Scalar>& newton, Scalar tolerance)
      : newton_(newton),
        limits_(newton.limits()),
        residual_(newton[QpVector::residual]),
        terms_(newton[QpVector::terms]),
        own_(newton[QpVector::step]),
        tolerance_(tolerance) {}

  Scalar tolerance() const { return tolerance_; }
  const QpResiduals<Scalar>& error() const { return error_; }

  /// Whether some point has met the constraints, and not merely by being so large that they are its rounding.
  bool has_seen_feasible() const { return has_seen_feasible_; }

  /// That of the largest scaled residual, in the last failure.
  Index worst_stage() const { return worst_stage_; }

  /// Moves the point onto its active set, and leaves its residual as QpNewton::multiply does. Overwrites the step.
  PROXLQ_NOINLINE bool passes(const QpPoint<Scalar>& point) {
    project(point);
    newton_.multiply(point.z, newton_.b());
    std::copy_n(residual_, newton_.shape().unknowns(), own_);
    newton_.clear_gaps(own_, newton_.shape().horizon());
    KktSizes<Scalar> of_limits;
    for (const Index i : newton_.memory().touched) add_limit(point, i, of_limits);
    const KktRows<Scalar> rows{newton_.shape().unknowns(),
                               newton_[QpVector::is_primal],
                               newton_[QpVector::scales],
                               newton_[QpVector::inverse_scales],
                               point.z,
                               newton_.b(),
                               own_,
                               terms_};
    KktSizes<Scalar> sizes = newton_.memory().kernels->find_sizes(rows);
    sizes.data += of_limits.data, sizes.linear += of_limits.linear, sizes.work += of_limits.work;
    if (judge(rows, sizes, {}) || judge(rows, sizes, nominal_size(newton_))) return true;
    find_worst_stage();
    return false;
  }

 private:
  /// Lists the limits that need more than that: all rows, and the bounds that are not strictly inside.
  void project(const QpPoint<Scalar>& point) const {
    Table<Index>& touched = newton_.memory().touched;
    newton_.clear_gaps(point.z, newton_.shape().horizon());
    Index count = 0;
    for (Index i = 0, size = limits_.size(); i < size; ++i) {
      const Limit<Scalar>& limit = limits_[i];
      const Activity activity = point.activity[i];
      Scalar& entry = point.z[limit.position];
      if (activity == Activity::inside && (limit.is_row() || (entry > limit.lower && entry < limit.upper))) {
        point.v[i] = entry, point.y[i] = 0;
        if (limit.is_row()) touched[count++] = i;
        continue;
      }
      touched[count++] = i;
      const Scalar y = point.y[i] = limit.nearest_on(activity, point.y[i]);

      // Under a heavy weight, the multiplier tells more of the value than the value does of the multiplier.
      const bool is_stiff = is_beyond(activity) && limit.penalty(activity).quadratic > limit.scale * limit.scale;
      entry = limit.is_row() ? y : (is_stiff ? limit.values_for(y) : limit.values_on(activity)).nearest(entry);
    }
    touched.resize(count);
  }

  /// The multipliers that belong to a bound's value, or to one that differs from it by rounding.
  static Interval<Scalar> multipliers_near(const Limit<Scalar>& limit, Activity activity, Scalar v) {
    if (!is_beyond(activity))
      return limit.multipliers_on(v == limit.upper   ? Activity::at_upper
                                  : v == limit.lower ? Activity::at_lower
                                                     : activity);
    const Scalar rounding = 4 * kEpsilon<Scalar> * std::abs(v);
    return {limit.nearest_on(activity, limit.slope(activity, v - rounding)),
            limit.nearest_on(activity, limit.slope(activity, v + rounding))};
  }

  /// Completes its row of `own_`.
  PROXLQ_INLINE void add_limit(const QpPoint<Scalar>& point, Index i, KktSizes<Scalar>& sizes) const {
    const Limit<Scalar>& limit = limits_[i];
    const Index at = limit.position;
    const Scalar v = point.v[i] = limit.is_row() ? residual_[at] : point.z[at];
    Scalar& y = point.y[i];
    if (limit.is_row()) {
      own_[at] = v - limit.values_for(y).nearest(v);
    } else {
      own_[at] += y = multipliers_near(limit, point.activity[i], v).nearest(-residual_[at]);
    }
    if (y == 0) return;
    const Activity side = side_of(y);
    const Scalar bound = limit.bound(side);
    terms_[at] += std::abs(limit.is_row() ? bound : y);
    sizes.work -= y * bound, sizes.data += (bound * limit.scale) * (bound * limit.scale);
    if (!limit.penalty(side).is_soft()) return;
    sizes.linear += std::abs(y * v);
    if (limit.is_row() && std::abs(y) >= limit.strength(side))
      terms_[at] += ratio_or_zero(std::abs(y), limit.penalty(side).quadratic);
  }

  bool judge(const KktRows<Scalar>& rows, const KktSizes<Scalar>& sizes, const NominalSize<Scalar>& nominal) {
    const KktErrors<Scalar> errors = newton_.memory().kernels->find_errors(rows, sizes, {kFloor, tolerance_, nominal});
    if (!is_finite(errors.worth)) {
      constexpr Scalar kInfinity = std::numeric_limits<Scalar>::infinity();
      error_ = {kInfinity, kInfinity, kInfinity, kInfinity};
      return false;
    }

    // The constants' worth depends on the scales, so beside a linear cost it is only a floor.
    const Scalar cost = (sizes.linear > 0 ? kFloor * kFloor : 1) * sizes.data + sizes.linear + std::abs(sizes.work) +
                        kFloor * nominal.scaled * nominal.scaled;
    const Scalar gap = errors.worth / larger({cost, kEpsilon<Scalar> * errors.worth, kSmallest<Scalar>});
    error_ = {errors.primal, errors.dual, gap, errors.distance};
    has_seen_feasible_ |= errors.primal <= tolerance_ && errors.primal * sizes.scaled <= tolerance_ * sizes.constants;
    return larger(errors.primal, errors.dual) <= tolerance_ && is_finite(errors.distance) &&
           gap <= smaller(std::sqrt(tolerance_), 32 * larger(tolerance_, kSqrtEpsilon<Scalar>));
  }

  void find_worst_stage() {
    const KktShape& shape = newton_.shape();
    for (Index t = 0; t <= shape.horizon(); ++t) {
      for (Index i = shape[t].costate; i < shape[t].end(); ++i) {
        if (std::abs(own_[i]) * newton_[QpVector::inverse_scales][i] >= error_.distance) worst_stage_ = t;
      }
    }
  }

  const QpNewton<Scalar>& newton_;
  const Table<Limit<Scalar>>& limits_;
  const Scalar* residual_;
  Scalar* terms_;
  Scalar* own_;  ///< The residual with the limits' shares.
  Scalar tolerance_;
  QpResiduals<Scalar> error_;
  Index worst_stage_ = 0;
  bool has_seen_feasible_ = false;
};

}  // namespace proxlq::detail
