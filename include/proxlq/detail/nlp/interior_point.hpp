// The primal-dual barrier method with a filter: algorithm A of Waechter and Biegler (2006), in the problem's own
// scales, and with the paper's proximal term on the equalities.
#pragma once

#include <cmath>
#include <utility>

#include "proxlq/detail/nlp/filter_search.hpp"
#include "proxlq/detail/nlp/interior_start.hpp"
#include "proxlq/detail/nlp/restoration.hpp"

namespace proxlq::detail::nlp {

template <class Scalar>
class FilterInteriorPoint {
 public:
  static constexpr int kMostSteps = kLargest<int>;

  explicit FilterInteriorPoint(Context<Scalar>& context)
      : context_(context),
        barrier_(context.iterate, context.system, context.most_proximal()),
        search_(barrier_, context.system),
        restoration_(context, barrier_) {}
  FilterInteriorPoint(const FilterInteriorPoint&) = delete;
  FilterInteriorPoint& operator=(const FilterInteriorPoint&) = delete;

  /// Starts from the iterate, which has derivatives and scales.
  MaybeHalt start() {
    if (push_inside(context_.horizon)) {
      if (const MaybeHalt ending = context_.revisit()) return ending;
      context_.find_scaling(Scales::grown);
    }
    mu_ = kFirstBarrier * context_.system.cost_scale;
    start_afresh();
    barrier_.elastic.drop_anchor(barrier_.count());
    least_cost_ = search_.here.cost - kUnbounded * context_.system.cost_scale;
    return {};
  }

  /// Takes one step from an iterate whose optimality the context holds.
  StepOutcome step() {
    if (restoring_ && is_restored()) optimize();
    if (context_.optimality.outgrowth > kOutgrown) follow_growth();
    MaybeHalt ending = any_step();
    if (ending && ending->status == nonlinear::Status::infeasible && !std::exchange(barrier_.elastic.strict, true)) {
      if ((ending = start_elsewhere())) return {ending};
      ending = any_step();
    }
    nonlinear::Result& result = context_.result;
    context_.clock.lap(result.time.line_search);
    result.smoothing = barrier_.count() > 0 ? barrier_.mu() : 0;
    result.mu = restoring_ ? 1 / context_.system.cost_scale
                           : smaller(kStiff<Scalar> / context_.system.cost_scale, context_.most_proximal());
    result.regularization = context_.system.largest_damping();
    return {ending, restoring_ ? GainState::linearized : GainState::factored};
  }

 private:
  static constexpr Scalar kFirstBarrier = Scalar(0.01);
  /// A barrier problem counts as solved once its residuals are within this many times mu.
  static constexpr Scalar kAccuracy = 20;
  /// mu then falls by the factor sqrt(mu), kept between kBarrierDecay and this.
  static constexpr Scalar kFastestDecay = Scalar(1e-3);
  /// The share of the violation that the linearised constraints, and restoration, must get below.
  static constexpr Scalar kReduced = Scalar(0.1);
  /// The proximal term may leave this much of it in any case. More takes absurd multipliers.
  static constexpr Scalar kHarmless = epsilon_power<Scalar>(2);
  /// No step can be relied on to lower a violation below this.
  static constexpr Scalar kRounding = epsilon_power<Scalar>(7);
  /// The scales grow when a variable has passed its extent this many times.
  static constexpr Scalar kOutgrown = 4;
  /// A cost that has fallen by this many of its first units has no lower bound.
  static constexpr Scalar kUnbounded = Scalar(1e20);

  void start_afresh() {
    barrier_.start();
    optimize();
    search_.filter.start(search_.here.violation);
  }

  /// Before a problem is called infeasible. A violation within the tolerance is large only beside scales that come from
  /// a state all but at rest, so those then come from the bounds.
  MaybeHalt start_elsewhere() {
    const bool is_slight = context_.optimality.primal <= context_.tolerance.value;
    lift_parameters(context_.horizon, context_.iterate.parameters());
    break_symmetry(context_.horizon);
    if (const MaybeHalt ending = context_.revisit()) return ending;
    change_scaling(is_slight ? Scales::from_bounds : Scales::afresh);
    start_afresh();
    return {};
  }

  /// Turns to the cost, with fresh multipliers.
  void optimize() {
    restoring_ = false;
    barrier_.set_mu(mu_);
    barrier_.set_form(false);
    search_.here = barrier_.measure_iterate();
    barrier_.centre_multipliers();
    context_.iterate.reweigh();
    if (context_.wants_curvature()) fit_multipliers(context_);
    context_.measure();
  }

  MaybeHalt any_step() {
    if (const MaybeHalt ending = restoring_ ? MaybeHalt() : optimizing_step()) return ending;
    return restoring_ ? restoration_.step() : MaybeHalt();
  }

