// The three kinds of strip that the factorization of a stage is made of; see stage_factor.inl.

/// A stage, and its scratch: bands of the rows (x, u, multiplier), whose columns hold one factor after the other.
///
///   | left | [Lx; Lw] |Dw|^(1/2) | the root of P | G |        with left right' = G V G', where right is left or G
template <class Scalar>
struct StageWork {
  const Elimination<Scalar>& stage;
  Factoring<Scalar>& task;
  Lookahead& lookahead;
  Banded<Scalar> bands;

  /// Where those columns begin and end, in bytes.
  Index left_end, controls, multipliers, gains_end, root, G, right;

  Index weighted_bands;  ///< Those that hold a row of G.
  Index nx, nu, gains, top;
  Index Q_stride, P_stride, L_stride;  ///< In bytes.
  BlockSolve<Scalar>* solves;          ///< For each block of columns from `controls` on.

  PROXLQ_KERNEL_INLINE BlockSolve<Scalar>& solve_at(Index column) const {
    return solves[static_cast<std::size_t>(column - controls) / (kBlock * kColumnBytes<Scalar>)];
  }
};

/// left = G V, or G Z where V = Z Z'.
template <class Scalar, int Bands>
struct WeighStrip {
  using Tile = BandTile<Scalar, Bands>;

  PROXLQ_KERNEL static void run(const StageWork<Scalar>& work, Index band) {
    const Index stride = work.stage.layout.V_stride;
    const bool is_lower = work.task.form == CurvatureForm::lower_root;
    const Scalar* V = work.stage.V;
    for (Index out = 0; out < work.left_end;
         out += kBlock * Tile::kStep, V += kBlock * stride + (is_lower ? kBlock : 0)) {
      const StageWork<Scalar>& at = *hidden(&work);
      Tile tile(moved(at.bands.data, band * at.bands.stride), at.bands.stride);
      const Scalar* right[kBlock];
      PROXLQ_UNROLL
      for (int c = 0; c < kBlock; ++c) right[c] = hidden(c == 0 ? V : right[c - 1] + stride);
      Index column = is_lower ? out : at.G;
      const Index end = at.G + at.left_end;
      Index row = 0;
      if (is_lower && column + kBlock * Tile::kStep <= end) {
        add_step<1>(tile, tile, column, right, row, 0), add_step<2>(tile, tile, column, right, row, 1);
        add_step<3>(tile, tile, column, right, row, 2), add_step<4>(tile, tile, column, right, row, 3);
        column += kBlock * Tile::kStep, row += kBlock;
      }
      std::uintptr_t ahead = at.lookahead.address();
      typename Tile::Base other;
      for (; column <= end - kStepsAtOnce * Tile::kStep; column += kStepsAtOnce * Tile::kStep, row += kStepsAtOnce) {
        keep_as_base(column), keep_as_base(row);
        Tile::fetch_on(ahead);
        PROXLQ_UNROLL
        for (int k = 0; k < kStepsAtOnce; ++k)
          add_step<kBlock>(tile, Tile::kTakesTurns && k % 2 != 0 ? other : tile, column, right, row, k);
      }
      at.lookahead.reach(ahead);
      for (; kStepsAtOnce > 1 && column < end; column += Tile::kStep, ++row) {
        keep_as_base(column), keep_as_base(row);
        add_step<kBlock>(tile, tile, column, right, row, 0);
      }
      tile.merge(other);
      tile.store_bands(out);
    }
  }

  template <int Width>
  PROXLQ_KERNEL_INLINE static void add_step(const Tile& tile, typename Tile::Base& sums, Index column,
                                            const Scalar* const (&right)[kBlock], Index row, int later) {
    const Index k = row + later;
    tile.template add_step<false, Width>(sums, column, later, {right[0] + k, right[1] + k, right[2] + k, right[3] + k});
  }
};

/// tile += G V G' - [Lx; Lw] Dw [Lx; Lw]', over the columns of `left` before `left_end`, and those of L before `end`.
template <class Scalar, class Tile>
PROXLQ_KERNEL_INLINE void gather(Tile& tile, const StageWork<Scalar>& work, const Scalar* rows, Index left_end,
                                 Index end) {
  const Scalar* const right = hidden(moved(rows, work.right));
  Index column = 0;
  std::uintptr_t ahead = work.lookahead.address();
  tile.template add_blocks<false>(right, column, left_end & -(kStepsAtOnce * Tile::kStep), ahead);
  work.lookahead.reach(ahead);
  if constexpr (kStepsAtOnce > 1) tile.template add_each<false>(right, column, left_end);
  column = work.controls;
  tile.template add_each<true>(rows, column, smaller(end, work.multipliers));
  tile.template add_each<false>(rows, column, end);
}

