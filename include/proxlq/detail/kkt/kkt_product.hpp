// The product K z of the whole KKT matrix, and the magnitudes |K| |z| of its terms.
#pragma once

#include <cmath>

#include "proxlq/detail/riccati/recursion.hpp"

namespace proxlq::detail {

template <class Scalar>
class KktProduct {
 public:
  /// Adds to the sums and terms of `whole`, which are stacked vectors.
  KktProduct(const System<Scalar>& system, const ResidualPart<Scalar>& whole) : system_(system), whole_(whole) {}

  /// The product takes two rounds, and within each no two stages write the same row. The first adds the blocks E that
  /// are not -I, and the second completes a stage's rows.
  PROXLQ_NOINLINE void add_links(Index begin, Index end) const {
    for (Index t = begin; t < end; ++t) {
      const StageShape& at = system_.shape[t];
      if (at.implicit) add_block(view(system_.data(t).E), at.end(), at.end() + at.next);
    }
  }

  void add_start() const { add_block(view(system_.problem.G0), 0, system_.shape[0].x()); }

  PROXLQ_NOINLINE void add_rest(Index t) const {
    const Stage<Scalar>& data = system_.data(t);
    const StageShape& at = system_.shape[t];
    const Penalties<Scalar>& mu = system_.mu;
    if (t == 0) add_start(), add_damping(0, at.costates);
    add_damping(at.end(), at.next);
    if (mu.hessian != 0 || mu.diagonal != nullptr) {
      for (Index i = at.x(); i < at.multiplier(); ++i) add_to_diagonal(i, mu.shift(i));
    }
    for (Index i = 0; i < at.nc; ++i) add_to_diagonal(at.multiplier() + i, -mu.asked(at, i));
    const Hessian<Scalar> H = system_.hessian(t);
    const Scalar* const costate = t > 0 && !system_.shape[t - 1].implicit ? whole_.z + at.costate : nullptr;
    const Scalar* const next_x = at.implicit ? nullptr : whole_.z + at.end() + at.next;
    const ShortStages<Scalar>* const short_stages = system_.kernels.short_stages;
    if (short_stages != nullptr && larger(larger(at.nx, at.next), larger(at.nu, at.nc)) <= kSmallState) {
      return short_stages->add_residual(
          {at.nx, at.nu, at.nc, at.next, at.x(), at.end(), H.Q.data, H.S.data, H.R.data, system_.C(t).data,
           system_.D(t).data, data.A.data(), data.B.data(), costate, next_x},
          whole_);
    }
    if (costate != nullptr) system_.kernels.subtract(from(at.x()), {costate, at.nx});
    if (next_x != nullptr) system_.kernels.subtract(from(at.end()), {next_x, at.next});
    add_block(H.Q, at.x(), at.x());
    add_block(H.R, at.u(), at.u());
    add_block(H.S, at.x(), at.u());
    add_block(system_.C(t), at.multiplier(), at.x());
    add_block(system_.D(t), at.multiplier(), at.u());
    add_block(view(data.A), at.end(), at.x());
    add_block(view(data.B), at.end(), at.u());
  }

 private:
  ResidualPart<Scalar> from(Index first) const { return {whole_.z + first, whole_.sums + first, whole_.terms + first}; }

  /// The block at (row, col) of K, and its transpose at (col, row).
  void add_block(View<const Scalar> block, Index row, Index col) const {
    if (block.rows != 0 && block.cols != 0) system_.kernels.add_residual(block, from(row), from(col), row == col);
  }

  void add_to_diagonal(Index i, Scalar value) const {
    whole_.sums[i] += value * whole_.z[i];
    whole_.terms[i] += std::abs(value * whole_.z[i]);
  }

  void add_damping(Index first, Index count) const {
    for (Index i = 0; system_.mu.dynamics != 0 && i < count; ++i) add_to_diagonal(first + i, -system_.mu.dynamics);
  }

  const System<Scalar>& system_;
  ResidualPart<Scalar> whole_;
};

}  // namespace proxlq::detail
