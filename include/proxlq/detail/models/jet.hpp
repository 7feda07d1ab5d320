// A number that carries its first, and perhaps second, derivatives in N variables.
//
// Eigen's AutoDiffScalar gives second derivatives only when nested. It then computes each of them twice, lacks atan,
// and returns expressions that dangle under `auto`. This type is a plain value, and keeps one triangle.
#pragma once

#include <array>
#include <cmath>
#include <cstddef>
#include <type_traits>

#include "proxlq/detail/base/numbers.hpp"

namespace proxlq::detail::nlp {

template <class Scalar, int N, bool Second>
struct Jet {
  static constexpr auto kSize = static_cast<std::size_t>(N);

  Scalar value = 0;
  std::array<Scalar, kSize> gradient{};
  std::array<Scalar, Second ? kSize*(kSize + 1) / 2 : 0> hessian{};  // (0, 0), (1, 0), (1, 1), (2, 0), ...

  Jet() = default;
  template <class Number, class = std::enable_if_t<std::is_arithmetic_v<Number>>>
  Jet(Number constant) : value(static_cast<Scalar>(constant)) {}

  static Jet variable(Scalar at, int index) {
    Jet jet(at);
    jet.gradient[static_cast<std::size_t>(index)] = 1;
    return jet;
  }

  /// Calls visit(i, j, k) for each j <= i, where k is the entry's place in `hessian`.
  template <class Visit>
  static void for_each_pair(const Visit& visit) {
    for (std::size_t i = 0, k = 0; Second && i < kSize; ++i) {
      for (std::size_t j = 0; j <= i; ++j) visit(i, j, k++);
    }
  }

  /// f(a), from f and its two derivatives there.
  static Jet chain(const Jet& a, Scalar f, Scalar slope, Scalar bend) {
    Jet out(f);
    if (!std::isfinite(slope + bend) && a.is_constant()) return out;
    for (std::size_t i = 0; i < kSize; ++i) out.gradient[i] = slope * a.gradient[i];
    for_each_pair([&](std::size_t i, std::size_t j, std::size_t k) {
      out.hessian[k] = slope * a.hessian[k] + bend * a.gradient[i] * a.gradient[j];
    });
    return out;
  }

  bool is_constant() const { return gradient == decltype(gradient){} && hessian == decltype(hessian){}; }

  Jet& operator+=(const Jet& b) { return add(1, b); }
  Jet& operator-=(const Jet& b) { return add(-1, b); }
  Jet& operator*=(const Jet& b) { return *this = *this * b; }
  Jet& operator/=(const Jet& b) { return *this = *this / b; }

  friend Jet operator+(const Jet& a) { return a; }
  friend Jet operator-(const Jet& a) { return a * Scalar(-1); }
  friend Jet operator+(Jet a, const Jet& b) { return a += b; }
  friend Jet operator-(Jet a, const Jet& b) { return a -= b; }
  friend Jet operator/(const Jet& a, const Jet& b) { return a * (Scalar(1) / b); }
  friend Jet operator*(const Jet& a, const Jet& b) {
    Jet out(a.value * b.value);
    for (std::size_t i = 0; i < kSize; ++i) out.gradient[i] = a.value * b.gradient[i] + b.value * a.gradient[i];
    for_each_pair([&](std::size_t i, std::size_t j, std::size_t k) {
      out.hessian[k] = a.value * b.hessian[k] + b.value * a.hessian[k] + a.gradient[i] * b.gradient[j] +
                       b.gradient[i] * a.gradient[j];
    });
    return out;
  }

  friend Jet operator+(Jet a, Scalar b) { return a.value += b, a; }
  friend Jet operator+(Scalar a, Jet b) { return b.value += a, b; }
  friend Jet operator-(Jet a, Scalar b) { return a.value -= b, a; }
  friend Jet operator-(Scalar a, const Jet& b) { return -b + a; }
  friend Jet operator*(const Jet& a, Scalar b) { return Jet().add(b, a); }
  friend Jet operator*(Scalar a, const Jet& b) { return b * a; }
  friend Jet operator/(const Jet& a, Scalar b) { return a * (1 / b); }
  friend Jet operator/(Scalar a, const Jet& b) {
    const Scalar inverse = 1 / b.value, f = a * inverse;
    return chain(b, f, -f * inverse, 2 * f * inverse * inverse);
  }

  friend bool operator==(const Jet& a, const Jet& b) { return a.value == b.value; }
  friend bool operator!=(const Jet& a, const Jet& b) { return a.value != b.value; }
  friend bool operator<(const Jet& a, const Jet& b) { return a.value < b.value; }
  friend bool operator>(const Jet& a, const Jet& b) { return a.value > b.value; }
  friend bool operator<=(const Jet& a, const Jet& b) { return a.value <= b.value; }
  friend bool operator>=(const Jet& a, const Jet& b) { return a.value >= b.value; }

