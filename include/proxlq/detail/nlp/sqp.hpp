// Sequential quadratic programming, for a guess that is near the answer. Each step solves one whole QP, from the limits
// that held in the last.
//
// The last step of a real-time solve is that of the real-time iteration (Diehl, Bock and Schloeder, 2005): it is taken
// whole, since the cycles themselves are the iterations, and contract as Gauss-Newton steps do.
#pragma once

#include <cmath>

#include "proxlq/detail/nlp/merit_search.hpp"
#include "proxlq/detail/nlp/step_qp.hpp"

namespace proxlq::detail::nlp {

template <class Scalar>
class SqpMethod {
 public:
  static constexpr int kMostSteps = 40;

  explicit SqpMethod(Context<Scalar>& context)
      : context_(context),
        horizon_(context.horizon),
        real_time_(context.options.real_time),
        qp_(context),
        search_(context) {}

  StepOutcome step() {
    is_relaxed_ = context_.keeps_violations = false, context_.contradiction = -1;
    const bool is_early = context_.result.iterations < kStepsUnmeasured;
    const bool with_curvature = context_.wants_curvature() && !(real_time_ && is_early);
    if (const MaybeHalt ending = with_curvature ? context_.update_curvature(1, !is_early) : MaybeHalt())
      return {ending};
    if (with_curvature) qp_.write(true);
    bool is_found = with_curvature && qp_.solve();
    if (!is_found) qp_.write(false), is_found = solve_convex();
    return take(is_found, context_.is_last_step(), context_.options.line_search);
  }

  /// The first phase of a real-time step: all that does not need x0. It finds the limits that hold at the iterate's.
  void prepare() {
    qp_.write(false);
    if (qp_.solve() || (qp_.convexify() && qp_.solve())) qp_.keep_active_set();
  }

  /// The second, which calls no model.
  StepOutcome feed_back(const nonlinear::Problem<Scalar>& problem) {
    Node<Scalar>& first = horizon_[0];
    assign(first.trial.x, first.now.x);
    context_.iterate.take_start(problem);
    first.shape.space->difference(first.trial.x, first.now.x, first.start_step);
    first.trial.evaluated = false;
    has_moved_start_ = true;
    return take(solve_convex(), true, false);
  }

  /// Each row has a slack that moves evenly from its value to its linearised one. A soft row's bears its penalty.
  void add_merit(Index t, Scalar length, MeritTerms<Scalar>& terms) const {
    const StageShape& at = horizon_.at(t);
    const Scalar* const violation = horizon_[length > 0 ? NlpVector::trial_violation : NlpVector::violation];
    for (Index k = 0, i = at.multiplier(); k < at.nc; ++k, ++i) {
      terms.add_constraint(violation[i], horizon_[NlpVector::scale][i], horizon_[t].now.multiplier[k],
                           horizon_[NlpVector::step][i], length);
    }
    for (const Row<Scalar>& row : horizon_[t].rows) {
      const Scalar first = row.kind == RowKind::soft ? row.value
                           : row.is_equality()       ? 0
                                                     : smaller<Scalar>(row.value, 0);
      const Scalar last = row.value + row.change, slack = first + length * (last - first);
      const Scalar g = length > 0 ? row.trial : row.value;
      const bool pushes = row.multiplier != 0 || row.offset != 0 || row.is_equality();
      terms.add_constraint(pushes ? g - slack : larger<Scalar>(g, 0), row.scale, row.multiplier, row.offset, length);
      terms.magnitude += std::abs(row.multiplier * row.limit);
      if (row.kind != RowKind::soft) continue;
      const auto price = [&](Scalar v) { return row.soft.cost(larger<Scalar>(v, 0)); };
      terms.value += price(slack), terms.magnitude += price(slack), terms.descent += price(last) - price(first);
    }
  }

 private:
  /// A guess from which a step must be cut to this is not near the answer.
  static constexpr Scalar kLeastLength = Scalar(0.01);

  qp::Result solve() {
    if (has_moved_start_) qp_.move_start(horizon_[0].start_step);
    return qp_.solve();
  }

  /// Where the QP has no solution, a solve that has no time for the barrier method takes that of the nearest one that
  /// has. Any other only lets the violations stay that are within the tolerance. An unbounded QP lacks the curvature of
  /// the dynamics, and is left to the barrier method.
  bool solve_convex() {
    qp::Result result = solve();
    if (!result && result.status != qp::Status::not_finite && qp_.convexify()) result = solve();
    is_relaxed_ = !result;
    if (result || result.status == qp::Status::not_finite || result.status == qp::Status::unbounded)
      return !is_relaxed_;
    const nonlinear::Options& options = context_.options;
    if (!real_time_ || (options.max_iterations > kMostSteps && std::isinf(options.time_limit) && !has_moved_start_))
      return qp_.keep_slight_violations(), context_.keeps_violations = static_cast<bool>(solve());
    const Index stage = larger<Index>(result.stage, 0);
    qp_.relax_limits();
    if (solve().usable()) return context_.contradiction = qp_.most_violated_stage(), true;
    qp_.relax_equalities();
    context_.contradiction = stage;
    return solve().usable();
  }

  /// Without `is_tried`, a last step is not evaluated.
  StepOutcome take(bool is_found, bool is_last, bool is_tried) {
    context_.clock.lap(context_.result.time.lq);
    if (!is_found) return {};
    const bool is_evaluated = is_tried || !is_last;
    const Confined confined = context_.contradiction >= 0 ? Confined::controls : Confined::all;
    Scalar length = 1;
    if (is_tried && !is_last && !is_relaxed_) {
      search_.prepare(*this);
      length = search_.search(*this, 1, kLeastLength, confined);
    } else {
      do {
        context_.iterate.place(length, confined);
      } while (is_evaluated && context_.iterate.evaluate_trial() >= 0 && (length /= 2) > kLeastLength);
    }
    if (length > kLeastLength) context_.iterate.adopt_step(length);
    context_.clock.lap(context_.result.time.line_search);
    if (!(length > kLeastLength)) return {};
    context_.result.step = length, context_.result.mu = context_.result.smoothing = 0;
    return {{}, GainState::of_qp, is_evaluated};
  }

  Context<Scalar>& context_;
  Horizon<Scalar>& horizon_;
  bool real_time_;
  StepQp<Scalar> qp_;
  MeritSearch<Scalar> search_;
  bool has_moved_start_ = false, is_relaxed_ = false;
};

}  // namespace proxlq::detail::nlp
