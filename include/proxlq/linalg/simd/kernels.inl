// The one source of the vector kernels. It is included once for each instruction set, inside that set's namespace,
// after kInstructionSet, kBytes, kTileVectors, kTileColumns, kQuickMasks, kSmallStates, Native<Scalar> and the
// PROXLQ_TARGET attribute.

// Clang unrolls a triangular loop only after the loop around it, but by then has already warned that it could not.
#if defined(__clang__)
#pragma clang diagnostic push
#pragma clang diagnostic ignored "-Wpass-failed"
#endif

// clang-format off
#include "proxlq/linalg/simd/pack.inl"
#include "proxlq/linalg/simd/column.inl"
#include "proxlq/linalg/simd/copy.inl"
#include "proxlq/linalg/simd/matrix_vector.inl"
#include "proxlq/linalg/simd/substitution.inl"
#include "proxlq/linalg/simd/exchange.inl"
#include "proxlq/linalg/simd/product.inl"
#include "proxlq/linalg/simd/diagonal_block.inl"
#include "proxlq/linalg/simd/triangular.inl"
#include "proxlq/linalg/simd/small_sizes.inl"
#include "proxlq/linalg/simd/small_factor.inl"
#include "proxlq/linalg/simd/small_vectors.inl"
// clang-format on

#if defined(__clang__)
#pragma clang diagnostic pop
#endif

/// Variant I of SmallKernels, unless its matrices are large enough for the general kernels.
template <class Scalar, int I>
constexpr SmallKernels<Scalar> small_kernels() {
  constexpr bool kTiny = I + 1 == kSmallVariants;
  constexpr int kShort = kTiny ? 1 : I / 2 + 1;
  constexpr int kTall = kTiny ? 1 : kShort + I % 2;
  constexpr Index kWidth = Pack<Scalar>::kWidth;
  if constexpr (kShort * kWidth <= kSmallStates && (!kTiny || 2 * kTinySize <= kWidth)) {
    using Vectors = SmallVectors<Scalar, kShort, kTiny>;
    return {&SmallFactor<Scalar, kShort, kTall, kTiny>::factor, &Vectors::reduce, &Vectors::expand};
  } else {
    return {};
  }
}

template <class Scalar, int... I>
constexpr std::array<SmallKernels<Scalar>, kSmallVariants> small_table(std::integer_sequence<int, I...> /*each*/) {
  return {small_kernels<Scalar, I>()...};
}

template <class Scalar>
inline constexpr KernelTable<Scalar> kTable{kInstructionSet,
                                            Pack<Scalar>::kWidth,
                                            &product<Scalar>,
                                            &cholesky<Scalar>,
                                            &divide<Scalar>,
                                            &substitute<Scalar>,
                                            &exchange<Scalar>,
                                            &copy<Scalar>,
                                            &add_scaled<Scalar>,
                                            &transpose<Scalar>,
                                            &mirror<Scalar>,
                                            &multiply<Scalar>,
                                            &multiply_transposed<Scalar>,
                                            &multiply_symmetric<Scalar>,
                                            &magnitude<Scalar>,
                                            &magnitude_of_products<Scalar>,
                                            small_table<Scalar>(std::make_integer_sequence<int, kSmallVariants>{})};
