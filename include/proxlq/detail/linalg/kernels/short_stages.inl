// The kernels for stages of up to kShortState states and kShortGains controls and multipliers. A tile of the general
// kernels would spend as much on its addresses there as on its sums. They work on Quad<Scalar>, a Native of four lanes
// that the includer defines, so that a vector is a block on every instruction set.

template <class Scalar, int Blocks>
using ShortColumn = HeldColumn<Scalar, PackOf<Scalar, Quad<Scalar>>, Blocks>;

// clang-format off
#include "proxlq/detail/linalg/kernels/short_tile.inl"
#include "proxlq/detail/linalg/kernels/short_steps.inl"
#include "proxlq/detail/linalg/kernels/short_factor.inl"
#include "proxlq/detail/linalg/kernels/short_vectors.inl"
#include "proxlq/detail/linalg/kernels/one_block.inl"
#include "proxlq/detail/linalg/kernels/short_residual.inl"
// clang-format on

/// For x in X blocks, and w in one, in two, or in more.
template <class Scalar, int X, int W>
constexpr EliminationKernels<Scalar> short_kernels() {
  constexpr bool kCounted = X * kBlock <= kSmallState && W <= smaller(X, 2);
  using Vectors = ShortVectors<Scalar, X, kCounted && W == 1>;
  return {&ShortFactor < Scalar, kCounted ? X : 0, kCounted ? W : 0 > ::factor, &Vectors::reduce, &Vectors::expand};
}

template <class Scalar, int... Each>
constexpr ShortStages<Scalar> short_stages(std::integer_sequence<int, Each...> /*each*/) {
  using Smallest = ShortVectors<Scalar, 1, true>;
  return {{short_kernels<Scalar, Each / 3 + 1, Each % 3 + 1>()...},
          {&OneBlock<Scalar>::factor, &Smallest::reduce, &Smallest::expand},
          &add_small_stage<Scalar>};
}

template <class Scalar>
inline constexpr ShortStages<Scalar> kShortStages =
    short_stages<Scalar>(std::make_integer_sequence<int, most_short_states(kPanelHeight<Scalar>) / kBlock * 3>{});
