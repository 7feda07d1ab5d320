// The iterations of one solve.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <limits>
#include <optional>
#include <type_traits>

#include "proxlq/nonlinear/method/line_search.hpp"
#include "proxlq/nonlinear/method/linearization.hpp"
#include "proxlq/nonlinear/method/newton_step.hpp"
#include "proxlq/nonlinear/method/penalty_schedule.hpp"
#include "proxlq/nonlinear/method/progress.hpp"
#include "proxlq/nonlinear/options.hpp"

namespace proxlq::detail::ocp {

/// What a solve leaves behind for the feedback gains.
template <class Scalar>
struct LastSystem {
  enum class State { none, linearized, factored };

  State state = State::none;
  Penalty<Scalar> penalty;
  NewtonStep<Scalar> newton;
};

/// One solve. The caller's trajectory is the iterate, and changes only by whole steps.
template <class Scalar>
class Method {
 public:
  Method(Horizon<Scalar>& horizon, LastSystem<Scalar>& system, const nonlinear::Options& options,
         nonlinear::Trajectory<Scalar>& trajectory)
      : horizon_(horizon),
        system_(system),
        options_(options),
        trajectory_(trajectory),
        tolerance_(options.tolerance > 0           ? options.tolerance
                   : std::is_same_v<Scalar, float> ? 1e-3
                                                   : 1e-6),
        best_(horizon, trajectory) {}

  nonlinear::Result run() {
    system_.state = State::none;
    Outcome outcome = start();
    while (!outcome) {
      outcome = judge();
      if (!outcome) outcome = step();
      if (!outcome) outcome = differentiate();
    }
    result_.status = *outcome;
    result_.time.total = clock_.elapsed();
    return result_;
  }

 private:
  using Status = nonlinear::Status;
  using State = typename LastSystem<Scalar>::State;
  /// Empty while the solve goes on.
  using Outcome = std::optional<Status>;
  static constexpr double not_measured = std::numeric_limits<double>::quiet_NaN();

  Outcome start() {
    for (std::size_t t = 0; t < horizon_.size(); ++t) {
      Node<Scalar>& node = horizon_[t];
      const Slice<Scalar> at = horizon_.slice(trajectory_, t);
      if (!is_finite(at.x) || !is_finite(at.u) || !is_finite(at.costate) || !is_finite(at.multiplier)) {
        return fail(static_cast<Index>(t));
      }
      list_rows(*node.model, t > 0, node.rows);
      read_multipliers(at.multiplier, node.rows);
      write_multipliers(node.rows, at.multiplier);
      node.curvature.source = CurvatureSource::none;
    }
    if (const Outcome outcome = evaluate_iterate()) return outcome;
    if (const Outcome outcome = differentiate()) return outcome;
    const Scalar scale = cost_scale(horizon_);
    if (options_.mu == 0) scale_rows(horizon_);
    system_.newton = NewtonStep<Scalar>(scale);
    search_.emplace(horizon_, trajectory_, system_.penalty, scale);
    schedule_.emplace(horizon_, system_.penalty, scale, static_cast<Scalar>(options_.mu),
                      static_cast<Scalar>(tolerance_));
    result_.mu = system_.penalty.mu;
    return {};
  }

  Outcome evaluate_iterate() {
    const Index stage = horizon_.for_each([&](std::size_t t) {
      place_iterate(horizon_[t], horizon_.slice(trajectory_, t), options_.reuse_values);
      const bool finite = evaluate(horizon_[t]);
      adopt_values(horizon_[t]);
      return finite;
    });
    return stage < 0 ? Outcome() : fail(stage);
  }

  Outcome differentiate() {
    system_.state = State::none;
    const bool with_curvature = options_.curvature != nonlinear::Curvature::gauss_newton;
    const Index stage = horizon_.for_each([&](std::size_t t) {
      const Slice<Scalar> at = horizon_.slice(trajectory_, t);
      return linearize(horizon_[t], horizon_.lq(t), at) &&
             (!with_curvature || update_curvature(horizon_[t], horizon_.lq(t), at, result_.iterations));
    });
    if (stage < 0) complete_gradients(horizon_, trajectory_);
    clock_.lap(result_.time.derivatives);
    if (stage >= 0) return fail(stage);
    system_.state = State::linearized;
    return {};
  }

  /// Decides whether the solve ends at this iterate.
  Outcome judge() {
    const Index worst_stage = measure_primal();
    const DualResidual<Scalar> dual = dual_residual(horizon_, trajectory_);
    stationary_ = dual.gradient <= tolerance_;
    result_.dual_residual = larger(dual.gradient, dual.complementarity);
    const bool go_on = report();
    const bool feasible = result_.primal_residual <= tolerance_;
    const bool cost_settled = 2 * std::abs(dual.gap) <= tolerance_ * larger(1.0, std::abs(result_.cost));
    if (feasible && result_.dual_residual <= tolerance_ && cost_settled) return Status::converged;
    if (!go_on) return Status::stopped;
    idle_steps_ = best_.offer(result_) || search_->progressed() ? 0 : idle_steps_ + 1;
    const bool exhausted = schedule_->exhausted() && system_.newton.damping() == 0;  // Damped steps prove nothing.
    if (!feasible && schedule_->stuck() && (exhausted || proves_infeasibility(horizon_, trajectory_))) {
      if (!stirred_) return stir();
      result_.stage = worst_stage;
      return Status::infeasible;
    }
    if (idle_steps_ >= 20) return give_up();
    const Outcome limit = limit_reached();
    if (limit) best_.restore(result_);
    return limit;
  }

