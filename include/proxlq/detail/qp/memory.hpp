// All that a QP solver keeps.
#pragma once

#include <array>

#include "proxlq/detail/kkt/kkt_solver.hpp"
#include "proxlq/detail/qp/layout.hpp"

namespace proxlq::detail {

/// A point: a stacked vector, and for each limit its value, its multiplier and the activity that it is thought to have.
/// The multiplier of a row is in the stacked vector too.
template <class Scalar>
struct QpPoint {
  Scalar* z;
  Scalar* v;
  Scalar* y;
  Activity* activity;
};

/// One side of a limit in the interior-point method. With sign = 1 for an upper bound,
///
///   sign (v - bound) + slack = soft_slack,    slack, force >= 0,
///   force + soft_force = linear + quadratic soft_slack,    soft_slack, soft_force >= 0.
///
/// The forces are the slacks' multipliers. A hard limit has no soft_slack, and one without a linear weight no
/// soft_force.
template <class Scalar>
struct BarrierSide {
  struct Numbers {
    Scalar slack = 0, force = 0, soft_slack = 0, soft_force = 0;
  };

  Index limit = 0;
  Scalar sign = 1;
  Scalar bound = 0;
  Numbers now, step;

  /// step.force = weight (sign dv + shift), and step.soft_slack = give step.force + drift.
  Scalar weight = 0, shift = 0, give = 0, drift = 0;
  Scalar slack_goal = 0, soft_goal = 0;    ///< The changes that are asked of the two products.
  Scalar slack_extra = 0, soft_extra = 0;  ///< The last corrector's share in them.
};

enum class QpVector { b, scales, fine_scales, rhs, step, residual, terms, lower, upper, loss, count };
enum class WhichPoint { answer, central, best, adjoint, count };

template <class Scalar>
struct QpMemory {
  KktSolver<Scalar> kkt;  ///< Its shape has gaps in place of the limited rows.
  QpLayout<Scalar> layout;
  Table<BarrierSide<Scalar>> barriers;
  Table<Complementarity<Scalar>> linearizations;  ///< Those of the last step.
  bool costless = false;                          ///< Zeros stand in for the weights.
  bool at_solution = false;                       ///< The factors belong to the solution's active set.

  QpMemory(const Problem<Scalar>& problem, const Options& options) : kkt(problem, options, {0, 1, true}) {}

  Index entry_of(const Limit<Scalar>& limit) const { return QpLayout<Scalar>::entry_of(kkt.shape(), limit); }

  /// Allocates only for more room than ever before.
  PROXLQ_COLD void reserve(const KktShape& shape) {
    layout.reserve(shape);
    unknowns_ = shape.unknowns();
    limits_ = QpLayout<Scalar>::most_limits(shape);
    barriers.reserve(2 * limits_), linearizations.reserve(limits_), activities_.reserve(kPoints * limits_ + 1);
    numbers_.reserve((kVectors + kPoints) * unknowns_ + 2 * kPoints * limits_ + 1);
  }

  Scalar* operator[](QpVector name) { return numbers_.data() + static_cast<Index>(name) * unknowns_; }

  QpPoint<Scalar> operator[](WhichPoint name) {
    const auto index = static_cast<Index>(name);
    Scalar* const z = numbers_.data() + kVectors * unknowns_ + index * (unknowns_ + 2 * limits_);
    return {z, z + unknowns_, z + unknowns_ + limits_, &activities_[index * limits_]};
  }

  void copy(const QpPoint<Scalar>& to, const QpPoint<Scalar>& from) const {
    std::copy_n(from.z, unknowns_, to.z);
    const Index count = layout.limits.size();
    std::copy_n(from.v, count, to.v), std::copy_n(from.y, count, to.y), std::copy_n(from.activity, count, to.activity);
  }

  void clear(const QpPoint<Scalar>& point) const {
    std::fill_n(point.z, unknowns_, Scalar(0));
    for (Scalar* numbers : {point.v, point.y}) std::fill_n(numbers, layout.limits.size(), Scalar(0));
  }

 private:
  static constexpr auto kVectors = static_cast<Index>(QpVector::count);
  static constexpr auto kPoints = static_cast<Index>(WhichPoint::count);

  Buffer<Scalar> numbers_;
  Table<Activity> activities_;
  Index unknowns_ = 0;
  Index limits_ = 0;
};

}  // namespace proxlq::detail
