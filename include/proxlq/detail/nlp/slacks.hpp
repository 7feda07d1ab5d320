// One row under a logarithmic barrier of weight mu.
//
// A row g <= 0 gets a slack s > 0, with g + s = 0. A soft one also gets a soft slack v, with g + s = v, which costs
// linear v + quadratic v^2 / 2. If `linear` is positive, v > 0 has a barrier too, with the multiplier w. The Newton
// equations
//
//   dg + ds - dv + target = compliance dy
//   y ds + s dy           = mu - s y
//   quadratic dv - dy - dw = y + w - linear - quadratic v
//   w dv + v dw           = mu - v w
//
// leave one equation for dy. The slack of a soft row absorbs any residual.
//
// Hard limits may leave no interior, as for a state that starts on its bound and cannot leave it at once. Their
// multipliers would then diverge. So each gets a bound relaxation, g + s = relaxation, which falls with mu: that keeps
// the multipliers bounded (Haeser, Hinder and Ye, 2021). A variable still stops short of its bound. What a step takes
// of its relaxation is gone until mu changes, so the barrier never sees that stop.
#pragma once

#include <cmath>

#include "proxlq/detail/base/compiler.hpp"
#include "proxlq/detail/nlp/rows.hpp"

namespace proxlq::detail::nlp {

/// What the line search judges a point by.
template <class Scalar>
struct Measure {
  Scalar cost = 0;
  Scalar barrier = 0;    // To be multiplied by mu.
  Scalar violation = 0;  // The sum of the constraints' magnitudes, in their scales.
  Scalar squares = 0;    // Half the sum of their squares, in their elasticities.
  Scalar magnitude = 0;  // Of the terms of the cost.

  Measure& operator+=(const Measure& other) {
    cost += other.cost, barrier += other.barrier, violation += other.violation;
    squares += other.squares, magnitude += other.magnitude;
    return *this;
  }

  void add_constraint(Scalar value, Scalar scale, Scalar elasticity) {
    violation += std::abs(value) / scale, squares += value / elasticity * (value / elasticity) / 2;
  }
};

/// A sum of logarithms, taken as that of a product for as long as that cannot leave the range.
template <class Scalar>
class Logarithms {
 public:
  void add(Scalar value) {
    constexpr Scalar kLeast = kEpsilon<Scalar> * kEpsilon<Scalar>;
    const Scalar product = product_ * value;
    if (product > kLeast && product * kLeast < 1) {
      product_ = product;
    } else {
      sum_ += std::log(product_) + std::log(value), product_ = 1;
    }
  }

  Scalar sum() const { return product_ == 1 ? sum_ : sum_ + std::log(product_); }

 private:
  Scalar product_ = 1, sum_ = 0;
};

/// What is known of a step before any model is called.
template <class Scalar>
struct Direction {
  Scalar cost = 0, barrier = 0, squares = 0;  // The slopes of a Measure.
  Scalar crossings = 0, dual_crossings = 0;   // The step reaches a boundary at the length 1 / this.
  Scalar left_over = 0;                       // The violation that the proximal terms leave, to first order.
  Scalar size = 0;                            // The largest move of a variable, in its scale.

  Direction& operator+=(const Direction& other) {
    cost += other.cost, barrier += other.barrier, squares += other.squares, left_over += other.left_over;
    crossings = larger(crossings, other.crossings), dual_crossings = larger(dual_crossings, other.dual_crossings);
    size = larger(size, other.size);
    return *this;
  }
};

/// The largest distance of a row from the central path, and the largest residual of one, in its scale.
template <class Scalar>
struct Centrality {
  Scalar off_centre = 0, residual = 0;

  Centrality& operator+=(const Centrality& other) {
    off_centre = larger(off_centre, other.off_centre), residual = larger(residual, other.residual);
    return *this;
  }
};

template <class Scalar>
class Slacks {
 public:
  /// `relative_mu` is mu over the cost's scale, up to a cap.
  Slacks(Row<Scalar>& row, Scalar mu, Scalar relative_mu)
      : row_(row), mu_(mu), bound_relaxation_(share_of_relaxation() * relative_mu * row.scale) {}

  /// A slack starts at least this many units from zero, and a variable as far from its bounds.
  static constexpr Scalar kMargin = Scalar(0.05);

