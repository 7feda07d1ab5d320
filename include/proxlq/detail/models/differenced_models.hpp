// Models that take their values from another, and their derivatives from finite differences.
#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <utility>

#include "proxlq/detail/base/misuse.hpp"
#include "proxlq/detail/models/differences.hpp"
#include "proxlq/nonlinear/continuous_model.hpp"

namespace proxlq::detail::nlp {

template <class Pointer>
const Pointer& not_null(const Pointer& model) {
  if (!model) misuse("finite_differences needs a model");
  return model;
}

template <class Scalar>
class DifferencedStage final : public nonlinear::StageModel<Scalar> {
 public:
  explicit DifferencedStage(const nonlinear::ModelPtr<Scalar>& model)
      : nonlinear::StageModel<Scalar>(not_null(model)->shape()), model_(model) {
    this->copy_limits(*model);
  }

  std::unique_ptr<nonlinear::Scratch> make_scratch() const override {
    return std::make_unique<StageDifferenceScratch>(*model_, this);
  }

  void evaluate(const nonlinear::Point<Scalar>& at, nonlinear::Values<Scalar>& out,
                nonlinear::Scratch& scratch) const override {
    model_->evaluate(at, out, static_cast<StageDifferenceScratch&>(scratch).differences.scratch());
  }

  void differentiate(const nonlinear::Point<Scalar>& at, nonlinear::Derivatives<Scalar>& out,
                     nonlinear::Scratch& scratch) const override {
    StageDifferences<Scalar>& differences = static_cast<StageDifferenceScratch&>(scratch).differences;
    differences.first_order(at, out);
    differences.cost_hessian(at, out);
  }

 private:
  struct StageDifferenceScratch : nonlinear::Scratch {
    StageDifferenceScratch(const nonlinear::StageModel<Scalar>& model, const nonlinear::StageModel<Scalar>* bounded)
        : differences(model, StencilFitter<Scalar>(bounded)) {}
    StageDifferences<Scalar> differences;
  };

  nonlinear::ModelPtr<Scalar> model_;
};

template <class Scalar>
class DifferencedRate final : public nonlinear::ContinuousModel<Scalar> {
 public:
  DifferencedRate(const std::shared_ptr<const nonlinear::ContinuousModel<Scalar>>& model,
                  nonlinear::Shape<Scalar> shape)
      : model_(not_null(model)), shape_(std::move(shape)) {}

  std::unique_ptr<nonlinear::Scratch> make_scratch() const override {
    auto memory = std::make_unique<RateDifferenceScratch>();
    memory->inner = model_->make_scratch();
    memory->x.setZero(shape_.space->size()), memory->u.setZero(shape_.nu), memory->step.setZero(shape_.nx());
    memory->rate.setZero(shape_.nx()), memory->centre.setZero(shape_.nx());
    return memory;
  }

  void rate(const Vector<Scalar>& x, const Vector<Scalar>& u, Vector<Scalar>& xdot,
            nonlinear::Scratch& scratch) const override {
    model_->rate(x, u, xdot, *static_cast<RateDifferenceScratch&>(scratch).inner);
  }

  void jacobians(const Vector<Scalar>& x, const Vector<Scalar>& u, Matrix<Scalar>& A, Matrix<Scalar>& B,
                 nonlinear::Scratch& scratch) const override {
    auto& memory = static_cast<RateDifferenceScratch&>(scratch);
    check_block("the rate's A", A, shape_.nx(), shape_.nx());
    check_block("the rate's B", B, shape_.nx(), shape_.nu);
    A.setZero(), B.setZero();
    memory.centre = sample(x, u, memory);
    const Index nx = A.cols();
    for (Index i = 0; i < nx + B.cols(); ++i) {
      const Scalar size = i < nx ? coordinate_scale(*shape_.space, x, i) : larger(Scalar(1), std::abs(u[i - nx]));
      const Stencil<Scalar> stencil = memory.fitter.fit(x, u, i, central_step<Scalar>() * size);
      for (const int side : {-1, 0, 1}) {
        const Scalar move = stencil.centre + static_cast<Scalar>(side) * stencil.step;
        if (move == 0) continue;
        memory.step.setZero(), memory.u = u;
        (i < nx ? memory.step[i] : memory.u[i - nx]) += move;
        shape_.space->integrate(x, memory.step, memory.x);
        (i < nx ? A.col(i) : B.col(i - nx)) +=
            stencil.weight(side) * (sample(memory.x, memory.u, memory) - memory.centre);
      }
    }
  }

 private:
  struct RateDifferenceScratch : nonlinear::Scratch {
    std::unique_ptr<nonlinear::Scratch> inner;
    StencilFitter<Scalar> fitter;
    Vector<Scalar> x, u, step, rate, centre;
  };

  void serve(const nonlinear::StageModel<Scalar>& stage, nonlinear::Scratch& scratch) const override {
    static_cast<RateDifferenceScratch&>(scratch).fitter = StencilFitter<Scalar>(&stage);
  }

  const Vector<Scalar>& sample(const Vector<Scalar>& x, const Vector<Scalar>& u, RateDifferenceScratch& memory) const {
    memory.rate.setZero(shape_.nx());
    model_->rate(x, u, memory.rate, *memory.inner);
    check_block("the rate", memory.rate, shape_.nx(), 1);
    return memory.rate;
  }

  std::shared_ptr<const nonlinear::ContinuousModel<Scalar>> model_;
  nonlinear::Shape<Scalar> shape_;
};

}  // namespace proxlq::detail::nlp
