// What takes the place of G V in a stage with thin rows; see thin_rows.hpp.

template <class Scalar>
struct ThinWork : ThinRows<Scalar> {
  using P = Pack<Scalar>;
  using Vec = typename P::Vec;
  static constexpr Index kRows = kPanelHeight<Scalar>, kStep = kColumnBytes<Scalar>, kWidth = P::kWidth;

  const StageWork<Scalar>& work;
  const Index panels_of_T = work.weighted_row_panels;

  /// Vd, behind the solves.
  const PanelMajor<Scalar> curvature{
      moved(static_cast<Scalar*>(work.spare), 2 * kBlock * work.row_panels.stride / kRows), work.thin_part};

  /// The whole of V, with zeros in its padding. False if its diagonal is not finite.
  PROXLQ_KERNEL bool copy_curvature() const {
    const Index ny = work.ny, stride = work.stage.layout.V_stride, last = P::last_vector(ny);
    Scalar* column = this->V;
    mirror<Scalar>({column, ny, ny, stride}, work.stage.V);
    for (Index j = 0; j < ny && last + kWidth != ny; ++j, column += stride)
      P::store(column + last, P::join(P::load(column + last), Vec{}, ny - last));
    return has_finite_diagonal<Scalar>({this->V, ny, ny, stride});
  }

  /// N'V, two diagonals at a time.
  PROXLQ_KERNEL void weigh_columns() const {
    for (Index panel = 0; panel < this->panels; ++panel) {
      const int first = this->first_diagonal[panel], end = this->first_diagonal[panel + 1];
      for (Index part = 0; part < kRows && first < end; part += kWidth) {
        Scalar* const to = moved(this->weighted, panel * this->weighted_stride) + part;
        int next = first + 2 - (end - first) % 2;
        next == first + 1 ? add_diagonals<1, true>(to, first, part) : add_diagonals<2, true>(to, first, part);
        for (; next < end; next += 2) add_diagonals<2, false>(to, next, part);
      }
    }
  }

  template <int Count, bool IsFirst>
  PROXLQ_KERNEL_INLINE void add_diagonals(Scalar* to, Index first, Index part) const {
    const Scalar* const from = this->V + this->start[first] + part;
    const Scalar* const other = this->V + this->start[first + Count - 1] + part;
    const Vec scale = P::load(this->values + first * kRows + part);
    const Vec other_scale = P::load(this->values + (first + Count - 1) * kRows + part);
    const Index step = work.V_stride;
    const auto add = [&](Index at, int later) PROXLQ_TARGET PROXLQ_INLINE_LAMBDA {
      Vec sum = P::load(moved(from, at)) * scale;
      if constexpr (Count > 1) sum = P::fma(P::load(moved(other, at)), other_scale, sum);
      P::store(to + later * kRows, IsFirst ? sum : sum + P::load(to + later * kRows));
    };
    std::uintptr_t ahead = work.lookahead.address();
    Index at = 0;
    for (const Index end = (work.ny & -kBlock) * step; at != end; to += kBlock * kRows) {
      fetch_on<kBlock>(ahead);
      PROXLQ_UNROLL
      for (int c = 0; c < kBlock; ++c, at += step) keep_as_base(at), add(at, c);
    }
    for (; at != work.ny * step; at += step, to += kRows) add(at, 0);
    work.lookahead.reach(ahead);
  }

  /// G', and zeros to the end of its last block. Thin rows go to the column before it, which is not in use yet.
  PROXLQ_KERNEL void pack_dense_rows() const {
    const int *const first = this->packing.data, *const end = first + this->packing.size;
    for (Index row = 0; row != panels_of_T * kRows; row += kWidth) {
      const StageWork<Scalar>& at = *hidden(&work);
      const Scalar* from[kWidth];
      at.find_rows_of_G(row, from);
      Scalar* const to = moved(at.row_panels.row(row), at.G);
      for (Index column = at.left_end; column < at.thin_part; column += kStep) P::store(moved(to, column), Vec{});
      for (const int* window = first; window != end; window += kRows + 1) {
        PROXLQ_UNROLL
        for (int part = 0; part < kRows; part += kWidth) {
          const Index k = window[0] + part;
          Vec block[kWidth];
          PROXLQ_UNROLL
          for (int i = 0; i < kWidth; ++i) block[i] = P::load(from[i] + k);
          P::transpose(block);
          PROXLQ_UNROLL
          for (int i = 0; i < kWidth; ++i) P::store(to + window[1 + part + i], block[i]);
        }
      }
    }
  }

