// The length of a step, by backtracking on the augmented Lagrangian of Gill, Murray, Saunders and Wright (1992):
//
//   merit(a) = the objective + (y + a dy)' c + weight / 2 |c|^2,
//
// where c are the constraints whose linearizations the step meets exactly. `weight` is kept near the least value for
// which the slope at 0 is below -d'H d / 2, where d is the step and H its Hessian. Near a solution, whole steps pass.
#pragma once

#include <cmath>

#include "proxlq/detail/nlp/context.hpp"
#include "proxlq/detail/nlp/step_rules.hpp"

namespace proxlq::detail::nlp {

template <class Scalar>
struct MeritTerms {
  Scalar value = 0;           // All but the penalty on c.
  Scalar squared_defect = 0;  // |c|^2, in its scales.
  // At the iterate only:
  Scalar magnitude = 0;  // What the rounding error of `value` is relative to.
  Scalar descent = 0;    // The slope of `value`, with y held fixed.
  Scalar coupling = 0;   // dy' c

  /// One entry of c, at this length.
  void add_constraint(Scalar c, Scalar scale, Scalar y, Scalar dy, Scalar length) {
    value += (y + length * dy) * c, squared_defect += (c / scale) * (c / scale);
    magnitude += std::abs(y) * scale, descent -= y * c, coupling += dy * c;
  }

  MeritTerms& operator+=(const MeritTerms& other) {
    value += other.value, squared_defect += other.squared_defect;
    magnitude += other.magnitude, descent += other.descent, coupling += other.coupling;
    return *this;
  }
};

/// The cost and the defects are its own terms. A method adds those of the equalities and the rows, in
/// `void add_merit(Index t, Scalar length, MeritTerms<Scalar>&)`, where the length 0 stands for the iterate.
template <class Scalar>
class MeritSearch {
 public:
  explicit MeritSearch(Context<Scalar>& context) : context_(context), horizon_(context.horizon) {}

  /// Studies a new step, and returns the slope of the merit. Evaluates no model.
  template <class Method>
  Scalar prepare(const Method& method) {
    start_ = terms(method, 0);
    const Scalar curvature = start_.coupling - start_.descent, both = start_.descent + start_.coupling;
    const Scalar needed = ratio_or_zero(curvature > 0 ? both + curvature / 2 : 2 * both, start_.squared_defect);
    // With less, a walking robot's defects grow after a push, and its next steps are cut.
    const Scalar least = context_.system.cost_scale / kScaleMargin<Scalar> / static_cast<Scalar>(horizon_.size());
    weight_ = larger({2 * needed, weight_ / 2, least});
    return slope_ = both - weight_ * start_.squared_defect;
  }

  /// Shortens the step until the merit falls, and returns that length, or 0 if it would be below `least`. The nodes
  /// hold the values there.
  template <class Method>
  Scalar search(const Method& method, Scalar length, Scalar least, Confined confined) {
    const Scalar noise = kMeritNoise<Scalar> * start_.magnitude;
    while (length > least) {
      context_.iterate.place(length, confined);
      if (context_.iterate.evaluate_trial() >= 0) {
        length *= kShortest;
        continue;
      }
      const MeritTerms<Scalar> end = terms(method, length);
      const Scalar change = (end.value - start_.value) + weight_ / 2 * (end.squared_defect - start_.squared_defect);
      const Scalar linear = length * slope_;
      if (change <= kArmijo<Scalar> * linear + noise) return length;
      const Scalar parabola = -linear / (2 * (change - linear));
      length *= parabola > kShortest ? smaller(parabola, Scalar(0.5)) : kShortest;
    }
    return 0;
  }

 private:
  /// A parabola through a wild value would cut the step to nothing, so it is cut to no less than this share.
  static constexpr Scalar kShortest = Scalar(0.2);

  template <class Method>
  MeritTerms<Scalar> terms(const Method& method, Scalar length) const {
    const Scalar* const violation = horizon_[length > 0 ? NlpVector::trial_violation : NlpVector::violation];
    const Scalar *const scale = horizon_[NlpVector::scale], *const step = horizon_[NlpVector::step];
    return horizon_.sum([&](Index t) {
      const StageShape& at = horizon_.at(t);
      const Scalar cost = length > 0 ? horizon_[t].trial.values.cost : horizon_[t].now.cost;
      MeritTerms<Scalar> part{cost, 0, std::abs(cost)};
      for (Index k = 0, i = at.end(); k < at.next; ++k, ++i)
        part.add_constraint(violation[i], scale[i], horizon_.next_costate(t)[k], step[i], length);
      for (Index i = at.x(); i < at.multiplier(); ++i) part.descent += horizon_[NlpVector::slope][i] * step[i];
      method.add_merit(t, length, part);
      return part;
    });
  }

  Context<Scalar>& context_;
  Horizon<Scalar>& horizon_;
  MeritTerms<Scalar> start_;
  Scalar weight_ = 0, slope_ = 0;
};

}  // namespace proxlq::detail::nlp
