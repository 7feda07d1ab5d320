// The infeasible primal-dual path-following method, with Mehrotra's predictor and corrector, and Gondzio's. Its
// iterates stay in a wide neighbourhood of the central path, and where the corrector's step is short it takes a plain
// centring step instead, as the proof of convergence asks (Wright, Primal-Dual Interior-Point Methods, chapter 6).
#pragma once

#include "proxlq/detail/qp/barriers.hpp"

namespace proxlq::detail {

template <class Scalar>
class QpInteriorPoint {
 public:
  /// A `cautious` one starts further out, and damps its steps more.
  QpInteriorPoint(const QpNewton<Scalar>& newton, bool cautious)
      : newton_(newton),
        memory_(newton.memory()),
        limits_(newton.limits()),
        point_(memory_[WhichPoint::central]),
        barriers_(newton, point_),
        cautious_(cautious) {}

  /// Starts from the minimiser under a penalty term of one unit on every unknown, with slacks as large as anything
  /// there.
  PROXLQ_COLD Outcome start() {
    for (Index i = 0; i < limits_.size(); ++i) {
      const Limit<Scalar>& limit = limits_[i];
      const Scalar rest = limit.values_for(0).nearest(0);
      const Scalar weight = rest != 0 ? limit.scale * limit.scale : 0;
      memory_.linearizations[i] = {weight, -weight * rest};
    }
    newton_.take_weights();
    newton_.damp(newton_[QpVector::scales], 1);
    newton_.take_residual(newton_.b(), nullptr);
    const Outcome outcome = newton_.factor_with_care();
    if (!outcome) return outcome;
    memory_.clear(point_);
    newton_.move(point_);
    barriers_.start((cautious_ ? kFurther : 1) * starting_size(), false);
    first_mean_ = mean_ = barriers_.mean_product();
    return outcome;
  }

  /// Starts from a point at this distance from the KKT conditions, as a path from nothing would pass it. Returns false
  /// if it is too far out for that to help, or so near that it was not for want of a start that its method failed.
  PROXLQ_COLD bool start_from(const QpPoint<Scalar>& other, Scalar distance) {
    memory_.copy(point_, other);
    const Scalar size = starting_size(), share = larger(kBehind * distance / size, kLeastStart);
    if (!(share < 1 && distance > kSqrtEpsilon<Scalar> * size)) return false;
    barriers_.start(share * size, true);
    mean_ = barriers_.mean_product();
    left_ = share * share, first_mean_ = mean_ / left_;
    return true;
  }

  /// Finds the residual, and returns the distance from the KKT conditions.
  Scalar measure() const {
    newton_.multiply(point_.z, newton_.b());
    for (Index i = 0; i < limits_.size(); ++i) memory_.linearizations[i] = {};
    newton_.take_residual(newton_[QpVector::residual], point_.y);
    Scalar distance = barriers_.distance();
    for (Index i = 0; i < newton_.shape().unknowns(); ++i) {
      distance = larger(distance, ratio_or_zero(std::abs(newton_[QpVector::rhs][i]), newton_[QpVector::scales][i]));
    }
    return distance;
  }

  /// One iteration, after `measure`. It leaves its direction in the step.
  PROXLQ_NOINLINE Outcome step() {
    barriers_.aim(0, false);
    barriers_.linearize();
    newton_.take_weights();
    newton_.damp(newton_[QpVector::scales],
                 (cautious_ ? epsilon_power<Scalar>(2) : epsilon_power<Scalar>(5)) * progress());
    newton_.take_residual(newton_[QpVector::residual], point_.y);
    Outcome outcome = newton_.factor_with_care();
    if (!outcome) return outcome;
    length_ = 1;
    if (mean_ > 0) {
      const Scalar ratio = barriers_.mean_product(smaller<Scalar>(barriers_.follow(), 1)) / mean_;
      outcome = aim(larger(ratio * ratio * ratio, kLeastCentring), true);
      if (outcome && length_ < kShortStep) outcome = aim(larger(ratio, kSafeCentring), false);
      if (!outcome) return outcome;
    }
    newton_.move_values(point_, length_);
    changes_ = barriers_.move(length_);
    mean_ = barriers_.mean_product();
    left_ *= 1 - length_;
    return outcome;
  }