  void start() const {
    const Scalar margin = kMargin * row_.scale;
    row_.soft_slack = is_soft() ? larger<Scalar>(row_.value, 0) + margin : 0;
    row_.slack = row_.kind == RowKind::hard ? larger(std::abs(row_.value), margin) : row_.soft_slack - row_.value;
    if (!row_.is_equality()) row_.slack = larger(row_.slack, kEpsilon<Scalar> * margin);
    row_.reach = larger(row_.scale, row_.slack);
    row_.slack_change = row_.soft_change = 0;
  }

  /// Gives a bound all the relaxation of this mu.
  void renew() const {
    if (row_.kind == RowKind::bound && is_resolved(row_.value)) row_.slack = bound_relaxation_ - row_.value;
  }

  /// Puts the multipliers on the central path.
  void centre() const {
    row_.multiplier = row_.is_equality() ? 0 : mu_ / row_.slack;
    row_.soft_multiplier = bars_soft_slack() ? mu_ / row_.soft_slack : 0;
  }

  /// How far they are from it.
  Scalar off_centre() const {
    if (row_.is_equality()) return 0;
    const Scalar of_slack = std::abs(row_.slack * row_.multiplier - mu_);
    if (!is_soft()) return of_slack;
    const Scalar pull = std::abs(soft_slope() - row_.multiplier - row_.soft_multiplier) * row_.scale;
    return larger({of_slack, pull, bars_soft_slack() ? std::abs(row_.soft_slack * row_.soft_multiplier - mu_) : 0});
  }

  /// The constraint at the iterate, and at the trial point.
  Scalar residual() const { return residual(row_.value, row_.slack); }
  Scalar trial_residual() const { return residual(row_.trial, row_.trial_slack); }

  /// The second, before the slack has been raised to meet it. A step that leaves a concave limit shows only here.
  Scalar stepped_residual(Scalar length) const { return residual(row_.trial, row_.slack + length * row_.slack_change); }

  /// Linearizes the complementarity from the row's target.
  void linearize(Scalar compliance) const {
    if (row_.is_equality()) {
      row_.weight = 1 / compliance, row_.offset = row_.target / compliance;
      return;
    }
    const Scalar y = row_.multiplier;
    const Scalar give = is_soft() ? 1 / soft_curvature() : 0;
    const Scalar inverse = 1 / (row_.slack + y * (compliance + give));
    const Scalar miss = row_.target + (is_soft() ? give * soft_residual() : 0);
    row_.weight = y * inverse;
    row_.offset = (y * miss + mu_ - row_.slack * (y + mu_ * damping())) * inverse;
  }

  /// Completes the step, once the row has its change.
  PROXLQ_INLINE void read_step(Scalar compliance, Direction<Scalar>& direction) const {
    const Scalar dy = row_.dual_change();
    if (row_.is_equality()) {
      direction.left_over += std::abs(compliance * dy) / row_.scale;
      direction.squares += residual() / row_.elasticity * row_.change / row_.elasticity;
      return;
    }
    row_.soft_change = is_soft() ? (dy - soft_residual()) / soft_curvature() : 0;
    row_.slack_change = row_.soft_change + compliance * dy - row_.change - row_.target;
    approach(row_.slack_change / row_.slack, dy / row_.multiplier, direction);
    direction.barrier += damping() * row_.slack_change;
    if (row_.kind == RowKind::hard) {
      direction.squares += residual() / row_.elasticity * (row_.change + row_.slack_change) / row_.elasticity;
    }
    if (is_soft()) direction.cost += soft_slope() * row_.soft_change;
    if (bars_soft_slack())
      approach(row_.soft_change / row_.soft_slack, soft_dual_change() / row_.soft_multiplier, direction);
  }

