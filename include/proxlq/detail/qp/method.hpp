// One QP solve.
//
//   1. The active-set method starts from the warm start's active set, or from none. In MPC that is nearly always
//   enough.
//   2. If it gives up, the interior-point method starts afresh. Whenever its active set has settled, the active-set
//   method
//      tries to finish from there. Whenever it struggles, its iterates are tried as certificates.
//   3. If that stalls, both methods minimise the squared violation of the hard limits. The minimum always exists, and
//      its multipliers are a certificate unless it is zero. A feasible problem is then searched for a ray, and at last
//      tried again with more caution.
#pragma once

#include "proxlq/detail/lq/convexity.hpp"
#include "proxlq/detail/qp/active_set_search.hpp"
#include "proxlq/detail/qp/certificates.hpp"
#include "proxlq/detail/qp/interior_point.hpp"
#include "proxlq/detail/qp/polish.hpp"
#include "proxlq/detail/qp/scaling.hpp"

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
        tolerance_(tolerance) {}

  /// Starts from the answer's active set. If the result is usable, the answer is the point to return.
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
  /// The interior-point method hands over once this share of its first error is left and no activity changes; and in
  /// any case each time that it has gained the second factor.
  static constexpr Scalar kNear = larger(Scalar(1e-5), epsilon_power<Scalar>(3));
  static constexpr Scalar kNearer = Scalar(1e-3);

  /// It struggles if a step is shorter than this, and is given up after this many iterations in which no error has
  /// halved.
  static constexpr Scalar kShortStep = Scalar(0.7);
  static constexpr int kPatience = 30;
  static constexpr int kMorePatience = 80;

  /// A step that is shorter than this counts for several.
  static constexpr Scalar kStuckStep = Scalar(0.03);
  static constexpr int kStuckWeight = 4;

  /// A certificate costs several iterations, so only one of this many struggles is tried.
  static constexpr int kStrugglesPerTry = 3;

  static qp::Result failure(qp::Status status, Index stage) { return {status, 0, stage}; }

  qp::Result solve() {
    if (!budget_.take()) return failure(budget_.status(), -1);
    ActiveSetSearch<Scalar> search(newton_, budget_);
    if (search.start() && search.run() && polish(newton_, budget_, tolerance_, true, error_)) return {};
    if (budget_.is_spent()) return failure(budget_.status(), -1);
    if (const qp::Result result = search_for_non_finite(); !result) return result;
    if (const Outcome outcome = check_convexity(); !outcome) return failure(qp::Status::not_convex, outcome.stage);
    return solve_with_care();
  }

  PROXLQ_COLD qp::Result solve_with_care() {
    find_efforts(newton_);
    const Certificates<Scalar> certificates(newton_, tolerance_);
    const qp::Result first = follow_path(certificates, false);
    if (first || first.status == qp::Status::infeasible || budget_.is_spent()) return first;
    const qp::Result feasible = check_feasibility(certificates);
    if (feasible.status == qp::Status::infeasible) return feasible;
    const Index ray = first.status == qp::Status::unbounded ? first.stage : certificates.search_for_ray(budget_);
    const qp::Result last = ray >= 0 ? failure(qp::Status::unbounded, ray) : follow_path(certificates, true);
    return last.status == qp::Status::unbounded && !feasible ? failure(qp::Status::inaccurate, last.stage) : last;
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
    if (checked_against_weights(newton_.plain_system(), memory_.kkt.workspace(), suspect).status != Status::not_convex)
      return {};
    const Table<Limit<Scalar>>& limits = newton_.limits();
    Outcome outcome;
    for (const Scalar proximal_level : {kSqrtEpsilon<Scalar>, epsilon_power<Scalar>(2), epsilon_power<Scalar>(6)}) {
      for (Index i = 0; i < limits.size(); ++i) {
        memory_.linearizations[i] = {limits[i].is_equality() ? limits[i].scale * limits[i].scale / proximal_level : 0,
                                     0};
      }
      newton_.take_weights();
      newton_.damp(newton_[QpVector::scales],
                   smaller(64 * kEpsilon<Scalar> / proximal_level, epsilon_power<Scalar>(2)));
      newton_.take_residual(newton_[QpVector::b], nullptr);
      const Outcome last = newton_.factor_plainly(proximal_level);
      if (last) return last;
      if (last.status == Status::not_convex && outcome) outcome = last;
    }
    return outcome;
  }

  PROXLQ_COLD qp::Result follow_path(const Certificates<Scalar>& certificates, bool cautious) {
    const int most_patience = cautious ? kMorePatience : kPatience;
    QpInteriorPoint<Scalar> path(newton_, cautious);
    Outcome outcome = budget_.take() ? path.start() : Outcome{Status::inaccurate};
    if (outcome.status == Status::not_finite) return failure(qp::Status::not_finite, outcome.stage);
    Scalar tried_at = 1;
    int struggles = 0;
    Scalar least = std::numeric_limits<Scalar>::infinity();
    for (int patience = most_patience; outcome && patience > 0;) {
      const Scalar distance = path.measure();
      budget_.offer(path.point(), distance);
      const bool is_slow = !(distance < least / 2);
      patience = !is_slow ? most_patience : patience - (path.length() < kStuckStep ? kStuckWeight : 1);
      least = is_slow ? least : distance;
      if (!is_finite(distance) || !budget_.take() || !(outcome = path.step())) break;
      if ((is_slow || path.length() < kShortStep) && ++struggles % kStrugglesPerTry == 0) {
        qp::Result result;
        if (certificates.is_infeasible(path.point(), result)) return result;
        if (const Index stage = certificates.find_ray(); stage >= 0) return failure(qp::Status::unbounded, stage);
      }
      const Scalar progress = path.progress();
      if (progress < kNear && (progress < kNearer * tried_at || (path.changes() == 0 && progress < tried_at / 2))) {
        tried_at = progress;
        if (finish_from(path.point())) return {};
      }
    }
    if (path.progress() < kNearer && finish_from(path.point())) return {};
    return failure(qp::Status::inaccurate, outcome ? error_.stage : outcome.stage);
  }

  bool finish_from(const QpPoint<Scalar>& point) {
    memory_.copy(answer_, point);
    return polish(newton_, budget_, tolerance_, false, error_);
  }

  /// Drops the cost and the soft limits, and softens the hard ones. Succeeds if they can all hold.
  PROXLQ_COLD qp::Result check_feasibility(const Certificates<Scalar>& certificates) {
    constexpr Scalar kInfinity = std::numeric_limits<Scalar>::infinity();
    const KktShape& shape = newton_.shape();
    Scalar* const b = newton_[QpVector::b];
    for (Index t = 0; t <= shape.horizon(); ++t) std::fill(b + shape[t].x(), b + shape[t].multiplier(), Scalar(0));
    for (Limit<Scalar>& limit : newton_.limits()) {
      if (limit.is_soft()) limit.lower = -kInfinity, limit.upper = kInfinity;
      limit.soft.linear = 0, limit.soft.quadratic = limit.scale * limit.scale;
    }
    memory_.costless = true;
    budget_.keep(false);
    qp::Result result = follow_path(certificates, false);
    if (result && !certificates.is_infeasible(answer_, result) && !is_within_limits()) {
      QpResiduals<Scalar> error;
      polish(newton_, budget_, epsilon_power<Scalar>(7), true, error);
      if (!certificates.is_infeasible(answer_, result) && !is_within_limits()) result.status = qp::Status::inaccurate;
    }
    memory_.costless = false;
    budget_.keep(true);
    static_cast<void>(memory_.layout.read(newton_.problem()));
    newton_.read_linear_terms();
    find_scales(newton_);
    find_efforts(newton_);
    return result;
  }

  /// Whether the answer's violations are rounding, beside its largest scaled value.
  bool is_within_limits() const {
    Scalar size = 0;
    Scalar worst = 0;
    for (Index i = 0; i < newton_.limits().size(); ++i) {
      const Limit<Scalar>& limit = newton_.limits()[i];
      size = larger(size, limit.scale * std::abs(answer_.v[i])),
      worst = larger(worst, limit.scale * limit.violation(answer_.v[i]));
    }
    return worst <= tolerance_ * size;
  }

  /// The best iterate, or the origin if there is none, with its controls inside their hard bounds.
  PROXLQ_COLD qp::Result settle_for_best() {
    if (const qp::Result result = search_for_non_finite(); !result) return result;
    const QpPoint<Scalar> best = memory_[WhichPoint::best];
    if (!budget_.has_best()) memory_.clear(best);
    for (Index i = 0; i < newton_.limits().size(); ++i) {
      const Limit<Scalar>& limit = newton_.limits()[i];
      if (!budget_.has_best()) best.activity[i] = Activity::inside;
      if (limit.kind == LimitKind::u && !limit.is_soft())
        best.z[limit.position] = limit.nearest_value(0, best.z[limit.position]);
    }
    memory_.copy(answer_, best);
    error_ = OptimalityTest<Scalar>(newton_).measure(answer_);
    memory_.copy(answer_, best);
    memory_.at_solution = false;
    return failure(budget_.status(), -1);
  }

  const QpNewton<Scalar>& newton_;
  QpMemory<Scalar>& memory_;
  QpPoint<Scalar> answer_;
  QpBudget<Scalar>& budget_;
  Scalar tolerance_;
  QpResiduals<Scalar> error_;
};

}  // namespace proxlq::detail
