// A column of Height vectors, held in registers. A mask applies to its last vector.

template <class Scalar, int Height>
struct Column {
  using P = Pack<Scalar>;
  using Vec = typename P::Vec;
  using Mask = typename P::Mask;

  Vec part[Height];

  template <class... Tail>
  PROXLQ_KERNEL_INLINE static Column load(const Scalar* data, Tail... tail) {
    Column column;
    PROXLQ_UNROLL
    for (int v = 0; v + 1 < Height; ++v) column.part[v] = P::load(data + v * P::kWidth);
    column.part[Height - 1] = P::load(data + (Height - 1) * P::kWidth, tail...);
    return column;
  }

  template <class... Tail>
  PROXLQ_KERNEL_INLINE void store(Scalar* data, Tail... tail) const {
    PROXLQ_UNROLL
    for (int v = 0; v + 1 < Height; ++v) P::store(data + v * P::kWidth, part[v]);
    P::store(data + (Height - 1) * P::kWidth, part[Height - 1], tail...);
  }

  PROXLQ_KERNEL_INLINE void add(const Column& other, Scalar factor) {
    PROXLQ_UNROLL
    for (int v = 0; v < Height; ++v) part[v] = P::fma(other.part[v], P::splat(factor), part[v]);
  }

  PROXLQ_KERNEL_INLINE Column times(Scalar factor) const {
    Column column;
    PROXLQ_UNROLL
    for (int v = 0; v < Height; ++v) column.part[v] = part[v] * factor;
    return column;
  }

  /// This plus M x, for `cols` columns of M that are `stride` apart. With TwoSums they take turns.
  template <bool TwoSums>
  PROXLQ_KERNEL_INLINE Column plus_product(const Scalar* M, Index stride, Mask tail, const Scalar* x,
                                           Index cols) const {
    Column sum = *this;
    const Scalar* end = x + cols;
    if constexpr (TwoSums) {
      Column other = {};
      if (cols % 2 != 0) {
        other.add(load(M, tail), *x++);
        M += stride;
      }
      for (; x != end; x += 2, M += 2 * stride) {
        sum.add(load(M, tail), x[0]);
        other.add(load(M + stride, tail), x[1]);
      }
      PROXLQ_UNROLL
      for (int v = 0; v < Height; ++v) sum.part[v] += other.part[v];
    } else {
      for (; x != end; ++x, M += stride) sum.add(load(M, tail), *x);
    }
    return sum;
  }

  /// `probe` stays zero for as long as all that it sees is finite.
  PROXLQ_KERNEL_INLINE void show(Vec& probe) const {
    Vec sum = part[0];
    PROXLQ_UNROLL
    for (int v = 1; v < Height; ++v) sum += part[v];
    probe = P::fma(sum, Vec{}, probe);
  }
};
