// When the penalty and the smoothing change, and by how much.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <limits>

#include "proxlq/nonlinear/method/residuals.hpp"

namespace proxlq::detail::ocp {

/// The typical size of the cost's Hessian, or of its gradient if the cost is nearly linear. Every threshold of the
/// method but the tolerance is relative to it, so the units of the cost do not matter.
template <class Scalar>
Scalar cost_scale(Horizon<Scalar>& horizon) {
  Scalar hessian = 0;
  Scalar gradient = 0;
  for (std::size_t t = 0; t < horizon.size(); ++t) {
    const nonlinear::Derivatives<Scalar>& d = horizon[t].derivatives;
    hessian += largest_entry(horizon[t].diagonal);
    gradient += larger(largest_entry(d.q), largest_entry(d.r));
  }
  const Scalar scale = larger(hessian, gradient / 10) / static_cast<Scalar>(horizon.size());
  return scale > 0 ? scale : 1;
}

/// The distance between the limits on entry i of (dx, du).
template <class Scalar>
Scalar bound_width(const Node<Scalar>& node, Index i) {
  const nonlinear::Bounds<Scalar>& bounds = i < node.nx ? node.model->state_bounds() : node.model->control_bounds();
  const Index entry = i - node.nx + (i < node.nx ? bounds.lower.size() : 0);
  return bounds.upper[entry] - bounds.lower[entry];
}

/// By how much a row is too large or too small, going by the largest entry of its Jacobian, which should be between 1/4
/// and 2. A Jacobian may be small only at this point, so the row's value must be small as well.
template <class Scalar>
Scalar row_excess(Scalar slope, Scalar value) {
  if (slope > 2) return slope / 2;
  if (slope == 0) return 1;
  return std::clamp(4 * larger(slope, std::abs(value) / 10), Scalar(0.01), Scalar(1));
}

/// Evens out the units of the rows. Each is penalised as if divided by its excess, and a bound whose limits are less
/// than 1 apart as if they were 1 apart.
template <class Scalar>
void scale_rows(Horizon<Scalar>& horizon) {
  for (std::size_t t = 0; t < horizon.size(); ++t) {
    Node<Scalar>& node = horizon[t];
    for (Row<Scalar>& row : node.rows) {
      if (row.index >= node.first_bound()) {
        const Scalar width = bound_width(node, row.index - node.first_bound());
        if (width > 0 && width < 1) row.softness = larger(width * width, Scalar(1e-4));
        continue;
      }
      const bool equality = row.index < node.shape.equalities;
      const Index i = equality ? row.index : row.index - node.shape.equalities;
      const Matrix<Scalar>& in_x = equality ? horizon.lq(t).C : node.derivatives.Gx;
      const Matrix<Scalar>& in_u = equality ? horizon.lq(t).D : node.derivatives.Gu;
      const Scalar excess = row_excess(larger(largest_entry(in_x.row(i)), largest_entry(in_u.row(i))), row.value);
      row.softness = excess * excess;
    }
  }
}

/// The outer loop of the augmented Lagrangian method. A round ends when the Newton steps have little left to gain
/// beside what the next round will change. The estimates then move to the multipliers, the smoothing falls, and so
/// does mu unless the violation fell tenfold.
template <class Scalar>
class PenaltySchedule {
 public:
  PenaltySchedule(Horizon<Scalar>& horizon, Penalty<Scalar>& penalty, Scalar scale, Scalar first_mu, Scalar tolerance)
      : horizon_(horizon), penalty_(penalty), natural_mu_(1 / scale), tolerance_(tolerance) {
    bool warm = false;  // A guess that comes with multipliers needs less room to stray.
    horizon_.for_each_row([&](const Row<Scalar>& row) {
      warm = warm || row.multiplier != 0;
      inequalities_ += row.equality ? 0 : 1;
    });
    penalty_ = {first_mu > 0 ? first_mu : natural_mu_ / (warm ? 100 : 1), 0};
    const Scalar range = std::pow(std::numeric_limits<Scalar>::epsilon(), Scalar(0.75));
    least_mu_ = smaller(penalty_.mu, natural_mu_ * range);
  }

