// A check of a model's derivatives.
#pragma once

#include <array>
#include <cstdio>
#include <string>

#include "proxlq/detail/base/misuse.hpp"
#include "proxlq/detail/models/derivative_checker.hpp"

namespace proxlq::nonlinear {

/// The entry of a model's derivatives that is farthest from finite differences.
struct DerivativeCheck {
  bool passed = true;
  const char* block = "";  ///< A member of Derivatives, or "curvature".
  Index row = 0;
  Index column = 0;
  double given = 0;
  double expected = 0;

  explicit operator bool() const { return passed; }

  std::string message() const {
    if (passed) return "the derivatives agree with finite differences";
    std::array<char, 160> text{};
    const int size = std::snprintf(text.data(), text.size(), "%s(%ld, %ld) is %.8g, but should be %.8g", block,
                                   static_cast<long>(row), static_cast<long>(column), given, expected);
    return size > 0 ? text.data() : block;
  }
};

struct DerivativeCheckOptions {
  /// An entry passes if |given - expected| <= tolerance max(1, |expected|), beside the rounding error of the
  /// differences. 0: 1e-5 for double, 1e-2 for float.
  double tolerance = 0;
  /// Whether Q, S and R claim to be exact. A Gauss-Newton Hessian is only checked for symmetry.
  bool exact_cost_hessian = false;
};

/// Compares a stage's derivatives at one point with central differences of its values. Second derivatives are looked at
/// only if the first are right. Implicit dynamics need `next`. Choose a point without zeros, which hide mistakes.
template <class Model, class Scalar = typename Model::Scalar>
DerivativeCheck check_derivatives(const Model& model, const Vector<typename Model::Scalar>& x,
                                  const Vector<typename Model::Scalar>& u,
                                  const Vector<typename Model::Scalar>& next = {},
                                  const DerivativeCheckOptions& options = {}) {
  const Shape<Scalar>& shape = model.shape();
  const auto require = [](const char* name, Index size, Index expected) {
    if (size != expected) detail::misuse("check_derivatives: %s has size %td, expected %td", name, size, expected);
  };
  require("x", x.size(), shape.space->size());
  require("u", u.size(), shape.nu);
  if (shape.dynamics == Dynamics::residual) require("next", next.size(), shape.next_space->size());
  detail::nlp::DerivativeChecker<Scalar, DerivativeCheck> checker(model, {x, u, next}, options.tolerance);
  checker.check_first_order();
  if (checker.worst()) checker.check_cost_hessian(options.exact_cost_hessian);
  if (checker.worst()) checker.check_curvature();
  return checker.worst();
}

}  // namespace proxlq::nonlinear
