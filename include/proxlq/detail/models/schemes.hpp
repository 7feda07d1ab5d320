// The integration schemes.
#pragma once

#include <array>
#include <cstddef>
#include <utility>

#include "proxlq/detail/base/misuse.hpp"
#include "proxlq/detail/models/integrated_stage.hpp"

namespace proxlq::detail::nlp {

/// k_i = rate(x (+) dt node_i k_{i-1}, u);  next = x (+) dt sum_i weight_i k_i.
template <class Size>
class Rk4 final : public IntegratedStage<Size, 4> {
  using Base = IntegratedStage<Size, 4>;
  using Base::dt, Base::x1, Base::xu, Base::xx, Base::xz, Base::zz;
  using typename Base::Derivatives, typename Base::IntegratorScratch, typename Base::Point, typename Base::Scalar;

 public:
  Rk4(typename Base::Continuous model, nonlinear::ModelPtr<Scalar> terms, Scalar step)
      : Base(std::move(model), std::move(terms), step, nonlinear::Dynamics::next_state) {}

 private:
  static constexpr std::array<Scalar, 4> node{0, Scalar(0.5), Scalar(0.5), 1};
  static constexpr std::array<Scalar, 4> weight{Scalar(1) / 6, Scalar(1) / 3, Scalar(1) / 3, Scalar(1) / 6};

  void advance(const Point& at, Vector<Scalar>& next, IntegratorScratch& memory) const override {
    x1(memory.step).setZero();
    memory.samples[0].x = at.x;
    for (std::size_t i = 0; i < 4; ++i) {
      Sample<Scalar>& sample = memory.samples[i];
      if (i > 0) {
        x1(sample.step) = dt() * node[i] * x1(memory.samples[i - 1].rate);
        this->move(at.x, sample.step, sample.x);
      }
      this->sample_rate(sample, at.u);
      x1(memory.step) += dt() * weight[i] * x1(sample.rate);
    }
    this->move(at.x, memory.step, next);
  }

  void linearize(const Point& at, Derivatives& out, IntegratorScratch& memory) const override {
    auto slope = xz(memory.slope);  // The Jacobian of k_i.
    slope << xx(memory.samples[0].A), xu(memory.samples[0].B);
    xz(memory.sum) = dt() * weight[0] * slope;
    for (std::size_t i = 1; i < 4; ++i) {
      Sample<Scalar>& sample = memory.samples[i];
      xz(sample.sensitivity) = dt() * node[i] * slope;
      this->chain_move(at.x, sample.step, sample.sensitivity, memory);
      slope = xx(sample.A).lazyProduct(xz(sample.sensitivity));
      slope.template rightCols<Size::nu>(at.u.size()) += xu(sample.B);
      xz(memory.sum) += dt() * weight[i] * slope;
    }
    this->chain_move(at.x, memory.step, memory.sum, memory);
    Base::split(memory.sum, out);
  }

  const char* integrator_warning(const Point& at, nonlinear::Scratch& scratch) const override {
    auto& memory = static_cast<IntegratorScratch&>(scratch);
    memory.probe.x = at.x;
    this->sample_rate(memory.probe, at.u), this->sample_jacobians(memory.probe, at.u);
    memory.stability.jacobian = dt() * memory.probe.A;
    return memory.stability.warning();
  }

  /// The sum over samples of Z' H Z, where Z = d(x_i, u) / d(x, u) and H is the Hessian of adjoint_i . rate.
  bool curve(const Point& at, Matrix<Scalar>& hessian, IntegratorScratch& memory) const override {
    const Index nx = memory.weights.size();
    const Index nu = at.u.size();
    Vector<Scalar>& adjoint = memory.samples[0].step;  // The first sample takes no step.
    auto half = zz(memory.half_product);
    x1(adjoint) = dt() * weight[3] * x1(memory.weights);
    for (std::size_t i = 3; i > 0; --i) {
      Sample<Scalar>& sample = memory.samples[i];
      if (!this->sample_curvature(sample, at.u, adjoint, memory)) return false;
      half = zz(memory.hessian).template leftCols<Size::nx>(nx).lazyProduct(xz(sample.sensitivity));
      half.template rightCols<Size::nu>(nu) += zz(memory.hessian).template rightCols<Size::nu>(nu);
      zz(hessian) += xz(sample.sensitivity).transpose().lazyProduct(half.template topRows<Size::nx>(nx));
      zz(hessian).template bottomRows<Size::nu>(nu) += half.template bottomRows<Size::nu>(nu);
      auto pulled = xx(memory.square).col(0);
      pulled = xx(sample.A).transpose().lazyProduct(x1(adjoint));
      x1(adjoint) = dt() * (weight[i - 1] * x1(memory.weights) + node[i] * pulled);
    }
    if (!this->sample_curvature(memory.samples[0], at.u, adjoint, memory)) return false;
    zz(hessian) += zz(memory.hessian);
    return true;
  }
};

/// With x = (q, v) and rate = (qdot, a):  next = x (+) dt (qdot + dt a, a).
template <class Size>
class SemiImplicitEuler final : public IntegratedStage<Size, 1> {
  using Base = IntegratedStage<Size, 1>;
  using Base::dt, Base::x1, Base::xu, Base::xx, Base::xz, Base::zz;
  using typename Base::Derivatives, typename Base::IntegratorScratch, typename Base::Point, typename Base::Scalar;

