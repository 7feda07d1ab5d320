// What a block adds to the residual of a symmetric system and to the magnitudes of its terms, in one reading.

/// One vector of rows.
template <class Scalar>
struct ResidualRows {
  using P = Pack<Scalar>;

  typename P::Vec z, sum, terms;

  template <class... Mask>
  PROXLQ_KERNEL_INLINE ResidualRows(const ResidualPart<Scalar>& part, Index row, const Mask&... mask)
      : z(P::load(part.z + row, mask...)),
        sum(P::load(part.sums + row, mask...)),
        terms(P::load(part.terms + row, mask...)) {}

  template <class... Mask>
  PROXLQ_KERNEL_INLINE void store(const ResidualPart<Scalar>& part, Index row, const Mask&... mask) const {
    P::store(part.sums + row, sum, mask...), P::store(part.terms + row, terms, mask...);
  }
};

template <class Scalar>
struct ResidualColumns {
  using P = Pack<Scalar>;
  using Vec = typename P::Vec;
  static constexpr int kSize = kDots<Scalar>;

  ColumnGroup<Scalar, kSize> group;
  Vec factor[kSize], factor_size[kSize];
  Vec dot[kSize] = {};
  Vec dot_terms[kSize] = {};

  /// On the diagonal, column c begins at `lane` + c; elsewhere `lane` is not read.
  template <bool Diagonal, class... Mask>
  PROXLQ_KERNEL_INLINE void add(ResidualRows<Scalar>& rows, Index row, Index lane, const Mask&... mask) {
    PROXLQ_UNROLL
    for (int c = 0; c < kSize; ++c) {
      Vec entries = P::load(group.column[c] + row, mask...);
      if constexpr (Diagonal) entries = P::join(Vec{}, entries, lane + c);
      Vec sizes = P::abs(entries);
      rows.sum = P::fma(entries, factor[c], rows.sum), rows.terms = P::fma(sizes, factor_size[c], rows.terms);
      if constexpr (Diagonal) entries = P::join(Vec{}, entries, lane + c + 1), sizes = P::abs(entries);
      dot[c] = P::fma(entries, rows.z, dot[c]), dot_terms[c] = P::fma(sizes, P::abs(rows.z), dot_terms[c]);
    }
  }
};

/// The last vector of rows stays in registers: a partial store would hold up the next load of it.
template <class Scalar>
PROXLQ_KERNEL void add_residual(const View<const Scalar>& matrix, const ResidualPart<Scalar>& of_rows,
                                const ResidualPart<Scalar>& of_columns, bool lower) {
  using P = Pack<Scalar>;
  constexpr int kSize = kDots<Scalar>;
  const View<const Scalar> M = matrix;
  const ResidualPart<Scalar> part = of_rows;
  const Index last = P::last_vector(M.rows);
  const auto mask = P::first(M.rows - last);
  ResidualRows<Scalar> tail(part, last, mask);
  for (Index col = 0; col < M.cols; col += kSize) {
    const Index count = smaller<Index>(kSize, M.cols - col);
    ResidualColumns<Scalar> columns{{&M(0, col), M.stride, count}, {}, {}};
    PROXLQ_UNROLL
    for (int c = 0; c < kSize; ++c) {
      columns.factor[c] = c == 0 || c < count ? P::splat(of_columns.z[col + c]) : typename P::Vec{};
      columns.factor_size[c] = P::abs(columns.factor[c]);
    }
    Index row = lower ? col & -Index{P::kWidth} : 0;
    const Index lane = kSize < P::kWidth ? col - row : 0;
    if (lower && row == last) {
      columns.template add<true>(tail, last, lane, mask);
      tail.sum += totals_at<Scalar>(columns.dot, lane), tail.terms += totals_at<Scalar>(columns.dot_terms, lane);
      continue;
    }
    if (lower) {
      ResidualRows<Scalar> rows(part, row);
      columns.template add<true>(rows, row, lane);
      rows.store(part, row);
      row += P::kWidth;
    }
    for (; row != last; row += P::kWidth) {
      ResidualRows<Scalar> rows(part, row);
      columns.template add<false>(rows, row, 0);
      rows.store(part, row);
    }
    columns.template add<false>(tail, last, 0, mask);
    const auto own = P::first(count);
    ResidualRows<Scalar> across(of_columns, col, own);
    across.sum += totals<Scalar>(columns.dot), across.terms += totals<Scalar>(columns.dot_terms);
    across.store(of_columns, col, own);
  }
  tail.store(part, last, mask);
}

template <class Scalar>
PROXLQ_KERNEL void subtract(const ResidualPart<Scalar>& of_rows, Span<const Scalar> z) {
  using P = Pack<Scalar>;
  const ResidualPart<Scalar> part = of_rows;
  for (Index i = 0; i < z.size; i += P::kWidth) {
    const auto mask = P::first(z.size - i);
    const typename P::Vec entries = P::load(z.data + i, mask);
    ResidualRows<Scalar> rows(part, i, mask);
    rows.sum -= entries, rows.terms += P::abs(entries);
    rows.store(part, i, mask);
  }
}
