// The kernels on AVX2 with FMA: 16 registers of 256 bits.
#pragma once

#include "proxlq/linalg/kernels/prelude.hpp"

#ifdef PROXLQ_X86_KERNELS
#include <immintrin.h>

#define PROXLQ_TARGET __attribute__((target("avx2,fma")))

namespace proxlq::detail::avx2 {

constexpr InstructionSet kInstructionSet = InstructionSet::avx2;
constexpr int kTileVectors = 3;
constexpr int kTileColumns = 4;
constexpr int kBytes = 32;
constexpr bool kQuickMasks = false;

template <class Scalar>
struct Native;

template <>
struct Native<double> {
  using Vec = double __attribute__((vector_size(kBytes)));
  using Mask = __m256i;

  static constexpr std::array<SmallVariant, 5> kSmallVariants{{{1, 2}, {2, 2}, {2, 3}, {3, 4}, {4, 6}}};

  PROXLQ_KERNEL_INLINE static Mask mask(Index count) {
    return _mm256_cmpgt_epi64(_mm256_set1_epi64x(count), _mm256_setr_epi64x(0, 1, 2, 3));
  }
  PROXLQ_KERNEL_INLINE static Vec fma(Vec a, Vec b, Vec c) { return _mm256_fmadd_pd(a, b, c); }
  PROXLQ_KERNEL_INLINE static Vec fnma(Vec a, Vec b, Vec c) { return _mm256_fnmadd_pd(a, b, c); }
  PROXLQ_KERNEL_INLINE static Mask except(Mask all, Mask some) { return _mm256_andnot_si256(some, all); }
  PROXLQ_KERNEL_INLINE static bool any_nan(Vec value) {
    return _mm256_movemask_pd(_mm256_cmp_pd(value, value, _CMP_UNORD_Q)) != 0;
  }
  PROXLQ_KERNEL_INLINE static double sqrt(double value) { return _mm_cvtsd_f64(_mm_sqrt_pd(_mm_set1_pd(value))); }
  PROXLQ_KERNEL_INLINE static Vec load_first(const double* data, Mask mask) { return _mm256_maskload_pd(data, mask); }
  PROXLQ_KERNEL_INLINE static void store_first(double* data, Vec value, Mask mask) {
    _mm256_maskstore_pd(data, mask, value);
  }
};

template <>
struct Native<float> {
  using Vec = float __attribute__((vector_size(kBytes)));
  using Mask = __m256i;

  static constexpr std::array<SmallVariant, 6> kSmallVariants{{{1, 1, true}, {1, 1}, {1, 2}, {2, 2}, {2, 3}, {3, 4}}};

  PROXLQ_KERNEL_INLINE static Mask mask(Index count) {
    return _mm256_cmpgt_epi32(_mm256_set1_epi32(static_cast<int>(count)), _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7));
  }
  PROXLQ_KERNEL_INLINE static Vec fma(Vec a, Vec b, Vec c) { return _mm256_fmadd_ps(a, b, c); }
  PROXLQ_KERNEL_INLINE static Vec fnma(Vec a, Vec b, Vec c) { return _mm256_fnmadd_ps(a, b, c); }
  PROXLQ_KERNEL_INLINE static Mask except(Mask all, Mask some) { return _mm256_andnot_si256(some, all); }
  PROXLQ_KERNEL_INLINE static bool any_nan(Vec value) {
    return _mm256_movemask_ps(_mm256_cmp_ps(value, value, _CMP_UNORD_Q)) != 0;
  }
  PROXLQ_KERNEL_INLINE static float sqrt(float value) { return _mm_cvtss_f32(_mm_sqrt_ss(_mm_set1_ps(value))); }
  PROXLQ_KERNEL_INLINE static Vec load_first(const float* data, Mask mask) { return _mm256_maskload_ps(data, mask); }
  PROXLQ_KERNEL_INLINE static void store_first(float* data, Vec value, Mask mask) {
    _mm256_maskstore_ps(data, mask, value);
  }
};

#include "proxlq/linalg/kernels/kernels.inl"

}  // namespace proxlq::detail::avx2

#undef PROXLQ_TARGET
#endif
