// The one source of the QP solver's kernels. It is included once for each instruction set, inside that set's namespace.

template <class Vec>
PROXLQ_KERNEL_INLINE Vec lane_max(Vec a, Vec b) {
  return a < b ? b : a;
}

template <class Vec>
PROXLQ_KERNEL_INLINE Vec lane_min(Vec a, Vec b) {
  return b < a ? b : a;
}

// clang-format off
#include "proxlq/detail/qp/kernels/working_set.inl"
#include "proxlq/detail/qp/kernels/packed_stage.inl"
#include "proxlq/detail/qp/kernels/kkt_rows.inl"
// clang-format on

template <class Scalar>
inline constexpr QpKernels<Scalar> kQpKernels{
    &combine<Scalar>,         &price<Scalar>,      &remove_from_factors<Scalar>,
    &multiply_packed<Scalar>, &find_sizes<Scalar>, &find_errors<Scalar>};
