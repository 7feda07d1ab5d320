// The choice of kernels at run time.
#pragma once

#include <type_traits>

#include "proxlq/errors/misuse.hpp"
#include "proxlq/linalg/kernels/eigen_kernels.hpp"
#include "proxlq/linalg/kernels/avx2.hpp"
#include "proxlq/linalg/kernels/avx512.hpp"
#include "proxlq/linalg/kernels/baseline.hpp"

namespace proxlq::detail {

/// The kernels of `set`. Scalars other than float and double always get Eigen's.
template <class Scalar>
const KernelTable<Scalar>& kernel_table(InstructionSet set) {
  if (!is_supported(set)) misuse("this processor or build cannot run the %s kernels", to_string(set));
  if constexpr (std::is_same_v<Scalar, float> || std::is_same_v<Scalar, double>) {
    if (set == InstructionSet::automatic) set = best_instruction_set();
#ifdef PROXLQ_X86_KERNELS
    if (set == InstructionSet::avx512) return avx512::kTable<Scalar>;
    if (set == InstructionSet::avx2) return avx2::kTable<Scalar>;
#endif
#ifdef PROXLQ_VECTOR_KERNELS
    if (set != InstructionSet::eigen) return baseline::kTable<Scalar>;
#endif
  }
  return EigenKernels<Scalar>::kTable;
}

}  // namespace proxlq::detail
