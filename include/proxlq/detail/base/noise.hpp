// Numbers that stand in for rounding errors, or for data of no special kind. They are the same in every run.
#pragma once

#include <cstdint>

namespace proxlq::detail {

class Noise {
 public:
  /// Of either sign, and between 1/2 and 3/2 in size: equal sizes could cancel.
  template <class Scalar>
  Scalar next() {
    state_ = state_ * 1664525U + 1013904223U;
    const auto size = static_cast<int>(512 + ((state_ >> 20U) & 1023U));
    const int sign = 2 * static_cast<int>(state_ >> 31U) - 1;
    return static_cast<Scalar>(sign * size) / 1024;
  }

 private:
  std::uint32_t state_ = 1;
};

}  // namespace proxlq::detail
