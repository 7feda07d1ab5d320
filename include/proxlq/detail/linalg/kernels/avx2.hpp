// The kernels on AVX2 with FMA: 16 registers of 256 bits.
#pragma once

#include "proxlq/detail/linalg/kernels/prelude.hpp"

#ifdef PROXLQ_X86_KERNELS
#include <immintrin.h>

#define PROXLQ_AVX2_TARGET __attribute__((target("avx2,fma")))
#define PROXLQ_TARGET PROXLQ_AVX2_TARGET

namespace proxlq::detail::avx2 {

constexpr InstructionSet kInstructionSet = InstructionSet::avx2;
constexpr int kTileVectors = 3;
constexpr int kStepsAtOnce = 4;
constexpr Index kFetchedPerStep = 32;

/// Masked stores are very slow on AMD's processors, so a store goes by the count.
template <class Lanes>
struct FirstLanes {
  Lanes lanes;
  Index count;
};

/// The first `count` of the lanes of Bytes each, from a table: a load is cheaper than a comparison.
template <class Lanes, std::size_t Bytes>
PROXLQ_KERNEL_INLINE FirstLanes<Lanes> first_lanes(Index count) {
  alignas(kCacheLine) static constexpr std::int64_t kEdge[8] = {-1, -1, -1, -1, 0, 0, 0, 0};
  FirstLanes<Lanes> mask{{}, count};
  __builtin_memcpy(&mask.lanes, reinterpret_cast<const char*>(kEdge + 4) - count * Index{Bytes}, sizeof(Lanes));
  return mask;
}

using Lanes128 = long long __attribute__((vector_size(16)));  // as __m128i, without its other attributes
using Lanes256 = long long __attribute__((vector_size(32)));

template <class Scalar>
struct Native;

template <>
struct Native<double> {
  using Vec = double __attribute__((vector_size(32)));
  using Mask = FirstLanes<Lanes256>;

  PROXLQ_KERNEL_INLINE static Mask mask(Index count) { return first_lanes<Lanes256, 8>(count); }
  PROXLQ_KERNEL_INLINE static Vec fma(Vec a, Vec b, Vec c) { return _mm256_fmadd_pd(a, b, c); }
  PROXLQ_KERNEL_INLINE static Vec fnma(Vec a, Vec b, Vec c) { return _mm256_fnmadd_pd(a, b, c); }
  PROXLQ_KERNEL_INLINE static bool any_nan(Vec value) {
    return _mm256_movemask_pd(_mm256_cmp_pd(value, value, _CMP_UNORD_Q)) != 0;
  }
  PROXLQ_KERNEL_INLINE static bool is_greater(Vec a, Vec b, int lane) {
    return (_mm256_movemask_pd(_mm256_cmp_pd(a, b, _CMP_GT_OQ)) & (1 << lane)) != 0;
  }
  PROXLQ_KERNEL_INLINE static double sqrt(double value) { return _mm_cvtsd_f64(_mm_sqrt_pd(_mm_set1_pd(value))); }
  PROXLQ_KERNEL_INLINE static Vec roots(Vec values) { return _mm256_sqrt_pd(values); }
  PROXLQ_KERNEL_INLINE static Vec load_first(const double* data, const Mask& mask) {
    return _mm256_maskload_pd(data, mask.lanes);
  }
  PROXLQ_KERNEL_INLINE static void store_first(double* data, Vec value, const Mask& mask) {
    if (mask.count == 4) return _mm256_storeu_pd(data, value);
    if (mask.count == 1) return _mm_store_sd(data, _mm256_castpd256_pd128(value));
    _mm_storeu_pd(data, _mm256_castpd256_pd128(value));
    if (mask.count == 3) data[2] = value[2];
  }
};

/// Four floats.
struct Narrow {
  using Vec = float __attribute__((vector_size(16)));
  using Mask = FirstLanes<Lanes128>;

  PROXLQ_KERNEL_INLINE static Mask mask(Index count) { return first_lanes<Lanes128, 4>(count); }
  PROXLQ_KERNEL_INLINE static Vec fma(Vec a, Vec b, Vec c) { return _mm_fmadd_ps(a, b, c); }
  PROXLQ_KERNEL_INLINE static Vec fnma(Vec a, Vec b, Vec c) { return _mm_fnmadd_ps(a, b, c); }
  PROXLQ_KERNEL_INLINE static bool any_nan(Vec value) { return _mm_movemask_ps(_mm_cmpunord_ps(value, value)) != 0; }
  PROXLQ_KERNEL_INLINE static bool is_greater(Vec a, Vec b, int lane) {
    return (_mm_movemask_ps(_mm_cmp_ps(a, b, _CMP_GT_OQ)) & (1 << lane)) != 0;
  }
  PROXLQ_KERNEL_INLINE static Vec load_first(const float* data, const Mask& mask) {
    return _mm_maskload_ps(data, mask.lanes);
  }
  PROXLQ_KERNEL_INLINE static void store_first(float* data, Vec value, const Mask& mask) {
    store_count(data, value, mask.count);
  }
  PROXLQ_KERNEL_INLINE static void store_count(float* data, Vec value, Index count) {
    if (count == 4) return _mm_storeu_ps(data, value);
    data[0] = value[0];
    if (count > 1) data[1] = value[1];
    if (count > 2) data[2] = value[2];
  }
};

template <>
struct Native<float> {
  using Vec = float __attribute__((vector_size(32)));
  using Mask = FirstLanes<Lanes256>;

  PROXLQ_KERNEL_INLINE static Mask mask(Index count) { return first_lanes<Lanes256, 4>(count); }
  PROXLQ_KERNEL_INLINE static Vec fma(Vec a, Vec b, Vec c) { return _mm256_fmadd_ps(a, b, c); }
  PROXLQ_KERNEL_INLINE static Vec fnma(Vec a, Vec b, Vec c) { return _mm256_fnmadd_ps(a, b, c); }
  PROXLQ_KERNEL_INLINE static float sqrt(float value) { return _mm_cvtss_f32(_mm_sqrt_ss(_mm_set1_ps(value))); }
  PROXLQ_KERNEL_INLINE static Vec roots(Vec values) { return _mm256_sqrt_ps(values); }
  PROXLQ_KERNEL_INLINE static Vec load_first(const float* data, const Mask& mask) {
    return _mm256_maskload_ps(data, mask.lanes);
  }
  PROXLQ_KERNEL_INLINE static void store_first(float* data, Vec value, const Mask& mask) {
    if (mask.count == 8) return _mm256_storeu_ps(data, value);
    if (mask.count <= 4) return Narrow::store_count(data, _mm256_castps256_ps128(value), mask.count);
    _mm_storeu_ps(data, _mm256_castps256_ps128(value));
    Narrow::store_count(data + 4, _mm256_extractf128_ps(value, 1), mask.count - 4);
  }
};

template <class Scalar>
using Quad = std::conditional_t<std::is_same_v<Scalar, float>, Narrow, Native<double>>;

// clang-format off
#include "proxlq/detail/linalg/kernels/pack.inl"
#include "proxlq/detail/linalg/kernels/vector_kernels.inl"
#include "proxlq/detail/linalg/kernels/kernels.inl"
#include "proxlq/detail/linalg/kernels/short_stages.inl"
#include "proxlq/detail/linalg/kernels/thin_check.inl"
// clang-format on

template <class Scalar>
inline constexpr KernelTable<Scalar> kTable = table<Scalar>(&kShortStages<Scalar>, &kThinKernels<Scalar>);

}  // namespace proxlq::detail::avx2

#undef PROXLQ_TARGET
#endif