  Outcome step() {
    step_started_ = clock_.elapsed();
    system_.newton.relax();
    if (const Outcome outcome = find_step()) return outcome;
    ++result_.iterations;
    const Outcome limit = options_.real_time ? limit_reached() : Outcome();
    const bool evaluated = options_.line_search || !limit;
    if (!options_.line_search && evaluated && !search_->evaluate_trial()) return fail(search_->non_finite_stage());
    take_step(evaluated);
    clock_.lap(result_.time.line_search);
    if (limit) {
      result_.cost = result_.primal_residual = result_.dual_residual = not_measured;
      if (evaluated) measure_primal();
      return report() ? limit : Status::stopped;
    }
    if (search_->non_finite_stage() < 0) system_.newton.learn_from(search_->length());
    schedule_->update(search_->remaining(), search_->length() == 1, stationary_);
    return {};
  }

  /// Sweeps until there is a step that the line search accepts.
  Outcome find_step() {
    for (;;) {
      const bool solved = system_.newton.compute(horizon_, system_.penalty);
      system_.state = solved ? State::factored : State::none;
      result_.sweeps = system_.newton.sweeps();
      clock_.lap(result_.time.lq);
      if (!solved) return give_up();
      search_->prepare(system_.newton.dynamics_mu());
      if (schedule_->smooth_if_blocked(search_->length(), search_->curvature())) continue;
      const bool accepted = !options_.line_search || search_->search();
      clock_.lap(result_.time.line_search);
      if (accepted) return {};
      if (!system_.newton.shorten()) return give_up();
      if (clock_.elapsed() > options_.time_limit) {
        best_.restore(result_);
        return Status::out_of_time;
      }
    }
  }

  void take_step(bool evaluated) {
    const Scalar length = search_->length();
    if (!evaluated) search_->predict_trial();
    horizon_.for_each([&](std::size_t t) {
      Node<Scalar>& node = horizon_[t];
      const Slice<Scalar> at = horizon_.slice(trajectory_, t);
      adopt_values(node);
      if (t > 0) at.x = node.x;
      at.u = node.u;
      at.costate += length * horizon_.step(t).costate;
      for (Row<Scalar>& row : node.rows) row.move_multiplier(length, system_.penalty);
      write_multipliers(node.rows, at.multiplier);
      return true;
    });
    result_.step = length;
    result_.mu = system_.penalty.mu;
    result_.smoothing = system_.penalty.smoothing;
    result_.regularization = system_.newton.damping();
  }

  /// A stationary violation may be a saddle, as for a car at rest beside its goal, where symmetry alone holds Newton
  /// steps. So before it is called infeasible, each control gets a slow wave of its own and the search goes on.
  Outcome stir() {
    stirred_ = true;
    schedule_->restart();
    for (std::size_t t = 0; t < horizon_.size(); ++t) {
      const Slice<Scalar> at = horizon_.slice(trajectory_, t);
      const Scalar phase = 1 + 7 * static_cast<Scalar>(t) / static_cast<Scalar>(horizon_.size());
      for (Index i = 0; i < at.u.size(); ++i) {
        at.u[i] += std::sin(static_cast<Scalar>(i + 1) * phase) * (1 + std::abs(at.u[i])) / 10;
      }
      const nonlinear::Bounds<Scalar>& bounds = horizon_[t].model->control_bounds();
      at.u = at.u.cwiseMax(bounds.lower).cwiseMin(bounds.upper);
      at.costate.setZero(), at.multiplier.setZero();
    }
    if (const Outcome outcome = evaluate_iterate()) return outcome;
    if (const Outcome outcome = differentiate()) return outcome;
    const Outcome limit = limit_reached();
    if (limit) best_.restore(result_);
    return limit;
  }

  Outcome limit_reached() const {
    if (result_.iterations >= options_.max_iterations) return Status::out_of_iterations;
    if (result_.iterations == 0) return {};
    const double now = clock_.elapsed();
    const double next_step = larger(now - step_started_, now / result_.iterations);
    return now + next_step > options_.time_limit ? Outcome(Status::out_of_time) : Outcome();
  }

  Index measure_primal() {
    const PrimalResidual<Scalar> primal = primal_residual(horizon_);
    result_.cost = primal.cost;
    result_.primal_residual = primal.largest;
    return primal.worst_stage;
  }

  bool report() const {
    if (options_.log != nullptr) write_log_line(*options_.log, result_);
    return !options_.callback || options_.callback(result_);
  }

  Status fail(Index non_finite_stage) {
    result_.stage = non_finite_stage;
    best_.restore(result_);
    return Status::not_finite;
  }

  Status give_up() {
    if (search_->non_finite_stage() >= 0) return fail(search_->non_finite_stage());
    const bool unsolvable_dynamics = system_.newton.dynamics_mu() > 0;
    if (result_.primal_residual > tolerance_ && (unsolvable_dynamics || proves_infeasibility(horizon_, trajectory_))) {
      result_.stage = measure_primal();
      return Status::infeasible;
    }
    best_.restore(result_);
    return Status::stalled;
  }

  Horizon<Scalar>& horizon_;
  LastSystem<Scalar>& system_;
  const nonlinear::Options& options_;
  nonlinear::Trajectory<Scalar>& trajectory_;
  double tolerance_;
  Stopwatch clock_;
  BestIterate<Scalar> best_;
  std::optional<LineSearch<Scalar>> search_;
  std::optional<PenaltySchedule<Scalar>> schedule_;
  nonlinear::Result result_;
  double step_started_ = 0;
  int idle_steps_ = 0;  // In a row, that lowered neither the merit nor the residual.
  bool stationary_ = false;
  bool stirred_ = false;
};

}  // namespace proxlq::detail::ocp
