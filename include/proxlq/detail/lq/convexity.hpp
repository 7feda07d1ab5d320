// What the stages' own Hessians prove about a problem whose factorization failed. Where weights lie many orders apart,
// rounding can give a convex problem a negative or zero pivot.
#pragma once

#include "proxlq/detail/riccati/recursion.hpp"

namespace proxlq::detail {

/// The inertia of [Q S; S' R] with its shifts, or of R alone. The diagonal is first raised by the share `margin`.
template <class Scalar>
Inertia hessian_inertia(const System<Scalar>& system, Workspace<Scalar>& work, Index t, bool with_states,
                        Scalar margin = 0) {
  const Algebra<Scalar> algebra(system.kernels, work.lookahead());
  const Stage<Scalar>& data = system.problem.stages[static_cast<std::size_t>(t)];
  const StageShape& at = system.shape[t];
  const Index nx = with_states ? at.nx : 0;
  const Ldlt<Scalar> ldlt(algebra, work.matrix(ScratchMatrix::system, 0, 0).data, nx + at.nu);
  const View<Scalar> H = ldlt.matrix();
  algebra.copy(H.block(0, 0, nx, nx), view(data.Q));
  algebra.transpose(H.block(nx, 0, at.nu, nx), view(data.S));
  algebra.copy(H.block(nx, nx, at.nu, at.nu), view(data.R));
  system.mu.add_shifts(H, at.u() - nx);
  for (Index i = 0; i < H.rows; ++i) {
    H(i, i) += margin * std::abs(H(i, i));
    ldlt.scales()[i] = std::sqrt(std::abs(H(i, i)));
  }
  return ldlt.factor();
}

/// Whether x_t follows from the states and controls before it.
template <class Scalar>
bool is_determined(const System<Scalar>& system, Workspace<Scalar>& work, Index t) {
  if (t == 0) return system.fixed_start;
  const Matrix<Scalar>& E = system.problem.stages[static_cast<std::size_t>(t - 1)].E;
  return E.size() == 0 || Link<Scalar>::is_invertible({system.kernels, work.lookahead()}, work, view(E));
}

/// `not_convex` needs a stage whose Hessian is indefinite by more than the rounding of its entries. `singular` needs
/// that too, or else a direction that the weights may leave free: of the controls, or of a state that they do not
/// determine.
template <class Scalar>
PROXLQ_COLD Outcome checked_against_weights(const System<Scalar>& system, Workspace<Scalar>& work, Outcome outcome) {
  if (outcome.status != Status::not_convex && outcome.status != Status::singular) return outcome;
  const Index stages = system.shape.horizon() + 1;
  bool strict = true;
  for (Index step = 0; step < stages; ++step) {
    const Index t = (larger<Index>(outcome.stage, 0) + step) % stages;  // the cause is seldom far behind
    const Inertia whole = hessian_inertia(system, work, t, true);
    if (!whole.finite) return outcome;
    const Scalar rounding = 8 * kEpsilon<Scalar> * static_cast<Scalar>(system.shape[t].nx + system.shape[t].nu);
    if (whole.negative > 0 && hessian_inertia(system, work, t, true, rounding).negative > 0) return outcome;
    const bool definite = whole.zero == 0 && whole.negative == 0;
    strict =
        strict && (definite || (is_determined(system, work, t) && hessian_inertia(system, work, t, false).zero == 0));
  }
  return {strict ? Status::inaccurate : Status::singular, outcome.stage};
}

}  // namespace proxlq::detail
