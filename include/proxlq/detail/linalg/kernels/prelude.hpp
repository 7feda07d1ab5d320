// What the kernel source needs before it is included in a namespace.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <type_traits>
#include <utility>

#include "proxlq/detail/linalg/kernel_table.hpp"

// Each instruction set defines PROXLQ_TARGET, the attributes of all its functions.
#define PROXLQ_KERNEL PROXLQ_TARGET PROXLQ_NOINLINE
#define PROXLQ_KERNEL_INLINE PROXLQ_TARGET PROXLQ_INLINE

#if !defined(PROXLQ_TUNED)
#define PROXLQ_UNROLL
#elif defined(__clang__)
#define PROXLQ_UNROLL _Pragma("unroll")
#else
#define PROXLQ_UNROLL _Pragma("GCC unroll 16")
#endif

// Clang does not unroll a loop that a `break` ends by count, so such loops skip their last turns instead. They must
// therefore move no pointer in their head.
#if defined(__clang__)
#define PROXLQ_LEAVE_UNROLLED continue
#else
#define PROXLQ_LEAVE_UNROLLED break
#endif

namespace proxlq::detail {

/// Makes the compiler forget how a pointer moves. It would else keep, and move, a pointer for each address made from
/// it.
template <class Address>
PROXLQ_INLINE void keep_as_base([[maybe_unused]] Address& pointer) {
#ifdef PROXLQ_TUNED
  __asm__("" : "+r"(pointer));
#endif
}

template <class T>
PROXLQ_INLINE T* moved(T* pointer, Index bytes) {
  using Byte = std::conditional_t<std::is_const_v<T>, const char, char>;
  return reinterpret_cast<T*>(reinterpret_cast<Byte*>(pointer) + bytes);
}

/// An address that may lie outside the data, for a load whose lanes there are off.
template <class T>
PROXLQ_INLINE const T* displaced(const T* pointer, Index count) {
  // NOLINTNEXTLINE(performance-no-int-to-ptr)
  return reinterpret_cast<const T*>(reinterpret_cast<std::uintptr_t>(pointer) +
                                    static_cast<std::uintptr_t>(count) * sizeof(T));
}

template <class T>
PROXLQ_INLINE T* hidden(T* pointer) {
  keep_as_base(pointer);
  return pointer;
}

/// Lets the compiler rely on something that is always so.
PROXLQ_INLINE void assume([[maybe_unused]] bool fact) {
#ifdef PROXLQ_TUNED
  if (!fact) __builtin_unreachable();
#endif
}

}  // namespace proxlq::detail
