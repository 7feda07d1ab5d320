// The limits of a stage's inequalities and variables, with a row for each side.
#pragma once

#include <cmath>
#include <vector>

#include "proxlq/detail/base/numbers.hpp"
#include "proxlq/detail/base/soft_penalty.hpp"
#include "proxlq/nonlinear/stage_model.hpp"

namespace proxlq::detail::nlp {

enum class RowKind : unsigned char {
  bound,   // A hard limit on a variable. No point that is evaluated passes it, except in real time.
  fixed,   // Two equal hard limits on a variable. The same holds.
  hard,    // A hard limit on an inequality.
  pinned,  // Two equal hard limits on an inequality.
  soft,
};

/// The constraint g <= 0, or g = 0 for equal limits, where g = sign (quantity - limit). A soft row may have g > 0, at
/// the cost of its penalty.
template <class Scalar>
struct Row {
  Index index = 0;  // Its place in the stage's multiplier, where the two sides of a quantity add up.
  Scalar sign = 1;
  Scalar limit = 0;
  RowKind kind = RowKind::bound;
  bool one_sided = false;
  SoftPenalty<Scalar> soft;

  Scalar scale = 1;       // The typical size of the quantity.
  Scalar value = 0;       // g at the iterate.
  Scalar trial = 0;       // g at the last point evaluated.
  Scalar multiplier = 0;  // y

  // A Newton step changes g by `change`, and y by weight change + offset.
  Scalar weight = 0, offset = 0, change = 0;

  // The barrier's variables; see slacks.hpp.
  Scalar slack = 0, soft_slack = 0, soft_multiplier = 0;
  Scalar trial_slack = 0, trial_soft_slack = 0, slack_change = 0, soft_change = 0;
  Scalar target = 0;      // What the step is to cancel.
  Scalar reach = 0;       // The slack's own scale.
  Scalar elasticity = 1;  // See elastic.hpp.

  bool is_equality() const { return kind == RowKind::fixed || kind == RowKind::pinned; }
  bool confines() const { return kind == RowKind::bound || kind == RowKind::fixed; }
  Scalar dual_change() const { return weight * change + offset; }

  Scalar violation() const {
    return kind == RowKind::soft ? 0 : is_equality() ? std::abs(value) : larger<Scalar>(value, 0);
  }

  /// A hard row needs y = 0 or g = 0. A soft one may instead have y = linear + quadratic g, with g > 0. So this must
  /// vanish unless g does, and the surplus must not be positive.
  Scalar idle_force() const {
    return is_equality()                        ? 0
           : kind == RowKind::soft && value > 0 ? std::abs(soft.slope(value) - multiplier)
                                                : multiplier;
  }
  Scalar surplus() const { return kind == RowKind::soft ? multiplier - soft.slope(larger<Scalar>(value, 0)) : 0; }
};

/// Lists the rows of a stage's inequalities, then of its states, then of its controls. `is_free` picks the states.
template <class Scalar, class IsFree>
void list_rows(const nonlinear::StageModel<Scalar>& model, const IsFree& is_free, std::vector<Row<Scalar>>& rows) {
  const nonlinear::Shape<Scalar>& shape = model.shape();
  const Scalar unreachable = std::sqrt(kLargest<Scalar>);
  const auto add = [&](Index index, const nonlinear::Bounds<Scalar>& bounds, Index i) {
    const Scalar lower = bounds.lower[i], upper = bounds.upper[i];
    const bool has_lower = lower > -unreachable, has_upper = upper < unreachable;
    if (!has_lower && !has_upper) return;
    const SoftPenalty<Scalar> penalty{model.softness().linear[index], model.softness().quadratic[index]};
    const bool on_variable = index >= shape.equalities + shape.inequalities;
    const bool soft = penalty.is_soft();
    const bool equal = lower == upper && !soft;
    const RowKind hard =
        on_variable ? (equal ? RowKind::fixed : RowKind::bound) : (equal ? RowKind::pinned : RowKind::hard);
    const RowKind kind = soft ? RowKind::soft : hard;
    if (has_upper) rows.push_back({index, 1, upper, kind, !has_lower, penalty});
    if (has_lower && !equal) rows.push_back({index, -1, lower, kind, !has_upper, penalty});
  };
  rows.clear();
  for (Index i = 0; i < shape.inequalities; ++i) add(shape.equalities + i, model.inequality_bounds(), i);
  const Index first_control = shape.multipliers() - shape.nu;
  for (Index from_end = shape.space->flat_size(); from_end > 0; --from_end) {
    if (is_free(shape.nx() - from_end)) {
      add(first_control - from_end, model.state_bounds(), shape.space->size() - from_end);
    }
  }
  for (Index i = 0; i < shape.nu; ++i) add(first_control + i, model.control_bounds(), i);
}

/// Shares a stage's multiplier out among its rows.
template <class Scalar>
void read_multipliers(const Vector<Scalar>& multiplier, std::vector<Row<Scalar>>& rows) {
  for (Row<Scalar>& row : rows) {
    const Scalar share = row.sign * multiplier[row.index];
    row.multiplier = row.is_equality() ? share : larger<Scalar>(share, 0);
  }
}

/// The reverse. The multipliers of the `equalities` stay.
template <class Scalar>
void write_multipliers(const std::vector<Row<Scalar>>& rows, Index equalities, Vector<Scalar>& multiplier) {
  for (Index i = equalities; i < multiplier.size(); ++i) multiplier[i] = 0;
  for (const Row<Scalar>& row : rows) multiplier[row.index] += row.sign * row.multiplier;
}

}  // namespace proxlq::detail::nlp
