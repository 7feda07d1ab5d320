// The factors behind the feedback gains.
#pragma once

#include <cmath>
#include <limits>

#include "proxlq/detail/nlp/context.hpp"
#include "proxlq/detail/nlp/inertia.hpp"

namespace proxlq::detail::nlp {

/// What a solve leaves behind for them.
template <class Scalar>
struct LastSystem {
  GainState state = GainState::none;
  Scalar cost_scale = 0;  // 0 if it needed no scales.
  bool is_prepared = false;
  Index parameters = 0;
  bool has_derivatives = false;  // Even if they are not finite.

  /// The solvers have been built anew.
  void lose_factors() { state = smaller(state, GainState::linearized), is_prepared = false; }
};

/// A limit is as stiff as its multiplier over its slack, so one that holds is rigid, and one that does not is absent.
/// `mu` softens it.
template <class Scalar>
Scalar weight_for_gains(const Row<Scalar>& row, Scalar mu) {
  const Scalar slack = row.kind == RowKind::soft ? std::abs(row.value) : larger<Scalar>(-row.value, 0);
  const bool passed = row.kind == RowKind::soft && row.value > 0;
  const Scalar force = row.idle_force();
  const Scalar give = row.is_equality() ? mu : force > 0 ? slack / guarded(force) + mu : kLargest<Scalar>;
  const Scalar weight = give == 0                 ? std::numeric_limits<Scalar>::infinity()
                        : give < kLargest<Scalar> ? 1 / guarded(give)
                                                  : 0;
  return weight + (passed ? row.soft.quadratic : 0);
}

/// The gains with no mu in any row, under the damping that the factors needed.
template <class Scalar>
void find_exact_gains(Context<Scalar>& context, Scalar damping) {
  Horizon<Scalar>& horizon = context.horizon;
  horizon.for_each_row([](Row<Scalar>& row) { row.weight = 0; });
  horizon.for_each([&](Index t) { context.system.write_hessian(t, 1, context.wants_curvature()); });
  context.system.damp(damping);
  Scalar* const scales = horizon[NlpVector::curvature_root];
  const Scalar root = std::sqrt(context.system.cost_scale);
  for_each_primal(horizon.kkt().shape(),
                  [&](Index /*t*/, Index i) { scales[i] = root / horizon[NlpVector::scale][i]; });
  horizon.kkt().find_exact_gains(
      horizon.kkt().system(horizon.subproblem().lq), scales, [&](Index t, ConstrainedRecursion<Scalar>& recursion) {
        const Node<Scalar>& node = horizon[t];
        for (const Row<Scalar>& row : node.rows) {
          const Scalar weight = weight_for_gains<Scalar>(row, 0);
          if (!(weight > kSmallest<Scalar>)) continue;
          const Index i = row.index - node.first_bound(), k = row.index - node.shape.equalities;
          if (i >= 0) recursion.add_bound(i, 1 / guarded(weight));
          if (i < 0)
            recursion.add_row(view(node.linear.derivatives.Gx), view(node.linear.derivatives.Gu), k,
                              1 / guarded(weight));
        }
      });
}

/// Factors at the last point that was differentiated.
template <class Scalar>
void factor_for_gains(Horizon<Scalar>& horizon, LastSystem<Scalar>& last, const nonlinear::Options& options) {
  Context<Scalar> context(horizon, last.parameters, options);
  if (last.cost_scale == 0) context.need_scaling(), last.cost_scale = context.system.cost_scale;
  context.system.cost_scale = last.cost_scale;
  if (context.update_curvature(1, false)) return;
  const Proximity<Scalar> mu{kStiff<Scalar> / last.cost_scale, 0, context.most_proximal()};
  context.system.set_proximal_terms(mu);
  const Index limits = horizon.sum([&](Index t) {
    for (Row<Scalar>& row : horizon[t].rows) row.weight = weight_for_gains(row, mu(row.scale)), row.offset = 0;
    context.system.write_hessian(t, 1, context.wants_curvature());
    context.system.write_rhs(t, 0, nullptr);
    return static_cast<Index>(horizon[t].rows.size());
  });
  InertiaCorrection<Scalar> inertia;
  if (!inertia.factor(context.system, 0, false, context.result.sweeps)) return;
  if (limits > 0 || horizon.kkt().shape().has_stage_rows()) find_exact_gains(context, inertia.damping());
  last.state = GainState::factored;
}

}  // namespace proxlq::detail::nlp
