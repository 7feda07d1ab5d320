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
  template <class... Tail>
  PROXLQ_KERNEL_INLINE void add_next(const Scalar*& M, Index stride, Scalar factor, const Tail&... tail) {
    keep_as_base(M);
    add(load(M, tail...), P::splat(factor));
    M += stride;
  }

  /// Its lanes add up to the dot product.
  PROXLQ_KERNEL_INLINE Vec times(const HeldColumn& other) const {
    Vec sum = part[Height - 1] * other.part[Height - 1];
    PROXLQ_UNROLL
    for (int b = 0; b + 1 < Height; ++b) sum = P::fma(part[b], other.part[b], sum);
    return sum;
  }

  /// Adds M x, where x takes Columns blocks, or any number if that is 0. The columns of a short one take turns on two
  /// sums, which hides the latency of an addition.
  template <int Columns, class... Tail>
  PROXLQ_KERNEL_INLINE void add_product(const Scalar* M, Index stride, const Scalar* x, Index cols,
                                        const Tail&... tail) {
    constexpr bool kTakesTurns = Height <= 6;
    HeldColumn other{};
    HeldColumn& second = kTakesTurns ? other : *this;
    if constexpr (Columns > 0 && Columns * kBlock <= kSmallState) {
      PROXLQ_UNROLL
      for (int j = 0; j < Columns * kBlock; ++j) {
        if (j > (Columns - 1) * kBlock && j >= cols) PROXLQ_LEAVE_UNROLLED;
        (j % 2 == 0 ? *this : second).add_next(M, stride, x[j], tail...);
      }
    } else {
      const Scalar* const end = x + cols;
      if (kTakesTurns && (cols & 1) != 0) second.add_next(M, stride, *x++, tail...);
      for (; x != end; x += kTakesTurns ? 2 : 1) {
        add_next(M, stride, x[0], tail...);
        if constexpr (kTakesTurns) second.add_next(M, stride, x[1], tail...);
      }
    }
    if constexpr (kTakesTurns) add(other);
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
