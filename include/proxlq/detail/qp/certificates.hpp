// The evidence for `infeasible` and `unbounded`. Where a QP has no solution, the iterates or their steps run off along
// such evidence. Each entry of a certificate's equations must vanish to the tolerance of its own terms.
#pragma once

#include "proxlq/detail/lq/contradiction.hpp"
#include "proxlq/detail/qp/optimality.hpp"

namespace proxlq::detail {

template <class Scalar>
class Certificates {
 public:
  /// Overwrites the stacked vectors `lower` and `upper`.
  Certificates(const QpNewton<Scalar>& newton, Scalar tolerance)
      : newton_(newton), shape_(newton.shape()), limits_(newton.limits()), tolerance_(tolerance), box_(find_box()) {}

  /// Whether the multipliers in the stacked vector `duals`, with force(i) on limit i, prove the constraints
  /// contradictory near the point z. It then names a limit in `result`. Overwrites the right-hand side and the terms.
  template <class Force>
  PROXLQ_COLD bool is_infeasible(const Scalar* z, const Scalar* duals, const Force& force, qp::Result& result) const {
    Scalar* const candidate = newton_[QpVector::rhs];
    std::copy_n(duals, shape_.unknowns(), candidate);
    for_each_primal(shape_, [&](Index /*t*/, Index i) { candidate[i] = 0; });
    newton_.clear_gaps(candidate, shape_.horizon());
    for (Index i = 0; i < limits_.size(); ++i) candidate[limits_[i].position] = force(i);
    const System<Scalar> system = newton_.plain_system();
    const Contradiction<Scalar> contradiction(system, newton_.b(), z, newton_[QpVector::scales], tolerance_, box_);
    if (!contradiction.is_shown_by(candidate, newton_[QpVector::terms])) return false;
    blame(newton_[QpVector::terms], result);
    return true;
  }

  /// The same for the multipliers of the last step, or else of a point.
  PROXLQ_COLD bool is_infeasible(const QpPoint<Scalar>& point, qp::Result& result) const {
    return is_infeasible(
               point.z, newton_[QpVector::step], [&](Index i) { return newton_.multiplier_step(i); }, result) ||
           is_infeasible(
               point.z, point.z, [&](Index i) { return point.y[i]; }, result);
  }

  /// Whether the last step is a ray: the equalities and limits allow it for ever, it has no curvature, and the cost
  /// falls along it. Returns the stage of its largest entry, or -1. Overwrites the right-hand side, the residual and
  /// the terms.
  PROXLQ_COLD Index find_ray() const {
    Scalar* const ray = newton_[QpVector::rhs];
    const Scalar* const scales = newton_[QpVector::scales];
    std::fill_n(ray, shape_.unknowns(), Scalar(0));
    Scalar largest = 0;
    Index stage = -1;
    for_each_primal(shape_, [&](Index t, Index i) {
      ray[i] = newton_[QpVector::step][i];
      if (scales[i] * std::abs(ray[i]) > largest) largest = scales[i] * std::abs(ray[i]), stage = t;
    });
    for (const int eighths : {6, 4, 2}) {
      const Scalar noise = epsilon_power<Scalar>(eighths) * largest;
      for_each_primal(shape_,
                      [&](Index /*t*/, Index i) { ray[i] = scales[i] * std::abs(ray[i]) > noise ? ray[i] : 0; });
      if (is_ray(ray)) return stage;
    }
    return -1;
  }

 private:
  static constexpr Scalar kInfinity = std::numeric_limits<Scalar>::infinity();

  Index first_stacked_row(Index t) const {
    return shape_[t].end() - newton_.problem().limits[static_cast<std::size_t>(t)].row_count();
  }

  /// The hard limits.
  Box<Scalar> find_box() const {
    Scalar* const lower = newton_[QpVector::lower];
    Scalar* const upper = newton_[QpVector::upper];
    for (Index t = 0; t <= shape_.horizon(); ++t) {
      for (Index i = shape_[t].x(); i < shape_[t].end(); ++i) {
        upper[i] = i >= shape_[t].multiplier() && i < first_stacked_row(t) ? 0 : kInfinity;
        lower[i] = -upper[i];
      }
    }
    for (const Limit<Scalar>& limit : limits_) {
      lower[limit.position] = limit.hard().least, upper[limit.position] = limit.hard().most;
    }
    constexpr Scalar kFloor = OptimalityTest<Scalar>::kFloor;
    return {lower, upper, kFloor * nominal_size(newton_).scaled, kFloor * nominal_size(newton_).primal};
  }

  /// The limit with the largest scaled force. One on a state or row is likelier to be at fault than one on a
  /// control.
  void blame(const Scalar* proof, qp::Result& result) const {
    result.status = qp::Status::infeasible;
    const Limit<Scalar>* worst = nullptr;
    const auto rank = [&](const Limit<Scalar>& limit) {
      return std::pair{limit.kind != LimitKind::u, std::abs(proof[limit.position]) / limit.scale};
    };
    for (const Limit<Scalar>& limit : limits_) {
      if (proof[limit.position] != 0 && (worst == nullptr || rank(limit) > rank(*worst))) worst = &limit;
    }
    if (worst != nullptr) {
      result.stage = worst->stage;
      result.block = name_of(worst->kind, proof[worst->position] > 0 ? RangePart::upper : RangePart::lower);
      result.entry = newton_.memory().entry_of(*worst);
      return;
    }
    result.stage = 0;
    for (Index t = 0; t <= shape_.horizon(); ++t) {
      for (Index i = shape_[t].multiplier(); i < shape_[t].end(); ++i) result.stage = proof[i] != 0 ? t : result.stage;
    }
  }

  bool is_ray(const Scalar* ray) const {
    Scalar slope = 0;
    Scalar terms = 0;
    for_each_primal(shape_, [&](Index /*t*/, Index i) {
      slope += newton_.b()[i] * ray[i], terms += std::abs(newton_.b()[i] * ray[i]);
    });
    if (!(slope < 0)) return false;
    newton_.multiply(ray, nullptr);
    const auto vanishes = [&](Index i) {
      return std::abs(newton_[QpVector::residual][i]) <= tolerance_ * newton_[QpVector::terms][i];
    };
    for (Index t = 0; t <= shape_.horizon(); ++t) {
      for (Index i = shape_[t].costate; i < first_stacked_row(t); ++i) {
        if (!vanishes(i)) return false;
      }
    }
    for (const Limit<Scalar>& limit : limits_) {
      const Scalar rate = !limit.is_row()            ? ray[limit.position]
                          : vanishes(limit.position) ? 0
                                                     : newton_[QpVector::residual][limit.position];
      if (rate == 0 || !is_finite(limit.bound(side_of(rate)))) continue;
      const SoftPenalty<Scalar>& soft = limit.penalty(side_of(rate));
      if (!soft.is_soft() || soft.quadratic > 0) return false;
      slope += soft.linear * std::abs(rate);
    }
    return slope < -std::sqrt(tolerance_) * terms;
  }

  const QpNewton<Scalar>& newton_;
  const KktShape& shape_;
  const Table<Limit<Scalar>>& limits_;
  Scalar tolerance_;
  Box<Scalar> box_;
};

}  // namespace proxlq::detail
