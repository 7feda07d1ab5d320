// Matrix-vector products. They touch no memory outside their operands, which are often the user's own.

/// out = start, which may be null.
template <class Scalar>
PROXLQ_KERNEL_INLINE void assign(Span<Scalar> out, const Scalar* start) {
  copy<Scalar>(as_column(out), {start, out.size, 1, 0}, false);
}

/// out = start + M x, for an M of Height vectors. Whole columns are read at a time, so that memory is streamed in
/// order. Short ones take turns on two sums, which hides the latency of an addition.
template <class Scalar, int Height>
PROXLQ_KERNEL void multiply_rows(Span<Scalar> out, const Scalar* start, const View<const Scalar>& M, const Scalar* x) {
  using P = Pack<Scalar>;
  using Sum = Column<Scalar, Height>;
  const auto tail = P::first(out.size - (Height - 1) * P::kWidth);
  const Sum first = start != nullptr ? Sum::load(start, tail) : Sum{};
  first.template plus_product<Height <= 3>(M.data, M.stride, tail, x, M.cols).store(out.data, tail);
}

template <class Scalar, int... Is>
constexpr auto multiply_functions(std::integer_sequence<int, Is...> /*each*/) {
  return std::array{&multiply_rows<Scalar, Is + 1>...};
}

template <class Scalar>
PROXLQ_KERNEL void multiply(Span<Scalar> out, const Scalar* start, const View<const Scalar>& M, const Scalar* x) {
  using P = Pack<Scalar>;
  constexpr int kTallest = kTileColumns;
  constexpr Index kRows = Index{kTallest} * P::kWidth;
  static constexpr auto kHeights = multiply_functions<Scalar>(std::make_integer_sequence<int, kTallest>{});
  if (out.size == 0) return;
  if (out.size <= kRows) return kHeights[static_cast<std::size_t>(P::vectors(out.size) - 1)](out, start, M, x);
  if (M.cols == 0) return assign(out, start);
  for (Index row = 0; row < out.size; row += kRows) {
    const Index rows = smaller(kRows, out.size - row);
    multiply(out.segment(row, rows), start != nullptr ? start + row : nullptr, M.block(row, 0, rows, M.cols), x);
  }
}

/// A few columns of a matrix, whose dot products with a vector are gathered together.
template <class Scalar>
struct ColumnGroup {
  using P = Pack<Scalar>;
  using Vec = typename P::Vec;
  static constexpr int kSize = P::kWidth < kTileColumns ? P::kWidth : kTileColumns;

  const Scalar* column[kSize];
  Vec dot[kSize];

  /// The last of `count` columns stands in for any beyond it.
  PROXLQ_KERNEL_INLINE ColumnGroup(const Scalar* first, Index stride, Index count) {
    PROXLQ_UNROLL
    for (int c = 0; c < kSize; ++c) {
      column[c] = first;
      if (c + 1 < count) first += stride;
    }
  }

  /// Lane i holds the dot product of column i % kSize.
  PROXLQ_KERNEL_INLINE Vec totals() { return P::template total<kSize>(P::template gather_sums<kSize>(dot)); }
};

template <class Scalar>
PROXLQ_KERNEL void multiply_transposed(Span<Scalar> out, const Scalar* start, const View<const Scalar>& matrix,
                                       const Scalar* x) {
  using P = Pack<Scalar>;
  using Vec = typename P::Vec;
  using Group = ColumnGroup<Scalar>;
  const View<const Scalar> M = matrix;
  if (M.rows == 0) return assign(out, start);
  const Index last = (M.rows - 1) & -Index{P::kWidth};
  const auto tail = P::first(M.rows - last);
  const Vec x_tail = P::load(x + last, tail);
  for (Index col = 0; col < out.size; col += Group::kSize) {
    const Index count = smaller<Index>(Group::kSize, out.size - col);
    Group group(&M(0, col), M.stride, count);
    PROXLQ_UNROLL
    for (int c = 0; c < Group::kSize; ++c) group.dot[c] = P::load(group.column[c] + last, tail) * x_tail;
    for (Index row = 0; row != last; row += P::kWidth) {
      const Vec part = P::load(x + row);
      PROXLQ_UNROLL
      for (int c = 0; c < Group::kSize; ++c) group.dot[c] = P::fma(P::load(group.column[c] + row), part, group.dot[c]);
    }
    const auto mask = P::first(count);
    Vec result = group.totals();
    if (start != nullptr) result += P::load(start + col, mask);
    P::store(out.data + col, result, mask);
  }
}

