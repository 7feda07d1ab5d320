// What a leg that ends on a cut keeps between its passes.
#pragma once

#include "proxlq/detail/riccati/recursion.hpp"

namespace proxlq::detail {

template <class Scalar>
class alignas(kCacheLine) Leg {
 public:
  Parameter<Scalar> parameter;
  Outcome outcome;

  /// Makes room for stages of up to `dims`.
  void reserve(Padding padding, const StageDims& dims) {
    padding_ = padding;
    capacity_ = padding.capacity(dims.nx, whole_blocks(dims.nx));
    parameter.reserve(padding, dims);
    memory_.reserve(2 * capacity_ + 1);
  }

  /// The weight that it ends on.
  View<Scalar> W(Index size) { return padding_.matrix(memory_.data(), size, size); }

  /// The lower triangle of the whole horizon's cost-to-go at its end.
  View<Scalar> whole_P(Index size) { return padding_.matrix(memory_.data() + capacity_, size, size); }

 private:
  Buffer<Scalar> memory_;
  Padding padding_;
  Index capacity_ = 0;
};

}  // namespace proxlq::detail
