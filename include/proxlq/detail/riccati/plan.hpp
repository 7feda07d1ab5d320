// What is settled once for the sizes of a stage: where its factors lie, and which kernels serve it.
#pragma once

#include "proxlq/detail/linalg/kernel_table.hpp"
#include "proxlq/detail/riccati/shape.hpp"

namespace proxlq::detail {

/// Whether a horizon of such stages and their factors is well beyond a second-level cache.
template <class Scalar>
bool outgrows_cache(const StageShape& at, Index horizon) {
  constexpr double kBytes = 1.2e6;
  const auto size = static_cast<double>(at.nx + at.nu + at.nc);
  return 3 * static_cast<double>(at.nx) * size * static_cast<double>(horizon) * sizeof(Scalar) > kBytes;
}

template <class Scalar>
struct StagePlan {
  EliminationLayout layout;
  bool is_plain = false;  ///< It is short or medium, with no E and no thin rows. Then only a mu_d needs a link.
  bool may_be_thin = false;
  const EliminationKernels<Scalar>* kernels = nullptr;

  /// Where its parts begin, behind P; and the room for them all.
  Index columns = 0, inverse_diagonal = 0, k = 0, p = 0, capacity = 0;

  StagePlan() = default;

  StagePlan(const KernelTable<Scalar>& table, const StageShape& at, Index horizon) {
    const Padding padding{table.width};
    const Index gains = at.nu + at.nc;
    const Index top = whole_blocks(at.nx);
    layout = layout_of(padding, {at.nx, at.nu, at.nc}, at.next);
    if (table.short_stages != nullptr) kernels = table.short_stages->for_layout(layout, table.width);
    if (kernels == nullptr && table.medium_stages != nullptr) {
      kernels = table.medium_stages->for_layout(layout);
      layout.is_medium = kernels != nullptr;
    }
    layout.fetches = kernels == nullptr || (at.nx > 2 * kBlock && outgrows_cache<Scalar>(at, horizon));
    may_be_thin = table.thin_stages != nullptr && at.nx >= kLeastThinStates && at.next == at.nx && !at.implicit;
    is_plain = kernels != nullptr && !at.implicit && !may_be_thin;
    if (kernels == nullptr) kernels = &table.any_stage;
    Cursor cursor{padding.capacity(at.nx, top)};
    columns = cursor.take(padding.capacity(top + gains, whole_blocks(gains)));
    inverse_diagonal = cursor.take(whole_blocks(gains));
    k = cursor.take(padding(2 * whole_blocks(gains)) - whole_blocks(gains));
    p = cursor.take(padding(top));
    capacity = cursor.end;
  }
};

}  // namespace proxlq::detail
