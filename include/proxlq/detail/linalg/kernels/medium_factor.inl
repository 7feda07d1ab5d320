// The factorization of a medium stage on AVX-512; see elimination.hpp. Its rows (x, u, multiplier) take so few vectors
// that a tile can span them all. With G = [A B]', two column-major matrices grow side by side in the scratch:
//
//   left = [ G V   L ],    right = [ G   -L Dw ],    so that  left right' = G V G' - L Dw L',  with L = [Lx; Lw].
//
// A tile of L or of P is then the caller's block plus one product, over the columns that are known so far.

/// A block that the columns of w start from. Bit i of `rows` says whether it has row i; `first` is that of its data.
template <class Scalar>
struct MediumOrigin {
  const Scalar* data;
  Index stride, first;
  std::uint64_t rows;

  /// Adds its part of `count` columns to vector v of a tile, which begins at `row`.
  template <class Tile>
  PROXLQ_KERNEL_INLINE void add(Tile& tile, int v, Index row, Index col, Index count) const {
    const auto lanes = static_cast<typename Tile::P::Mask>(rows >> static_cast<unsigned>(row));
    if (lanes == 0) return;
    const Scalar* from = displaced(data, col * stride + row - first);
    PROXLQ_UNROLL
    for (int c = 0; c < kBlock; ++c, from = displaced(from, stride)) {
      if (c == 0 || c < count) tile.sum[c][v] += Tile::P::load(from, lanes);
    }
  }
};

/// Height vectors of L, in the block of columns from `col` on. The tile that holds their diagonal finds the `pivots`.
template <class Scalar, int Height>
struct MediumGains {
  using Tile = MediumTile<Scalar, Height, kBlock>;
  using P = typename Tile::P;
  using Vec = typename P::Vec;

  PROXLQ_KERNEL static bool run(const MediumWork<Scalar>& work, const MediumOrigin<Scalar> (&origins)[2], Index row,
                                Index col, BlockSolve<Scalar>& pivots) {
    const Index diagonal = work.top + col, depth = work.depth + col, count = work.gains - col, rows = work.rows;
    Tile tile{};
    const Index zeros = col >= work.nu ? work.depth * rows : 0;  // A multiplier has no row of G.
    tile.gather(work, work.left + zeros + row, work.right + zeros + diagonal, rows, col >= work.nu ? col : depth);
    Scalar* const right = work.right + depth * rows + row;
    PROXLQ_UNROLL
    for (int v = 0; v < Height; ++v) {
      const Index at = row + v * P::kWidth;
      origins[0].add(tile, v, at, col, count), origins[1].add(tile, v, at, col, count);
      if (at != (diagonal & -P::kWidth)) continue;
      PROXLQ_UNROLL
      for (int c = 0; c < kBlock; ++c) P::store(right + c * rows + v * P::kWidth, tile.sum[c][v]);
    }
    const bool has_diagonal = diagonal >= row && diagonal < row + Height * P::kWidth;
    if (has_diagonal && !find_pivots(work, col, right - row + diagonal, pivots)) return false;
    Scalar* const left = work.left + depth * rows + row;
    const Index stride = work.stage.layout.stride;
    Scalar* const L = work.stage.columns + col * stride + row;
    Tile::for_each([&](int c, int v) PROXLQ_TARGET PROXLQ_INLINE_LAMBDA {
      PROXLQ_UNROLL
      for (int k = 0; k < c; ++k) tile.sum[c][v] = P::fnma(tile.sum[k][v], P::splat(pivots.unit(c, k)), tile.sum[c][v]);
      const Vec unit = tile.sum[c][v] * P::splat(pivots.scale[c]);
      P::store(right + c * rows + v * P::kWidth, -tile.sum[c][v]);
      P::store(left + c * rows + v * P::kWidth, unit), P::store(L + c * stride + v * P::kWidth, unit);
    });
    return true;
  }

