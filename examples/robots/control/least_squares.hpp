#pragma once

#include <cmath>

#include "model/types.hpp"

namespace robots {

/// A sum of weighted squares, built one residual at a time. Given room for them, it also collects the residuals and
/// their gradients, each times the root of its weight.
class LeastSquares {
 public:
  /// `scale` multiplies every weight.
  explicit LeastSquares(double scale) : scale_(scale) {}
  LeastSquares(double scale, Vector& residuals, Matrix& gradients)
      : scale_(scale), residuals_(&residuals), gradients_(&gradients) {}

  /// `gradient(g)` writes the gradient of the residual into g, which arrives zero.
  template <class Gradient>
  void add(double weight, double residual, const Gradient& gradient) {
    if (weight == 0) return;
    sum_ += scale_ * weight * residual * residual / 2;
    if (gradients_ == nullptr) return;
    const double root = std::sqrt(scale_ * weight);
    VectorOut column = gradients_->col(count_);
    column.setZero();
    gradient(column);
    column *= root;
    (*residuals_)[count_++] = root * residual;
  }

  double sum() const { return sum_; }
  Index count() const { return count_; }

 private:
  double scale_;
  Vector* residuals_ = nullptr;
  Matrix* gradients_ = nullptr;
  Index count_ = 0;
  double sum_ = 0;
};

}  // namespace robots
