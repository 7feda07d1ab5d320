// A tile of sums, Height vectors by one block of columns, held in registers. Every product, factor and solve on
// matrices is made of such tiles.

/// What a triangular solve does to a tile's columns s:  z_c = s_c - sum_{k<c} unit(c, k) z_k,  and then scale_c z_c.
template <class Scalar>
struct BlockSolve {
  Scalar below[kBlock * (kBlock - 1) / 2];
  Scalar scale[kBlock];
  Scalar root[kBlock];  ///< Of the scale's magnitude.

  PROXLQ_KERNEL_INLINE Scalar& unit(int c, int k) { return below[c * (c - 1) / 2 + k]; }
  PROXLQ_KERNEL_INLINE Scalar unit(int c, int k) const { return below[c * (c - 1) / 2 + k]; }
};

template <class Scalar, int Height>
struct Sums {
  using P = Pack<Scalar>;
  using Vec = typename P::Vec;

  Vec sum[kBlock][Height] = {};

  /// From `count` columns of `rows` numbers, `stride` bytes apart, of which the last stands in for any beyond it.
  /// This and the next return the corner of the next block of columns, if there is one.
  PROXLQ_KERNEL_INLINE const Scalar* load(const Scalar* corner, Index stride, Index count, Index rows) {
    const auto tail = P::first(rows - (Height - 1) * P::kWidth);
    PROXLQ_UNROLL
    for (int c = 0; c < kBlock; ++c) {
      PROXLQ_UNROLL
      for (int v = 0; v + 1 < Height; ++v) sum[c][v] = P::load(corner + v * P::kWidth);
      sum[c][Height - 1] = P::load(corner + (Height - 1) * P::kWidth, tail);
      corner = hidden(c + 1 < count ? moved(corner, stride) : corner);
    }
    return corner;
  }

  PROXLQ_KERNEL_INLINE Scalar* store(Scalar* corner, Index stride, Index count) const {
    PROXLQ_UNROLL
    for (int c = 0; c < kBlock; ++c) {
      if (c > 0 && PROXLQ_RARELY(c >= count)) PROXLQ_LEAVE_UNROLLED;
      PROXLQ_UNROLL
      for (int v = 0; v < Height; ++v) P::store(corner + v * P::kWidth, sum[c][v]);
      corner = hidden(moved(corner, stride));
    }
    return corner;
  }

  /// Adds a column of the left factor times the first `Width` entries of a row of the right one.
  template <bool Negative, int Width = kBlock>
  PROXLQ_KERNEL_INLINE void add_outer(const Scalar* const (&left)[Height], const Scalar* const (&right)[kBlock]) {
    Vec a[Height];
    PROXLQ_UNROLL
    for (int v = 0; v < Height; ++v) a[v] = P::load(left[v]);
    PROXLQ_UNROLL
    for (int c = 0; c < Width; ++c) {
      const Vec b = P::splat(*right[c]);
      PROXLQ_UNROLL
      for (int v = 0; v < Height; ++v) P::template accumulate<Negative>(sum[c][v], a[v], b);
    }
  }

  /// A tile of one vector has too few sums to hide the latency of an addition, so its steps take turns on two sets.
  static constexpr bool kTakesTurns = Height == 1 && kStepsAtOnce > 1;

  PROXLQ_KERNEL_INLINE void merge(const Sums& other) {
    PROXLQ_UNROLL
    for (int c = 0; c < kBlock; ++c) {
      if constexpr (kTakesTurns) sum[c][0] += other.sum[c][0];
    }
  }

  PROXLQ_KERNEL_INLINE void clear() {
    PROXLQ_UNROLL
    for (int i = 0; i < kBlock * Height; ++i) sum[i / Height][i % Height] = Vec{};
  }

  PROXLQ_KERNEL_INLINE void negate() {
    PROXLQ_UNROLL
    for (int i = 0; i < kBlock * Height; ++i) sum[i / Height][i % Height] = -sum[i / Height][i % Height];
  }

