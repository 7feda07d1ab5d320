// The symmetric indefinite factorization P M P' = L D L' of Bunch and Kaufman, with its inertia.
//
// It is left-looking, so its work is matrix-vector products. Pivots are compared after a diagonal scaling that follows
// the scales of the unknowns, and a pivot counts as zero when it is lost in the rounding of the terms that made it.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "proxlq/detail/linalg/algebra.hpp"

namespace proxlq::detail {

struct Inertia {
  Index negative = 0;
  Index zero = 0;
  bool finite = true;
  double weakest = 1;  ///< The smallest pivot of the scaled matrix, whose entries are of order 1.
};

/// A view of the memory of one factorization: the padded matrix, which becomes L, and kNotes more columns.
template <class Scalar>
class Ldlt {
 public:
  static constexpr Index kKeptNotes = 3;  ///< Solving needs only these.
  static constexpr Index kNotes = 7;

  static Index capacity(Padding padding, Index size) { return padding.capacity(size, size + kNotes); }

  Ldlt(const Algebra<Scalar>& algebra, Scalar* memory, Index size)
      : algebra_(algebra), memory_(algebra.padding().matrix(memory, size, size + kNotes)), size_(size) {}

  /// Its lower triangle is the input of `factor`.
  View<Scalar> matrix() const { return memory_.segment(0, size_); }
  View<Scalar> kept_notes() const { return memory_.segment(size_, kKeptNotes); }

  /// Also an input: the square root of each unknown's typical curvature, or zero to have it derived from the matrix.
  Span<Scalar> scales() const { return note(3); }

  PROXLQ_NOINLINE Inertia factor() const {
    Inertia inertia;
    invert_scales();
    for (Index k = 0; k < size_ && inertia.finite;) k += eliminate(k, inertia);
    return inertia;
  }

  /// x = -M^-1 x, for a vector or a panel.
  template <class Block>
  PROXLQ_NOINLINE void solve_negated(Block x) const {
    solve_lower(x);
    solve_diagonal(as_panel(x));
    algebra_.solve_back_negated(x, {matrix()});
    for (Index k = size_ - 1; k >= 0; --k) exchange(as_panel(x), k);
  }

  /// x = L^-1 P x
  template <class Block>
  void solve_lower(Block x) const {
    for (Index k = 0; k < size_; ++k) exchange(as_panel(x), k);
    algebra_.solve(x, {matrix()});
  }

  /// x = D^-1 x
  PROXLQ_NOINLINE void solve_diagonal(View<Scalar> x) const {
    for (Index k = 0; k < size_; ++k) {
      if (subdiagonal()[k] == 0) {
        const Scalar inverse = 1 / diagonal()[k];
        for (Index i = 0; i < x.rows; ++i) x(i, k) *= inverse;
      } else {
        const PairInverse inverse(diagonal()[k], subdiagonal()[k], diagonal()[k + 1]);
        for (Index i = 0; i < x.rows; ++i) inverse.apply(x(i, k), x(i, k + 1), x(i, k), x(i, k + 1));
        ++k;
      }
    }
  }

 private:
  /// The inverse of [a b; b c], formed without squaring b.
  struct PairInverse {
    Scalar a, c, inverse_scale;

    PairInverse(Scalar first, Scalar off, Scalar second)
        : a(first / off), c(second / off), inverse_scale(1 / (off * (a * c - 1))) {}

    void apply(Scalar x, Scalar y, Scalar& out_x, Scalar& out_y) const {
      out_x = inverse_scale * (c * x - y);
      out_y = inverse_scale * (a * y - x);
    }
  };

  struct LargestEntry {
    Index row;
    Scalar value;
  };

  /// A derived scale leaves the row's entries this much above the others, so constraints are pivoted on before weights.
  static constexpr Scalar kConstraintBias = 16;
  static constexpr Scalar kAlpha = Scalar(0.64);
  static constexpr Scalar kRounding = 32 * kEpsilon<Scalar>;

  Span<Scalar> note(Index i) const { return memory_.column(size_ + i); }
  Span<Scalar> diagonal() const { return note(0); }
  Span<Scalar> subdiagonal() const { return note(1); }
  Span<Scalar> swaps() const { return note(2); }
  Span<Scalar> weights() const { return note(4); }
  Scalar& entry(Index i, Index j) const { return i >= j ? memory_(i, j) : memory_(j, i); }

  /// Replaces each scale by its inverse. A missing one is set by the largest entry that ties it to known ones.
  void invert_scales() const {
    const Span<Scalar> inverse_scale = scales();
    Index missing = 0;
    for (Index i = 0; i < size_; ++i) {
      inverse_scale[i] = inverse_or_zero(inverse_scale[i]);
      if (!(inverse_scale[i] > 0)) ++missing;
    }
    for (bool stuck = false; missing > 0;) {
      const Index before = missing;
      for (Index i = 0; i < size_; ++i) {
        if (inverse_scale[i] > 0) continue;
        Scalar scale = std::sqrt(std::abs(entry(i, i)));
        for (Index j = 0; j < size_; ++j)
          scale = larger(scale, std::abs(entry(i, j)) * inverse_scale[j] / kConstraintBias);
        if (scale == 0 && !stuck) continue;
        inverse_scale[i] = scale > 0 && is_finite(scale) ? 1 / guarded(scale) : 1;
        stuck = false;
        --missing;
      }
      stuck = missing == before;
    }
  }

