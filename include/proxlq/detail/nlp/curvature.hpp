// The second derivatives of one stage's dynamics and constraints: from its model, or else from differences.
#pragma once

#include "proxlq/detail/models/differences.hpp"
#include "proxlq/detail/nlp/horizon.hpp"
#include "proxlq/detail/nlp/linearization.hpp"

namespace proxlq::detail::nlp {

template <class Scalar>
class CurvatureFinder {
 public:
  CurvatureFinder(Horizon<Scalar>& horizon, Index t, Index parameters)
      : horizon_(horizon), t_(t), parameters_(parameters), node_(horizon[t]), lq_(horizon.lq(t)) {}

  /// The cost counts with the weight `cost_weight`. Returns whether the curvature is finite.
  ///
  /// A measurement costs the derivatives of as many iterations as the stage has variables. So a large stage first has
  /// that many without, which is enough where Gauss-Newton steps are. With `iterations` < 0, nothing is measured.
  bool update(Scalar cost_weight, int iterations) {
    constexpr Index kSmallStage = 16;
    StageCurvature<Scalar>& curvature = node_.curvature;
    const Index variables = node_.shape.variables();
    if (curvature.source == CurvatureSource::unknown || curvature.source == CurvatureSource::model) {
      if (!node_.trial.differentiated) return true;
      curvature.source = ask(cost_weight) ? CurvatureSource::model : CurvatureSource::none;
    }
    if (curvature.source != CurvatureSource::model && iterations >= (variables > kSmallStage ? variables : 0)) {
      measure(cost_weight);
      curvature.source = CurvatureSource::differences;
    }
    if (!curvature.is_held()) return true;
    if (node_.implicit()) curvature.eliminate_next(lq_.A, lq_.B, lq_.E);
    return is_finite(curvature.reduced());
  }

 private:
  bool ask(Scalar cost_weight) {
    const nonlinear::Shape<Scalar>& shape = node_.shape;
    Vector<Scalar>& of_dynamics = node_.spare.next_step;
    assign(of_dynamics, horizon_.next_costate(t_));
    if (parameters_ > 0 && of_dynamics.size() > 0) of_dynamics.tail(parameters_).setZero();
    const Scalar* multiplier = node_.now.multiplier.data();
    const nonlinear::Weights<Scalar> weights{{of_dynamics.data(), of_dynamics.size()},
                                             {multiplier, shape.equalities},
                                             {multiplier + shape.equalities, shape.inequalities},
                                             cost_weight};
    Matrix<Scalar>& hessian = node_.curvature.cleared();
    node_.trial.differentiated = false;
    const bool given = node_.model->add_curvature(node_.trial.point(), weights, hessian, *node_.scratch);
    check_block("the curvature", hessian, shape.variables(), shape.variables());
    return given;
  }

  /// Forward differences of the Lagrangian's gradient. They also make up for what the cost's own Hessian lacks.
  void measure(Scalar cost_weight) {
    Vector<Scalar>& centre = node_.curvature.centre;
    Vector<Scalar>& moved = node_.spare.gradient;
    const Index nx = node_.nx, nu = node_.shape.nu;
    node_.trial.evaluated = node_.trial.differentiated = false;
    if (node_.next_flat || node_.implicit()) {
      centre = node_.linear.gradient;
      add_cost(node_.linear.derivatives, cost_weight, centre);
    } else {  // The node's gradient is in the tangent space of the next state.
      return_to_iterate();
      gradient_at_point(cost_weight, centre);
    }
    Matrix<Scalar>& W = node_.curvature.cleared();
    for (Index j = 0; j < W.cols(); ++j) {
      const Scalar width = nudge(j);
      if (width == 0) continue;
      gradient_at_point(cost_weight, moved);
      W.col(j) = (moved - centre) / width;
    }
    return_to_iterate();
    W.topLeftCorner(nx, nx) -= cost_weight * node_.linear.derivatives.Q;
    W.block(0, nx, nx, nu) -= 2 * cost_weight * node_.linear.derivatives.S;
    W.block(nx, nx, nu, nu) -= cost_weight * node_.linear.derivatives.R;
    for (Index j = 0; j < W.cols(); ++j) {
      for (Index i = 0; i < j; ++i) W(i, j) = W(j, i) = (W(i, j) + W(j, i)) / 2;
    }
    if (!is_finite(W)) W.setZero();  // The iterate is at the edge of the model's domain.
  }

  static void add_cost(const nonlinear::Derivatives<Scalar>& d, Scalar weight, Vector<Scalar>& gradient) {
    gradient.head(d.q.size()) += weight * d.q;
    gradient.segment(d.q.size(), d.r.size()) += weight * d.r;
  }

  void gradient_at_point(Scalar cost_weight, Vector<Scalar>& out) {
    nonlinear::Derivatives<Scalar>& d = node_.spare.nearby;
    evaluate_checked<Scalar>(*node_.model, node_.trial.point(), node_.trial.values, *node_.scratch);
    differentiate_checked<Scalar>(*node_.model, node_.trial.point(), d, *node_.scratch);
    link_parameters<Scalar>(d, parameters_);
    weigh_jacobians(d, d, horizon_.next_costate(t_).data(), node_.now.multiplier.data(), out);
    add_cost(d, cost_weight, out);
  }

  void return_to_iterate() {
    node_.trial.x = node_.now.x, node_.trial.u = node_.now.u;
    if (node_.trial.next.size() > 0) node_.trial.next = horizon_[t_ + 1].now.x;
  }

  /// Sets the node's point to the iterate with one variable moved. Returns by how much.
  Scalar nudge(Index variable) {
    return_to_iterate();
    const Index own = node_.nx + node_.shape.nu;
    const bool in_next = variable >= own;
    const Index t = in_next ? t_ + 1 : t_, i = in_next ? variable - own : variable;
    const Scalar width = nudge_width(horizon_[t], i, horizon_[NlpVector::scale][horizon_.at(t).x() + i]);
    if (!in_next && i >= node_.nx) return (node_.trial.u[i - node_.nx] += width) - node_.now.u[i - node_.nx];
    Vector<Scalar>& step = in_next ? node_.spare.next_step : node_.spare.step;
    step.setZero();
    step[i] = width;
    horizon_[t].shape.space->integrate(horizon_[t].now.x, step, in_next ? node_.trial.next : node_.trial.x);
    return width;
  }

  /// A small move of entry i of the node's (dx, du), to the side where its bounds leave more room.
  static Scalar nudge_width(const Node<Scalar>& node, Index i, Scalar scale) {
    const Scalar size = node.is_plain(i) ? larger(scale, std::abs(node.entry(node.now, i))) : 1;
    Scalar up = central_step<Scalar>() * size, down = up;
    for (const Row<Scalar>& row : node.rows) {
      if (row.index != node.first_bound() + i || !row.confines()) continue;
      if (row.kind == RowKind::fixed) return 0;
      Scalar& clearance = row.sign > 0 ? up : down;
      clearance = smaller(clearance, larger<Scalar>(-row.value / 2, 0));
    }
    return up >= down ? up : -down;
  }

  Horizon<Scalar>& horizon_;
  Index t_;
  Index parameters_;
  Node<Scalar>& node_;
  const Stage<Scalar>& lq_;
};

}  // namespace proxlq::detail::nlp
