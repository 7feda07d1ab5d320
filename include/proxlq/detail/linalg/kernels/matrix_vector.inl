// Matrix-vector products. They touch no memory outside their operands, which are often the user's own.

/// A few columns of a matrix. The last of `count` stands in for any beyond it.
template <class Scalar, int Size = kBlock>
struct ColumnGroup {
  using P = Pack<Scalar>;
  using Vec = typename P::Vec;

  const Scalar* column[Size];

  PROXLQ_KERNEL_INLINE ColumnGroup(const Scalar* first, Index stride, Index count) {
    PROXLQ_UNROLL
    for (int c = 0; c < Size; ++c) {
      keep_as_base(first);
      column[c] = first;
      if (c + 1 < count) first += stride;
    }
  }

  template <bool Squared, class... Mask>
  PROXLQ_KERNEL_INLINE Vec entries(int c, Index row, Mask... mask) const {
    const Vec value = P::load(column[c] + row, mask...);
    return Squared ? value * value : value;
  }

  /// sum + the columns times their factors, in one vector of rows. Only the last addition waits for `sum`.
  template <bool Squared, class... Mask>
  PROXLQ_KERNEL_INLINE Vec combine(Vec sum, const Vec (&factor)[Size], Index row, Mask... mask) const {
    Vec own = entries<Squared>(0, row, mask...) * factor[0];
    PROXLQ_UNROLL
    for (int c = 1; c < Size; ++c) own = P::fma(entries<Squared>(c, row, mask...), factor[c], own);
    return sum + own;
  }
};

/// The columns whose dot products are gathered in one vector.
template <class Scalar>
constexpr int kDots = smaller<int>(Pack<Scalar>::kWidth, kBlock);

/// Lane i holds the sum of dot[i % kDots].
template <class Scalar>
PROXLQ_KERNEL_INLINE auto totals(const typename Pack<Scalar>::Vec* dot) {
  return Pack<Scalar>::template total<kDots<Scalar>>(Pack<Scalar>::template gather_sums<kDots<Scalar>>(dot));
}

/// A vector that is not padded, as the target of sums. Its last part stays in a register.
template <class Scalar>
struct VectorSum {
  using P = Pack<Scalar>;
  using Vec = typename P::Vec;

  Scalar* out;
  const Scalar* start;  ///< Where the sum so far is.
  Index last;
  typename P::Mask mask;
  Vec tail;

  /// `size` is positive, and `initial` may be null.
  PROXLQ_KERNEL_INLINE VectorSum(Scalar* target, const Scalar* initial, Index size)
      : out(target), start(initial), last(P::last_vector(size)), mask(P::first(size - last)), tail{} {
    if (initial != nullptr) {
      tail = P::load(initial + last, mask);
    } else {
      copy<Scalar>({out, last, 1, 0}, {});
      start = out;
    }
  }

  /// Adds M x for one block of columns, of which `cols` exist.
  template <bool Squared = false>
  PROXLQ_KERNEL_INLINE void add_block(const Scalar* M, Index stride, Index cols, const Scalar* x) {
    const ColumnGroup<Scalar> group(M, stride, cols);
    Vec factor[kBlock];
    PROXLQ_UNROLL
    for (int c = 0; c < kBlock; ++c) factor[c] = c == 0 || c < cols ? P::splat(x[c]) : Vec{};
    for (Index row = 0; row != last; row += P::kWidth) {
      keep_as_base(row);
      P::store(out + row, group.template combine<Squared>(P::load(start + row), factor, row));
    }
    tail = group.template combine<Squared>(tail, factor, last, mask);
    start = out;
  }

  /// A block of columns at a time, so that memory is streamed in order.
  template <bool Squared = false>
  PROXLQ_KERNEL_INLINE void add(const Scalar* M, Index stride, Index cols, const Scalar* x) {
    for (Index col = 0; col < cols; col += kBlock) add_block<Squared>(M + col * stride, stride, cols - col, x + col);
  }

  PROXLQ_KERNEL_INLINE void finish() const {
    if (start != out) copy<Scalar>({out, last, 1, 0}, {start, last, 1, 0});
    P::store(out + last, tail, mask);
  }
};

/// The tallest column that the two products below hold in registers.
template <class Scalar>
constexpr int kHeldVectors = kStepsAtOnce > 1 ? 10 : 2;

/// out = start + M x, for an M of Height vectors.
template <class Scalar, int Height>
struct HeldSum {
  using Column = HeldColumn<Scalar, Pack<Scalar>, Height>;

  PROXLQ_KERNEL static void run(Scalar* out, const Scalar* start, const View<const Scalar>& M, const Scalar* x) {
    const auto tail = Column::mask(M.rows);
    Column sum = start != nullptr ? Column::load(start, tail) : Column{};
    sum.template add_product<0>(M.data, M.stride, x, M.cols, tail);
    sum.store(out, tail);
  }
};

