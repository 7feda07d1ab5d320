// The factorization of a short stage; see elimination.hpp. x and y take X blocks, and w takes W, so every distance in
// its scratch is a constant. With G = [A B]', that holds two matrices of the rows (x, u, multiplier),
//
//   left = [ G V   L ]     right = [ G   -L Dw ],
//
// and each tile of the stage's matrix is its start plus left right', over the columns that are known so far.

template <class Scalar, int X, int W>
struct ShortFactor {
  using P = PackOf<Scalar, Quad<Scalar>>;
  using Vec = typename P::Vec;
  using Mask = typename P::Mask;
  using Block = Vec[kBlock];
  static constexpr int kTop = X * kBlock;
  static constexpr int kRows = (X + W) * kBlock;
  static constexpr int kWeighted =
      X + smaller<int>(W, kShortControls / kBlock);        ///< The blocks of rows that G may fill.
  static constexpr int kRight = kRows * (kRows + kBlock);  ///< From `left` to `right`.

  template <int Height, int Width = kBlock>
  struct Tile {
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

    /// Adds `depth` columns of the scratch from row Row, times those of `right` from row Column.
    template <int Row, int Column>
    PROXLQ_KERNEL_INLINE void gather(const Scalar* left, Index depth) {
      const Scalar* const end = left + depth * kRows;
      if ((depth & 1) != 0) add_outer(left + Row, left + kRight + Column), left += kRows;
      Tile other;
      for (; left != end; left += 2 * kRows) {
        keep_as_base(left);
        add_outer(left + Row, left + kRight + Column);
        (Height == 1 ? other : *this).add_outer(left + kRows + Row, left + kRows + kRight + Column);
      }
      PROXLQ_UNROLL
      for (int c = 0; c < Width && Height == 1; ++c) sum[c][0] += other.sum[c][0];
    }

    /// Columns beyond `cols` stay zero. The last block is masked if it is the last of its matrix.
    template <bool IsLast, int Least>
    PROXLQ_KERNEL_INLINE void load(const Scalar* corner, Index stride, const Mask& tail, Index cols) {
      PROXLQ_UNROLL
      for (int c = 0; c < Width; ++c) {
        if (c >= Least && c >= cols) PROXLQ_LEAVE_UNROLLED;
        keep_as_base(corner);
        PROXLQ_UNROLL
        for (int v = 0; v < Height; ++v)
          sum[c][v] = IsLast && v + 1 == Height ? P::load(corner + v * kBlock, tail) : P::load(corner + v * kBlock);
        corner += stride;
      }
    }

    PROXLQ_KERNEL_INLINE void shift_diagonal(Vec shifts) {
      PROXLQ_UNROLL
      for (int c = 0; c < kBlock; ++c) sum[c][0] += P::only(shifts, c);
    }
  };

  /// The rows of G from the `cols` columns of M, and then zeros.
  PROXLQ_KERNEL_INLINE static void pack(Scalar* G, int blocks, const Scalar* M, Index rows, Index cols) {
    using Column = ShortColumn<Scalar, X>;
    const Mask tail = Column::mask(rows);
    for (const Scalar* const end = G + blocks * kBlock; G != end; G += kBlock, cols -= kBlock) {
      Column column[kBlock] = {};
      PROXLQ_UNROLL
      for (int c = 0; c < kBlock; ++c) {
        if (c >= cols) PROXLQ_LEAVE_UNROLLED;
        keep_as_base(M);
        column[c] = Column::load(M, tail);
        M += rows;
      }
      PROXLQ_UNROLL
      for (int b = 0; b < X; ++b) {
        Block block{column[0].part[b], column[1].part[b], column[2].part[b], column[3].part[b]};
        P::transpose(block);
        PROXLQ_UNROLL
        for (int i = 0; i < kBlock; ++i) P::store(G + (b * kBlock + i) * kRows, block[i]);
      }
    }
  }

  /// left = G V, a few whole columns at a time. V is symmetric, so its rows serve as its columns.
  PROXLQ_KERNEL_INLINE static void weigh(Scalar* left, const Scalar* V, Index stride, Index size) {
    constexpr int kWidth = smaller(12 / kWeighted, 4);
    const Scalar* const G = left + kRight;
    for (const Scalar* const last = V + size; V < last; V += kWidth, left += kWidth * kRows) {
      Tile<kWeighted, kWidth> tile;
      const Scalar* column = G;
      const Scalar* row = V;
      if ((size & 1) != 0) tile.add_outer(column, row), column += kRows, row += stride;
      for (const Scalar* const end = G + size * kRows; column != end; column += 2 * kRows, row += 2 * stride) {
        keep_as_base(column), keep_as_base(row);
        tile.add_outer(column, row), tile.add_outer(column + kRows, row + stride);
      }
      PROXLQ_UNROLL
      for (int i = 0; i < kWidth * (X + W); ++i)
        P::store(left + i * kBlock, i % (X + W) < kWeighted ? tile.sum[i / (X + W)][i % (X + W) % kWeighted] : Vec{});
    }
  }

