// Whether the KKT conditions hold to the tolerance in the user's own units. A residual may exceed it only where its own
// terms are so large that it is their rounding. The test reads no scale, so no choice of scales can make it pass.
#pragma once

#include <cmath>

#include "proxlq/detail/nlp/horizon.hpp"

namespace proxlq::detail::nlp {

template <class Scalar>
class PlainTest {
 public:
  /// A gradient that `is_stuck` has shown that it cannot fall, and may keep more of its terms.
  PlainTest(Horizon<Scalar>& horizon, Scalar tolerance, bool is_stuck)
      : horizon_(horizon), tolerance_(tolerance), of_gradient_(is_stuck ? epsilon_power<Scalar>(3) : kResolution) {}

  /// The iterate has its derivatives.
  bool passes() const {
    for (Index t = 0; t < horizon_.size(); ++t) {
      if (!equalities_hold(t) || !limits_hold(t) || !is_stationary(t)) return false;
    }
    return true;
  }

 private:
  /// Terms count once they are above the inverse of this.
  static constexpr Scalar kResolution = kSqrtEpsilon<Scalar>;

  bool is_small(Scalar residual, Scalar terms, Scalar resolution = kResolution) const {
    return std::abs(residual) <= tolerance_ * larger<Scalar>(1, resolution * terms);
  }

  Scalar size(Index t, Index i) const {
    return horizon_[t].is_plain(i) ? std::abs(horizon_[t].entry(horizon_[t].now, i)) : 1;
  }

  /// What row k of a Jacobian makes of the variables' magnitudes.
  Scalar terms_of(Index t, const Matrix<Scalar>& in_x, const Matrix<Scalar>& in_u, Index k) const {
    Scalar sum = 0;
    for (Index j = 0; j < in_x.cols(); ++j) sum += std::abs(in_x(k, j)) * size(t, j);
    for (Index j = 0; j < in_u.cols(); ++j) sum += std::abs(in_u(k, j)) * size(t, in_x.cols() + j);
    return sum;
  }

  bool equalities_hold(Index t) const {
    const StageShape& at = horizon_.at(t);
    const Stage<Scalar>& lq = horizon_.lq(t);
    const Scalar* const violation = horizon_[NlpVector::violation];
    for (Index k = 0; k < at.nc; ++k) {
      if (!is_small(violation[at.multiplier() + k], terms_of(t, lq.C, lq.D, k))) return false;
    }
    for (Index k = 0; k < at.next; ++k) {
      const Scalar of_next = at.implicit ? terms_of(t + 1, lq.E, {}, k) : size(t + 1, k);
      if (!is_small(violation[at.end() + k], terms_of(t, lq.A, lq.B, k) + of_next)) return false;
    }
    return true;
  }

  bool limits_hold(Index t) const {
    const Node<Scalar>& node = horizon_[t];
    const nonlinear::Derivatives<Scalar>& d = node.linear.derivatives;
    for (const Row<Scalar>& row : node.rows) {
      const Index k = row.index - node.shape.equalities;
      const Scalar terms = std::abs(row.limit) + (row.index < node.first_bound() ? terms_of(t, d.Gx, d.Gu, k) : 0);
      const Scalar forces = std::abs(row.multiplier) + row.soft.quadratic * terms;
      if (!is_small(row.violation(), terms) || !is_small(larger<Scalar>(row.surplus(), 0), forces)) return false;
      if (!is_small(row.idle_force(), forces) && !is_small(row.value, terms)) return false;
    }
    return true;
  }

  static Scalar weighed(const Matrix<Scalar>& M, Index j, const Scalar* weights) {
    Scalar sum = 0;
    for (Index k = 0; k < M.rows(); ++k) sum += std::abs(M(k, j) * weights[k]);
    return sum;
  }

  bool is_stationary(Index t) const {
    const Node<Scalar>& node = horizon_[t];
    const nonlinear::Derivatives<Scalar>& d = node.linear.derivatives;
    const Stage<Scalar>& lq = horizon_.lq(t);
    const Scalar *const y = node.now.multiplier.data(), *const costate = horizon_.next_costate(t).data();
    for (Index i = 0; i < node.nx + node.shape.nu; ++i) {
      const Scalar slope = horizon_[NlpVector::slope][horizon_.at(t).x() + i];
      const Scalar gradient = slope + horizon_[NlpVector::pull][horizon_.at(t).x() + i];
      if (is_small(gradient, 0)) continue;
      const bool is_state = i < node.nx;
      const Index j = is_state ? i : i - node.nx;
      Scalar terms = std::abs(slope) + weighed(is_state ? lq.A : lq.B, j, costate) +
                     weighed(is_state ? lq.C : lq.D, j, y) +
                     weighed(is_state ? d.Gx : d.Gu, j, y + node.shape.equalities);
      if (is_state) terms += terms_of(t, d.Q, d.S, j);
      if (is_state && t > 0) terms += weighed(horizon_.lq(t - 1).E, j, node.now.costate.data());
      for (Index k = 0; k < node.nx + node.shape.nu && !is_state; ++k)
        terms += std::abs(k < node.nx ? d.S(k, j) : d.R(k - node.nx, j)) * size(t, k);
      if (!is_small(gradient, terms, of_gradient_)) return false;
    }
    return true;
  }

  Horizon<Scalar>& horizon_;
  Scalar tolerance_, of_gradient_;
};

}  // namespace proxlq::detail::nlp
