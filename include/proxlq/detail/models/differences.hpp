// Finite differences of a stage.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <memory>

#include "proxlq/detail/models/outputs.hpp"

namespace proxlq::detail::nlp {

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

/// Three points for a difference in one variable: `centre` - `step`, `centre` and `centre` + `step`, from its value.
template <class Scalar>
struct Stencil {
  Scalar centre = 0;
  Scalar step = 0;

  /// The weights of the values there in the first derivative at 0. They are exact for a parabola.
  Scalar weight(int side) const {
    const Scalar shift = centre / step;
    return (side == 0 ? 2 * shift : static_cast<Scalar>(side) / 2 - shift) / step;
  }
};

/// Keeps the differences of a stage's variables, numbered through (dx, du), inside its hard bounds.
template <class Scalar>
class StencilFitter {
 public:
  /// Without a model, there are no bounds.
  explicit StencilFitter(const nonlinear::StageModel<Scalar>* bounded = nullptr) : model_(bounded) {}

  /// A variable that is already outside its bounds, or has equal ones, gets a central stencil.
  Stencil<Scalar> fit(const Vector<Scalar>& x, const Vector<Scalar>& u, Index i, Scalar step) const {
    if (model_ == nullptr) return {0, step};
    const nonlinear::Shape<Scalar>& shape = model_->shape();
    const Index nx = shape.nx(), place = shape.equalities + shape.inequalities + i;
    if (i >= nx + shape.nu || i < nx - shape.space->flat_size()) return {0, step};
    if (model_->softness().linear[place] + model_->softness().quadratic[place] > 0) return {0, step};
    const nonlinear::Bounds<Scalar>& bounds = i < nx ? model_->state_bounds() : model_->control_bounds();
    const Index entry = i < nx ? x.size() - nx + i : i - nx;
    const Scalar value = i < nx ? x[entry] : u[entry];
    const Scalar below = value - bounds.lower[entry], above = bounds.upper[entry] - value;
    if (!(below >= 0 && above >= 0 && larger(below, above) > 0)) return {0, step};
    if (smaller(below, above) >= 2 * step) return {0, step};
    step = smaller(step, larger(below, above) / 4);
    return {above >= below ? step : -step, step};
  }

 private:
  const nonlinear::StageModel<Scalar>* model_;
};

/// Derivatives of a stage from differences of its values. Variables are numbered through (dx, du, dnext).
template <class Scalar>
class StageDifferences {
 public:
  explicit StageDifferences(const nonlinear::StageModel<Scalar>& model,
                            StencilFitter<Scalar> fitter = StencilFitter<Scalar>())
      : model_(model),
        fitter_(fitter),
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

  /// Adds them to `out`.
  void first_order(const nonlinear::Point<Scalar>& at, nonlinear::Derivatives<Scalar>& out) {
    const Index nx = shape_.nx();
    evaluate_moved(at, 0, 0, 0, 0, centre_);
    for (Index i = 0; i < shape_.variables(); ++i) {
      const Stencil<Scalar> stencil = fitter_.fit(at.x, at.u, i, central_step<Scalar>() * scale(at, i));
      for (const int side : {-1, 0, 1}) {
        const Scalar move = stencil.centre + static_cast<Scalar>(side) * stencil.step, weight = stencil.weight(side);
        if (move == 0) continue;
        evaluate_moved(at, i, move, i, 0, ahead_);
        if (i < nx) {
          add(i, weight, out.q, out.A, out.C, out.Gx);
        } else if (i < nx + shape_.nu) {
          add(i - nx, weight, out.r, out.B, out.D, out.Gu);
        } else {
          out.E.col(i - nx - shape_.nu) += weight * from_centre(ahead_, change_);
        }
      }
    }
  }

  /// Entry (i, j) of the Hessian of a scalar function of Values. `function` gives its change between two of them.
  template <class Function>
  Scalar second_order(const nonlinear::Point<Scalar>& at, Index i, Index j, const Function& function) {
    const Scalar relative = std::sqrt(std::sqrt(std::numeric_limits<Scalar>::epsilon()));
    const Scalar reach = i == j ? 2 : 1;  // On the diagonal, the two moves add up.
    const Stencil<Scalar> a = fitter_.fit(at.x, at.u, i, reach * relative * scale(at, i));
    const Stencil<Scalar> b = fitter_.fit(at.x, at.u, j, reach * relative * scale(at, j));
    Scalar sum = 0;
    for (const Scalar side : {Scalar(-1), Scalar(1)}) {
      const Scalar move = (a.centre + side * a.step) / reach;
      evaluate_moved(at, i, move, j, (b.centre + b.step) / reach, ahead_);
      evaluate_moved(at, i, move, j, (b.centre - b.step) / reach, behind_);
      sum += side * function(ahead_, behind_);
    }
    return reach * reach * sum / (4 * a.step * b.step);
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
      if (i >= first && i < first + vector.size()) vector[i - first] += i == j ? hi + hj : hi;
      if (j >= first && j < first + vector.size() && i != j) vector[j - first] += hj;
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

  /// The dynamics of `moved` less those at the centre, in the tangent space there.
  const Vector<Scalar>& from_centre(const nonlinear::Values<Scalar>& moved, Vector<Scalar>& out) {
    if (shape_.dynamics == nonlinear::Dynamics::next_state) {
      shape_.next_space->difference(centre_.dynamics, moved.dynamics, out);
    } else {
      out = moved.dynamics - centre_.dynamics;
    }
    return out;
  }

  /// The dynamics ahead less those behind.
  const Vector<Scalar>& dynamics_change() {
    from_centre(ahead_, change_);
    return change_ -= from_centre(behind_, back_);
  }

  /// The weights of a stencil add up to zero, so each point counts by its distance from the values at the centre.
  void add(Index column, Scalar weight, Vector<Scalar>& gradient, Matrix<Scalar>& dynamics, Matrix<Scalar>& equalities,
           Matrix<Scalar>& inequalities) {
    gradient[column] += weight * (ahead_.cost - centre_.cost);
    if (shape_.dynamics != nonlinear::Dynamics::none) dynamics.col(column) += weight * from_centre(ahead_, change_);
    equalities.col(column) += weight * (ahead_.equalities - centre_.equalities);
    inequalities.col(column) += weight * (ahead_.inequalities - centre_.inequalities);
  }

  const nonlinear::StageModel<Scalar>& model_;
  StencilFitter<Scalar> fitter_;
  const nonlinear::Shape<Scalar>& shape_;
  std::unique_ptr<nonlinear::Scratch> scratch_;
  nonlinear::Values<Scalar> centre_, ahead_, behind_;
  Vector<Scalar> x_, u_, next_, step_, change_, back_;
};

}  // namespace proxlq::detail::nlp
