// The inverse of a matrix whose diagonal can serve as its pivots, by Gauss-Jordan elimination on blocks. For each
// diagonal block D, with C the rest of its columns and R of its rows,
//
//   D <- -D^-1,    C <- C D^-1,    R <- D^-1 R,    and all else loses C D^-1 R.
//
// That leaves -M^-1.

/// D <- -D^-1, where entry (i, j) is D[j][i]. Each pivot must be near the diagonal entry that it came from: neither has
/// it then cancelled, nor has a small one made it grow. That test does not depend on the units of rows or columns.
template <class Scalar>
PROXLQ_KERNEL_INLINE bool invert_block(Scalar (&D)[kBlock][kBlock], const Scalar* original, Index step, Index count) {
  constexpr Scalar kLeast = epsilon_power<Scalar>(1);
  constexpr Scalar kMost = 8;
  PROXLQ_UNROLL
  for (int k = 0; k < kBlock; ++k) {
    if (k > 0 && k >= count) PROXLQ_LEAVE_UNROLLED;
    const Scalar size = std::abs(original[k * step]);
    if (!(std::abs(D[k][k]) > kLeast * size + kSmallest<Scalar> && std::abs(D[k][k]) < kMost * size)) return false;
    const Scalar inverse = 1 / D[k][k];
    D[k][k] = -1;
    PROXLQ_UNROLL
    for (int i = 0; i < kBlock; ++i) D[k][i] *= inverse;
    PROXLQ_UNROLL
    for (int j = 0; j < kBlock; ++j) {
      if (j == k) continue;
      const Scalar factor = std::exchange(D[j][k], Scalar(0));
      PROXLQ_UNROLL
      for (int i = 0; i < kBlock; ++i) D[j][i] -= D[k][i] * factor;
    }
  }
  return true;
}

/// One step, on a strip of rows. It holds its part of the pivot's columns in registers, and passes every other column.
template <class Scalar, int Height>
struct InversionStrip {
  using P = Pack<Scalar>;
  using Vec = typename P::Vec;

  PROXLQ_KERNEL static void run(const View<Scalar>& M, Index row, Index pivot, const Scalar (&negated)[kBlock][kBlock],
                                const Scalar* pivot_rows) {
    const Index stride = M.stride;
    Scalar* const own = &M(row, pivot);
    Sums<Scalar, Height> C;
    PROXLQ_UNROLL
    for (int k = 0; k < kBlock; ++k) {
      const Scalar* column[Height];
      PROXLQ_UNROLL
      for (int v = 0; v < Height; ++v) column[v] = own + k * stride + v * P::kWidth;
      C.template add_outer<true>(column, {&negated[0][k], &negated[1][k], &negated[2][k], &negated[3][k]});
    }
    C.store(own, stride * Index{sizeof(Scalar)}, kBlock);
    pass(C, &M(row, 0), stride, pivot_rows, pivot);
    pass(C, own + kBlock * stride, stride, pivot_rows + (pivot + kBlock) * kBlock, M.cols - pivot - kBlock);
  }

  PROXLQ_KERNEL_INLINE static void pass(const Sums<Scalar, Height>& C, Scalar* column, Index stride, const Scalar* R,
                                        Index count) {
    for (; count > 0; --count, column += stride, R += kBlock) {
      Vec sum[Height];
      PROXLQ_UNROLL
      for (int v = 0; v < Height; ++v) sum[v] = P::load(column + v * P::kWidth);
      PROXLQ_UNROLL
      for (int k = 0; k < kBlock; ++k) {
        const Vec factor = P::splat(R[k]);
        PROXLQ_UNROLL
        for (int v = 0; v < Height; ++v) P::template accumulate<true>(sum[v], C.sum[k][v], factor);
      }
      PROXLQ_UNROLL
      for (int v = 0; v < Height; ++v) P::store(column + v * P::kWidth, sum[v]);
    }
  }
};

template <class Scalar>
PROXLQ_KERNEL bool invert_transposed(const View<Scalar>& out, const View<const Scalar>& in, Scalar* scratch) {
  const Index size = in.rows;
  const Index vectors = Pack<Scalar>::vectors(whole_blocks(size));
  const View<Scalar> M{out.data, vectors * Pack<Scalar>::kWidth, size, out.stride};
  transpose(M, in);
  if (size % kBlock != 0) copy<Scalar>(M.segment(size, whole_blocks(size) - size), {});
  for (Index pivot = 0; pivot < size; pivot += kBlock) {
    // The pivot's rows move to the scratch. With zeros and -I in their place, the step treats all rows alike.
    Scalar* rows = &M(pivot, 0);
    for (Index j = 0; j < whole_blocks(size); ++j, rows += M.stride) {
      std::memcpy(scratch + j * kBlock, rows, kBlock * sizeof(Scalar));
      std::memset(rows, 0, kBlock * sizeof(Scalar));
    }
    Scalar D[kBlock][kBlock];
    std::memcpy(D, scratch + pivot * kBlock, sizeof D);
    if (!invert_block(D, &in(pivot, pivot), in.stride + 1, size - pivot)) return false;
    for (Index k = pivot; k < pivot + kBlock; ++k) M(k, k) = -1;
    for (Index begin = 0, height = 0; begin < vectors; begin += height) {
      height = next_height(vectors - begin, kTileVectors);
      run_at_height<InversionStrip, Scalar, kTileVectors>(height, M, begin * Pack<Scalar>::kWidth, pivot, D, scratch);
    }
  }
  return true;
}
