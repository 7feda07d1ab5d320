// One solve. Each method starts from the iterate that the one before it has left.
//
//   1. A warm start gets steps of sequential quadratic programming, or in real time with a mu, semi-smooth ones.
//   2. If those give up, or the guess is cold, the barrier method runs.
//   3. Where limits are so degenerate that it stalls, sequential quadratic programming finishes: it needs no interior.
#pragma once

#include <type_traits>
#include <utility>

#include "proxlq/detail/nlp/diagnosis.hpp"
#include "proxlq/detail/nlp/given_rows.hpp"
#include "proxlq/detail/nlp/interior_point.hpp"
#include "proxlq/detail/nlp/monitor.hpp"
#include "proxlq/detail/nlp/proximal_method.hpp"
#include "proxlq/detail/nlp/sqp.hpp"

namespace proxlq::detail::nlp {

template <class Scalar>
class Driver {
 public:
  Driver(Horizon<Scalar>& horizon, const nonlinear::Problem<Scalar>& problem, const nonlinear::Options& options)
      : problem_(problem), options_(options), context_(horizon, problem.parameters, options) {}

  /// The first phase of a real-time step. If it fails, the solve starts anew, and tells why.
  LastSystem<Scalar> prepare(const nonlinear::Trajectory<Scalar>& guess) {
    if (load(guess) || start(true)) return {};
    SqpMethod<Scalar>(context_).prepare();
    return {GainState::none, context_.has_scaling ? context_.system.cost_scale : 0, true, problem_.parameters};
  }

  nonlinear::Result solve(nonlinear::Trajectory<Scalar>& trajectory, LastSystem<Scalar>& last) {
    const LastSystem<Scalar> before = std::exchange(last, {});
    Monitor<Scalar> monitor(context_, trajectory);
    try {
      const MaybeHalt ending = before.is_prepared ? feed_back(before, trajectory, monitor) : MaybeHalt();
      last = monitor.finish(ending ? *ending : run(trajectory, monitor));
      last.has_derivatives = context_.has_differentiated || ending.has_value();
    } catch (...) {
      if (context_.result.iterations > 0) monitor.publish_iterate();
      throw;
    }
    return context_.result;
  }

 private:
  using Status = nonlinear::Status;

  /// Empty if the preparation cannot serve.
  MaybeHalt feed_back(const LastSystem<Scalar>& prepared, const nonlinear::Trajectory<Scalar>& guess,
                      Monitor<Scalar>& monitor) {
    if (prepared.parameters != problem_.parameters || !problem_.x0.allFinite() ||
        !context_.iterate.is_loaded(problem_, guess))
      return {};
    context_.linearized = true, context_.has_scaling = prepared.cost_scale > 0;
    if (context_.has_scaling) context_.system.cost_scale = prepared.cost_scale;
    const StepOutcome step = SqpMethod<Scalar>(context_).feed_back(problem_);
    if (step.gains == GainState::none) return context_.has_scaling = false, MaybeHalt();
    ++context_.result.iterations;
    return monitor.leave_unjudged({Status::out_of_iterations}, step);
  }

  Halt run(const nonlinear::Trajectory<Scalar>& guess, Monitor<Scalar>& monitor) {
    context_.result.mu = options_.mu;
    MaybeHalt ending = load(guess);
    const bool is_warm = options_.real_time || options_.max_iterations == 0 || context_.iterate.has_multipliers();
    if (!ending && !(options_.real_time && options_.mu > 0))
      context_.iterate.confine(options_.real_time ? Confined::controls : Confined::all);
    if (!ending) ending = start(is_warm);
    if (!ending) ending = monitor.judge();
    if (!ending && is_warm) {
      ending = options_.real_time && options_.mu > 0 ? follow(ProximalMethod<Scalar>(context_), monitor)
                                                     : follow(SqpMethod<Scalar>(context_), monitor);
    }
    if (!ending) ending = follow_barrier(is_warm, monitor);
    if (ending->status == Status::stalled && ending->cause == nullptr && !options_.real_time &&
        context_.tolerance.is_feasible(context_.optimality))
      ending = finish_without_interior(monitor);
    const bool is_open =
        ending->status == Status::infeasible || (ending->status == Status::stalled && ending->cause == nullptr);
    if (!is_open) return *ending;
    monitor.measure();
    return Diagnosis<Scalar>(context_).explain(*ending);
  }

  /// Takes the steps of one method, from an iterate that has been judged. Empty if the method gives up.
  template <class Method>
  MaybeHalt follow(Method&& method, Monitor<Scalar>& monitor) {
    for (int steps = 0; steps < std::decay_t<Method>::kMostSteps; ++steps) {
      context_.step_started = context_.clock.elapsed();
      const StepOutcome step = method.step();
      if (step.halt || step.gains == GainState::none) return step.halt;
      const int iterations = ++context_.result.iterations;
      if (const MaybeHalt limit = options_.real_time ? context_.limit_reached(iterations) : MaybeHalt())
        return monitor.leave_unjudged(*limit, step);
      if (const MaybeHalt ending = context_.differentiate()) return ending;
      if (const MaybeHalt ending = monitor.judge()) return ending;
    }
    return {};
  }

  MaybeHalt load(const nonlinear::Trajectory<Scalar>& guess) {
    return not_finite(NotFinite::guess, problem_.x0.allFinite() ? context_.iterate.load(problem_, guess) : 0);
  }

  /// A cold guess goes inside its bounds before any model sees it, since a model may have no derivative on them.
  MaybeHalt start(bool is_warm) {
    Horizon<Scalar>& horizon = context_.horizon;
    if (!is_warm) sketch_interior();
    MaybeHalt ending = context_.revisit(options_.reuse_values);
    if (ending && is_warm && !options_.real_time && sketch_interior()) ending = context_.revisit();
    Scalar* const scratch = horizon[NlpVector::trial_violation] + horizon.at(0).multiplier();
    if (!ending && drop_given_rows(horizon[0], horizon[1].now.x, problem_.parameters, scratch))
      context_.iterate.reweigh();
    return ending;
  }

  bool sketch_interior() {
    Scaling<Scalar>(context_.horizon).sketch();
    return push_inside(context_.horizon);
  }

  Halt follow_barrier(bool is_warm, Monitor<Scalar>& monitor) {
    context_.contradiction = -1, context_.keeps_violations = false;
    if (is_warm) {
      context_.iterate.confine();
      context_.has_scaling ? push_inside(context_.horizon) : sketch_interior();
      if (const MaybeHalt ending = context_.revisit()) return *ending;
      context_.find_scaling(Scales::afresh);
    }
    FilterInteriorPoint<Scalar> method(context_);
    const MaybeHalt ending = method.start();
    return ending ? *ending : follow(method, monitor).value_or(kStalled);
  }

  Halt finish_without_interior(Monitor<Scalar>& monitor) {
    monitor.forgive();
    if (const MaybeHalt failure = context_.revisit()) return *failure;
    return follow(SqpMethod<Scalar>(context_), monitor).value_or(kStalled);
  }

  const nonlinear::Problem<Scalar>& problem_;
  const nonlinear::Options& options_;
  Context<Scalar> context_;
};

}  // namespace proxlq::detail::nlp