  PROXLQ_KERNEL_INLINE bool has_entries(Index panel, Index count) const {
    return this->first_diagonal[panel + count] != this->first_diagonal[panel];
  }

  /// tile += its part of N'V N: the rows from `panel` on, and the block of columns from `col` on.
  template <class Tile>
  PROXLQ_KERNEL_INLINE void add_entries(Tile& tile, Index panel, Index col) const {
    const auto own = static_cast<std::size_t>(col) / kRows;
    const auto lane = static_cast<Index>(static_cast<std::size_t>(col) % kRows);
    const Index stride = this->weighted_stride;
    const Scalar* const rows = moved(this->weighted, panel * stride) + lane * kRows;
    for (Index diagonal = this->first_diagonal[own], end = this->first_diagonal[own + 1]; diagonal != end; ++diagonal) {
      const Scalar* const from = rows + this->start[diagonal] * kRows;
      const Scalar* const scales = this->values + diagonal * kRows + lane;
      PROXLQ_UNROLL
      for (int c = 0; c < kBlock; ++c) {
        const Vec scale = P::splat(scales[c]);
        PROXLQ_UNROLL
        for (int v = 0; v < Tile::kHeight; ++v) {
          const Scalar* const entries = moved(from, v / Tile::kParts * stride) + c * kRows + v % Tile::kParts * kWidth;
          P::template accumulate<false>(tile.sum[c][v], P::load(entries), scale);
        }
      }
    }
  }
};

/// Y and W.
template <class Scalar, int RowPanels>
struct ThinStrip {
  using Tile = PanelTile<Scalar, RowPanels>;

  PROXLQ_KERNEL static void run(const ThinWork<Scalar>& thin, Index panel) {
    const bool has_entries = thin.has_entries(panel, RowPanels);
    Tile tile(thin.work.row_panels, panel);
    Scalar* right = moved(thin.curvature.data, -thin.work.G);
    Index col = 0;
    do {
      const ThinWork<Scalar>& at = *hidden(&thin);
      const StageWork<Scalar>& work = at.work;
      keep_as_base(col), keep_as_base(right);
      tile.clear();
      if (has_entries) {
        at.add_entries(tile, panel, at.panels_of_T * Tile::kRows + col);
        tile.store_row_panels(2 * work.thin_part + col * Tile::kStep);
      }
      std::uintptr_t ahead = work.lookahead.address();
      Index column = work.G;
      const Index end = column + work.left_end;
      tile.template add_runs<false>(right, column, end, ahead);
      if constexpr (kStepsAtOnce > 1) tile.template add_each<false>(right, column, end);
      work.lookahead.reach(ahead);
      tile.store_row_panels(col * Tile::kStep);
      right = at.curvature.next_block(right, col);
    } while ((col += kBlock) < hidden(&thin)->dense);
  }
};

/// Vd
template <class Scalar, int RowPanels>
struct ThinCurvatureStrip {
  PROXLQ_KERNEL static void run(const ThinWork<Scalar>& given, Index panel) {
    const ThinWork<Scalar> thin = given;
    PanelTile<Scalar, RowPanels> tile(thin.curvature, panel);
    for (Index col = 0; col < thin.dense; col += kBlock) {
      tile.clear();
      thin.add_entries(tile, thin.panels_of_T + panel, thin.panels_of_T * thin.kRows + col);
      tile.store_row_panels(col * thin.kStep);
    }
  }
};

/// Runs strips over so many row panels.
template <template <class, int> class Strip, class Scalar>
PROXLQ_KERNEL_INLINE void run_strips(const ThinWork<Scalar>& thin, Index panels) {
  for (Index panel = 0, height = 0; panel < panels; panel += height) {
    height = next_height(panels - panel, kTileRowPanels<Scalar>);
    run_at_height<Strip, Scalar, kTileRowPanels<Scalar>>(height, thin, panel);
  }
}

template <class Scalar>
PROXLQ_KERNEL_INLINE void weigh_thin(const ThinWork<Scalar>& thin) {
  thin.weigh_columns();
  if (thin.dense == 0) return;
  thin.pack_dense_rows();
  run_strips<ThinCurvatureStrip>(thin, thin.panels - thin.panels_of_T);
  run_strips<ThinStrip>(thin, thin.panels_of_T);
}
