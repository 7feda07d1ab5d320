// The barrier problem over the whole horizon: its Newton steps, and the points along them.
//
// It has two forms. One minimises the cost subject to the constraints. The other is that of elastic.hpp.
#pragma once

#include <cmath>
#include <optional>

#include "proxlq/detail/nlp/elastic.hpp"
#include "proxlq/detail/nlp/iterate.hpp"
#include "proxlq/detail/nlp/newton_system.hpp"
#include "proxlq/detail/nlp/slacks.hpp"

namespace proxlq::detail::nlp {

template <class Scalar>
struct Quotient {
  Scalar above = 0, below = 0;

  Quotient& operator+=(const Quotient& other) {
    above += other.above, below += other.below;
    return *this;
  }
};

template <class Scalar>
class BarrierProblem {
 public:
  /// No equality gets a proximal parameter above `most_proximal`.
  BarrierProblem(Iterate<Scalar>& iterate, NewtonSystem<Scalar>& system, Scalar most_proximal)
      : elastic(iterate.horizon()),
        iterate_(iterate),
        horizon_(iterate.horizon()),
        system_(system),
        most_proximal_(most_proximal) {}

  Elastic<Scalar> elastic;
  Index non_finite_stage = -1;  // At a trial point.

  Scalar mu() const { return mu_; }

  /// The iterate is to be measured again.
  void set_mu(Scalar mu) {
    mu_ = mu;
    horizon_.for_each([&](Index t) {
      for (Row<Scalar>& row : horizon_[t].rows) slacks(row).renew();
    });
  }

  /// Gives the rows their slacks. The iterate must be inside its bounds.
  void start() {
    count_ = 0;
    horizon_.for_each_row([&](Row<Scalar>& row) {
      slacks(row).start();
      count_ += row.is_equality() ? 0 : 1;
    });
  }

  /// Chooses the form. To be called again when the scales change.
  void set_form(bool restoring) {
    restoring_ = restoring;
    stiff_ = {kStiff<Scalar> / system_.cost_scale, 0, most_proximal_};
    of_rows_ = restoring ? Proximity<Scalar>{1 / system_.cost_scale} : stiff_;
    system_.set_proximal_terms(of_rows_);
  }

  /// Puts the limits' multipliers on the central path, and zeroes the others.
  void centre_multipliers() {
    iterate_.forget_multipliers();
    horizon_.for_each_row([&](Row<Scalar>& row) {
      if (!is_ignored(row)) slacks(row).centre();
    });
  }

  /// Writes the Newton system.
  void assemble(bool with_curvature) {
    horizon_.for_each([&](Index t) {
      aim_at_iterate(t);
      system_.write_hessian(t, cost_weight(), with_curvature && !(restoring_ && horizon_.at(t).implicit));
      if (restoring_ && with_curvature) system_.add_untied_curvature(t);
      write_rhs(t);
      for_each_proximity_term(t, horizon_[t].now, [&](Index i, Scalar penalty_weight, Scalar stretch) {
        horizon_.kkt().diagonal()[i] += mu_ * penalty_weight;
        horizon_[NlpVector::rhs][i] += mu_ * penalty_weight * stretch;
      });
    });
  }

  /// Changes its right-hand side, so that the step also cancels what the last trial, of this length, left violated.
  void aim_at_trial(Scalar length) {
    horizon_.for_each([&](Index t) {
      const StageShape& at = horizon_.at(t);
      Scalar* const target = horizon_[NlpVector::target];
      for (Index i = at.multiplier(); i < at.end() + at.next; ++i) {
        target[i] = length * target[i] + horizon_[NlpVector::trial_violation][i];
      }
      for (Row<Scalar>& row : horizon_[t].rows) row.target = length * row.target + slacks(row).stepped_residual(length);
      linearize_rows(t), write_rhs(t);
    });
  }

  /// Undoes that.
  void aim_at_iterate() {
    horizon_.for_each([&](Index t) { aim_at_iterate(t), write_rhs(t); });
  }

