// What the integration schemes share.
#pragma once

#include <array>
#include <cmath>
#include <cstddef>
#include <memory>
#include <type_traits>
#include <utility>

#include "proxlq/detail/base/misuse.hpp"
#include "proxlq/detail/models/inner_call.hpp"
#include "proxlq/detail/models/rk4_stability.hpp"
#include "proxlq/nonlinear/continuous_model.hpp"

namespace proxlq::detail::nlp {

/// The sizes of a continuous model, as far as they are known at compile time.
template <class ScalarType, int NX, int NU>
struct ModelSizes {
  using Scalar = ScalarType;
  static constexpr int nx = NX;
  static constexpr int nu = NU;
  static constexpr int nz = NX == Eigen::Dynamic ? Eigen::Dynamic : NX + NU;

  /// Views a dynamic matrix at a size that may be fixed.
  template <int Rows, int Cols, class Plain>
  static auto view(Plain& m) {
    using Fixed = Eigen::Matrix<Scalar, Rows, Cols, Rows == 1 && Cols != 1 ? Eigen::RowMajor : Eigen::ColMajor>;
    return Eigen::Map<std::conditional_t<std::is_const_v<Plain>, const Fixed, Fixed>>(m.data(), m.rows(), m.cols());
  }
};

template <class Model, class = void>
struct DeclaredSizes {
  using Type = ModelSizes<typename Model::Scalar, Eigen::Dynamic, Eigen::Dynamic>;
};

template <class Model>
struct DeclaredSizes<Model, std::enable_if_t<std::is_same_v<decltype(&Model::nx), const int*> &&
                                             std::is_same_v<decltype(&Model::nu), const int*>>> {
  using Type = ModelSizes<typename Model::Scalar, Model::nx, Model::nu>;
};

template <class Model>
using SizesOf = typename DeclaredSizes<std::remove_const_t<Model>>::Type;

/// A point at which an integrator samples the continuous model.
template <class Scalar>
struct Sample {
  Vector<Scalar> x;
  Vector<Scalar> step;  // A step that the scheme takes, in the tangent space.
  Vector<Scalar> rate;
  Matrix<Scalar> A, B;
  Matrix<Scalar> sensitivity;  // The Jacobian of x in the variables of the stage.
  std::unique_ptr<nonlinear::Scratch> scratch;
};

/// What the integrators share: `terms` gives the cost and constraints, the scheme gives the dynamics.
template <class Size, std::size_t Samples>
class IntegratedStage : public nonlinear::StageModel<typename Size::Scalar> {
 public:
  using Scalar = typename Size::Scalar;
  using Point = nonlinear::Point<Scalar>;
  using Derivatives = nonlinear::Derivatives<Scalar>;
  using Continuous = std::shared_ptr<const nonlinear::ContinuousModel<Scalar>>;

  struct IntegratorScratch : nonlinear::Scratch {
    std::unique_ptr<nonlinear::Scratch> terms;
    std::array<Sample<Scalar>, Samples> samples;
    Vector<Scalar> step, weights;
    Matrix<Scalar> slope, sum;             // nx by (nx + nu)
    Matrix<Scalar> square;                 // nx by nx
    Matrix<Scalar> hessian, half_product;  // nx + nu, square
    Sample<Scalar> probe;                  // These two serve RK4 alone.
    Rk4Stability<Scalar> stability;
  };

  IntegratedStage(Continuous model, nonlinear::ModelPtr<Scalar> terms, Scalar dt, nonlinear::Dynamics kind)
      : nonlinear::StageModel<Scalar>(shape_of(terms, kind)),
        model_(std::move(model)),
        terms_(std::move(terms)),
        dt_(dt),
        flat_(space().flat_size() == space().size()) {
    if (!model_) misuse("an integrator's continuous model is null");
    check_step(dt, 1);
    this->copy_limits(*terms_);
  }

  std::unique_ptr<nonlinear::Scratch> make_scratch() const final {
    const Index nx = this->shape().nx();
    const Index nz = nx + this->shape().nu;
    auto memory = std::make_unique<IntegratorScratch>();
    memory->terms = terms_->make_scratch();
    const auto equip = [&](Sample<Scalar>& sample) {
      sample.x.setZero(space().size()), sample.step.setZero(nx), sample.rate.setZero(nx);
      sample.A.setZero(nx, nx), sample.B.setZero(nx, nz - nx), sample.sensitivity.setIdentity(nx, nz);
      sample.scratch = model_->make_scratch();
      if (sample.scratch) model_->serve(*this, *sample.scratch);
    };
    for (Sample<Scalar>& sample : memory->samples) equip(sample);
    if (Samples > 1) equip(memory->probe), memory->stability = Rk4Stability<Scalar>(nx);
    memory->step.setZero(nx), memory->weights.setZero(nx);
    memory->slope.setZero(nx, nz), memory->sum.setZero(nx, nz), memory->square.setZero(nx, nx);
    memory->hessian.setZero(nz, nz), memory->half_product.setZero(nz, nz);
    return memory;
  }

  void evaluate(const Point& at, nonlinear::Values<Scalar>& out, nonlinear::Scratch& scratch) const final {
    auto& memory = static_cast<IntegratorScratch&>(scratch);
    terms_->evaluate(at, out, *memory.terms);
    check_block("dynamics", out.dynamics, this->shape().dynamics_size(), 1);
    advance(at, out.dynamics, memory);
  }

