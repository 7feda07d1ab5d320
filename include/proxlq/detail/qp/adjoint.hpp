// The gradient of a loss in a QP's blocks and limits. With each limit held at its activity, the KKT conditions are
// linear, and the adjoint of lq/adjoint.hpp carries over. With (w_v, w_y) the adjoint's value and multiplier of a
// limit,
//
//   dL/dbound = -w_y,    dL/dG = w_y z' + y w',    and beyond a bound:  dL/dlinear = +-w_v,  dL/dquadratic = w_v (v -
//   bound).
#pragma once

#include "proxlq/detail/lq/adjoint.hpp"
#include "proxlq/detail/lq/backward_error.hpp"
#include "proxlq/detail/qp/newton.hpp"

namespace proxlq::detail {

/// Solves K w + loss = 0 into the adjoint point, by refinement on the factors of the answer's active set.
template <class Scalar>
bool solve_adjoint(const QpNewton<Scalar>& newton, const Scalar* loss, Scalar tolerance) {
  constexpr int kMostSteps = 30;
  QpMemory<Scalar>& memory = newton.memory();
  const QpPoint<Scalar> w = memory[WhichPoint::adjoint];
  const Activity* const activity = memory[WhichPoint::answer].activity;
  const Span<const Scalar> scales = newton.span(QpVector::scales);
  memory.clear(w);
  for (int step = 0; step < kMostSteps; ++step) {
    newton.multiply(w.z, loss);
    for (Index i = 0; i < newton.limits().size(); ++i) {
      Complementarity<Scalar>& linearized = memory.linearizations[i];
      linearized.offset = linearized.weight * w.v[i] - (is_pinned(activity[i]) ? 0 : w.y[i]);
    }
    newton.take_residual(newton[QpVector::residual], w.y);
    if (!newton.solve()) return false;
    newton.move(w);
    const Algebra<Scalar> algebra = memory.kkt.algebra();
    Scalar size = algebra.magnitude_of_products(scales, {w.z, scales.size});
    for (Index i = 0; i < newton.limits().size(); ++i) size += std::abs(w.y[i]) / newton.limits()[i].scale;
    if (algebra.magnitude_of_products(scales, newton.span(QpVector::step)) <= tolerance * size) return true;
  }
  return false;
}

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
      for (Vector<Scalar>* vector : {&range->lower, &range->upper, &range->soft_linear, &range->soft_quadratic})
        vector->setZero();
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
    write(range.soft_linear, is_upper(activity) ? w.v[i] : -w.v[i]);
    write(range.soft_quadratic, w.v[i] * (answer.v[i] - limit.bound(activity)));
  }
}

}  // namespace proxlq::detail
