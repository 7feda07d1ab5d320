// Models that run one function on plain numbers for their values, and on jets for their derivatives.
#pragma once

#include <cstddef>
#include <memory>
#include <type_traits>
#include <utility>

#include "proxlq/detail/base/misuse.hpp"
#include "proxlq/detail/models/jet_in_eigen.hpp"
#include "proxlq/nonlinear/continuous_model.hpp"

namespace proxlq::detail::nlp {

template <class T, int Size>
using Fixed = Eigen::Matrix<T, Size, 1>;

/// Makes the entries of `out` the variables from `first` on.
template <class T, int Size, class Scalar>
void seed(Fixed<T, Size>& out, const Vector<Scalar>& values, int first) {
  for (int i = 0; i < Size; ++i) {
    if constexpr (std::is_same_v<T, Scalar>) {
      out[i] = values[i];
    } else {
      out[i] = T::variable(values[i], first + i);
    }
  }
}

/// Copies the derivatives in the variables from `first` on.
template <class T, int Size, class Scalar>
void read_jacobian(const Fixed<T, Size>& jets, Index first, Matrix<Scalar>& out) {
  for (Index j = 0; j < out.cols(); ++j) {
    for (int i = 0; i < Size; ++i) out(i, j) = jets[i].gradient[static_cast<std::size_t>(first + j)];
  }
}

/// Adds the Hessian of weights . jets.
template <class T, int Size, class Scalar>
void add_hessians(const Fixed<T, Size>& jets, const Scalar* weights, Matrix<Scalar>& out) {
  T sum;
  for (int i = 0; i < Size; ++i) sum += weights[i] * jets[i];
  T::for_each_pair([&](std::size_t i, std::size_t j, std::size_t k) {
    out(static_cast<Index>(i), static_cast<Index>(j)) += sum.hessian[k];
    if (i != j) out(static_cast<Index>(j), static_cast<Index>(i)) += sum.hessian[k];
  });
}

/// Adds the derivatives of r^2 / 2, without the term in the Hessian of r.
template <class T>
void add_gauss_newton(const T& r, T& cost) {
  for (std::size_t i = 0; i < r.gradient.size(); ++i) cost.gradient[i] += r.value * r.gradient[i];
  T::for_each_pair(
      [&](std::size_t i, std::size_t j, std::size_t k) { cost.hessian[k] += r.gradient[i] * r.gradient[j]; });
}

template <class Scalar, int NX, int NU, class Function>
class DifferentiatedRate final : public nonlinear::ContinuousModel<Scalar> {
 public:
  static_assert(NX > 0 && NU >= 0, "proxlq: a model needs a state, and no negative number of controls");
  static constexpr int nx = NX, nu = NU;

  explicit DifferentiatedRate(Function function) : function_(std::move(function)) {}

  void rate(const Vector<Scalar>& x, const Vector<Scalar>& u, Vector<Scalar>& xdot,
            nonlinear::Scratch& /*scratch*/) const override {
    xdot = run<Scalar>(x, u);
  }

  void jacobians(const Vector<Scalar>& x, const Vector<Scalar>& u, Matrix<Scalar>& A, Matrix<Scalar>& B,
                 nonlinear::Scratch& /*scratch*/) const override {
    const auto xdot = run<Jet<Scalar, NX + NU, false>>(x, u);
    read_jacobian(xdot, 0, A), read_jacobian(xdot, NX, B);
  }

  bool add_curvature(const Vector<Scalar>& x, const Vector<Scalar>& u, const Vector<Scalar>& weights,
                     Matrix<Scalar>& hessian, nonlinear::Scratch& /*scratch*/) const override {
    add_hessians(run<Jet<Scalar, NX + NU, true>>(x, u), weights.data(), hessian);
    return true;
  }

 private:
  template <class T>
  Fixed<T, NX> run(const Vector<Scalar>& x, const Vector<Scalar>& u) const {
    if (x.size() != NX || u.size() != NU) {
      misuse("the continuous model's nx and nu are not those of the stage");
    }
    Fixed<T, NX> state, xdot = Fixed<T, NX>::Zero();
    Fixed<T, NU> control;
    seed(state, x, 0), seed(control, u, NX);
    function_(std::as_const(state), std::as_const(control), xdot);
    return xdot;
  }

  Function function_;
};

template <class Scalar, int NX, int NU, nonlinear::Dynamics Kind, int Equalities, int Inequalities, int NextNX,
          int Residuals, class Function>
class DifferentiatedStage final : public nonlinear::StageModel<Scalar> {
 public:
  static_assert(NX > 0 && NextNX > 0, "proxlq: a stage needs a state");
  static_assert(NU >= 0 && Equalities >= 0 && Inequalities >= 0 && Residuals >= 0,
                "proxlq: a stage has a negative size");

  explicit DifferentiatedStage(Function function)
      : nonlinear::StageModel<Scalar>(make_shape()), function_(std::move(function)) {}

