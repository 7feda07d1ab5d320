// The feedback gains of a QP, with each limit held at the answer's activity.
#pragma once

#include "proxlq/detail/qp/newton.hpp"

namespace proxlq::detail {

/// Whether the factors hold a row by a penalty term or a proximal term, which its own stage's controls may be unable
/// to meet.
template <class Scalar>
bool holds_rows(const QpNewton<Scalar>& newton) {
  const Activity* activity = newton.memory()[WhichPoint::answer].activity;
  bool any = newton.kkt().shape().has_stage_rows();
  for (const Limit<Scalar>& limit : newton.limits()) any |= is_pinned(*activity++) && limit.kind != LimitKind::u;
  return any;
}

template <class Scalar>
PROXLQ_COLD void find_exact_gains(const QpNewton<Scalar>& newton) {
  QpMemory<Scalar>& memory = newton.memory();
  const Activity* const activity = memory[WhichPoint::answer].activity;
  Index i = newton.limits().size() - 1;
  const auto add_limits = [&](Index t, ConstrainedRecursion<Scalar>& recursion) {
    const qp::Limits<Scalar>& own = newton.problem().limits[static_cast<std::size_t>(t)];
    for (; i >= 0 && newton.limits()[i].stage == t; --i) {
      const Limit<Scalar>& limit = newton.limits()[i];
      if (activity[i] == Activity::inside || (!is_pinned(activity[i]) && limit.soft.quadratic == 0)) continue;
      const Scalar mu = is_pinned(activity[i]) ? 0 : 1 / guarded(limit.soft.quadratic);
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
  if (!memory.kkt.has_exact_gains() && holds_rows(newton)) find_exact_gains(newton);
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
