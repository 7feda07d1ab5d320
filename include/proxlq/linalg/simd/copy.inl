// Copies, sums and transposes.

/// Calls work.at(row, col, mask) down each column of `out`, and stores what it returns.
template <class Scalar, class Work>
PROXLQ_KERNEL_INLINE void for_each_vector(View<Scalar> out, const Work& work) {
  using P = Pack<Scalar>;
  if (out.rows == 0) return;
  const Index last = (out.rows - 1) / P::kWidth * P::kWidth;
  const auto tail = P::first(out.rows - last);
  for (Index col = 0; col < out.cols; ++col) {
    for (Index row = 0; row < last; row += P::kWidth) P::store(&out(row, col), work.at(row, col));
    P::store(&out(last, col), work.at(last, col, tail), tail);
  }
}

template <class Scalar>
struct Copied {
  View<const Scalar> in;
  bool magnitudes;

  template <class... Mask>
  PROXLQ_KERNEL_INLINE typename Pack<Scalar>::Vec at(Index row, Index col, Mask... mask) const {
    const auto value = Pack<Scalar>::load(&in(row, col), mask...);
    return magnitudes ? Pack<Scalar>::abs(value) : value;
  }
};

template <class Scalar>
struct Combined {
  View<const Scalar> start;
  Scalar factor;
  View<const Scalar> in;

  template <class... Mask>
  PROXLQ_KERNEL_INLINE typename Pack<Scalar>::Vec at(Index row, Index col, Mask... mask) const {
    using P = Pack<Scalar>;
    const auto base = start.data != nullptr ? P::load(&start(row, col), mask...) : typename P::Vec{};
    return in.data != nullptr ? P::fma(P::load(&in(row, col), mask...), P::splat(factor), base) : base;
  }
};

template <class Scalar>
PROXLQ_KERNEL void copy(const View<Scalar>& out, const View<const Scalar>& in, bool magnitudes) {
  for_each_vector(out, Copied<Scalar>{in, magnitudes});
}

template <class Scalar>
PROXLQ_KERNEL void add_scaled(const View<Scalar>& out, const View<const Scalar>& start, Scalar factor,
                              const View<const Scalar>& in) {
  for_each_vector(out, Combined<Scalar>{start, factor, in});
}

template <class Scalar>
PROXLQ_KERNEL void transpose(const View<Scalar>& target, const View<const Scalar>& first,
                             const View<const Scalar>& second) {
  using P = Pack<Scalar>;
  using Vec = typename P::Vec;
  const View<Scalar> out = target;  // a local copy, which the stores cannot alias
  for (Index row = 0; row < out.rows && out.cols > 0; row += P::kWidth) {
    const Index read = first.cols + second.cols - row;
    const auto write_mask = P::first(out.rows - row);
    const Scalar* source[P::kWidth] = {};
    PROXLQ_UNROLL
    for (int i = 0; i < P::kWidth; ++i) {
      if (i < read) source[i] = row + i < first.cols ? &first(0, row + i) : &second(0, row + i - first.cols);
    }
    Index col = 0;
    for (; col + P::kWidth <= out.cols && read >= P::kWidth; col += P::kWidth) {
      Vec block[P::kWidth];
      PROXLQ_UNROLL
      for (int i = 0; i < P::kWidth; ++i) block[i] = P::load(source[i] + col);
      P::transpose(block);
      Scalar* column = &out(row, col);
      PROXLQ_UNROLL
      for (int i = 0; i < P::kWidth; ++i, column += out.stride) P::store(column, block[i]);
    }
    for (; col < out.cols; col += P::kWidth) {
      const auto read_mask = P::first(out.cols - col);
      Vec block[P::kWidth];
      PROXLQ_UNROLL
      for (int i = 0; i < P::kWidth; ++i) block[i] = i < read ? P::load(source[i] + col, read_mask) : Vec{};
      P::transpose(block);
      PROXLQ_UNROLL
      for (int i = 0; i < P::kWidth; ++i) {
        if (col + i >= out.cols) break;
        P::store(&out(row, col + i), block[i], write_mask);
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
      for (int i = 0; i < P::kWidth; ++i) {
        upper[i] = lower[i] = i < width ? P::load(&in(row, col + i)) : typename P::Vec{};
      }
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
