// The slacks and forces of the interior-point method: their start, their Newton equations and the length of their
// steps. See BarrierSide for the equations. Each product, of a slack and its force, is steered toward a
// common target.
#pragma once

#include "proxlq/detail/qp/newton.hpp"

namespace proxlq::detail {

template <class Scalar>
class BarrierSides {
 public:
  BarrierSides(const QpNewton<Scalar>& newton, const QpPoint<Scalar>& point)
      : newton_(newton), limits_(newton.limits()), all_(newton.memory().barriers), point_(point) {}

  /// Makes every product `size` squared, with every slack at least that when scaled; but where it `keeps_forces`, with
  /// no less than the point's.
  PROXLQ_COLD void start(Scalar size, bool keeps_forces) {
    all_.clear();
    products_ = 0;
    for (Index i = 0; i < limits_.size(); ++i) {
      const Limit<Scalar>& limit = limits_[i];
      point_.activity[i] = limit.activity_of(0);
      for (const Scalar sign : {Scalar(-1), Scalar(1)}) {
        BarrierSide<Scalar> side{i, sign, sign > 0 ? limit.upper : limit.lower, {}, {}};
        if (!is_finite(side.bound)) continue;
        side.now.slack = larger(sign * (side.bound - point_.v[i]), size / limit.scale);
        side.now.force = size * (size / side.now.slack);
        if (keeps_forces && sign * point_.y[i] > size * limit.scale && !penalty(side).is_soft())
          side.now.force = sign * point_.y[i], side.now.slack = size * (size / side.now.force);
        const Scalar linear = penalty(side).linear;
        if (linear > 0) {
          side.now.soft_force = larger(linear, size * limit.scale);
          side.now.soft_slack = size * (size / side.now.soft_force);
        }
        products_ += linear > 0 ? 2 : 1;
        all_.push_back(side);
      }
    }
    sum_forces();
  }

  /// The mean of the products after a step of this length.
  Scalar mean_product(Scalar length = 0) const { return products(length).mean(products_); }

  /// Sets the goals of a step toward `target`. With `corrected`, it allows for the square of the last step.
  PROXLQ_NOINLINE void aim(Scalar target, bool corrected) const {
    for_each_side([&](BarrierSide<Scalar>& side) {
      side.slack_goal = target - side.now.slack * side.now.force - (corrected ? side.step.slack * side.step.force : 0);
      side.soft_goal = target - side.now.soft_slack * side.now.soft_force -
                       (corrected ? side.step.soft_slack * side.step.soft_force : 0);
    });
  }

  /// Asks more of the products that would stray far from `target` in a step of this length (Gondzio's corrector).
  PROXLQ_NOINLINE void recentre(Scalar target, Scalar length) const {
    constexpr Scalar kSpread = 10;
    const auto extra = [&](Scalar product) {
      return larger(smaller(larger(product, target / kSpread), target * kSpread) - product, -target * kSpread);
    };
    for_each_side([&](BarrierSide<Scalar>& side) {
      const Numbers at = moved(side, length);
      side.slack_goal += side.slack_extra = extra(at.slack * at.force);
      side.soft_goal += side.soft_extra = extra(at.soft_slack * at.soft_force);
    });
  }

  void undo_recentring() const {
    for_each_side(
        [](BarrierSide<Scalar>& side) { side.slack_goal -= side.slack_extra, side.soft_goal -= side.soft_extra; });
  }

  /// Finds the limits' linearizations for the goals.
  PROXLQ_NOINLINE void linearize() const {
    Table<Complementarity<Scalar>>& linearizations = newton_.memory().linearizations;
    for (Index i = 0; i < limits_.size(); ++i) linearizations[i] = {};
    for_each_side([&](BarrierSide<Scalar>& side) {
      const SoftPenalty<Scalar>& soft = penalty(side);
      const auto [slack, force, soft_slack, soft_force] = side.now;
      if (soft.is_soft()) {
        const Scalar imbalance = soft.slope(soft_slack) - force - soft_force;
        const bool has_soft_force = soft.linear > 0;
        side.give = has_soft_force ? soft_slack / (soft.quadratic * soft_slack + soft_force) : 1 / soft.quadratic;
        side.drift = side.give * ((has_soft_force ? side.soft_goal / guarded(soft_slack) : 0) - imbalance);
      }
      side.weight = force / (slack + force * side.give);
      side.shift =
          side.sign * (point_.v[side.limit] - side.bound) + slack - soft_slack - side.drift + side.slack_goal / force;
      linearizations[side.limit].weight += side.weight;
      linearizations[side.limit].offset += side.sign * side.weight * side.shift;
    });
  }

  /// Follows the Newton step, and returns the longest share of it that keeps every number positive.
  Scalar follow() const {
    const Scalar steepest = newton_.shares().fold(
        all_.size(), [&](Share share) { return follow(sides_of(share)); },
        [](Scalar a, Scalar b) { return larger(a, b); });
    return 1 / larger(steepest, kEpsilon<Scalar>);
  }

  /// Whether no product would fall below this share of their mean.
  bool stays_central(Scalar length, Scalar share) const {
    const Products all = products(length);
    return all.least >= share * all.mean(products_);
  }

