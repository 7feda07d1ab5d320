// Arithmetic on single numbers that works in any program: beside the `min` and `max` macros of Windows, and with
// floating-point exceptions trapped.
#pragma once

#include <cmath>
#include <initializer_list>
#include <limits>

namespace proxlq::detail {

template <class Scalar>
constexpr Scalar kEpsilon = std::numeric_limits<Scalar>::epsilon();

template <class Number>
constexpr Number kLargest = (std::numeric_limits<Number>::max)();

/// The least positive number that is not subnormal.
template <class Scalar>
constexpr Scalar kSmallest = (std::numeric_limits<Scalar>::min)();

/// epsilon^(eighths / 8): every threshold is such a power, so each scalar type gets its own.
template <class Scalar>
constexpr Scalar epsilon_power(int eighths) {
  Scalar power = 1;
  for (int bit = 0; bit < (std::numeric_limits<Scalar>::digits - 1) * eighths / 8; ++bit) power /= 2;
  return power;
}

template <class Scalar>
constexpr Scalar kSqrtEpsilon = epsilon_power<Scalar>(4);

template <class Scalar>
bool is_finite(Scalar value) {
  return std::abs(value) <= kLargest<Scalar>;
}

/// If the two do not compare, these give the first.
template <class Number>
constexpr Number larger(Number a, Number b) {
  return a < b ? b : a;
}

template <class Number>
constexpr Number smaller(Number a, Number b) {
  return b < a ? b : a;
}

template <class Number>
constexpr Number larger(std::initializer_list<Number> numbers) {
  Number result = *numbers.begin();
  for (const Number number : numbers) result = larger(result, number);
  return result;
}

template <class Number>
constexpr Number smaller(std::initializer_list<Number> numbers) {
  Number result = *numbers.begin();
  for (const Number number : numbers) result = smaller(result, number);
  return result;
}

/// `value`, hidden from the optimiser. Clang moves a division out of the branch that guards it, which raises the flag
/// that the guard was there to avoid. It cannot do so with a divisor that went through here.
template <class Scalar>
Scalar guarded(Scalar value) {
#if defined(__clang__)
  const volatile Scalar hidden = value;
  return hidden;
#else
  return value;
#endif
}

/// a / b if b is positive, else zero.
template <class Scalar>
Scalar ratio_or_zero(Scalar a, Scalar b) {
  return b > 0 ? a / guarded(b) : 0;
}

template <class Scalar>
Scalar inverse_or_zero(Scalar value) {
  return ratio_or_zero<Scalar>(1, value);
}

}  // namespace proxlq::detail
