// The derivatives of one stage at the iterate.
#pragma once

#include <algorithm>

#include "proxlq/nonlinear/method/node.hpp"
#include "proxlq/nonlinear/models/differences.hpp"

namespace proxlq::detail::ocp {

/// Lends the model the LQ stage's matrices, so that it writes them in place.
template <class Scalar>
class LentMatrices {
 public:
  LentMatrices(nonlinear::Derivatives<Scalar>& derivatives, Stage<Scalar>& lq) : d_(derivatives), lq_(lq) { swap(); }
  LentMatrices(const LentMatrices&) = delete;
  LentMatrices& operator=(const LentMatrices&) = delete;
  ~LentMatrices() { swap(); }

 private:
  void swap() {
    d_.Q.swap(lq_.Q), d_.S.swap(lq_.S), d_.R.swap(lq_.R);
    d_.A.swap(lq_.A), d_.B.swap(lq_.B), d_.E.swap(lq_.E), d_.C.swap(lq_.C), d_.D.swap(lq_.D);
  }

  nonlinear::Derivatives<Scalar>& d_;
  Stage<Scalar>& lq_;
};

/// Explicit dynamics on a manifold: next = f (+) e with e = -defect. A step that cancels e to first order obeys
/// dnext = J1 (A dx + B du) + J2 defect, where J1 and J2 are the Jacobians of (+). That keeps E = -I.
template <class Scalar>
void transport_to_next(Node<Scalar>& node, Stage<Scalar>& lq) {
  const nonlinear::Manifold<Scalar>& space = *node.shape.next_space;
  node.next_step = -node.defect;
  space.chain_integrate(node.values.dynamics, node.next_step, nonlinear::Argument::first, lq.A);
  space.chain_integrate(node.values.dynamics, node.next_step, nonlinear::Argument::first, lq.B);
  space.chain_integrate(node.values.dynamics, node.next_step, nonlinear::Argument::second, lq.f);
}

/// out += M' v, on the raw data: most stages are too small to repay the set-up of a product.
template <class Scalar>
void add_transposed(const Matrix<Scalar>& m, const Scalar* v, Scalar* out) {
  const Index rows = m.rows();
  if (rows == 0) return;
  for (Index j = 0; j < m.cols(); ++j) {
    const Scalar* column = m.data() + j * rows;
    if (rows > 8) {
      out[j] += m.col(j).dot(Eigen::Map<const Vector<Scalar>>(v, rows));
      continue;
    }
    Scalar sum = 0;
    for (Index i = 0; i < rows; ++i) sum += column[i] * v[i];
    out[j] += sum;
  }
}

/// The gradient of cost + multipliers . (dynamics, equalities, inequalities) in the stage's variables.
/// `lq` holds the Jacobians A to E, and `d` the rest.
template <class Scalar, class Jacobians>
void stage_gradient(const nonlinear::Derivatives<Scalar>& d, const Jacobians& lq, const Slice<Scalar>& at,
                    Vector<Scalar>& out) {
  Scalar* in_x = out.data();
  Scalar* in_u = std::copy_n(d.q.data(), d.q.size(), in_x);
  Scalar* in_next = std::copy_n(d.r.data(), d.r.size(), in_u);
  std::fill_n(in_next, lq.E.cols(), Scalar(0));
  const Scalar* costate = at.next_costate.data();
  add_transposed(lq.A, costate, in_x), add_transposed(lq.B, costate, in_u), add_transposed(lq.E, costate, in_next);
  const Scalar* multiplier = at.multiplier.data();
  add_transposed(lq.C, multiplier, in_x), add_transposed(lq.D, multiplier, in_u);
  multiplier += lq.C.rows();
  add_transposed(d.Gx, multiplier, in_x), add_transposed(d.Gu, multiplier, in_u);
}

/// Asks the model for its curvature. Returns whether it has any.
template <class Scalar>
bool ask_curvature(Node<Scalar>& node, const Slice<Scalar>& at) {
  const nonlinear::Shape<Scalar>& shape = node.shape;
  node.row_weights = at.multiplier.segment(shape.equalities, shape.inequalities).cwiseMax(Scalar(0));
  const nonlinear::Weights<Scalar> weights{{at.next_costate.data(), at.next_costate.size()},
                                           {at.multiplier.data(), shape.equalities},
                                           {node.row_weights.data(), shape.inequalities}};
  Matrix<Scalar>& hessian = node.curvature.cleared();
  const bool given = node.model->add_curvature({node.x, node.u, node.next}, weights, hessian, *node.scratch);
  check_block("the curvature", hessian, shape.variables(), shape.variables());
  return given;
}

/// Sets the node's point to the iterate with one variable moved. Returns by how much.
template <class Scalar>
Scalar nudge(Node<Scalar>& node, const Slice<Scalar>& at, Index variable) {
  const Scalar relative = central_step<Scalar>();
  node.x = at.x, node.u = at.u, node.next = at.next;
  const auto move = [&](const nonlinear::Manifold<Scalar>& space, const Vector<Scalar>& from, Index i,
                        Vector<Scalar>& step, Vector<Scalar>& to) {
    step.setZero();
    step[i] = relative * coordinate_scale(space, from, i);
    space.integrate(from, step, to);
    return step[i];
  };
  if (variable < node.nx) return move(*node.shape.space, at.x, variable, node.step, node.x);
  const Index i = variable - node.nx;
  if (i >= node.shape.nu) return move(*node.shape.next_space, at.next, i - node.shape.nu, node.next_step, node.next);
  node.u[i] += relative * larger(Scalar(1), std::abs(at.u[i]));
  return node.u[i] - at.u[i];
}

/// Measures the curvature by forward differences of the gradient. The model's values are spent on it.
template <class Scalar>
void measure_curvature(Node<Scalar>& node, const Stage<Scalar>& lq, const Slice<Scalar>& at) {
  const auto gradient_at_point = [&](Vector<Scalar>& out) {
    evaluate_checked<Scalar>(*node.model, {node.x, node.u, node.next}, node.values, *node.scratch);
    differentiate_checked<Scalar>(*node.model, {node.x, node.u, node.next}, node.nearby, *node.scratch);
    stage_gradient(node.nearby, node.nearby, at, out);
  };
  Vector<Scalar>& centre = node.curvature.centre;
  Vector<Scalar>& moved = node.curvature.moved;
  if (node.next_flat || node.implicit()) {
    centre = node.gradient;
  } else {
    gradient_at_point(centre);  // node.gradient is in the tangent space of the next state.
  }
  Matrix<Scalar>& W = node.curvature.cleared();
  for (Index j = 0; j < W.cols(); ++j) {
    const Scalar width = nudge(node, at, j);
    gradient_at_point(moved);
    W.col(j) = (moved - centre) / width;
  }
  const Index nx = node.nx;
  const Index nu = node.shape.nu;
  W.topLeftCorner(nx, nx) -= lq.Q;
  W.block(0, nx, nx, nu) -= 2 * lq.S;
  W.block(nx, nx, nu, nu) -= lq.R;
  for (Index j = 0; j < W.cols(); ++j) {
    for (Index i = 0; i < j; ++i) W(i, j) = W(j, i) = (W(i, j) + W(j, i)) / 2;
  }
  if (!is_finite(W)) W.setZero();  // The iterate is at the edge of the model's domain.
}

/// A model without curvature has it measured every n-th iteration, n being the number of its variables. That at most
/// doubles the work on derivatives, and costs nothing where Gauss-Newton steps converge quickly.
template <class Scalar>
bool update_curvature(Node<Scalar>& node, const Stage<Scalar>& lq, const Slice<Scalar>& at, int iteration) {
  StageCurvature<Scalar>& curvature = node.curvature;
  if (iteration == 0 || curvature.source == CurvatureSource::model) {
    curvature.source = ask_curvature(node, at) ? CurvatureSource::model : CurvatureSource::none;
  } else if (iteration % node.shape.variables() == 0) {
    measure_curvature(node, lq, at);
    curvature.source = CurvatureSource::differences;
  }
  if (curvature.source == CurvatureSource::none) return true;
  if (node.implicit()) curvature.eliminate_next(lq.A, lq.B, lq.E);
  return is_finite(curvature.reduced());
}

/// Differentiates the stage at the iterate, which was the last point evaluated. Returns whether all is finite.
template <class Scalar>
bool linearize(Node<Scalar>& node, Stage<Scalar>& lq, const Slice<Scalar>& at) {
  {
    const LentMatrices<Scalar> lent(node.derivatives, lq);
    differentiate_checked<Scalar>(*node.model, {node.x, node.u, node.next}, node.derivatives, *node.scratch);
  }
  node.evaluated = false;  // The model may have spent its scratch.
  lq.f = node.defect;
  if (node.shape.dynamics == nonlinear::Dynamics::next_state && !node.next_flat) transport_to_next(node, lq);
  // Every Jacobian enters the gradient, and even a zero multiplier passes on a NaN.
  stage_gradient(node.derivatives, lq, at, node.gradient);
  node.cost_hessian = CostHessian::in_lq;
  node.diagonal.head(node.nx) = lq.Q.diagonal(), node.diagonal.tail(node.shape.nu) = lq.R.diagonal();
  return is_finite(node.gradient) && is_finite(lq.Q) && is_finite(lq.S) && is_finite(lq.R);
}

}  // namespace proxlq::detail::ocp
