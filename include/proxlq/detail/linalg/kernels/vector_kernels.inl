// The kernels that are bound by memory rather than by arithmetic. It is included as kernels.inl is, and before it.

// clang-format off
#include "proxlq/detail/linalg/kernels/heights.inl"
#include "proxlq/detail/linalg/kernels/held_column.inl"
#include "proxlq/detail/linalg/kernels/copy.inl"
#include "proxlq/detail/linalg/kernels/entries.inl"
#include "proxlq/detail/linalg/kernels/finite.inl"
#include "proxlq/detail/linalg/kernels/matrix_vector.inl"
#include "proxlq/detail/linalg/kernels/residual.inl"
#include "proxlq/detail/linalg/kernels/substitution.inl"
#include "proxlq/detail/linalg/kernels/stage_vectors.inl"
// clang-format on

template <class Scalar>
inline constexpr VectorKernels<Scalar> kVectorKernels{&substitute<Scalar>,         &copy<Scalar>,
                                                      &add_scaled<Scalar>,         &scale_columns<Scalar>,
                                                      &transpose<Scalar>,          &mirror<Scalar>,
                                                      &multiply<Scalar>,           &multiply_transposed<Scalar>,
                                                      &multiply_symmetric<Scalar>, &add_squares<Scalar>,
                                                      &add_residual<Scalar>,       &subtract<Scalar>,
                                                      &magnitude<Scalar>,          &magnitude_of_products<Scalar>,
                                                      &map_entries<Scalar>,        &is_surely_symmetric<Scalar>};
