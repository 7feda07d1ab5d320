// The values of one stage, at the iterate or at a trial point.
#pragma once

#include <cmath>

#include "proxlq/detail/nlp/node.hpp"

namespace proxlq::detail::nlp {

/// Which variables are kept inside their hard bounds.
enum class Confined { nothing, controls, all };

/// Moves the variables of a point that have passed a hard bound back onto it, or to the share `kept` of the iterate's
/// distance from it. That distance never shrinks toward underflow.
template <class Scalar, class Point>
void confine(const Node<Scalar>& node, Point& point, Confined which = Confined::all, Scalar kept = 0) {
  constexpr Scalar kNearest = kEpsilon<Scalar> * kEpsilon<Scalar>;
  const Index first = node.first_bound() + (which == Confined::all ? 0 : node.nx);
  for (const Row<Scalar>& row : node.rows) {
    if (!row.confines() || row.index < first) continue;
    Scalar& variable = node.entry(point, row.index - node.first_bound());
    const Scalar gap = kept > 0 ? smaller(-row.value, larger(-kept * row.value, kNearest * row.scale)) : 0;
    const Scalar edge = row.limit - row.sign * gap;
    if (row.kind == RowKind::fixed || row.sign * (variable - edge) > 0) variable = edge;
  }
}

/// Sets the node's point to `length` along `step`, which is (dx, du).
template <class Scalar>
void place_trial(Node<Scalar>& node, const Scalar* step, Scalar length) {
  node.trial.evaluated = false;
  for (Index i = 0; i < node.trial.u.size(); ++i) node.trial.u[i] = node.now.u[i] + length * step[node.nx + i];
  if (node.flat) {
    for (Index i = 0; i < node.nx; ++i) node.trial.x[i] = node.now.x[i] + length * step[i];
    return;
  }
  for (Index i = 0; i < node.nx; ++i) node.spare.step[i] = length * step[i];
  node.shape.space->integrate(node.now.x, node.spare.step, node.trial.x);
  const Index curved = node.trial.x.size() - node.shape.space->flat_size();
  if (node.is_given(0)) node.trial.x.head(curved) = node.now.x.head(curved);  // to the last bit
}

/// Sets the node's point to the iterate. Its values stand if `reuse` allows and that has not moved.
template <class Scalar>
void place_iterate(Node<Scalar>& node, bool reuse) {
  node.trial.evaluated = reuse && node.trial.evaluated && node.trial.x == node.now.x && node.trial.u == node.now.u;
  node.trial.x = node.now.x, node.trial.u = node.now.u;
}

/// The dynamics of the parameters, which keep their values.
template <class Scalar>
void carry_parameters(Node<Scalar>& node, Index parameters) {
  if (parameters == 0 || node.trial.next.size() == 0) return;
  node.trial.values.dynamics.tail(parameters) = node.trial.x.tail(parameters);
  if (node.implicit()) node.trial.values.dynamics.tail(parameters) -= node.trial.next.tail(parameters);
}

/// Evaluates the stage at the node's point, and writes its equalities and then its defect to `violation`. Returns
/// whether all is finite.
template <class Scalar>
bool evaluate(Node<Scalar>& node, const Vector<Scalar>& next, Index parameters, Scalar* violation) {
  if (node.implicit() && node.trial.next != next) node.trial.evaluated = false;
  if (!node.trial.evaluated) {
    if (node.trial.next.size() > 0) assign(node.trial.next, next);
    node.trial.differentiated = false;
    evaluate_checked<Scalar>(*node.model, node.trial.point(), node.trial.values, *node.scratch);
    carry_parameters(node, parameters);
    node.trial.evaluated = true;
  }
  const nonlinear::Values<Scalar>& values = node.trial.values;
  Scalar sum = values.cost;
  for (Index i = 0; i < values.equalities.size(); ++i) sum += * violation++ = values.equalities[i];
  const Index rows = node.spare.next_step.size();
  if (node.implicit()) {
    for (Index i = 0; i < rows; ++i) sum += violation[i] = values.dynamics[i];
  } else if (node.next_flat) {
    for (Index i = 0; i < rows; ++i) sum += violation[i] = values.dynamics[i] - next[i];
  } else if (rows > 0) {
    node.shape.next_space->difference(values.dynamics, next, node.spare.next_step);
    for (Index i = 0; i < rows; ++i) sum += violation[i] = -node.spare.next_step[i];
  }
  for (Index i = 0; i < values.inequalities.size(); ++i) sum += values.inequalities[i];
  const Index first_bound = node.first_bound();
  for (Row<Scalar>& row : node.rows) {
    const Scalar quantity = row.index < first_bound ? values.inequalities[row.index - node.shape.equalities]
                                                    : node.entry(node.trial, row.index - first_bound);
    row.trial = row.sign * (quantity - row.limit);
  }
  return std::isfinite(sum);
}

}  // namespace proxlq::detail::nlp
