// What the parts of the method share during one solve.
#pragma once

#include <cmath>
#include <type_traits>

#include "proxlq/detail/base/stopwatch.hpp"
#include "proxlq/detail/nlp/curvature.hpp"
#include "proxlq/detail/nlp/halt.hpp"
#include "proxlq/detail/nlp/iterate.hpp"
#include "proxlq/detail/nlp/newton_system.hpp"
#include "proxlq/detail/nlp/optimality.hpp"
#include "proxlq/detail/nlp/plain_test.hpp"
#include "proxlq/detail/nlp/scaling.hpp"
#include "proxlq/nonlinear/options.hpp"

namespace proxlq::detail::nlp {

/// A warm start takes so many steps before any curvature is measured, as it seldom needs more.
constexpr int kStepsUnmeasured = 2;

template <class Scalar>
struct Context {
  Context(Horizon<Scalar>& stages, Index parameters, const nonlinear::Options& settings)
      : options(settings),
        horizon(stages),
        iterate(stages, parameters),
        system(stages),
        tolerance{static_cast<Scalar>(settings.tolerance > 0          ? settings.tolerance
                                      : std::is_same_v<Scalar, float> ? 1e-3
                                                                      : 1e-6)} {}
  Context(const Context&) = delete;
  Context& operator=(const Context&) = delete;

  bool wants_curvature() const { return options.curvature != nonlinear::Curvature::gauss_newton; }
  Scalar most_proximal() const { return options.mu > 0 ? static_cast<Scalar>(options.mu) : kLargest<Scalar>; }

  /// Finds the values and first derivatives at the iterate, which has moved without a trial.
  MaybeHalt revisit(bool reuse = false) {
    if (const MaybeHalt ending = not_finite(NotFinite::value, iterate.evaluate(reuse))) return ending;
    return differentiate();
  }

  MaybeHalt differentiate() {
    const Index stage = iterate.differentiate();
    clock.lap(result.time.derivatives);
    linearized = stage < 0, has_differentiated = true;
    return not_finite(NotFinite::derivative, stage);
  }

  /// Unless it `may_measure`, a stage that gives no curvature keeps what it has.
  MaybeHalt update_curvature(Scalar cost_weight, bool may_measure = true) {
    if (!wants_curvature()) return {};
    clock.lap(result.time.lq);
    const Index stage = horizon.for_each_model(ModelCall::curvature, [&](Index t) {
      return CurvatureFinder<Scalar>(horizon, t, iterate.parameters())
          .update(cost_weight, may_measure ? result.iterations : -1);
    });
    clock.lap(result.time.derivatives);
    return not_finite(NotFinite::derivative, stage);
  }

  /// Constraints that cannot be met more closely have multipliers of any size, which say nothing about the cost.
  void measure() {
    optimality = OptimalityMeter<Scalar>(horizon).measure();
    if (keeps_violations) optimality.gap = optimality.limit_gap = 0;
  }

  void find_scaling(Scales how) { system.cost_scale = Scaling<Scalar>(horizon).find(how), has_scaling = true; }

  /// Most real-time steps do without. Finding them overwrites the step.
  void need_scaling() {
    if (!has_scaling) find_scaling(Scales::afresh);
  }

  /// Whether the iterate, which has been measured, is an answer in the user's units.
  bool holds_as_given(bool is_stuck) const {
    if (!tolerance.leaves_cost_certain(optimality)) return false;
    return larger(optimality.primal, optimality.dual()) <= tolerance.value ||
           PlainTest<Scalar>(horizon, tolerance.value, is_stuck).passes();
  }

  /// The limit that lets no step follow so many, if any does.
  MaybeHalt limit_reached(int iterations) const {
    if (iterations >= options.max_iterations) return Halt{nonlinear::Status::out_of_iterations};
    if (iterations == 0 || std::isinf(options.time_limit)) return {};
    const double now = clock.elapsed();
    const double next_step = larger(now - step_started, now / iterations);
    return now + next_step > options.time_limit ? MaybeHalt(Halt{nonlinear::Status::out_of_time}) : MaybeHalt();
  }

  /// Whether the solve returns right after the step that is being taken.
  bool is_last_step() const { return options.real_time && limit_reached(result.iterations + 1); }

  const nonlinear::Options& options;
  Horizon<Scalar>& horizon;
  Iterate<Scalar> iterate;
  NewtonSystem<Scalar> system;
  Tolerance<Scalar> tolerance;
  KktResiduals<Scalar> optimality;  // Of the iterate.
  nonlinear::Result result;
  Stopwatch clock;
  double step_started = 0;
  Index contradiction = -1;       // A stage whose constraints the last step could not meet.
  bool keeps_violations = false;  // The last step could not remove those within the tolerance.
  bool has_scaling = false, has_differentiated = false;
  bool linearized = false;  // The nodes hold derivatives.
  bool progressed = true;   // The last step gained more than rounding.
};

}  // namespace proxlq::detail::nlp
