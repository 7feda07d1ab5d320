// The three kinds of strip that the factorization of a stage is made of; see stage_factor.inl.

/// left = G V, or G Z where V = Z Z'.
template <class Scalar, int RowPanels>
struct WeighStrip {
  using Tile = PanelTile<Scalar, RowPanels>;
  using Columns = const Scalar* [kBlock];
  static constexpr Index kRun = kStepsAtOnce * Tile::kStep;

  PROXLQ_KERNEL static void run(const StageWork<Scalar>& work, Index row_panel) {
    Tile tile(work.row_panels, row_panel);
    const Scalar* V = work.stage.V;
    Index out = 0;
    do {
      const StageWork<Scalar>& at = *hidden(&work);
      Columns right;
      PROXLQ_UNROLL
      for (int c = 0; c < kBlock; ++c) right[c] = V, V = hidden(moved(V, at.V_stride));
      Index column = at.G;
      const Index end = column + at.left_end;
      Index row = 0;
      tile.clear();
      if (column == 0 && (column = out) + kBlock * Tile::kStep <= end) {  // Z's diagonal block
        add_step<1>(tile, tile, column, right, row, 0), add_step<2>(tile, tile, column, right, row, 1);
        add_step<3>(tile, tile, column, right, row, 2), add_step<4>(tile, tile, column, right, row, 3);
        column += kBlock * Tile::kStep, row += kBlock * sizeof(Scalar), V += kBlock;
      }
      add_rest(tile, column, end, right, row, at.lookahead);
      tile.store_row_panels(out);
    } while ((out += kBlock * Tile::kStep) < hidden(&work)->left_end);
  }

  PROXLQ_KERNEL_INLINE static void add_rest(Tile& tile, Index column, Index end, const Columns& right, Index row,
                                            Lookahead& lookahead) {
    std::uintptr_t ahead = lookahead.address();
    typename Tile::Base other;
    for (; column <= end - kRun; column += kRun, row += kStepsAtOnce * sizeof(Scalar)) {
      keep_as_base(column), keep_as_base(row);
      fetch_on<kStepsAtOnce>(ahead);
      PROXLQ_UNROLL
      for (int k = 0; k < kStepsAtOnce; ++k)
        add_step<kBlock>(tile, Tile::kTakesTurns && k % 2 != 0 ? other : tile, column, right, row, k);
    }
    lookahead.reach(ahead);
    for (; kStepsAtOnce > 1 && column < end; column += Tile::kStep, row += sizeof(Scalar)) {
      keep_as_base(column), keep_as_base(row);
      add_step<kBlock>(tile, tile, column, right, row, 0);
    }
    tile.merge(other);
  }

  /// `row` is in bytes.
  template <int Width>
  PROXLQ_KERNEL_INLINE static void add_step(const Tile& tile, typename Tile::Base& sums, Index column,
                                            const Columns& right, Index row, int later) {
    tile.template add_step<false, Width>(sums, column, later,
                                         {moved(right[0], row) + later, moved(right[1], row) + later,
                                          moved(right[2], row) + later, moved(right[3], row) + later});
  }
};

/// tile += G V G' - [Lx; Lw] Dw [Lx; Lw]', over the columns of L before `end`.
/// The tile's columns are the stage's `rows`, from number `target` on.
template <class Scalar, class Tile>
PROXLQ_KERNEL_INLINE void gather(Tile& tile, const StageWork<Scalar>& work, Index row_panel, const Scalar* rows,
                                 Index target, bool is_weighted, Index end) {
  std::uintptr_t ahead = work.lookahead.address();
  const Scalar* right = moved(rows, work.right);
  Index column = 0, left_end = is_weighted ? work.left_end : 0;
  if (work.kMayBeThin && PROXLQ_RARELY(work.thin != nullptr) && is_weighted &&
      work.thin->has_entries(target / Tile::kRows, 1)) {
    // W G + G'Y' is also G'W' + Y G, and Y is zero in a row that T leaves out.
    left_end += work.thin_part;
    if (work.thin->has_entries(row_panel, Tile::kHeight / Tile::kParts)) {
      work.thin->add_entries(tile, row_panel, target);
    } else {
      column = work.thin_part, right = moved(rows, -column);
    }
  }
  keep_as_base(right);
  tile.template add_runs<false>(right, column, left_end, ahead);
  if constexpr (kStepsAtOnce > 1) tile.template add_each<false>(right, column, left_end);
  if (work.kMayBeThin &&
      PROXLQ_RARELY(work.thin != nullptr)) {  // Its products are too short to fetch all of the next stage.
    tile.template add_each<true>(rows, work.controls, smaller(end, work.multipliers), ahead, ahead);
  } else {
    tile.template add_each<true>(rows, work.controls, smaller(end, work.multipliers));
  }
  tile.template add_each<false>(rows, work.multipliers, end, ahead);
  work.lookahead.reach(ahead);
}

/// Adds the shifts of `count` unknowns to the diagonal block at H.
template <class Scalar>
PROXLQ_KERNEL_INLINE void shift_block(Scalar* H, const Scalar* shifts, Index count) {
  PROXLQ_UNROLL
  for (int i = 0; i < kBlock; ++i) {
    if (i < count) H[i * (kPanelHeight<Scalar> + 1)] += shifts[i];
  }
}

