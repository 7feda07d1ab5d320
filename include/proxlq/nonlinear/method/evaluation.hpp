// The values of one stage, at the iterate or at a trial point.
#pragma once

#include <cmath>

#include "proxlq/nonlinear/method/node.hpp"

namespace proxlq::detail::ocp {

/// y = x (+) length step.
template <class Scalar>
void move_along(const nonlinear::Manifold<Scalar>& space, bool flat, const Vector<Scalar>& x, Scalar length,
                const Vector<Scalar>& step, Vector<Scalar>& scaled, Vector<Scalar>& y) {
  if (flat) {
    y = x + length * step;
  } else {
    scaled = length * step;
    space.integrate(x, scaled, y);
  }
}

/// Sets the node's point to `length` along the step.
template <class Scalar>
void place_trial(Node<Scalar>& node, const Slice<Scalar>& at, const Slice<Scalar>& step, Scalar length) {
  node.evaluated = false;
  move_along(*node.shape.space, node.flat, at.x, length, step.x, node.step, node.x);
  if (node.next.size() == 0) return;
  node.u = at.u + length * step.u;
  move_along(*node.shape.next_space, node.next_flat, at.next, length, step.next, node.next_step, node.next);
}

/// Sets the node's point to the iterate. Its values stand if `reuse` allows and what they depend on has not moved.
template <class Scalar>
void place_iterate(Node<Scalar>& node, const Slice<Scalar>& at, bool reuse) {
  node.evaluated =
      reuse && node.evaluated && node.x == at.x && node.u == at.u && (!node.implicit() || node.next == at.next);
  node.x = at.x, node.u = at.u, node.next = at.next;
}

template <class Scalar>
Scalar row_value(const Node<Scalar>& node, Index index) {
  if (index < node.shape.equalities) return node.values.equalities[index];
  if (index < node.first_bound()) return node.values.inequalities[index - node.shape.equalities];
  const Index past_state = index - node.first_bound() - node.nx;
  return past_state < 0 ? node.x[node.x.size() + past_state] : node.u[past_state];
}

/// Evaluates the stage at the node's point. Returns whether all is finite.
template <class Scalar>
bool evaluate(Node<Scalar>& node) {
  if (!node.evaluated) evaluate_checked<Scalar>(*node.model, {node.x, node.u, node.next}, node.values, *node.scratch);
  node.evaluated = true;
  if (node.shape.dynamics != nonlinear::Dynamics::next_state) {
    node.trial_defect = node.values.dynamics;
  } else if (node.next_flat) {
    node.trial_defect = node.values.dynamics - node.next;
  } else {
    node.shape.next_space->difference(node.values.dynamics, node.next, node.next_step);
    node.trial_defect = -node.next_step;
  }
  Scalar sum = node.values.cost + node.trial_defect.sum();
  for (Row<Scalar>& row : node.rows) sum += row.trial = row.sign * (row_value(node, row.index) - row.limit);
  return std::isfinite(sum);
}

/// Makes the last point evaluated the iterate.
template <class Scalar>
void adopt_values(Node<Scalar>& node) {
  node.cost = node.values.cost;
  node.defect.swap(node.trial_defect);
  for (Row<Scalar>& row : node.rows) row.value = row.trial;
}

}  // namespace proxlq::detail::ocp
