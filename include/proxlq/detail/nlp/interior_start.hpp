// The first iterate of the barrier method: a point inside the bounds, and multipliers that fit it.
#pragma once

#include <cmath>

#include "proxlq/detail/nlp/context.hpp"
#include "proxlq/detail/nlp/elastic.hpp"
#include "proxlq/detail/nlp/slacks.hpp"

namespace proxlq::detail::nlp {

/// Moves each variable a margin inside its bounds. One whose scale is still 0 moves by a hair. Returns whether any did.
template <class Scalar>
bool push_inside(Horizon<Scalar>& horizon) {
  bool moved = false;
  for (Index t = 0; t < horizon.size(); ++t) {
    Node<Scalar>& node = horizon[t];
    for (std::size_t k = 0; k < node.rows.size(); ++k) {
      const Row<Scalar>& row = node.rows[k];
      if (row.kind != RowKind::bound) continue;
      const Index i = row.index - node.first_bound();
      Scalar clearance = horizon[NlpVector::scale][horizon.at(t).x() + i];
      if (clearance == 0) clearance = kHair<Scalar> / Slacks<Scalar>::kMargin;
      if (!row.one_sided)
        clearance = smaller(clearance, std::abs(node.rows[row.sign > 0 ? k + 1 : k - 1].limit - row.limit));
      const Scalar margin = Slacks<Scalar>::kMargin * clearance;
      Scalar& variable = node.entry(node.now, i);
      if (row.sign * (row.limit - variable) >= margin / 2) continue;
      variable = row.limit - row.sign * margin;
      moved = true;
    }
  }
  return moved;
}

/// A multiplier times its constraint's scale, over that of the cost.
template <class Scalar>
constexpr Scalar kAbsurdMultiplier = 1000;

/// Gives the equalities the multipliers that leave the least gradient, unless those are absurdly large. The others
/// stay. It spends the LQ problem.
template <class Scalar>
void fit_multipliers(Context<Scalar>& context) {
  Horizon<Scalar>& horizon = context.horizon;
  NewtonSystem<Scalar>& system = context.system;
  horizon.for_each([&](Index t) {
    for (Row<Scalar>& row : horizon[t].rows) {
      row.offset = 0, row.weight = row.is_equality() ? system.cost_scale / (kStiff<Scalar> * row.scale * row.scale) : 0;
    }
    system.write_hessian(t, 0, false);
    system.write_rhs(t, 1, nullptr);
  });
  if (!system.factor(1)) return;
  const Scalar *step = horizon[NlpVector::step], *scale = horizon[NlpVector::scale];
  for (Index t = 0; t < horizon.size(); ++t) {
    for (Index i = horizon.at(t).multiplier(); i < horizon.at(t).end() + horizon.at(t).next; ++i) {
      if (!(std::abs(step[i]) * scale[i] <= kAbsurdMultiplier<Scalar> * system.cost_scale)) return;
    }
  }
  horizon.for_each([&](Index t) {
    context.iterate.follow_step(t, 1);
    system.read_step(t);
    for (Row<Scalar>& row : horizon[t].rows) row.multiplier += row.dual_change();
  });
  context.iterate.reweigh();
}

/// A parameter such as a free time multiplies the rates. Toward its bound the defects vanish, and so does every slope,
/// which makes a least violation. So a parameter goes much further from its lower or only bound than it has been.
template <class Scalar>
void lift_parameters(Horizon<Scalar>& horizon, Index parameters) {
  constexpr Scalar kFurther = 100;
  const Node<Scalar>& first = horizon[0];
  for (const Row<Scalar>& row : first.rows) {
    const Index i = row.index - first.first_bound(), from_end = first.nx - i;
    if (row.kind != RowKind::bound || (row.sign > 0 && !row.one_sided) || from_end < 1 || from_end > parameters)
      continue;
    const Scalar clearance =
        larger(-row.value, row.sign * (row.limit - horizon[NlpVector::anchor][horizon.at(0).x() + i]));
    const Scalar room = row.one_sided ? kLargest<Scalar> : ((&row - 1)->limit - row.limit) / 2;
    const Scalar lifted = smaller(kFurther * clearance, room);
    for (Index t = 0; t < horizon.size(); ++t)
      horizon[t].entry(horizon[t].now, horizon[t].nx - from_end) = row.limit - row.sign * lifted;
  }
}

/// A stationary violation may be a saddle, as for a car at rest beside its goal, where symmetry alone holds Newton
/// steps. So each variable gets a slow wave of its own, which almost surely leads off it.
template <class Scalar>
void break_symmetry(Horizon<Scalar>& horizon) {
  for (Index t = 0; t < horizon.size(); ++t) {
    Node<Scalar>& node = horizon[t];
    const Scalar phase = 1 + 7 * static_cast<Scalar>(t) / static_cast<Scalar>(horizon.size());
    const Scalar* scale = horizon[NlpVector::scale] + horizon.at(t).x();
    for (Index i = 0; i < node.nx + node.shape.nu; ++i) {
      if (!node.is_plain(i) || (i < node.nx && (t == 0 || only_carries(horizon.lq(t - 1), i)))) continue;
      node.entry(node.now, i) += std::sin(static_cast<Scalar>(i + 1) * phase) * scale[i] / 2;
    }
    confine(node, node.now);
  }
  push_inside(horizon);
}

}  // namespace proxlq::detail::nlp
