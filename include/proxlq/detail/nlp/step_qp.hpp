// The QP of a step: the problem, linearised at the iterate. Its unknowns are the changes in the variables, in the
// costates and in the equalities' multipliers, and the new multipliers of the limits.
#pragma once

#include <algorithm>
#include <utility>

#include "proxlq/detail/nlp/context.hpp"
#include "proxlq/detail/nlp/convexify.hpp"

namespace proxlq::detail::nlp {

template <class Scalar>
class StepQp {
 public:
  explicit StepQp(Context<Scalar>& context)
      : context_(context),
        horizon_(context.horizon),
        problem_(horizon_.subproblem().lq),
        solver_(horizon_.subproblem().qp_solver()),
        memory_(solver_.memory_) {}

  /// Writes it, with hard limits and with x0 as it is in the iterate.
  void write(bool with_curvature) {
    for (Index t = 0; t < horizon_.size() && !context_.has_scaling; ++t) {
      if (is_augmented(t)) context_.need_scaling();
    }
    horizon_.for_each([&](Index t) { write_cost(t, with_curvature), write_limits(t, 0); });
    problem_.g0.setZero();
    context_.result.regularization = 0;
  }

  /// Makes every stage's Hessian semidefinite. Returns whether any was not.
  bool convexify() {
    bool has_changed = false;
    const auto of = [&](Index t) { return Convexifier<Scalar>(horizon_.lq(t), horizon_[t].spare.square); };
    for (Index t = 0; t < horizon_.size(); ++t) {
      if (of(t).is_convex()) continue;
      context_.need_scaling();
      const Scalar added = of(t).convexify(horizon_[NlpVector::scale] + horizon_.at(t).x());
      context_.result.regularization = larger<double>(context_.result.regularization, added);
      has_changed = true;
    }
    return has_changed;
  }

  /// Makes the given states of stage 0 move by `step`.
  void move_start(const Vector<Scalar>& step) {
    if (problem_.g0.size() > 0) return assign(problem_.g0, step);
    qp::Range<Scalar>& range = horizon_.limits(0).x;
    for (Index i = 0; i < step.size(); ++i) {
      if (horizon_[0].is_given(i)) range.lower[i] = range.upper[i] = step[i];
    }
  }

  /// Lets each violation stay that is within the tolerance.
  void keep_slight_violations() {
    const Scalar* const scale = horizon_[NlpVector::scale];
    const auto is_slight = [&](Scalar violation, Scalar size) {
      return std::abs(violation) <= context_.tolerance.value * smaller<Scalar>(size, 1);
    };
    for (Index t = 0; t < horizon_.size(); ++t) {
      const StageShape& at = horizon_.at(t);
      Stage<Scalar>& lq = horizon_.lq(t);
      for (Index k = 0; k < at.nc + at.next; ++k) {
        Scalar& violation = k < at.nc ? lq.h[k] : lq.f[k - at.nc];
        if (is_slight(violation, scale[at.multiplier() + k])) violation = 0;
      }
      for (const Row<Scalar>& row : horizon_[t].rows) {
        if (row.confines() || row.violation() == 0 || !is_slight(row.value, row.scale)) continue;
        qp::Range<Scalar>& range = horizon_.limits(t).rows;
        const Index k = row.index - at.nc;
        range.lower[k] = smaller<Scalar>(range.lower[k], 0), range.upper[k] = larger<Scalar>(range.upper[k], 0);
      }
    }
  }

  /// Lets the hard limits on states and inequalities yield, at a price that outweighs the cost and the soft limits.
  void relax_limits() {
    context_.need_scaling();
    price_ = context_.system.cost_scale;
    horizon_.for_each_row([&](const Row<Scalar>& row) {
      if (row.kind == RowKind::soft) price_ = larger(price_, row.soft.cost(row.scale));
    });
    price_ *= kOutweighs;
    horizon_.for_each([&](Index t) { write_limits(t, price_); });
  }

