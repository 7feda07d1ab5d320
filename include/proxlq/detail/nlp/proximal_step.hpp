// The paper's semi-smooth primal-dual Newton step on the proximal augmented Lagrangian, for a guess that is already
// near the answer. Each step is centred on the multipliers that it starts from.
//
// In real time it is one sweep, and may pass the bounds. Otherwise it sweeps until the limits that hold have settled,
// which makes it a step of sequential quadratic programming, and it stays inside the bounds.
#pragma once

#include "proxlq/detail/nlp/merit_search.hpp"

namespace proxlq::detail::nlp {

template <class Scalar>
class ProximalStep {
 public:
  explicit ProximalStep(Context<Scalar>& context)
      : context_(context), horizon_(context.horizon), real_time_(context.options.real_time), search_(context, mu_) {}
  ProximalStep(const ProximalStep&) = delete;
  ProximalStep& operator=(const ProximalStep&) = delete;

  /// Whether a solve has had all of these steps that it gets.
  bool is_spent() const { return steps_ >= kMostSteps; }

  /// Starts again, after a barrier that has inflated the multipliers of degenerate limits. The iterate is to be
  /// revisited.
  void take_over() {
    steps_ = 0;
    horizon_.for_each_row([&](Row<Scalar>& row) {
      if (!row.is_equality()) row.multiplier = smaller(row.multiplier, context_.system.cost_scale / row.scale);
    });
  }

  /// Finds the direction, once the curvature is up to date. False if there is none.
  bool find() {
    choose_mu();
    context_.system.set_proximal_terms(mu_);
    bool settled = false;
    for (int sweep = 0; sweep < (real_time_ ? 1 : kMostSweeps) && !settled; ++sweep) {
      horizon_.for_each([&](Index t) { assemble(t, sweep == 0); });
      if (!inertia_.factor(context_.system, 0, false, context_.result.sweeps)) return false;
      settled = horizon_.sum([&](Index t) { return read_step(t); }) == 0;
    }
    length_ = search_.prepare(settled);
    return settled || real_time_;
  }

  /// Moves along it, if any length will do. Without `evaluated`, the rows get their linearised values.
  bool take(bool evaluated) {
    if (context_.options.line_search) {
      length_ = search_.search(length_, !real_time_);
      if (!(length_ > (real_time_ ? 0 : kLeastLength))) return false;
    } else {
      context_.iterate.place(length_, !real_time_);
      if (evaluated && context_.iterate.evaluate_trial() >= 0) return false;
    }
    context_.iterate.adopt_trial([&](Index t) {
      context_.iterate.follow_step(t, length_);
      for (Row<Scalar>& row : horizon_[t].rows) {
        row.multiplier += length_ * row.dual_change();
        if (!row.is_equality()) row.multiplier = larger<Scalar>(row.multiplier, 0);
      }
    });
    ++steps_;
    context_.result.step = length_, context_.result.mu = mu_(1);
    context_.result.regularization = context_.system.largest_damping();
    return true;
  }

 private:
  static constexpr int kMostSteps = 10, kMostSweeps = 12;
  /// A guess from which a step must be cut to this is not near the answer.
  static constexpr Scalar kLeastLength = Scalar(0.1);
  /// In real time the penalty terms start soft, so that a limit that is crossed does not stop the whole step.
  static constexpr Scalar kSoftPerStage = Scalar(0.01), kTightening = Scalar(0.1);

  void choose_mu() {
    const auto given = static_cast<Scalar>(context_.options.mu);
    const Scalar scale = context_.system.cost_scale;
    const Scalar stiff = kStiff<Scalar> / scale;
    if (!real_time_) {
      mu_ = {stiff, 0, context_.most_proximal()};
    } else if (given > 0) {
      mu_ = {0, given};
    } else {
      const Scalar soft = kSoftPerStage * static_cast<Scalar>(horizon_.size()) / scale;
      mu_ = {steps_ == 0 ? soft : larger(kTightening * mu_.per_square, stiff)};
    }
  }

  /// Each row is linearized on the segment of its penalty term on which the last sweep ended.
  void assemble(Index t, bool is_first) {
    for (Row<Scalar>& row : horizon_[t].rows) {
      if (is_first) row.change = 0;
      const PenaltyTerm<Scalar> penalty(row, mu_(row.scale));
      row.weight = penalty.penalty_weight(row.value + row.change);
      row.offset = penalty.force(row.value + row.change) - row.weight * row.change - row.multiplier;
    }
    context_.system.write_hessian(t, 1, context_.wants_curvature());
    context_.system.write_rhs(t, 1, horizon_[NlpVector::violation]);
  }

  /// Returns how many rows end on another segment.
  Index read_step(Index t) {
    context_.system.read_step(t);
    Index moved = 0;
    for (const Row<Scalar>& row : horizon_[t].rows) {
      const Scalar linear_force = row.multiplier + row.dual_change();
      const PenaltyTerm<Scalar> penalty(row, mu_(row.scale));
      const Scalar miss = std::abs(penalty.force(row.value + row.change) - linear_force);
      const bool elsewhere = penalty.penalty_weight(row.value + row.change) != row.weight ||
                             (row.weight == 0 && miss > row.soft.linear / 2);
      moved += elsewhere && miss * row.scale > epsilon_power<Scalar>(6) * context_.system.cost_scale ? 1 : 0;
    }
    return moved;
  }

  Context<Scalar>& context_;
  Horizon<Scalar>& horizon_;
  bool real_time_;
  Proximity<Scalar> mu_;
  MeritSearch<Scalar> search_;
  InertiaCorrection<Scalar> inertia_;
  Scalar length_ = 0;
  int steps_ = 0;
};

}  // namespace proxlq::detail::nlp
