// Inequalities and bounds, as rows of the augmented Lagrangian.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <limits>
#include <vector>

#include "proxlq/nonlinear/stage_model.hpp"

namespace proxlq::detail::ocp {

/// The parameters of the augmented Lagrangian.
template <class Scalar>
struct Penalty {
  Scalar mu = 0;
  Scalar smoothing = 0;
};

/// One constraint g = 0 or g <= 0, where g = sign (v - limit) and v is an output of the model or a variable.
///
/// With z = g + mu estimate, an equality adds (z^2 - (mu estimate)^2) / (2 mu) to the augmented Lagrangian. An
/// inequality adds the least, over slacks s >= 0, of the same for g + s, less smoothing log s. The derivative in g, the
/// row's force, is (z + s) / mu. Without smoothing that is max(z, 0) / mu; smoothing rounds off its corner.
template <class Scalar>
struct Row {
  Index index = 0;  // Its place in the stage's multiplier, where the two rows of a two-sided bound add up.
  Scalar sign = 1;
  Scalar limit = 0;
  bool equality = false;
  Scalar softness = 1;  // The factor on mu that makes up for the row's units.

  Scalar value = 0;       // g at the iterate.
  Scalar trial = 0;       // g at the last point evaluated.
  Scalar multiplier = 0;  // y
  Scalar estimate = 0;    // The proximal centre of y.

  // The Newton step models the force as  force + stiffness change.
  Scalar force = 0;
  Scalar stiffness = 0;
  Scalar change = 0;       // The step's first-order change in g.
  Scalar dual_change = 0;  // The step's change in y.

  Scalar own_mu(const Penalty<Scalar>& penalty) const { return softness * penalty.mu; }

  Scalar force_at(Scalar g, const Penalty<Scalar>& penalty) const {
    const Scalar mu = own_mu(penalty);
    const Scalar z = g + mu * estimate;
    if (equality) return z / mu;
    if (penalty.smoothing == 0) return z > 0 ? z / mu : 0;
    const Scalar larger = (std::abs(z) + std::sqrt(z * z + 4 * mu * penalty.smoothing)) / 2;
    return z > 0 ? larger / mu : penalty.smoothing / larger;
  }

  /// The row's term, up to a constant, where its force is y.
  Scalar penalty_at(Scalar g, Scalar y, const Penalty<Scalar>& penalty) const {
    const Scalar mu = own_mu(penalty);
    if (equality || penalty.smoothing == 0) {
      const Scalar gap = equality ? g : larger(g, -mu * estimate);
      return gap * (estimate + gap / (2 * mu));
    }
    return mu / 2 * (y - estimate) * (y + estimate) + penalty.smoothing * std::log(y);
  }

  /// Sets the model of the force. Under smoothing it is primal-dual: it linearises y s = smoothing at the multiplier.
  void linearize(const Penalty<Scalar>& penalty) {
    force = force_at(value, penalty);
    if (equality || penalty.smoothing == 0) {
      stiffness = equality || force > 0 ? 1 / own_mu(penalty) : 0;
      return;
    }
    const Scalar product = force * (multiplier > 0 ? multiplier : force);
    stiffness = product / (own_mu(penalty) * product + penalty.smoothing);
  }

  /// Follows a step of this length, once `value` has. Under smoothing y stays positive, and not too far from the force.
  void move_multiplier(Scalar length, const Penalty<Scalar>& penalty) {
    if (equality || penalty.smoothing == 0) {
      multiplier += length * dual_change;
      return;
    }
    const Scalar from = multiplier > 0 ? multiplier : force;
    const Scalar now = force_at(value, penalty);
    const Scalar moved = larger(from + length * (multiplier + dual_change - from), smaller(from, now) / 10);
    multiplier = std::clamp(moved, now * Scalar(1e-6), now * Scalar(1e6));
  }

  Scalar violation() const { return equality ? std::abs(value) : larger(value, Scalar(0)); }
  Scalar complementarity() const { return equality ? 0 : larger(-multiplier, smaller(multiplier, -value)); }
  Scalar admissible_multiplier() const { return equality ? multiplier : larger(multiplier, Scalar(0)); }
};

/// Lists the equalities, the inequalities and the finite bounds of a stage. Two equal limits make an equality.
template <class Scalar>
void list_rows(const nonlinear::StageModel<Scalar>& model, bool bound_states, std::vector<Row<Scalar>>& rows) {
  const nonlinear::Shape<Scalar>& shape = model.shape();
  Index index = 0;
  const auto add = [&](Scalar lower, Scalar upper) {
    if (std::isfinite(upper)) rows.push_back({index, 1, upper, lower == upper});
    if (std::isfinite(lower) && lower < upper) rows.push_back({index, -1, lower, false});
    ++index;
  };
  rows.clear();
  for (Index i = 0; i < shape.equalities; ++i) add(0, 0);
  for (Index i = 0; i < shape.inequalities; ++i) add(-std::numeric_limits<Scalar>::infinity(), 0);
  const Index flat = bound_states ? shape.space->flat_size() : 0;
  index += shape.nx() - flat;
  for (Index i = shape.space->size() - flat; i < shape.space->size(); ++i) {
    add(model.state_bounds().lower[i], model.state_bounds().upper[i]);
  }
  for (Index i = 0; i < shape.nu; ++i) add(model.control_bounds().lower[i], model.control_bounds().upper[i]);
}

/// Shares a stage's multiplier out among its rows.
template <class Scalar>
void read_multipliers(const Vector<Scalar>& multiplier, std::vector<Row<Scalar>>& rows) {
  for (Row<Scalar>& row : rows) {
    row.multiplier = row.sign * multiplier[row.index];
    row.estimate = row.multiplier = row.admissible_multiplier();
  }
}

template <class Scalar>
void write_multipliers(const std::vector<Row<Scalar>>& rows, Vector<Scalar>& multiplier) {
  multiplier.setZero();
  for (const Row<Scalar>& row : rows) multiplier[row.index] += row.sign * row.multiplier;
}

}  // namespace proxlq::detail::ocp