  /// Completes the LQ solution to a step.
  Direction<Scalar> read_step() {
    return horizon_.sum([&](Index t) {
      const StageShape& at = horizon_.at(t);
      const Scalar *step = horizon_[NlpVector::step], *scale = horizon_[NlpVector::scale],
                   *root = horizon_[NlpVector::root_mu];
      Direction<Scalar> part;
      system_.read_step(t);
      for (Index i = at.x(); i < at.multiplier(); ++i) {
        part.cost += horizon_[NlpVector::slope][i] * step[i];
        part.size = larger(part.size, std::abs(step[i]) / scale[i]);
      }
      for_each_proximity_term(t, horizon_[t].now, [&](Index i, Scalar penalty_weight, Scalar stretch) {
        part.barrier += penalty_weight * stretch * step[i];
      });
      const Index proximal_end = at.end() + (at.implicit ? at.next : 0);
      for (Index i = at.multiplier(); i < proximal_end; ++i)
        part.left_over += root[i] * root[i] * std::abs(step[i]) / scale[i];
      for (Index i = at.multiplier(); i < at.end() + at.next && restoring_; ++i) {
        part.squares += horizon_[NlpVector::violation][i] * step[i] / system_.cost_scale;
      }
      for (Row<Scalar>& row : horizon_[t].rows) {
        if (is_ignored(row)) row.slack_change = row.soft_change = 0;
        if (!is_ignored(row)) slacks(row).read_step(compliance(row), part);
      }
      return part;
    });
  }

  /// The longest share of a step that keeps a fraction of the distance to the boundary.
  Scalar longest(Scalar crossings) const {
    const Scalar reach = 1 - kept();
    return crossings > reach ? reach / guarded(crossings) : 1;
  }

  /// Evaluates the point at this length. It is empty if a stage is not finite there, and `non_finite_stage` tells
  /// which.
  std::optional<Measure<Scalar>> try_length(Scalar length) {
    iterate_.place(length, Confined::all, kept() / 2);
    const Index stage = iterate_.evaluate_trial();
    if (stage < 0) return measure(length, NlpVector::trial_violation);
    non_finite_stage = stage;
    return {};
  }

  /// The iterate must be the last point evaluated.
  Measure<Scalar> measure_iterate() {
    const Measure<Scalar> here = measure(0, NlpVector::violation);
    horizon_.for_each([&](Index t) {
      for (Row<Scalar>& row : horizon_[t].rows) row.slack = row.trial_slack, row.soft_slack = row.trial_soft_slack;
    });
    return here;
  }

  /// The same as the problem with the cost would see it under another mu. It leaves the slacks alone.
  Measure<Scalar> measure_for_cost(Scalar mu) const {
    BarrierProblem other = *this;
    other.restoring_ = false;
    other.mu_ = mu;
    return other.measure(0, NlpVector::violation);
  }

  /// The curvature along the step to the last trial, in the problem's scales, of the stages whose Hessians lack theirs.
  /// It shows in how far their constraints are from linear.
  Scalar missing_curvature(Scalar length) {
    const Quotient<Scalar> total = horizon_.sum([&](Index t) {
      const StageShape& at = horizon_.at(t);
      const Scalar* step = horizon_[NlpVector::step];
      Quotient<Scalar> part;
      if (horizon_[t].curvature.is_held()) return part;
      for (Index i = at.x(); i < at.multiplier(); ++i)
        part.below += std::pow(length * step[i] / horizon_[NlpVector::scale][i], 2);
      for (Index k = 0, i = at.multiplier(); k < at.nc + at.next; ++k, ++i) {
        const Scalar y = k < at.nc ? horizon_[t].now.multiplier[k] : horizon_.next_costate(t)[k - at.nc];
        const Scalar linear = horizon_[NlpVector::violation][i] - length * horizon_[NlpVector::target][i];
        part.above += 2 * (y + length * step[i]) * (horizon_[NlpVector::trial_violation][i] - linear);
      }
      for (const Row<Scalar>& row : horizon_[t].rows) {
        if (!row.confines()) part.above += 2 * row.multiplier * (row.trial - row.value - length * row.change);
      }
      return part;
    });
    return ratio_or_zero(total.above, total.below * system_.cost_scale);
  }

  /// Makes the last trial the iterate.
  void accept(Scalar length, const Direction<Scalar>& direction) {
    const Scalar dual_length = longest(direction.dual_crossings);
    iterate_.adopt_trial([&](Index t) {
      iterate_.follow_step(t, length);
      for (Row<Scalar>& row : horizon_[t].rows) {
        slacks(row).accept(length, dual_length);
        if (is_ignored(row)) row.multiplier = 0;
      }
    });
  }