  /// After that, puts the squares of the equalities into the cost, in their place. It spends their Jacobians.
  void relax_equalities() {
    context_.linearized = false;
    for (Index t = 0; t < horizon_.size(); ++t) {
      Stage<Scalar>& lq = horizon_.lq(t);
      for (Index k = 0; k < lq.h.size(); ++k) {
        const Scalar scale = horizon_[NlpVector::scale][horizon_.at(t).multiplier() + k];
        const Scalar weight = kOutweighs * price_ / scale / scale;
        const Scalar force = weight * lq.h[k] - std::exchange(horizon_[t].now.multiplier[k], 0);
        add_square(lq.C, lq.D, k, weight, lq);
        for (Index j = 0; j < lq.q.size(); ++j) lq.q[j] += force * std::exchange(lq.C(k, j), 0);
        for (Index j = 0; j < lq.r.size(); ++j) lq.r[j] += force * std::exchange(lq.D(k, j), 0);
        lq.h[k] = 0;
      }
    }
  }

  /// Starts from the limits that hold at the iterate. If the result is usable, it leaves the step in the horizon, and
  /// each row's change.
  qp::Result solve() {
    qp::Result result = solver_.read(problem_);
    if (!result) return result;
    write_start();
    result = solver_.run(problem_);
    context_.result.sweeps += result.iterations;
    if (result.usable()) read_answer();
    return result;
  }

  /// That of the hard limit which the step passes most, in its scale; -1 if it meets them all within the tolerance.
  Index most_violated_stage() const {
    Index stage = -1;
    Scalar most = 0;
    for (Index t = 0; t < horizon_.size(); ++t) {
      for (Row<Scalar> row : horizon_[t].rows) {
        row.value += row.change;
        const Scalar share = row.violation() / row.scale;
        if (share > most && larger(share, row.violation()) > context_.tolerance.value) most = share, stage = t;
      }
    }
    return stage;
  }

  /// Makes the last answer's limits those that the next solve starts from.
  void keep_active_set() const {
    horizon_.for_each_row([](Row<Scalar>& row) { row.multiplier += row.offset; });
  }

 private:
  static constexpr Scalar kOutweighs = 1000;

  void write_cost(Index t, bool with_curvature) const {
    const StageShape& at = horizon_.at(t);
    Stage<Scalar>& lq = horizon_.lq(t);
    for (Row<Scalar>& row : horizon_[t].rows) row.weight = 0, row.offset = -row.multiplier;
    context_.system.write_lagrangian(t, 1, with_curvature);
    context_.system.write_rhs(t, 1, horizon_[NlpVector::violation]);
    const Scalar* const rhs = horizon_[NlpVector::rhs];
    copy_short(rhs + at.x(), at.nx, lq.q.data()), copy_short(rhs + at.u(), at.nu, lq.r.data());
    copy_short(rhs + at.multiplier(), at.nc, lq.h.data());
    for (Index k = 0, rows = is_augmented(t) ? at.nc : 0; k < rows; ++k)
      add_square(lq.C, lq.D, k, augmentation(t, k), lq);
  }

  /// Where equalities fix controls that cost nothing, as collocation points, the stage would need pivoting. So the cost
  /// gets w (C dx + D du)^2 / 2, which is constant where they hold. That adds w h to their multipliers, and nothing
  /// else.
  bool is_augmented(Index t) const {
    const Matrix<Scalar>& R = horizon_[t].linear.derivatives.R;
    bool is_weightless = false;
    for (Index j = 0; j < R.cols() && horizon_.at(t).nc > 0 && !is_weightless; ++j) is_weightless = R(j, j) == 0;
    return is_weightless;
  }

  Scalar augmentation(Index t, Index k) const {
    const Scalar scale = horizon_[NlpVector::scale][horizon_.at(t).multiplier() + k];
    return context_.system.cost_scale / scale / scale;
  }

  /// With a `price` above zero, that is what a hard limit costs when it is passed by its scale.
  void write_limits(Index t, Scalar price) const {
    Node<Scalar>& node = horizon_[t];
    qp::Limits<Scalar>& limits = horizon_.limits(t);
    const Index first_state = node.first_bound(), first_control = first_state + node.nx;
    const bool pins_start = t == 0 && problem_.g0.size() == 0;
    const Row<Scalar>* next = node.rows.data();
    const Row<Scalar>* const last = next + node.rows.size();
    const auto write = [&](qp::Range<Scalar>& range, RangeRoom<Scalar>& room, Index first, Index end, bool is_needed,
                           Scalar own_price) {
      bool has_weights = false;
      const Row<Scalar>* stop = next;
      for (; stop != last && stop->index < end; ++stop) has_weights |= own_price > 0 || stop->kind == RowKind::soft;
      room.clear(range, is_needed || stop != next, has_weights);
      for (; next != stop; ++next) write_limit(*next, next->index - first, own_price, range);
    };
    write(limits.rows, node.room.rows, node.shape.equalities, first_state, false, price);
    write(limits.x, node.room.x, first_state, first_control, pins_start, price);
    write(limits.u, node.room.u, first_control, node.shape.multipliers(), false, 0);
    assign(limits.Gx, node.linear.derivatives.Gx), assign(limits.Gu, node.linear.derivatives.Gu);
    for (Index i = 0; i < node.nx && pins_start; ++i) {
      if (node.is_given(i)) limits.x.lower[i] = limits.x.upper[i] = 0;
    }
  }

