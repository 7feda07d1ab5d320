#pragma once

#include <cmath>
#include <limits>

#include "proxlq/nonlinear/stage_model.hpp"

namespace proxlq::detail::ocp {

enum class CurvatureSource { none, model, differences };

/// What a stage's Lagrangian Hessian has beyond the Hessian of its cost.
template <class Scalar>
class StageCurvature {
 public:
  explicit StageCurvature(const nonlinear::Shape<Scalar>& shape)
      : size_(shape.nx() + shape.nu), implicit_rows_(shape.variables() - size_) {
    full_.setZero(shape.variables(), shape.variables());
    centre.setZero(shape.variables()), moved.setZero(shape.variables());
    if (implicit_rows_ == 0) return;
    system_.setZero(implicit_rows_ + size_, implicit_rows_);
    half_.setZero(shape.variables(), size_), reduced_.setZero(size_, size_);
  }

  /// Zeroed room for the curvature in all of the stage's variables.
  Matrix<Scalar>& cleared() { return full_.setZero(size_ + implicit_rows_, size_ + implicit_rows_); }

  /// The LQ problem couples no two stages in its cost. For implicit dynamics, substitute dnext = T (dx, du), with
  /// T = -E^-1 [A B], which every step obeys up to the defect. A singular E leaves the terms in dnext out.
  void eliminate_next(const Matrix<Scalar>& A, const Matrix<Scalar>& B, const Matrix<Scalar>& E) {
    system_ << E.transpose(), -A.transpose(), -B.transpose();
    if (!solve_system()) system_.setZero();
    const auto transposed = system_.bottomRows(size_);
    half_ = full_.leftCols(size_) + full_.rightCols(implicit_rows_).lazyProduct(transposed.transpose());
    reduced_ = half_.topRows(size_) + transposed.lazyProduct(half_.bottomRows(implicit_rows_));
  }

  /// The curvature in (dx, du).
  const Matrix<Scalar>& reduced() const { return implicit_rows_ > 0 ? reduced_ : full_; }

  CurvatureSource source = CurvatureSource::none;
  Vector<Scalar> centre, moved;  // Gradients, for differences.

 private:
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
    return system_.cwiseAbs().maxCoeff() * std::sqrt(std::numeric_limits<Scalar>::epsilon()) < 1;
  }

  Index size_;
  Index implicit_rows_;
  Matrix<Scalar> full_, reduced_, system_, half_;
};

}  // namespace proxlq::detail::ocp