  Centrality<Scalar> centrality() {
    return horizon_.sum([&](Index t) {
      Centrality<Scalar> part;
      for (Row<Scalar>& row : horizon_[t].rows) {
        part += {slacks(row).off_centre(), std::abs(slacks(row).residual()) / row.scale};
      }
      return part;
    });
  }

  /// The number of slacks.
  Scalar count() const { return count_; }

 private:
  /// A step keeps the relative mu of each distance to a boundary, but never has to keep more than this.
  static constexpr Scalar kLargestFraction = Scalar(0.01);

  Slacks<Scalar> slacks(Row<Scalar>& row) const { return {row, mu_, capped_relative_mu()}; }
  Scalar capped_relative_mu() const { return smaller(mu_ / system_.cost_scale, kLargestFraction); }
  Scalar kept() const { return larger(capped_relative_mu(), kSqrtEpsilon<Scalar>); }
  Scalar cost_weight() const { return restoring_ ? 0 : 1; }

  template <class Point, class Visit>
  void for_each_proximity_term(Index t, const Point& point, const Visit& visit) const {
    if (restoring_) elastic.for_each_proximity_term(t, point, visit);
  }

  bool is_ignored(const Row<Scalar>& row) const { return restoring_ && row.kind == RowKind::soft; }

  Scalar compliance(const Row<Scalar>& row) const {
    if (restoring_ && !row.confines()) return of_rows_(row.elasticity);
    return row.is_equality() ? stiff_(row.scale) : 0;
  }

  void aim_at_iterate(Index t) {
    const StageShape& at = horizon_.at(t);
    std::copy_n(horizon_[NlpVector::violation] + at.multiplier(), at.nc + at.next,
                horizon_[NlpVector::target] + at.multiplier());
    for (Row<Scalar>& row : horizon_[t].rows) {
      row.target = slacks(row).residual();
      if (restoring_ && !row.confines()) row.target -= compliance(row) * row.multiplier;
    }
    linearize_rows(t);
  }

  void linearize_rows(Index t) {
    for (Row<Scalar>& row : horizon_[t].rows) {
      if (is_ignored(row)) row.weight = row.offset = 0;
      if (!is_ignored(row)) slacks(row).linearize(compliance(row));
    }
  }

  void write_rhs(Index t) { system_.write_rhs(t, cost_weight(), restoring_ ? nullptr : horizon_[NlpVector::target]); }

  Measure<Scalar> measure(Scalar length, NlpVector violations) {
    return horizon_.sum([&](Index t) {
      Node<Scalar>& node = horizon_[t];
      const StageShape& at = horizon_.at(t);
      const Scalar *violation = horizon_[violations], *scale = horizon_[NlpVector::scale];
      Measure<Scalar> part;
      part.cost = node.trial.values.cost, part.magnitude = std::abs(part.cost);
      for (Index i = at.multiplier(); i < at.end(); ++i) part.add_constraint(violation[i], scale[i], scale[i]);
      for (Index i = at.end(); i < at.end() + at.next; ++i)
        part.add_constraint(violation[i], scale[i], restoring_ ? horizon_[NlpVector::elasticity][i] : scale[i]);
      for_each_proximity_term(t, node.trial, [&](Index /*i*/, Scalar penalty_weight, Scalar stretch) {
        part.barrier += penalty_weight * stretch * stretch / 2;
      });
      Logarithms<Scalar> logarithms;
      for (Row<Scalar>& row : node.rows) {
        if (!is_ignored(row)) slacks(row).try_length(length, part, logarithms);
        if (is_ignored(row)) slacks(row).follow_value();
      }
      part.barrier -= logarithms.sum();
      return part;
    });
  }

  Iterate<Scalar>& iterate_;
  Horizon<Scalar>& horizon_;
  NewtonSystem<Scalar>& system_;
  Scalar most_proximal_;
  Proximity<Scalar> stiff_, of_rows_;
  Scalar mu_ = 0;
  Scalar count_ = 0;
  bool restoring_ = false;
};

}  // namespace proxlq::detail::nlp
