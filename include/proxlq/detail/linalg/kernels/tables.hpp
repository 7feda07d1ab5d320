// The kernels of every instruction set that this build has.
#pragma once

#include <type_traits>

// Clang unrolls a triangular loop only after the loop around it, but by then has already warned that it could not.
#if defined(__clang__)
#pragma clang diagnostic push
#pragma clang diagnostic ignored "-Wpass-failed"
#endif
#include "proxlq/detail/linalg/kernels/avx2.hpp"
#include "proxlq/detail/linalg/kernels/avx512.hpp"
#include "proxlq/detail/linalg/kernels/baseline.hpp"
#include "proxlq/detail/linalg/kernels/portable.hpp"
#if defined(__clang__)
#pragma clang diagnostic pop
#endif

namespace proxlq::detail {

/// For float and double, and a set that is supported.
template <class Scalar>
const KernelTable<Scalar>& table_of([[maybe_unused]] InstructionSet set) {
#ifdef PROXLQ_X86_KERNELS
  if (set == InstructionSet::avx512) return avx512::kTable<Scalar>;
  if (set == InstructionSet::avx2) return avx2::kTable<Scalar>;
#endif
#ifdef PROXLQ_VECTOR_KERNELS
  if (set != InstructionSet::eigen) return baseline::kTable<Scalar>;
#endif
  return portable::kTable<Scalar>;
}

}  // namespace proxlq::detail
