// One stage as a function of plain numbers, which is all that a general solver knows.
#pragma once

#include <cmath>
#include <memory>
#include <proxlq/nonlinear.hpp>
#include <utility>

namespace bench {

namespace nl = proxlq::nonlinear;
using Eigen::Index;
using Eigen::MatrixXd;
using Eigen::VectorXd;

/// The variables are z = (s, u, s_next), where a state is origin (+) s. The rows are the defect of the dynamics, the
/// equalities and the inequalities.
class ChartStage {
 public:
  ChartStage(nl::ModelPtr<double> model, VectorXd origin, VectorXd next_origin)
      : model_(std::move(model)),
        shape_(model_->shape()),
        scratch_(model_->make_scratch()),
        values_(shape_),
        d_(shape_),
        origin_(std::move(origin)),
        next_origin_(std::move(next_origin)),
        x_(origin_),
        next_(next_origin_),
        nx_(shape_.nx()),
        nu_(shape_.nu),
        ny_(shape_.next_nx()),
        flat_(shape_.space->flat_size() == nx_),
        curvature_(shape_.variables(), shape_.variables()) {
    rows.setZero(ny_ + shape_.equalities + shape_.inequalities);
    gradient.setZero(size());
    jacobian.setZero(rows.size(), size());
    hessian.setZero(size(), size());
  }

  Index size() const { return nx_ + nu_ + ny_; }
  Index own_size() const { return nx_ + nu_; }
  const nl::StageModel<double>& model() const { return *model_; }
  const VectorXd& origin() const { return origin_; }

  void evaluate(const double* z) {
    z_ = VectorXd::Map(z, size());
    shape_.space->integrate(origin_, z_.head(nx_), x_);
    u_ = z_.segment(nx_, nu_);
    if (ny_ > 0) shape_.next_space->integrate(next_origin_, z_.tail(ny_), next_);
    values_.cost = 0;
    values_.dynamics.setZero(), values_.equalities.setZero(), values_.inequalities.setZero();
    model_->evaluate({x_, u_, next_}, values_, *scratch_);
    cost = values_.cost;
    if (is_explicit()) {
      shape_.next_space->difference(next_, values_.dynamics, rows.head(ny_));
    } else {
      rows.head(ny_) = values_.dynamics;
    }
    rows.tail(rows.size() - ny_) << values_.equalities, values_.inequalities;
  }

  void differentiate() {
    d_.q.setZero(), d_.r.setZero();
    for (MatrixXd* m : {&d_.Q, &d_.S, &d_.R, &d_.A, &d_.B, &d_.E, &d_.C, &d_.D, &d_.Gx, &d_.Gu}) m->setZero();
    model_->differentiate({x_, u_, next_}, d_, *scratch_);
    gradient.head(own_size()) << d_.q, d_.r;
    jacobian.leftCols(nx_) << d_.A, d_.C, d_.Gx;
    jacobian.middleCols(nx_, nu_) << d_.B, d_.D, d_.Gu;
    if (is_explicit()) {
      const nl::Manifold<double>& space = *shape_.next_space;
      jacobian.topRightCorner(ny_, ny_).setIdentity();
      space.chain_difference(next_, values_.dynamics, nl::Argument::second, jacobian.topLeftCorner(ny_, own_size()));
      space.chain_difference(next_, values_.dynamics, nl::Argument::first, jacobian.topRightCorner(ny_, ny_));
    } else {
      jacobian.topRightCorner(ny_, ny_) = d_.E;
    }
    if (flat_) return;
    gradient.head(nx_) = through_chart(*shape_.space, origin_, 0).transpose().lazyProduct(d_.q);
    if (ny_ > 0) through_chart(*shape_.next_space, next_origin_, own_size());
  }

  /// The Hessian of factor cost + weights . rows: the model's own where it has one, else by differences.
  void differentiate_twice(double factor, const double* weights, bool gauss_newton) {
    hessian.setZero();
    hessian.topLeftCorner(own_size(), own_size()) << d_.Q, d_.S, d_.S.transpose(), d_.R;
    hessian *= factor;
    if (gauss_newton) return;
    const nl::Weights<double> split{
        {weights, ny_}, {weights + ny_, shape_.equalities}, {weights + ny_ + shape_.equalities, shape_.inequalities}};
    curvature_.setZero();
    if (flat_ && model_->add_curvature({x_, u_, next_}, split, curvature_, *scratch_)) {
      hessian.topLeftCorner(curvature_.rows(), curvature_.cols()) += curvature_;
    } else {
      difference_gradients(factor, VectorXd::Map(weights, rows.size()));
    }
  }

  double cost = 0;
  VectorXd rows, gradient;
  MatrixXd jacobian, hessian;

 private:
  bool is_explicit() const { return shape_.dynamics == nl::Dynamics::next_state; }

  /// Turns the Jacobian's columns for one state from its tangent space to its chart, and returns the factor.
  const MatrixXd& through_chart(const nl::Manifold<double>& space, const VectorXd& origin, Index first) {
    const Index n = space.tangent_size();
    chart_.setIdentity(n, n);
    space.chain_integrate(origin, z_.segment(first, n), nl::Argument::second, chart_);
    columns_ = jacobian.middleCols(first, n).lazyProduct(chart_);
    jacobian.middleCols(first, n) = columns_;
    return chart_;
  }

  void difference_gradients(double factor, const VectorXd& weights) {
    const auto lagrangian = [&] { return factor * gradient + jacobian.transpose().lazyProduct(weights); };
    VectorXd z = z_;
    const VectorXd centre = lagrangian();
    const double h = 1e-7;
    for (Index j = 0; j <= size(); ++j) {  // The last pass goes back to the centre.
      if (j < size()) z[j] += h;
      evaluate(z.data());
      differentiate();
      if (j < size()) hessian.col(j) = (lagrangian() - centre) / h, z[j] -= h;
    }
  }

  nl::ModelPtr<double> model_;
  const nl::Shape<double>& shape_;
  std::unique_ptr<nl::Scratch> scratch_;
  nl::Values<double> values_;
  nl::Derivatives<double> d_;
  VectorXd origin_, next_origin_, x_, u_, next_, z_;
  Index nx_, nu_, ny_;
  bool flat_;
  MatrixXd curvature_, chart_, columns_;
};

}  // namespace bench
