// Checks of a problem and of any solution to it. They need no solver, and allocate nothing.
#pragma once

#include "proxlq/detail/lq/check_values.hpp"
#include "proxlq/detail/lq/ignored_limits.hpp"
#include "proxlq/detail/lq/plain_residual.hpp"

namespace proxlq {

/// What `solve` checks before it starts. Throws for a block of the wrong size and for a Q or R that is not symmetric;
/// returns `not_finite` for a NaN or Inf.
template <class Scalar>
Result validate(const Problem<Scalar>& problem) {
  detail::check_sizes(problem);
  detail::check_symmetry(problem);
  detail::NonFiniteSearch search;
  search.look_at_all(problem);
  return search.result();
}

/// The largest magnitudes in the residual of the KKT conditions, in the problem's own units. NaN if any is.
template <class Scalar>
struct Residual {
  Scalar primal = 0;  ///< The dynamics, the constraints and the initial condition.
  Scalar dual = 0;    ///< The gradient of the Lagrangian.
};

/// The residual of the plain problem, or of the one regularised by `mu`. Reads the lower triangles of Q and R.
template <class Scalar>
Residual<Scalar> kkt_residual(const Problem<Scalar>& problem, const Solution<Scalar>& solution,
                              const Regularization<Scalar>& mu = {}) {
  detail::check_sizes(problem);
  detail::check_sizes(problem, solution);
  detail::check_regularization(problem, mu);
  Residual<Scalar> residual;
  for (std::size_t t = 0; t < problem.stages.size(); ++t) {
    detail::add_stage_residual(residual.primal, residual.dual, problem, solution, mu, t);
  }
  return residual;
}

/// The cost of the solution's states and controls. Reads the lower triangles of Q and R.
template <class Scalar>
Scalar cost(const Problem<Scalar>& problem, const Solution<Scalar>& solution) {
  detail::check_sizes(problem);
  detail::check_sizes(problem, solution);
  Scalar sum = 0;
  for (std::size_t t = 0; t < problem.stages.size(); ++t) {
    const Stage<Scalar>& s = problem.stages[t];
    const Vector<Scalar>& x = solution.x[t];
    for (Index i = 0; i < x.size(); ++i) sum += x[i] * (detail::symmetric_times(s.Q, i, x) / 2 + s.q[i]);
    for (Index i = 0; i < s.r.size(); ++i) {
      const Vector<Scalar>& u = solution.u[t];
      sum += u[i] * (detail::symmetric_times(s.R, i, u) / 2 + detail::column_times(s.S, i, x) + s.r[i]);
    }
  }
  return sum;
}

template <class Scalar>
PROXLQ_IGNORES_LIMITS("qp::Solver::solve checks them")
Result validate(const qp::Problem<Scalar>& problem) {
  return validate(static_cast<const Problem<Scalar>&>(problem));
}

template <class Scalar>
PROXLQ_IGNORES_LIMITS("read the residuals of a qp::Result")
Residual<Scalar> kkt_residual(const qp::Problem<Scalar>& problem, const Solution<Scalar>& solution,
                              const Regularization<Scalar>& mu = {}) {
  return kkt_residual(static_cast<const Problem<Scalar>&>(problem), solution, mu);
}

template <class Scalar>
PROXLQ_IGNORES_LIMITS("call qp::objective")
Scalar cost(const qp::Problem<Scalar>& problem, const Solution<Scalar>& solution) {
  return cost(static_cast<const Problem<Scalar>&>(problem), solution);
}

}  // namespace proxlq