/// The diagonal block of w's columns from `col` on, which lies at `column` of the block of `rows`.
template <class Scalar>
PROXLQ_KERNEL bool factor_gains(const StageWork<Scalar>& work, const Scalar* rows, Index column, Index col) {
  PivotTest<Scalar> test{work.nu - col, work.task.tolerance, {}};
  for (const Scalar* known = moved(rows, work.controls); known != moved(rows, column); known += kBand<Scalar>) {
    for (int i = 0; i < kBlock; ++i) test.terms[i] += known[i] * known[i];
  }
  BlockSolve<Scalar>& block = work.solve_at(column);
  if (!factor_block(moved(rows, column), kBand<Scalar>, work.gains - col, block, test)) return false;
  std::copy_n(block.scale, kBlock, work.stage.inverse_diagonal + col);
  return true;
}

/// [Lx; Lw], in the columns from `col` to `end`.
template <class Scalar, int Bands>
struct GainStrip {
  using Tile = BandTile<Scalar, Bands>;

  PROXLQ_KERNEL static bool run(const StageWork<Scalar>& work, Index band, Index col, Index end) {
    do {
      const StageWork<Scalar>& at = *hidden(&work);
      keep_as_base(col), keep_as_base(band);
      Tile tile(moved(at.bands.data, band * at.bands.stride), at.bands.stride);
      const Scalar* const rows = hidden(at.bands.row(at.top + col));
      Scalar* const corner = moved(at.stage.columns + band * Tile::kRows, col * at.L_stride);
      const Index column = at.controls + col * Tile::kStep;
      tile.load_columns(corner, at.L_stride);
      gather(tile, at, rows, col < at.nu && band < at.weighted_bands ? at.left_end : 0, column);
      if (static_cast<std::size_t>(at.top + col - band * Tile::kRows) < Tile::kRows) {
        tile.store_bands(column);
        if (!factor_gains(at, rows, column, col)) return false;
        tile.load_bands(column);
      }
      const BlockSolve<Scalar>& block = *hidden(&at.solve_at(column));
      tile.solve(block);
      tile.store_columns(corner, at.L_stride, block.scale);
      tile.store_bands(column, block.root);
    } while ((col += kBlock) < end);
    return true;
  }
};

template <class Scalar>
PROXLQ_KERNEL bool factor_root(const Scalar* H, Index count, BlockSolve<Scalar>& block) {
  return factor_block(H, kBand<Scalar>, count, block);
}

/// P and its root, in the columns from `col` to `end`.
template <class Scalar, int Bands>
struct CostStrip {
  using Tile = BandTile<Scalar, Bands>;

  PROXLQ_KERNEL static void run(const StageWork<Scalar>& work, Index band, Index col, Index end) {
    do {
      const StageWork<Scalar>& at = *hidden(&work);
      keep_as_base(col), keep_as_base(band);
      const Index row = band * Tile::kRows;
      Tile tile(moved(at.bands.data, band * at.bands.stride), at.bands.stride);
      Scalar* const rows = hidden(at.bands.row(col));
      tile.load_columns(moved(at.task.Q + row, col * at.Q_stride), at.Q_stride, at.nx - row, end - col);
      gather(tile, at, rows, at.left_end, at.gains_end);
      const Index column = at.root + col * Tile::kStep;
      if (col >= row && at.task.shifts != nullptr) {
        tile.store_bands(column);
        for (Index i = 0; i < smaller(kBlock, end - col); ++i)
          moved(rows, column)[i * (Tile::kRows + 1)] += at.task.shifts[col + i];
        tile.load_bands(column);
      }
      tile.store_columns(moved(at.task.P + row, col * at.P_stride), at.P_stride);
      if (at.task.root != nullptr) go_on_to_root(tile, at, rows, column, row, col);
    } while ((col += kBlock) < end);
  }

  PROXLQ_KERNEL_INLINE static void go_on_to_root(Tile& tile, const StageWork<Scalar>& at, const Scalar* rows,
                                                 Index column, Index row, Index col) {
    Index known = at.root;
    tile.template add_blocks<true>(rows, known, column);
    if (col >= row) {
      tile.store_bands(column);
      if (!factor_root(moved(rows, column), at.nx - col, at.solve_at(column))) return void(at.task.root = nullptr);
      tile.load_bands(column);
    }
    const BlockSolve<Scalar>& block = *hidden(&at.solve_at(column));
    tile.solve(block);
    tile.scale(block.root);
    tile.store_columns(moved(at.task.root + row, col * at.P_stride), at.P_stride);
    tile.store_bands(column);
  }
};