  /// Takes the step. Of each pair, the one that has kept more of itself is thought to stay (Tapia's indicator), which
  /// sets the active set. Returns how many of the limits have changed.
  PROXLQ_NOINLINE Index move(Scalar length) const {
    Index changes = 0;
    for (BarrierSide<Scalar>* side = all_.begin(); side != all_.end();) {
      const Index i = side->limit;
      Activity activity = limits_[i].activity_of(0);
      Scalar strongest = 0;
      for (; side != all_.end() && side->limit == i; ++side) {
        const Numbers before = std::exchange(side->now, moved(*side, length));
        const Numbers& now = side->now;
        if (now.force / before.force <= now.slack / before.slack || now.force <= strongest) continue;
        strongest = now.force;
        const bool is_past = penalty(*side).linear > 0
                                 ? now.soft_slack / before.soft_slack > now.soft_force / before.soft_force
                                 : penalty(*side).is_soft();
        activity = is_past ? beyond(side_of(side->sign)) : side_of(side->sign);
      }
      changes += limits_[i].is_same(std::exchange(point_.activity[i], activity), activity) ? 0 : 1;
    }
    sum_forces();
    return changes;
  }

  /// The largest residual of the slacks' equations, or root of a product, when scaled.
  Scalar distance() const {
    Scalar largest = std::sqrt(mean_product());
    for (const BarrierSide<Scalar>& side : all_) {
      const Scalar violation = side.sign * (point_.v[side.limit] - side.bound) - side.now.soft_slack;
      largest = larger(largest, violation * limits_[side.limit].scale);
    }
    return largest;
  }

 private:
  using Numbers = typename BarrierSide<Scalar>::Numbers;

  struct Sides {
    BarrierSide<Scalar>*first, *last;

    BarrierSide<Scalar>* begin() const { return first; }
    BarrierSide<Scalar>* end() const { return last; }
  };

  struct Products {
    Scalar sum = 0, least = kLargest<Scalar>;

    Scalar mean(Index count) const { return count > 0 ? sum / static_cast<Scalar>(count) : 0; }
  };

  const SoftPenalty<Scalar>& penalty(const BarrierSide<Scalar>& side) const {
    return limits_[side.limit].penalty(side_of(side.sign));
  }

  /// Both sides of a limit go to the same share, since they add to one linearization.
  Sides sides_of(Share share) const {
    const auto edge = [&](Index i) {
      return all_.begin() + i + (i > 0 && i < all_.size() && all_[i].limit == all_[i - 1].limit ? 1 : 0);
    };
    return {edge(share.begin), edge(share.end)};
  }

  template <class Visit>
  void for_each_side(const Visit& visit) const {
    newton_.shares().run(all_.size(), [&](Share share) {
      for (BarrierSide<Scalar>& side : sides_of(share)) visit(side);
    });
  }

  /// After a step of this length.
  Products products(Scalar length) const {
    const auto of_share = [&](Share share) {
      Products part;
      for (const BarrierSide<Scalar>& side : sides_of(share)) {
        const Numbers at = moved(side, length);
        part.sum += at.slack * at.force + at.soft_slack * at.soft_force;
        part.least =
            smaller(part.least, at.soft_force == 0 ? at.slack * at.force
                                                   : smaller(at.slack * at.force, at.soft_slack * at.soft_force));
      }
      return part;
    };
    return newton_.shares().fold(all_.size(), of_share, [](Products a, Products b) {
      return Products{a.sum + b.sum, smaller(a.least, b.least)};
    });
  }

  static Numbers moved(const BarrierSide<Scalar>& side, Scalar length) {
    return {side.now.slack + length * side.step.slack, side.now.force + length * side.step.force,
            side.now.soft_slack + length * side.step.soft_slack, side.now.soft_force + length * side.step.soft_force};
  }

  /// Returns the steepest fall of a number, as a share of it.
  PROXLQ_NOINLINE Scalar follow(Sides sides) const {
    Scalar steepest = 0;
    const auto watch = [&](Scalar now, Scalar step) {
      if (-step > steepest * now) steepest = -step / now;
    };
    for (BarrierSide<Scalar>& side : sides) {
      Numbers& step = side.step;
      step.force = side.weight * (side.sign * newton_.value_step(side.limit) + side.shift);
      step.slack = (side.slack_goal - side.now.slack * step.force) / side.now.force;
      step.soft_slack = side.give * step.force + side.drift;
      watch(side.now.slack, step.slack), watch(side.now.force, step.force);
      if (!(penalty(side).linear > 0)) continue;
      step.soft_force = (side.soft_goal - side.now.soft_force * step.soft_slack) / side.now.soft_slack;
      watch(side.now.soft_slack, step.soft_slack), watch(side.now.soft_force, step.soft_force);
    }
    return steepest;
  }

  void sum_forces() const {
    std::fill_n(point_.y, limits_.size(), Scalar(0));
    for (const BarrierSide<Scalar>& side : all_) point_.y[side.limit] += side.sign * side.now.force;
    newton_.store_multipliers(point_);
  }

  const QpNewton<Scalar>& newton_;
  const Table<Limit<Scalar>>& limits_;
  Table<BarrierSide<Scalar>>& all_;
  QpPoint<Scalar> point_;
  Index products_ = 0;
};

}  // namespace proxlq::detail
