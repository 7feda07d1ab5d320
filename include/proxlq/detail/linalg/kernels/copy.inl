// Copies, sums and transposes.

template <class Scalar>
PROXLQ_KERNEL void copy(const View<Scalar>& target, const View<const Scalar>& source) {
  using P = Pack<Scalar>;
  View<Scalar> out = target;
  View<const Scalar> in = source;
  if (out.rows == 0) return;
  if (out.stride == out.rows && (in.data == nullptr || in.stride == out.rows) && out.cols > 0)
    out = {out.data, out.rows * out.cols, 1, 0};
  const Index last = P::last_vector(out.rows);
  const auto tail = P::first(out.rows - last);
  for (Index j = 0; j < out.cols; ++j) {
    Scalar* to = &out(0, j);
    if (in.data == nullptr) {
      // Without the barriers, these loops would become calls to the C library.
      for (Index row = 0; row != last; row += P::kWidth) keep_as_base(to), P::store(to + row, typename P::Vec{});
      P::store(to + last, typename P::Vec{}, tail);
    } else {
      const Scalar* from = &in(0, j);
      for (Index row = 0; row != last; row += P::kWidth) keep_as_base(to), P::store(to + row, P::load(from + row));
      P::store(to + last, P::load(from + last, tail), tail);
    }
  }
}

template <class Scalar>
PROXLQ_KERNEL void add_scaled(const View<Scalar>& target, const View<const Scalar>& first, Scalar factor,
                              const View<const Scalar>& second) {
  using P = Pack<Scalar>;
  using Vec = typename P::Vec;
  const View<Scalar> out = target;
  const View<const Scalar> start = first, in = second;
  if (in.data == nullptr || out.rows == 0) return copy(out, start);
  const Index last = P::last_vector(out.rows);
  const auto tail = P::first(out.rows - last);
  const Vec scale = P::splat(factor);
  for (Index j = 0; j < out.cols; ++j) {
    Scalar* const to = &out(0, j);
    const Scalar* const from = &in(0, j);
    Vec base{};
    if (start.data == nullptr) {
      for (Index row = 0; row != last; row += P::kWidth) P::store(to + row, P::fma(P::load(from + row), scale, base));
    } else {
      const Scalar* const added = &start(0, j);
      for (Index row = 0; row != last; row += P::kWidth)
        P::store(to + row, P::fma(P::load(from + row), scale, P::load(added + row)));
      base = P::load(added + last, tail);
    }
    P::store(to + last, P::fma(P::load(from + last, tail), scale, base), tail);
  }
}

template <class Scalar>
PROXLQ_KERNEL void scale_columns(const View<Scalar>& target, const View<const Scalar>& source, Scalar sign,
                                 const Scalar* factors) {
  using P = Pack<Scalar>;
  const View<Scalar> out = target;
  const View<const Scalar> in = source;
  for (Index j = 0; j < out.cols; ++j) {
    const typename P::Vec factor = P::splat(sign * factors[j]);
    for (Index row = 0; row < out.rows; row += P::kWidth) P::store(&out(row, j), P::load(&in(row, j)) * factor);
  }
}

template <class Scalar>
PROXLQ_KERNEL void transpose(const View<Scalar>& target, const View<const Scalar>& source) {
  using P = Pack<Scalar>;
  constexpr Index kWidth = P::kWidth;
  const View<Scalar> out = target;
  const View<const Scalar> in = source;
  typename P::Vec block[kWidth];
  for (Index row = 0; row < out.rows; row += kWidth) {
    const Index given = in.cols - row;
    Index col = 0;
    if (given >= kWidth && out.rows - row >= kWidth) {
      const Scalar* from = in.data + row * in.stride;
      Scalar* to = out.data + row;
      for (; col + kWidth <= out.cols; col += kWidth, from += kWidth, to += kWidth * out.stride) {
        keep_as_base(from), keep_as_base(to);
        PROXLQ_UNROLL
        for (int i = 0; i < kWidth; ++i) block[i] = P::load(from + i * in.stride);
        P::transpose(block);
        PROXLQ_UNROLL
        for (int i = 0; i < kWidth; ++i) P::store(to + i * out.stride, block[i]);
      }
    }
    const auto rows = P::first(out.rows - row);
    for (; col < out.cols; col += kWidth) {
      const auto mask = P::first(out.cols - col);
      PROXLQ_UNROLL
      for (int i = 0; i < kWidth; ++i) block[i] = i < given ? P::load(&in(col, row + i), mask) : typename P::Vec{};
      P::transpose(block);
      PROXLQ_UNROLL
      for (int i = 0; i < kWidth; ++i) {
        if (i > 0 && col + i >= out.cols) PROXLQ_LEAVE_UNROLLED;
        P::store(&out(row, col + i), block[i], rows);
      }
    }
  }
}

/// The blocks of one vector's worth of columns, from the diagonal one down, of which `left` rows and columns are left.
template <bool Copies, class Scalar>
PROXLQ_KERNEL_INLINE void mirror_columns(Scalar* corner, const Scalar* source, Index stride, Index left) {
  using P = Pack<Scalar>;
  using Vec = typename P::Vec;
  Scalar* upper = corner;
  const auto move = [&](Index row, bool is_diagonal, bool is_whole) PROXLQ_TARGET PROXLQ_INLINE_LAMBDA {
    Vec lower[P::kWidth], block[P::kWidth];
    PROXLQ_UNROLL
    for (int i = 0; i < P::kWidth; ++i) {
      block[i] = lower[i] = is_whole || i == 0 || i < left ? P::load(source + i * stride + row) : Vec{};
      if (Copies && !is_diagonal) P::store(corner + i * stride + row, lower[i]);
    }
    P::transpose(block);
    PROXLQ_UNROLL
    for (int i = 0; i < P::kWidth; ++i) {
      if (!is_whole && i > 0 && row + i >= left) PROXLQ_LEAVE_UNROLLED;
      P::store(upper, is_diagonal ? P::join(block[i], lower[i], i) : block[i]);
      upper = hidden(upper + stride);
    }
  };
  if (left < P::kWidth) return move(0, true, false);
  move(0, true, true);
  Index row = P::kWidth;
  for (; row + P::kWidth <= left; row += P::kWidth) keep_as_base(row), move(row, false, true);
  if (row < left) move(row, false, false);
}

template <class Scalar>
PROXLQ_KERNEL void mirror(const View<Scalar>& target, const Scalar* source) {
  const Index stride = target.stride, size = target.cols;
  Scalar* const data = target.data;
  for (Index col = 0; col < size; col += Pack<Scalar>::kWidth) {
    const Index corner = col * (stride + 1);
    source != data ? mirror_columns<true>(data + corner, source + corner, stride, size - col)
                   : mirror_columns<false>(data + corner, data + corner, stride, size - col);
  }
}
