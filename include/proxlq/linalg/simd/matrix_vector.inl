// Matrix-vector products. They touch no memory outside their operands, which are often the user's own.

/// Height vectors of out = start + M x, from `row` on. Whole columns are read at a time where they fit the registers,
/// so that memory is streamed in order. Short ones take turns on two sums, which hides the latency of an addition.
template <class Scalar, int Height>
PROXLQ_KERNEL void multiply_rows(Span<Scalar> out, const Scalar* start, const View<const Scalar>& M, const Scalar* x,
                                 Index row) {
  using P = Pack<Scalar>;
  using Vec = typename P::Vec;
  constexpr int kSums = Height <= 3 ? 2 : 1;
  constexpr Index kTail = Index{Height - 1} * P::kWidth;
  const auto tail = P::first(out.size - row - kTail);
  Vec sum[kSums][Height] = {};
  if (start != nullptr) {
    PROXLQ_UNROLL
    for (int v = 0; v + 1 < Height; ++v) sum[0][v] = P::load(start + row + v * P::kWidth);
    sum[0][Height - 1] = P::load(start + row + kTail, tail);
  }
  for (Index j = 0; j < M.cols; j += kSums) {
    PROXLQ_UNROLL
    for (int c = 0; c < kSums; ++c) {
      if (j + c >= M.cols) break;
      const Scalar* column = &M(row, j + c);
      const Vec factor = P::splat(x[j + c]);
      PROXLQ_UNROLL
      for (int v = 0; v + 1 < Height; ++v) sum[c][v] = P::fma(P::load(column + v * P::kWidth), factor, sum[c][v]);
      sum[c][Height - 1] = P::fma(P::load(column + kTail, tail), factor, sum[c][Height - 1]);
    }
  }
  PROXLQ_UNROLL
  for (int v = 0; v < Height; ++v) {
    const Vec total = kSums == 2 ? sum[0][v] + sum[kSums - 1][v] : sum[0][v];
    if (v + 1 < Height) {
      P::store(out.data + row + v * P::kWidth, total);
    } else {
      P::store(out.data + row + kTail, total, tail);
    }
  }
}

template <class Scalar, int... I>
constexpr auto multiply_functions(std::integer_sequence<int, I...> /*each*/) {
  return std::array{&multiply_rows<Scalar, I + 1>...};
}

template <class Scalar>
PROXLQ_KERNEL void multiply(Span<Scalar> out, const Scalar* start, const View<const Scalar>& M, const Scalar* x) {
  constexpr Index kWidth = Pack<Scalar>::kWidth;
  constexpr int kTallest = kTileColumns;
  static constexpr auto kRows = multiply_functions<Scalar>(std::make_integer_sequence<int, kTallest>{});
  for (Index row = 0; row < out.size; row += kTallest * kWidth) {
    kRows[static_cast<std::size_t>(smaller(kTallest - 1, (out.size - row - 1) / kWidth))](out, start, M, x, row);
  }
}

/// A few columns of a matrix, whose dot products with a vector are gathered together.
template <class Scalar>
struct ColumnGroup {
  using P = Pack<Scalar>;
  using Vec = typename P::Vec;
  static constexpr int kSize = P::kWidth < 4 ? P::kWidth : 4;

  const Scalar* column[kSize];
  Vec dot[kSize];

  /// The last column of M stands in for any beyond it.
  PROXLQ_KERNEL_INLINE ColumnGroup(const View<const Scalar>& M, Index first) {
    PROXLQ_UNROLL
    for (int c = 0; c < kSize; ++c) {
      column[c] = &M(0, smaller(first + c, M.cols - 1));
      dot[c] = Vec{};
    }
  }

  /// Lane i holds the dot product of column i % kSize.
  PROXLQ_KERNEL_INLINE Vec totals() const {
    Vec sums = P::template fold<1>(dot[0], dot[1]);
    if constexpr (kSize == 4) sums = P::template fold<2>(sums, P::template fold<1>(dot[2], dot[3]));
    return P::template total<kSize>(sums);
  }
};

