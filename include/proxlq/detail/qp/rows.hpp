// The limited rows G = [Gx Gu] of a QP, and their products.
#pragma once

#include <cmath>

#include "proxlq/detail/linalg/algebra.hpp"
#include "proxlq/qp/problem.hpp"
#include "proxlq/detail/riccati/overlay.hpp"

namespace proxlq::detail {

template <class Scalar>
class LimitedRows {
 public:
  /// `largest` counts them among its constraint rows.
  void reserve(const Shape& largest) {
    const StageDims dims = largest.largest();
    width_ = dims.nx + dims.nu;
    Index stages = 0;
    for (Index t = 0; t <= largest.horizon(); ++t) stages += largest[t].nc > 0 ? 1 : 0;
    if (stages == 0) return;
    stacked_.reserve(largest.rows() * width_ + 1);

    // A shift can bring rows to any stage.
    folded_.reserve((largest.horizon() + 1) * width_ * width_ + 1);
    scratch_.reserve((width_ + kMostPadding) * (width_ + dims.nc + kMostPadding));
  }

  /// Copies them under the problem's C and D.
  void stack(const qp::Problem<Scalar>& problem, const Shape& shape) {
    for (Index t = 0; t <= shape.horizon(); ++t) {
      const Stage<Scalar>& stage = problem.stages[static_cast<std::size_t>(t)];
      const qp::Limits<Scalar>& own = problem.limits[static_cast<std::size_t>(t)];
      Scalar* next = stacked_.data() + shape[t].first_row * width_;
      const auto append = [&](const Matrix<Scalar>& block, Index rows, Index j) {
        next =
            block.size() != 0 ? std::copy_n(block.data() + j * rows, rows, next) : std::fill_n(next, rows, Scalar(0));
      };
      for (Index j = 0; j < shape[t].nx; ++j) append(stage.C, stage.h.size(), j), append(own.Gx, own.row_count(), j);
      for (Index j = 0; j < shape[t].nu; ++j) append(stage.D, stage.h.size(), j), append(own.Gu, own.row_count(), j);
    }
  }

  Overlay<Scalar> stacked() const { return {stacked_.data(), nullptr, width_}; }
  Overlay<Scalar> folded() const { return {nullptr, folded_.data(), width_}; }

  /// `whole` is the stage's shape with the rows stacked, and `at` that with the gap.
  View<const Scalar> G(const StageShape& whole, const StageShape& at) const {
    return {stacked_.data() + whole.first_row * width_ + at.nc, at.gap, at.nx + at.nu, whole.nc};
  }

  /// [Q S; S' R] + G' diag(weights) G
  PROXLQ_NOINLINE void fold(const Algebra<Scalar>& algebra, const Hessian<Scalar>& H, const StageShape& at,
                            View<const Scalar> G, const Scalar* weights) {
    const Index n = G.cols;
    const Index stride = algebra.padding()(n);
    const View<Scalar> sum{scratch_.data(), n, n, stride};
    View<Scalar> root{sum.data + n * stride, n, 0, stride};
    for (Index i = 0; i < G.rows; ++i) {
      if (weights[i] == 0) continue;
      const Scalar factor = std::sqrt(weights[i]);
      for (Index j = 0; j < stride; ++j) root(j, root.cols) = j < n ? factor * G(i, j) : 0;
      ++root.cols;
    }
    if (root.cols > 0) algebra.product(sum, {}, plus(root, transposed(root)));
    Scalar* next = folded_.data() + at.first_fold * width_ * width_;
    const auto add = [&](View<const Scalar> own, Index row, Index column) {
      const View<Scalar> out{next, own.rows, own.cols, own.rows};
      next += own.rows * own.cols;
      if (root.cols == 0) return static_cast<void>(std::copy_n(own.data, own.rows * own.cols, out.data));
      algebra.add_scaled(out, own, 1, sum.block(row, column, out.rows, out.cols));
    };
    add(H.Q, 0, 0), add(H.S, 0, at.nx), add(H.R, at.nx, at.nx);
  }

 private:
  static constexpr Index kMostPadding = 16;

  Buffer<Scalar> stacked_, folded_, scratch_;
  Index width_ = 0;
};

}  // namespace proxlq::detail
