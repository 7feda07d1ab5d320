// What is asked of the compiler about inlining and branches.
#pragma once

// Forced inlining and unrolling only slow the compiler down in a debug or sanitized build.
#if defined(__has_feature)
#if __has_feature(address_sanitizer) || __has_feature(thread_sanitizer)
#define PROXLQ_SANITIZED
#endif
#endif
// For a member that must be compiled with its caller's settings, even if its class is compiled apart.
#if defined(__GNUC__)
#define PROXLQ_ALWAYS_INLINE __attribute__((always_inline))
#else
#define PROXLQ_ALWAYS_INLINE
#endif

#if defined(__GNUC__) && defined(__OPTIMIZE__) && !defined(PROXLQ_SANITIZED) && !defined(__SANITIZE_ADDRESS__)
#define PROXLQ_TUNED
#define PROXLQ_INLINE inline __attribute__((always_inline))
#define PROXLQ_INLINE_LAMBDA __attribute__((always_inline))
#define PROXLQ_NOINLINE __attribute__((noinline))
#define PROXLQ_COLD __attribute__((noinline, cold))  // compiled for size, which is quicker
#define PROXLQ_RARELY(condition) __builtin_expect(condition, false)
#else
#define PROXLQ_INLINE inline
#define PROXLQ_INLINE_LAMBDA
#define PROXLQ_NOINLINE
#define PROXLQ_COLD
#define PROXLQ_RARELY(condition) (condition)
#endif
