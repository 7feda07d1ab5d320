// The scales of a QP; see kkt/scaling.hpp. Where the cost has no curvature, a bound tells how large an unknown is,
// and the linear cost over that size stands in for a weight.
#pragma once

#include "proxlq/detail/qp/newton.hpp"

namespace proxlq::detail {

/// The magnitude that a limit suggests, or zero. People write a huge bound for none, so that suggests nothing.
template <class Scalar>
Scalar size_of(const Limit<Scalar>& limit) {
  constexpr auto kHuge = Scalar(1e8);
  const auto informative = [&](Scalar bound) { return std::abs(bound) < kHuge ? std::abs(bound) : 0; };
  return larger(informative(limit.lower), informative(limit.upper));
}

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
    of_limits = larger(of_limits, size * (limit.soft.linear + size * limit.soft.quadratic));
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

template <class Scalar>
bool has_constants(const qp::Problem<Scalar>& problem) {
  const auto any = [](const Vector<Scalar>& v) {
    return std::any_of(v.data(), v.data() + v.size(), [](Scalar entry) { return entry != 0; });
  };
  return any(problem.g0) || std::any_of(problem.stages.begin(), problem.stages.end(),
                                        [&](const Stage<Scalar>& stage) { return any(stage.f) || any(stage.h); });
}

template <class Scalar>
PROXLQ_NOINLINE void find_scales(const QpNewton<Scalar>& newton) {
  const bool curved = has_curvature(newton.problem());
  Scalar* const seeds = newton.kkt().diagonal();
  std::fill_n(seeds, newton.shape().unknowns(), Scalar(0));
  bool alone = false;
  for (const Limit<Scalar>& limit : newton.limits()) {
    const Scalar pull = newton[QpVector::b][limit.position];
    if (limit.is_row() || (curved && pull == 0)) continue;
    const Scalar inverse = inverse_or_zero(size_of(limit));
    seeds[limit.position] = inverse * (curved ? std::abs(pull) : inverse);
    alone = alone || !has_own_weight(newton, limit);
  }

  // A bound may be far too wide. It can only make an unknown smaller than the rest of the problem does.
  if (alone && (curved || has_constants(newton.problem()))) {
    estimate_qp_scaling<Scalar>(newton, nullptr);
    for (const Limit<Scalar>& limit : newton.limits()) {
      const Scalar scale = newton[QpVector::scales][limit.position];
      if (seeds[limit.position] < scale * scale) seeds[limit.position] = curved ? 0 : scale * scale;
    }
  }
  estimate_qp_scaling<Scalar>(newton, seeds);
  if (!curved) scale_by_linear_cost(newton);
  for (Limit<Scalar>& limit : newton.limits()) {
    const Scalar scale = newton[QpVector::scales][limit.position];
    limit.scale = !limit.is_row() ? scale : scale > 0 ? 1 / guarded(scale) : 1;
  }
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
