// The factors behind the feedback gains.
#pragma once

#include <cmath>

#include "proxlq/nonlinear/method/context.hpp"

namespace proxlq::detail::ocp {

enum class GainState { none, linearized, factored };

/// What a solve leaves behind for them.
template <class Scalar>
struct LastSystem {
  GainState state = GainState::none;
  Scalar cost_unit = 1;
  Index parameters = 0;
};

/// Factors at the last point that was differentiated. A limit is as stiff as its multiplier over its slack, so one that
/// holds is rigid, and one that does not is absent.
template <class Scalar>
void factor_for_gains(Horizon<Scalar>& horizon, LastSystem<Scalar>& last, const nonlinear::Options& options) {
  Context<Scalar> context(horizon, last.parameters, options);
  context.system.cost_unit = last.cost_unit;
  if (context.update_curvature(1, false)) return;
  const Proximity<Scalar> mu{kStiff<Scalar> / last.cost_unit, 0, context.most_proximal()};
  context.system.relax(mu);
  horizon.for_each([&](Index t) {
    for (Row<Scalar>& row : horizon[t].rows) {
      const Scalar slack = row.kind == RowKind::soft ? std::abs(row.value) : larger<Scalar>(-row.value, 0);
      const bool passed = row.kind == RowKind::soft && row.value > 0;
      const Scalar force = passed ? std::abs(row.linear + row.quadratic * row.value - row.multiplier) : row.multiplier;
      row.weight = row.is_equality() ? 1 / mu(row.unit) : ratio_or_zero(force, slack + force * mu(row.unit));
      row.weight += passed ? row.quadratic : 0;
      row.offset = 0;
    }
    context.system.write_hessian(t, 1, context.wants_curvature());
    context.system.write_rhs(t, 0, nullptr);
  });
  if (InertiaCorrection<Scalar>().factor(context.system, 0, false, context.result.sweeps))
    last.state = GainState::factored;
}

}  // namespace proxlq::detail::ocp