  /// If it finds none, it turns to restoration.
  MaybeHalt optimizing_step() {
    if (search_.here.cost < least_cost_) return stalled(Stall::unbounded);
    const bool feasible = lower_barrier();
    if (!feasible && context_.optimality.multipliers > largest_multiplier_ * context_.system.cost_scale) {
      optimize();
      largest_multiplier_ *= 2;
    }
    if (const MaybeHalt ending = context_.update_curvature(1)) return ending;
    barrier_.assemble(context_.wants_curvature());
    const bool factored = inertia_.factor(context_.system, caution_, false, context_.result.sweeps);
    const Direction<Scalar> direction = factored ? barrier_.read_step() : Direction<Scalar>();
    context_.clock.lap(context_.result.time.lq);
    const bool consistent = feasible || direction.left_over <= larger(kReduced * search_.here.violation, kHarmless);
    const Scalar before = search_.here.violation;
    if (factored && consistent && search_.search(direction, context_.options.line_search)) {
      context_.result.step = search_.length();
      context_.progressed = search_.lowered_objective() || (!feasible && search_.here.violation < before);
      caution_ =
          larger(search_.missing_curvature(), caution_ > kEpsilon<Scalar> ? caution_ / kCautionDecay<Scalar> : 0);
      return {};
    }
    if (!feasible) {
      const MaybeHalt ending = context_.revisit();
      if (!ending) start_restoration();
      return ending;
    }
    if (barrier_.non_finite_stage >= 0) return not_finite(NotFinite::ahead, barrier_.non_finite_stage);
    return kStalled;
  }

  /// The filter's points are in the old scales, so it starts again. Bounded iterates do that only finitely often.
  void follow_growth() {
    change_scaling(Scales::grown);
    barrier_.set_mu(mu_);
    barrier_.set_form(false);
    search_.here = barrier_.measure_iterate();
    search_.filter.start(search_.here.violation);
    context_.measure();
    if (restoring_) start_restoration();
  }

  void change_scaling(Scales how) {
    const Scalar before = context_.system.cost_scale;
    context_.find_scaling(how);
    mu_ *= context_.system.cost_scale / before;
  }

  /// Lowers mu for as long as the iterate solves its barrier problem. Returns whether that is feasible.
  bool lower_barrier() {
    const KktResiduals<Scalar>& now = context_.optimality;
    const Scalar scale = context_.system.cost_scale;
    const Scalar gradient = context_.tolerance.is_stationary(now, scale) ? 0 : now.relative_gradient;
    for (const Scalar first_mu = mu_;;) {
      const Centrality<Scalar> rows = barrier_.centrality();
      const Scalar violation = larger(now.relative_primal, rows.residual);
      const bool feasible =
          violation <= kRounding || (context_.tolerance.is_feasible(now) && rows.residual <= context_.tolerance.value);
      const Scalar primal = feasible ? 0 : violation;
      const bool solved = larger({gradient, rows.off_centre, primal * scale}) <= kAccuracy * mu_;
      const bool can_fall = std::isfinite(mu_) && mu_ > kEpsilon<Scalar> * kEpsilon<Scalar> * scale;
      if (!solved || barrier_.count() == 0 || !can_fall) {
        if (mu_ < first_mu) search_.here = barrier_.measure_iterate();
        return feasible;
      }
      barrier_.set_mu(mu_ *= smaller(kBarrierDecay<Scalar>, larger(std::sqrt(mu_ / scale), kFastestDecay)));
      search_.filter.clear();
    }
  }

  void start_restoration() {
    search_.filter.add(search_.point(search_.here));
    violation_to_restore_ = search_.here.violation;
    restoring_ = context_.progressed = true;
    restoration_.start();
  }

  bool is_restored() {
    const auto here = search_.point(barrier_.measure_for_cost(mu_), mu_);
    return here.violation <= kReduced * violation_to_restore_ && search_.filter.admits(here);
  }

  Context<Scalar>& context_;
  BarrierProblem<Scalar> barrier_;
  FilterSearch<Scalar> search_;
  Restoration<Scalar> restoration_;
  InertiaCorrection<Scalar> inertia_;
  Scalar mu_ = 0;  // Restoration has its own.
  Scalar violation_to_restore_ = 0;
  Scalar least_cost_ = 0;
  Scalar caution_ = 0;  // The least damping. It stands in for curvature that the Hessian lacks.
  // Damping inflates the multipliers, whose curvature then asks for more damping. So beyond this they are fitted anew.
  Scalar largest_multiplier_ = kAbsurdMultiplier<Scalar>;
  bool restoring_ = false;
};

}  // namespace proxlq::detail::nlp