  const QpPoint<Scalar>& point() const { return point_; }
  Scalar length() const { return length_; }

  /// The limits whose activity the last step changed.
  Index changes() const { return changes_; }

  /// The share that is left of the first residual, or of the first products if that is more.
  Scalar progress() const { return larger(left_, ratio_or_zero(mean_, first_mean_)); }

 private:
  static constexpr Scalar kFurther = 50;

  /// A start from another method's point lies this far behind it on the path, and no further along than the second.
  /// Nearer to the boundary, the first steps are short.
  static constexpr Scalar kBehind = 10, kLeastStart = Scalar(0.03);

  static constexpr Scalar kToBoundary = Scalar(0.995);
  static constexpr Scalar kNeighbourhood = Scalar(1e-3);
  static constexpr Scalar kShortStep = Scalar(0.1);
  static constexpr Scalar kLeastCentring = Scalar(1e-4);
  static constexpr Scalar kSafeCentring = Scalar(0.3);
  static constexpr Scalar kBacktrack = Scalar(0.8);
  static constexpr Scalar kLongStep = Scalar(0.7);
  static constexpr int kMostCorrectors = 3;
  static constexpr int kMostBacktracks = 30;

  Scalar starting_size() const {
    const KktShape& shape = newton_.shape();
    const Scalar* const scales = newton_[QpVector::scales];
    Scalar size = 0;
    for_each_primal(shape, [&](Index /*t*/, Index i) {
      size = larger({size, scales[i] * std::abs(point_.z[i]), std::abs(newton_.b()[i]) / scales[i]});
    });

    // The force of a violated soft limit may have to grow to its linear weight, which takes many short steps from far
    // below.
    Scalar force = 0;
    for (Index i = 0; i < limits_.size(); ++i) {
      const Scalar violation = limits_[i].scale * limits_[i].violation(point_.v[i]);
      size = larger(size, violation);
      if (violation > 0)
        force = larger(force, limits_[i].penalty(side_of(point_.v[i] - limits_[i].upper)).linear / limits_[i].scale);
    }
    return size > 0 ? larger(size, std::sqrt(size) * std::sqrt(force)) : 1;
  }

  /// Finds the step toward this share of the mean product, and its length. Correctors lengthen it while they can.
  Outcome aim(Scalar centring, bool corrected) {
    barriers_.aim(centring * mean_, corrected);
    Outcome outcome = solve();
    for (int round = 0; outcome && round < kMostCorrectors && length_ < kLongStep; ++round) {
      const Scalar before = length_;
      barriers_.recentre(centring * mean_, smaller<Scalar>(before * Scalar(1.5) + Scalar(0.1), 1));
      outcome = solve();
      if (outcome && length_ > before) continue;
      barriers_.undo_recentring();
      return solve();
    }
    return outcome;
  }

  Outcome solve() {
    barriers_.linearize();
    newton_.take_residual(newton_[QpVector::residual], point_.y);
    const Outcome outcome = newton_.solve();
    length_ = smaller<Scalar>(kToBoundary * barriers_.follow(), 1);
    for (int round = 0; round < kMostBacktracks && !barriers_.stays_central(length_, kNeighbourhood); ++round)
      length_ *= kBacktrack;
    return outcome;
  }

  const QpNewton<Scalar>& newton_;
  QpMemory<Scalar>& memory_;
  const Table<Limit<Scalar>>& limits_;
  QpPoint<Scalar> point_;
  BarrierSides<Scalar> barriers_;
  bool cautious_;
  Scalar mean_ = 0;
  Scalar first_mean_ = 0;
  Scalar left_ = 1;
  Scalar length_ = 1;
  Index changes_ = 0;
};

}  // namespace proxlq::detail