/// out = start + M'x, likewise.
template <class Scalar, int Height>
struct HeldDots {
  using P = Pack<Scalar>;
  using Column = HeldColumn<Scalar, P, Height>;
  static constexpr int kSize = kDots<Scalar>;

  PROXLQ_KERNEL static void run(Scalar* out, const Scalar* start, const View<const Scalar>& M, const Scalar* x) {
    const auto tail = Column::mask(M.rows);
    const Column held = Column::load(x, tail);
    const Index stride = M.stride;
    const Scalar* column = M.data;
    Index col = 0;
    Index left = M.cols;
    for (; kSize == P::kWidth && left >= kSize; col += kSize, left -= kSize) {
      const auto sums = held.template dots<kSize, kSize>(column, stride, tail, kSize);
      P::store(out + col, start != nullptr ? sums + P::load(start + col) : sums);
    }
    for (; left > 0; col += kSize, left -= kSize) {
      const auto mask = P::first(smaller<Index>(left, kSize));
      const auto sums = P::template total<kSize>(held.template dots<1, kSize>(column, stride, tail, left));
      P::store(out + col, start != nullptr ? sums + P::load(start + col, mask) : sums, mask);
    }
  }
};

template <class Scalar>
PROXLQ_KERNEL void multiply_tall(Span<Scalar> out, const Scalar* start, const View<const Scalar>& M, const Scalar* x) {
  VectorSum<Scalar> sum(out.data, start, out.size);
  sum.add(M.data, M.stride, M.cols, x);
  sum.finish();
}

template <class Scalar>
PROXLQ_KERNEL void multiply(Span<Scalar> out, const Scalar* start, const View<const Scalar>& M, const Scalar* x) {
  if (out.size == 0) return;
  if (const Index height = Pack<Scalar>::vectors(out.size); height <= kHeldVectors<Scalar>) {
    return run_at_height<HeldSum, Scalar, kHeldVectors<Scalar>>(height, out.data, start, M, x);
  }
  multiply_tall(out, start, M, x);
}

/// out = start + M'x, for an M that has rows. With `Whole`, it stores whole vectors, and so overruns `out`.
template <bool Whole, bool Squared, class Scalar>
PROXLQ_KERNEL_INLINE void add_dots(Scalar* out, const Scalar* start, View<const Scalar> M, const Scalar* x) {
  using P = Pack<Scalar>;
  using Vec = typename P::Vec;
  constexpr int kSize = kDots<Scalar>;
  const Index last = P::last_vector(M.rows);
  const auto tail = P::first(M.rows - last);
  const Vec x_tail = P::load(x + last, tail);
  for (Index col = 0; col < M.cols; col += kSize) {
    const ColumnGroup<Scalar, kSize> group(&M(0, col), M.stride, M.cols - col);
    Vec dot[kSize];
    PROXLQ_UNROLL
    for (int c = 0; c < kSize; ++c) dot[c] = group.template entries<Squared>(c, last, tail) * x_tail;
    for (Index row = 0; row != last; row += P::kWidth) {
      const Vec part = P::load(x + row);
      PROXLQ_UNROLL
      for (int c = 0; c < kSize; ++c) dot[c] = P::fma(group.template entries<Squared>(c, row), part, dot[c]);
    }
    const auto mask = P::first(smaller<Index>(kSize, M.cols - col));
    Vec result = totals<Scalar>(dot);
    if (start != nullptr) result += P::load(start + col, mask);
    if constexpr (Whole) {
      P::store(out + col, result);
    } else {
      P::store(out + col, result, mask);
    }
  }
}

template <class Scalar>
PROXLQ_KERNEL void multiply_any_transposed(Span<Scalar> out, const Scalar* start, const View<const Scalar>& M,
                                           const Scalar* x) {
  if (M.rows == 0) return copy<Scalar>(as_column(out), {start, out.size, 1, 0});
  add_dots<false, false>(out.data, start, M, x);
}

template <class Scalar>
PROXLQ_KERNEL void multiply_transposed(Span<Scalar> out, const Scalar* start, const View<const Scalar>& M,
                                       const Scalar* x) {
  const Index height = Pack<Scalar>::vectors(M.rows);
  if (height == 0 || height > kHeldVectors<Scalar>) return multiply_any_transposed(out, start, M, x);
  run_at_height<HeldDots, Scalar, kHeldVectors<Scalar>>(height, out.data, start, M, x);
}

template <class Scalar>
PROXLQ_KERNEL void add_squares(Span<Scalar> out, const View<const Scalar>& M, const Scalar* x, bool transposed) {
  if (M.rows == 0 || M.cols == 0) return;
  if (transposed) return add_dots<false, true>(out.data, out.data, M, x);
  VectorSum<Scalar> sum(out.data, out.data, out.size);
  sum.template add<true>(M.data, M.stride, M.cols, x);
  sum.finish();
}

