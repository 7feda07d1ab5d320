// The slacks and forces of the interior-point method: their start, their Newton equations and the length of their
// steps. See Barrier for the equations. Each product, slack force and excess relief, is steered toward a common target.
#pragma once

#include "proxlq/detail/qp/newton.hpp"

namespace proxlq::detail {

template <class Scalar>
class Barriers {
 public:
  Barriers(const QpNewton<Scalar>& newton, const QpPoint<Scalar>& point)
      : newton_(newton), limits_(newton.limits()), all_(newton.memory().barriers), point_(point) {}

  /// Makes every product `size` squared, with every slack at least that in its units.
  PROXLQ_COLD void start(Scalar size) {
    all_.clear();
    products_ = 0;
    for (Index i = 0; i < limits_.size(); ++i) {
      const Limit<Scalar>& limit = limits_[i];
      point_.piece[i] = limit.piece_of(0);
      for (const Scalar sign : {Scalar(-1), Scalar(1)}) {
        Barrier<Scalar> side{i, sign, sign > 0 ? limit.upper : limit.lower, {}, {}};
        if (!is_finite(side.bound)) continue;
        side.now.slack = larger(sign * (side.bound - point_.v[i]), size / limit.unit);
        side.now.force = size * (size / side.now.slack);
        if (limit.soft.linear > 0) {
          side.now.relief = larger(limit.soft.linear, size * limit.unit);
          side.now.excess = size * (size / side.now.relief);
        }
        products_ += limit.soft.linear > 0 ? 2 : 1;
        all_.push_back(side);
      }
    }
    sum_forces();
  }

  /// The mean of the products after a step of this length.
  Scalar mean_product(Scalar length = 0) const { return products(length).mean(products_); }

  /// Sets the goals of a step toward `target`. With `corrected`, it allows for the square of the last step.
  PROXLQ_NOINLINE void aim(Scalar target, bool corrected) const {
    for_each_side([&](Barrier<Scalar>& side) {
      side.slack_goal = target - side.now.slack * side.now.force - (corrected ? side.step.slack * side.step.force : 0);
      side.excess_goal =
          target - side.now.excess * side.now.relief - (corrected ? side.step.excess * side.step.relief : 0);
    });
  }

  /// Asks more of the products that would stray far from `target` in a step of this length (Gondzio's corrector).
  PROXLQ_NOINLINE void recentre(Scalar target, Scalar length) const {
    constexpr Scalar kBand = 10;
    const auto extra = [&](Scalar product) {
      return larger(smaller(larger(product, target / kBand), target * kBand) - product, -target * kBand);
    };
    for_each_side([&](Barrier<Scalar>& side) {
      const Numbers at = moved(side, length);
      side.slack_goal += side.slack_extra = extra(at.slack * at.force);
      side.excess_goal += side.excess_extra = extra(at.excess * at.relief);
    });
  }

  void undo_recentring() const {
    for_each_side(
        [](Barrier<Scalar>& side) { side.slack_goal -= side.slack_extra, side.excess_goal -= side.excess_extra; });
  }

