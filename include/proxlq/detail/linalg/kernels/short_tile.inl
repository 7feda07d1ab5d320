// The scratch of a short stage, and a tile on it. With G = [A B]', it holds two matrices of the rows (x, u,
// multiplier),
//
//   left = [ G V   L ]     right = [ G   -L Dw ],
//
// and each tile of the stage's matrix is its start plus left right', over the columns that are known so far. Both have
// room for as many Rows and columns, so every distance is a constant.

template <class Scalar, Index Rows, int Height, int Width = kBlock>
struct ShortTile {
  using P = PackOf<Scalar, Quad<Scalar>>;
  using Vec = typename P::Vec;
  static constexpr Index kStep = Rows * sizeof(Scalar);

  Vec sum[Width][Height] = {};

  /// The longer side goes through one register.
  PROXLQ_KERNEL_INLINE void add_outer(const Scalar* left, const Scalar* right) {
    constexpr bool kTall = Height > Width;
    Vec held[kTall ? Width : Height];
    PROXLQ_UNROLL
    for (int i = 0; i < (kTall ? Width : Height); ++i)
      held[i] = kTall ? P::splat(right[i]) : P::load(left + i * kBlock);
    PROXLQ_UNROLL
    for (int j = 0; j < (kTall ? Height : Width); ++j) {
      const Vec passing = kTall ? P::load(left + j * kBlock) : P::splat(right[j]);
      PROXLQ_UNROLL
      for (int i = 0; i < (kTall ? Width : Height); ++i)
        P::template accumulate<false>(kTall ? sum[i][j] : sum[j][i], held[i], passing);
    }
  }

  /// Adds `depth` columns of the scratch, at least one, times as many of a matrix whose stride is `step` bytes.
  PROXLQ_KERNEL_INLINE void gather(const Scalar* left, const Scalar* right, Index depth, Index step = kStep) {
    const Scalar* const end = hidden(left + depth * Rows);
    if ((depth & 1) != 0) add_outer(left, right), left += Rows, right = moved(right, step);
    ShortTile other;
    for (; left != end; left += 2 * Rows, right = moved(right, 2 * step)) {
      keep_as_base(left), keep_as_base(right);
      add_outer(left, right);
      (Height == 1 ? other : *this).add_outer(left + Rows, moved(right, step));
    }
    PROXLQ_UNROLL
    for (int c = 0; c < Width && Height == 1; ++c) sum[c][0] += other.sum[c][0];
  }

  /// From a matrix of which `rows` and `cols` are left, and whose stride is in bytes. What lies beyond stays zero.
  PROXLQ_KERNEL_INLINE void load(const Scalar* corner, Index stride, Index rows, Index cols) {
    const auto tail = P::first(rows - (Height - 1) * kBlock);
    PROXLQ_UNROLL
    for (int c = 0; c < Width; ++c) {
      if (c > 0 && PROXLQ_RARELY(c >= cols)) PROXLQ_LEAVE_UNROLLED;
      keep_as_base(corner);
      PROXLQ_UNROLL
      for (int v = 0; v + 1 < Height; ++v) sum[c][v] = P::load(corner + v * kBlock);
      sum[c][Height - 1] = P::load(corner + (Height - 1) * kBlock, tail);
      corner = moved(corner, stride);
    }
  }

  /// Adds the first `count` of these to the diagonal of the first block.
  PROXLQ_KERNEL_INLINE void shift_diagonal(const Scalar* shifts, Index count) {
    const Vec all = P::load(shifts, P::first(count));
    PROXLQ_UNROLL
    for (int c = 0; c < kBlock; ++c) sum[c][0] += P::only(all, c);
  }
};

template <class Scalar, Index Rows>
struct ShortWork {
  static constexpr Index kRight = Rows * Rows;  ///< From `left` to `right`.

  const Elimination<Scalar>& stage;
  const Factoring<Scalar>& task;
  const Index top;
  const bool fetches;
  Scalar* const left = stage.scratch;
  const Index nx = stage.layout.nx, nu = stage.layout.nu, ny = stage.layout.ny, gains = nu + stage.layout.nc;

  /// Each tile begins with this.
  PROXLQ_KERNEL_INLINE void fetch() const {
    if (!fetches) return;
    constexpr std::size_t kBurst = 12 * kCacheLine;
    const std::uintptr_t ahead = task.lookahead->address();
    Lookahead::fetch<kBurst>(ahead);
    task.lookahead->reach(ahead + kBurst);
  }
};
