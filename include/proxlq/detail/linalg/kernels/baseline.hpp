// The kernels on the 128-bit vectors that the compilation target always has: SSE2, NEON, or an emulation.
#pragma once

#include "proxlq/detail/linalg/kernels/prelude.hpp"

#ifdef PROXLQ_VECTOR_KERNELS
#define PROXLQ_TARGET

namespace proxlq::detail::baseline {

#ifdef __aarch64__
constexpr InstructionSet kInstructionSet = InstructionSet::neon;
constexpr int kTileVectors = 4;
#else
constexpr InstructionSet kInstructionSet = InstructionSet::baseline;
constexpr int kTileVectors = 2;
#endif
constexpr int kStepsAtOnce = 1;
constexpr Index kFetchedPerStep = 32;
constexpr int kBytes = 16;

template <class Scalar>
struct Native {
  typedef Scalar Vec __attribute__((vector_size(kBytes)));  // NOLINT(modernize-use-using)
  using Mask = Index;                                       ///< A count of lanes, at least one.

  PROXLQ_KERNEL_INLINE static Mask mask(Index count) { return count; }
  PROXLQ_KERNEL_INLINE static Vec fma(Vec a, Vec b, Vec c) { return c + a * b; }
  PROXLQ_KERNEL_INLINE static Vec fnma(Vec a, Vec b, Vec c) { return c - a * b; }
  PROXLQ_KERNEL_INLINE static Scalar sqrt(Scalar value) { return std::sqrt(value); }
  PROXLQ_KERNEL_INLINE static Vec roots(Vec values) {
    for (int i = 0; i < kLanes; ++i) values[i] = sqrt(values[i]);
    return values;
  }

  PROXLQ_KERNEL_INLINE static Vec load_first(const Scalar* data, Mask count) {
    Vec value{data[0]};
    if (count == kLanes) {
      __builtin_memcpy(&value, data, kBytes);
    } else if constexpr (kLanes > 2) {
      if (count > 1) value[1] = data[1];
      if (count > 2) value[2] = data[2];
    }
    return value;
  }

  PROXLQ_KERNEL_INLINE static void store_first(Scalar* data, Vec value, Mask count) {
    if (count == kLanes) {
      __builtin_memcpy(data, &value, kBytes);
      return;
    }
    data[0] = value[0];
    if constexpr (kLanes > 2) {
      if (count > 1) data[1] = value[1];
      if (count > 2) data[2] = value[2];
    }
  }

 private:
  static constexpr Index kLanes = kBytes / sizeof(Scalar);
};

#include "proxlq/detail/linalg/kernels/pack.inl"

#include "proxlq/detail/linalg/kernels/vector_kernels.inl"

#include "proxlq/detail/linalg/kernels/kernels.inl"
#include "proxlq/detail/linalg/kernels/thin_check.inl"

template <class Scalar>
inline constexpr KernelTable<Scalar> kTable = table<Scalar>(nullptr, &kThinKernels<Scalar>);

}  // namespace proxlq::detail::baseline

#undef PROXLQ_TARGET
#endif
