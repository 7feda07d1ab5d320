// Several steps of an explicit integrator in one stage.
#pragma once

#include <memory>
#include <utility>
#include <vector>

#include "proxlq/detail/models/inner_call.hpp"
#include "proxlq/detail/models/lu.hpp"

namespace proxlq::detail::nlp {

/// The space, controls and bounds of a stage, with no cost or constraint.
template <class Scalar>
class BlankTerms final : public nonlinear::StageModel<Scalar> {
 public:
  explicit BlankTerms(const nonlinear::StageModel<Scalar>& like)
      : nonlinear::StageModel<Scalar>({like.shape().space, like.shape().nu, nonlinear::Dynamics::none}) {
    copy_shared_limits(like, *this);
  }

  void evaluate(const nonlinear::Point<Scalar>& /*at*/, nonlinear::Values<Scalar>& /*out*/,
                nonlinear::Scratch& /*scratch*/) const override {}
  void differentiate(const nonlinear::Point<Scalar>& /*at*/, nonlinear::Derivatives<Scalar>& /*out*/,
                     nonlinear::Scratch& /*scratch*/) const override {}
};

/// The first step has the stage's cost and constraints. Each later one moves its result on.
template <class Scalar>
class Substeps final : public nonlinear::StageModel<Scalar> {
 public:
  Substeps(nonlinear::ModelPtr<Scalar> first, nonlinear::ModelPtr<Scalar> later, Index steps)
      : nonlinear::StageModel<Scalar>(first->shape()),
        first_(std::move(first)),
        later_(std::move(later)),
        steps_(steps) {
    this->copy_limits(*first_);
  }

  std::unique_ptr<nonlinear::Scratch> make_scratch() const override {
    const Index nx = this->shape().nx(), size = this->shape().variables();
    auto memory = std::make_unique<StepsScratch>();
    memory->first = first_->make_scratch();
    for (Index k = 1; k < steps_; ++k)
      memory->later.push_back({InnerCall<Scalar>(*later_), Matrix<Scalar>::Identity(size, size)});
    memory->half.setZero(size, size), memory->weight.setZero(nx), memory->pulled.setZero(nx);
    return memory;
  }

  void evaluate(const nonlinear::Point<Scalar>& at, nonlinear::Values<Scalar>& out,
                nonlinear::Scratch& scratch) const override {
    auto& memory = static_cast<StepsScratch&>(scratch);
    first_->evaluate(at, out, *memory.first);
    for (Step& step : memory.later) {
      step.call.x = out.dynamics, step.call.u = at.u;
      step.call.evaluate();
      out.dynamics = step.call.values.dynamics;
    }
  }

  void differentiate(const nonlinear::Point<Scalar>& at, nonlinear::Derivatives<Scalar>& out,
                     nonlinear::Scratch& scratch) const override {
    auto& memory = static_cast<StepsScratch&>(scratch);
    first_->differentiate(at, out, *memory.first);
    for (Step& step : memory.later) {
      auto of_x = step.chain.topLeftCorner(out.A.rows(), out.A.cols()),
           of_u = step.chain.topRightCorner(out.B.rows(), out.B.cols());
      of_x = out.A, of_u = out.B;
      step.call.differentiate();
      out.A = step.call.derivatives.A.lazyProduct(of_x);
      out.B = step.call.derivatives.A.lazyProduct(of_u) + step.call.derivatives.B;
    }
  }

  bool add_curvature(const nonlinear::Point<Scalar>& at, const nonlinear::Weights<Scalar>& weights,
                     Matrix<Scalar>& hessian, nonlinear::Scratch& scratch) const override {
    auto& memory = static_cast<StepsScratch&>(scratch);
    memory.weight = weights.dynamics;
    const Eigen::Map<const Vector<Scalar>> weight(memory.weight.data(), memory.weight.size()), none(nullptr, 0);
    for (auto step = memory.later.rbegin(); step != memory.later.rend(); ++step) {
      if (!step->call.find_curvature({weight, none, none, 0})) return false;
      add_congruence(step->call.hessian, step->chain, memory.half, hessian);
      memory.pulled = step->call.derivatives.A.transpose().lazyProduct(weight), memory.weight = memory.pulled;
    }
    return first_->add_curvature(at, {weight, weights.equalities, weights.inequalities, weights.cost}, hessian,
                                 *memory.first);
  }

 private:
  struct Step {
    InnerCall<Scalar> call;
    Matrix<Scalar> chain;  // The Jacobian of its (x, u) in the stage's.
  };

  struct StepsScratch : nonlinear::Scratch {
    std::unique_ptr<nonlinear::Scratch> first;
    std::vector<Step> later;
    Matrix<Scalar> half;
    Vector<Scalar> weight, pulled;
  };

  const char* integrator_warning(const nonlinear::Point<Scalar>& at, nonlinear::Scratch& scratch) const override {
    return Integrators::warning_of(*first_, at, *static_cast<StepsScratch&>(scratch).first);
  }

  nonlinear::ModelPtr<Scalar> first_, later_;
  Index steps_;
};

template <class Scheme, class Model, class Scalar>
std::shared_ptr<nonlinear::StageModel<Scalar>> in_steps(std::shared_ptr<Model> model, nonlinear::ModelPtr<Scalar> terms,
                                                        Scalar dt, Index steps) {
  check_step(dt, steps);
  const Scalar h = dt / static_cast<Scalar>(steps);
  auto first = std::make_shared<Scheme>(model, std::move(terms), h);
  if (steps == 1) return first;
  auto later = std::make_shared<Scheme>(std::move(model), std::make_shared<BlankTerms<Scalar>>(*first), h);
  return std::make_shared<Substeps<Scalar>>(std::move(first), std::move(later), steps);
}

}  // namespace proxlq::detail::nlp
