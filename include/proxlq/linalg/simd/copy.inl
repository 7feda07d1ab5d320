// Copies and transposes.

template <class Scalar>
PROXLQ_KERNEL void copy(const View<Scalar>& out, const View<const Scalar>& in, bool magnitudes) {
  using P = Pack<Scalar>;
  const Index rows = out.rows;
  const Index cols = out.cols;
  const Index out_stride = out.stride;
  const Index in_stride = in.stride;
  for (Index row = 0; row < rows; row += P::kWidth) {
    const auto mask = P::first(rows - row);
    Scalar* target = out.data + row;
    const Scalar* source = in.data + row;
    for (Index col = 0; col < cols; ++col) {
      const auto value = P::load(source + col * in_stride, mask);
      P::store(target + col * out_stride, magnitudes ? P::abs(value) : value, mask);
    }
  }
}

template <class Scalar>
PROXLQ_KERNEL_INLINE void transpose_whole_block(Scalar* out, Index out_stride, const Scalar* in, Index in_stride) {
  using P = Pack<Scalar>;
  typename P::Vec block[P::kWidth];
  PROXLQ_UNROLL
  for (int i = 0; i < P::kWidth; ++i) block[i] = P::load(in + i * in_stride);
  P::transpose(block);
  PROXLQ_UNROLL
  for (int i = 0; i < P::kWidth; ++i) P::store(out + i * out_stride, block[i]);
}

/// The block of `out` at (row, col), where it meets an edge.
template <class Scalar>
PROXLQ_KERNEL_INLINE void transpose_edge(const View<Scalar>& out, const View<const Scalar>& in, Index row, Index col) {
  using P = Pack<Scalar>;
  const Index read = in.cols - row;
  const Index written = out.cols - col;
  const Index out_stride = out.stride;
  const auto read_mask = P::first(written);
  const auto write_mask = P::first(out.rows - row);
  typename P::Vec block[P::kWidth];
  PROXLQ_UNROLL
  for (int i = 0; i < P::kWidth; ++i) block[i] = i < read ? P::load(&in(col, row + i), read_mask) : typename P::Vec{};
  P::transpose(block);
  Scalar* target = &out(row, col);
  PROXLQ_UNROLL
  for (int i = 0; i < P::kWidth; ++i) {
    if (i >= written) break;
    P::store(target + i * out_stride, block[i], write_mask);
  }
}

template <class Scalar>
PROXLQ_KERNEL void transpose(const View<Scalar>& target, const View<const Scalar>& source) {
  constexpr Index kWidth = Pack<Scalar>::kWidth;
  const View<Scalar> out = target;  // local copies, which the stores cannot alias
  const View<const Scalar> in = source;
  for (Index row = 0; row < out.rows; row += kWidth) {
    for (Index col = 0; col < out.cols; col += kWidth) {
      if (row + kWidth <= in.cols && col + kWidth <= out.cols) {
        transpose_whole_block(&out(row, col), out.stride, &in(col, row), in.stride);
      } else {
        transpose_edge(out, in, row, col);
      }
    }
  }
}

template <class Scalar>
PROXLQ_KERNEL void mirror(const View<Scalar>& target, const View<const Scalar>& source) {
  using P = Pack<Scalar>;
  const View<Scalar> out = target;
  const View<const Scalar> in = source;
  for (Index col = 0; col < out.cols; col += P::kWidth) {
    const Index width = out.cols - col;
    for (Index row = col; row < out.rows; row += P::kWidth) {
      typename P::Vec lower[P::kWidth];
      typename P::Vec upper[P::kWidth];
      PROXLQ_UNROLL
      for (int i = 0; i < P::kWidth; ++i)
        upper[i] = lower[i] = i < width ? P::load(&in(row, col + i)) : typename P::Vec{};
      P::transpose(upper);
      if (row == col) {
        PROXLQ_UNROLL
        for (int i = 0; i < P::kWidth; ++i) upper[i] = P::join(upper[i], lower[i], i);
      } else if (out.data != in.data) {
        PROXLQ_UNROLL
        for (int i = 0; i < P::kWidth; ++i) P::store(&out(row, col + i), lower[i]);
      }
      PROXLQ_UNROLL
      for (int i = 0; i < P::kWidth; ++i) {
        if (row + i >= out.rows) break;
        P::store(&out(col, row + i), upper[i]);
      }
    }
  }
}
