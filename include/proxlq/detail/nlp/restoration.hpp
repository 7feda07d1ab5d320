// Feasibility restoration: damped Newton steps on the problem of elastic.hpp, with Armijo's rule, while its mu falls.
// They reach any violation that the filter asks for, or a point where no small move lowers it.
//
// The steps are Gauss-Newton ones for as long as that lowers the squares quickly (Fletcher and Xu, 1987).
#pragma once

#include <cmath>
#include <utility>

#include "proxlq/detail/nlp/barrier.hpp"
#include "proxlq/detail/nlp/context.hpp"
#include "proxlq/detail/nlp/inertia.hpp"
#include "proxlq/detail/nlp/step_rules.hpp"

namespace proxlq::detail::nlp {

template <class Scalar>
class Restoration {
 public:
  Restoration(Context<Scalar>& context, BarrierProblem<Scalar>& barrier) : context_(context), barrier_(barrier) {}

  /// The iterate must be the last point differentiated.
  void start() {
    barrier_.set_form(true);
    measure();
    set_mu(kFirstGap * here_.squares * context_.system.cost_scale / slacks());
    barrier_.centre_multipliers();
    inertia_ = {};
    caution_ = 1, accuracy_ = kAccuracy;
    gauss_newton_ = true;
  }

  /// Takes one step. The status `infeasible` says that there is none to take.
  MaybeHalt step() {
    measure();
    for (bool exact = false;;) {
      if (!gauss_newton_ && !std::exchange(exact, true)) {
        if (const MaybeHalt ending = context_.update_curvature(0)) return ending;
      }
      barrier_.assemble(exact && context_.wants_curvature());
      const Scalar least = kDamping * smaller<Scalar>(here_.squares, 1);
      if (!inertia_.factor(context_.system, caution_ * least, true, context_.result.sweeps)) return kStalled;
      const Direction<Scalar> direction = barrier_.read_step();
      context_.clock.lap(context_.result.time.lq);
      const Scalar slope = direction.squares + relative_mu() * direction.barrier;

      // What the step would promise, at most, without the extra damping; and what the barrier holds back.
      const Scalar proximity = relative_mu() * barrier_.elastic.least_proximity_weight();
      const Scalar promise = -slope * (proximity + inertia_.damping()) / (proximity + least);
      const Scalar gap = slacks() * relative_mu();
      if (promise + gap <= kStationary * here_.squares) {
        if (exact) return infeasible();
        gauss_newton_ = false;
      } else if (promise > std::exchange(accuracy_, kAccuracy) * gap) {
        return search(direction, slope);
      } else if (gap > 0 && std::isfinite(gap) && here_.squares > 0) {
        set_mu(kBarrierDecay<Scalar> * barrier_.mu());
      } else {
        return kStalled;
      }
    }
  }

 private:
  /// The barrier's gap starts at this share of the squares. It falls once a step promises less than a share of it.
  static constexpr Scalar kFirstGap = Scalar(0.1), kAccuracy = Scalar(0.01);
  /// A step that changes the squares by less than this share has only served the barrier, which then needs less care.
  static constexpr Scalar kIdle = Scalar(0.01), kIdleAccuracy = 10;
  /// Levenberg and Marquardt's damping, as a multiple of the squares (Yamashita and Fukushima, 2001).
  static constexpr Scalar kDamping = Scalar(1e-3), kCautionGrowth = 16;
  /// Shares of the squares: what further steps must promise, and what a Gauss-Newton step must gain.
  static constexpr Scalar kStationary = epsilon_power<Scalar>(2), kQuick = Scalar(0.02);

  Scalar slacks() const { return larger<Scalar>(barrier_.count(), 1); }
  Scalar relative_mu() const { return barrier_.mu() / context_.system.cost_scale; }
  Scalar merit(const Measure<Scalar>& at) const { return at.squares + relative_mu() * at.barrier; }

  void set_mu(Scalar mu) {
    barrier_.set_mu(mu);
    here_ = barrier_.measure_iterate();
  }

  void measure() {
    context_.horizon.for_each([&](Index t) { barrier_.elastic.follow_violations(t, context_.system.cost_scale); });
    context_.iterate.reweigh();
    here_ = barrier_.measure_iterate();
  }

  MaybeHalt search(const Direction<Scalar>& direction, Scalar slope) {
    barrier_.non_finite_stage = -1;
    const Scalar longest = barrier_.longest(direction.crossings);
    for (Scalar length = longest; length * -slope > kMeritNoise<Scalar> * here_.squares; length /= 2) {
      const std::optional<Measure<Scalar>> trial = barrier_.try_length(length);
      if (!trial || !(merit(*trial) <= merit(here_) + kArmijo<Scalar> * length * slope)) continue;
      barrier_.accept(length, direction);
      gauss_newton_ = merit(here_) - merit(*trial) > kQuick * here_.squares * longest;
      accuracy_ = std::abs(here_.squares - trial->squares) < kIdle * here_.squares ? kIdleAccuracy : kAccuracy;
      caution_ = length == longest ? larger<Scalar>(caution_ / kCautionDecay<Scalar>, 1)
                                   : caution_ * smaller(longest / length, kCautionGrowth);
      context_.result.step = length;
      return {};
    }
    if (barrier_.non_finite_stage >= 0) return not_finite(NotFinite::ahead, barrier_.non_finite_stage);
    return kStalled;
  }

  Context<Scalar>& context_;
  BarrierProblem<Scalar>& barrier_;
  InertiaCorrection<Scalar> inertia_;
  Measure<Scalar> here_;
  bool gauss_newton_ = true;
  Scalar accuracy_ = kAccuracy;
  Scalar caution_ = 1;  // The factor on the damping. It grows while steps have to be cut.
};

}  // namespace proxlq::detail::nlp
