// The null-space method. Both halves are one pivoted Gram-Schmidt process: first on the constraint rows, which leaves
// the feasible directions, then on those directions in the inner product of the Hessian.

#include "support/reference.hpp"

#include <algorithm>
#include <cmath>

namespace proxlq::test {
namespace {

// The data are exact and of order 1. A pivot below the first bound is a zero with rounding errors on it; one between
// the bounds leaves the rank unclear.
constexpr Real rounding_level = 1e-14L;
constexpr Real clear_level = 1e-2L;

/// The points `origin + directions * y`.
struct AffineSet {
  Vector<Real> origin;
  Matrix<Real> directions;
};

void remove_column(Matrix<Real>& m, Index j) {
  m.col(j) = m.col(m.cols() - 1);
  m = m.leftCols(m.cols() - 1).eval();
}

/// Takes `direction * along[j]` off each column j.
void deflate(Matrix<Real>& m, const Vector<Real>& direction, const Vector<Real>& along) {
  for (Index j = 0; j < m.cols(); ++j) m.col(j) -= along[j] * direction;
}

/// The longest column, or -1 if none is clearly longer than zero.
Index longest_column(const Matrix<Real>& m) {
  Index j = 0;
  return m.size() > 0 && m.colwise().norm().maxCoeff(&j) >= clear_level ? j : -1;
}

/// Finds the solutions of J z + c = 0, with orthonormal directions.
Truth find_feasible_set(const DenseProblem& dense, AffineSet& set) {
  const Index n = dense.g.size();
  Matrix<Real> rows = dense.J.transpose(), projector = Matrix<Real>::Identity(n, n);
  Vector<Real> violations = dense.c;
  set.origin = Vector<Real>::Zero(n);
  Index rank = 0;
  for (Index j = longest_column(rows); j >= 0; j = longest_column(rows), ++rank) {
    const Vector<Real> unit = rows.col(j).normalized(), along = rows.transpose().lazyProduct(unit);
    const Real step = -violations[j] / along[j];
    set.origin += step * unit;
    violations += step * along;
    deflate(rows, unit, along);
    deflate(projector, unit, unit);
  }
  if (largest(rows) > rounding_level) return Truth::unclear;
  const Real violation = largest(violations) / (1 + largest(set.origin));
  if (violation > rounding_level) return violation > clear_level ? Truth::infeasible : Truth::unclear;

  set.directions.resize(n, n - rank);
  for (Index j = 0; j < n - rank; ++j) {
    const Vector<Real> unit = projector.col(longest_column(projector)).normalized();
    set.directions.col(j) = unit;
    deflate(projector, unit, unit);
  }
  return Truth::solvable;
}

/// Minimises the cost along each direction of clearly positive curvature, and leaves the others in the set.
void descend(const DenseProblem& dense, AffineSet& set) {
  Matrix<Real> bent = dense.H.lazyProduct(set.directions);
  while (set.directions.cols() > 0) {
    Index j = 0;
    const Real curvature = set.directions.cwiseProduct(bent).colwise().sum().maxCoeff(&j);
    if (curvature < clear_level) return;
    const Vector<Real> direction = set.directions.col(j), bend = bent.col(j);
    set.origin -= (bend.dot(set.origin) + direction.dot(dense.g)) / curvature * direction;
    remove_column(set.directions, j);
    remove_column(bent, j);
    const Vector<Real> along = set.directions.transpose().lazyProduct(bend) / curvature;
    deflate(set.directions, direction, along);
    deflate(bent, bend, along);
  }
}

}  // namespace

Verdict classify(const DenseProblem& dense) {
  AffineSet set;
  const Truth feasibility = find_feasible_set(dense, set);
  if (feasibility != Truth::solvable) return {feasibility, {}};
  descend(dense, set);
  if (set.directions.cols() == 0) return {Truth::solvable, set.origin};

  // No diagonal entry is clearly positive, so any large entry gives a direction of negative curvature.
  const Matrix<Real> bent = dense.H.lazyProduct(set.directions);
  const Real curvature = largest(set.directions.transpose().lazyProduct(bent));
  if (curvature > rounding_level) return {curvature > 2 * clear_level ? Truth::not_convex : Truth::unclear, {}};

  const Vector<Real> gradient = dense.H.lazyProduct(set.origin) + dense.g;
  const Real slope = largest(set.directions.transpose().lazyProduct(gradient)) / (1 + largest(set.origin));
  if (slope > rounding_level) return {slope > clear_level ? Truth::unbounded : Truth::unclear, {}};
  return {Truth::flat, set.origin};
}

Real error_of_minimiser(const DenseProblem& dense, const Verdict& verdict, const Vector<Real>& primal) {
  if (verdict.truth != Truth::solvable && verdict.truth != Truth::flat) return HUGE_VALL;
  const Vector<Real> step = (primal - verdict.primal) / std::max(largest(verdict.primal), Real(1));
  if (verdict.truth == Truth::solvable) return largest(step);
  // Minimisers differ by feasible steps of no curvature.
  return std::max(largest(dense.J.lazyProduct(step)), std::abs(step.dot(dense.H.lazyProduct(step))));
}

DenseProblem penalize(const DenseProblem& dense) {
  DenseProblem plain = dense;
  for (Index i = 0; i < dense.c.size(); ++i) {
    if (dense.mu[i] == 0) continue;
    const Vector<Real> row = dense.J.row(i);
    deflate(plain.H, row, -row / dense.mu[i]);
    plain.g += dense.c[i] / dense.mu[i] * row;
    plain.J.row(i).setZero(), plain.c[i] = plain.mu[i] = 0;
  }
  return plain;
}

const char* to_string(Truth truth) {
  constexpr const char* names[] = {"solvable", "flat", "unbounded", "not convex", "infeasible", "unclear"};
  return names[static_cast<int>(truth)];
}

}  // namespace proxlq::test
