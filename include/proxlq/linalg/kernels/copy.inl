// Copies, sums and transposes.

/// Calls work(column of first, column of second, row, mask) down each column of `out`, and stores what it returns.
template <class Scalar, class Work>
PROXLQ_KERNEL_INLINE void for_each_vector(View<Scalar> out, View<const Scalar> first, View<const Scalar> second,
                                          const Work& work) {
  using P = Pack<Scalar>;
  if (out.rows == 0) return;
  const Index last = (out.rows - 1) & -Index{P::kWidth};
  const auto tail = P::first(out.rows - last);
  for (Index left = out.cols; left > 0; --left) {
    for (Index row = 0; row != last; row += P::kWidth) P::store(out.data + row, work(first.data, second.data, row));
    P::store(out.data + last, work(first.data, second.data, last, tail), tail);
    out.data += out.stride;
    first.data += first.stride;
    second.data += second.stride;
  }
}

template <class Scalar>
struct Copied {
  typename Pack<Scalar>::Lane bits;

  template <class... Mask>
  PROXLQ_KERNEL_INLINE auto operator()(const Scalar* in, const Scalar* /*same*/, Index row, Mask... mask) const {
    return Pack<Scalar>::keep_bits(Pack<Scalar>::load(in + row, mask...), bits);
  }
};

template <class Scalar>
struct Filled {
  template <class... Mask>
  PROXLQ_KERNEL_INLINE auto operator()(const Scalar* /*none*/, const Scalar* /*none*/, Index /*row*/,
                                       Mask... /*mask*/) const {
    return typename Pack<Scalar>::Vec{};
  }
};

template <class Scalar, bool HasStart>
struct Combined {
  Scalar factor;

  template <class... Mask>
  PROXLQ_KERNEL_INLINE auto operator()(const Scalar* start, const Scalar* in, Index row, Mask... mask) const {
    using P = Pack<Scalar>;
    const auto base = HasStart ? P::load(start + row, mask...) : typename P::Vec{};
    return P::fma(P::load(in + row, mask...), P::splat(factor), base);
  }
};

template <class Scalar>
PROXLQ_KERNEL void copy(const View<Scalar>& out, const View<const Scalar>& in, bool magnitudes) {
  if (in.data == nullptr) return for_each_vector<Scalar>(out, {}, {}, Filled<Scalar>{});
  for_each_vector(out, in, in, Copied<Scalar>{magnitudes ? Pack<Scalar>::kAllButSign : -1});
}

template <class Scalar>
PROXLQ_KERNEL void add_scaled(const View<Scalar>& out, const View<const Scalar>& start, Scalar factor,
                              const View<const Scalar>& in) {
  if (in.data == nullptr) return copy(out, start, false);
  if (start.data == nullptr) return for_each_vector(out, in, in, Combined<Scalar, false>{factor});
  for_each_vector(out, start, in, Combined<Scalar, true>{factor});
}

/// The columns of two matrices, one after the other. The last one repeats for ever.
template <class Scalar>
struct ColumnWalk {
  View<const Scalar> current;
  View<const Scalar> next;

  PROXLQ_KERNEL_INLINE const Scalar* take() {
    const Scalar* column = current.data;
    if (--current.cols > 0) {
      current.data += current.stride;
    } else if (next.cols > 0) {
      current = next;
      next.cols = 0;
    }
    return column;
  }
};

template <class Scalar>
PROXLQ_KERNEL void transpose(const View<Scalar>& target, const View<const Scalar>& first,
                             const View<const Scalar>& second) {
  using P = Pack<Scalar>;
  View<Scalar> out = target;
  if (out.cols == 0) return;
  ColumnWalk<Scalar> walk{first.cols > 0 ? first : second, first.cols > 0 ? second : View<const Scalar>{}};
  for (; out.rows > 0; out.rows -= P::kWidth, out.data += P::kWidth) {
    const auto edge = P::edge(out.rows);
    const Scalar* source[P::kWidth];
    PROXLQ_UNROLL
    for (int i = 0; i < P::kWidth; ++i) source[i] = walk.take();
    typename P::Vec block[P::kWidth];
    if (out.cols < P::kWidth) {
      PROXLQ_UNROLL
      for (int i = 0; i < P::kWidth; ++i) block[i] = P::load(source[i], P::first(out.cols));
      P::transpose(block);
      P::store_columns(out.data, out.stride, block, out.cols, edge);
      continue;
    }
    const Index last = out.cols - P::kWidth;  // the last block overlaps the one before it
    for (Index col = 0;; col = smaller(col + P::kWidth, last)) {
      PROXLQ_UNROLL
      for (int i = 0; i < P::kWidth; ++i) block[i] = P::load(source[i] + col);
      P::transpose(block);
      P::store_columns(&out(0, col), out.stride, block, P::kWidth, edge);
      if (col == last) break;
    }
  }
}

template <class Scalar>
PROXLQ_KERNEL void mirror(const View<Scalar>& target) {
  using P = Pack<Scalar>;
  using Vec = typename P::Vec;
  const Index stride = target.stride;
  Scalar* corner = target.data;
  for (Index left = target.cols; left > 0; left -= P::kWidth, corner += (stride + 1) * P::kWidth) {
    Vec lower[P::kWidth] = {};
    Vec block[P::kWidth];
    P::load_columns(corner, stride, lower, left);
    PROXLQ_UNROLL
    for (int i = 0; i < P::kWidth; ++i) block[i] = lower[i];
    P::transpose(block);
    PROXLQ_UNROLL
    for (int i = 0; i < P::kWidth; ++i) block[i] = P::join(block[i], lower[i], i);
    P::store_columns(corner, stride, block, left);
    for (Index row = P::kWidth; row < left; row += P::kWidth) {
      P::load_columns(corner + row, stride, block, P::kWidth);
      P::transpose(block);
      P::store_columns(corner + row * stride, stride, block, left - row);
    }
    if (left <= P::kWidth) break;
  }
}
