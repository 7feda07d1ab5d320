// An inequality of stage 0 that depends on the given states alone is ignored, as a bound on them is: nothing that the
// solver chooses can mend it.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>

#include "proxlq/detail/nlp/evaluation.hpp"

namespace proxlq::detail::nlp {

/// Whether the row is hard and reached, and has no slope in what is free.
template <class Scalar>
bool seems_given(const Node<Scalar>& node, const Row<Scalar>& row) {
  if (!(row.kind == RowKind::pinned || (row.kind == RowKind::hard && row.value >= 0))) return false;
  const nonlinear::Derivatives<Scalar>& d = node.linear.derivatives;
  const Index k = row.index - node.shape.equalities;
  for (Index j = 0; j < node.nx + node.shape.nu; ++j) {
    if (!node.is_given(j) && (j < node.nx ? d.Gx(k, j) : d.Gu(k, j - node.nx)) != 0) return false;
  }
  return true;
}

/// Takes such rows off the first node, and returns whether there were any. A slope may vanish by chance, as that of u^2
/// does, so the value must also stay the same to the last bit when all that is free moves, to either side. The node has
/// its derivatives, and is left evaluated at the iterate. `violation` is scratch.
template <class Scalar>
bool drop_given_rows(Node<Scalar>& node, const Vector<Scalar>& next, Index parameters, Scalar* violation) {
  const auto seems = [&](const Row<Scalar>& row) { return seems_given(node, row); };
  if (node.shape.inequalities == 0 || std::none_of(node.rows.begin(), node.rows.end(), seems)) return false;
  Scalar* const step = node.spare.gradient.data();
  for (Index i = 0; i < node.nx + node.shape.nu; ++i) {
    const Scalar size = node.is_plain(i) ? std::abs(node.entry(node.now, i)) : 0;
    step[i] = node.is_given(i) ? 0 : std::sin(static_cast<Scalar>(i + 1)) * (size > 0 ? size : 1) / 2;
  }
  for (Row<Scalar>& row : node.rows) row.change = 0;
  for (const Scalar side : {Scalar(1), Scalar(-1)}) {
    place_trial(node, step, side), confine(node, node.trial);
    evaluate(node, next, parameters, violation);
    for (Row<Scalar>& row : node.rows) row.change += row.trial == row.value ? 0 : 1;
  }
  place_iterate(node, false);
  evaluate(node, next, parameters, violation);
  const auto is_given = [&](const Row<Scalar>& row) { return row.change == 0 && seems(row); };
  const std::size_t before = node.rows.size();
  node.rows.erase(std::remove_if(node.rows.begin(), node.rows.end(), is_given), node.rows.end());
  return node.rows.size() < before;
}

}  // namespace proxlq::detail::nlp
