// The interface of a differential equation.
#pragma once

#include <cstddef>
#include <memory>
#include <stdexcept>

#include "proxlq/nonlinear/stage_model.hpp"

namespace proxlq::detail::nlp {
template <class Size, std::size_t Samples>
class IntegratedStage;
}

namespace proxlq::nonlinear {

/// A differential equation xdot = rate(x, u), with xdot in the tangent space. An integrator makes a stage of it.
/// Its methods run on several threads at once. Outputs arrive sized and zero.
template <class ScalarType>
class ContinuousModel {
 public:
  using Scalar = ScalarType;

  virtual ~ContinuousModel() = default;

  /// An integrator holds one scratch for each point at which it samples the rate.
  virtual std::unique_ptr<Scratch> make_scratch() const { return std::make_unique<Scratch>(); }

  virtual void rate(const Vector<Scalar>& x, const Vector<Scalar>& u, Vector<Scalar>& xdot, Scratch& scratch) const = 0;

  /// The Jacobians of the rate in x and u. The scratch last saw rate() at this very point.
  /// A model that leaves this out must be wrapped in finite_differences().
  virtual void jacobians(const Vector<Scalar>& /*x*/, const Vector<Scalar>& /*u*/, Matrix<Scalar>& /*A*/,
                         Matrix<Scalar>& /*B*/, Scratch& /*scratch*/) const {
    throw std::logic_error(
        "proxlq: a continuous model has no Jacobians: override jacobians, or use finite_differences");
  }

  /// Optional, and called after jacobians(). Adds the Hessian of weights . rate in (x, u), and returns true.
  /// The integrators use it on flat spaces only.
  virtual bool add_curvature(const Vector<Scalar>& /*x*/, const Vector<Scalar>& /*u*/,
                             const Vector<Scalar>& /*weights*/, Matrix<Scalar>& /*hessian*/,
                             Scratch& /*scratch*/) const {
    return false;
  }

 private:
  template <class, std::size_t>
  friend class detail::nlp::IntegratedStage;

  /// Tells a scratch which stage it serves, and so which bounds hold.
  virtual void serve(const StageModel<Scalar>& /*stage*/, Scratch& /*scratch*/) const {}
};

}  // namespace proxlq::nonlinear