  PROXLQ_KERNEL_INLINE static bool find_pivots(const MediumWork<Scalar>& work, Index col, Scalar* H,
                                               BlockSolve<Scalar>& pivots) {
    const Index rows = work.rows, first = work.depth * rows + work.top + col;
    PivotTest<Scalar> test{work.nu - col, work.task.tolerance, {}};
    const auto block = P::first(kBlock);
    Vec terms{};
    for (Index at = first; at != first + col * rows; at += rows)
      terms += P::abs(P::load(work.left + at, block) * P::load(work.right + at, block));
    PROXLQ_UNROLL
    for (int i = 0; i < kBlock; ++i) {
      test.terms[i] = P::entry(terms, i);
      if (work.task.shifts != nullptr && col + i < work.nu) H[i * (rows + 1)] += work.task.shifts[work.nx + col + i];
    }
    if (!factor_block<false>(H, rows, work.gains - col, pivots, test)) return false;
    std::copy_n(pivots.scale, kBlock, work.stage.inverse_diagonal + col);
    return true;
  }
};

/// Adds the shifts of the states from `col` on to the diagonal of Count columns.
template <int Count, class Scalar, class Vec>
PROXLQ_KERNEL_INLINE void shift_diagonal(const MediumWork<Scalar>& work, Index col, Vec* columns) {
  using P = Pack<Scalar>;
  if (work.task.shifts == nullptr) return;
  const Vec shifts = P::load(work.task.shifts + col, P::first(work.nx - col));
  PROXLQ_UNROLL
  for (int c = 0; c < Count; ++c) columns[c] += P::only(shifts, c);
}

/// Height vectors of P, in a vector's worth of columns from `col` on, and their mirror image.
template <class Scalar, int Height>
struct MediumCost {
  using P = Pack<Scalar>;
  using Vec = typename P::Vec;
  using Tile = MediumTile<Scalar, Height, P::kWidth>;

  PROXLQ_KERNEL static void run(const MediumWork<Scalar>& work, Index row, Index col) {
    Tile tile{};
    tile.gather(work, work.left + row, work.right + col, work.rows, work.depth + work.gains);
    const Index nx = work.nx, Q_stride = work.Q_stride, stride = work.stage.layout.P_stride;
    Scalar* const matrix = work.task.P;
    PROXLQ_UNROLL
    for (int v = 0; v < Height; ++v) {
      const Index at = row + v * P::kWidth;
      const bool is_diagonal = v == 0 && row == col;
      const auto given = P::first(v + 1 < Height ? P::kWidth : nx - at);
      const Scalar* Q = work.Q + col * Q_stride + at;
      Vec lower[P::kWidth], upper[P::kWidth];
      PROXLQ_UNROLL
      for (int c = 0; c < P::kWidth; ++c) {
        lower[c] = tile.sum[c][v] + P::load(Q, given);
        Q = hidden(Height > 1 || col + c + 1 < nx ? Q + Q_stride : Q);
      }
      if (is_diagonal) shift_diagonal<P::kWidth>(work, col, lower);
      PROXLQ_UNROLL
      for (int c = 0; c < P::kWidth; ++c) upper[c] = lower[c];
      P::transpose(upper);
      PROXLQ_UNROLL
      for (int c = 0; c < P::kWidth; ++c) {
        if (!is_diagonal) P::store(matrix + (col + c) * stride + at, lower[c]);
        P::store(matrix + (at + c) * stride + col, is_diagonal ? P::join(upper[c], lower[c], c) : upper[c]);
      }
    }
  }
};

/// The last rows of P, if they fill only half a vector. As the mirror image of one block of columns, they waste no
/// lane. It must be the mirror image of the lower part: with thin rows, left right' alone is not symmetric.
template <class Scalar, int Height>
struct MediumCostEdge {
  using P = Pack<Scalar>;
  using Vec = typename P::Vec;

