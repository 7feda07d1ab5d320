// What the kernel source needs before it is included in a namespace.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <limits>
#include <type_traits>
#include <utility>

#include "proxlq/linalg/kernel_table.hpp"

#define PROXLQ_KERNEL PROXLQ_TARGET PROXLQ_NOINLINE
#define PROXLQ_KERNEL_INLINE PROXLQ_TARGET PROXLQ_INLINE

// Clang does not unroll a loop that a `break` ends by count, so such loops skip their last turns instead.
#if !defined(PROXLQ_TUNED)
#define PROXLQ_UNROLL
#elif defined(__clang__)
#define PROXLQ_UNROLL _Pragma("unroll")
#else
#define PROXLQ_UNROLL _Pragma("GCC unroll 16")
#endif