  /// Semi-smooth steps crawl when many rows change sides, for each stops at the first few corners. So when corners cut
  /// a step by half, they are rounded off, by as much as the step stood to gain. Returns whether that happened.
  bool smooth_if_blocked(Scalar length, Scalar curvature) {
    if (penalty_.smoothing > 0 || length >= Scalar(0.5)) return false;
    penalty_.smoothing = smaller(most_smoothing_, std::abs(curvature) / inequalities_);
    last_smoothing_ = penalty_.smoothing * Scalar(1e-6);
    return penalty_.smoothing > 0;
  }

  /// After a step. `remaining` is what further steps could gain; `stationary` says that the gradient is negligible.
  void update(Scalar remaining, bool full_step, bool stationary) {
    Scalar next_gain = 0;
    Scalar violation = 0;
    horizon_.for_each_row([&](const Row<Scalar>& row) {
      const Scalar move = std::abs(row.admissible_multiplier() - row.estimate);
      next_gain += row.own_mu(penalty_) * move * move;
      violation = larger(violation, row.own_mu(penalty_) * move);
    });
    const Scalar gap = inequalities_ * penalty_.smoothing;
    if (remaining > next_gain * slack_ + gap && !stationary) return;
    // On a plateau of the violation, a heavier penalty only narrows the valleys. Look harder for a way down first.
    slack_ = violation > last_violation_ / 2 ? larger(slack_ / 10, Scalar(1e-5)) : Scalar(0.1);
    horizon_.for_each_row([](Row<Scalar>& row) { row.estimate = row.admissible_multiplier(); });
    if (violation > last_violation_ / 10 && violation > tolerance_ / 10) {
      penalty_.mu = larger(penalty_.mu / 10, least_mu_);
    }
    stuck_rounds_ = violation > Scalar(0.9) * last_violation_ && violation > tolerance_ ? stuck_rounds_ + 1 : 0;
    last_violation_ = violation;
    reduce_smoothing(full_step && remaining < gap / 100 ? Scalar(0.02) : Scalar(0.2));
  }

  /// Whether the violation has stopped falling under a heavy penalty.
  bool stuck() const { return stuck_rounds_ >= 3 && penalty_.mu <= larger(least_mu_, natural_mu_ * Scalar(1e-5)); }

  /// Whether the penalty can grow no more.
  bool exhausted() const { return penalty_.mu <= least_mu_; }

  /// Forgets the multipliers, and goes on with a moderate penalty.
  void restart() {
    horizon_.for_each_row([](Row<Scalar>& row) { row.estimate = row.multiplier = 0; });
    penalty_ = {larger(natural_mu_ / 1000, least_mu_), 0};
    most_smoothing_ = last_violation_ = std::numeric_limits<Scalar>::infinity();
    slack_ = Scalar(0.1);
    stuck_rounds_ = 0;
  }

 private:
  void reduce_smoothing(Scalar factor) {
    if (penalty_.smoothing == 0) return;
    penalty_.smoothing *= factor;
    if (penalty_.smoothing >= last_smoothing_) return;
    most_smoothing_ = 10 * penalty_.smoothing;
    penalty_.smoothing = 0;
  }

  Horizon<Scalar>& horizon_;
  Penalty<Scalar>& penalty_;
  Scalar natural_mu_;
  Scalar tolerance_;
  Scalar least_mu_ = 0;
  Scalar inequalities_ = 0;
  Scalar slack_ = Scalar(0.1);  // The share of the next round's gain that a round may leave.
  Scalar last_violation_ = std::numeric_limits<Scalar>::infinity();
  Scalar most_smoothing_ = std::numeric_limits<Scalar>::infinity();
  Scalar last_smoothing_ = 0;  // Below this, smoothing ends.
  int stuck_rounds_ = 0;
};

}  // namespace proxlq::detail::ocp