/// One vector of a group's rows: out += the entries times `factor`, and the dot products grow by them times x.
template <class Scalar, class... Mask>
PROXLQ_KERNEL_INLINE void add_both_ways(ColumnGroup<Scalar>& group, const typename Pack<Scalar>::Vec* factor,
                                        Scalar* out, const Scalar* x, Index row, Mask... mask) {
  using P = Pack<Scalar>;
  const auto part = P::load(x + row, mask...);
  auto sum = P::load(out + row, mask...);
  PROXLQ_UNROLL
  for (int c = 0; c < ColumnGroup<Scalar>::kSize; ++c) {
    const auto entries = P::load(group.column[c] + row, mask...);
    sum = P::fma(entries, factor[c], sum);
    group.dot[c] = P::fma(entries, part, group.dot[c]);
  }
  P::store(out + row, sum, mask...);
}

/// Each entry below the diagonal is read once, and used for its row and for its column.
template <class Scalar>
PROXLQ_KERNEL void multiply_symmetric(Span<Scalar> out, const Scalar* start, const View<const Scalar>& matrix,
                                      const Scalar* x) {
  using P = Pack<Scalar>;
  using Vec = typename P::Vec;
  using Group = ColumnGroup<Scalar>;
  const View<const Scalar> M = matrix;
  if (start != out.data) assign(out, start);
  for (Index col = 0; col < out.size; col += Group::kSize) {
    const Index top = col & -Index{P::kWidth};
    const Index lane = Group::kSize < P::kWidth ? col - top : 0;
    const auto head = P::first(out.size - top);
    const Vec x_head = P::load(x + top, head);
    Group group(&M(0, col), M.stride, out.size - col);
    Vec factor[Group::kSize];
    Vec own[2] = {P::load(out.data + top, head), Vec{}};
    PROXLQ_UNROLL
    for (int c = 0; c < Group::kSize; ++c) {
      factor[c] = P::lane(x_head, lane + c);
      const Vec entries = P::load(group.column[c] + top, head);
      own[c % 2] = P::fma(P::join(Vec{}, entries, lane + c), factor[c], own[c % 2]);
      group.dot[c] = P::join(Vec{}, entries * x_head, lane + c + 1);
    }
    Index row = top + P::kWidth;
    for (; row + P::kWidth <= out.size; row += P::kWidth) add_both_ways(group, factor, out.data, x, row);
    if (row < out.size) add_both_ways(group, factor, out.data, x, row, P::first(out.size - row));
    Vec dots = group.totals();
    if constexpr (Group::kSize < P::kWidth) dots = P::join(P::join(Vec{}, dots, lane), Vec{}, lane + Group::kSize);
    P::store(out.data + top, own[0] + own[1] + dots, head);
  }
}

template <class Scalar>
PROXLQ_KERNEL Scalar magnitude(Span<const Scalar> x) {
  using P = Pack<Scalar>;
  typename P::Vec sum[4] = {};
  const Scalar* next = x.data;
  for (Index rounds = x.size / (4 * P::kWidth); rounds > 0; --rounds, next += 4 * P::kWidth) {
    PROXLQ_UNROLL
    for (int v = 0; v < 4; ++v) sum[v] += P::abs(P::load(next + v * P::kWidth));
  }
  for (Index left = x.size & (4 * P::kWidth - 1); left > 0; left -= P::kWidth) {
    sum[0] += P::abs(P::load(x.data + x.size - left, P::first(left)));
  }
  return P::template total<1>((sum[0] + sum[1]) + (sum[2] + sum[3]))[0];
}

template <class Scalar>
PROXLQ_KERNEL Scalar magnitude_of_products(Span<const Scalar> x, const Scalar* y) {
  using P = Pack<Scalar>;
  if (x.size == 0) return 0;
  const Index last = (x.size - 1) & -Index{P::kWidth};
  const auto tail = P::first(x.size - last);
  auto sum = P::abs(P::load(x.data + last, tail) * P::load(y + last, tail));
  for (Index i = 0; i != last; i += P::kWidth) sum += P::abs(P::load(x.data + i) * P::load(y + i));
  return P::template total<1>(sum)[0];
}