  /// Rows k.. of column j of what is left after k eliminations. Leaves -D L_j' in `weights`.
  LargestEntry form_column(Span<Scalar> column, Index k, Index j) const {
    const Span<Scalar> w = weights();
    for (Index i = 0; i < k; ++i) {
      const Scalar off = subdiagonal()[i];
      const Scalar factor = memory_(j, i);
      w[i] = -diagonal()[i] * factor;
      if (off == 0) continue;
      const Scalar next = memory_(j, ++i);
      w[i - 1] -= off * next;
      w[i] = -diagonal()[i] * next - off * factor;
    }
    for (Index i = k; i < j; ++i) column[i] = memory_(j, i);
    algebra_.copy(column.segment(j, size_ - j), memory_.column(j).segment(j, size_ - j));
    const Span<Scalar> rest = column.segment(k, size_ - k);
    algebra_.multiply(rest, rest, memory_.block(k, 0, size_ - k, k), w);
    const Span<Scalar> inverse_scale = scales();
    LargestEntry largest{j, 0};
    for (Index i = k; i < size_; ++i) {
      const Scalar value = std::abs(column[i]) * inverse_scale[i];
      if (value > largest.value && i != j) largest = {i, value};
    }
    return {largest.row, largest.value * inverse_scale[j]};
  }

  /// Whether entry i of the column j just formed is rounding noise.
  bool vanishes(Span<const Scalar> column, Index k, Index i, Index j) const {
    Scalar terms = std::abs(entry(i, j));
    for (Index l = 0; l < k; ++l) terms += std::abs(memory_(i, l) * weights()[l]);
    return std::abs(column[i]) <= kRounding * terms;
  }

  /// Chooses and eliminates the pivot at k. Returns its size.
  Index eliminate(Index k, Inertia& inertia) const {
    const Span<Scalar> inverse_scale = scales();
    const Span<Scalar> first = note(5);
    const Span<Scalar> second = note(6);
    const LargestEntry below = form_column(first, k, k);
    inertia.finite = is_finite(algebra_.magnitude(first.segment(k, size_ - k)));
    const Scalar own = std::abs(first[k]) * inverse_scale[k] * inverse_scale[k];
    const bool own_vanishes = vanishes(first, k, k, k);
    if (!(own < kAlpha * below.value)) return eliminate_one(first, k, k, own_vanishes, inertia);

    const Index r = below.row;
    const LargestEntry beside = form_column(second, k, r);
    if (own * beside.value >= kAlpha * below.value * below.value) {
      return eliminate_one(first, k, k, own_vanishes, inertia);
    }
    if (std::abs(second[r]) * inverse_scale[r] * inverse_scale[r] >= kAlpha * beside.value) {
      return eliminate_one(second, k, r, vanishes(second, k, r, r), inertia);
    }
    if (vanishes(second, k, k, r)) return eliminate_one(first, k, k, true, inertia);

    swap(k, k);
    swap(k + 1, r);
    diagonal()[k] = first[k];
    diagonal()[k + 1] = second[k + 1];
    subdiagonal()[k] = second[k];
    subdiagonal()[k + 1] = memory_(k + 1, k) = 0;
    const PairInverse inverse(first[k], second[k], second[k + 1]);
    for (Index i = k + 2; i < size_; ++i) inverse.apply(first[i], second[i], memory_(i, k), memory_(i, k + 1));
    inertia.finite = inertia.finite && is_finite(algebra_.magnitude(second.segment(k, size_ - k)));
    inertia.weakest = smaller(inertia.weakest, static_cast<double>(below.value));
    ++inertia.negative;  // the determinant of a 2x2 pivot is negative
    return 2;
  }

  /// Eliminates unknown j in place k. A vanishing pivot is skipped, so that the rest of the inertia is still counted.
  ///
  /// An unknown with no weight gets its pivot from the squares of its ties to the rows. Where those ties have
  /// cancelled, the pivot is squared rounding, though its own terms have not.
  Index eliminate_one(Span<Scalar> column, Index k, Index j, bool has_cancelled, Inertia& inertia) const {
    swap(k, j);
    const Scalar pivot = column[k], scaled = std::abs(pivot) * scales()[k] * scales()[k];
    const bool zero = has_cancelled || (pivot > 0 && scaled <= kRounding * kRounding);
    diagonal()[k] = zero ? 1 : pivot;
    subdiagonal()[k] = 0;
    const Scalar inverse = zero ? 0 : 1 / guarded(pivot);
    for (Index i = k + 1; i < size_; ++i) memory_(i, k) = column[i] * inverse;
    inertia.finite = inertia.finite && is_finite(pivot);
    inertia.weakest = smaller(inertia.weakest, static_cast<double>(scaled));
    inertia.zero += zero ? 1 : 0;
    inertia.negative += !zero && pivot < 0 ? 1 : 0;
    return 1;
  }

  /// Exchanges unknowns k <= j in L, in what is left of the matrix, and in the working columns.
  void swap(Index k, Index j) const {
    swaps()[k] = static_cast<Scalar>(j);
    if (j == k) return;
    for (Index i = 0; i < k; ++i) std::swap(memory_(k, i), memory_(j, i));
    for (Index i = k + 1; i < j; ++i) std::swap(memory_(i, k), memory_(j, i));
    for (Index i = j + 1; i < size_; ++i) std::swap(memory_(i, k), memory_(i, j));
    std::swap(memory_(k, k), memory_(j, j));
    for (const Index i : {3, 5, 6}) std::swap(note(i)[k], note(i)[j]);
  }

  void exchange(View<Scalar> x, Index k) const {
    const auto j = static_cast<Index>(swaps()[k]);
    for (Index i = 0; i < x.rows && j != k; ++i) std::swap(x(i, k), x(i, j));
  }

  Algebra<Scalar> algebra_;
  View<Scalar> memory_;
  Index size_;
};

}  // namespace proxlq::detail
