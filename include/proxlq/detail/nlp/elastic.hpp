// The terms that turn the barrier problem into that of restoration. With an elasticity r for each constraint c, it is
//
//   minimise  sum (c / r)^2 / 2  +  mu (the barrier + the proximity term),  inside the bounds.
//
// The proximity term ties the controls, and the free part of x0, to the guess. As mu falls, the violation falls along
// the trajectories that are nearest to what the user meant, and not into the first corner that it finds.
#pragma once

#include <cmath>

#include "proxlq/detail/nlp/horizon.hpp"

namespace proxlq::detail::nlp {

/// Whether this row of the dynamics only hands a number on, as for a parameter.
template <class Scalar>
bool only_carries(const Stage<Scalar>& lq, Index row) {
  return (lq.A.row(row).array() != 0).count() + (lq.B.row(row).array() != 0).count() == 1 &&
         lq.A.row(row).sum() + lq.B.row(row).sum() == 1;
}

template <class Scalar>
class Elastic {
 public:
  explicit Elastic(Horizon<Scalar>& horizon) : horizon_(horizon) {}

  /// For a point that is to be reported. The defects, which add up along the horizon, then yield together only as much
  /// as one equality does, and the inequalities of a stage yield alike, if their scales are near.
  bool strict = false;

  /// Takes the iterate for the guess. The barrier has so many terms.
  void drop_anchor(Scalar slacks) {
    weight_ = kProximityWeight * larger<Scalar>(slacks, 1);
    horizon_.for_each([&](Index t) {
      const Node<Scalar>& node = horizon_[t];
      for (Index k = 0; k < node.nx + node.shape.nu; ++k) {
        horizon_[NlpVector::anchor][horizon_.at(t).x() + k] = node.is_plain(k) ? node.entry(node.now, k) : 0;
      }
    });
  }

  /// The least weight of the proximity term, over mu, in the variables' scales.
  Scalar least_proximity_weight() const { return weight_ / static_cast<Scalar>(horizon_.size()); }

  /// Calls visit(place, weight over mu, distance from the anchor) for each variable of stage t that is tied. A
  /// control weighs the same in all, whether one stage has it or many.
  template <class Point, class Visit>
  void for_each_proximity_term(Index t, const Point& point, const Visit& visit) const {
    const Node<Scalar>& node = horizon_[t];
    const Scalar of_controls = weight_ / static_cast<Scalar>(horizon_[node.pools.control_pool].pools.pooled_controls);
    for (Index k = t == 0 ? 0 : node.nx; k < node.nx + node.shape.nu; ++k) {
      if (!node.is_plain(k) || node.is_given(k)) continue;
      const Index i = horizon_.at(t).x() + k;
      const Scalar scale = horizon_[NlpVector::scale][i];
      visit(i, (k < node.nx ? weight_ : of_controls) / (scale * scale),
            node.entry(point, k) - horizon_[NlpVector::anchor][i]);
    }
  }

  /// Gives the constraints of stage t their elasticity, and its equalities the multipliers that their violations pull
  /// with.
  void follow_violations(Index t, Scalar cost_scale) const {
    const StageShape& at = horizon_.at(t);
    const Scalar *violation = horizon_[NlpVector::violation], *scale = horizon_[NlpVector::scale];
    const auto pull = [&](Scalar c, Scalar elasticity) { return cost_scale * (c / elasticity) / elasticity; };
    for (Index k = 0, i = at.multiplier(); k < at.nc; ++k, ++i)
      horizon_[t].now.multiplier[k] = pull(violation[i], scale[i]);
    const Scalar share = strict ? 1 / std::sqrt(static_cast<Scalar>(horizon_.size())) : 1;
    for (Index k = 0, i = at.end(); k < at.next; ++k, ++i) {
      const bool holds = std::abs(violation[i]) <= kCarried * scale[i] && only_carries(horizon_.lq(t), k);
      const Scalar elasticity = horizon_[NlpVector::elasticity][i] = (holds ? kCarried : share) * scale[i];
      horizon_.next_costate(t)[k] = pull(violation[i], elasticity);
    }
    Scalar common = 0;
    for (const Row<Scalar>& row : horizon_[t].rows) {
      if (strict && row.kind == RowKind::hard) common = larger(common, row.scale);
    }
    for (Row<Scalar>& row : horizon_[t].rows) {
      row.elasticity = larger(row.scale, smaller(common, kScaleMargin<Scalar> * row.scale));
      if (row.kind == RowKind::pinned) row.multiplier = pull(row.value, row.elasticity);
    }
  }

 private:
  static constexpr Scalar kProximityWeight = 10;
  /// The elasticity of a row that only hands a number on. Such a row can always be met.
  static constexpr Scalar kCarried = Scalar(1e-3);

  Horizon<Scalar>& horizon_;
  Scalar weight_ = 0;
};

}  // namespace proxlq::detail::nlp
