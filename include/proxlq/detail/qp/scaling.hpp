// The scales of a QP; see kkt/scaling.hpp. Where the cost has no curvature, a bound tells how large an unknown is,
// and the linear cost over that size stands in for a weight.
#pragma once

#include <optional>
#include <utility>

#include "proxlq/detail/qp/nominal_size.hpp"

namespace proxlq::detail {

template <class Scalar>
bool has_curvature(const qp::Problem<Scalar>& problem) {
  for (const Stage<Scalar>& stage : problem.stages) {
    for (const Matrix<Scalar>* weight : {&stage.R, &stage.Q}) {
      for (Index i = 0; i < weight->rows(); ++i) {
        if ((*weight)(i, i) != 0) return true;
      }
    }
  }
  return false;
}

/// Turns scales in which the unknowns are of order 1 into those of the linear cost, by its geometric mean.
template <class Scalar>
PROXLQ_COLD void scale_by_linear_cost(const QpNewton<Scalar>& newton) {
  const KktShape& shape = newton.shape();
  Scalar* const scales = newton[QpVector::scales];
  Scalar logarithms = 0;
  Scalar count = 0;
  for_each_primal(shape, [&](Index /*t*/, Index i) {
    const Scalar cost = std::abs(newton[QpVector::b][i]) / scales[i];
    if (cost > 0) logarithms += std::log(cost), ++count;
  });
  Scalar of_limits = 0;
  for (const Limit<Scalar>& limit : newton.limits()) {
    const Scalar size = limit.is_row() ? scales[limit.position] : 1 / scales[limit.position];
    for (const SoftPenalty<Scalar>& soft : limit.soft) of_limits = larger(of_limits, size * soft.slope(size));
  }
  const Scalar root = std::sqrt(count > 0 ? std::exp(logarithms / count) : of_limits);
  if (!(root > 0 && is_finite(root))) return;
  for (Index t = 0; t <= shape.horizon(); ++t) {
    const StageShape& at = shape[t];
    for (Index i = at.costate; i < at.end(); ++i) scales[i] *= i >= at.x() && i < at.multiplier() ? root : 1 / root;
  }
}

template <class Scalar>
void estimate_qp_scaling(const QpNewton<Scalar>& newton, const Scalar* seeds) {
  System<Scalar> system = newton.plain_system();
  system.mu.diagonal = seeds;
  ScalingEstimate<Scalar>(system, newton.kkt().workspace(), newton.span(QpVector::scales), newton.span(QpVector::step),
                          newton.span(QpVector::terms))
      .run(false);
}

template <class Scalar>
bool has_own_weight(const QpNewton<Scalar>& newton, const Limit<Scalar>& limit) {
  const Stage<Scalar>& stage = newton.problem().stages[static_cast<std::size_t>(limit.stage)];
  const Index j = newton.memory().entry_of(limit);
  return (limit.kind == LimitKind::x ? stage.Q : stage.R)(j, j) != 0;
}

/// Completes the stacked vector of scales with their inverses, and with those of the limits.
template <class Scalar>
void take_scales(const QpNewton<Scalar>& newton) {
  newton.kkt().algebra().map(EntryMap::inverse_or_zero, newton.span(QpVector::inverse_scales),
                             newton.span(QpVector::scales));
  for (Limit<Scalar>& limit : newton.limits()) {
    const Scalar scale = newton[limit.is_row() ? QpVector::inverse_scales : QpVector::scales][limit.position];
    limit.scale = scale > 0 ? scale : 1, limit.effort = 0;
  }
  newton.memory().schur.has_weights = false, newton.memory().nominal_size.reset();
}

/// Scales that hold for any vectors, if the cost is definite.
template <class Scalar>
PROXLQ_NOINLINE void find_matrix_scales(const QpNewton<Scalar>& newton) {
  if (std::exchange(newton.memory().has_matrix_scales, true)) return;
  estimate_qp_scaling<Scalar>(newton, nullptr);
  take_scales(newton);
}

/// A bound may be far too wide, so it can only make an unknown smaller than the rest of the problem does. Without any
/// curvature, the rest is the constants. Those of a plant at rest are far too small, so they count for up to the
/// tightest bound, as far as that brings the least nearer to 1.
template <class Scalar>
PROXLQ_COLD void discount_wide_bounds(const QpNewton<Scalar>& newton, Scalar* seeds, bool curved,
                                      Scalar least_constant) {
  estimate_qp_scaling<Scalar>(newton, nullptr);
  const Scalar* const scales = newton[QpVector::scales];
  Scalar lift = curved ? 1 : 1 / guarded(larger(least_constant, kSmallest<Scalar>));
  for (const Limit<Scalar>& limit : newton.limits()) {
    const Scalar seed = seeds[limit.position];
    if (seed > 0) lift = smaller(lift, scales[limit.position] / std::sqrt(guarded(seed)));
  }
  for (const Limit<Scalar>& limit : newton.limits()) {
    const Scalar scale = scales[limit.position] / larger<Scalar>(lift, 1);
    if (seeds[limit.position] < scale * scale) seeds[limit.position] = curved ? 0 : scale * scale;
  }
}

template <class Scalar>
PROXLQ_NOINLINE void find_scales(const QpNewton<Scalar>& newton) {
  const bool curved = has_curvature(newton.problem());
  Scalar* const seeds = newton.kkt().diagonal();
  std::fill_n(seeds, newton.shape().unknowns(), Scalar(0));
  std::optional<PlainSizes<Scalar>> sizes;
  bool alone = false;
  for (const Limit<Scalar>& limit : newton.limits()) {
    const Scalar pull = newton[QpVector::b][limit.position];
    if (limit.is_row() || (curved && pull == 0)) continue;
    const bool is_weighted = has_own_weight(newton, limit);
    if (is_weighted && !(is_finite(limit.lower) && is_finite(limit.upper))) continue;
    if (!sizes) sizes.emplace(newton);
    const Scalar inverse = size_of(limit) > sizes->rounding() ? 1 / guarded(size_of(limit)) : 0;
    seeds[limit.position] = inverse * (curved ? std::abs(pull) : inverse);
    alone = alone || !is_weighted;
  }
  if (alone && (curved || sizes->constant > sizes->rounding()))
    discount_wide_bounds(newton, seeds, curved, sizes->least_constant);
  estimate_qp_scaling<Scalar>(newton, seeds);
  if (!curved) scale_by_linear_cost(newton);
  take_scales(newton);
  newton.memory().has_matrix_scales = false;
}

/// At the end of a chain of integrators, a state is many orders harder to move than its weight says.
template <class Scalar>
PROXLQ_COLD void find_efforts(const QpNewton<Scalar>& newton) {
  System<Scalar> system = newton.plain_system();
  std::fill_n(newton.kkt().diagonal(), newton.shape().unknowns(), Scalar(0));
  newton.damp(newton[QpVector::scales], 1);
  system.mu.diagonal = newton.kkt().diagonal();
  const Span<Scalar> scales = newton.span(QpVector::residual);
  const Span<Scalar> curvatures = newton.span(QpVector::terms);
  ScalingEstimate<Scalar>(system, newton.kkt().workspace(), scales, newton.span(QpVector::step), curvatures).run(true);
  for (Limit<Scalar>& limit : newton.limits()) {
    const Scalar scale = scales[limit.position];
    const Scalar effort = limit.is_row()               ? inverse_or_zero(scale * scale)
                          : limit.kind == LimitKind::x ? curvatures[limit.position]
                                                       : 0;
    limit.effort = smaller(effort, limit.scale * limit.scale / (kEpsilon<Scalar> * kEpsilon<Scalar>));
  }
}

}  // namespace proxlq::detail
