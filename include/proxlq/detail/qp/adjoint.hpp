// The gradient of a loss in a QP's blocks and limits. With each limit held at its activity, the KKT conditions are
// linear, and the adjoint of lq/adjoint.hpp carries over. With (w_v, w_y) the adjoint's value and multiplier of a
// limit,
//
//   dL/dbound = -w_y,    dL/dG = w_y z' + y w',    and beyond a bound:  dL/dlinear = +-w_v,  dL/dquadratic = w_v (v -
//   bound).
#pragma once

#include "proxlq/detail/lq/adjoint.hpp"
#include "proxlq/detail/qp/newton.hpp"

namespace proxlq::detail {

template <class Scalar>
void check_limit_gradient(const qp::Problem<Scalar>& problem, const qp::Problem<Scalar>& gradient) {
  check_gradient<Scalar>(problem, gradient);
  check_limit_sizes(gradient);
  for (std::size_t t = 0; t < problem.limits.size(); ++t) {
    const Index rows = gradient.limits[t].row_count();
    if (rows != 0 && rows != problem.limits[t].row_count()) {
      misuse("stage %td: the gradient has %td limited rows, expected %td or none", t, rows,
             problem.limits[t].row_count());
    }
  }
}

/// Writes every part of the limits that `gradient` has.
template <class Scalar>
void write_limit_gradient(const QpNewton<Scalar>& newton, qp::Problem<Scalar>& gradient) {
  const QpPoint<Scalar> answer = newton.memory()[WhichPoint::answer];
  const QpPoint<Scalar> w = newton.memory()[WhichPoint::adjoint];
  const auto part = [&](Index at) { return AdjointPart<Scalar>{answer.z + at, w.z + at}; };
  for (Index t = 0; t <= newton.shape().horizon(); ++t) {
    qp::Limits<Scalar>& own = gradient.limits[static_cast<std::size_t>(t)];
    const StageShape& at = newton.shape()[t];
    write_block(own.Gx, part(at.end() - own.row_count()), part(at.x()));
    write_block(own.Gu, part(at.end() - own.row_count()), part(at.u()));
    for (qp::Range<Scalar>* range : {&own.x, &own.u, &own.rows}) {
      for (Vector<Scalar>* vector : parts_of(*range)) vector->setZero();
    }
  }
  for (Index i = 0; i < newton.limits().size(); ++i) {
    const Limit<Scalar>& limit = newton.limits()[i];
    const Activity activity = answer.activity[i];
    if (activity == Activity::inside) continue;
    qp::Limits<Scalar>& own = gradient.limits[static_cast<std::size_t>(limit.stage)];
    qp::Range<Scalar>& range = limit.is_row() ? own.rows : limit.kind == LimitKind::x ? own.x : own.u;
    const auto write = [&](Vector<Scalar>& vector, Scalar value) {
      if (vector.size() != 0) vector[newton.memory().entry_of(limit)] = value;
    };
    write(is_upper(activity) ? range.upper : range.lower, -w.y[i]);
    if (is_pinned(activity)) continue;
    const Scalar in_linear = is_upper(activity) ? w.v[i] : -w.v[i];
    const Scalar in_quadratic = w.v[i] * (answer.v[i] - limit.bound(activity));
    write(range.soft_linear, in_linear), write(range.soft_quadratic, in_quadratic);
    write(is_upper(activity) ? range.upper_soft_linear : range.lower_soft_linear, in_linear);
    write(is_upper(activity) ? range.upper_soft_quadratic : range.lower_soft_quadratic, in_quadratic);
  }
}

}  // namespace proxlq::detail
