// Central differences of a stage.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <memory>

#include "proxlq/nonlinear/models/outputs.hpp"

namespace proxlq::detail::ocp {

/// The size of tangent coordinate i of a point, and at least 1: what a finite step is relative to.
template <class Scalar>
Scalar coordinate_scale(const nonlinear::Manifold<Scalar>& space, const Vector<Scalar>& x, Index i) {
  const Index from_end = space.tangent_size() - i;
  return from_end <= space.flat_size() ? larger(Scalar(1), std::abs(x[x.size() - from_end])) : Scalar(1);
}

/// The step that balances truncation against rounding in a central first difference.
template <class Scalar>
Scalar central_step() {
  return std::cbrt(std::numeric_limits<Scalar>::epsilon());
}

/// Derivatives of a stage from central differences of its values. Variables are numbered through (dx, du, dnext).
template <class Scalar>
class StageDifferences {
 public:
  explicit StageDifferences(const nonlinear::StageModel<Scalar>& model)
      : model_(model),
        shape_(model.shape()),
        scratch_(model.make_scratch()),
        centre_(shape_),
        ahead_(shape_),
        behind_(shape_),
        x_(shape_.space->size()),
        u_(shape_.nu),
        next_(shape_.next_space->size()),
        step_(shape_.nx()),
        change_(shape_.next_nx()),
        back_(shape_.next_nx()) {}

  void first_order(const nonlinear::Point<Scalar>& at, nonlinear::Derivatives<Scalar>& out) {
    const Index nx = shape_.nx();
    evaluate_moved(at, 0, 0, 0, 0, centre_);
    for (Index i = 0; i < shape_.variables(); ++i) {
      const Scalar h = central_step<Scalar>() * scale(at, i);
      evaluate_moved(at, i, h, i, 0, ahead_);
      evaluate_moved(at, i, -h, i, 0, behind_);
      if (i < nx) {
        store(i, 2 * h, out.q, out.A, out.C, out.Gx);
      } else if (i < nx + shape_.nu) {
        store(i - nx, 2 * h, out.r, out.B, out.D, out.Gu);
      } else {
        out.E.col(i - nx - shape_.nu) = dynamics_change() / (2 * h);
      }
    }
  }

  /// Entry (i, j) of the Hessian of a scalar function of Values. `function` gives its change between two of them.
  template <class Function>
  Scalar second_order(const nonlinear::Point<Scalar>& at, Index i, Index j, const Function& function) {
    const Scalar relative = std::sqrt(std::sqrt(std::numeric_limits<Scalar>::epsilon()));
    const Scalar hi = relative * scale(at, i);
    const Scalar hj = relative * scale(at, j);
    Scalar sum = 0;
    for (const Scalar si : {Scalar(-1), Scalar(1)}) {
      evaluate_moved(at, i, si * hi, j, hj, ahead_);
      evaluate_moved(at, i, si * hi, j, -hj, behind_);
      sum += si * function(ahead_, behind_);
    }
    return sum / (4 * hi * hj);
  }

  void cost_hessian(const nonlinear::Point<Scalar>& at, nonlinear::Derivatives<Scalar>& out) {
    const Index nx = shape_.nx();
    const auto cost_change = [](const auto& ahead, const auto& behind) { return ahead.cost - behind.cost; };
    for (Index j = 0; j < nx + shape_.nu; ++j) {
      for (Index i = 0; i <= j; ++i) {
        const Scalar entry = second_order(at, i, j, cost_change);
        if (j < nx) {
          out.Q(i, j) = out.Q(j, i) = entry;
        } else if (i < nx) {
          out.S(i, j - nx) = entry;
        } else {
          out.R(i - nx, j - nx) = out.R(j - nx, i - nx) = entry;
        }
      }
    }
  }

  /// Entry (i, j) of what add_curvature() should add. It follows first_order() at the same point.
  Scalar curvature(const nonlinear::Point<Scalar>& at, const nonlinear::Weights<Scalar>& weights, Index i, Index j) {
    return second_order(at, i, j, [&](const auto& ahead, const auto& behind) {
      return weights.dynamics.dot(dynamics_change()) + weights.equalities.dot(ahead.equalities - behind.equalities) +
             weights.inequalities.dot(ahead.inequalities - behind.inequalities);
    });
  }

  nonlinear::Scratch& scratch() { return *scratch_; }

 private:
  Scalar scale(const nonlinear::Point<Scalar>& at, Index i) const {
    const Index nx = shape_.nx();
    if (i < nx) return coordinate_scale(*shape_.space, at.x, i);
    if (i < nx + shape_.nu) return larger(Scalar(1), std::abs(at.u[i - nx]));
    return coordinate_scale(*shape_.next_space, at.next, i - nx - shape_.nu);
  }

  /// Evaluates with variable i moved by hi and variable j by hj.
  void evaluate_moved(const nonlinear::Point<Scalar>& at, Index i, Scalar hi, Index j, Scalar hj,
                      nonlinear::Values<Scalar>& out) {
    const bool implicit = shape_.dynamics == nonlinear::Dynamics::residual;
    const Index nx = shape_.nx();
    const auto displace = [&](Vector<Scalar>& vector, Index first) {
      if (i >= first && i < first + vector.size()) vector[i - first] += hi;
      if (j >= first && j < first + vector.size()) vector[j - first] += hj;
    };
    step_.setZero(), displace(step_, 0);
    shape_.space->integrate(at.x, step_, x_);
    u_ = at.u, displace(u_, nx);
    if (implicit) {
      back_.setZero(), displace(back_, nx + shape_.nu);
      shape_.next_space->integrate(at.next, back_, next_);
    }
    evaluate_checked<Scalar>(model_, {x_, u_, implicit ? next_ : at.next}, out, *scratch_);
  }

  /// The dynamics ahead less those behind, in the tangent space at the centre.
  const Vector<Scalar>& dynamics_change() {
    if (shape_.dynamics == nonlinear::Dynamics::next_state) {
      shape_.next_space->difference(centre_.dynamics, ahead_.dynamics, change_);
      shape_.next_space->difference(centre_.dynamics, behind_.dynamics, back_);
      change_ -= back_;
    } else if (shape_.dynamics == nonlinear::Dynamics::residual) {
      change_ = ahead_.dynamics - behind_.dynamics;
    }
    return change_;
  }

  void store(Index column, Scalar width, Vector<Scalar>& gradient, Matrix<Scalar>& dynamics, Matrix<Scalar>& equalities,
             Matrix<Scalar>& inequalities) {
    gradient[column] = (ahead_.cost - behind_.cost) / width;
    if (shape_.dynamics != nonlinear::Dynamics::none) dynamics.col(column) = dynamics_change() / width;
    equalities.col(column) = (ahead_.equalities - behind_.equalities) / width;
    inequalities.col(column) = (ahead_.inequalities - behind_.inequalities) / width;
  }

  const nonlinear::StageModel<Scalar>& model_;
  const nonlinear::Shape<Scalar>& shape_;
  std::unique_ptr<nonlinear::Scratch> scratch_;
  nonlinear::Values<Scalar> centre_, ahead_, behind_;
  Vector<Scalar> x_, u_, next_, step_, change_, back_;
};

}  // namespace proxlq::detail::ocp
