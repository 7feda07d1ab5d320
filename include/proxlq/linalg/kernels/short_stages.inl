// The kernels for stages of up to kShortState states and kShortGains controls and multipliers. A tile of the general
// kernels would spend as much on its addresses there as on its sums.

// clang-format off
#include "proxlq/linalg/kernels/short_columns.inl"
#include "proxlq/linalg/kernels/short_factor.inl"
#include "proxlq/linalg/kernels/short_vectors.inl"
#include "proxlq/linalg/kernels/one_block.inl"
// clang-format on

template <class Scalar, int X, int W>
constexpr EliminationKernels<Scalar> short_kernels() {
  if constexpr (W * kBlock > kShortControls && W > X) {
    return {};
  } else {
    return {&ShortFactor<Scalar, X, W>::factor, &ShortVectors<Scalar, X, W>::reduce,
            &ShortVectors<Scalar, X, W>::expand};
  }
}

template <class Scalar, int... Each>
constexpr ShortStages<Scalar> short_stages(std::integer_sequence<int, Each...> /*each*/) {
  constexpr int kGainBlocks = kShortGains / kBlock;
  return {{short_kernels<Scalar, Each / kGainBlocks + 1, Each % kGainBlocks + 1>()...},
          {&OneBlock<Scalar>::factor, &ShortVectors<Scalar, 1, 1>::reduce, &ShortVectors<Scalar, 1, 1>::expand}};
}

template <class Scalar>
inline constexpr ShortStages<Scalar> kShortStages =
    short_stages<Scalar>(std::make_integer_sequence<int, kShortState / kBlock*(kShortGains / kBlock)>{});
