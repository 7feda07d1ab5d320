// Where the thin rows of a run of stages have their entries; see thin_rows.hpp. The pattern of one stage is tried on
// the next, and every number of that stage is checked against it. None outlives its run, so no earlier call shows in a
// result.
#pragma once

#include "proxlq/detail/linalg/kernel_table.hpp"
#include "proxlq/detail/linalg/thin_search.hpp"

namespace proxlq::detail {

template <class Scalar>
class ThinPattern {
 public:
  PROXLQ_COLD void reserve(Padding padding, Index nx, Index nu) {
    if (nx < kLeastThinStates) return;
    const Index terms = (kMostThinEntries + 1) * nx, height = padding.width;
    const Index panels = (padding(whole_blocks(nx) + nu) + padding(nx)) / height;
    search_.reserve(nx), multiples_.reserve(nx), windows_.reserve(nx), factors_.reserve(nx), places_.reserve(nx);
    entries_.reserve(terms), sources_.reserve(terms), terms_.reserve(terms), starts_.reserve(terms);
    values_.reserve(terms * height), first_diagonal_.reserve(panels + 1),
        packing_.reserve(2 * padding(nx) + height + 1);
    order_.reserve(whole_blocks(nx)), column_terms_.reserve(terms + nx);
    V_.reserve(padding.capacity(nx, nx) + 2 * height);
    weighted_.reserve((panels * (padding(nx) + height) + height) * height);
  }

  /// A run begins.
  PROXLQ_INLINE void forget() { holds_ = false, wait_ = 0; }

  /// Takes the numbers of a stage whose A is square. False if it is better off without thin rows.
  PROXLQ_NOINLINE bool fit(const KernelTable<Scalar>& table, const EliminationLayout& at, const Scalar* A,
                           const Scalar* B) {
    const Transition<Scalar> G{A, B, at.nx, at.nx + at.nu};
    const ThinKernels<Scalar>& kernels = *table.thin_stages;
    if (holds_ && at.nx == nx_ && at.nu == nu_ && at.is_medium == is_medium_) {
      const int entries = read(G);
      if (entries >= 0 && entries == kernels.count_entries(G, {windows_.data(), window_count_}, factors_.data()))
        return true;
    }
    if (wait_-- > 0) return false;
    const bool has_held = holds_;
    holds_ = search(table, at, G) && read(G) >= 0;
    wait_ = holds_ || has_held ? 0 : kPatience;
    return holds_;
  }

  /// These two need a stage that fits.
  ThinRows<Scalar> rows() {
    const Index stride = weighted_columns() * height_;
    return {dense_,
            panels_,
            first_diagonal_.data(),
            starts_.data(),
            values_.data(),
            {packing_.data(), packing_size_},
            sums_columns() ? &columns_ : nullptr,
            V_.data() + height_,
            weighted_.data() + height_ * height_,
            stride * Index{sizeof(Scalar)}};
  }

  SparseRows<Scalar> sparse_rows() const {
    return {first_, end_, {entries_.data(), in_A_}, {entries_.data() + in_A_, in_B_}};
  }

 private:
  static constexpr int kNoBase = ThinSearch<Scalar>::kNoBase;

  /// The stages that go unsearched after a search in vain, which costs a tenth of a stage.
  static constexpr int kPatience = 15;

  /// An entry of T or M: its column in [A B] or that which shows the multiple, and its place among the values.
  struct Source {
    int row, base, column, place;
  };

  /// An entry of N. `place` is null for that of a dense row itself.
  struct Term {
    int panel, start, lane;
    int* place;
  };

  /// With no dense row there is no product, and the sums of the kernel for any stage are the quicker.
  bool sums_columns() const { return is_medium_ && dense_ > 0; }

  Index weighted_columns() const { return Padding{height_}(nx_) + height_; }

  /// Returns the entries that surely are more than rounding, or -1 if the pattern does not suit these numbers.
  PROXLQ_NOINLINE int read(const Transition<Scalar>& given) {
    const Transition<Scalar> G = given;
    Scalar *const values = values_.data(), *const factors = factors_.data();
    for (const Source *one = multiples_.data(), *const end = one + multiple_count_; one != end; ++one) {
      const Scalar* const column = G.column(one->column);
      if (column[one->base] == 0) return -1;
      if (!is_finite(values[one->place] = factors[one->row] = column[one->row] / guarded(column[one->base]))) return -1;
    }
    int count = 0;
    ThinEntry<Scalar>* entry = entries_.data();
    const Source* one = sources_.data();
    for (const auto& [M, size] : {std::pair(G.A, in_A_), std::pair(G.B, in_B_)}) {
      for (const Source* const end = one + size; one != end; ++one, ++entry) {
        const Scalar value = values[one->place] = entry->value = M[entry->row + Index{entry->column} * G.rows];
        count += value != 0 ? 1 : 0;
      }
    }
    for (const Source* const end = sources_.data() + entry_count_; one != end; ++one) {
      const Scalar* const column = G.column(one->column);
      const Scalar value = column[one->row],
                   multiple = one->base == kNoBase ? 0 : factors[one->row] * column[one->base];
      if (would_cancel(value, multiple)) return -1;
      count += differs(value, multiple, 2 * kThinRounding<Scalar>) ? 1 : 0;
      values[one->place] = value - multiple;
    }
    return count;
  }

