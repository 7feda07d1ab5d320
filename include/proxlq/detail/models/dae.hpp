// A semi-explicit system, as collocation sees it.
#pragma once

#include <memory>
#include <utility>

#include "proxlq/detail/models/outputs.hpp"
#include "proxlq/nonlinear/continuous_model.hpp"

namespace proxlq::detail::nlp {

/// Its point is (v, z): the stage's variables, of which the first `states` move, and the algebraic states. Its rows are
/// the rates, the algebraic equations, and perhaps the rate of a cost. Matrices arrive zero.
template <class Scalar>
class Dae {
 public:
  Dae(Index moving, Index unknown, bool with_cost) : states(moving), algebraic(unknown), has_cost(with_cost) {}
  virtual ~Dae() = default;

  Index rows() const { return states + algebraic + (has_cost ? 1 : 0); }

  virtual std::unique_ptr<nonlinear::Scratch> make_scratch() const = 0;
  virtual void values(const Vector<Scalar>& point, Vector<Scalar>& out, nonlinear::Scratch& scratch) const = 0;
  virtual void jacobian(const Vector<Scalar>& point, Matrix<Scalar>& out, nonlinear::Scratch& scratch) const = 0;
  virtual bool curvature(const Vector<Scalar>& point, const Vector<Scalar>& weights, Matrix<Scalar>& out,
                         nonlinear::Scratch& scratch) const = 0;

  Index states, algebraic;
  bool has_cost;
};

/// A continuous model whose state is (x, z), and whose rate is (xdot, the algebraic equations).
template <class Scalar>
class ModelDae final : public Dae<Scalar> {
 public:
  ModelDae(std::shared_ptr<const nonlinear::ContinuousModel<Scalar>> model, Index nx, Index nz, Index nu)
      : Dae<Scalar>(nx, nz, false), model_(std::move(model)), nu_(nu) {
    if (!model_) misuse("an integrator's continuous model is null");
  }

  std::unique_ptr<nonlinear::Scratch> make_scratch() const override {
    const Index n = this->rows();
    auto memory = std::make_unique<ModelScratch>();
    memory->inner = model_->make_scratch();
    memory->state.setZero(n), memory->u.setZero(nu_), memory->rate.setZero(n);
    memory->A.setZero(n, n), memory->B.setZero(n, nu_), memory->hessian.setZero(n + nu_, n + nu_);
    return memory;
  }

  void values(const Vector<Scalar>& point, Vector<Scalar>& out, nonlinear::Scratch& scratch) const override {
    assign(out, sample(point, scratch).rate);
  }

  void jacobian(const Vector<Scalar>& point, Matrix<Scalar>& out, nonlinear::Scratch& scratch) const override {
    const ModelScratch& memory = differentiate(point, scratch);
    for (Index j = 0; j < out.rows(); ++j) out.col(place_of(j)) = memory.A.col(j);
    out.middleCols(this->states, nu_) = memory.B;
  }

  bool curvature(const Vector<Scalar>& point, const Vector<Scalar>& weights, Matrix<Scalar>& out,
                 nonlinear::Scratch& scratch) const override {
    ModelScratch& memory = differentiate(point, scratch);
    memory.hessian.setZero(out.rows(), out.cols());
    if (!model_->add_curvature(memory.state, memory.u, weights, memory.hessian, *memory.inner)) return false;
    check_block("the rate's curvature", memory.hessian, out.rows(), out.cols());
    for (Index j = 0; j < out.cols(); ++j) {
      for (Index i = 0; i < out.rows(); ++i) out(place_of(i), place_of(j)) = memory.hessian(i, j);
    }
    return true;
  }

 private:
  struct ModelScratch : nonlinear::Scratch {
    std::unique_ptr<nonlinear::Scratch> inner;
    Vector<Scalar> state, u, rate;
    Matrix<Scalar> A, B, hessian;
  };

  /// In the point, of the model's variable i.
  Index place_of(Index i) const { return i < this->states ? i : i < this->rows() ? i + nu_ : i - this->algebraic; }

  ModelScratch& sample(const Vector<Scalar>& point, nonlinear::Scratch& scratch) const {
    auto& memory = static_cast<ModelScratch&>(scratch);
    for (Index i = 0; i < this->rows(); ++i) memory.state[i] = point[place_of(i)];
    memory.u = point.segment(this->states, nu_);
    memory.rate.setZero(this->rows());
    model_->rate(memory.state, memory.u, memory.rate, *memory.inner);
    check_block("the rate", memory.rate, this->rows(), 1);
    return memory;
  }

  ModelScratch& differentiate(const Vector<Scalar>& point, nonlinear::Scratch& scratch) const {
    ModelScratch& memory = sample(point, scratch);
    const Index n = this->rows();
    memory.A.setZero(n, n), memory.B.setZero(n, nu_);
    model_->jacobians(memory.state, memory.u, memory.A, memory.B, *memory.inner);
    check_block("the rate's A", memory.A, n, n), check_block("the rate's B", memory.B, n, nu_);
    return memory;
  }

  std::shared_ptr<const nonlinear::ContinuousModel<Scalar>> model_;
  Index nu_;
};

}  // namespace proxlq::detail::nlp
