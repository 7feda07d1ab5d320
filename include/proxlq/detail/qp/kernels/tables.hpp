// The QP solver's kernels, for every instruction set that this build has.
#pragma once

#include <type_traits>

#include "proxlq/detail/linalg/kernels/tables.hpp"
#include "proxlq/detail/qp/kernels/kernel_table.hpp"

#ifdef PROXLQ_X86_KERNELS
#define PROXLQ_TARGET PROXLQ_AVX512_TARGET
namespace proxlq::detail::avx512 {
#include "proxlq/detail/qp/kernels/kernels.inl"
}
#undef PROXLQ_TARGET

#define PROXLQ_TARGET PROXLQ_AVX2_TARGET
namespace proxlq::detail::avx2 {
#include "proxlq/detail/qp/kernels/kernels.inl"
}
#undef PROXLQ_TARGET
#endif

#define PROXLQ_TARGET
#ifdef PROXLQ_VECTOR_KERNELS
namespace proxlq::detail::baseline {
#include "proxlq/detail/qp/kernels/kernels.inl"
}
#endif

namespace proxlq::detail::portable {
#include "proxlq/detail/qp/kernels/kernels.inl"
}
#undef PROXLQ_TARGET

namespace proxlq::detail {

template <class Scalar>
const QpKernels<Scalar>& qp_kernels([[maybe_unused]] InstructionSet set) {
  if constexpr (std::is_same_v<Scalar, float> || std::is_same_v<Scalar, double>) {
#ifdef PROXLQ_X86_KERNELS
    if (set == InstructionSet::avx512) return avx512::kQpKernels<Scalar>;
    if (set == InstructionSet::avx2) return avx2::kQpKernels<Scalar>;
#endif
#ifdef PROXLQ_VECTOR_KERNELS
    if (set != InstructionSet::eigen) return baseline::kQpKernels<Scalar>;
#endif
  }
  return portable::kQpKernels<Scalar>;
}

}  // namespace proxlq::detail
