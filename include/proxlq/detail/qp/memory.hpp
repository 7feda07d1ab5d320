// All that a QP solver keeps.
#pragma once

#include <array>
#include <optional>

#include "proxlq/detail/kkt/kkt_solver.hpp"
#include "proxlq/detail/kkt/stacked_vector.hpp"
#include "proxlq/detail/qp/layout.hpp"
#include "proxlq/detail/qp/packed_kkt.hpp"
#include "proxlq/detail/qp/work.hpp"
#include "proxlq/detail/qp/working_set.hpp"

#ifndef PROXLQ_COMPILED
#include "proxlq/detail/qp/kernels/tables.hpp"
#endif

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

/// Stacked vectors.
enum class QpVector {
  b,
  constants,  ///< b without the cost.
  is_primal,
  scales,
  inverse_scales,
  fine_scales,
  damping,    ///< That of the system without limits.
  reference,  ///< The right-hand side of its reference.
  rhs,
  step,
  residual,
  terms,
  lower,
  upper,
  loss,
  count
};

/// The dual method's, with an entry for each limit.
enum class LimitVector { base, applied, change, folded, values, least, most, weight, reach, ray, count };

enum class WhichPoint { answer, central, best, adjoint, count };

/// What the last factors belong to.
enum class Factored {
  other,
  without_limits,
  solution,  ///< The answer's active set.
  held       ///< The same, once its limits are independent.
};

/// What is known of the system without limits, for the present matrices.
enum class Unlimited { unknown, definite, damped, unusable };

/// What SchurComplement and the dual method keep.
template <class Scalar>
struct SchurMemory {
  Unlimited system = Unlimited::unknown;
  Scalar proximal_level = 0;
  ColumnCache<Scalar> columns;
  WorkingSet<Scalar> working_set;
  bool wants_responses = false, has_start_responses = false, has_reference = false;
  bool has_weights = false;  ///< The dual method has taken the present scales.

  // Scratch for a Combination.
  Table<const Scalar*> terms;
  Table<Scalar> factors;
};

template <class Scalar>
struct QpMemory {
  KktSolver<Scalar> kkt;  ///< Its shape has gaps in place of the limited rows.
  const QpKernels<Scalar>* kernels;
  QpLayout<Scalar> layout;
  QpWork work;
  Factored factored = Factored::other;
  bool has_matrix_scales = false;  ///< The scales are those of the matrices alone.

  std::optional<NominalSize<Scalar>> nominal_size;
  bool is_basic = false;  ///< The pinned limits of the answer are known to be independent.

  Table<Limit<Scalar>> violations;  ///< The limits of the feasibility problem.
  Table<BarrierSide<Scalar>> barriers;
  Table<Complementarity<Scalar>> linearizations;  ///< Those of the last step.
  Table<Index> touched;                           ///< The limits that may have a force.

  MatrixCopy<Scalar> matrices;
  PackedKkt<Scalar> packed;
  SchurMemory<Scalar> schur;
  Index most_limits = 0;  ///< That the present shape can have.
  bool keeps;             ///< It has the room that fixed matrices repay.

  QpMemory(const Problem<Scalar>& problem, const Options& options, bool fixed_matrices)
      : kkt(problem, options, {0, 1, true}),
        kernels(&qp_kernels<Scalar>(kkt.kernels().instruction_set)),
        keeps(fixed_matrices) {}

  Index entry_of(const Limit<Scalar>& limit) const { return QpLayout<Scalar>::entry_of(kkt.shape(), limit); }

  /// The most members of the working set.
  Index most_members() const { return keeps ? 256 : 128; }

  /// Allocates only for more room than ever before.
  PROXLQ_COLD void reserve(const KktShape& shape) {
    layout.reserve(shape), matrices.reserve(shape, keeps), packed.reserve(shape, keeps);
    unknowns_ = whole_vectors(shape.unknowns()) + kWidestVector;
    limits_ = whole_vectors(most_limits = QpLayout<Scalar>::most_limits(shape));
    violations.reserve(limits_), barriers.reserve(2 * limits_), linearizations.reserve(limits_);
    touched.reserve(limits_), activities_.reserve(kPoints * limits_ + 1);
    numbers_.reserve((kVectors + kPoints) * unknowns_ + (2 * kPoints + kLimitVectors) * limits_ + 1);
    schur.columns.reserve(most_limits), schur.working_set.reserve(most_limits, most_members());
    schur.terms.reserve(most_members() + shape[0].costates), schur.factors.reserve(most_members() + shape[0].costates);
    work = QpWork(shape);
    Scalar* const is_primal = (*this)[QpVector::is_primal];
    std::fill_n(is_primal, shape.unknowns(), Scalar(1));
    for_each_primal(shape, [&](Index /*t*/, Index i) { is_primal[i] = 0; });
  }

  Scalar* operator[](LimitVector name) {
    return numbers_.data() + (kVectors + kPoints) * unknowns_ + (2 * kPoints + static_cast<Index>(name)) * limits_;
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
  static constexpr auto kLimitVectors = static_cast<Index>(LimitVector::count);
  static constexpr auto kPoints = static_cast<Index>(WhichPoint::count);

  Buffer<Scalar> numbers_;
  Table<Activity> activities_;
  Index unknowns_ = 0;
  Index limits_ = 0;
};

}  // namespace proxlq::detail
