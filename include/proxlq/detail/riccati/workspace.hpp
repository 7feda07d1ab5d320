// The scratch memory of one thread. Only the root of a cost-to-go and the pattern of thin rows outlive a stage.
#pragma once

#include <algorithm>
#include <array>
#include <optional>

#include "proxlq/detail/linalg/inverse.hpp"
#include "proxlq/detail/linalg/ldlt.hpp"
#include "proxlq/detail/linalg/thin_pattern.hpp"

namespace proxlq::detail {

/// Scratch matrices. The first belongs to the kernels.
enum class ScratchMatrix { kernels, root, spare, curvature, transition, damping, system, count };

/// Scratch for a vector or for a panel. Each has room for the unknowns of a dense stage if it is `wide`, for a stage's
/// controls and multipliers if it is `reduced`, and else for a state. `shifts` belongs to the kernels, and has no
/// panel.
enum class ScratchVector { first, second, end, reduced, wide, shifts, count };

template <class Scalar>
class alignas(kCacheLine) Workspace {
 public:
  /// Makes room for stages of up to `dims`, with panels of up to `panel_width` vectors.
  PROXLQ_COLD void reserve(Padding padding, const StageDims& dims, Index panel_width) {
    const Index nx = dims.nx;
    const Index gains = dims.nu + dims.nc;
    const Index dense = 2 * nx + gains;
    padding_ = padding;
    Cursor cursor;
    for (std::size_t line = 0; line < vectors_.size(); ++line)
      vectors_[line] = cursor.take(padding(2 * dense + 2 * kBlock));
    const Index of_kernels =
        larger(larger(factoring_capacity(padding, nx, larger(gains, nx)), short_factoring_capacity(nx, gains)),
               thin_factoring_capacity(padding, nx, gains));
    thin_.reserve(padding, nx, dims.nu);
    matrices_[index(ScratchMatrix::kernels)] = cursor.take(padding(of_kernels));
    for (const ScratchMatrix which :
         {ScratchMatrix::root, ScratchMatrix::spare, ScratchMatrix::curvature, ScratchMatrix::transition}) {
      matrices_[index(which)] = cursor.take(padding.capacity(nx, whole_blocks(nx) + 1));
    }
    matrices_[index(ScratchMatrix::damping)] =
        cursor.take(padding.capacity(2 * whole_blocks(nx), whole_blocks(nx) + 1));
    matrices_[index(ScratchMatrix::system)] = cursor.take(Ldlt<Scalar>::capacity(padding, dense));
    for (const ScratchVector line : {ScratchVector::first, ScratchVector::second, ScratchVector::end}) {
      panels_[index(line)] = cursor.take(padding.capacity(panel_width, nx));
    }
    panels_[index(ScratchVector::reduced)] = cursor.take(padding.capacity(panel_width, gains));
    panels_[index(ScratchVector::wide)] = cursor.take(padding.capacity(larger(panel_width, nx), dense));
    memory_.reserve(cursor.end);
  }

  PROXLQ_INLINE View<Scalar> matrix(ScratchMatrix which, Index rows, Index cols) {
    return padding_.matrix(memory_.data() + matrices_[index(which)], rows, cols);
  }

  /// ScratchMatrix::kernels. It has room for several matrices.
  PROXLQ_INLINE Scalar* scratch() { return memory_.data() + matrices_[index(ScratchMatrix::kernels)]; }

  PROXLQ_INLINE Span<Scalar> vector(ScratchVector line, Index size) {
    return {memory_.data() + vectors_[index(line)], size};
  }

  PROXLQ_INLINE View<Scalar> panel(ScratchVector line, Index panel_width, Index size) {
    return padding_.matrix(memory_.data() + panels_[index(line)], panel_width, size);
  }

  /// A vector, or a panel of as many vectors as `model`.
  template <class T>
  PROXLQ_INLINE Span<Scalar> like(Span<T> /*model*/, ScratchVector line, Index size) {
    return vector(line, size);
  }
  template <class T>
  PROXLQ_INLINE View<Scalar> like(View<T> model, ScratchVector line, Index size) {
    return panel(line, model.rows, size);
  }

  /// ScratchMatrix::root holds the root of this matrix, or the attempt showed that it has none.
  PROXLQ_INLINE void note_root(const Scalar* matrix, bool exists) { rooted_ = matrix, has_root_ = exists; }
  PROXLQ_INLINE void forget_root() { rooted_ = nullptr; }
  std::optional<bool> root_of(const Scalar* matrix) const {
    return matrix == rooted_ ? std::optional(has_root_) : std::nullopt;
  }

  PROXLQ_INLINE ThinPattern<Scalar>& thin_pattern() { return thin_; }

  PROXLQ_INLINE Lookahead& lookahead() { return lookahead_; }

 private:
  template <class Name>
  static constexpr std::size_t index(Name name) {
    return static_cast<std::size_t>(name);
  }

  Buffer<Scalar> memory_;
  ThinPattern<Scalar> thin_;
  Padding padding_;
  std::array<Index, static_cast<std::size_t>(ScratchMatrix::count)> matrices_{};
  std::array<Index, static_cast<std::size_t>(ScratchVector::count)> vectors_{};
  std::array<Index, static_cast<std::size_t>(ScratchVector::count)> panels_{};
  Lookahead lookahead_;
  const Scalar* rooted_ = nullptr;
  bool has_root_ = false;
};

}  // namespace proxlq::detail
