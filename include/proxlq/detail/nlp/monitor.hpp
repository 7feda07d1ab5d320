// Watches the iterates of one solve: reports them, decides when it ends, and hands the right one to the caller.
#pragma once

#include <limits>

#include "proxlq/detail/nlp/gains.hpp"
#include "proxlq/detail/nlp/progress.hpp"

namespace proxlq::detail::nlp {

/// The caller's trajectory changes only by whole steps.
template <class Scalar>
class Monitor {
 public:
  Monitor(Context<Scalar>& context, nonlinear::Trajectory<Scalar>& trajectory)
      : context_(context),
        options_(context.options),
        result_(context.result),
        trajectory_(trajectory),
        best_(context.horizon) {}

  /// Decides whether the solve ends at this iterate, which has derivatives.
  MaybeHalt judge() {
    if (is_plainly_unfinished()) return {};
    context_.need_scaling();
    const KktResiduals<Scalar> before = context_.optimality;
    measure();
    const bool goes_on = report();
    if (has_converged(before, context_.optimality)) return Halt{Status::converged};
    if (!goes_on) return Halt{Status::stopped};
    idle_steps_ = best_.offer(result_) || context_.progressed ? 0 : idle_steps_ + 1;
    if (idle_steps_ >= kIdleSteps) return kStalled;
    return context_.limit_reached(result_.iterations);
  }

  /// A real-time solve ends on its last step, and spends no derivatives on it.
  Halt leave_unjudged(Halt limit, const StepOutcome& step) {
    last_step_ = step.gains;
    result_.cost = result_.primal_residual = result_.dual_residual = kNotMeasured;
    if (step.is_evaluated) {
      const PlainFigures<Scalar> figures = plain_figures(context_.horizon);
      result_.cost = figures.cost, result_.primal_residual = figures.violation;
    }
    if (!report()) return {Status::stopped};
    return context_.contradiction >= 0 ? relaxed(limit.status, context_.contradiction) : limit;
  }

  void measure() {
    context_.measure();
    const KktResiduals<Scalar>& now = context_.optimality;
    result_.cost = now.cost, result_.primal_residual = now.primal;
    result_.dual_residual = now.dual();
  }

  /// Gives the next method as many idle steps as the first had.
  void forgive() { idle_steps_ = 0; }

  void publish_iterate() { context_.iterate.publish(&Node<Scalar>::now, trajectory_); }

  /// Completes the result and the trajectory.
  LastSystem<Scalar> finish(Halt halt) {
    result_.status = halt.status, result_.cause = halt.cause, result_.stage = halt.stage;
    if (halt.status == Status::infeasible) {
      result_.stage = context_.optimality.worst_stage;
      result_.dual_residual = kNotMeasured;
      context_.iterate.forget_multipliers();  // They would mislead a warm start.
    }
    const bool is_unjudged = last_step_ != GainState::none;
    const bool latest = is_unjudged || halt.status == Status::converged || halt.status == Status::infeasible ||
                        halt.status == Status::stopped;
    if (latest) publish_iterate();
    if (!latest && best_.recall(result_)) context_.iterate.publish(&Node<Scalar>::best, trajectory_);
    result_.time.total = context_.clock.elapsed();
    const GainState gains = is_unjudged ? last_step_ : context_.linearized ? GainState::linearized : GainState::none;
    return {gains, context_.has_scaling ? context_.system.cost_scale : 0, false, context_.iterate.parameters()};
  }

 private:
  using Status = nonlinear::Status;
  static constexpr double kNotMeasured = std::numeric_limits<double>::quiet_NaN();
  /// So many steps in a row that gain nothing are a stall.
  static constexpr int kIdleSteps = 25;

  /// A real-time cycle of one step seldom starts from an answer. If nobody watches, its violation says enough.
  bool is_plainly_unfinished() const {
    return options_.real_time && options_.max_iterations == 1 && result_.iterations == 0 && options_.log == nullptr &&
           !options_.callback && plain_figures(context_.horizon).violation > context_.tolerance.value;
  }

  /// Where all is noise, as at rest at the origin, a Newton step leaves the relative residuals as they were.
  bool has_converged(const KktResiduals<Scalar>& before, const KktResiduals<Scalar>& now) const {
    const bool is_stuck = result_.step == 1 && now.relative_gradient >= before.relative_gradient / 2;
    const bool is_noise = is_stuck && result_.mu == 0 && now.relative_primal >= before.relative_primal;
    return (is_noise || context_.tolerance.holds_when_scaled(now, context_.system.cost_scale)) &&
           context_.holds_as_given(is_stuck);
  }

  bool report() {
    if (options_.log != nullptr) write_log_line(*options_.log, result_);
    if (!options_.callback) return true;
    publish_iterate();
    return options_.callback(result_);
  }

  Context<Scalar>& context_;
  const nonlinear::Options& options_;
  nonlinear::Result& result_;
  nonlinear::Trajectory<Scalar>& trajectory_;
  BestIterate<Scalar> best_;
  GainState last_step_ = GainState::none;  // Of a solve that ended unjudged.
  int idle_steps_ = 0;
};

}  // namespace proxlq::detail::nlp