  PROXLQ_KERNEL_INLINE void scale(const Scalar* factor) {
    PROXLQ_UNROLL
    for (int i = 0; i < kBlock * Height; ++i) sum[i / Height][i % Height] *= factor[i / Height];
  }

  /// Leaves z.
  PROXLQ_KERNEL_INLINE void solve(const BlockSolve<Scalar>& block) {
    PROXLQ_UNROLL
    for (int c = 1; c < kBlock; ++c) {
      PROXLQ_UNROLL
      for (int k = 0; k < c; ++k) {
        const Vec unit = P::splat(block.unit(c, k));
        PROXLQ_UNROLL
        for (int v = 0; v < Height; ++v) P::template accumulate<true>(sum[c][v], sum[k][v], unit);
      }
    }
  }
};

/// Fetches what so many steps of a product may, and moves on.
template <int Steps>
PROXLQ_KERNEL_INLINE void fetch_on(std::uintptr_t& ahead) {
  Lookahead::fetch<Steps * kFetchedPerStep>(ahead);
  ahead += Steps * kFetchedPerStep;
  keep_as_base(ahead);
}

/// How many of `left` units the next tile takes, of up to `tallest`. Tall tiles are quickest, and the shortest slow.
PROXLQ_KERNEL_INLINE Index next_height(Index left, Index tallest) {
  return left == tallest + 1 && tallest > 2 ? tallest - 1 : smaller(left, tallest);
}

/// What the pivots of a diagonal block must be: pivot * sign > tolerance * (its magnitude + the terms taken off it).
template <class Scalar>
struct PivotTest {
  Index positive;  ///< Those from here on are negative.
  const Scalar* tolerance;
  Scalar terms[kBlock];
};

/// Factors the lower triangle at H as unit D unit', with the inverse of D in `scale`. No pivot waits for a root.
/// Without a `test`, the pivots need only be positive.
template <bool WithRoots = true, class Scalar, class... Test>
PROXLQ_KERNEL_INLINE bool factor_block(const Scalar* H, Index stride, Index count, BlockSolve<Scalar>& out,
                                       const Test&... test) {
  Scalar scaled[kBlock][kBlock];  // unit D
  Scalar unit[kBlock][kBlock];
  Scalar inverse[kBlock];
  if (PROXLQ_RARELY(count < kBlock)) out = {};
  PROXLQ_UNROLL
  for (int i = 0; i < kBlock; ++i) {
    if (i > 0 && PROXLQ_RARELY(i >= count)) PROXLQ_LEAVE_UNROLLED;
    Scalar pivot = H[i + i * stride];
    [[maybe_unused]] Scalar terms = 0;
    PROXLQ_UNROLL
    for (int j = 0; j < i; ++j) {
      Scalar entry = H[i + j * stride];
      PROXLQ_UNROLL
      for (int k = 0; k < j; ++k) entry -= scaled[i][k] * unit[j][k];
      scaled[i][j] = entry;
      out.unit(i, j) = unit[i][j] = entry * inverse[j];
      pivot -= entry * unit[i][j];
      terms += std::abs(entry * unit[i][j]);
    }
    const bool negative = (... || (i >= test.positive));
    const Scalar size = negative ? -pivot : pivot;
    if (!(size > (kSmallest<Scalar> + ... + (test.tolerance[negative] * (size + terms + test.terms[i]))))) return false;
    out.scale[i] = inverse[i] = 1 / pivot;
    if constexpr (WithRoots) out.root[i] = Pack<Scalar>::sqrt(size) * (negative ? -inverse[i] : inverse[i]);
  }
  return true;
}

/// The zeros above the diagonal that a product with a triangular root may read.
template <class Scalar>
PROXLQ_KERNEL_INLINE void clear_above_diagonal(Scalar* corner, Index stride, Index count) {
  PROXLQ_UNROLL
  for (int j = 1; j < kBlock; ++j) {
    PROXLQ_UNROLL
    for (int i = 0; i < j; ++i) {
      if (j < count) corner[i + j * stride] = 0;
    }
  }
}
