// The iterations of one solve: semi-smooth steps for as long as they serve a warm start, and then the barrier method.
// Where limits are so degenerate that it stalls at a feasible point, semi-smooth steps finish: they need no interior.
#pragma once

#include <limits>
#include <optional>

#include "proxlq/detail/nlp/diagnosis.hpp"
#include "proxlq/detail/nlp/gains.hpp"
#include "proxlq/detail/nlp/interior_point.hpp"
#include "proxlq/detail/nlp/progress.hpp"
#include "proxlq/detail/nlp/proximal_step.hpp"

namespace proxlq::detail::nlp {

/// The caller's trajectory changes only by whole steps.
template <class Scalar>
class Method {
 public:
  Method(Horizon<Scalar>& horizon, LastSystem<Scalar>& last, const nonlinear::Options& options, Index parameters,
         nonlinear::Trajectory<Scalar>& trajectory)
      : context_(horizon, parameters, options),
        options_(options),
        result_(context_.result),
        last_(last),
        trajectory_(trajectory),
        best_(horizon),
        proximal_(context_) {}

  nonlinear::Result run(const nonlinear::Problem<Scalar>& problem) {
    MaybeHalt ending;
    try {
      for (ending = start(problem); !ending;) {
        ending = judge();
        if (!ending) ending = step();
        if (!ending) ending = context_.differentiate();
      }
      if (ending->status == Status::stalled || ending->status == Status::infeasible) ending = explain(*ending);
    } catch (...) {
      if (result_.iterations > 0) publish_iterate();
      throw;
    }
    finish(*ending);
    result_.time.total = context_.clock.elapsed();
    return result_;
  }

 private:
  using Status = nonlinear::Status;
  static constexpr double kNotMeasured = std::numeric_limits<double>::quiet_NaN();
  /// So many steps in a row that gain nothing are a stall.
  static constexpr int kIdleSteps = 25;
  /// A warm start takes so many steps before any curvature is measured, as it seldom needs more.
  static constexpr int kStepsUnmeasured = 2;

  /// A cold guess goes inside its bounds before any model sees it, since a model may have no derivative on them.
  MaybeHalt start(const nonlinear::Problem<Scalar>& problem) {
    Iterate<Scalar>& iterate = context_.iterate;
    if (!problem.x0.allFinite()) return not_finite(NotFinite::guess, 0);
    if (const MaybeHalt ending = not_finite(NotFinite::guess, iterate.load(problem, trajectory_))) return ending;
    warm_ = options_.real_time || options_.max_iterations == 0 || iterate.has_multipliers();
    if (!options_.real_time) iterate.confine();
    if (!warm_) sketch_interior();
    MaybeHalt ending = context_.revisit(options_.reuse_values);
    if (ending && warm_ && !options_.real_time && sketch_interior()) ending = context_.revisit();
    if (!ending) context_.find_scaling(false);
    result_.mu = options_.mu;
    return ending;
  }

  bool sketch_interior() {
    Scaling<Scalar>(context_.horizon).sketch();
    return push_inside(context_.horizon);
  }

  /// Decides whether the solve ends at this iterate.
  MaybeHalt judge() {
    const KktResiduals<Scalar> before = context_.optimality;
    const KktResiduals<Scalar>& now = measure(true);
    const bool go_on = report();
    if (has_converged(before, now)) return Halt{Status::converged};
    if (!go_on) return Halt{Status::stopped};
    idle_steps_ = best_.offer(result_) || context_.progressed ? 0 : idle_steps_ + 1;
    if (idle_steps_ >= kIdleSteps) return kStalled;
    return limit_reached(result_.iterations);
  }

  bool has_converged(const KktResiduals<Scalar>& before, const KktResiduals<Scalar>& now) const {
    const Tolerance<Scalar>& tolerance = context_.tolerance;
    const Scalar cost_scale = context_.system.cost_scale;
    const bool stuck = result_.step == 1 && now.relative_gradient >= before.relative_gradient / 2;
    if (!tolerance.holds_as_given(now)) {
      return stuck && tolerance.holds_at_rounding(now, cost_scale) && tolerance.holds_when_scaled(now, cost_scale);
    }
    // Where all is noise, as at rest at the origin, a Newton step leaves the relative residuals as they were.
    const bool is_noise = !interior_ && stuck && now.relative_primal >= before.relative_primal;
    return is_noise || tolerance.holds_when_scaled(now, cost_scale);
  }

  MaybeHalt step() {
    step_started_ = context_.clock.elapsed();
    if (!interior_) {
      const int before = result_.iterations;
      const MaybeHalt ending = warm_ ? semi_smooth_step() : MaybeHalt();
      if (ending || result_.iterations > before) return ending;
      if (const MaybeHalt failure = start_interior()) return failure;
    }
    return finishing_ ? finishing_step() : barrier_step();
  }

