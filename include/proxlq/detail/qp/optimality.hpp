// The test for success. A point is first put exactly on the graph of each limit: bounds hold, and multipliers belong to
// their values. All its error then shows in the rows of the KKT system, and row i is judged by
//
//   |r_i| / (the magnitudes of its terms + floor_i).
//
// The floor lets a row pass whose terms all vanish. It is a small share of what the row could have, both in the scales
// of the cost and beside the other rows of its kind. A row with a constant never gets a floor beyond the problem's
// constants, or a huge solution elsewhere would excuse it.
#pragma once

#include "proxlq/detail/qp/newton.hpp"

namespace proxlq::detail {

template <class Scalar>
struct QpResiduals {
  Scalar primal = 0;
  Scalar dual = 0;

  /// What the residual is worth, beside the cost. Far out on a ray of states or of multipliers, the residual can be
  /// small in every row, but not here.
  Scalar gap = 0;

  Scalar distance = 0;  ///< The largest scaled residual: the root of a cost.
  Index stage = 0;      ///< Of the worst row.

  Scalar worst() const { return larger(primal, dual); }
  bool is_within(Scalar tolerance) const {
    const Scalar allowed_gap = smaller(std::sqrt(tolerance), 32 * larger(tolerance, kSqrtEpsilon<Scalar>));
    return worst() <= tolerance && gap <= allowed_gap && is_finite(distance);
  }
};

template <class Scalar>
class OptimalityTest {
 public:
  explicit OptimalityTest(const QpNewton<Scalar>& newton)
      : newton_(newton),
        shape_(newton.shape()),
        scales_(newton[QpVector::scales]),
        residual_(newton[QpVector::residual]),
        terms_(newton[QpVector::terms]) {}

  /// Moves the point onto its active set, and leaves its residual as QpNewton::multiply does.
  PROXLQ_NOINLINE QpResiduals<Scalar> measure(const QpPoint<Scalar>& point) const {
    const Table<Limit<Scalar>>& limits = newton_.limits();
    for (Index i = 0; i < limits.size(); ++i) {
      const Limit<Scalar>& limit = limits[i];
      Scalar& entry = point.z[limit.position];
      if (limit.is_row()) {
        point.y[i] = limit.nearest_on(point.activity[i], point.y[i]);
      } else if (is_pinned(point.activity[i])) {
        entry = limit.bound(point.activity[i]);
      } else if (!limit.is_soft()) {
        entry = smaller(larger(entry, limit.lower), limit.upper);
      }
    }
    newton_.store_multipliers(point);
    newton_.multiply(point.z, newton_[QpVector::b]);
    Scalar* const own = newton_[QpVector::step];
    std::copy_n(residual_, shape_.unknowns(), own);
    newton_.clear_gaps(own, shape_.horizon());
    Worth worth;
    for (Index i = 0; i < limits.size(); ++i) add_limit(limits[i], point, i, own, worth);
    return judge(point.z, own, worth);
  }

 private:
  static constexpr Scalar kFloor = epsilon_power<Scalar>(2);

  struct RowSizes {
    Scalar scaled = 0;  ///< Of the states and controls.
    Scalar pull = 0;    ///< Of the gradient's terms, when scaled.
    Scalar primal_terms = 0;
    Scalar dual_terms = 0;
    Scalar constants = 0;  ///< When scaled.
  };

  /// The size of the cost.
  struct Worth {
    Scalar data = 0;    ///< What the constants stand for. It depends on the scales, so it is only a floor.
    Scalar linear = 0;  ///< Of the linear terms and the soft limits.
    Scalar work = 0;    ///< That of the multipliers on the constants. Those that cancel each other do none.
  };

  /// Completes its row of `own`.
  void add_limit(const Limit<Scalar>& limit, const QpPoint<Scalar>& point, Index i, Scalar* own, Worth& worth) const {
    const Index at = limit.position;
    const Scalar v = point.v[i] = limit.is_row() ? residual_[at] : point.z[at];
    if (limit.is_row()) {
      own[at] = v - limit.nearest_value(point.y[i], v);
      if (std::abs(point.y[i]) >= limit.strength())
        terms_[at] += ratio_or_zero(std::abs(point.y[i]), limit.soft.quadratic);
    } else {
      own[at] += point.y[i] = limit.nearest_multiplier(v, -residual_[at]);
      if (v > limit.upper || v < limit.lower) terms_[at] += limit.soft.quadratic * std::abs(v);
    }
    if (point.y[i] == 0) return;
    const Scalar bound = point.y[i] > 0 ? limit.upper : limit.lower;
    terms_[at] += std::abs(limit.is_row() ? bound : point.y[i]);
    worth.work -= point.y[i] * bound;
    worth.data += (bound * limit.scale) * (bound * limit.scale);
    if (limit.is_soft()) worth.linear += std::abs(point.y[i] * v);
  }

