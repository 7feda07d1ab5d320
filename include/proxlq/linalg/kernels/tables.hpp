// The kernels of every instruction set that this build has.
#pragma once

#include <type_traits>

#include "proxlq/linalg/kernels/avx2.hpp"
#include "proxlq/linalg/kernels/avx512.hpp"
#include "proxlq/linalg/kernels/baseline.hpp"
#include "proxlq/linalg/kernels/eigen_kernels.hpp"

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
  return EigenKernels<Scalar>::kTable;
}

}  // namespace proxlq::detail
