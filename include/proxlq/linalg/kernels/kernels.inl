// The one source of the vector kernels. It is included once for each instruction set, inside that set's namespace,
// after kInstructionSet, kBytes, kTileVectors, kTileColumns, kQuickMasks, Native<Scalar> and the
// PROXLQ_TARGET attribute.

// Clang unrolls a triangular loop only after the loop around it, but by then has already warned that it could not.
#if defined(__clang__)
#pragma clang diagnostic push
#pragma clang diagnostic ignored "-Wpass-failed"
#endif

// clang-format off
#include "proxlq/linalg/kernels/pack.inl"
#include "proxlq/linalg/kernels/column.inl"
#include "proxlq/linalg/kernels/copy.inl"
#include "proxlq/linalg/kernels/matrix_vector.inl"
#include "proxlq/linalg/kernels/substitution.inl"
#include "proxlq/linalg/kernels/exchange.inl"
#include "proxlq/linalg/kernels/product.inl"
#include "proxlq/linalg/kernels/diagonal_block.inl"
#include "proxlq/linalg/kernels/triangular.inl"
#include "proxlq/linalg/kernels/small_sizes.inl"
#include "proxlq/linalg/kernels/small_factor.inl"
#include "proxlq/linalg/kernels/small_vectors.inl"
// clang-format on

#if defined(__clang__)
#pragma clang diagnostic pop
#endif

template <class Scalar, std::size_t Is>
constexpr SmallKernels<Scalar> small_kernels() {
  constexpr SmallVariant kVariant = Native<Scalar>::kSmallVariants[Is];
  using Factor = SmallFactor<Scalar, kVariant.state, kVariant.whole, kVariant.tiny>;
  using Vectors = SmallVectors<Scalar, kVariant.state, kVariant.tiny>;
  return {kVariant, &Factor::factor, &Vectors::reduce, &Vectors::expand};
}

template <class Scalar, std::size_t... Is>
constexpr std::array<SmallKernels<Scalar>, sizeof...(Is)> small_list(std::index_sequence<Is...> /*each*/) {
  return {small_kernels<Scalar, Is>()...};
}

template <class Scalar>
inline constexpr auto kSmall = small_list<Scalar>(std::make_index_sequence<Native<Scalar>::kSmallVariants.size()>{});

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
                                            {kSmall<Scalar>.data(), kSmall<Scalar>.size()}};
