// One row of the proximal augmented Lagrangian, centred on its multiplier y.
//
// With z = g + mu y, the row's force is z / mu for an equality, and max(z, 0) / mu for a limit. That of a soft limit
// rises less steeply once it has reached `linear`. The force is piecewise linear in g, and is the slope of `energy`.
#pragma once

#include "proxlq/detail/nlp/rows.hpp"

namespace proxlq::detail::nlp {

template <class Scalar>
class PenaltyTerm {
 public:
  PenaltyTerm(const Row<Scalar>& row, Scalar mu) : row_(row), mu_(mu) {}

  Scalar force(Scalar g) const {
    const Scalar z = g + mu_ * row_.multiplier;
    if (yields(z)) return (row_.soft.slope(z)) / (1 + row_.soft.quadratic * mu_);
    return pushes(z) ? z / mu_ : 0;
  }

  Scalar penalty_weight(Scalar g) const {
    const Scalar z = g + mu_ * row_.multiplier;
    if (yields(z)) return row_.soft.quadratic / (1 + row_.soft.quadratic * mu_);
    return pushes(z) ? 1 / mu_ : 0;
  }

  /// Up to a constant.
  Scalar energy(Scalar g) const {
    const Scalar y = row_.multiplier, z = g + mu_ * y;
    const Scalar soft_slack = yields(z) ? z - mu_ * force(g) : 0;
    const Scalar stretch = pushes(z) ? g - soft_slack : -mu_ * y;
    return row_.soft.cost(soft_slack) + stretch * (y + stretch / (2 * mu_));
  }

 private:
  bool pushes(Scalar z) const { return z > 0 || row_.is_equality(); }
  bool yields(Scalar z) const { return row_.kind == RowKind::soft && z > mu_ * row_.soft.linear; }

  const Row<Scalar>& row_;
  Scalar mu_;
};

}  // namespace proxlq::detail::nlp