  void differentiate(const Point& at, Derivatives& out, nonlinear::Scratch& scratch) const final {
    auto& memory = static_cast<IntegratorScratch&>(scratch);
    terms_->differentiate(at, out, *memory.terms);
    for (Sample<Scalar>& sample : memory.samples) sample_jacobians(sample, at.u);
    check_sizes(this->shape(), out);
    linearize(at, out, memory);
  }

  /// There is curvature only if the continuous model gives its own, and so do the terms if they have constraints.
  bool add_curvature(const Point& at, const nonlinear::Weights<Scalar>& weights, Matrix<Scalar>& hessian,
                     nonlinear::Scratch& scratch) const final {
    auto& memory = static_cast<IntegratorScratch&>(scratch);
    if (!flat_) return false;
    zz(memory.hessian).setZero();
    if (terms_->add_curvature(at, weights, memory.hessian, *memory.terms)) {
      hessian.topLeftCorner(memory.hessian.rows(), memory.hessian.cols()) += memory.hessian;
    } else if (weights.equalities.size() + weights.inequalities.size() > 0) {
      return false;
    }
    x1(memory.weights) = x1(weights.dynamics);
    return curve(at, hessian, memory);
  }

 protected:
  virtual void advance(const Point& at, Vector<Scalar>& dynamics, IntegratorScratch& memory) const = 0;
  virtual void linearize(const Point& at, Derivatives& out, IntegratorScratch& memory) const = 0;
  /// Adds the Hessian of memory.weights . dynamics.
  virtual bool curve(const Point& at, Matrix<Scalar>& hessian, IntegratorScratch& memory) const = 0;

  // Views, named after their rows and columns; z is (x, u).
  template <class M>
  static auto x1(M& m) {
    return Size::template view<Size::nx, 1>(m);
  }
  template <class M>
  static auto xx(M& m) {
    return Size::template view<Size::nx, Size::nx>(m);
  }
  template <class M>
  static auto xu(M& m) {
    return Size::template view<Size::nx, Size::nu>(m);
  }
  template <class M>
  static auto xz(M& m) {
    return Size::template view<Size::nx, Size::nz>(m);
  }
  template <class M>
  static auto zz(M& m) {
    return Size::template view<Size::nz, Size::nz>(m);
  }

  const nonlinear::Manifold<Scalar>& space() const { return *this->shape().space; }
  Scalar dt() const { return dt_; }

  /// y = x (+) step.
  void move(const Vector<Scalar>& x, const Vector<Scalar>& step, Vector<Scalar>& y) const {
    if (flat_) {
      x1(y) = x1(x) + x1(step);
    } else {
      space().integrate(x, step, y);
    }
  }

  /// Turns the Jacobian of `step` in (x, u) into that of x (+) step.
  void chain_move(const Vector<Scalar>& x, const Vector<Scalar>& step, Matrix<Scalar>& jacobian,
                  IntegratorScratch& memory) const {
    if (flat_) {
      xz(jacobian).diagonal().array() += 1;
      return;
    }
    memory.square.setIdentity();
    space().chain_integrate(x, step, nonlinear::Argument::first, memory.square);
    space().chain_integrate(x, step, nonlinear::Argument::second, jacobian);
    jacobian.leftCols(step.size()) += memory.square;
  }

  void sample_rate(Sample<Scalar>& sample, const Vector<Scalar>& u) const {
    sample.rate.resize(sample.step.size());
    x1(sample.rate).setZero();
    model_->rate(sample.x, u, sample.rate, *sample.scratch);
    check_block("the rate", sample.rate, sample.step.size(), 1);
  }

  void sample_jacobians(Sample<Scalar>& sample, const Vector<Scalar>& u) const {
    const Index nx = sample.step.size();
    sample.A.resize(nx, nx), sample.B.resize(nx, u.size());
    xx(sample.A).setZero(), xu(sample.B).setZero();
    model_->jacobians(sample.x, u, sample.A, sample.B, *sample.scratch);
    check_block("the rate's A", sample.A, nx, nx);
    check_block("the rate's B", sample.B, nx, u.size());
  }

  /// memory.hessian = the Hessian of weights . rate at the sample.
  bool sample_curvature(Sample<Scalar>& sample, const Vector<Scalar>& u, const Vector<Scalar>& weights,
                        IntegratorScratch& memory) const {
    zz(memory.hessian).setZero();
    return model_->add_curvature(sample.x, u, weights, memory.hessian, *sample.scratch);
  }

  /// Splits a Jacobian in (x, u) into A and B.
  static void split(const Matrix<Scalar>& jacobian, Derivatives& out) {
    xx(out.A) = xz(jacobian).template leftCols<Size::nx>(out.A.cols());
    xu(out.B) = xz(jacobian).template rightCols<Size::nu>(out.B.cols());
  }

 private:
  static nonlinear::Shape<Scalar> shape_of(const nonlinear::ModelPtr<Scalar>& terms, nonlinear::Dynamics kind) {
    const nonlinear::Shape<Scalar>& shape = shape_of_terms(terms);
    if (Size::nx != Eigen::Dynamic && (shape.nx() != Size::nx || shape.nu != Size::nu)) {
      misuse("the continuous model's nx and nu are not those of the stage");
    }
    return {shape.space, shape.nu, kind, shape.equalities, shape.inequalities};
  }

  Continuous model_;
  nonlinear::ModelPtr<Scalar> terms_;
  Scalar dt_;
  bool flat_;
};

}  // namespace proxlq::detail::nlp