  template <class Primal, class Dual>
  void for_each_kind(Index t, const Primal& primal, const Dual& dual) const {
    const StageShape& at = shape_[t];
    for (Index i = at.costate; i < at.x(); ++i) primal(i);
    for (Index i = at.x(); i < at.multiplier(); ++i) dual(i);
    for (Index i = at.multiplier(); i < at.end(); ++i) primal(i);
  }

  RowSizes find_sizes(const Scalar* z, Worth& worth) const {
    const Scalar* const b = newton_[QpVector::b];
    RowSizes sizes;
    const auto primal = [&](Index i) {
      sizes.primal_terms = larger(sizes.primal_terms, terms_[i]);
      if (b[i] == 0) return;
      const Scalar constant = ratio_or_zero(b[i], scales_[i]);
      sizes.constants = larger(sizes.constants, std::abs(constant));
      worth.data += constant * constant, worth.work += b[i] * z[i];
    };
    const auto dual = [&](Index i) {
      worth.linear += std::abs(b[i] * z[i]);
      if (std::abs(b[i]) > sizes.constants * scales_[i]) sizes.constants = std::abs(b[i]) / scales_[i];
      sizes.dual_terms = larger(sizes.dual_terms, terms_[i]);
      sizes.scaled = larger(sizes.scaled, scales_[i] * std::abs(z[i]));
      if (terms_[i] > sizes.pull * scales_[i]) sizes.pull = terms_[i] / scales_[i];
    };
    for (Index t = 0; t <= shape_.horizon(); ++t) for_each_kind(t, primal, dual);
    return sizes;
  }

  QpResiduals<Scalar> judge(const Scalar* z, const Scalar* residual, Worth worth) const {
    constexpr Scalar kUnderflow = kSmallest<Scalar> / kEpsilon<Scalar>;
    const RowSizes sizes = find_sizes(z, worth);

    // Without constants, the states and controls may all be zero, and mere noise, while the forces are not.
    const Scalar noise = worth.data > 0 ? 0 : kFloor * kFloor * sizes.pull;
    const Scalar size = larger(sizes.scaled, noise);
    const Scalar* const b = newton_[QpVector::b];
    QpResiduals<Scalar> result;
    Index t = 0;
    const auto row = [&](Scalar& worst, Index i, Scalar floor) {
      const Scalar r = std::abs(residual[i]);
      if (b[i] != 0) floor = smaller(floor, scales_[i] * sizes.constants);
      const Scalar denominator = terms_[i] + kFloor * floor + kUnderflow;
      if (r > worst * denominator)
        result.stage = r > result.worst() * denominator ? t : result.stage, worst = r / denominator;
      if (r > result.distance * scales_[i] && scales_[i] > 0) result.distance = r / scales_[i];
    };
    const auto primal = [&](Index i) {
      row(result.primal, i, larger(smaller(scales_[i] * size, sizes.primal_terms), scales_[i] * noise));
    };
    const auto dual = [&](Index i) {
      row(result.dual, i,
          larger(smaller(scales_[i] * sizes.pull, sizes.dual_terms), scales_[i] * kFloor * kFloor * size));
    };
    for (; t <= shape_.horizon(); ++t) for_each_kind(t, primal, dual);

    const Algebra<Scalar> algebra = newton_.kkt().algebra();
    const Span<const Scalar> all{z, shape_.unknowns()};
    const auto weigh = [&](const Scalar* rows) { return algebra.magnitude_of_products(all, {rows, all.size}); };
    const Scalar error = weigh(residual) + kEpsilon<Scalar> * weigh(terms_);
    const Scalar floor = worth.linear > 0 ? kFloor * kFloor * worth.data : worth.data;
    result.gap = error / larger({floor + worth.linear + std::abs(worth.work) + noise * noise, kEpsilon<Scalar> * error,
                                 kSmallest<Scalar>});
    if (!is_finite(error)) result.distance = result.primal = result.dual = std::numeric_limits<Scalar>::infinity();
    return result;
  }

  const QpNewton<Scalar>& newton_;
  const KktShape& shape_;
  const Scalar* scales_;
  const Scalar* residual_;
  Scalar* terms_;
};

}  // namespace proxlq::detail