  /// Sets the trial slack, once the row has its trial value. The barrier is left to take off the `logarithms`. A slack
  /// that is less than relaxation - g gains nothing by it.
  PROXLQ_INLINE void try_length(Scalar length, Measure<Scalar>& measure, Logarithms<Scalar>& logarithms) const {
    if (row_.is_equality()) return measure.add_constraint(trial_residual(), row_.scale, row_.elasticity);
    const Scalar slack = row_.slack + length * row_.slack_change;
    const Scalar soft_slack = row_.soft_slack + length * row_.soft_change;
    if (row_.kind == RowKind::bound) {
      row_.trial_slack = is_resolved(row_.trial) ? smaller(slack, bound_relaxation_ - row_.trial) : slack;
    } else {
      row_.trial_slack = larger(slack, bound_relaxation_ + soft_slack - row_.trial);
      measure.add_constraint(trial_residual(), row_.scale, row_.elasticity);
    }
    measure.barrier += damping() * row_.trial_slack;
    logarithms.add(row_.trial_slack / row_.reach);
    if (!is_soft()) return;
    row_.trial_soft_slack = larger(soft_slack, row_.trial + slack);
    const Scalar cost = row_.soft.cost(row_.trial_soft_slack);
    measure.cost += cost, measure.magnitude += cost + row_.multiplier * (std::abs(row_.limit) + row_.scale);
    if (bars_soft_slack()) logarithms.add(row_.trial_soft_slack / row_.reach);
  }

  /// The same for a row that takes no part in the step.
  void follow_value() const {
    Measure<Scalar> measure;
    Logarithms<Scalar> logarithms;
    try_length(0, measure, logarithms);
  }

  /// Takes the trial point. The multipliers stay within a wide range around the central path.
  void accept(Scalar length, Scalar dual_length) const {
    if (row_.is_equality()) {
      row_.multiplier += length * row_.dual_change();
      return;
    }
    if (bars_soft_slack()) {
      row_.soft_multiplier =
          near_centre(row_.soft_multiplier + dual_length * soft_dual_change(), row_.trial_soft_slack);
    }
    row_.multiplier = near_centre(row_.multiplier + dual_length * row_.dual_change(), row_.trial_slack);
    row_.slack = row_.trial_slack, row_.soft_slack = is_soft() ? row_.trial_soft_slack : 0;
  }

 private:
  /// So little that a bound which holds is seldom pushed into it.
  static constexpr Scalar kRelaxationOfBound = Scalar(0.01);
  static constexpr Scalar kSpread = Scalar(1e10);
  /// A barrier on one side alone would push a variable that nothing else holds to infinity. This slope stops it.
  static constexpr Scalar kDamping = Scalar(1e-5);

  bool is_soft() const { return row_.kind == RowKind::soft; }
  Scalar share_of_relaxation() const { return is_soft() ? 0 : row_.confines() ? kRelaxationOfBound : 1; }
  bool is_resolved(Scalar g) const { return bound_relaxation_ - g > 1024 * kEpsilon<Scalar> * std::abs(row_.limit); }
  bool bars_soft_slack() const { return row_.soft.linear > 0; }
  Scalar damping() const { return row_.one_sided ? kDamping / larger(row_.reach, row_.scale) : 0; }

  Scalar residual(Scalar g, Scalar slack) const {
    return row_.kind == RowKind::hard ? g + slack - bound_relaxation_ : row_.kind == RowKind::pinned ? g : 0;
  }

  Scalar soft_slope() const { return row_.soft.slope(row_.soft_slack); }
  Scalar soft_curvature() const {
    return row_.soft.quadratic + (bars_soft_slack() ? row_.soft_multiplier / row_.soft_slack : 0);
  }
  Scalar soft_residual() const {
    return soft_slope() - row_.multiplier - (bars_soft_slack() ? mu_ / row_.soft_slack : 0);
  }
  Scalar soft_dual_change() const {
    return (mu_ - row_.soft_multiplier * (row_.soft_slack + row_.soft_change)) / row_.soft_slack;
  }

  /// For a variable under the barrier, and its multiplier, that change by these shares.
  static void approach(Scalar primal, Scalar dual, Direction<Scalar>& direction) {
    direction.barrier -= primal;
    direction.crossings = larger(direction.crossings, -primal);
    direction.dual_crossings = larger(direction.dual_crossings, -dual);
  }

  Scalar near_centre(Scalar multiplier, Scalar slack) const {
    const Scalar central = mu_ / slack;
    return smaller(larger(multiplier, central / kSpread), central * kSpread);
  }

  Row<Scalar>& row_;
  Scalar mu_, bound_relaxation_;
};

}  // namespace proxlq::detail::nlp
