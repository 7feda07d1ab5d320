// Checks of a problem and of any solution to it. They need no solver, and allocate nothing.
#pragma once

#include <cmath>

#include "proxlq/detail/check_values.hpp"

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

namespace detail {

/// Entry i of M x, of M'x, and of M x for the symmetric matrix of M's lower triangle.
template <class Scalar>
Scalar row_times(const Matrix<Scalar>& M, Index i, const Vector<Scalar>& x) {
  Scalar sum = 0;
  for (Index j = 0; j < x.size(); ++j) sum += M(i, j) * x[j];
  return sum;
}

template <class Scalar>
Scalar column_times(const Matrix<Scalar>& M, Index i, const Vector<Scalar>& x) {
  Scalar sum = 0;
  for (Index j = 0; j < x.size(); ++j) sum += M(j, i) * x[j];
  return sum;
}

template <class Scalar>
Scalar symmetric_times(const Matrix<Scalar>& M, Index i, const Vector<Scalar>& x) {
  Scalar sum = 0;
  for (Index j = 0; j < x.size(); ++j) sum += (j < i ? M(i, j) : M(j, i)) * x[j];
  return sum;
}

template <class Scalar>
void keep_largest(Scalar& largest, Scalar value) {
  if (std::isnan(value) || std::abs(value) > largest) largest = std::abs(value);
}

template <class Scalar>
void add_stage_residual(Residual<Scalar>& residual, const Problem<Scalar>& problem, const Solution<Scalar>& z,
                        const Regularization<Scalar>& mu, std::size_t t) {
  const Vector<Scalar> none;
  const Stage<Scalar>& s = problem.stages[t];
  const bool terminal = t + 1 == problem.stages.size();
  const Vector<Scalar>& x = z.x[t];
  const Vector<Scalar>& u = terminal ? none : z.u[t];
  const Vector<Scalar>& nu = z.multiplier[t];
  const Vector<Scalar>& costate = z.costate[t];
  const Vector<Scalar>& next_costate = terminal ? none : z.costate[t + 1];
  const Matrix<Scalar>& E = t == 0 ? problem.G0 : problem.stages[t - 1].E;
  const bool is_explicit = t > 0 && E.size() == 0;
  for (Index i = 0; i < costate.size(); ++i) {
    Scalar row = is_explicit ? -x[i] : row_times(E, i, x);
    if (t > 0) {
      row += row_times(problem.stages[t - 1].A, i, z.x[t - 1]) + row_times(problem.stages[t - 1].B, i, z.u[t - 1]);
    }
    row += t > 0 ? problem.stages[t - 1].f[i] : problem.g0[i];
    keep_largest(residual.primal,
                 row - mu.dynamics * (costate[i] - (mu.centre != nullptr ? mu.centre->costate[t][i] : 0)));
  }
  for (Index i = 0; i < nu.size(); ++i) {
    const Scalar weight = mu.rows != nullptr ? (*mu.rows)[t][i] : mu.constraints;
    const Scalar row = row_times(s.C, i, x) + row_times(s.D, i, u) + s.h[i];
    keep_largest(residual.primal, row - weight * (nu[i] - (mu.centre != nullptr ? mu.centre->multiplier[t][i] : 0)));
  }
  for (Index i = 0; i < x.size(); ++i) {
    keep_largest(residual.dual, symmetric_times(s.Q, i, x) + mu.hessian * x[i] + row_times(s.S, i, u) + s.q[i] +
                                    column_times(s.C, i, nu) + column_times(s.A, i, next_costate) +
                                    (is_explicit ? -costate[i] : column_times(E, i, costate)));
  }
  for (Index i = 0; i < u.size(); ++i) {
    keep_largest(residual.dual, symmetric_times(s.R, i, u) + mu.hessian * u[i] + column_times(s.S, i, x) + s.r[i] +
                                    column_times(s.D, i, nu) + column_times(s.B, i, next_costate));
  }
}

}  // namespace detail

/// The residual of the plain problem, or of the one regularised by `mu`. Reads the lower triangles of Q and R.
template <class Scalar>
Residual<Scalar> kkt_residual(const Problem<Scalar>& problem, const Solution<Scalar>& solution,
                              const Regularization<Scalar>& mu = {}) {
  detail::check_sizes(problem);
  detail::check_sizes(problem, solution);
  detail::check_regularization(problem, mu);
  Residual<Scalar> residual;
  for (std::size_t t = 0; t < problem.stages.size(); ++t) {
    detail::add_stage_residual(residual, problem, solution, mu, t);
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

}  // namespace proxlq
