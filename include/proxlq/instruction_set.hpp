// Which kernels this build and this processor can run.
#pragma once

#include <array>
#include <cstddef>
#include <initializer_list>

// The vector kernels need the vector extensions of GCC or Clang. MinGW misaligns AVX values on the stack.
#if defined(__GNUC__) && !defined(PROXLQ_NO_VECTOR_KERNELS)
#define PROXLQ_VECTOR_KERNELS 1
#if defined(__x86_64__) && !defined(_WIN32)
#define PROXLQ_X86_KERNELS 1
#endif
#endif

namespace proxlq {

enum class InstructionSet {
  automatic,  ///< The best one that the processor has.
  eigen,      ///< The portable kernels, on single numbers: any scalar, any compiler.
  baseline,   ///< 128-bit vectors of the compilation target.
  avx2,       ///< AVX2 with FMA.
  avx512,     ///< AVX-512 F, BW, DQ and VL.
  neon,       ///< The baseline of AArch64.
};

inline const char* to_string(InstructionSet set) {
  constexpr std::array<const char*, 6> kNames{"automatic", "eigen", "baseline", "avx2", "avx512", "neon"};
  return kNames[static_cast<std::size_t>(set)];
}

inline bool is_supported(InstructionSet set) {
#ifdef PROXLQ_X86_KERNELS
  __builtin_cpu_init();
  const bool avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
  if (set == InstructionSet::avx2) return avx2;
  if (set == InstructionSet::avx512) {
    return avx2 && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
           __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("bmi2");
  }
#endif
#ifdef PROXLQ_VECTOR_KERNELS
  if (set == InstructionSet::baseline) return true;
#ifdef __aarch64__
  if (set == InstructionSet::neon) return true;
#endif
#endif
  return set == InstructionSet::automatic || set == InstructionSet::eigen;
}

/// What `automatic` means for float and double.
inline InstructionSet best_instruction_set() {
  for (const InstructionSet set :
       {InstructionSet::avx512, InstructionSet::avx2, InstructionSet::neon, InstructionSet::baseline}) {
    if (is_supported(set)) return set;
  }
  return InstructionSet::eigen;
}

}  // namespace proxlq