template <class Scalar>
PROXLQ_KERNEL void multiply_transposed(Span<Scalar> out, const Scalar* start, const View<const Scalar>& matrix,
                                       const Scalar* x) {
  using P = Pack<Scalar>;
  using Vec = typename P::Vec;
  using Group = ColumnGroup<Scalar>;
  const View<const Scalar> M = matrix;
  const Index last = (M.rows - 1) / P::kWidth * P::kWidth;
  const auto tail = P::first(M.rows - last);
  for (Index col = 0; col < out.size; col += P::kWidth) {
    Vec result{};
    for (Index lane = 0; lane < smaller(P::kWidth, out.size - col) && M.rows > 0; lane += Group::kSize) {
      Group group(M, col + lane);
      for (Index row = 0; row < last; row += P::kWidth) {
        const Vec part = P::load(x + row);
        PROXLQ_UNROLL
        for (int c = 0; c < Group::kSize; ++c) {
          group.dot[c] = P::fma(P::load(group.column[c] + row), part, group.dot[c]);
        }
      }
      const Vec part = P::load(x + last, tail);
      PROXLQ_UNROLL
      for (int c = 0; c < Group::kSize; ++c) {
        group.dot[c] = P::fma(P::load(group.column[c] + last, tail), part, group.dot[c]);
      }
      result = P::join(result, group.totals(), lane);
    }
    const auto mask = P::first(out.size - col);
    if (start != nullptr) result += P::load(start + col, mask);
    P::store(out.data + col, result, mask);
  }
}

/// One vector of a group's rows: out = sums + the entries times `factor`, and the dot products grow by them times x.
template <class Scalar, class... Mask>
PROXLQ_KERNEL_INLINE void add_both_ways(ColumnGroup<Scalar>& group, const typename Pack<Scalar>::Vec* factor,
                                        Scalar* out, const Scalar* sums, const Scalar* x, Index row, Mask... mask) {
  using P = Pack<Scalar>;
  const auto part = P::load(x + row, mask...);
  auto sum = sums != nullptr ? P::load(sums + row, mask...) : typename P::Vec{};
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
  for (Index col = 0; col < out.size; col += P::kWidth) {
    const Scalar* sums = col == 0 ? start : out.data;
    const auto head = P::first(out.size - col);
    const Vec x_head = P::load(x + col, head);
    Vec diagonal = sums != nullptr ? P::load(sums + col, head) : Vec{};
    Vec dots{};
    for (Index lane = 0; lane < smaller(P::kWidth, out.size - col); lane += Group::kSize, sums = out.data) {
      Group group(M, col + lane);
      Vec factor[Group::kSize];
      Vec own{};
      PROXLQ_UNROLL
      for (int c = 0; c < Group::kSize; ++c) {
        factor[c] = col + lane + c < out.size ? P::splat(x[col + lane + c]) : Vec{};
        const Vec entries = P::load(group.column[c] + col, head);
        own = P::fma(P::join(Vec{}, entries, lane + c), factor[c], own);
        group.dot[c] = P::join(Vec{}, entries * x_head, lane + c + 1);
      }
      diagonal += own;
      Index row = col + P::kWidth;
      for (; row + P::kWidth <= out.size; row += P::kWidth) add_both_ways(group, factor, out.data, sums, x, row);
      if (row < out.size) add_both_ways(group, factor, out.data, sums, x, row, P::first(out.size - row));
      dots = P::join(dots, group.totals(), lane);
    }
    P::store(out.data + col, diagonal + dots, head);
  }
}

template <class Scalar>
PROXLQ_KERNEL Scalar magnitude(Span<const Scalar> x) {
  using P = Pack<Scalar>;
  typename P::Vec sum[4] = {};
  Index i = 0;
  for (; i + 4 * P::kWidth <= x.size; i += 4 * P::kWidth) {
    PROXLQ_UNROLL
    for (int v = 0; v < 4; ++v) sum[v] += P::abs(P::load(x.data + i + v * P::kWidth));
  }
  for (; i < x.size; i += P::kWidth) sum[0] += P::abs(P::load(x.data + i, P::first(x.size - i)));
  return P::template total<1>((sum[0] + sum[1]) + (sum[2] + sum[3]))[0];
}

template <class Scalar>
PROXLQ_KERNEL Scalar magnitude_of_products(Span<const Scalar> x, const Scalar* y) {
  using P = Pack<Scalar>;
  typename P::Vec sum{};
  for (Index i = 0; i < x.size; i += P::kWidth) {
    const auto mask = P::first(x.size - i);
    sum += P::abs(P::load(x.data + i, mask) * P::load(y + i, mask));
  }
  return P::template total<1>(sum)[0];
}
