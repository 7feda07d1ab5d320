// The one source of the kernels that work in tiles. It is included once for each instruction set, inside that set's
// namespace, after Pack<Scalar>, the PROXLQ_TARGET attribute and these constants:
//
//   kInstructionSet
//   kTileVectors      the height of the tallest tile
//   kStepsAtOnce      how far the loop of a product is unrolled; it divides kBlock
//   kFetchedPerStep   the bytes that each of those steps fetches ahead

// clang-format off
#include "proxlq/detail/linalg/kernels/sums.inl"
#include "proxlq/detail/linalg/kernels/product.inl"
#include "proxlq/detail/linalg/kernels/square_root.inl"
#include "proxlq/detail/linalg/kernels/inversion.inl"
#include "proxlq/detail/linalg/kernels/panel_major.inl"
#include "proxlq/detail/linalg/kernels/stage_work.inl"
#include "proxlq/detail/linalg/kernels/thin_work.inl"
#include "proxlq/detail/linalg/kernels/stage_tiles.inl"
#include "proxlq/detail/linalg/kernels/stage_factor.inl"
// clang-format on

template <class Scalar>
constexpr KernelTable<Scalar> table(const ShortStages<Scalar>* short_stages, const ThinKernels<Scalar>* thin_stages) {
  return {kVectorKernels<Scalar>,
          kInstructionSet,
          kPanelHeight<Scalar>,
          &product<Scalar>,
          &square_root<Scalar>,
          &invert_transposed<Scalar>,
          {&factor_stage<Scalar>, &reduce<Scalar>, &expand<Scalar>},
          &factor_thin_stage<Scalar>,
          short_stages,
          thin_stages};
}
