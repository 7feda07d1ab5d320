#include "support/reference.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

namespace proxlq::test {
namespace {

void place(Matrix<Real>& target, Index row, Index col, const Matrix<double>& block) {
  target.block(row, col, block.rows(), block.cols()) = block.cast<Real>();
}

void place(Vector<Real>& target, Index row, const Vector<double>& block) {
  target.segment(row, block.size()) = block.cast<Real>();
}

/// Solves m x = b by elimination with partial pivoting.
Vector<Real> eliminate(const Matrix<Real>& m, const Vector<Real>& b) {
  const Index n = b.size();
  Eigen::Matrix<Real, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor> rows(n, n + 1);
  rows << m, b;
  for (Index k = 0; k < n; ++k) {
    Index pivot = 0;
    rows.col(k).tail(n - k).cwiseAbs().maxCoeff(&pivot);
    rows.row(k).swap(rows.row(k + pivot));
    for (Index i = k + 1; i < n; ++i) {
      const Real ratio = rows(i, k) / rows(k, k);
      if (ratio != 0) rows.row(i).tail(n - k) -= ratio * rows.row(k).tail(n - k);
    }
  }
  Vector<Real> x = rows.col(n);
  for (Index k = n - 1; k >= 0; --k) {
    for (Index j = k + 1; j < n; ++j) x[k] -= rows(k, j) * x[j];
    x[k] /= rows(k, k);
  }
  return x;
}

}  // namespace

DenseProblem assemble(const Problem<double>& problem) {
  Index n = 0, m = problem.g0.size();
  for (const Stage<double>& s : problem.stages) {
    n += s.q.size() + s.r.size();
    m += s.h.size() + s.f.size();
  }
  DenseProblem dense{Matrix<Real>::Zero(n, n), Matrix<Real>::Zero(m, n), Vector<Real>(n), Vector<Real>(m),
                     Vector<Real>::Zero(m)};
  place(dense.J, 0, 0, problem.G0);
  place(dense.c, 0, problem.g0);
  Index x = 0, rows = problem.g0.size();
  for (const Stage<double>& s : problem.stages) {
    const Index u = x + s.q.size(), next_x = u + s.r.size(), dynamics = rows + s.h.size(), next_nx = s.f.size();
    place(dense.H, x, x, s.Q);
    place(dense.H, x, u, s.S);
    place(dense.H, u, x, s.S.transpose());
    place(dense.H, u, u, s.R);
    place(dense.g, x, s.q);
    place(dense.g, u, s.r);
    place(dense.J, rows, x, s.C);
    place(dense.J, rows, u, s.D);
    place(dense.c, rows, s.h);
    place(dense.J, dynamics, x, s.A);
    place(dense.J, dynamics, u, s.B);
    place(dense.J, dynamics, next_x, s.E.size() > 0 ? s.E : -Matrix<double>::Identity(next_nx, next_nx));
    place(dense.c, dynamics, s.f);
    x = next_x;
    rows = dynamics + next_nx;
  }
  return dense;
}

Point dense_solve(const DenseProblem& dense) {
  const Index n = dense.g.size(), m = dense.c.size();
  Matrix<Real> kkt = Matrix<Real>::Zero(n + m, n + m);
  kkt.topLeftCorner(n, n) = dense.H;
  kkt.topRightCorner(n, m) = dense.J.transpose();
  kkt.bottomLeftCorner(m, n) = dense.J;
  kkt.diagonal().tail(m) = -dense.mu;
  Vector<Real> right(n + m);
  right << dense.g, dense.c;
  const Vector<Real> z = eliminate(kkt, -right);
  return {z.head(n), z.tail(m)};
}

Point dense_residual(const DenseProblem& dense, const Point& point) {
  return {dense.H.lazyProduct(point.primal) + dense.J.transpose().lazyProduct(point.dual) + dense.g,
          dense.J.lazyProduct(point.primal) + dense.c - dense.mu.cwiseProduct(point.dual)};
}

Real backward_error(const DenseProblem& dense, const Point& point) {
  const DenseProblem magnitudes{dense.H.cwiseAbs(), dense.J.cwiseAbs(), dense.g.cwiseAbs(), dense.c.cwiseAbs(),
                                -dense.mu};
  const Point terms = dense_residual(magnitudes, {point.primal.cwiseAbs(), point.dual.cwiseAbs()});
  const Point residual = dense_residual(dense, point);
  const Real worst = std::max(largest(residual.primal), largest(residual.dual));
  return worst == 0 || std::isinf(worst) ? worst : worst / std::max(largest(terms.primal), largest(terms.dual));
}

Gains dense_gains(const Problem<double>& problem, const Regularization<double>& mu, Index t) {
  // The stages from t on, started exactly at x: the multiplier of that start is the gradient of the cost-to-go.
  Problem<double> tail = problem;
  tail.stages.erase(tail.stages.begin(), tail.stages.begin() + t);
  const Index nx = tail.stages[0].q.size(), nu = tail.stages[0].r.size();
  tail.set_initial_state(Vector<double>::Zero(nx));
  DenseProblem dense = assemble(tail, mu);
  dense.mu.head(nx).setZero();

  const Point origin = dense_solve(dense);
  Gains gains{Matrix<Real>(nu, nx), Matrix<Real>(nx, nx), origin.primal.segment(nx, nu), origin.dual.head(nx)};
  dense.g.setZero();
  for (Index j = 0; j < nx; ++j) {
    dense.c.setZero();
    dense.c[j] = 1;
    const Point slope = dense_solve(dense);
    gains.K.col(j) = slope.primal.segment(nx, nu);
    gains.P.col(j) = slope.dual.head(nx);
  }
  return gains;
}

Real largest(const Matrix<Real>& m) {
  if (m.hasNaN()) return std::numeric_limits<Real>::infinity();
  return m.size() > 0 ? m.cwiseAbs().maxCoeff() : 0;
}

Real relative_error(const Matrix<Real>& value, const Matrix<Real>& truth) {
  if (value.rows() != truth.rows() || value.cols() != truth.cols()) return std::numeric_limits<Real>::infinity();
  const Real error = largest(value - truth);
  return error == 0 || std::isinf(error) ? error : error / largest(truth);
}

Real relative_error(const Point& value, const Point& truth) {
  return std::max(relative_error(value.primal, truth.primal), relative_error(value.dual, truth.dual));
}

}  // namespace proxlq::test