/// The dot products of the group at `lane` of its vector, in those lanes alone.
template <class Scalar, class Vec>
PROXLQ_KERNEL_INLINE Vec totals_at(const Vec* dot, Index lane) {
  using P = Pack<Scalar>;
  const Vec all = totals<Scalar>(dot);
  return kDots<Scalar> < P::kWidth ? P::join(P::join(Vec{}, all, lane), Vec{}, lane + kDots<Scalar>) : all;
}

/// A few columns of a symmetric matrix. Each entry below the diagonal is read once, for its row and for its column.
template <class Scalar>
struct SymmetricColumns {
  using P = Pack<Scalar>;
  using Vec = typename P::Vec;
  static constexpr int kSize = kDots<Scalar>;

  ColumnGroup<Scalar, kSize> group;
  Vec factor[kSize];
  Vec dot[kSize];

  /// The vector of rows that holds their diagonal, from `lane` on. Returns what those rows get.
  template <class... Mask>
  PROXLQ_KERNEL_INLINE Vec start(Vec x, Index row, Index lane, const Mask&... mask) {
    Vec own{};
    PROXLQ_UNROLL
    for (int c = 0; c < kSize; ++c) {
      factor[c] = P::lane(x, lane + c);
      const Vec entries = P::load(group.column[c] + row, mask...);
      own = P::fma(P::join(Vec{}, entries, lane + c), factor[c], own);
      dot[c] = P::join(Vec{}, entries, lane + c + 1) * x;
    }
    return own;
  }

  template <class... Mask>
  PROXLQ_KERNEL_INLINE Vec add(Vec sum, Vec x, Index row, const Mask&... mask) {
    PROXLQ_UNROLL
    for (int c = 0; c < kSize; ++c) {
      const Vec entries = P::load(group.column[c] + row, mask...);
      sum = P::fma(entries, factor[c], sum);
      dot[c] = P::fma(entries, x, dot[c]);
    }
    return sum;
  }
};

template <class Scalar>
PROXLQ_KERNEL void multiply_symmetric(Span<Scalar> out, const Scalar* start, const View<const Scalar>& matrix,
                                      const Scalar* x) {
  using P = Pack<Scalar>;
  using Vec = typename P::Vec;
  constexpr int kSize = kDots<Scalar>;
  const View<const Scalar> M = matrix;
  if (out.size == 0) return;
  VectorSum<Scalar> sum(out.data, start, out.size);
  const Vec x_tail = P::load(x + sum.last, sum.mask);
  for (Index col = 0; col < sum.last; col += kSize, sum.start = out.data) {
    const Index top = col & -Index{P::kWidth};
    const Index lane = kSize < P::kWidth ? col - top : 0;
    SymmetricColumns<Scalar> columns{{&M(0, col), M.stride, kSize}, {}, {}};
    const Vec own = columns.start(P::load(x + top), top, lane) + P::load(sum.start + top);
    for (Index row = top + P::kWidth; row != sum.last; row += P::kWidth) {
      keep_as_base(row);
      P::store(out.data + row, columns.add(P::load(sum.start + row), P::load(x + row), row));
    }
    sum.tail += columns.add(Vec{}, x_tail, sum.last, sum.mask);
    P::store(out.data + top, own + totals_at<Scalar>(columns.dot, lane));
  }
  for (Index col = sum.last; col < out.size; col += kSize) {
    const Index lane = kSize < P::kWidth ? col - sum.last : 0;
    SymmetricColumns<Scalar> columns{{&M(0, col), M.stride, out.size - col}, {}, {}};
    sum.tail += columns.start(x_tail, sum.last, lane, sum.mask);
    sum.tail += totals_at<Scalar>(columns.dot, lane);
  }
  P::store(out.data + sum.last, sum.tail, sum.mask);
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
  return P::entry(P::template total<1>((sum[0] + sum[1]) + (sum[2] + sum[3])), 0);
}

template <class Scalar>
PROXLQ_KERNEL Scalar magnitude_of_products(Span<const Scalar> x, const Scalar* y) {
  using P = Pack<Scalar>;
  if (x.size == 0) return 0;
  const Index last = P::last_vector(x.size);
  const auto tail = P::first(x.size - last);
  auto sum = P::abs(P::load(x.data + last, tail) * P::load(y + last, tail));
  Index i = last & P::kWidth;
  if (i != 0) sum += P::abs(P::load(x.data) * P::load(y));
  for (; i != last; i += 2 * P::kWidth) {
    const Index next = i + P::kWidth;
    sum += P::abs(P::load(x.data + i) * P::load(y + i)) + P::abs(P::load(x.data + next) * P::load(y + next));
  }
  return P::entry(P::template total<1>(sum), 0);
}