  PROXLQ_KERNEL static void run(const MediumWork<Scalar>& work) {
    constexpr Index kEdge = (Height - 1) * P::kWidth;
    MediumTile<Scalar, Height, kBlock> tile{};
    tile.gather(work, work.right, work.left + kEdge, work.rows, work.depth + work.gains);
    const Index nx = work.nx, Q_stride = work.Q_stride, stride = work.stage.layout.P_stride;
    const auto given = P::first(nx - kEdge);
    const Scalar* Q = work.Q + kEdge;
    Scalar* const matrix = work.task.P;
    PROXLQ_UNROLL
    for (int v = 0; v < Height; ++v) {
      const Index col = v * P::kWidth;
      const bool is_diagonal = v + 1 == Height;
      Vec lower[P::kWidth] = {tile.sum[0][v], tile.sum[1][v], tile.sum[2][v], tile.sum[3][v]}, upper[P::kWidth];
      P::transpose(lower);
      PROXLQ_UNROLL
      for (int c = 0; c < P::kWidth; ++c) {
        if (is_diagonal && c >= kBlock) continue;
        lower[c] += P::load(Q, given);
        Q = hidden(!is_diagonal || col + c + 1 < nx ? Q + Q_stride : Q);
        if (!is_diagonal) P::store(matrix + (col + c) * stride + kEdge, lower[c]);
      }
      if (is_diagonal) shift_diagonal<kBlock>(work, col, lower);
      PROXLQ_UNROLL
      for (int c = 0; c < P::kWidth; ++c) upper[c] = lower[c];
      P::transpose(upper);
      PROXLQ_UNROLL
      for (int c = 0; c < kBlock; ++c)
        P::store(matrix + (kEdge + c) * stride + col, is_diagonal ? P::join(upper[c], lower[c], c) : upper[c]);
    }
  }
};

/// [Sh C'; Rh D'; D -mu] = [Lx; Lw] Dw Lw'. If it `is_assembled`, the stage's columns hold what it starts from.
template <class Scalar>
PROXLQ_KERNEL_INLINE bool factor_medium_gains(const MediumWork<Scalar>& work, bool is_assembled) {
  using P = Pack<Scalar>;
  const Index split = medium_split(work.rows);
  const auto first = [](Index count) { return ~std::uint64_t{0} >> static_cast<unsigned>(kMediumRows - count); };
  MediumOrigin<Scalar> origins[2] = {{work.stage.columns, work.stage.layout.stride, 0, first(work.rows)},
                                     {work.stage.columns, 0, 0, 0}};
  if (!is_assembled) {
    origins[0] = {work.task.S, work.nx, 0, first(work.nx)};
    origins[1] = {work.task.R, work.nu, work.top, first(work.nu) << static_cast<unsigned>(work.top)};
  }
  for (Index col = 0; col < work.gains; col += kBlock) {
    BlockSolve<Scalar> pivots;
    const bool is_below = work.top + col >= split;
    for (const bool lower : {is_below, !is_below}) {
      const Index row = lower ? split : 0, height = P::vectors(lower ? work.rows - split : split);
      if (height > 0 && !run_at_height<MediumGains, Scalar, kMediumTile, 3>(height, work, origins, row, col, pivots))
        return false;
    }
  }
  return true;
}

/// All that follows the first product.
template <class Scalar>
PROXLQ_KERNEL bool eliminate_medium(const MediumWork<Scalar>& work, bool is_assembled) {
  using P = Pack<Scalar>;
  if (!factor_medium_gains(work, is_assembled)) return false;

  // P = Qh - Lx Dw Lx'
  const Index whole = work.top & -P::kWidth;
  for (Index col = 0; col < whole; col += P::kWidth) {
    for (Index row = col, height = 0; row < whole; row += height * P::kWidth) {
      height = next_height(P::vectors(whole - row), 3);
      run_at_height<MediumCost, Scalar, 3>(height, work, row, col);
    }
  }
  if (whole < work.top) run_at_height<MediumCostEdge, Scalar, kMediumTile, 3>(P::vectors(work.top), work);
  return true;
}

template <class Scalar>
PROXLQ_KERNEL bool factor_medium(const Elimination<Scalar>& stage, Factoring<Scalar>& task) {
  if (task.form != CurvatureForm::whole) return factor_stage(stage, task);
  const MediumWork<Scalar> work{stage, task, nullptr};
  pack_medium(work);
  weigh_medium(work);
  const bool is_assembled = work.gains > work.nu;
  if (is_assembled) assemble_gains(stage, task);
  return eliminate_medium(work, is_assembled) && all_finite(task.Q, work.nx * work.nx, task.R, work.nu * work.nu);
}
