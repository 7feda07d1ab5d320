// How far the iterate is from a KKT point: in the user's units, and in the problem's own.
#pragma once

#include <cmath>

#include "proxlq/detail/nlp/horizon.hpp"

namespace proxlq::detail::nlp {

template <class Scalar>
struct KktResiduals {
  Scalar cost = 0;  // With that of the soft limits.
  Scalar primal = 0, gradient = 0, complementarity = 0;
  Index worst_stage = 0;  // Of `primal`.

  Scalar relative_primal = 0;    // In the constraints' scales.
  Scalar relative_gradient = 0;  // The gradient times the variable's scale: a cost.
  Scalar gap = 0;                // Multipliers times constraints: to first order, what the cost has yet to change by.
  Scalar limit_gap = 0;          // That of the limits, in magnitudes.
  Scalar multipliers = 0;        // The largest multiplier times its constraint's scale: a cost.
  Scalar outgrowth = 0;          // The largest variable, over its extent.

  Scalar dual() const { return larger(gradient, complementarity); }

  KktResiduals& operator+=(const KktResiduals& other) {
    if (other.primal > primal) worst_stage = other.worst_stage;
    cost += other.cost, gap += other.gap, limit_gap += other.limit_gap;
    for (Scalar KktResiduals::*field : {&KktResiduals::primal, &KktResiduals::gradient, &KktResiduals::complementarity,
                                        &KktResiduals::relative_primal, &KktResiduals::relative_gradient,
                                        &KktResiduals::multipliers, &KktResiduals::outgrowth}) {
      this->*field = larger(this->*field, other.*field);
    }
    return *this;
  }
};

/// What needs neither derivatives nor scales.
template <class Scalar>
struct PlainFigures {
  Scalar cost = 0, violation = 0;

  PlainFigures& operator+=(const PlainFigures& other) {
    cost += other.cost, violation = larger(violation, other.violation);
    return *this;
  }
};

template <class Scalar>
PlainFigures<Scalar> plain_figures(Horizon<Scalar>& horizon) {
  return horizon.sum([&](Index t) {
    const StageShape& at = horizon.at(t);
    PlainFigures<Scalar> part{horizon[t].now.cost};
    for (Index i = at.multiplier(); i < at.end() + at.next; ++i)
      part += {0, std::abs(horizon[NlpVector::violation][i])};
    for (const Row<Scalar>& row : horizon[t].rows)
      part += {row.kind == RowKind::soft && row.value > 0 ? row.soft.cost(row.value) : 0, row.violation()};
    return part;
  });
}

template <class Scalar>
class OptimalityMeter {
 public:
  explicit OptimalityMeter(Horizon<Scalar>& horizon) : horizon_(horizon) {}

  KktResiduals<Scalar> measure() const {
    return horizon_.sum([&](Index t) {
      KktResiduals<Scalar> part;
      part.cost = horizon_[t].now.cost, part.worst_stage = t;
      add_equalities(t, part);
      for (const Row<Scalar>& row : horizon_[t].rows) add_row(row, part);
      add_gradient(t, part);
      return part;
    });
  }

 private:
  static void raise(Scalar& largest, Scalar value) { largest = larger(largest, value); }

  static void add_violation(Scalar violation, Scalar scale, KktResiduals<Scalar>& part) {
    if (violation == 0) return;
    raise(part.primal, violation), raise(part.relative_primal, violation / scale);
  }

  void add_equalities(Index t, KktResiduals<Scalar>& part) const {
    const StageShape& at = horizon_.at(t);
    const Scalar *violation = horizon_[NlpVector::violation] + at.multiplier(),
                 *scale = horizon_[NlpVector::scale] + at.multiplier();
    const Scalar *of_equalities = horizon_[t].now.multiplier.data(), *costate = horizon_.next_costate(t).data();
    for (Index i = 0; i < at.nc + at.next; ++i) {
      const Scalar y = i < at.nc ? of_equalities[i] : costate[i - at.nc];
      add_violation(std::abs(violation[i]), scale[i], part);
      part.gap += y * violation[i];
      raise(part.multipliers, std::abs(y) * scale[i]);
    }
  }

  PROXLQ_INLINE static void add_row(const Row<Scalar>& row, KktResiduals<Scalar>& part) {
    const Scalar g = row.value, force = row.idle_force();
    add_violation(row.violation(), row.scale, part);
    if (row.kind == RowKind::soft && g > 0) part.cost += row.soft.cost(g);
    raise(part.complementarity, larger(row.surplus(), smaller(force, std::abs(g))));
    part.limit_gap += std::abs((row.is_equality() ? row.multiplier : force) * g);
  }

  void add_gradient(Index t, KktResiduals<Scalar>& part) const {
    const Node<Scalar>& node = horizon_[t];
    const Index first = horizon_.at(t).x();
    const Scalar *slope = horizon_[NlpVector::slope] + first, *pull = horizon_[NlpVector::pull] + first;
    const Scalar* scale = horizon_[NlpVector::scale] + first;
    for (Index i = 0; i < node.nx + node.shape.nu; ++i) {
      const Scalar gradient = std::abs(slope[i] + pull[i]);
      raise(part.gradient, gradient), raise(part.relative_gradient, gradient * scale[i]);
      if (node.is_plain(i))
        raise(part.outgrowth, std::abs(node.entry(node.now, i)) / horizon_[NlpVector::extent][first + i]);
    }
  }

  Horizon<Scalar>& horizon_;
};

/// The tests for convergence.
template <class Scalar>
struct Tolerance {
  Scalar value;

  /// The residuals leave the cost little to change by.
  bool leaves_cost_certain(const KktResiduals<Scalar>& now) const {
    return 2 * (std::abs(now.gap) + now.limit_gap) <= value * larger<Scalar>(1, std::abs(now.cost));
  }

  /// They are small in the problem's own scales, so that small numbers do not pass for an answer.
  bool holds_when_scaled(const KktResiduals<Scalar>& now, Scalar cost_scale) const {
    const Scalar cost = larger(cost_scale, std::abs(now.cost));
    return now.relative_primal <= kScaleMargin<Scalar> * value &&
           now.relative_gradient <= kScaleMargin<Scalar> * value * cost &&
           std::abs(now.gap) + now.limit_gap <= kScaleMargin<Scalar> * value * cost;
  }

  bool is_feasible(const KktResiduals<Scalar>& now) const {
    return now.primal <= value && now.relative_primal <= kScaleMargin<Scalar> * value;
  }

  bool is_stationary(const KktResiduals<Scalar>& now, Scalar cost_scale) const {
    return now.gradient <= value && now.relative_gradient <= value * cost_scale;
  }
};

}  // namespace proxlq::detail::nlp
