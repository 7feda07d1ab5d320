// The feedback gains of a QP, with each limit held at the answer's activity.
#pragma once

#include "proxlq/detail/qp/held_system.hpp"

namespace proxlq::detail {

template <class Scalar>
PROXLQ_COLD void find_exact_gains(const QpNewton<Scalar>& newton) {
  QpMemory<Scalar>& memory = newton.memory();
  const Activity* const activity = memory[WhichPoint::answer].activity;
  Index i = newton.limits().size() - 1;
  const auto add_limits = [&](Index t, ConstrainedRecursion<Scalar>& recursion) {
    const qp::Limits<Scalar>& own = newton.problem().limits[static_cast<std::size_t>(t)];
    for (; i >= 0 && newton.limits()[i].stage == t; --i) {
      const Limit<Scalar>& limit = newton.limits()[i];
      if (!limit.is_free(activity[i])) continue;
      const Scalar mu = is_pinned(activity[i]) ? 0 : 1 / guarded(limit.penalty(activity[i]).quadratic);
      if (limit.is_row()) recursion.add_row(view(own.Gx), view(own.Gu), memory.entry_of(limit), mu);
      if (!limit.is_row()) recursion.add_bound(limit.position - newton.shape()[t].x(), mu);
    }
  };
  memory.kkt.find_exact_gains(newton.plain_system(), newton[QpVector::scales], add_limits);
}

/// K_t', once the factors belong to the answer's active set.
template <class Scalar>
View<Scalar> gain_on_active_set(const QpNewton<Scalar>& newton, Index t) {
  QpMemory<Scalar>& memory = newton.memory();
  if (!memory.kkt.has_exact_gains() && HeldSystem<Scalar>(newton).holds_rows()) find_exact_gains(newton);
  const View<Scalar> Kt = memory.kkt.gain(newton.blocks(), t);
  const Activity* activity = memory[WhichPoint::answer].activity;
  for (const Limit<Scalar>& limit : newton.limits()) {
    if (limit.stage > t) break;
    if (is_pinned(*activity++) && limit.stage == t && limit.kind == LimitKind::u) {
      std::fill_n(Kt.column(memory.entry_of(limit)).data, Kt.rows, Scalar(0));
    }
  }
  return Kt;
}

}  // namespace proxlq::detail