 public:
  SemiImplicitEuler(typename Base::Continuous model, nonlinear::ModelPtr<Scalar> terms, Scalar step)
      : Base(std::move(model), std::move(terms), step, nonlinear::Dynamics::next_state), half_(this->shape().nx() / 2) {
    if (2 * half_ != this->shape().nx()) {
      misuse("semi-implicit Euler needs as many velocities as positions");
    }
  }

 private:
  void advance(const Point& at, Vector<Scalar>& next, IntegratorScratch& memory) const override {
    Sample<Scalar>& sample = memory.samples[0];
    sample.x = at.x;
    this->sample_rate(sample, at.u);
    x1(memory.step) = dt() * x1(sample.rate);
    memory.step.head(half_) += dt() * memory.step.tail(half_);
    this->move(at.x, memory.step, next);
  }

  void linearize(const Point& at, Derivatives& out, IntegratorScratch& memory) const override {
    xz(memory.sum) << dt() * xx(memory.samples[0].A), dt() * xu(memory.samples[0].B);
    memory.sum.topRows(half_) += dt() * memory.sum.bottomRows(half_);
    this->chain_move(at.x, memory.step, memory.sum, memory);
    Base::split(memory.sum, out);
  }

  bool curve(const Point& at, Matrix<Scalar>& hessian, IntegratorScratch& memory) const override {
    x1(memory.weights) *= dt();
    memory.weights.tail(half_) += dt() * memory.weights.head(half_);
    if (!this->sample_curvature(memory.samples[0], at.u, memory.weights, memory)) return false;
    zz(hessian) += zz(memory.hessian);
    return true;
  }

  Index half_;
};

/// With d = next (-) x:  phi = dt rate(x (+) d / 2, u) - d.
template <class Size>
class ImplicitMidpoint final : public IntegratedStage<Size, 1> {
  using Base = IntegratedStage<Size, 1>;
  using Base::dt, Base::x1, Base::xu, Base::xx;
  using typename Base::Derivatives, typename Base::IntegratorScratch, typename Base::Point, typename Base::Scalar;

 public:
  ImplicitMidpoint(typename Base::Continuous model, nonlinear::ModelPtr<Scalar> terms, Scalar step)
      : Base(std::move(model), std::move(terms), step, nonlinear::Dynamics::residual) {}

 private:
  void advance(const Point& at, Vector<Scalar>& phi, IntegratorScratch& memory) const override {
    Sample<Scalar>& middle = memory.samples[0];
    this->space().difference(at.x, at.next, memory.step);
    x1(middle.step) = x1(memory.step) / 2;
    this->move(at.x, middle.step, middle.x);
    this->sample_rate(middle, at.u);
    x1(phi) = dt() * x1(middle.rate) - x1(memory.step);
  }

  void linearize(const Point& at, Derivatives& out, IntegratorScratch& memory) const override {
    const Sample<Scalar>& middle = memory.samples[0];
    xu(out.B) = dt() * xu(middle.B);
    through_difference(at, nonlinear::Argument::first, out.A, memory);
    through_difference(at, nonlinear::Argument::second, out.E, memory);
    xx(memory.square).setIdentity();
    this->space().chain_integrate(at.x, middle.step, nonlinear::Argument::first, memory.square);
    xx(out.A) += dt() * xx(middle.A).lazyProduct(xx(memory.square));
  }

  /// The part of phi's Jacobian in x or next that passes through d.
  void through_difference(const Point& at, nonlinear::Argument argument, Matrix<Scalar>& out,
                          IntegratorScratch& memory) const {
    const Sample<Scalar>& middle = memory.samples[0];
    xx(memory.square).setIdentity();
    this->space().chain_difference(at.x, at.next, argument, memory.square);
    xx(out) = -xx(memory.square);
    this->space().chain_integrate(at.x, middle.step, nonlinear::Argument::second, memory.square);
    xx(out) += dt() / 2 * xx(middle.A).lazyProduct(xx(memory.square));
  }

  /// Each of x and next moves the midpoint by half.
  bool curve(const Point& at, Matrix<Scalar>& hessian, IntegratorScratch& memory) const override {
    x1(memory.weights) *= dt();
    if (!this->sample_curvature(memory.samples[0], at.u, memory.weights, memory)) return false;
    const Index nx = memory.weights.size();
    const Index nz = memory.hessian.rows();
    memory.hessian.topRows(nx) /= 2;
    memory.hessian.leftCols(nx) /= 2;
    hessian.topLeftCorner(nz, nz) += memory.hessian;
    hessian.topRightCorner(nz, nx) += memory.hessian.leftCols(nx);
    hessian.bottomLeftCorner(nx, nz) += memory.hessian.topRows(nx);
    hessian.bottomRightCorner(nx, nx) += memory.hessian.topLeftCorner(nx, nx);
    return true;
  }
};

}  // namespace proxlq::detail::nlp
