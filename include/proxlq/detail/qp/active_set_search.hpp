// The search for the right active set, by the primal-dual active-set method: solve with each limit at its activity, and
// move those that left it to the next. Each step solves from nothing, so it needs no residual.
//
// It is the semi-smooth Newton method on the KKT conditions, so it ends in one step from any active set near enough to
// the solution's (Hintermueller, Ito and Kunisch). From further away it may cycle.
//
// Changes are mostly local in time. So a step factors only up to the last one, and looks only a little further. If they
// are all far from the start, it also holds the state before them. The search ends only on a whole step.
#pragma once

#include "proxlq/detail/qp/budget.hpp"
#include "proxlq/detail/qp/scaling.hpp"

namespace proxlq::detail {

template <class Scalar>
class ActiveSetSearch {
 public:
  ActiveSetSearch(const QpNewton<Scalar>& newton, QpBudget<Scalar>& budget)
      : newton_(newton),
        limits_(newton.limits()),
        point_(newton.memory()[WhichPoint::answer]),
        budget_(budget),
        stages_(newton.shape().horizon() + 1) {}

  /// The first step, with the answer's active set. A multiplier in whose rounding the problem would drown is cut down.
  Outcome start() {
    for (Index i = 0; i < limits_.size(); ++i) {
      if (!is_pinned(point_.activity[i]) || point_.y[i] == 0) continue;
      const Scalar most = limits_[i].scale * nominal_size(newton_, limits_[i]) / kNegligible<Scalar>;
      point_.y[i] = Interval<Scalar>{-most, most}.nearest(point_.y[i]);
    }
    return whole_step();
  }

  /// After `start`, changes activities until all hold. The method may cycle, so it gives up if neither the number of
  /// changes nor the largest one falls. Steps that only add limits cannot, and do not count.
  PROXLQ_NOINLINE bool run() {
    Changes best;
    for (int patience = kPatience;;) {
      Changes changes = look();
      if (changes.count == 0 && begin_ > 0) {
        may_hold_ = false, best = {};
        if (!step(0, begin_ - 1, stages_)) return false;
        continue;
      }
      if (changes.count == 0 && !finish(changes)) return false;
      if (changes.count == 0) return true;
      if (best.count == 0) best = changes, patience = kPatience + 1;
      const bool gains = changes.count < best.count || changes.distance < kProgress * best.distance;
      patience = gains ? kPatience : patience - (changes.releases ? 1 : 0);
      best.count = smaller(best.count, changes.count), best.distance = smaller(best.distance, changes.distance);
      const bool goes_on = patience > 0 && budget_.take();
      if ((!goes_on || reach_ == stages_) && finish(changes)) budget_.offer(point_, changes.distance);
      if (!goes_on || !follow(changes)) return false;
    }
  }

 private:
  static constexpr int kPatience = 4;
  static constexpr Scalar kProgress = Scalar(0.8);
  static constexpr Index kMargin = 24;  ///< The stages before the first change that can still move.
  static constexpr Index kLookAhead = 3;

  struct Changes {
    Index count = 0;
    Index first = 0, last = 0;  ///< Stages.
    Scalar distance = 0;        ///< The largest, when scaled.
    bool releases = false;      ///< Some limit leaves its activity, other than from inside or for a heavier weight.
    Index seen = 0;             ///< The limits that have been looked at.
  };

  /// A penalty term starts from the force that it had, which makes it all but rigid as the forces settle.
  void linearize(Index last) const {
    for (Index i = 0; i < limits_.size() && limits_[i].stage <= last; ++i) {
      Limit<Scalar>& limit = limits_[i];
      if (is_pinned(point_.activity[i])) follow_force(newton_, limit, point_.y[i]);
      Complementarity<Scalar>& linearized = newton_.memory().linearizations[i] =
          limit.linearized(point_.activity[i], 0, 0, QpNewton<Scalar>::penalty_weight(limit));
      if (is_pinned(point_.activity[i])) linearized.offset += limit.nearest_on(point_.activity[i], point_.y[i]);
    }
    newton_.take_weights(last);
    newton_.take_residual(newton_.b(), nullptr, last);
  }

  Outcome whole_step() {
    begin_ = 0, reach_ = stages_;
    linearize(stages_ - 1);
    return newton_.factor_plainly();
  }

  Outcome follow(const Changes& changes) {
    const Index last = changes.last;
    const bool holds = may_hold_ && changes.first - kMargin > larger(last / 2, kMargin);
    const Index begin = holds ? changes.first - kMargin : 0;
    if (!newton_.should_refactor(begin, last)) return whole_step();
    return step(begin, larger(last, newton_.first_whole() - 1), smaller(last + kLookAhead + last / 4, stages_));
  }

  /// Factors the stages from `begin` to `last`, and makes the step up to `reach`.
  Outcome step(Index begin, Index last, Index reach) {
    begin_ = begin, reach_ = reach;
    linearize(last);
    const Outcome outcome = newton_.refactor(begin, last);
    return outcome ? newton_.roll(begin, reach) : outcome;
  }

  /// Makes the rest of the step, looks at it, and takes it.
  bool finish(Changes& changes) {
    if (reach_ < stages_ && !newton_.roll(reach_, stages_)) return false;
    reach_ = stages_;
    changes = look(changes);
    std::copy_n(newton_[QpVector::step], newton_.shape().unknowns(), point_.z);
    newton_.store_multipliers(point_);
    return true;
  }

  /// Whether the penalty term on a control was too light for its force.
  bool has_yielded(const Limit<Scalar>& limit, Activity activity, Scalar v) const {
    constexpr Scalar kShare = epsilon_power<Scalar>(1);
    if (!is_pinned(activity) || limit.kind != LimitKind::u) return false;
    const Scalar size = nominal_size(newton_, limit);
    return size > 0 && std::abs(v - limit.bound(activity)) * limit.scale > kShare * size;
  }

  /// Changes the activities that the step has left.
  PROXLQ_NOINLINE Changes look(Changes changes = {}) const {
    const Scalar* const step = newton_[QpVector::step];
    for (Index& i = changes.seen; i < limits_.size() && limits_[i].stage < reach_; ++i) {
      const Limit<Scalar>& limit = limits_[i];
      if (limit.stage < begin_) continue;
      const Scalar v = point_.v[i] = step[limit.position];
      const Activity before = point_.activity[i];
      point_.y[i] = 0;
      if (before == Activity::inside && v <= limit.upper && v >= limit.lower) continue;
      const Scalar y = point_.y[i] = newton_.multiplier_step(i);
      const Activity after = point_.activity[i] = limit.next_activity(before, v, y);
      if (limit.is_same(before, after) && !has_yielded(limit, before, v)) continue;
      const Scalar distance = is_pinned(before)
                                  ? std::abs(y - limit.nearest_on(before, y)) / limit.scale
                                  : std::abs(v - limit.bound(after == Activity::inside ? before : after)) * limit.scale;
      if (changes.count++ == 0) changes.first = limit.stage;
      changes.releases |= before != Activity::inside && before != after;
      changes.last = limit.stage, changes.distance = larger(changes.distance, distance);
    }
    return changes;
  }

  const QpNewton<Scalar>& newton_;
  Table<Limit<Scalar>>& limits_;
  QpPoint<Scalar> point_;
  QpBudget<Scalar>& budget_;
  Index stages_;
  Index begin_ = 0;  ///< The factors of the stages before it are out of date.
  Index reach_ = 0;  ///< So is the step from here on.
  bool may_hold_ = true;
};

}  // namespace proxlq::detail