  /// Lays out what it finds, if that is worth it.
  PROXLQ_NOINLINE bool search(const KernelTable<Scalar>& table, const EliminationLayout& at,
                              const Transition<Scalar>& G) {
    nx_ = at.nx, nu_ = at.nu, is_medium_ = at.is_medium, height_ = static_cast<int>(table.width);
    dense_ = search_.nominate(G);
    if (!repays(at, 0)) return false;
    dense_ = search_.judge(G, nx_ - table.thin_stages->width);
    if (!repays(at, 0)) return false;
    list_sources();
    if (!repays(at, list_diagonals(at))) return false;
    list_windows(table.thin_stages->width);
    list_packing();
    if (sums_columns()) {
      list_columns();
    } else {
      std::fill_n(V_.data(), Index{at.V_stride} * nx_ + 2 * height_, Scalar(0));
      std::fill_n(weighted_.data(), (panels_ * weighted_columns() + height_) * height_, Scalar(0));
    }
    return true;
  }

  /// Both sides count multiply-adds. The cost of the sums, copies and checks is fitted to timings: on AVX2 a third of
  /// 36 rows does not repay it, and half of 28 just does; on AVX-512 two fifths of 56 do. Float speeds them less than
  /// the products. A medium stage has cheaper sums: it breaks even near a quarter of its rows.
  bool repays(const EliminationLayout& at, Index diagonals) const {
    const Index n = nx_, z = n + nu_, dense = dense_, thin = smaller(z, 2 * (n - dense));
    if (sums_columns()) return (3 * n - 4 * dense) * z > 40 * diagonals;
    const Index whole = at.lower_V ? z * n * (n + z) / 2 + n * n * n / 4 : z * n * (n + z / 2);
    const Index products = z * dense * (dense + z / 2) + thin * thin * dense / 4;
    const Index weight = sizeof(Scalar) == sizeof(double) ? kBlock : (height_ + kBlock) / 2;
    return products + weight * (diagonals * (2 * n + z) + 6 * n * z) < whole;
  }

  /// The entries that the vector passes need come first.
  void list_sources() {
    const auto is_sparse = [&](int row) { return search_[row].base == kNoBase; };
    for (first_ = 0; first_ < nx_ && is_sparse(first_);) ++first_;
    for (end_ = nx_; end_ > first_ && is_sparse(end_ - 1);) --end_;
    entry_count_ = multiple_count_ = 0;
    const auto list = [&](bool is_outside, int first_column, int end_column) {
      const int before = entry_count_;
      for (int i = 0; i < nx_; ++i) {
        const auto& row = search_[i];
        if (row.base == i || is_outside != (i < first_ || i >= end_)) continue;
        for (int k = 0; k < row.count; ++k) {
          if (row.columns[k] < first_column || row.columns[k] >= end_column) continue;
          entries_.data()[entry_count_] = {0, i, row.columns[k] - first_column};
          sources_.data()[entry_count_++] = {i, row.base, row.columns[k], 0};
        }
      }
      return entry_count_ - before;
    };
    in_A_ = list(true, 0, nx_), in_B_ = list(true, nx_, nx_ + nu_);
    list(false, 0, nx_ + nu_);
    for (int i = 0, dense = 0; i < nx_; ++i) {
      const auto& row = search_[i];
      places_.data()[i] = row.base == i ? dense++ : -1;
      if (row.base != i && row.base != kNoBase) multiples_.data()[multiple_count_++] = {i, row.base, row.pivot, 0};
    }
  }

