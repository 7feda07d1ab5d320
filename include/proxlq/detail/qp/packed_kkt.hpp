// The KKT matrix of a QP without its limits, laid out for products. That takes longer than a product does, so it is for
// matrices that stay.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "proxlq/detail/kkt/kkt_product.hpp"
#include "proxlq/detail/qp/kernels/kernel_table.hpp"
#include "proxlq/detail/qp/matrix_copy.hpp"

namespace proxlq::detail {

template <class Scalar>
class PackedKkt {
 public:
  /// Makes room for three different stages, and with `whole` for as many as a cache holds.
  PROXLQ_COLD void reserve(const KktShape& largest, bool whole) {
    constexpr Index kCached = (Index{1} << 19U) / Index{sizeof(Scalar)};
    const StageDims dims = largest.largest();
    const Index size = 2 * dims.nx + dims.nu + dims.nc, each = larger<Index>(size * whole_vectors(size), 1);
    numbers_.reserve(each * smaller(largest.horizon() + 1, larger<Index>(3, whole ? kCached / each : 0)));
    stages_.reserve(largest.horizon() + 1);
    forget();
  }

  void forget() { stages_.clear(), has_tried_ = false; }
  bool is_ready() const { return stages_.size() > 0; }

  /// `system` has the rows stacked, and `copy` holds its matrices. Without the room, it is not ready afterwards.
  void assign_once(const System<Scalar>& system, const MatrixCopy<Scalar>& copy) {
    if (std::exchange(has_tried_, true)) return;
    Index end = 0;
    for (Index t = 0; t <= system.shape.horizon(); ++t) {
      const StageShape& at = system.shape[t];
      const bool has_explicit_link = t == 0 ? system.fixed_start : !system.shape[t - 1].implicit;
      PackedStage stage{
          at.x(), at.end() + at.next - at.x(), at.nx + at.nu, has_explicit_link ? at.nx : 0, at.implicit ? 0 : at.next,
          end};
      if (copy.repeats(t)) {
        stage.matrix = stages_[t - 1].matrix;
      } else {
        end += stage.size * whole_vectors(stage.size);
        if (end > numbers_.size()) return stages_.clear();
        pack(system, t, {numbers_.data() + stage.matrix, stage.size, stage.size, whole_vectors(stage.size)});
      }
      stages_.push_back(stage);
    }
  }

  /// sums = K z + b and terms = |K| |z| + |b|. See QpKernels for the room around the vectors.
  void multiply(const QpKernels<Scalar>& kernels, const System<Scalar>& system, const Scalar* b,
                const ResidualPart<Scalar>& whole) const {
    kernels.multiply_packed({stages_.begin(), stages_.size()}, numbers_.data(), b, whole);
    const Index costates = system.shape[0].costates;
    for (Index i = 0; i < costates; ++i) {
      const Scalar x = system.fixed_start ? whole.z[costates + i] : 0;
      whole.sums[i] = b[i] - x, whole.terms[i] = std::abs(b[i]) + std::abs(x);
    }
    const KktProduct<Scalar> product(system, whole);
    if (!system.fixed_start) product.add_start();
    product.add_links(0, system.shape.horizon());
  }

 private:
  static void pack(const System<Scalar>& system, Index t, View<Scalar> M) {
    std::fill_n(M.data, M.cols * M.stride, Scalar(0));
    const auto put = [&](View<const Scalar> block, Index row, Index col) {
      for (Index j = 0; j < block.cols; ++j) {
        for (Index i = row == col ? j : 0; i < block.rows; ++i) M(row + i, col + j) = M(col + j, row + i) = block(i, j);
      }
    };
    const StageShape& at = system.shape[t];
    const Hessian<Scalar> H = system.hessian(t);
    const Index rows = at.nx + at.nu, link = rows + at.nc;
    put(H.Q, 0, 0), put(H.S, 0, at.nx), put(H.R, at.nx, at.nx);
    put(system.C(t), rows, 0), put(system.D(t), rows, at.nx);
    put(view(system.data(t).A), link, 0), put(view(system.data(t).B), link, at.nx);
  }

  Buffer<Scalar> numbers_;
  Table<PackedStage> stages_;
  bool has_tried_ = false;
};

}  // namespace proxlq::detail
