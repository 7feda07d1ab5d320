// The kernels on AVX-512: 32 registers of 512 bits.
#pragma once

#include "proxlq/linalg/kernels/prelude.hpp"

#ifdef PROXLQ_X86_KERNELS
#include <immintrin.h>

#define PROXLQ_TARGET __attribute__((target("avx512f,avx512dq,avx512vl,avx512bw,avx2,fma,bmi2")))

namespace proxlq::detail::avx512 {

constexpr InstructionSet kInstructionSet = InstructionSet::avx512;
constexpr int kTileVectors = 3;
constexpr int kTileColumns = 8;
constexpr int kBytes = 64;
constexpr bool kQuickMasks = true;

template <class Scalar>
struct Native;

template <>
struct Native<double> {
  using Vec = double __attribute__((vector_size(kBytes)));
  using Mask = __mmask8;

  static constexpr std::array<SmallVariant, 7> kSmallVariants{
      {{1, 1, true}, {1, 1}, {1, 2}, {2, 2}, {2, 3}, {3, 3}, {3, 4}}};

  PROXLQ_KERNEL_INLINE static Mask mask(Index count) { return static_cast<Mask>((1U << count) - 1); }
  PROXLQ_KERNEL_INLINE static Vec fma(Vec a, Vec b, Vec c) { return _mm512_fmadd_pd(a, b, c); }
  PROXLQ_KERNEL_INLINE static Vec fnma(Vec a, Vec b, Vec c) { return _mm512_fnmadd_pd(a, b, c); }
  PROXLQ_KERNEL_INLINE static Mask except(Mask all, Mask some) { return static_cast<Mask>(all & ~some); }
  PROXLQ_KERNEL_INLINE static bool any_nan(Vec value) { return _mm512_cmp_pd_mask(value, value, _CMP_UNORD_Q) != 0; }
  PROXLQ_KERNEL_INLINE static double sqrt(double value) { return _mm_cvtsd_f64(_mm_sqrt_pd(_mm_set1_pd(value))); }
  PROXLQ_KERNEL_INLINE static Vec load_first(const double* data, Mask mask) {
    return _mm512_maskz_loadu_pd(mask, data);
  }
  PROXLQ_KERNEL_INLINE static void store_first(double* data, Vec value, Mask mask) {
    _mm512_mask_storeu_pd(data, mask, value);
  }
};

template <>
struct Native<float> {
  using Vec = float __attribute__((vector_size(kBytes)));
  using Mask = __mmask16;

  static constexpr std::array<SmallVariant, 3> kSmallVariants{{{1, 1, true}, {1, 1}, {1, 2}}};

  PROXLQ_KERNEL_INLINE static Mask mask(Index count) { return static_cast<Mask>((1U << count) - 1); }
  PROXLQ_KERNEL_INLINE static Vec fma(Vec a, Vec b, Vec c) { return _mm512_fmadd_ps(a, b, c); }
  PROXLQ_KERNEL_INLINE static Vec fnma(Vec a, Vec b, Vec c) { return _mm512_fnmadd_ps(a, b, c); }
  PROXLQ_KERNEL_INLINE static Mask except(Mask all, Mask some) { return static_cast<Mask>(all & ~some); }
  PROXLQ_KERNEL_INLINE static bool any_nan(Vec value) { return _mm512_cmp_ps_mask(value, value, _CMP_UNORD_Q) != 0; }
  PROXLQ_KERNEL_INLINE static float sqrt(float value) { return _mm_cvtss_f32(_mm_sqrt_ss(_mm_set1_ps(value))); }
  PROXLQ_KERNEL_INLINE static Vec load_first(const float* data, Mask mask) { return _mm512_maskz_loadu_ps(mask, data); }
  PROXLQ_KERNEL_INLINE static void store_first(float* data, Vec value, Mask mask) {
    _mm512_mask_storeu_ps(data, mask, value);
  }
};

#include "proxlq/linalg/kernels/kernels.inl"

}  // namespace proxlq::detail::avx512

#undef PROXLQ_TARGET
#endif
