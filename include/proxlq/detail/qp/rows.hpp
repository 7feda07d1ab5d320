// The limited rows G = [Gx Gu] of a QP. For residuals, scalings and certificates they are stacked under C and D. For
// factorizations they are folded into a copy of Q, S and R, and leave a gap in the stacked vector.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "proxlq/detail/linalg/algebra.hpp"
#include "proxlq/detail/riccati/system.hpp"
#include "proxlq/qp/problem.hpp"

namespace proxlq::detail {

template <class Scalar>
class LimitedRows {
 public:
  /// `largest` counts them among its constraint rows.
  void reserve(const KktShape& largest) {
    const StageDims dims = largest.largest();
    width_ = dims.nx + dims.nu;
    Index stages = 0;
    for (Index t = 0; t <= largest.horizon(); ++t) stages += largest[t].nc > 0 ? 1 : 0;

    // Zero weights come first. A shift can bring rows to any stage.
    weights_.reserve((stages > 0 ? largest.horizon() + 2 : 1) * width_ * width_ + 1);
    std::fill_n(weights_.data(), width_ * width_, Scalar(0));
    offsets_.resize(3 * static_cast<std::size_t>(largest.horizon() + 1));
    if (stages == 0) return;
    stacked_.reserve(largest.rows() * width_ + 1);
    scratch_.reserve((width_ + kMostPadding) * (width_ + dims.nc + kMostPadding));
  }

  /// Finds where the weights of each stage lie, in a shape with gaps.
  void arrange(const KktShape& folded) {
    const auto count = static_cast<std::size_t>(folded.horizon() + 1);
    for (std::size_t t = 0; t < count; ++t) {
      const Index place = static_cast<Index>(t + 1) * width_ * width_;
      const bool folds = folded[static_cast<Index>(t)].gap > 0;
      offsets_[t] = 0, offsets_[count + t] = folds ? place : -1, offsets_[2 * count + t] = folds ? place : 0;
    }
  }

  /// Copies them under the problem's C and D.
  void stack(const qp::Problem<Scalar>& problem, const KktShape& shape) {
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

  /// With `costless`, zeros stand in for the problem's own weights.
  Substitutes<Scalar> stacked(bool has_rows, bool costless) const {
    return {weights_.data(), costless ? offsets(0) : nullptr, has_rows ? stacked_.data() : nullptr, width_};
  }
  Substitutes<Scalar> folded(bool has_rows, bool costless) const {
    return {weights_.data(), costless ? offsets(2) : has_rows ? offsets(1) : nullptr};
  }

  /// `whole` is the stage's shape with the rows stacked, and `at` that with the gap.
  View<const Scalar> G(const StageShape& whole, const StageShape& at) const {
    return {stacked_.data() + whole.first_row * width_ + at.nc, at.gap, at.nx + at.nu, whole.nc};
  }

  /// [Q S; S' R] + G' diag(weights) G
  PROXLQ_NOINLINE void fold(const Algebra<Scalar>& algebra, const Hessian<Scalar>& H, Index t, View<const Scalar> G,
                            const Scalar* weights) {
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
    Scalar* next = weights_.data() + offsets(1)[t];
    const auto add = [&](View<const Scalar> own, Index row, Index column) {
      const View<Scalar> out{next, own.rows, own.cols, own.rows};
      next += own.rows * own.cols;
      if (root.cols == 0) return static_cast<void>(std::copy_n(own.data, own.rows * own.cols, out.data));
      algebra.add_scaled(out, own, 1, sum.block(row, column, out.rows, out.cols));
    };
    add(H.Q, 0, 0), add(H.S, 0, H.Q.rows), add(H.R, H.Q.rows, H.Q.rows);
  }

 private:
  static constexpr Index kMostPadding = 16;

  const Index* offsets(std::size_t table) const { return offsets_.data() + table * (offsets_.size() / 3); }

  Buffer<Scalar> stacked_, weights_, scratch_;
  std::vector<Index> offsets_;  ///< Of each stage's weights: zeros; folded or its own; folded or zeros.
  Index width_ = 0;
};

}  // namespace proxlq::detail
