// The first derivatives of one stage at the iterate.
#pragma once

#include <algorithm>

#include "proxlq/detail/nlp/node.hpp"

namespace proxlq::detail::nlp {

/// Lends the model the LQ stage's matrices, so that it writes them in place.
template <class Scalar>
class LentMatrices {
 public:
  LentMatrices(nonlinear::Derivatives<Scalar>& derivatives, Stage<Scalar>& lq) : d_(derivatives), lq_(lq) { swap(); }
  LentMatrices(const LentMatrices&) = delete;
  LentMatrices& operator=(const LentMatrices&) = delete;
  ~LentMatrices() { swap(); }

 private:
  void swap() { d_.A.swap(lq_.A), d_.B.swap(lq_.B), d_.E.swap(lq_.E), d_.C.swap(lq_.C), d_.D.swap(lq_.D); }

  nonlinear::Derivatives<Scalar>& d_;
  Stage<Scalar>& lq_;
};

/// Explicit dynamics on a manifold: next = f (+) e with e = -defect. A step that cancels e to first order obeys
/// dnext = J1 (A dx + B du) + J2 defect, where J1 and J2 are the Jacobians of (+). That keeps E = -I.
template <class Scalar>
void transport_to_next(Node<Scalar>& node, Stage<Scalar>& lq) {
  const nonlinear::Manifold<Scalar>& space = *node.shape.next_space;
  node.spare.next_step = -lq.f;
  space.chain_integrate(node.trial.values.dynamics, node.spare.next_step, nonlinear::Argument::first, lq.A);
  space.chain_integrate(node.trial.values.dynamics, node.spare.next_step, nonlinear::Argument::first, lq.B);
  space.chain_integrate(node.trial.values.dynamics, node.spare.next_step, nonlinear::Argument::second, lq.f);
}

/// out += M' v, on the raw data: most stages are too small to repay the set-up of a product.
template <class Scalar>
void add_columns(const Matrix<Scalar>& m, const Scalar* v, Scalar* out) {
  const Index rows = m.rows();
  const Scalar* column = m.data();
  for (Index j = 0, cols = m.cols(); j < cols; ++j, column += rows) {
    if (rows > 8) {
      out[j] += m.col(j).dot(Eigen::Map<const Vector<Scalar>>(v, rows));
      continue;
    }
    Scalar sum = 0;
    for (Index i = 0; i < rows; ++i) sum += column[i] * v[i];
    out[j] += sum;
  }
}

template <class Scalar>
PROXLQ_INLINE void add_transposed(const Matrix<Scalar>& m, const Scalar* v, Scalar* out) {
  if (m.rows() > 0) add_columns(m, v, out);
}

/// The gradient of multipliers . (dynamics, equalities, inequalities) in the stage's variables. `lq` holds the
/// Jacobians A to E, and `d` the rest.
template <class Scalar, class Jacobians>
void weigh_jacobians(const nonlinear::Derivatives<Scalar>& d, const Jacobians& lq, const Scalar* costate,
                     const Scalar* multiplier, Vector<Scalar>& out) {
  Scalar* in_x = out.data();
  Scalar* in_u = in_x + d.q.size();
  Scalar* in_next = in_u + d.r.size();
  std::fill_n(in_x, out.size(), Scalar(0));
  add_transposed(lq.A, costate, in_x), add_transposed(lq.B, costate, in_u), add_transposed(lq.E, costate, in_next);
  add_transposed(lq.C, multiplier, in_x), add_transposed(lq.D, multiplier, in_u);
  multiplier += lq.C.rows();
  add_transposed(d.Gx, multiplier, in_x), add_transposed(d.Gu, multiplier, in_u);
}

/// Writes the rows of A, B and E that keep the parameters.
template <class Scalar, class Jacobians>
void link_parameters(Jacobians& lq, Index parameters) {
  if (parameters == 0 || lq.A.rows() == 0) return;
  for (Matrix<Scalar>* block : {&lq.A, &lq.B, &lq.E}) {
    if (block->size() > 0) block->bottomRows(parameters).setZero();
  }
  for (Index i = 1; i <= parameters; ++i) {
    lq.A(lq.A.rows() - i, lq.A.cols() - i) = 1;
    if (lq.E.size() > 0) lq.E(lq.E.rows() - i, lq.E.cols() - i) = -1;
  }
}

/// Differentiates the stage at the iterate, which was the last point evaluated. Returns whether the derivatives of the
/// cost are finite.
template <class Scalar>
bool linearize(Node<Scalar>& node, Stage<Scalar>& lq, const Scalar* defect, Index parameters) {
  nonlinear::Derivatives<Scalar>& d = node.linear.derivatives;
  node.trial.evaluated = false;  // The model may spend its scratch.
  {
    const LentMatrices<Scalar> lent(d, lq);
    differentiate_checked<Scalar>(*node.model, node.trial.point(), d, *node.scratch);
  }
  node.trial.differentiated = true;
  link_parameters<Scalar>(lq, parameters);
  std::copy_n(defect, lq.f.size(), lq.f.data());
  if (node.shape.dynamics == nonlinear::Dynamics::next_state && !node.next_flat) transport_to_next(node, lq);
  return is_finite(d.q, d.r, d.Q, d.S, d.R);
}

}  // namespace proxlq::detail::nlp