  /// Finds the limits' laws for the goals.
  PROXLQ_NOINLINE void find_laws() const {
    Table<Law<Scalar>>& laws = newton_.memory().laws;
    for (Index i = 0; i < limits_.size(); ++i) laws[i] = {};
    for_each_side([&](Barrier<Scalar>& side) {
      const Limit<Scalar>& limit = limits_[side.limit];
      const auto [slack, force, excess, relief] = side.now;
      if (limit.is_soft()) {
        const Scalar imbalance = limit.soft.slope(excess) - force - relief;
        const bool has_relief = limit.soft.linear > 0;
        side.give = has_relief ? excess / (limit.soft.quadratic * excess + relief) : 1 / limit.soft.quadratic;
        side.drift = side.give * ((has_relief ? side.excess_goal / guarded(excess) : 0) - imbalance);
      }
      side.weight = force / (slack + force * side.give);
      side.shift =
          side.sign * (point_.v[side.limit] - side.bound) + slack - excess - side.drift + side.slack_goal / force;
      laws[side.limit].weight += side.weight;
      laws[side.limit].offset += side.sign * side.weight * side.shift;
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
  /// sets the limits' pieces. Returns how many of those have changed.
  PROXLQ_NOINLINE Index move(Scalar length) const {
    Index changes = 0;
    for (Barrier<Scalar>* side = all_.begin(); side != all_.end();) {
      const Index i = side->limit;
      Piece piece = limits_[i].piece_of(0);
      Scalar strongest = 0;
      for (; side != all_.end() && side->limit == i; ++side) {
        const Numbers before = std::exchange(side->now, moved(*side, length));
        const Numbers& now = side->now;
        if (now.force / before.force <= now.slack / before.slack || now.force <= strongest) continue;
        strongest = now.force;
        const bool beyond =
            limits_[i].soft.linear > 0 ? now.excess / before.excess > now.relief / before.relief : limits_[i].is_soft();
        piece = static_cast<Piece>((side->sign > 0 ? 1 : -1) * (beyond ? 2 : 1));
      }
      changes += limits_[i].is_same(std::exchange(point_.piece[i], piece), piece) ? 0 : 1;
    }
    sum_forces();
    return changes;
  }

  /// The largest residual of the slacks' equations, or root of a product, in units.
  Scalar distance() const {
    Scalar largest = std::sqrt(mean_product());
    for (const Barrier<Scalar>& side : all_) {
      const Scalar violation = side.sign * (point_.v[side.limit] - side.bound) - side.now.excess;
      largest = larger(largest, violation * limits_[side.limit].unit);
    }
    return largest;
  }

 private:
  using Numbers = typename Barrier<Scalar>::Numbers;

  struct Sides {
    Barrier<Scalar>*first, *last;

    Barrier<Scalar>* begin() const { return first; }
    Barrier<Scalar>* end() const { return last; }
  };

  struct Products {
    Scalar sum = 0, least = kLargest<Scalar>;

    Scalar mean(Index count) const { return count > 0 ? sum / static_cast<Scalar>(count) : 0; }
  };

  /// Both sides of a limit go to the same share, since they add to one law.
  Sides sides_of(Share share) const {
    const auto edge = [&](Index i) {
      return all_.begin() + i + (i > 0 && i < all_.size() && all_[i].limit == all_[i - 1].limit ? 1 : 0);
    };
    return {edge(share.begin), edge(share.end)};
  }

  template <class Visit>
  void for_each_side(const Visit& visit) const {
    newton_.shares().run(all_.size(), [&](Share share) {
      for (Barrier<Scalar>& side : sides_of(share)) visit(side);
    });
  }

  /// After a step of this length.
  Products products(Scalar length) const {
    const auto of_share = [&](Share share) {
      Products part;
      for (const Barrier<Scalar>& side : sides_of(share)) {
        const Numbers at = moved(side, length);
        part.sum += at.slack * at.force + at.excess * at.relief;
        part.least = smaller(
            part.least, at.relief == 0 ? at.slack * at.force : smaller(at.slack * at.force, at.excess * at.relief));
      }
      return part;
    };
    return newton_.shares().fold(all_.size(), of_share, [](Products a, Products b) {
      return Products{a.sum + b.sum, smaller(a.least, b.least)};
    });
  }

  static Numbers moved(const Barrier<Scalar>& side, Scalar length) {
    return {side.now.slack + length * side.step.slack, side.now.force + length * side.step.force,
            side.now.excess + length * side.step.excess, side.now.relief + length * side.step.relief};
  }

  /// Returns the steepest fall of a number, as a share of it.
  PROXLQ_NOINLINE Scalar follow(Sides sides) const {
    Scalar steepest = 0;
    const auto watch = [&](Scalar now, Scalar step) {
      if (-step > steepest * now) steepest = -step / now;
    };
    for (Barrier<Scalar>& side : sides) {
      Numbers& step = side.step;
      step.force = side.weight * (side.sign * newton_.value_step(side.limit) + side.shift);
      step.slack = (side.slack_goal - side.now.slack * step.force) / side.now.force;
      step.excess = side.give * step.force + side.drift;
      watch(side.now.slack, step.slack), watch(side.now.force, step.force);
      if (!(limits_[side.limit].soft.linear > 0)) continue;
      step.relief = (side.excess_goal - side.now.relief * step.excess) / side.now.excess;
      watch(side.now.excess, step.excess), watch(side.now.relief, step.relief);
    }
    return steepest;
  }

  void sum_forces() const {
    std::fill_n(point_.y, limits_.size(), Scalar(0));
    for (const Barrier<Scalar>& side : all_) point_.y[side.limit] += side.sign * side.now.force;
    newton_.store_multipliers(point_);
  }

  const QpNewton<Scalar>& newton_;
  const Table<Limit<Scalar>>& limits_;
  Table<Barrier<Scalar>>& all_;
  QpPoint<Scalar> point_;
  Index products_ = 0;
};

}  // namespace proxlq::detail
