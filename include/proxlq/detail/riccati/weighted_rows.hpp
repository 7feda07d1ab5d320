// A sum of squares  sum_i (a_i'v)^2 / (2 mu_i),  kept as its rows, so that a heavy row never drowns a light one. An
// *exact* row is a constraint a_i'v = 0. Its mu only ranks it among the exact rows, should they not all hold.
//
// Two rows with a_j = 1 and b_j = l become two others with the same sum, by Gentleman's rotation:
//
//   b <- b - l a,   mu_b <- mu_b + l^2 mu_a,     a <- a + (l mu_a / mu_b) b,   mu_a <- mu_a (old mu_b) / mu_b.
//
// An exact row must not take rounding for a way to be met, nor live on as the rounding left by a row that repeats it.
// So it carries a sample of its own error, in units of epsilon, which goes through the same operations. A bound on that
// error would grow with |A| where the row only grows with A.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "proxlq/detail/base/noise.hpp"
#include "proxlq/detail/linalg/algebra.hpp"

namespace proxlq::detail {

/// The variables must be scaled alike.
template <class Scalar>
class WeightedRows {
 public:
  using Ops = Algebra<Scalar>;
  using Vec = Span<Scalar>;

  struct WeightedRow {
    Index slot = 0;
    Scalar mu = 1;
    bool exact = false;
    Scalar slant = 0;  ///< Its size over its entry in the pivot's column.
  };

  /// Makes room for this many variables.
  void reserve(Padding padding, Index variables) {
    stride_ = padding(variables);
    rows_.resize(larger(rows_.size(), static_cast<std::size_t>(variables + variables / 2 + 2)));
    memory_.reserve((2 * static_cast<Index>(rows_.size()) + 1) * stride_ + 1);
  }

  void clear() {
    for (std::size_t i = 0; i < rows_.size(); ++i) rows_[i].slot = static_cast<Index>(i);
    count_ = size_ = 0, noise_ = {};
  }

  Index count() const { return count_; }
  const WeightedRow& operator[](Index i) const { return rows_[static_cast<std::size_t>(i)]; }

  /// It is padded.
  Vec entries(const WeightedRow& row) { return {memory_.data() + (2 * row.slot + 1) * stride_, size_}; }

  /// A mu of zero makes the row exact.
  void add(const Ops& algebra, Span<const Scalar> a, Scalar mu) {
    if (count_ == static_cast<Index>(rows_.size())) compress(algebra);
    WeightedRow& row = at(count_);
    algebra.copy(entries(row), a);
    row.mu = mu, row.exact = mu == 0;
    for (Index j = 0; j < size_ && row.exact; ++j) errors(row)[j] = noise_.next<Scalar>() * a[j];
    if (!normalize(algebra, row)) return;
    if (row.exact) row.mu = 1;
    ++count_;
  }

  void remove(Index i) { std::swap(at(i), at(--count_)); }

  /// Puts `more` variables, which no row has, before the present ones.
  void prepend(Index more) {
    const Index old = std::exchange(size_, size_ + more);
    for (Index i = 0; i < count_; ++i) {
      for (const Vec vector : {entries(at(i)), errors(at(i))}) {
        std::copy_backward(vector.data, vector.data + old, vector.data + size_);
        std::fill_n(vector.data, more, Scalar(0));
      }
    }
  }

  /// Replaces the variables by G times new ones.
  void substitute(const Ops& algebra, View<const Scalar> G_transposed) {
    const Vec old{memory_.data(), size_};
    size_ = G_transposed.rows;
    for (Index i = 0; i < count_; ++i) {
      const auto map = [&](Vec vector) {
        algebra.copy(old, vector.segment(0, old.size));
        algebra.multiply(vector, {}, G_transposed, old);
      };
      const Vec error = errors(at(i));
      if (at(i).exact) map(error);
      map(entries(at(i)));
      for (Index j = 0; j < size_ && at(i).exact; ++j) {
        Scalar terms = 0;
        for (Index k = 0; k < old.size; ++k) terms += std::abs(G_transposed(j, k) * old[k]);
        error[j] += std::copysign(terms, error[j]);
      }
    }
  }

  /// Rotates until one row alone has the last variable, with the entry 1, and takes that row out. It is valid until the
  /// next `add`, and null if no row had the variable. The rows that lean most on other variables come last, so that
  /// each is only ever changed by a smaller one.
  const WeightedRow* take_pivot(const Ops& algebra) {
    const Index j = size_ - 1;
    Index involved = 0;
    for (Index i = 0; i < count_; ++i) {
      if (is_rounding(at(i), j) || has_vanished(algebra, at(i))) continue;
      at(i).slant = algebra.magnitude(entries(at(i))) / std::abs(entries(at(i))[j]);
      std::swap(at(i), at(involved++));
      for (Index k = involved - 1; k > 0 && at(k).slant < at(k - 1).slant; --k) std::swap(at(k), at(k - 1));
    }
    if (involved == 0) return nullptr;
    divide(algebra, at(0), entries(at(0))[j]);
    for (Index i = 1; i < involved; ++i) {
      if (at(i).exact && !at(0).exact) std::swap(at(i), at(0)), divide(algebra, at(0), entries(at(0))[j]);
      rotate(algebra, at(0), at(i), j);
    }
    for (Index i = involved; i < count_; ++i) eliminate_rounding(algebra, at(0), at(i), j);
    remove(0);
    return &at(count_);
  }

  void drop_last_variable() { --size_; }