  friend Jet abs(const Jet& a) { return a.value < 0 ? -a : a; }
  friend Jet fabs(const Jet& a) { return abs(a); }
  friend Jet fmin(const Jet& a, const Jet& b) { return smaller(a, b); }
  friend Jet fmax(const Jet& a, const Jet& b) { return larger(a, b); }
  friend bool isfinite(const Jet& a) { return std::isfinite(a.value); }

  friend Jet sqrt(const Jet& a) {
    const Scalar f = std::sqrt(a.value);
    return chain(a, f, 1 / (2 * f), -1 / (4 * f * a.value));
  }
  friend Jet cbrt(const Jet& a) {
    const Scalar f = std::cbrt(a.value), slope = 1 / (3 * f * f);
    return chain(a, f, slope, -2 * slope / (3 * a.value));
  }
  friend Jet hypot(const Jet& a, const Jet& b) { return sqrt(a * a + b * b); }
  friend Jet pow(const Jet& a, Scalar power) {
    const auto term = [&](Scalar factor, Scalar exponent) {
      return factor == 0 ? 0 : factor * std::pow(a.value, exponent);
    };
    return chain(a, term(1, power), term(power, power - 1), term(power * (power - 1), power - 2));
  }
  friend Jet pow(Scalar base, const Jet& b) { return exp(std::log(base) * b); }
  friend Jet pow(const Jet& a, const Jet& b) { return b.is_constant() ? pow(a, b.value) : exp(log(a) * b); }

  friend Jet exp(const Jet& a) {
    const Scalar f = std::exp(a.value);
    return chain(a, f, f, f);
  }
  friend Jet expm1(const Jet& a) { return with_value(exp(a), std::expm1(a.value)); }
  friend Jet log(const Jet& a) { return chain(a, std::log(a.value), 1 / a.value, -1 / (a.value * a.value)); }
  friend Jet log1p(const Jet& a) { return with_value(log(a + 1), std::log1p(a.value)); }
  friend Jet log2(const Jet& a) { return log(a) / std::log(Scalar(2)); }
  friend Jet log10(const Jet& a) { return log(a) / std::log(Scalar(10)); }
  friend Jet erf(const Jet& a) {
    const Scalar slope = std::exp(-a.value * a.value) / std::sqrt(std::atan(Scalar(1)));
    return chain(a, std::erf(a.value), slope, -2 * a.value * slope);
  }

  friend Jet sin(const Jet& a) {
    const Scalar f = std::sin(a.value);
    return chain(a, f, std::cos(a.value), -f);
  }
  friend Jet cos(const Jet& a) {
    const Scalar f = std::cos(a.value);
    return chain(a, f, -std::sin(a.value), -f);
  }
  friend Jet tan(const Jet& a) {
    const Scalar f = std::tan(a.value);
    return chain(a, f, 1 + f * f, 2 * f * (1 + f * f));
  }
  friend Jet asin(const Jet& a) {
    const Scalar slope = 1 / std::sqrt(1 - a.value * a.value);
    return chain(a, std::asin(a.value), slope, a.value * slope * slope * slope);
  }
  friend Jet acos(const Jet& a) { return with_value(-asin(a), std::acos(a.value)); }
  friend Jet atan(const Jet& a) {
    const Scalar slope = 1 / (1 + a.value * a.value);
    return chain(a, std::atan(a.value), slope, -2 * a.value * slope * slope);
  }
  friend Jet atan2(const Jet& y, const Jet& x) {
    return with_value(abs(x) >= abs(y) ? atan(y / x) : -atan(x / y), std::atan2(y.value, x.value));
  }

  friend Jet sinh(const Jet& a) { return chain(a, std::sinh(a.value), std::cosh(a.value), std::sinh(a.value)); }
  friend Jet cosh(const Jet& a) { return chain(a, std::cosh(a.value), std::sinh(a.value), std::cosh(a.value)); }
  friend Jet tanh(const Jet& a) {
    const Scalar f = std::tanh(a.value);
    return chain(a, f, 1 - f * f, -2 * f * (1 - f * f));
  }
  friend Jet asinh(const Jet& a) {
    const Scalar slope = 1 / std::sqrt(1 + a.value * a.value);
    return chain(a, std::asinh(a.value), slope, -a.value * slope * slope * slope);
  }
  friend Jet acosh(const Jet& a) {
    const Scalar slope = 1 / std::sqrt(a.value * a.value - 1);
    return chain(a, std::acosh(a.value), slope, -a.value * slope * slope * slope);
  }
  friend Jet atanh(const Jet& a) {
    const Scalar slope = 1 / (1 - a.value * a.value);
    return chain(a, std::atanh(a.value), slope, 2 * a.value * slope * slope);
  }

 private:
  static Jet with_value(Jet jet, Scalar f) { return jet.value = f, jet; }

  Jet& add(Scalar factor, const Jet& b) {
    value += factor * b.value;
    for (std::size_t i = 0; i < kSize; ++i) gradient[i] += factor * b.gradient[i];
    for (std::size_t k = 0; k < hessian.size(); ++k) hessian[k] += factor * b.hessian[k];
    return *this;
  }
};

}  // namespace proxlq::detail::nlp
