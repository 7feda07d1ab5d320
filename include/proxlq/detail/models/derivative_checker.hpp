// Finds the entry of a model's derivatives that is farthest from finite differences.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <memory>

#include "proxlq/detail/models/differences.hpp"

namespace proxlq::detail::nlp {

/// Report is nonlinear::DerivativeCheck.
template <class Scalar, class Report>
class DerivativeChecker {
 public:
  DerivativeChecker(const nonlinear::StageModel<Scalar>& model, const nonlinear::Point<Scalar>& at, double tolerance)
      : model_(model),
        at_(at),
        tolerance_(tolerance > 0                    ? tolerance
                   : sizeof(Scalar) > sizeof(float) ? 1e-5
                                                    : 1e-2),
        scratch_(model.make_scratch()),
        differences_(model),
        values_(model.shape()),
        given_(model.shape()),
        expected_(model.shape()) {
    evaluate_checked(model, at, values_, *scratch_);
    differentiate_checked(model, at, given_, *scratch_);
    differences_.first_order(at, expected_);
  }

  void check_first_order() {
    const auto noise = [](Scalar size) { return 10 * epsilon * size / central_step<Scalar>(); };
    const Scalar cost = noise(std::abs(values_.cost));
    const Scalar dynamics = noise(values_.dynamics.norm());
    const Scalar equalities = noise(values_.equalities.norm());
    const Scalar inequalities = noise(values_.inequalities.norm());
    compare("q", given_.q, expected_.q, cost), compare("r", given_.r, expected_.r, cost);
    compare("A", given_.A, expected_.A, dynamics), compare("B", given_.B, expected_.B, dynamics);
    compare("E", given_.E, expected_.E, dynamics);
    compare("C", given_.C, expected_.C, equalities), compare("D", given_.D, expected_.D, equalities);
    compare("Gx", given_.Gx, expected_.Gx, inequalities), compare("Gu", given_.Gu, expected_.Gu, inequalities);
  }

  void check_cost_hessian(bool exact) {
    expected_.Q = given_.Q.transpose(), expected_.S = given_.S, expected_.R = given_.R.transpose();
    if (exact) differences_.cost_hessian(at_, expected_);
    const Scalar noise = exact ? second_order_noise(std::abs(values_.cost)) : 0;
    compare("Q", given_.Q, expected_.Q, noise), compare("S", given_.S, expected_.S, noise);
    compare("R", given_.R, expected_.R, noise);
  }

  /// With weights that are all different, so that no two errors cancel.
  void check_curvature() {
    const nonlinear::Shape<Scalar>& shape = model_.shape();
    Vector<Scalar> all(shape.next_nx() + shape.equalities + shape.inequalities);
    for (Index i = 0; i < all.size(); ++i) all[i] = 1 + std::sin(static_cast<Scalar>(i + 1)) / 2;
    const nonlinear::Weights<Scalar> weights{{all.data(), shape.next_nx()},
                                             {all.data() + shape.next_nx(), shape.equalities},
                                             {all.data() + shape.next_nx() + shape.equalities, shape.inequalities}};
    Matrix<Scalar> given = Matrix<Scalar>::Zero(shape.variables(), shape.variables());
    Matrix<Scalar> expected = given;
    if (!model_.add_curvature(at_, weights, given, *scratch_)) return;
    check_block("the curvature", given, expected.rows(), expected.cols());
    for (Index j = 0; j < expected.cols(); ++j) {
      for (Index i = 0; i <= j; ++i) expected(i, j) = expected(j, i) = differences_.curvature(at_, weights, i, j);
    }
    const Scalar size = values_.dynamics.norm() + values_.equalities.norm() + values_.inequalities.norm();
    compare("curvature", given, expected, second_order_noise(size));
  }

  const Report& worst() const { return worst_; }

 private:
  static constexpr Scalar epsilon = std::numeric_limits<Scalar>::epsilon();
  static Scalar second_order_noise(Scalar size) { return 10 * std::sqrt(epsilon) * size; }

  template <class Block>
  void compare(const char* name, const Block& given, const Block& expected, Scalar noise) {
    for (Index j = 0; j < given.cols(); ++j) {
      for (Index i = 0; i < given.rows(); ++i) {
        const double allowed = tolerance_ * larger<double>(1, std::abs(expected(i, j))) + noise;
        const double ratio = std::abs(given(i, j) - expected(i, j)) / allowed;
        const double excess = std::isnan(ratio) ? std::numeric_limits<double>::infinity() : ratio;
        if (excess <= worst_excess_) continue;
        worst_excess_ = excess;
        worst_ = {excess <= 1, name, i, j, given(i, j), expected(i, j)};
      }
    }
  }

  const nonlinear::StageModel<Scalar>& model_;
  nonlinear::Point<Scalar> at_;
  double tolerance_;
  std::unique_ptr<nonlinear::Scratch> scratch_;
  StageDifferences<Scalar> differences_;
  nonlinear::Values<Scalar> values_;
  nonlinear::Derivatives<Scalar> given_, expected_;
  Report worst_;
  double worst_excess_ = 0;
};

}  // namespace proxlq::detail::nlp