/// The diagonal block of w's columns from `col` on, in its block of `rows`.
template <class Scalar>
PROXLQ_KERNEL bool factor_gains(const StageWork<Scalar>& work, Scalar* rows, Index col, BlockSolve<Scalar>& block) {
  PivotTest<Scalar> test{work.nu - col, work.task.tolerance, {}};
  Scalar* H = moved(rows, work.controls);
  for (const Scalar* const end = H + col * kPanelHeight<Scalar>; H != end; H += kPanelHeight<Scalar>) {
    for (int i = 0; i < kBlock; ++i) test.terms[i] += H[i] * H[i];
  }
  if (work.task.shifts != nullptr && col < work.nu) shift_block(H, work.task.shifts + work.nx + col, work.nu - col);
  if (!factor_block(H, kPanelHeight<Scalar>, work.gains - col, block, test)) return false;
  for (int i = 0; i < kBlock; ++i) work.stage.inverse_diagonal[col + i] = block.scale[i];
  return true;
}

/// [Lx; Lw], in the columns from `col` to `end`.
template <class Scalar, int RowPanels>
struct GainStrip {
  using Tile = PanelTile<Scalar, RowPanels>;

  PROXLQ_KERNEL static bool run(const StageWork<Scalar>& work, const Origin<Scalar>& origin, Index row_panel, Index col,
                                Index end) {
    Tile tile(work.row_panels, row_panel);
    const Index row = row_panel * Tile::kRows;
    const Index weighted_cols = row_panel < work.weighted_row_panels ? work.nu : 0;
    const Index diagonal = row + Tile::kRows > work.top ? row - work.top : end;
    const Scalar* start = moved(origin.data + (row - origin.first_row), col * origin.stride);
    Scalar* L = moved(work.stage.columns + row, col * work.L_stride);
    Scalar* rows = work.row_panels.row(work.top + col);
    Index column = work.controls + col * Tile::kStep;
    BlockSolve<Scalar>* block = work.solve_at(column);
    do {
      const StageWork<Scalar>& at = *hidden(&work);
      keep_as_base(col), keep_as_base(column), keep_as_base(rows), keep_as_base(block);
      start = tile.load_columns(start, hidden(&origin)->stride, origin.end_row - row, end - col);
      gather(tile, at, row_panel, rows, at.top + col, col < weighted_cols, column);
      if (col >= diagonal && at.top + col < row + Tile::kRows) {
        tile.store_row_panels(column);
        if (!factor_gains(at, rows, col, *block)) return false;
        tile.load_row_panels(column);
      }
      tile.solve(*block);
      L = store(tile, *block, column, L, at.L_stride);
      rows = at.row_panels.next_block(rows, at.top + col), column += kBlock * Tile::kStep, ++block;
    } while ((col += kBlock) < end);
    return true;
  }

  /// From z = L Dw in the tile.
  PROXLQ_KERNEL_INLINE static Scalar* store(const Tile& tile, const BlockSolve<Scalar>& block, Index column, Scalar* L,
                                            Index stride) {
    using P = Pack<Scalar>;
    PROXLQ_UNROLL
    for (int c = 0; c < kBlock; ++c) {
      const typename P::Vec scale = P::splat(block.scale[c]);
      const typename P::Vec root = P::splat(block.root[c]);
      PROXLQ_UNROLL
      for (int v = 0; v < Tile::kHeight; ++v) {
        P::store(L + v * P::kWidth, tile.sum[c][v] * scale);
        P::store(tile.at(column, c, v), tile.sum[c][v] * root);
      }
      L = hidden(moved(L, stride));
    }
    return L;
  }
};

template <class Scalar>
PROXLQ_KERNEL bool factor_root(const Scalar* H, Index count, BlockSolve<Scalar>& block) {
  return factor_block(H, kPanelHeight<Scalar>, count, block);
}

/// P and its root, in the columns from `col` to `end`.
template <class Scalar, int RowPanels>
struct CostStrip {
  using Tile = PanelTile<Scalar, RowPanels>;

  PROXLQ_KERNEL static void run(const StageWork<Scalar>& work, Index row_panel, Index col, Index end) {
    Tile tile(work.row_panels, row_panel);
    const Index row = row_panel * Tile::kRows;
    const Scalar* Q = work.task.Q + row + col * work.nx;
    Index corner = row * Index{sizeof(Scalar)} + col * work.P_stride;
    Scalar* rows = work.row_panels.row(col);
    Index column = work.root + col * Tile::kStep;
    BlockSolve<Scalar>* block = work.solve_at(column);
    do {
      const StageWork<Scalar>& at = *hidden(&work);
      keep_as_base(col), keep_as_base(column), keep_as_base(rows), keep_as_base(block), keep_as_base(corner);
      Q = tile.load_columns(Q, at.nx * Index{sizeof(Scalar)}, at.nx - row, end - col);
      gather(tile, at, row_panel, rows, col, true, at.gains_end);
      Factoring<Scalar>& task = hidden(&work)->task;
      if (col >= row && task.shifts != nullptr) {
        tile.store_row_panels(column);
        shift_block(moved(rows, column), task.shifts + col, end - col);
        tile.load_row_panels(column);
      }
      tile.store_columns(moved(task.P, corner), at.P_stride);
      if (task.root != nullptr) {
        Index known = at.root;
        tile.template add_runs<true>(rows, known, column);
        if (col >= row) {
          tile.store_row_panels(column);
          if (!factor_root(moved(rows, column), end - col, *block)) task.root = nullptr;
          tile.load_row_panels(column);
        }
      }
      if (task.root != nullptr) {
        tile.solve(*block);
        tile.scale(block->root);
        tile.store_row_panels(column);
        tile.store_columns(moved(task.root, corner), at.P_stride);
      }
      rows = at.row_panels.next_block(rows, col), column += kBlock * Tile::kStep, ++block,
      corner += kBlock * at.P_stride;
    } while ((col += kBlock) < end);
  }
};
