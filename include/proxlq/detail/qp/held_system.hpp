// The linear system of a solved QP, with each limit held at its activity. The gains and the adjoint are its
// derivatives.
//
// They are the QP's own only if the pinned limits are independent. Where they are not, the multipliers are not unique,
// and a change of the data lets some of those limits go. Each vertex of the set of multipliers has independent limits,
// and is the one that stays on some side (Ralph and Dempe). So the multipliers first move along null vectors, as in the
// crossover of linear programming, until they are at a vertex.
#pragma once

#include "proxlq/detail/base/noise.hpp"
#include "proxlq/detail/qp/scaling.hpp"

namespace proxlq::detail {

template <class Scalar>
class HeldSystem {
 public:
  explicit HeldSystem(const QpNewton<Scalar>& newton)
      : newton_(newton),
        memory_(newton.memory()),
        limits_(newton.limits()),
        answer_(memory_[WhichPoint::answer]),
        w_(memory_[WhichPoint::adjoint]) {}

  /// Whether it has a row that a penalty term or a proximal term holds, which its own stage's controls may be unable to
  /// meet.
  bool holds_rows() const {
    const Activity* activity = answer_.activity;
    bool any = newton_.kkt().shape().has_stage_rows();
    for (const Limit<Scalar>& limit : limits_) any |= is_pinned(*activity++) && limit.kind != LimitKind::u;
    return any;
  }

  /// Makes the factors its own. The multipliers of the answer may move, if it `is_optimal`.
  PROXLQ_NOINLINE bool factor(bool is_optimal) const {
    if (memory_.factored == Factored::held) return true;
    const bool may_depend = is_optimal && !memory_.is_basic && holds_rows();
    if (memory_.factored != Factored::solution && !factor_anew()) return false;
    for (Index left = may_depend ? limits_.size() : 0; left > 0 && find_null_vector() && release_one(); --left) {
      if (!factor_anew()) return false;
    }
    memory_.factored = Factored::held;
    return true;
  }

  /// Solves K w + loss = 0 into the adjoint point, by refinement. If that is slow, the penalty terms are too light for
  /// states that are hard to move.
  bool solve(const Scalar* loss, Scalar tolerance) const {
    constexpr int kStepsOnFactors = 8, kMostSteps = 32;
    constexpr Scalar kFirmer = 1 / epsilon_power<Scalar>(1);
    memory_.clear(w_);
    Scalar firmness = 1;
    for (int step = 1; step <= kMostSteps; ++step) {
      if (!refine(loss, [](Index /*i*/) { return Scalar(0); })) return false;
      Scalar size = scaled_sum(w_.z);
      for (Index i = 0; i < limits_.size(); ++i) size += std::abs(w_.y[i]) / limits_[i].scale;
      if (scaled_sum(newton_[QpVector::step]) <= tolerance * size) return true;
      if (step % kStepsOnFactors != 0) continue;
      find_efforts(newton_);
      if (!factor_anew(std::exchange(firmness, firmness * kFirmer))) return false;
      memory_.factored = Factored::held;
    }
    return false;
  }

 private:
  /// Forces that move the states and controls by less than this share of themselves, when scaled, cancel each other.
  static constexpr Scalar kNull = epsilon_power<Scalar>(6);

  bool factor_anew(Scalar firmness = 1) const {
    for (Index i = 0; i < limits_.size(); ++i) {
      if (is_pinned(answer_.activity[i])) follow_force(newton_, limits_[i], answer_.y[i]);
      memory_.linearizations[i] =
          limits_[i].linearized(answer_.activity[i], 0, 0, firmness * QpNewton<Scalar>::penalty_weight(limits_[i]));
    }
    newton_.take_weights();
    std::fill_n(newton_[QpVector::rhs], newton_.shape().unknowns(), Scalar(0));
    return newton_.factor_with_care(QpNewton<Scalar>::kProximalLevel / firmness).status == Status::success;
  }