  static void write_limit(const Row<Scalar>& row, Index i, Scalar price, qp::Range<Scalar>& range) {
    if (row.sign > 0) range.upper[i] = -row.value;
    if (row.sign < 0 || row.is_equality()) range.lower[i] = -row.sign * row.value;
    if (row.kind == RowKind::soft) {
      range.soft_linear[i] = row.soft.linear, range.soft_quadratic[i] = row.soft.quadratic;
    } else if (price > 0) {
      range.soft_linear[i] = price / row.scale, range.soft_quadratic[i] = price / row.scale / row.scale;
    }
  }

  /// Calls visit(i, row) for each row, with the number of its limit in the QP solver.
  template <class Visit>
  void for_each_limit(const Visit& visit) const {
    const Table<Limit<Scalar>>& limits = memory_.layout.limits;
    for (Index t = 0, i = 0; t < horizon_.size(); ++t) {
      Node<Scalar>& node = horizon_[t];
      const StageShape& at = memory_.kkt.shape()[t];
      const Index first_bound = node.first_bound();
      Row<Scalar>*const first = node.rows.data(), *const last = first + node.rows.size();
      Row<Scalar>* bounds = first;
      while (bounds != last && bounds->index < first_bound) ++bounds;
      const auto match = [&](Row<Scalar>* row, const Row<Scalar>* end, Index offset) {
        for (; row != end; ++row) {
          while (i < limits.size() && limits[i].position < offset + row->index) ++i;
          if (i < limits.size() && limits[i].position == offset + row->index) visit(i, *row);
        }
      };
      match(bounds, last, at.x() - first_bound), match(first, bounds, at.multiplier());
    }
  }

  /// A barrier leaves a little force on every limit. It is told from a real one by how little it is worth.
  void write_start() const {
    const QpPoint<Scalar> start = memory_[WhichPoint::answer];
    const Scalar worthless = context_.tolerance.value;
    read_start<Scalar>(nullptr, memory_);
    for_each_limit([&](Index i, const Row<Scalar>& row) {
      const Scalar y = row.multiplier;
      if (y == 0 || (!row.is_equality() && y < -row.value && y * -row.value < worthless)) return;
      start.activity[i] = memory_.layout.limits[i].activity_of(start.y[i] += row.sign * y);
    });
  }

  void read_answer() const {
    const QpPoint<Scalar> answer = memory_[WhichPoint::answer];
    for (Index t = 0; t < horizon_.size(); ++t) {
      const StageShape& at = horizon_.at(t);
      std::copy_n(answer.z + memory_.kkt.shape()[t].costate, at.end() - at.costate,
                  horizon_[NlpVector::step] + at.costate);
      for (Index k = 0, rows = is_augmented(t) ? at.nc : 0; k < rows; ++k)
        horizon_[NlpVector::step][at.multiplier() + k] -= augmentation(t, k) * horizon_.lq(t).h[k];
    }
    horizon_.for_each([&](Index t) {
      context_.system.read_step(t);
      for (Row<Scalar>& row : horizon_[t].rows) row.offset = -row.multiplier;
    });
    for_each_limit([&](Index i, Row<Scalar>& row) {
      const Scalar y = answer.activity[i] == Activity::inside ? 0 : row.sign * answer.y[i];
      row.offset += row.is_equality() ? y : larger<Scalar>(y, 0);
    });
  }

  Context<Scalar>& context_;
  Horizon<Scalar>& horizon_;
  qp::Problem<Scalar>& problem_;
  qp::Solver<Scalar>& solver_;
  QpMemory<Scalar>& memory_;
  Scalar price_ = 0;
};

}  // namespace proxlq::detail::nlp