  /// If there is none, it counts no iteration.
  MaybeHalt semi_smooth_step() {
    if (proximal_.is_spent()) return {};
    if (const MaybeHalt ending = context_.update_curvature(1, result_.iterations >= kStepsUnmeasured)) return ending;
    const bool found = proximal_.find();
    context_.clock.lap(result_.time.lq);
    const MaybeHalt limit = options_.real_time ? limit_reached(result_.iterations + 1) : MaybeHalt();
    const bool evaluated = options_.line_search || !limit;
    const bool moved = found && proximal_.take(evaluated);
    context_.clock.lap(result_.time.line_search);
    if (!moved) return {};
    ++result_.iterations;
    return limit ? leave_unjudged(*limit, evaluated) : limit;
  }

  MaybeHalt barrier_step() {
    if (const MaybeHalt ending = interior_->step()) {
      finishing_ = ending->status == Status::stalled && ending->cause == nullptr && !options_.real_time &&
                   context_.tolerance.is_feasible(context_.optimality);
      if (!finishing_) return ending;
      proximal_.take_over();
      const MaybeHalt failure = context_.revisit();
      return failure ? failure : finishing_step();
    }
    ++result_.iterations;
    const MaybeHalt limit = options_.real_time ? limit_reached(result_.iterations) : MaybeHalt();
    return limit ? leave_unjudged(*limit, true) : limit;
  }

  MaybeHalt finishing_step() {
    const int before = result_.iterations;
    const MaybeHalt ending = semi_smooth_step();
    return ending || result_.iterations > before ? ending : kStalled;
  }

  MaybeHalt start_interior() {
    if (warm_) {
      context_.iterate.confine();
      push_inside(context_.horizon);
      if (const MaybeHalt ending = context_.revisit()) return ending;
      context_.find_scaling(false);
    }
    return interior_.emplace(context_).start();
  }

  /// A real-time solve ends on its last step, and spends no derivatives on it.
  MaybeHalt leave_unjudged(Halt limit, bool evaluated) {
    unjudged_ = true;
    result_.cost = result_.primal_residual = result_.dual_residual = kNotMeasured;
    if (evaluated) measure(false);
    return report() ? limit : Halt{Status::stopped};
  }

  MaybeHalt limit_reached(int iterations) const {
    if (iterations >= options_.max_iterations) return Halt{Status::out_of_iterations};
    if (iterations == 0) return {};
    const double now = context_.clock.elapsed();
    const double next_step = larger(now - step_started_, now / iterations);
    return now + next_step > options_.time_limit ? MaybeHalt(Halt{Status::out_of_time}) : MaybeHalt();
  }

  const KktResiduals<Scalar>& measure(bool gradients) {
    context_.measure(gradients);
    const KktResiduals<Scalar>& now = context_.optimality;
    result_.cost = now.cost, result_.primal_residual = now.primal;
    if (gradients) result_.dual_residual = now.dual();
    return now;
  }

  bool report() {
    if (options_.log != nullptr) write_log_line(*options_.log, result_);
    if (!options_.callback) return true;
    publish_iterate();
    return options_.callback(result_);
  }

  void publish_iterate() { context_.iterate.publish(&Node<Scalar>::now, trajectory_); }

  Halt explain(Halt halt) {
    if (halt.cause == stalled(Stall::unbounded).cause) return halt;
    measure(true);
    return Diagnosis<Scalar>(context_).explain(halt);
  }

  void finish(Halt halt) {
    result_.status = halt.status, result_.cause = halt.cause, result_.stage = halt.stage;
    if (halt.status == Status::infeasible) {
      result_.stage = context_.optimality.worst_stage;
      result_.dual_residual = kNotMeasured;
      context_.iterate.forget_multipliers();  // They would mislead a warm start.
    }
    const bool latest = unjudged_ || halt.status == Status::converged || halt.status == Status::infeasible ||
                        halt.status == Status::stopped;
    if (latest) publish_iterate();
    if (!latest && best_.recall(result_)) context_.iterate.publish(&Node<Scalar>::best, trajectory_);
    last_ = {unjudged_             ? GainState::factored
             : context_.linearized ? GainState::linearized
                                   : GainState::none,
             context_.system.cost_scale, context_.iterate.parameters()};
  }

  Context<Scalar> context_;
  const nonlinear::Options& options_;
  nonlinear::Result& result_;
  LastSystem<Scalar>& last_;
  nonlinear::Trajectory<Scalar>& trajectory_;
  BestIterate<Scalar> best_;
  ProximalStep<Scalar> proximal_;
  std::optional<FilterInteriorPoint<Scalar>> interior_;
  double step_started_ = 0;
  int idle_steps_ = 0;
  bool warm_ = false;
  bool finishing_ = false;
  bool unjudged_ = false;
};

}  // namespace proxlq::detail::nlp
