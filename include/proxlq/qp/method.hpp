// One QP solve.
//
//   1. The active-set method starts from the warm start's pieces, or from none. In MPC that is nearly always enough.
//   2. If it gives up, the interior-point method starts afresh. Whenever its pieces have settled, the active-set method
//      tries to finish from there. Whenever it struggles, its iterates are tried as certificates.
#pragma once

#include "proxlq/accuracy/convexity.hpp"
#include "proxlq/qp/active_set.hpp"
#include "proxlq/qp/certificates.hpp"
#include "proxlq/qp/interior_point.hpp"
#include "proxlq/qp/scales.hpp"

namespace proxlq::detail {

template <class Scalar>
Scalar tolerance_of(const qp::Options& options) {
  return options.tolerance > 0 ? static_cast<Scalar>(options.tolerance) : std::sqrt(kEpsilon<Scalar>);
}

template <class Scalar>
class QpMethod {
 public:
  QpMethod(const QpNewton<Scalar>& newton, QpBudget<Scalar>& budget, Scalar tolerance)
      : newton_(newton),
        memory_(newton.memory()),
        answer_(memory_[WhichPoint::answer]),
        budget_(budget),
        tolerance_(tolerance),
        active_set_(newton, budget, tolerance) {}

  /// Starts from the answer's pieces. If the result is usable, the answer is the point to return.
  PROXLQ_NOINLINE qp::Result run() {
    find_scales(newton_);
    qp::Result result = solve();
    if (!result && budget_.is_spent()) result = settle_for_best();
    if (result.usable()) {
      result.primal_residual = static_cast<double>(error_.primal);
      result.dual_residual = static_cast<double>(error_.dual);
    }
    result.iterations = budget_.iterations();
    return result;
  }

 private:
  /// The interior-point method hands over once this share of its first error is left and no piece changes; and in any
  /// case each time that it has gained another such factor.
  static constexpr Scalar kNear = Scalar(1e-3);

  /// It struggles if a step is shorter than this, and is given up after this many iterations in which no error has
  /// halved.
  static constexpr Scalar kShortStep = Scalar(0.7);
  static constexpr int kPatience = 25;

  /// A certificate costs several iterations, so only every third of the first struggles is tried.
  static constexpr int kFewStruggles = 12;

  static qp::Result failure(qp::Status status, Index stage) { return {status, 0, stage}; }

  qp::Result solve() {
    if (!budget_.take()) return failure(budget_.status(), -1);
    const Outcome first = active_set_.start();
    if (first && active_set_.search() && active_set_.polish(true, error_)) return {};
    if (budget_.is_spent()) return failure(budget_.status(), -1);
    if (!first) {
      if (const qp::Result result = search_for_non_finite(); !result) return result;
    }
    if (const Outcome outcome = check_convexity(); !outcome) return failure(qp::Status::not_convex, outcome.stage);
    const qp::Result result = follow_path();
    return result.status == qp::Status::unbounded ? confirm_unbounded(result) : result;
  }

  PROXLQ_COLD qp::Result search_for_non_finite() const {
    NonFiniteSearch search;
    search.look_at_all(newton_.problem());
    for (Index t = 0; t <= newton_.shape().horizon(); ++t) {
      const qp::Limits<Scalar>& limits = newton_.problem().limits[static_cast<std::size_t>(t)];
      search.look(t, "Gx", limits.Gx), search.look(t, "Gu", limits.Gu);
    }
    return search.found() ? qp::Result{qp::Status::not_finite, 0, search.stage(), search.name()} : qp::Result{};
  }

  /// Fails if a stage's Hessian is indefinite, and the problem without its inequalities is so too, beyond rounding.
  PROXLQ_COLD Outcome check_convexity() const {
    const Outcome suspect{Status::not_convex, 0};
    if (checked_against_weights(newton_.plain_system(), memory_.core.workspace(), suspect).status != Status::not_convex)
      return {};
    const Table<Limit<Scalar>>& limits = newton_.limits();
    Outcome outcome;
    for (const Scalar relaxation : {epsilon_power<Scalar>(4), epsilon_power<Scalar>(2), epsilon_power<Scalar>(6)}) {
      for (Index i = 0; i < limits.size(); ++i) {
        const bool is_equality = limits[i].lower == limits[i].upper && !limits[i].is_soft();
        memory_.laws[i] = {is_equality ? limits[i].unit * limits[i].unit / relaxation : 0, 0};
      }
      newton_.take_weights();
      newton_.damp(newton_[LongVector::units], 64 * larger(kEpsilon<Scalar> / relaxation, epsilon_power<Scalar>(6)));
      newton_.take_residual(newton_[LongVector::b], nullptr);
      const Outcome last = newton_.factor_plainly(newton_.shape().horizon(), relaxation);
      if (last) return last;
      if (last.status == Status::not_convex && outcome) outcome = last;
    }
    return outcome;
  }

