// The KKT residual in plain loops. It shares nothing with the solver's kernels, so it can vouch for them.
#pragma once

#include <cmath>

#include "proxlq/options.hpp"

namespace proxlq::detail {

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
void add_stage_residual(Scalar& primal, Scalar& dual, const Problem<Scalar>& problem, const Solution<Scalar>& z,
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
    keep_largest(primal, row - mu.dynamics * (costate[i] - (mu.centre != nullptr ? mu.centre->costate[t][i] : 0)));
  }
  for (Index i = 0; i < nu.size(); ++i) {
    const Scalar weight = mu.rows != nullptr ? (*mu.rows)[t][i] : mu.constraints;
    const Scalar row = row_times(s.C, i, x) + row_times(s.D, i, u) + s.h[i];
    keep_largest(primal, row - weight * (nu[i] - (mu.centre != nullptr ? mu.centre->multiplier[t][i] : 0)));
  }
  for (Index i = 0; i < x.size(); ++i) {
    keep_largest(dual, symmetric_times(s.Q, i, x) + mu.hessian * x[i] + row_times(s.S, i, u) + s.q[i] +
                           column_times(s.C, i, nu) + column_times(s.A, i, next_costate) +
                           (is_explicit ? -costate[i] : column_times(E, i, costate)));
  }
  for (Index i = 0; i < u.size(); ++i) {
    keep_largest(dual, symmetric_times(s.R, i, u) + mu.hessian * u[i] + column_times(s.S, i, x) + s.r[i] +
                           column_times(s.D, i, nu) + column_times(s.B, i, next_costate));
  }
}

}  // namespace proxlq::detail
