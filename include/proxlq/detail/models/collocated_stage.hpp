// A stage whose dynamics come from collocation.
#pragma once

#include <limits>
#include <memory>
#include <utility>

#include "proxlq/detail/models/collocation.hpp"
#include "proxlq/detail/models/inner_call.hpp"

namespace proxlq::detail::nlp {

/// `terms` gives the cost and the constraints. If it has dynamics, they serve the states that the system leaves out.
template <class Scalar>
class CollocatedStage final : public nonlinear::StageModel<Scalar> {
 public:
  CollocatedStage(nonlinear::ModelPtr<Scalar> terms, CollocationScheme<Scalar> scheme)
      : nonlinear::StageModel<Scalar>(shape_of(terms->shape())), terms_(std::move(terms)), scheme_(std::move(scheme)) {
    check_step(scheme_.dt, scheme_.steps);
    this->copy_limits(*terms_);
  }

  std::unique_ptr<nonlinear::Scratch> make_scratch() const override {
    return std::make_unique<CollocationScratch>(*this);
  }

  void evaluate(const nonlinear::Point<Scalar>& at, nonlinear::Values<Scalar>& out,
                nonlinear::Scratch& scratch) const override {
    auto& memory = static_cast<CollocationScratch&>(scratch);
    terms_->evaluate(at, out, *memory.terms);
    check_sizes(this->shape(), out);
    memory.has_failed = !memory.work.integrate(at.x, at.u);
    out.dynamics.head(scheme_.dae->states) = memory.work.state, out.cost += memory.work.cost;
    memory.has_ever_failed = memory.has_ever_failed || memory.has_failed;
    if (memory.has_failed) out.dynamics.setConstant(std::numeric_limits<Scalar>::quiet_NaN());
  }

  void differentiate(const nonlinear::Point<Scalar>& at, nonlinear::Derivatives<Scalar>& out,
                     nonlinear::Scratch& scratch) const override {
    auto& memory = static_cast<CollocationScratch&>(scratch);
    terms_->differentiate(at, out, *memory.terms);
    check_sizes(this->shape(), out);
    const Index nx = at.x.size(), nu = at.u.size(), moving = scheme_.dae->states;
    memory.hessian.setZero();
    if (memory.has_failed || !memory.work.differentiate(memory.hessian))
      return void(out.q.setConstant(std::numeric_limits<Scalar>::quiet_NaN()));
    out.A.topRows(moving) = memory.work.sensitivity.leftCols(nx),
    out.B.topRows(moving) = memory.work.sensitivity.rightCols(nu);
    if (!scheme_.dae->has_cost) return;
    out.q += memory.work.cost_gradient.head(nx), out.r += memory.work.cost_gradient.tail(nu);
    add_to_cost_hessian(memory.hessian, out);
  }

  bool add_curvature(const nonlinear::Point<Scalar>& at, const nonlinear::Weights<Scalar>& weights,
                     Matrix<Scalar>& hessian, nonlinear::Scratch& scratch) const override {
    auto& memory = static_cast<CollocationScratch&>(scratch);
    const bool has_rows = weights.equalities.size() + weights.inequalities.size() > 0;
    if (!terms_->add_curvature(at, weights, hessian, *memory.terms) && has_rows) return false;
    return memory.work.add_curvature(weights.dynamics.data(), weights.cost, hessian);
  }

 private:
  struct CollocationScratch : nonlinear::Scratch {
    explicit CollocationScratch(const CollocatedStage& stage)
        : terms(stage.terms_->make_scratch()),
          work(stage.scheme_, stage.shape().variables()),
          hessian(stage.shape().variables(), stage.shape().variables()) {}

    std::unique_ptr<nonlinear::Scratch> terms;
    Collocation<Scalar> work;
    Matrix<Scalar> hessian;
    bool has_failed = false;
    bool has_ever_failed = false;  // Since the last warning: the iterates may creep up to a point with no solution.
  };

  static nonlinear::Shape<Scalar> shape_of(const nonlinear::Shape<Scalar>& terms) {
    expect_flat("collocation", terms);
    return {terms.space, terms.nu, nonlinear::Dynamics::next_state, terms.equalities, terms.inequalities};
  }

  const char* integrator_warning(const nonlinear::Point<Scalar>& at, nonlinear::Scratch& scratch) const override {
    auto& memory = static_cast<CollocationScratch&>(scratch);
    const char* const of_terms = Integrators::warning_of(*terms_, at, *memory.terms);
    return std::exchange(memory.has_ever_failed, false) && of_terms == nullptr ? kUnsolvedCollocation : of_terms;
  }

  nonlinear::ModelPtr<Scalar> terms_;
  CollocationScheme<Scalar> scheme_;
};

template <class Scalar>
std::shared_ptr<nonlinear::StageModel<Scalar>> collocate(
    std::shared_ptr<const nonlinear::ContinuousModel<Scalar>> model, nonlinear::ModelPtr<Scalar> terms,
    const CollocationRule<Scalar>& rule, Scalar dt, Index steps, Index algebraic, const Vector<Scalar>& guess) {
  const nonlinear::Shape<Scalar>& shape = shape_of_terms(terms);
  auto dae = std::make_shared<ModelDae<Scalar>>(std::move(model), shape.nx(), algebraic, shape.nu);
  return std::make_shared<CollocatedStage<Scalar>>(
      std::move(terms), CollocationScheme<Scalar>{dae, rule, dt, steps, algebraic_starts(algebraic, guess)});
}

}  // namespace proxlq::detail::nlp