  /// A QR factorization that takes the heaviest row next, and pivots on its largest entry (Powell and Reid). Rows that
  /// repeat others go.
  void compress(const Ops& algebra) {
    const auto is_heavier = [](const WeightedRow& a, const WeightedRow& b) {
      return a.exact != b.exact ? a.exact : a.mu < b.mu;
    };
    for (Index done = 0; done < count_; ++done) {
      for (Index i = count_ - 1; i >= done; --i) {
        if (!normalize(algebra, at(i))) remove(i);
      }
      if (done == count_) return;
      std::swap(at(done), *std::min_element(&at(done), &at(count_ - 1) + 1, is_heavier));
      const Index j = leading_entry(at(done));
      for (Index i = done + 1; i < count_; ++i) {
        is_rounding(at(i), j) ? eliminate_rounding(algebra, at(done), at(i), j) : rotate(algebra, at(done), at(i), j);
        entries(at(i))[j] = 0;
      }
    }
  }

  /// Drops the rows that have vanished, gives the others the size 1, and leaves no more rows than variables.
  void tidy(const Ops& algebra) {
    if (count_ > size_) compress(algebra);
    for (Index i = count_ - 1; i >= 0; --i) {
      if (!normalize(algebra, at(i))) remove(i);
    }
  }

 private:
  /// An entry below this share of its error sample, over epsilon, is zero. Were the share larger, a weak control would
  /// go unused; were it smaller, a sample that is small by chance would let rounding pass for a control.
  static constexpr Scalar kRounding = epsilon_power<Scalar>(5);

  /// The square of anything less would underflow.
  static Scalar least_entry() { return std::sqrt(kSmallest<Scalar> / kEpsilon<Scalar>); }

  WeightedRow& at(Index i) { return rows_[static_cast<std::size_t>(i)]; }
  Vec errors(const WeightedRow& row) { return {entries(row).data + stride_, size_}; }

  /// An entry of a weighted row also counts as zero if dividing by it would make the row's mu overflow.
  bool is_rounding(const WeightedRow& row, Index j) {
    const Scalar least = row.exact ? kRounding * std::abs(errors(row)[j]) : least_entry() * std::sqrt(row.mu);
    return std::abs(entries(row)[j]) <= larger(least_entry(), least);
  }

  /// The data's own rounding need not be in proportion to each entry, so what is left of a row is also judged whole.
  bool has_vanished(const Ops& algebra, const WeightedRow& row) {
    return row.exact && algebra.magnitude(entries(row)) <= kRounding * algebra.magnitude(errors(row));
  }

  /// Its largest entry that is not rounding, or -1.
  Index leading_entry(const WeightedRow& row) {
    const Vec a = entries(row);
    Index best = -1;
    for (Index j = 0; j < size_; ++j) {
      if ((best < 0 || std::abs(a[j]) > std::abs(a[best])) && !is_rounding(row, j)) best = j;
    }
    return best;
  }

  void divide(const Ops& algebra, WeightedRow& row, Scalar divisor) {
    constexpr Scalar kWidest = 1 / (kEpsilon<Scalar> * kEpsilon<Scalar>);  // the ranks of exact rows stay in range
    const Scalar factor = 1 / divisor;
    algebra.add_scaled(entries(row), {}, factor, entries(row));
    if (row.exact) algebra.add_scaled(errors(row), {}, factor, errors(row));
    row.mu = row.mu * factor * factor;
    if (row.exact) row.mu = smaller(larger(row.mu, 1 / kWidest), kWidest);
  }

  /// False if nothing is left of it.
  bool normalize(const Ops& algebra, WeightedRow& row) {
    const Index j = has_vanished(algebra, row) ? -1 : leading_entry(row);
    if (j >= 0) divide(algebra, row, entries(row)[j]);
    return j >= 0;
  }

  /// Clears entry j of `other`. The pivot is exact if `other` is.
  void rotate(const Ops& algebra, WeightedRow& pivot, WeightedRow& other, Index j) {
    const Vec a = entries(pivot), b = entries(other), of_a = errors(pivot), of_b = errors(other);
    const Scalar l = b[j], of_l = other.exact ? of_b[j] - l * of_a[j] : 0;
    for (Index k = 0; k < size_ && other.exact; ++k) {
      const Scalar inherited = of_b[k] - l * of_a[k] - of_l * a[k];
      of_b[k] = inherited + std::copysign(std::abs(b[k]) + std::abs(l * a[k]), inherited);
    }
    algebra.add_scaled(b, b, -l, a);
    b[j] = 0;
    if (pivot.exact != other.exact) return;
    const Scalar mu = other.mu + l * l * pivot.mu, share = ratio_or_zero(pivot.mu, mu) * l;
    algebra.add_scaled(a, a, share, b);
    if (pivot.exact) of_b[j] = 0, algebra.add_scaled(of_a, of_a, share, of_b);
    pivot.mu *= ratio_or_zero(other.mu, mu), other.mu = mu;
  }

  /// An entry that is taken for rounding may be true after all, and a steep pivot would magnify its loss. Between exact
  /// rows, elimination is right either way. What it adds to the row must count as rounding too, or it could be a pivot.
  void eliminate_rounding(const Ops& algebra, const WeightedRow& pivot, const WeightedRow& other, Index j) {
    const Vec a = entries(pivot), b = entries(other), of_b = errors(other);
    const Scalar l = b[j];
    if (!pivot.exact || !other.exact || l == 0) return;
    for (Index k = 0; k < size_; ++k) of_b[k] += std::copysign(2 * l * a[k] / kRounding, of_b[k]);
    algebra.add_scaled(b, b, -l, a);
  }

  Buffer<Scalar> memory_;  ///< A spare vector, and then the entries and the errors of each slot.
  std::vector<WeightedRow> rows_;
  Index stride_ = 0, count_ = 0, size_ = 0;
  Noise noise_;
};

}  // namespace proxlq::detail
