// The values of one stage, at the iterate or at a trial point.
#pragma once

#include <cmath>

#include "proxlq/detail/nlp/node.hpp"

namespace proxlq::detail::ocp {

/// Moves the variables of a point that have passed a hard bound back onto it, or to the share `kept` of the iterate's
/// distance from it. That distance never shrinks toward underflow.
template <class Scalar, class Point>
void confine(const Node<Scalar>& node, Point& point, Scalar kept = 0) {
  constexpr Scalar kNearest = kEpsilon<Scalar> * kEpsilon<Scalar>;
  for (const Row<Scalar>& row : node.rows) {
    if (!row.confines()) continue;
    Scalar& variable = node.entry(point, row.index - node.first_bound());
    const Scalar gap = kept > 0 ? smaller(-row.value, larger(-kept * row.value, kNearest * row.unit)) : 0;
    const Scalar edge = row.limit - row.sign * gap;
    if (row.kind == RowKind::fixed || row.sign * (variable - edge) > 0) variable = edge;
  }
}

/// Sets the node's point to `length` along `step`, which is (dx, du).
template <class Scalar>
void place_trial(Node<Scalar>& node, const Scalar* step, Scalar length) {
  node.evaluated = false;
  for (Index i = 0; i < node.u.size(); ++i) node.u[i] = node.now.u[i] + length * step[node.nx + i];
  if (node.flat) {
    for (Index i = 0; i < node.nx; ++i) node.x[i] = node.now.x[i] + length * step[i];
    return;
  }
  for (Index i = 0; i < node.nx; ++i) node.step[i] = length * step[i];
  node.shape.space->integrate(node.now.x, node.step, node.x);
  const Index curved = node.x.size() - node.shape.space->flat_size();
  if (node.is_given(0)) node.x.head(curved) = node.now.x.head(curved);  // to the last bit
}

/// Sets the node's point to the iterate. Its values stand if `reuse` allows and that has not moved.
template <class Scalar>
void place_iterate(Node<Scalar>& node, bool reuse) {
  node.evaluated = reuse && node.evaluated && node.x == node.now.x && node.u == node.now.u;
  node.x = node.now.x, node.u = node.now.u;
}

/// The dynamics of the parameters, which keep their values.
template <class Scalar>
void carry_parameters(Node<Scalar>& node, Index parameters) {
  if (parameters == 0 || node.next.size() == 0) return;
  node.values.dynamics.tail(parameters) = node.x.tail(parameters);
  if (node.implicit()) node.values.dynamics.tail(parameters) -= node.next.tail(parameters);
}

/// Evaluates the stage at the node's point, and writes its equalities and then its defect to `violation`. Returns
/// whether all is finite.
template <class Scalar>
bool evaluate(Node<Scalar>& node, const Vector<Scalar>& next, Index parameters, Scalar* violation) {
  if (node.implicit() && node.next != next) node.evaluated = false;
  if (!node.evaluated) {
    if (node.next.size() > 0) assign(node.next, next);
    node.differentiated = false;
    evaluate_checked<Scalar>(*node.model, {node.x, node.u, node.next}, node.values, *node.scratch);
    carry_parameters(node, parameters);
    node.evaluated = true;
  }
  const nonlinear::Values<Scalar>& values = node.values;
  Scalar sum = values.cost;
  for (Index i = 0; i < values.equalities.size(); ++i) sum += * violation++ = values.equalities[i];
  const Index rows = node.next_step.size();
  if (node.implicit()) {
    for (Index i = 0; i < rows; ++i) sum += violation[i] = values.dynamics[i];
  } else if (node.next_flat) {
    for (Index i = 0; i < rows; ++i) sum += violation[i] = values.dynamics[i] - next[i];
  } else if (rows > 0) {
    node.shape.next_space->difference(values.dynamics, next, node.next_step);
    for (Index i = 0; i < rows; ++i) sum += violation[i] = -node.next_step[i];
  }
  for (Index i = 0; i < values.inequalities.size(); ++i) sum += values.inequalities[i];
  const Index first_bound = node.first_bound();
  for (Row<Scalar>& row : node.rows) {
    const Scalar quantity = row.index < first_bound ? values.inequalities[row.index - node.shape.equalities]
                                                    : node.entry(node, row.index - first_bound);
    row.trial = row.sign * (quantity - row.limit);
  }
  return std::isfinite(sum);
}

}  // namespace proxlq::detail::ocp
