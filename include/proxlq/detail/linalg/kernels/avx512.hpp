// The kernels on AVX-512: 32 registers of 512 bits.
#pragma once

#include "proxlq/detail/linalg/kernels/avx2.hpp"

#ifdef PROXLQ_X86_KERNELS
#include <immintrin.h>

#define PROXLQ_AVX512_TARGET __attribute__((target("avx512f,avx512dq,avx512vl,avx512bw,avx2,fma,bmi2")))
#define PROXLQ_TARGET PROXLQ_AVX512_TARGET

namespace proxlq::detail::avx512 {

constexpr InstructionSet kInstructionSet = InstructionSet::avx512;
constexpr int kTileVectors = 4;
constexpr int kStepsAtOnce = 2;
constexpr Index kFetchedPerStep = 64;

template <class Scalar>
struct Native;

template <>
struct Native<double> {
  using Vec = double __attribute__((vector_size(64)));
  using Mask = __mmask8;

  PROXLQ_KERNEL_INLINE static Mask mask(Index count) { return static_cast<Mask>((1U << count) - 1); }
  PROXLQ_KERNEL_INLINE static Mask nonzero(Vec values) { return _mm512_cmp_pd_mask(values, Vec{}, _CMP_NEQ_UQ); }
  PROXLQ_KERNEL_INLINE static Vec fma(Vec a, Vec b, Vec c) { return _mm512_fmadd_pd(a, b, c); }
  PROXLQ_KERNEL_INLINE static Vec fnma(Vec a, Vec b, Vec c) { return _mm512_fnmadd_pd(a, b, c); }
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
  using Vec = float __attribute__((vector_size(64)));
  using Mask = __mmask16;

  PROXLQ_KERNEL_INLINE static Mask mask(Index count) { return static_cast<Mask>((1U << count) - 1); }
  PROXLQ_KERNEL_INLINE static Vec fma(Vec a, Vec b, Vec c) { return _mm512_fmadd_ps(a, b, c); }
  PROXLQ_KERNEL_INLINE static Vec fnma(Vec a, Vec b, Vec c) { return _mm512_fnmadd_ps(a, b, c); }
  PROXLQ_KERNEL_INLINE static float sqrt(float value) { return _mm_cvtss_f32(_mm_sqrt_ss(_mm_set1_ps(value))); }
  PROXLQ_KERNEL_INLINE static Vec load_first(const float* data, Mask mask) { return _mm512_maskz_loadu_ps(mask, data); }
  PROXLQ_KERNEL_INLINE static void store_first(float* data, Vec value, Mask mask) {
    _mm512_mask_storeu_ps(data, mask, value);
  }
};

#include "proxlq/detail/linalg/kernels/heights.inl"
#include "proxlq/detail/linalg/kernels/pack.inl"

#include "proxlq/detail/linalg/kernels/finite.inl"
#include "proxlq/detail/linalg/kernels/held_column.inl"

// Wider registers gain nothing where memory is the limit.
using avx2::copy, avx2::expand, avx2::kVectorKernels, avx2::mirror, avx2::reduce, avx2::transpose;

#include "proxlq/detail/linalg/kernels/kernels.inl"

/// The height of the tallest tile of a medium stage.
constexpr int kMediumTile = 6;

// clang-format off
#include "proxlq/detail/linalg/kernels/medium_work.inl"
#include "proxlq/detail/linalg/kernels/medium_factor.inl"
#include "proxlq/detail/linalg/kernels/medium_thin.inl"
#include "proxlq/detail/linalg/kernels/medium_vectors.inl"
// clang-format on

/// Short stages would leave half of a wider register empty.
template <class Scalar>
constexpr KernelTable<Scalar> whole_table() {
  KernelTable<Scalar> kernels = table<Scalar>(&avx2::kShortStages<Scalar>, &avx2::kThinKernels<Scalar>);
  if constexpr (Pack<Scalar>::kWidth == kMediumWidth) kernels.medium_stages = &kMediumStages<Scalar>;
  return kernels;
}

template <class Scalar>
inline constexpr KernelTable<Scalar> kTable = whole_table<Scalar>();

}  // namespace proxlq::detail::avx512

#undef PROXLQ_TARGET
#endif
