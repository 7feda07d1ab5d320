// The curvature of one stage, from its model or from differences.
#pragma once

#include <cmath>
#include <limits>

#include "proxlq/nonlinear/stage_model.hpp"

namespace proxlq::detail::nlp {

enum class CurvatureSource { unknown, none, model, differences };

/// What a stage's Lagrangian Hessian has beyond the Hessian of its cost.
template <class Scalar>
class StageCurvature {
 public:
  explicit StageCurvature(const nonlinear::Shape<Scalar>& shape)
      : size_(shape.nx() + shape.nu), implicit_rows_(shape.variables() - size_) {
    full_.setZero(shape.variables(), shape.variables());
    centre.setZero(shape.variables());
    if (implicit_rows_ == 0) return;
    system_.setZero(2 * implicit_rows_ + size_, implicit_rows_);
    drift_.setZero(implicit_rows_), force_.setZero(implicit_rows_);
    half_.setZero(shape.variables(), size_), reduced_.setZero(size_, size_);
  }

  /// Zeroed room for the curvature in all of the stage's variables.
  Matrix<Scalar>& cleared() { return full_.setZero(size_ + implicit_rows_, size_ + implicit_rows_); }

  /// The LQ problem couples no two stages in its cost. For implicit dynamics, substitute dnext = T (dx, du) + d,
  /// with T = -E^-1 [A B] and d = -E^-1 defect, which every step obeys. A singular E leaves the terms in dnext out.
  void eliminate_next(const Matrix<Scalar>& A, const Matrix<Scalar>& B, const Matrix<Scalar>& E) {
    for (Index i = 0; i < implicit_rows_; ++i) {
      Scalar* entry = &system_(0, i);
      for (Index j = 0; j < E.cols(); ++j) *entry++ = E(i, j);
      for (Index j = 0; j < A.cols(); ++j) *entry++ = -A(i, j);
      for (Index j = 0; j < B.cols(); ++j) *entry++ = -B(i, j);
      for (Index j = 0; j < implicit_rows_; ++j) *entry++ = i == j ? -1 : 0;
    }
    if (!solve_system()) system_.setZero();
    // half = W [I; T], and reduced = [I; T]' half.
    for (Index j = 0; j < size_; ++j) {
      for (Index i = 0; i < half_.rows(); ++i) half_(i, j) = full_(i, j) + along_next(j, &full_(size_, i));
      for (Index i = 0; i < size_; ++i) reduced_(i, j) = half_(i, j) + along_next(i, &half_(size_, j));
    }
  }

  /// Adds what d contributes to the gradient in (dx, du).
  void add_drift(const Scalar* defect, Scalar* gradient) {
    drift_ = negated_inverse().transpose().lazyProduct(Eigen::Map<const Vector<Scalar>>(defect, implicit_rows_));
    Eigen::Map<Vector<Scalar>>(gradient, size_) += half_.bottomRows(implicit_rows_).transpose().lazyProduct(drift_);
  }

  /// The substitution moves the pull of the terms in dnext into the costate. This takes it out of its step again.
  void correct_costate(const Scalar* step, Scalar* costate_step) {
    force_ = half_.bottomRows(implicit_rows_).lazyProduct(Eigen::Map<const Vector<Scalar>>(step, size_)) +
             full_.bottomRightCorner(implicit_rows_, implicit_rows_).lazyProduct(drift_);
    Eigen::Map<Vector<Scalar>>(costate_step, implicit_rows_) += negated_inverse().lazyProduct(force_);
  }

  const Matrix<Scalar>& whole() const { return full_; }

  /// The curvature in (dx, du).
  const Matrix<Scalar>& reduced() const { return implicit_rows_ > 0 ? reduced_ : full_; }

  bool is_held() const { return source == CurvatureSource::model || source == CurvatureSource::differences; }

  bool in_use = false;  // By the last Hessian that was written.
  CurvatureSource source = CurvatureSource::unknown;
  Vector<Scalar> centre;  // The gradient that differences start from.

 private:
  /// -E^-T
  auto negated_inverse() const { return system_.bottomRows(implicit_rows_); }

  /// Column j of T, times a vector in dnext.
  Scalar along_next(Index j, const Scalar* vector) const {
    Scalar sum = 0;
    for (Index k = 0; k < implicit_rows_; ++k) sum += system_(implicit_rows_ + j, k) * vector[k];
    return sum;
  }

  /// Gauss-Jordan elimination with partial pivoting. Each column is an equation.
  bool solve_system() {
    for (Index k = 0; k < implicit_rows_; ++k) {
      Index pivot = 0;
      if (!(system_.row(k).tail(implicit_rows_ - k).cwiseAbs().maxCoeff(&pivot) > 0)) return false;
      system_.col(k).swap(system_.col(k + pivot));
      system_.col(k) *= 1 / system_(k, k);
      for (Index j = 0; j < implicit_rows_; ++j) {
        if (j != k) system_.col(j) -= Scalar(system_(k, j)) * system_.col(k);
      }
    }
    return system_.topRows(implicit_rows_ + size_).cwiseAbs().maxCoeff() *
               std::sqrt(std::numeric_limits<Scalar>::epsilon()) <
           1;
  }

  Index size_;
  Index implicit_rows_;
  Matrix<Scalar> full_, reduced_, system_, half_;
  Vector<Scalar> drift_, force_;
};

}  // namespace proxlq::detail::nlp
