// A stage whose state ends in the control before it, so that it can weigh and limit the move du = u - that.
#pragma once

#include <limits>
#include <memory>
#include <utility>

#include "proxlq/detail/models/inner_call.hpp"

namespace proxlq::detail::nlp {

template <class Scalar>
class MoveStage final : public nonlinear::StageModel<Scalar> {
 public:
  MoveStage(nonlinear::ModelPtr<Scalar> inner, Matrix<Scalar> weight)
      : nonlinear::StageModel<Scalar>(shape_of(inner, weight)),
        inner_(std::move(inner)),
        weight_(std::move(weight)),
        nx_(inner_->shape().nx()),
        nu_(inner_->shape().nu),
        next_(inner_->shape().next_nx()),
        is_implicit_(inner_->shape().dynamics == nonlinear::Dynamics::residual) {
    constexpr Scalar kNone = std::numeric_limits<Scalar>::infinity();
    copy_shared_limits(*inner_, *this);
    for (Index i = 0; i < nu_; ++i) this->bound_inequality(inner_->shape().inequalities + i, -kNone, kNone);
  }

  std::unique_ptr<nonlinear::Scratch> make_scratch() const override { return std::make_unique<MoveScratch>(*inner_); }

  void evaluate(const nonlinear::Point<Scalar>& at, nonlinear::Values<Scalar>& out,
                nonlinear::Scratch& scratch) const override {
    InnerCall<Scalar>& call = static_cast<MoveScratch&>(scratch).call;
    call.x = at.x.head(nx_), call.u = at.u;
    if (is_implicit_) call.next = at.next.head(next_);
    call.evaluate();
    out.cost = call.values.cost, out.equalities = call.values.equalities;
    out.inequalities.head(call.values.inequalities.size()) = call.values.inequalities;
    if (next_ == 0) return;
    out.inequalities.tail(nu_) = at.u - at.x.tail(nu_);
    out.cost += out.inequalities.tail(nu_).dot(weight_.lazyProduct(out.inequalities.tail(nu_))) / 2;
    out.dynamics.head(next_) = call.values.dynamics, out.dynamics.tail(nu_) = at.u;
    if (is_implicit_) out.dynamics.tail(nu_) -= at.next.tail(nu_);
  }

  void differentiate(const nonlinear::Point<Scalar>& at, nonlinear::Derivatives<Scalar>& out,
                     nonlinear::Scratch& scratch) const override {
    InnerCall<Scalar>& call = static_cast<MoveScratch&>(scratch).call;
    call.differentiate();
    const nonlinear::Derivatives<Scalar>& d = call.derivatives;
    for (const auto block : {&Blocks::Q, &Blocks::S, &Blocks::R, &Blocks::A, &Blocks::B, &Blocks::E, &Blocks::C,
                             &Blocks::D, &Blocks::Gx, &Blocks::Gu})
      (out.*block).topLeftCorner((d.*block).rows(), (d.*block).cols()) = d.*block;
    out.q.head(nx_) = d.q;
    if (next_ == 0) return;
    out.r = weight_.lazyProduct(at.u) - weight_.lazyProduct(at.x.tail(nu_));
    out.q.tail(nu_) = -out.r, out.r += d.r;
    out.Q.bottomRightCorner(nu_, nu_) = weight_, out.S.bottomRows(nu_) = -weight_, out.R += weight_;
    out.B.bottomRows(nu_).setIdentity(), out.Gu.bottomRows(nu_).setIdentity();
    out.Gx.bottomRightCorner(nu_, nu_).diagonal().setConstant(-1);
    if (is_implicit_) out.E.bottomRightCorner(nu_, nu_).diagonal().setConstant(-1);
  }

  bool add_curvature(const nonlinear::Point<Scalar>& /*at*/, const nonlinear::Weights<Scalar>& weights,
                     Matrix<Scalar>& hessian, nonlinear::Scratch& scratch) const override {
    InnerCall<Scalar>& call = static_cast<MoveScratch&>(scratch).call;
    if (!call.find_curvature({{weights.dynamics.data(), next_},
                              weights.equalities,
                              {weights.inequalities.data(), inner_->shape().inequalities},
                              weights.cost}))
      return false;
    const auto place = [&](Index i) { return i < nx_ ? i : i + weight_.rows(); };
    for (Index j = 0; j < call.hessian.cols(); ++j) {
      for (Index i = 0; i < call.hessian.rows(); ++i) hessian(place(i), place(j)) += call.hessian(i, j);
    }
    return true;
  }

 private:
  using Blocks = nonlinear::Derivatives<Scalar>;

  struct MoveScratch : nonlinear::Scratch {
    explicit MoveScratch(const nonlinear::StageModel<Scalar>& inner) : call(inner), probe(call.x) {}
    InnerCall<Scalar> call;
    Vector<Scalar> probe;
  };

  static nonlinear::Shape<Scalar> shape_of(const nonlinear::ModelPtr<Scalar>& inner, const Matrix<Scalar>& weight) {
    if (!inner) misuse("with_moves needs a stage");
    const nonlinear::Shape<Scalar>& own = inner->shape();
    expect_flat("with_moves", own);
    const Index moves = own.dynamics == nonlinear::Dynamics::none && own.nu == 0 ? weight.rows() : own.nu;
    if (own.dynamics == nonlinear::Dynamics::none && own.nu > 0)
      misuse("with_moves takes an integrator's stage, and not its terms");
    if (weight.rows() != moves || weight.cols() != moves)
      misuse("the weight of the moves is %tdx%td, expected %tdx%td", weight.rows(), weight.cols(), moves, moves);
    if (!weight.allFinite() || !weight.isApprox(weight.transpose()))
      misuse("the weight of the moves must be finite and symmetric");
    nonlinear::Shape<Scalar> shape(own.nx() + moves, own.nu, own.dynamics, own.equalities, own.inequalities + own.nu);
    shape.next_space = std::make_shared<nonlinear::Euclidean<Scalar>>(own.next_space->size() + moves);
    return shape;
  }

  const char* integrator_warning(const nonlinear::Point<Scalar>& at, nonlinear::Scratch& scratch) const override {
    auto& memory = static_cast<MoveScratch&>(scratch);
    memory.probe = at.x.head(nx_);
    return Integrators::warning_of<Scalar>(*inner_, {memory.probe, at.u, memory.call.next}, *memory.call.scratch);
  }

  nonlinear::ModelPtr<Scalar> inner_;
  Matrix<Scalar> weight_;
  Index nx_, nu_, next_;
  bool is_implicit_;
};

}  // namespace proxlq::detail::nlp
