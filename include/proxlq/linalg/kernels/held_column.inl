// A column of Height vectors in registers. A mask applies to the last of them.

template <class Scalar, class AnyPack, int Height>
struct HeldColumn {
  using P = AnyPack;
  using Vec = typename P::Vec;
  using Mask = typename P::Mask;

  Vec part[Height];

  /// For a column of `size` numbers, which must take that many vectors.
  PROXLQ_KERNEL_INLINE static Mask mask(Index size) { return P::first(size - (Height - 1) * P::kWidth); }

  template <class... Tail>
  PROXLQ_KERNEL_INLINE static HeldColumn load(const Scalar* data, const Tail&... tail) {
    HeldColumn column;
    PROXLQ_UNROLL
    for (int b = 0; b + 1 < Height; ++b) column.part[b] = P::load(data + b * P::kWidth);
    column.part[Height - 1] = P::load(data + (Height - 1) * P::kWidth, tail...);
    return column;
  }

  template <class... Tail>
  PROXLQ_KERNEL_INLINE void store(Scalar* data, const Tail&... tail) const {
    PROXLQ_UNROLL
    for (int b = 0; b + 1 < Height; ++b) P::store(data + b * P::kWidth, part[b]);
    P::store(data + (Height - 1) * P::kWidth, part[Height - 1], tail...);
  }

  PROXLQ_KERNEL_INLINE void add(const HeldColumn& other) {
    PROXLQ_UNROLL
    for (int b = 0; b < Height; ++b) part[b] += other.part[b];
  }

  PROXLQ_KERNEL_INLINE void add(const HeldColumn& other, Vec factor) {
    PROXLQ_UNROLL
    for (int b = 0; b < Height; ++b) part[b] = P::fma(other.part[b], factor, part[b]);
  }

  /// Adds a multiple of the column at M, and moves M on.
  PROXLQ_KERNEL_INLINE void add_next(const Scalar*& M, Index stride, const Mask& tail, Scalar factor) {
    keep_as_base(M);
    add(load(M, tail), P::splat(factor));
    M += stride;
  }

  /// Its lanes add up to the dot product.
  PROXLQ_KERNEL_INLINE Vec times(const HeldColumn& other) const {
    Vec sum = part[Height - 1] * other.part[Height - 1];
    PROXLQ_UNROLL
    for (int b = 0; b + 1 < Height; ++b) sum = P::fma(part[b], other.part[b], sum);
    return sum;
  }

  /// Adds M x, where x takes Columns blocks. The columns take turns on two sums, which hides the latency of an
  /// addition.
  template <int Columns>
  PROXLQ_KERNEL_INLINE void add_product(const Scalar* M, Index stride, const Mask& tail, const Scalar* x, Index cols) {
    HeldColumn other{};
    PROXLQ_UNROLL
    for (int j = 0; j < Columns * kBlock; ++j) {
      if (j > (Columns - 1) * kBlock && j >= cols) PROXLQ_LEAVE_UNROLLED;
      (j % 2 == 0 ? *this : other).add_next(M, stride, tail, x[j]);
    }
    add(other);
  }

  /// Its dot products with the next Count columns of M, of which at least `Least` exist. The others give zero.
  template <int Least, int Count = kBlock>
  PROXLQ_KERNEL_INLINE Vec dots(const Scalar*& M, Index stride, const Mask& tail, Index cols) const {
    Vec dot[Count] = {};
    PROXLQ_UNROLL
    for (int c = 0; c < Count; ++c) {
      if (c >= Least && c >= cols) PROXLQ_LEAVE_UNROLLED;
      keep_as_base(M);
      dot[c] = times(load(M, tail));
      M += stride;
    }
    return P::template gather_sums<Count>(dot);
  }
};
