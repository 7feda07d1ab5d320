// How misuse is reported.
#pragma once

#include <array>
#include <cstdarg>
#include <cstddef>
#include <cstdio>
#include <stdexcept>
#include <type_traits>

#include "proxlq/detail/base/compiler.hpp"
#include "proxlq/detail/base/numbers.hpp"
#include "proxlq/types.hpp"

namespace proxlq::detail {

using MisuseText = std::array<char, 320>;

PROXLQ_COLD inline MisuseText format_misuse(const char* format, ...) {
  MisuseText text{"proxlq: "};
  constexpr std::size_t kPrefix = 8;
  va_list arguments;
  va_start(arguments, format);
  std::vsnprintf(text.data() + kPrefix, text.size() - kPrefix, format, arguments);
  va_end(arguments);
  return text;
}

/// The type in which a value is printed. Eigen lets the user choose Index, so no format can name that.
template <class Value>
using Printed = std::conditional_t<std::is_integral_v<Value>, std::ptrdiff_t,
                                   std::conditional_t<std::is_floating_point_v<Value>, double, const char*>>;

/// A printf-style message: %td for any integer, %g for any scalar, %s for text.
template <class... Values>
MisuseText misuse_text(const char* format, Values... values) {
  return format_misuse(format, static_cast<Printed<Values>>(values)...);
}

/// Throws std::invalid_argument with such a message.
template <class... Values>
[[noreturn]] PROXLQ_COLD void misuse(const char* format, Values... values) {
  throw std::invalid_argument(misuse_text(format, values...).data());
}

/// The largest size of a stage. Products of sizes then fit an Index, and pivot positions fit a float.
constexpr Index kMaxSize = sizeof(Index) >= 8 ? Index{1} << 20 : Index{1} << 11;
constexpr Index kMaxHorizon = sizeof(Index) >= 8 ? Index{1} << 30 : Index{1} << 22;

inline void check_size(const char* name, Index size, Index limit = kMaxSize) {
  if (size < 0 || size > limit) misuse("%s is %td; it must be between 0 and %td", name, size, limit);
}

inline void check_stage(const char* call, Index t, Index last) {
  if (t < 0 || t > last) misuse("%s: stage %td is out of range; it must be between 0 and %td", call, t, last);
}

inline void check_dims(const StageDims& dims) {
  check_size("nx", dims.nx);
  check_size("nu", dims.nu);
  check_size("nc", dims.nc);
}

}  // namespace proxlq::detail
