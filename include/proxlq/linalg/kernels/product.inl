// Products of column-major matrices.

/// Where a tile lies: `count` columns from `col` on, or backward from it if `direction` is -1.
struct TilePlace {
  Index row, col, count;
  Index direction = 1;
  Index skip = 0;  ///< Of each term's depth.
};

/// One tile of `task`, and then the `solve` unless that is null.
template <class Scalar, int Height>
struct ProductTile {
  using P = Pack<Scalar>;
  using Tile = Sums<Scalar, Height>;

  PROXLQ_KERNEL static void run(const Product<Scalar>& task, const TilePlace& at, const BlockSolve<Scalar>* solve) {
    Tile tile;
    if (task.start.data != nullptr) {
      tile.load(&task.start(at.row, at.col), {at.direction * task.start.stride, at.count},
                P::first(task.out.rows - at.row - (Height - 1) * P::kWidth));
    }
    for (const Term<Scalar>* term = task.terms; term != task.terms_end; ++term) {
      if (term->left.cols == 0) continue;
      if (term->negative) tile.negate();
      add(tile, *term, at, *task.lookahead);
      if (term->negative) tile.negate();
    }
    const ColumnOffsets columns(at.direction * task.out.stride, at.count);
    if (solve == nullptr) return tile.store(&task.out(at.row, at.col), columns);
    tile.solve(*solve);
    tile.store(&task.out(at.row, at.col), columns, solve->scale);
  }

  PROXLQ_KERNEL_INLINE static void add(Tile& tile, const Term<Scalar>& term, const TilePlace& at,
                                       Lookahead& lookahead) {
    const Index depth = term.left.cols - at.skip;
    const Index stride = term.left.stride;
    const Index step = term.depth_step;
    const Scalar* left = term.left.data + at.row + at.skip * stride;
    const Scalar* right = term.right + at.col * term.column_step + at.skip * step;
    const ColumnOffsets columns(at.direction * term.column_step, at.count);
    std::uintptr_t ahead = lookahead.address();
    Tile other;
    for (Index pairs = depth >> 1; pairs != 0; --pairs, ahead += 2 * kFetchedPerStep) {
      Lookahead::fetch<2 * kFetchedPerStep>(ahead);
      add_step(tile, left, stride, right, step, columns);
      add_step(Tile::kTakesTurns ? other : tile, left, stride, right, step, columns);
    }
    if ((depth & 1) != 0) add_step(tile, left, stride, right, step, columns);
    tile.merge(other);
    lookahead.reach(ahead);
  }

  PROXLQ_KERNEL_INLINE static void add_step(Tile& tile, const Scalar*& left, Index stride, const Scalar*& right,
                                            Index step, const ColumnOffsets& columns) {
    const Scalar* vectors[Height];
    PROXLQ_UNROLL
    for (int v = 0; v < Height; ++v) vectors[v] = left + v * P::kWidth;
    tile.template add_outer<false>(vectors,
                                   {right, right + columns.at[1], right + columns.at[2], right + columns.at[3]});
    left += stride, right += step;
    keep_as_base(left), keep_as_base(right);
  }
};

/// The vectors from `begin` to `end` of one block of columns.
template <class Scalar>
PROXLQ_KERNEL void run_down(const Product<Scalar>& task, Index begin, Index end, TilePlace at,
                            const BlockSolve<Scalar>* solve) {
  while (begin < end) {
    const Index height = next_height(end - begin, kTileVectors);
    at.row = begin * Pack<Scalar>::kWidth;
    run_at_height<ProductTile, Scalar, kTileVectors>(height, task, at, solve);
    begin += height;
  }
}

/// Tiles follow each other along a strip of rows, so that the strip's part of the left factor stays in the first-level
/// cache. Strips go from the bottom up, so that a triangle's short strip is at its tip.
template <class Scalar>
PROXLQ_KERNEL void product(const Product<Scalar>& task, Pattern pattern) {
  constexpr Index kWidth = Pack<Scalar>::kWidth;
  const Index cols = task.out.cols;
  for (Index end = Pack<Scalar>::vectors(task.out.rows); end > 0;) {
    const Index begin = end - next_height(end, kTileVectors);
    for (Index col = 0; col < cols; col += kBlock) {
      const Index first = pattern == Pattern::lower ? larger(begin, col / kWidth) : begin;
      if (first >= end) break;
      const TilePlace at{first * kWidth, col, cols - col, 1, pattern == Pattern::right_lower ? col : 0};
      run_at_height<ProductTile, Scalar, kTileVectors>(end - first, task, at, nullptr);
    }
    end = begin;
  }
}