  std::unique_ptr<nonlinear::Scratch> make_scratch() const override { return std::make_unique<JetScratch>(); }

  void evaluate(const nonlinear::Point<Scalar>& at, nonlinear::Values<Scalar>& out,
                nonlinear::Scratch& /*scratch*/) const override {
    Outputs<Scalar> values;
    run(at, values);
    out.cost = values.cost;
    if constexpr (Residuals > 0) out.cost += values.residuals.squaredNorm() / 2;
    if constexpr (kRows > 0) out.dynamics = values.dynamics;
    if constexpr (Equalities > 0) out.equalities = values.equalities;
    if constexpr (Inequalities > 0) out.inequalities = values.inequalities;
  }

  void differentiate(const nonlinear::Point<Scalar>& at, nonlinear::Derivatives<Scalar>& out,
                     nonlinear::Scratch& scratch) const override {
    Outputs<Number>& jets = static_cast<JetScratch&>(scratch).jets;
    run(at, jets);
    for (int k = 0; k < Residuals; ++k) add_gauss_newton(jets.residuals[k], jets.cost);
    for (Index i = 0; i < NX + NU; ++i)
      (i < NX ? out.q[i] : out.r[i - NX]) = jets.cost.gradient[static_cast<std::size_t>(i)];
    Number::for_each_pair([&](std::size_t row, std::size_t column, std::size_t k) {
      const auto i = static_cast<Index>(row), j = static_cast<Index>(column);
      if (i >= NX + NU) return;
      if (i < NX) out.Q(i, j) = out.Q(j, i) = jets.cost.hessian[k];
      if (i >= NX && j < NX) out.S(j, i - NX) = jets.cost.hessian[k];
      if (j >= NX) out.R(i - NX, j - NX) = out.R(j - NX, i - NX) = jets.cost.hessian[k];
    });
    read_jacobian(jets.dynamics, 0, out.A), read_jacobian(jets.dynamics, NX, out.B);
    if constexpr (kNext > 0) read_jacobian(jets.dynamics, NX + NU, out.E);
    read_jacobian(jets.equalities, 0, out.C), read_jacobian(jets.equalities, NX, out.D);
    read_jacobian(jets.inequalities, 0, out.Gx), read_jacobian(jets.inequalities, NX, out.Gu);
  }

  bool add_curvature(const nonlinear::Point<Scalar>& /*at*/, const nonlinear::Weights<Scalar>& weights,
                     Matrix<Scalar>& hessian, nonlinear::Scratch& scratch) const override {
    const Outputs<Number>& jets = static_cast<JetScratch&>(scratch).jets;
    if constexpr (kRows > 0) add_hessians(jets.dynamics, weights.dynamics.data(), hessian);
    if constexpr (Equalities > 0) add_hessians(jets.equalities, weights.equalities.data(), hessian);
    if constexpr (Inequalities > 0) add_hessians(jets.inequalities, weights.inequalities.data(), hessian);
    if constexpr (Residuals > 0) {
      Fixed<Scalar, Residuals> of_residuals;
      for (int k = 0; k < Residuals; ++k) of_residuals[k] = weights.cost * jets.residuals[k].value;
      add_hessians(jets.residuals, of_residuals.data(), hessian);
    }
    return true;
  }

 private:
  static constexpr int kRows = Kind == nonlinear::Dynamics::none ? 0 : NextNX;
  static constexpr int kNext = Kind == nonlinear::Dynamics::residual ? NextNX : 0;
  using Number = Jet<Scalar, NX + NU + kNext, true>;

  /// These two have the members of Point and Values.
  template <class T>
  struct Inputs {
    Fixed<T, NX> x;
    Fixed<T, NU> u;
    Fixed<T, kNext> next;
  };

  template <class T>
  struct Outputs {
    T cost;
    Fixed<T, kRows> dynamics;
    Fixed<T, Equalities> equalities;
    Fixed<T, Inequalities> inequalities;
    Fixed<T, Residuals> residuals;
  };

  struct JetScratch : nonlinear::Scratch {
    Outputs<Number> jets;
  };

  static nonlinear::Shape<Scalar> make_shape() {
    nonlinear::Shape<Scalar> shape(NX, NU, Kind, Equalities, Inequalities);
    if (NextNX != NX) shape.next_space = std::make_shared<nonlinear::Euclidean<Scalar>>(NextNX);
    return shape;
  }

  template <class T>
  void run(const nonlinear::Point<Scalar>& at, Outputs<T>& out) const {
    Inputs<T> in;
    seed(in.x, at.x, 0), seed(in.u, at.u, NX), seed(in.next, at.next, NX + NU);
    out.cost = 0;
    out.dynamics.setZero(), out.equalities.setZero(), out.inequalities.setZero(), out.residuals.setZero();
    function_(std::as_const(in), out);
  }

  Function function_;
};

}  // namespace proxlq::detail::nlp