  /// Where the columns of w start from: [S C'] and the triangle of [R D'; D -mu].
  struct Start {
    const Scalar *upper, *lower;
    Index upper_stride, lower_stride;
  };

  /// Takes the pivots of block B from the first vector of the tile, and leaves z = L Dw in the tile.
  template <int B, class AnyTile>
  PROXLQ_KERNEL_INLINE static bool factor_diagonal(AnyTile& tile, const Elimination<Scalar>& stage,
                                                   const Factoring<Scalar>& task, Scalar* own) {
    const Index positive = stage.layout.nu - B * kBlock;
    const Index count = positive + stage.layout.nc;
    const Vec sign = P::join(P::splat(1), P::splat(-1), positive);
    const Vec tolerance = P::join(P::splat(task.tolerance[0]), P::splat(task.tolerance[1]), positive);
    const Scalar* const diagonal = own + kTop + B * kBlock;
    Vec terms{};
    PROXLQ_UNROLL
    for (int j = -B * kBlock; j < 0; ++j)
      terms += P::abs(P::load(diagonal + j * kRows) * P::load(diagonal + kRight + j * kRows));
    Vec inverses{};
    PROXLQ_UNROLL
    for (int c = 0; c < kBlock; ++c) {
      if (B + 1 == W && c > 0 && c >= count) PROXLQ_LEAVE_UNROLLED;
      const Vec size = tile.sum[c][0] * sign;
      if (!P::is_greater(size, P::fma(tolerance, size + terms, P::splat(kSmallest<Scalar>)), c)) return false;
      const Vec inverse = P::inverse(P::lane(tile.sum[c][0], c));
      inverses += P::only(inverse, c);
      const Vec below = tile.sum[c][0] = P::join(Vec{}, tile.sum[c][0], c + 1);
      const Vec unit = below * inverse;
      terms += P::abs(unit * below);
      PROXLQ_UNROLL
      for (int later = c + 1; later < kBlock; ++later) {
        const Vec factor = P::lane(unit, later);
        PROXLQ_UNROLL
        for (int v = 0; v < W - B; ++v) tile.sum[later][v] = P::fnma(tile.sum[c][v], factor, tile.sum[later][v]);
      }
    }
    P::store(stage.inverse_diagonal + B * kBlock, inverses);
    return true;
  }

  /// From z = L Dw, in the rows from Row on of block B of w's columns.
  template <int Row, int B, int Height>
  PROXLQ_KERNEL_INLINE static void store_gains(const Tile<Height>& tile, const Elimination<Scalar>& stage,
                                               Scalar* own) {
    const Index stride = stage.layout.stride;
    Scalar* column = stage.columns + B * kBlock * stride;
    const Scalar* const inverse = stage.inverse_diagonal + B * kBlock;
    PROXLQ_UNROLL
    for (int c = 0; c < kBlock; ++c, column += stride) {
      keep_as_base(column);
      const Vec scale = P::splat(inverse[c]);
      PROXLQ_UNROLL
      for (int v = 0; v < Height; ++v) {
        const Vec unit = tile.sum[c][v] * scale;
        P::store(own + kRight + c * kRows + Row + v * kBlock, -tile.sum[c][v]);
        P::store(own + c * kRows + Row + v * kBlock, unit), P::store(column + Row + v * kBlock, unit);
      }
    }
  }

  /// The tallest tile that begins at block `first` of x.
  static constexpr int height_from(int first) { return X - first == 4 ? 2 : X - first; }

  template <int B, int First = 0>
  PROXLQ_KERNEL_INLINE static void solve_gains(const Elimination<Scalar>& stage, const Start& start, Scalar* own) {
    constexpr int kHeight = height_from(First);
    const EliminationLayout& at = stage.layout;
    Tile<kHeight> tile;
    tile.template load<First + kHeight == X, B + 1 < W ? kBlock : 1>(
        start.upper + B * kBlock * start.upper_stride + First * kBlock, start.upper_stride,
        ShortColumn<Scalar, X>::mask(at.nx), at.nu + at.nc - B * kBlock);
    tile.template gather<First * kBlock, kTop + B * kBlock>(stage.scratch, at.ny + B * kBlock);
    PROXLQ_UNROLL
    for (int c = 1; c < kBlock; ++c) {
      PROXLQ_UNROLL
      for (int j = 0; j < c; ++j) {
        const Vec unit = P::splat(own[j * kRows + kTop + B * kBlock + c]);
        PROXLQ_UNROLL
        for (int v = 0; v < kHeight; ++v) P::template accumulate<true>(tile.sum[c][v], tile.sum[j][v], unit);
      }
    }
    store_gains<First * kBlock, B>(tile, stage, own);
    if constexpr (First + kHeight < X) solve_gains<B, First + kHeight>(stage, start, own);
  }

