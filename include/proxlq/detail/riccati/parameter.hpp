// The terms of a value function in a parameter theta that enters at the end of a range of stages:
//
//   1/2 x'P x + p'x  +  x'Lambda theta + 1/2 theta'Sigma theta + sigma'theta.
//
// Lambda follows the same backward step as p, so it is kept as a panel: Lambda', with a row for each entry of theta.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>

#include "proxlq/detail/riccati/stage_task.hpp"

namespace proxlq::detail {

/// In a stable loop Lambda decays, and must be dropped before its products turn subnormal and slow. In an unstable one
/// it grows, and costs digits.
template <class Scalar>
struct LambdaSize {
  Scalar diagonal = 0;  ///< Its largest entry there, which does not depend on the units of the state.
  bool negligible = false;

  explicit LambdaSize(View<const Scalar> Lambda) {
    constexpr Scalar kNegligible = epsilon_power<Scalar>(std::numeric_limits<Scalar>::digits > 24 ? 24 : 18);
    for (Index i = 0; i < smaller(Lambda.rows, Lambda.cols); ++i) diagonal = larger(diagonal, std::abs(Lambda(i, i)));
    negligible = diagonal < kNegligible;
    for (Index j = 0; j < Lambda.cols && negligible; ++j) {
      for (Index i = 0; i < Lambda.rows; ++i) negligible = negligible && std::abs(Lambda(i, j)) < kNegligible;
    }
  }
};

template <class Scalar>
class Parameter {
 public:
  /// Makes room for stages of up to `dims`.
  void reserve(Padding padding, const StageDims& dims) {
    padding_ = padding;
    capacity_ = padding.capacity(dims.nx, dims.nx);
    memory_.reserve(3 * capacity_ + padding.capacity(dims.nx, dims.nu + dims.nc) + 1);
  }

  /// theta enters as theta'x_t.
  void start(const Algebra<Scalar>& algebra, Index t, Index size) {
    size_ = size;
    growth_ = 0;
    vanished_ = -1;
    algebra.clear(Sigma());
    algebra.clear(Lambda(t, size));
    algebra.add_to_diagonal(Lambda(t, size), 1);
  }

  View<Scalar> Sigma() { return padding_.matrix(memory_.data(), size_, size_); }

  /// The k of theta, as a panel, at the stage that was done last.
  View<Scalar> gain(Index size) { return padding_.matrix(memory_.data() + 3 * capacity_, size_, size); }

  /// Lambda_t'. The last two that were computed are kept.
  View<Scalar> Lambda(Index t, Index nx) {
    return padding_.matrix(memory_.data() + (1 + t % 2) * capacity_, size_, nx);
  }

  /// Whether Lambda_t is negligible, and was not computed.
  bool vanished(Index t) const { return t < vanished_; }

  /// Looks at a new Lambda_t.
  void inspect(Index t, View<const Scalar> Lambda_t) {
    const LambdaSize<Scalar> size(Lambda_t);
    growth_ = larger(growth_, size.diagonal);
    if (size.negligible) vanished_ = t;
  }

  /// The largest diagonal entry that Lambda has had.
  Scalar growth() const { return growth_; }

 private:
  Buffer<Scalar> memory_;
  Padding padding_;
  Index capacity_ = 0;
  Index size_ = 0;
  Index vanished_ = -1;
  Scalar growth_ = 0;
};

}  // namespace proxlq::detail
