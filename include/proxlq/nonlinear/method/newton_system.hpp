// One stage of the semi-smooth primal-dual Newton step, as a stage of an LQ problem in the increments.
//
// A row with multiplier y and Jacobian J reads  y + dy = force + stiffness J dz.  Equalities go to the LQ solver in
// that form. For the others dy is eliminated here, which adds stiffness J'J to the Hessian: an inactive row costs
// nothing, and the LQ problem keeps its sizes whatever is active.
#pragma once

#include "proxlq/nonlinear/method/node.hpp"

namespace proxlq::detail::ocp {

/// Takes back what an earlier assembly added to the Hessian of the cost.
template <class Scalar>
void restore_hessian(Node<Scalar>& node, Stage<Scalar>& lq) {
  if (node.cost_hessian == CostHessian::in_derivatives) {
    lq.Q = node.derivatives.Q, lq.S = node.derivatives.S, lq.R = node.derivatives.R;
  } else if (node.cost_hessian == CostHessian::in_lq_but_diagonal) {
    lq.Q.diagonal() = node.diagonal.head(node.nx), lq.R.diagonal() = node.diagonal.tail(node.shape.nu);
    node.cost_hessian = CostHessian::in_lq;
  }
}

/// To be called before more than the diagonal changes. Large stages with bounds alone never pay for this copy.
template <class Scalar>
void save_hessian(Node<Scalar>& node, const Stage<Scalar>& lq) {
  if (node.cost_hessian == CostHessian::in_derivatives) return;
  node.derivatives.Q = lq.Q, node.derivatives.S = lq.S, node.derivatives.R = lq.R;
  node.cost_hessian = CostHessian::in_derivatives;
}

template <class Scalar>
void add_curvature(Node<Scalar>& node, Scalar share, Stage<Scalar>& lq) {
  if (share == 0 || node.curvature.source == CurvatureSource::none) return;
  save_hessian(node, lq);
  const Matrix<Scalar>& W = node.curvature.reduced();
  const Index nx = node.nx;
  for (Index j = 0; j < nx; ++j) {
    for (Index i = 0; i < nx; ++i) lq.Q(i, j) += share * W(i, j);
  }
  for (Index j = 0; j < node.shape.nu; ++j) {
    for (Index i = 0; i < nx; ++i) lq.S(i, j) += share * W(i, nx + j);
    for (Index i = 0; i < node.shape.nu; ++i) lq.R(i, j) += share * W(nx + i, nx + j);
  }
}

/// Adds force J' to the gradient and stiffness J'J to the Hessian, for the inequality i.
template <class Scalar>
void add_inequality(Node<Scalar>& node, Index i, Scalar force, Scalar stiffness, Stage<Scalar>& lq) {
  const auto in_x = node.derivatives.Gx.row(i).transpose();
  const auto in_u = node.derivatives.Gu.row(i).transpose();
  lq.q += force * in_x;
  lq.r += force * in_u;
  if (stiffness == 0) return;
  save_hessian(node, lq);
  for (Index j = 0; j < in_x.size(); ++j) {
    if (in_x[j] != 0) lq.Q.col(j) += stiffness * in_x[j] * in_x;
  }
  for (Index j = 0; j < in_u.size(); ++j) {
    if (in_u[j] == 0) continue;
    lq.S.col(j) += stiffness * in_u[j] * in_x;
    lq.R.col(j) += stiffness * in_u[j] * in_u;
  }
}

/// The same for a bound on entry i of (dx, du). Bounds come after all other rows.
template <class Scalar>
void add_bound(Node<Scalar>& node, Index i, Scalar force, Scalar stiffness, Stage<Scalar>& lq) {
  if (node.cost_hessian == CostHessian::in_lq) node.cost_hessian = CostHessian::in_lq_but_diagonal;
  if (i < node.nx) {
    lq.q[i] += force, lq.Q(i, i) += stiffness;
  } else {
    lq.r[i - node.nx] += force, lq.R(i - node.nx, i - node.nx) += stiffness;
  }
}

/// Writes all of the LQ stage that depends on the penalty.
template <class Scalar>
void assemble(Node<Scalar>& node, const Penalty<Scalar>& penalty, Scalar curvature_share, Stage<Scalar>& lq,
              Vector<Scalar>& row_mu) {
  restore_hessian(node, lq);
  add_curvature(node, curvature_share, lq);
  lq.q = node.gradient.head(node.nx);
  lq.r = node.gradient.segment(node.nx, node.shape.nu);
  for (Row<Scalar>& row : node.rows) {
    row.linearize(penalty);
    if (row.index < node.shape.equalities) {
      row_mu[row.index] = row.own_mu(penalty);
      lq.h[row.index] = row.value + row.own_mu(penalty) * (row.estimate - row.multiplier);
      continue;
    }
    const Scalar force = row.sign * (row.force - row.multiplier);
    const Scalar stiffness = row.stiffness;
    if (force == 0 && stiffness == 0) continue;
    const Index i = row.index - node.first_bound();
    if (i < 0) {
      add_inequality(node, row.index - node.shape.equalities, force, stiffness, lq);
    } else {
      add_bound(node, i, force, stiffness, lq);
    }
  }
}

template <class Scalar>
Scalar row_change(const Node<Scalar>& node, const Stage<Scalar>& lq, Index index, const Slice<Scalar>& step) {
  const Index i = index - node.first_bound();
  if (i >= 0) return i < node.nx ? step.x[i] : step.u[i - node.nx];
  if (index < node.shape.equalities) return lq.C.row(index).dot(step.x) + lq.D.row(index).dot(step.u);
  const Index k = index - node.shape.equalities;
  return node.derivatives.Gx.row(k).dot(step.x) + node.derivatives.Gu.row(k).dot(step.u);
}

/// Recovers each row's part of the step from the LQ solution.
template <class Scalar>
void read_step(Node<Scalar>& node, const Stage<Scalar>& lq, const Slice<Scalar>& step) {
  for (Row<Scalar>& row : node.rows) {
    row.change = row.sign * row_change(node, lq, row.index, step);
    row.dual_change = row.index < node.shape.equalities ? step.multiplier[row.index]
                                                        : (row.force - row.multiplier) + row.stiffness * row.change;
  }
}

}  // namespace proxlq::detail::ocp