  Scalar scaled_sum(const Scalar* vector) const {
    const Span<const Scalar> scales = newton_.span(QpVector::scales);
    return newton_.kkt().algebra().magnitude_of_products(scales, {vector, scales.size});
  }

  /// One step toward K w + loss = 0, with pinned limit i at target(i).
  template <class Target>
  bool refine(const Scalar* loss, const Target& target) const {
    newton_.multiply(w_.z, loss);
    for (Index i = 0; i < limits_.size(); ++i) {
      Complementarity<Scalar>& linearized = memory_.linearizations[i];
      linearized.offset = is_pinned(answer_.activity[i]) ? linearized.weight * (w_.v[i] - target(i))
                                                         : linearized.weight * w_.v[i] - w_.y[i];
    }
    newton_.take_residual(newton_[QpVector::residual], w_.y);
    if (!newton_.solve()) return false;
    newton_.move(w_);
    return true;
  }

  Scalar largest_force_step() const {
    Scalar most = 0;
    for (Index i = 0; i < limits_.size(); ++i)
      most = larger(most, std::abs(newton_.multiplier_step(i)) / limits_[i].scale);
    return most;
  }

  /// Dependent limits cannot meet arbitrary targets. The steps of their multipliers then tend to a null vector, and
  /// else to zero. Returns whether the last step is one.
  bool find_null_vector() const {
    constexpr int kMostSteps = 12;
    memory_.clear(w_);
    Scalar first = 0;
    for (int step = 0; step < kMostSteps; ++step) {
      Noise noise;
      if (!refine(nullptr, [&](Index i) { return noise.next<Scalar>() / limits_[i].scale; })) return false;
      const Scalar force = largest_force_step();
      if (force <= 1 || force < epsilon_power<Scalar>(3) * (first = larger(first, force))) return false;
      Scalar motion = 0;
      for_each_primal(newton_.shape(), [&](Index /*t*/, Index i) {
        motion = larger(motion, newton_[QpVector::scales][i] * std::abs(newton_[QpVector::step][i]));
      });
      if (step > 0 && motion <= kNull * force) return true;
    }
    return false;
  }

  /// Moves the answer's multipliers along the null vector, either way, until the first reaches an end of its segment.
  bool release_one() const {
    const Scalar noise = epsilon_power<Scalar>(3) * largest_force_step();
    Index first = -1;
    Scalar length = kLargest<Scalar>, its_end = 0;
    for (Index i = 0; i < limits_.size(); ++i) {
      const Scalar rate = newton_.multiplier_step(i);
      if (!is_pinned(answer_.activity[i]) || std::abs(rate) <= noise * limits_[i].scale) continue;
      const Interval<Scalar> range = limits_[i].multipliers_on(answer_.activity[i]);
      for (const Scalar end : {range.least, range.most}) {
        const Scalar own = (end - answer_.y[i]) / guarded(rate);
        if (std::abs(own) < std::abs(length)) first = i, length = own, its_end = end;
      }
    }
    if (first < 0) return false;
    for (Index i = 0; i < newton_.shape().unknowns(); ++i)
      answer_.z[i] += length * newton_[QpVector::is_primal][i] * newton_[QpVector::step][i];
    for (Index i = 0; i < limits_.size(); ++i)
      answer_.y[i] = limits_[i].nearest_on(answer_.activity[i], answer_.y[i] + length * newton_.multiplier_step(i));
    answer_.y[first] = its_end, answer_.activity[first] = its_end == 0 ? Activity::inside : beyond(side_of(its_end));
    newton_.store_multipliers(answer_);
    return true;
  }

  const QpNewton<Scalar>& newton_;
  QpMemory<Scalar>& memory_;
  Table<Limit<Scalar>>& limits_;
  QpPoint<Scalar> answer_, w_;
};

}  // namespace proxlq::detail