  PROXLQ_COLD qp::Result follow_path() {
    InteriorPoint<Scalar> path(newton_);
    const Certificates<Scalar> certificates(newton_, tolerance_);
    Outcome outcome = budget_.take() ? path.start() : Outcome{Status::inaccurate};
    Scalar tried_at = 1;
    int struggles = 0;
    Scalar least = std::numeric_limits<Scalar>::infinity();
    for (int patience = kPatience; outcome && patience > 0;) {
      const Scalar distance = path.measure();
      budget_.offer(path.point(), distance);
      const bool is_slow = !(distance < least / 2);
      patience = is_slow ? patience - 1 : kPatience;
      least = is_slow ? least : distance;
      if (!is_finite(distance) || !budget_.take() || !(outcome = path.step())) break;
      if ((is_slow || path.length() < kShortStep) && (++struggles > kFewStruggles || struggles % 3 == 0)) {
        qp::Result result;
        if (certificates.is_infeasible(path.point(), result)) return result;
        if (const Index stage = certificates.find_ray(); stage >= 0) return failure(qp::Status::unbounded, stage);
      }
      const Scalar progress = path.progress();
      if (progress < kNear && (progress < kNear * tried_at || (path.changes() == 0 && progress < tried_at / 2))) {
        tried_at = progress;
        if (finish_from(path.point())) return {};
      }
    }
    if (finish_from(path.point())) return {};
    return failure(outcome.status == Status::not_finite ? qp::Status::not_finite : qp::Status::inaccurate,
                   outcome ? error_.stage : outcome.stage);
  }

  bool finish_from(const QpPoint<Scalar>& point) {
    memory_.copy(answer_, point);
    return active_set_.polish(false, error_);
  }

  /// A ray makes the problem unbounded only if it is feasible. Without its linear cost, it then has a minimiser.
  PROXLQ_COLD qp::Result confirm_unbounded(const qp::Result& ray) {
    const Shape& shape = newton_.shape();
    Scalar* const b = newton_[LongVector::b];
    for (Index t = 0; t <= shape.horizon(); ++t) std::fill(b + shape[t].x(), b + shape[t].multiplier(), Scalar(0));
    budget_.stop_keeping();
    const qp::Result without = follow_path();
    for (Index t = 0; t <= shape.horizon(); ++t) read_linear_terms<Scalar>(newton_.plain_system(), t, nullptr, b);
    return without ? ray : without;
  }

  /// The best iterate, or the origin if there is none, with its controls inside their hard bounds.
  PROXLQ_COLD qp::Result settle_for_best() {
    if (const qp::Result result = search_for_non_finite(); !result) return result;
    const QpPoint<Scalar> best = memory_[WhichPoint::best];
    if (!budget_.has_best()) memory_.clear(best);
    for (Index i = 0; i < newton_.limits().size(); ++i) {
      const Limit<Scalar>& limit = newton_.limits()[i];
      if (!budget_.has_best()) best.piece[i] = Piece::inside;
      if (limit.kind == LimitKind::u && !limit.is_soft())
        best.z[limit.position] = limit.nearest_value(0, best.z[limit.position]);
    }
    memory_.copy(answer_, best);
    error_ = OptimalityTest<Scalar>(newton_).measure(answer_);
    memory_.copy(answer_, best);
    memory_.factors.at_solution = false;
    return failure(budget_.status(), -1);
  }

  const QpNewton<Scalar>& newton_;
  QpMemory<Scalar>& memory_;
  QpPoint<Scalar> answer_;
  QpBudget<Scalar>& budget_;
  Scalar tolerance_;
  ActiveSet<Scalar> active_set_;
  Optimality<Scalar> error_;
};

}  // namespace proxlq::detail
