// The weight W on which a leg ends: its cost-to-go at the cut is 1/2 x'W x + theta'x, and the consensus system takes W
// off again. Any W is exact. One near the true cost-to-go keeps the leg regular where R is singular, and keeps it from
// growing on an unstable plant.
#pragma once

#include <algorithm>
#include <cmath>

#include "proxlq/detail/riccati/recursion.hpp"

namespace proxlq::detail {

/// Whether state i of stage `cut` is passed on, and all later stages have the same states.
template <class Scalar>
bool reaches_the_end(const System<Scalar>& system, Index cut, Index i) {
  for (Index t = cut; t < system.shape.horizon(); ++t) {
    if (system.shape[t].next != system.shape[t].nx) return false;
  }
  return system.kernels.magnitude(view(system.data(cut).A).column(i)) > 0;
}

/// A weight for state i of stage `cut`, which has none of its own: what it passes on to the weighted states of the
/// next stage, or else its terminal weight, but no more than it costs the controls before it to move it.
template <class Scalar>
Scalar borrowed_weight(const System<Scalar>& system, Index cut, Index i) {
  const auto& stages = system.problem.stages;
  const auto at = static_cast<std::size_t>(cut);
  const Stage<Scalar>& before = stages[at - 1];
  const Stage<Scalar>& stage = stages[at];
  Scalar weight = 0;
  for (Index k = 0; k < stage.A.rows() && stage.A.size() != 0; ++k) {
    const Scalar pivot = stage.E.size() != 0 ? stage.E(k, k) : 1;
    if (pivot != 0) weight += std::abs(stages[at + 1].Q(k, k)) * (stage.A(k, i) / pivot) * (stage.A(k, i) / pivot);
  }
  if (weight == 0 && reaches_the_end(system, cut, i)) weight = std::abs(stages.back().Q(i, i));
  Scalar ease = 0;
  for (Index j = 0; j < before.r.size() && before.E.size() == 0; ++j) {
    ease += ratio_or_zero(before.B(i, j) * before.B(i, j), before.R(j, j));
  }
  return ease * weight > 1 ? 1 / guarded(ease) : weight;
}

/// The diagonal of W, each entry in its own state's units.
template <class Scalar>
void choose_cut_weight(const System<Scalar>& system, Index cut, View<Scalar> W) {
  const Matrix<Scalar>& Q = system.problem.stages[static_cast<std::size_t>(cut)].Q;
  for (Index i = 0; i < W.rows; ++i) {
    const Scalar own = std::abs(Q(i, i)) + system.mu.shift(system.shape[cut].x() + i);
    W(i, i) = own > 0 ? own : borrowed_weight(system, cut, i);
  }
}

}  // namespace proxlq::detail
