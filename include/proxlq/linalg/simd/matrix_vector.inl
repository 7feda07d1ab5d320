// Matrix-vector products. They touch no memory outside their operands, which are often the user's own.

/// sum += the first `cols` columns of M times x, on Height vectors of rows. Two chains hide the latency of an addition.
template <class Scalar, int Height>
PROXLQ_KERNEL_INLINE void add_columns(typename Pack<Scalar>::Vec (&sum)[Height], const Scalar* M, Index stride,
                                      const Scalar* x, Index cols, typename Pack<Scalar>::Mask tail) {
  using P = Pack<Scalar>;
  constexpr Index kTail = Index{Height - 1} * P::kWidth;
  typename P::Vec other[Height] = {};
  for (; cols > 0; cols -= 2, x += 2, M += 2 * stride) {
    PROXLQ_UNROLL
    for (int v = 0; v + 1 < Height; ++v) other[v] = P::fma(P::load(M + v * P::kWidth), P::splat(x[0]), other[v]);
    other[Height - 1] = P::fma(P::load(M + kTail, tail), P::splat(x[0]), other[Height - 1]);
    if (cols == 1) break;
    PROXLQ_UNROLL
    for (int v = 0; v + 1 < Height; ++v) sum[v] = P::fma(P::load(M + stride + v * P::kWidth), P::splat(x[1]), sum[v]);
    sum[Height - 1] = P::fma(P::load(M + stride + kTail, tail), P::splat(x[1]), sum[Height - 1]);
  }
  PROXLQ_UNROLL
  for (int v = 0; v < Height; ++v) sum[v] += other[v];
}

template <class Scalar, int Height>
PROXLQ_KERNEL_INLINE void multiply_rows(Span<Scalar> out, const Scalar* start, const View<const Scalar>& M,
                                        const Scalar* x, Index row) {
  using P = Pack<Scalar>;
  constexpr Index kTail = Index{Height - 1} * P::kWidth;
  const auto tail = P::first(out.size - row - kTail);
  typename P::Vec sum[Height] = {};
  if (start != nullptr) {
    PROXLQ_UNROLL
    for (int v = 0; v + 1 < Height; ++v) sum[v] = P::load(start + row + v * P::kWidth);
    sum[Height - 1] = P::load(start + row + kTail, tail);
  }
  if (M.cols > 0) add_columns<Scalar, Height>(sum, M.data + row, M.stride, x, M.cols, tail);
  PROXLQ_UNROLL
  for (int v = 0; v + 1 < Height; ++v) P::store(out.data + row + v * P::kWidth, sum[v]);
  P::store(out.data + row + kTail, sum[Height - 1], tail);
}

template <class Scalar>
PROXLQ_KERNEL void multiply(Span<Scalar> out, const Scalar* start, const View<const Scalar>& M, const Scalar* x) {
  constexpr Index kWidth = Pack<Scalar>::kWidth;
  Index row = 0;
  for (; out.size - row > 2 * kWidth; row += 3 * kWidth) multiply_rows<Scalar, 3>(out, start, M, x, row);
  if (out.size - row > kWidth) {
    multiply_rows<Scalar, 2>(out, start, M, x, row);
  } else if (out.size > row) {
    multiply_rows<Scalar, 1>(out, start, M, x, row);
  }
}

/// Lane i is column col + i of M times x: all of the column, or its part strictly below the diagonal.
template <class Scalar, bool BelowDiagonal>
PROXLQ_KERNEL_INLINE typename Pack<Scalar>::Vec dot_columns(const View<const Scalar>& M, const Scalar* x, Index col) {
  using P = Pack<Scalar>;
  using Vec = typename P::Vec;
  constexpr int kGroup = P::kWidth < 4 ? P::kWidth : 4;
  const Index width = smaller(P::kWidth, M.cols - col);
  const Index top = BelowDiagonal ? col : 0;
  const auto head = P::first(M.rows - top);
  const Index end = (M.rows - 1) / P::kWidth * P::kWidth;
  const auto tail = P::first(M.rows - end);
  Vec result{};
  for (Index lane = 0; lane < width; lane += kGroup) {
    const Scalar* column[kGroup];
    Vec sum[kGroup];
    const Vec first = P::load(x + top, head);
    PROXLQ_UNROLL
    for (int c = 0; c < kGroup; ++c) {
      column[c] = &M(0, col + smaller(lane + c, width - 1));
      sum[c] = P::load(column[c] + top, head) * first;
      if constexpr (BelowDiagonal) sum[c] = P::join(Vec{}, sum[c], lane + c + 1);
    }
    for (Index row = top + P::kWidth; row < end; row += P::kWidth) {
      const Vec part = P::load(x + row);
      PROXLQ_UNROLL
      for (int c = 0; c < kGroup; ++c) sum[c] = P::fma(P::load(column[c] + row), part, sum[c]);
    }
    if (end > top) {
      const Vec part = P::load(x + end, tail);
      PROXLQ_UNROLL
      for (int c = 0; c < kGroup; ++c) sum[c] = P::fma(P::load(column[c] + end, tail), part, sum[c]);
    }
    Vec dots = P::template fold<1>(sum[0], sum[1]);
    if constexpr (kGroup == 4) dots = P::template fold<2>(dots, P::template fold<1>(sum[2], sum[3]));
    result = P::join(result, P::template total<kGroup>(dots), lane);
  }
  return result;
}

template <class Scalar>
PROXLQ_KERNEL void multiply_transposed(Span<Scalar> out, const Scalar* start, const View<const Scalar>& matrix,
                                       const Scalar* x) {
  using P = Pack<Scalar>;
  const View<const Scalar> M = matrix;
  for (Index col = 0; col < out.size; col += P::kWidth) {
    const auto mask = P::first(out.size - col);
    typename P::Vec sum{};
    if (M.rows > 0) sum = dot_columns<Scalar, false>(M, x, col);
    if (start != nullptr) sum += P::load(start + col, mask);
    P::store(out.data + col, sum, mask);
  }
}

template <class Scalar>
PROXLQ_KERNEL void multiply_symmetric(Span<Scalar> out, const Scalar* start, const View<const Scalar>& matrix,
                                      const Scalar* x) {
  using P = Pack<Scalar>;
  const View<const Scalar> M = matrix;
  for (Index row = 0; row < out.size; row += P::kWidth) {
    const auto mask = P::first(out.size - row);
    typename P::Vec sum[1] = {};
    if (start != nullptr) sum[0] = P::load(start + row, mask);
    add_columns<Scalar, 1>(sum, M.data + row, M.stride, x, row, mask);
    typename P::Vec diagonal{};
    for (Index j = row; j < smaller(row + P::kWidth, out.size); ++j) {
      diagonal = P::fma(P::join(typename P::Vec{}, P::load(&M(row, j), mask), j - row), P::splat(x[j]), diagonal);
    }
    P::store(out.data + row, sum[0] + (diagonal + dot_columns<Scalar, true>(M, x, row)), mask);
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