  /// Returns their number.
  int list_diagonals(const EliminationLayout& at) {
    const Padding padding{height_};
    const auto first_of_M = static_cast<int>(padding(at.top + nu_));
    panels_ = static_cast<int>(padding(first_of_M + dense_)) / height_;
    Term* end = terms_.data();
    const auto add = [&](int row, int column, int* place) {
      *end++ = {column / height_, row - column % height_, column % height_, place};
    };
    for (Source* one = sources_.data(); one != sources_.data() + entry_count_; ++one)
      add(one->row, one->column + (one->column < nx_ ? 0 : at.top - nx_), &one->place);
    for (Source* one = multiples_.data(); one != multiples_.data() + multiple_count_; ++one)
      add(one->row, first_of_M + places_.data()[one->base], &one->place);
    for (int i = 0; i < nx_; ++i) {
      if (search_[i].base == i) add(i, first_of_M + places_.data()[i], nullptr);
    }
    int diagonals = 0;
    int* const starts = starts_.data();
    for (int panel = 0; panel < panels_; ++panel) {
      const int first = first_diagonal_.data()[panel] = diagonals;
      for (const Term* term = terms_.data(); term != end; ++term) {
        if (term->panel != panel) continue;
        const auto own = static_cast<int>(std::find(starts + first, starts + diagonals, term->start) - starts);
        if (own == diagonals)
          starts[diagonals++] = term->start, std::fill_n(values_.data() + own * height_, height_, 0);
        values_.data()[own * height_ + term->lane] = 1;
        if (term->place != nullptr) *term->place = own * height_ + term->lane;
      }
    }
    return first_diagonal_.data()[panels_] = diagonals;
  }

  void list_windows(int width) {
    ThinWindow* const windows = windows_.data();
    window_count_ = 0;
    for (int i = 0; i < nx_; ++i) {
      factors_.data()[i] = 0;
      const int base = search_[i].base, offset = base == kNoBase ? 0 : base - i;
      if (base == i) continue;
      ThinWindow* const own = std::find_if(windows, windows + window_count_, [&](const ThinWindow& window) {
        return window.offset == offset && i < window.first + width;
      });
      if (own == windows + window_count_)
        *own = {smaller(i, nx_ - width - larger(offset, 0)), offset, 0}, ++window_count_;
      own->lanes |= 1U << static_cast<unsigned>(i - own->first);
    }
  }

  void list_packing() {
    int* end = packing_.data();
    for (int i = 0, covered = 0; i < nx_; ++i) {
      if (i < covered || search_[i].base != i) continue;
      const int first = *end++ = smaller(i, nx_ - height_);
      for (int k = 0; k < height_; ++k) *end++ = places_.data()[first + k] * height_;
      covered = first + height_;
    }
    packing_size_ = static_cast<int>(end - packing_.data());
  }

  void list_columns() {
    int* const order = order_.data();
    const int* const places = places_.data();
    for (int i = 0, thin = 0; i < whole_blocks(nx_); ++i)
      order[i] = i >= nx_ ? i : places[i] < 0 ? thin++ : nx_ - dense_ + places[i];
    ColumnTerm *first = column_terms_.data(), *end = first;
    const auto listed = [&] {
      const ColumnTerm* const begin = std::exchange(first, end);
      return Span<const ColumnTerm>{begin, static_cast<Index>(end - begin)};
    };
    for (int i = 0; i < nx_; ++i) {
      if (places[i] >= 0) *end++ = {places[i], i, 0};
    }
    columns_.order = order, columns_.ones = listed();
    for (const bool of_V : {true, false}) {
      for (const Source* one = multiples_.data(); one != multiples_.data() + multiple_count_; ++one)
        *end++ = {places[one->base], of_V ? one->row : order[one->row], one->place};
      (of_V ? columns_.V_M : columns_.U_M) = listed();
    }
    for (const bool in_A : {true, false}) {
      for (const Source* one = sources_.data(); one != sources_.data() + entry_count_; ++one) {
        if ((one->column < nx_) == in_A) *end++ = {one->column - (in_A ? 0 : nx_), order[one->row], one->place};
      }
      (in_A ? columns_.U_T_in_A : columns_.U_T_in_B) = listed();
    }
  }

  ThinSearch<Scalar> search_;
  Buffer<Source> sources_, multiples_;
  Buffer<ThinEntry<Scalar>> entries_;
  Buffer<ThinWindow> windows_;
  Buffer<Term> terms_;
  Buffer<int> places_, first_diagonal_, starts_, packing_, order_;
  Buffer<ColumnTerm> column_terms_;
  ThinColumns columns_{};
  Buffer<Scalar> factors_, values_, V_, weighted_;
  int nx_ = 0, nu_ = 0, dense_ = 0, height_ = 1, panels_ = 0;
  int entry_count_ = 0, multiple_count_ = 0, window_count_ = 0, packing_size_ = 0;
  int first_ = 0, end_ = 0, in_A_ = 0, in_B_ = 0;  ///< See SparseRows.
  int wait_ = 0;
  bool holds_ = false, is_medium_ = false;
};

}  // namespace proxlq::detail
