// What the kernels for short stages share. They work on Quad<Scalar>, a Native of four lanes that the includer defines,
// so that a vector is a block on every instruction set.

/// A column of Blocks blocks in registers. A mask applies to the last of them.
template <class Scalar, int Blocks>
struct ShortColumn {
  using P = PackOf<Scalar, Quad<Scalar>>;
  using Vec = typename P::Vec;
  using Mask = typename P::Mask;

  Vec part[Blocks];

  /// For a column of `size` numbers, which must take that many blocks.
  PROXLQ_KERNEL_INLINE static Mask mask(Index size) { return P::mask(size - (Blocks - 1) * kBlock); }

  template <class... Tail>
  PROXLQ_KERNEL_INLINE static ShortColumn load(const Scalar* data, const Tail&... tail) {
    ShortColumn column;
    PROXLQ_UNROLL
    for (int b = 0; b + 1 < Blocks; ++b) column.part[b] = P::load(data + b * kBlock);
    column.part[Blocks - 1] = P::load(data + (Blocks - 1) * kBlock, tail...);
    return column;
  }

  template <class... Tail>
  PROXLQ_KERNEL_INLINE void store(Scalar* data, const Tail&... tail) const {
    PROXLQ_UNROLL
    for (int b = 0; b + 1 < Blocks; ++b) P::store(data + b * kBlock, part[b]);
    P::store(data + (Blocks - 1) * kBlock, part[Blocks - 1], tail...);
  }

  PROXLQ_KERNEL_INLINE void add(const ShortColumn& other, Vec factor) {
    PROXLQ_UNROLL
    for (int b = 0; b < Blocks; ++b) part[b] = P::fma(other.part[b], factor, part[b]);
  }

  /// Its lanes add up to the dot product.
  PROXLQ_KERNEL_INLINE Vec times(const ShortColumn& other) const {
    Vec sum = part[Blocks - 1] * other.part[Blocks - 1];
    PROXLQ_UNROLL
    for (int b = 0; b + 1 < Blocks; ++b) sum = P::fma(part[b], other.part[b], sum);
    return sum;
  }

  /// Adds M x, where x takes Columns blocks. The columns take turns on two sums, which hides the latency of an
  /// addition.
  template <int Columns>
  PROXLQ_KERNEL_INLINE void add_product(const Scalar* M, Index stride, const Mask& tail, const Scalar* x, Index cols) {
    ShortColumn other{};
    PROXLQ_UNROLL
    for (int j = 0; j < Columns * kBlock; ++j, M += stride) {
      if (j > (Columns - 1) * kBlock && j >= cols) PROXLQ_LEAVE_UNROLLED;
      keep_as_base(M);
      (j % 2 == 0 ? *this : other).add(load(M, tail), P::splat(x[j]));
    }
    PROXLQ_UNROLL
    for (int b = 0; b < Blocks; ++b) part[b] += other.part[b];
  }

  /// Its dot products with the next block of columns of M, of which at least `Least` exist. The others give zero.
  template <int Least>
  PROXLQ_KERNEL_INLINE Vec dots(const Scalar*& M, Index stride, const Mask& tail, Index cols) const {
    Vec dot[kBlock] = {};
    PROXLQ_UNROLL
    for (int c = 0; c < kBlock; ++c, M += stride) {
      if (c >= Least && c >= cols) PROXLQ_LEAVE_UNROLLED;
      keep_as_base(M);
      dot[c] = times(load(M, tail));
    }
    return P::template gather_sums<kBlock>(dot);
  }
};

/// Loads block b of a vector of any `size`, as far as there is one.
template <class P, class Scalar>
PROXLQ_KERNEL_INLINE typename P::Vec load_block(const Scalar* data, Index size, int b) {
  return size > b * kBlock ? P::load(data + b * kBlock, P::first(size - b * kBlock)) : typename P::Vec{};
}
