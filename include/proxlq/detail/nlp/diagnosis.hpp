// Why a solve cannot go on.
#pragma once

#include <cmath>
#include <string_view>

#include "proxlq/detail/models/inner_call.hpp"
#include "proxlq/detail/nlp/context.hpp"

namespace proxlq::detail::nlp {

template <class Scalar>
class Diagnosis {
 public:
  /// The context holds the derivatives and the optimality of the iterate.
  explicit Diagnosis(Context<Scalar>& context) : context_(context), horizon_(context.horizon) {}

  /// What a stall, or a violation that will not fall, comes down to.
  Halt explain(Halt halt) {
    const KktResiduals<Scalar>& now = context_.optimality;
    const bool infeasible = halt.status == nonlinear::Status::infeasible && now.relative_primal > kRounding;
    if (!infeasible && context_.holds_as_given(true)) return {nonlinear::Status::converged};
    if (!follows_derivatives()) return stalled(Stall::derivatives);
    if (infeasible) return halt;
    const Scalar cost = larger(context_.system.cost_scale, std::abs(now.cost));
    const bool settled = larger(now.relative_primal * cost, now.relative_gradient) <= kRounding * cost;
    return stalled(settled ? Stall::rounding : Stall::degenerate);
  }

 private:
  /// A relative residual below this may be the models' own rounding.
  static constexpr Scalar kRounding = kSqrtEpsilon<Scalar>;

  /// Compares the Lagrangian's slope along one small move with a central difference of its values.
  bool follows_derivatives() {
    Scalar slope = 0, terms = 0;
    Scalar* const step = horizon_[NlpVector::step];
    for (Index t = 0; t < horizon_.size(); ++t) {
      const Node<Scalar>& node = horizon_[t];
      const Index first = horizon_.at(t).x(), end = horizon_.at(t).multiplier();
      for (Index i = first; i < end; ++i) {
        const Scalar size = central_step<Scalar>() * horizon_[NlpVector::scale][i];
        step[i] = node.is_given(i - first) ? 0 : std::sin(static_cast<Scalar>(i)) * size;
      }
      for (const Row<Scalar>& row : node.rows) {
        const Index i = first + row.index - node.first_bound();
        if (row.confines() && std::abs(step[i]) > -row.value) step[i] = 0;
      }
      for (Index i = first; i < end; ++i) {
        slope += (horizon_[NlpVector::slope][i] + horizon_[NlpVector::pull][i]) * step[i];
        terms = larger(terms, (std::abs(horizon_[NlpVector::slope][i]) + std::abs(horizon_[NlpVector::pull][i])) *
                                  std::abs(step[i]));
      }
    }
    const Scalar measured = (lagrangian_at(1) - lagrangian_at(-1)) / 2;
    const Scalar cost =
        larger({context_.system.cost_scale, std::abs(context_.optimality.cost), context_.optimality.multipliers});
    return !(std::abs(measured - slope) >
             terms / 100 + larger(1000 * kEpsilon<Scalar>, central_step<Scalar>() / 1000) * cost);
  }

  /// Less its value at the iterate.
  Scalar lagrangian_at(Scalar length) {
    context_.iterate.place(length, Confined::all);
    context_.iterate.evaluate_trial();
    Scalar sum = 0;
    for (Index t = 0; t < horizon_.size(); ++t) {
      const Node<Scalar>& node = horizon_[t];
      const StageShape& at = horizon_.at(t);
      sum += node.trial.values.cost - node.now.cost;
      for (Index k = 0, i = at.multiplier(); k < at.nc + at.next; ++k, ++i) {
        const Scalar y = k < at.nc ? node.now.multiplier[k] : horizon_.next_costate(t)[k - at.nc];
        sum += y * (horizon_[NlpVector::trial_violation][i] - horizon_[NlpVector::violation][i]);
      }
      for (const Row<Scalar>& row : node.rows) sum += row.multiplier * (row.trial - row.value);
    }
    return sum;
  }

  Context<Scalar>& context_;
  Horizon<Scalar>& horizon_;
};

/// An integrator that cannot be trusted is a warning, and the cause of a stall.
template <class Scalar>
void review_integrators(Horizon<Scalar>& horizon, const nonlinear::Trajectory<Scalar>& answer,
                        nonlinear::Result& result) {
  for (std::size_t t = 0; t < answer.x.size(); ++t) {
    Node<Scalar>& node = horizon[static_cast<Index>(t)];
    const Vector<Scalar>& u = t < answer.u.size() ? answer.u[t] : node.now.u;
    try {
      if (!is_finite(answer.x[t], u)) continue;
      const char* const warning =
          Integrators::warning_of<Scalar>(*node.model, {answer.x[t], u, node.trial.next}, *node.scratch);
      const bool is_idle = warning == nullptr || (result && std::string_view(warning) == kUnsolvedCollocation);
      if (result.warning == nullptr && !is_idle) result.warning = warning;
    } catch (const ResizedOutput& error) {
      misuse("stage %td: %s", t, error.what());
    }
  }
  if (result.warning != nullptr && result.status == nonlinear::Status::stalled) result.cause = result.warning;
}

}  // namespace proxlq::detail::nlp