  template <int B = 0>
  PROXLQ_KERNEL_INLINE static bool factor_gains(const Elimination<Scalar>& stage, const Factoring<Scalar>& task,
                                                const Start& start) {
    const EliminationLayout& at = stage.layout;
    const Index size = at.nu + at.nc;
    Scalar* const own = stage.scratch + (at.ny + B * kBlock) * kRows;
    Tile<W - B> tile;
    tile.template load<true, B + 1 < W ? kBlock : 1>(start.lower + B * kBlock * (start.lower_stride + 1),
                                                     start.lower_stride, ShortColumn<Scalar, W>::mask(size),
                                                     size - B * kBlock);
    if (task.shifts != nullptr && at.nc == 0) tile.shift_diagonal(load_block<P>(task.shifts + at.nx, size, B));
    tile.template gather<kTop + B * kBlock, kTop + B * kBlock>(stage.scratch, at.ny + B * kBlock);
    if (!factor_diagonal<B>(tile, stage, task, own)) return false;
    store_gains<kTop + B * kBlock, B>(tile, stage, own);
    solve_gains<B>(stage, start, own);
    if constexpr (B + 1 < W) return factor_gains<B + 1>(stage, task, start);
    return true;
  }

  /// Block B of P's columns from block First down, and its mirror image.
  template <int B = 0, int First = B>
  PROXLQ_KERNEL_INLINE static void find_cost(const Elimination<Scalar>& stage, const Factoring<Scalar>& task) {
    constexpr int kHeight = height_from(First);
    const EliminationLayout& at = stage.layout;
    Tile<kHeight> tile;
    tile.template load<First + kHeight == X, B + 1 < X ? kBlock : 1>(
        task.Q + B * kBlock * at.nx + First * kBlock, at.nx, ShortColumn<Scalar, X>::mask(at.nx), at.nx - B * kBlock);
    if (First == B && task.shifts != nullptr) tile.shift_diagonal(load_block<P>(task.shifts, at.nx, B));
    tile.template gather<First * kBlock, B * kBlock>(stage.scratch, at.ny + at.nu + at.nc);
    const Index stride = at.P_stride;
    Scalar* own[kBlock];
    PROXLQ_UNROLL
    for (int c = 0; c < kBlock; ++c)
      own[c] = c == 0 ? task.P + B * kBlock * stride : own[c - 1] + stride, keep_as_base(own[c]);
    Scalar* mirrored = task.P + First * kBlock * stride + B * kBlock;
    PROXLQ_UNROLL
    for (int v = 0; v < kHeight; ++v) {
      Block upper{tile.sum[0][v], tile.sum[1][v], tile.sum[2][v], tile.sum[3][v]};
      P::transpose(upper);
      PROXLQ_UNROLL
      for (int c = 0; c < kBlock; ++c, mirrored += stride) {
        keep_as_base(mirrored);
        if (First + v > B) P::store(own[c] + (First + v) * kBlock, tile.sum[c][v]);
        P::store(mirrored, First + v > B ? upper[c] : P::join(upper[c], tile.sum[c][v], c));
      }
    }
    if constexpr (First + kHeight < X) {
      find_cost<B, First + kHeight>(stage, task);
    } else if constexpr (B + 1 < X) {
      find_cost<B + 1>(stage, task);
    }
  }

  /// Zero if the square M is finite, and else NaN in some lane. Its last vector may overlap the one before.
  PROXLQ_KERNEL_INLINE static Vec probe(const Scalar* M, Index size) {
    if (size < 2) return size > 0 ? P::splat(M[0] * 0) : Vec{};
    const Scalar* const last = M + size * size - kBlock;
    Vec sum[4] = {P::load(last) * Scalar(0)};
    for (; M < last - 3 * kBlock; M += 4 * kBlock) {
      PROXLQ_UNROLL
      for (int v = 0; v < 4; ++v) sum[v] = P::fma(P::load(M + v * kBlock), Vec{}, sum[v]);
    }
    for (; M < last; M += kBlock) keep_as_base(M), sum[0] = P::fma(P::load(M), Vec{}, sum[0]);
    return (sum[0] + sum[1]) + (sum[2] + sum[3]);
  }

  PROXLQ_KERNEL static bool factor(const Elimination<Scalar>& stage, Factoring<Scalar>& task) {
    const EliminationLayout& at = stage.layout;
    Start start{task.S, task.R, at.nx, at.nu};
    if (PROXLQ_RARELY(at.nc > 0)) {
      assemble_gains(stage, task);
      start = {stage.columns, stage.columns + kTop, at.stride, at.stride};
    }
    Scalar* const G = stage.scratch + kRight;
    pack(G, X, stage.A, at.ny, at.nx);
    pack(G + kTop, W, stage.B, at.ny, at.nu);
    weigh(stage.scratch, stage.V, at.V_stride, at.ny);
    if (!factor_gains(stage, task, start)) return false;
    find_cost(stage, task);
    return !P::any_nan(probe(task.Q, at.nx) + probe(task.R, at.nu));
  }
};
