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
      tile.load(&task.start(at.row, at.col), at.direction * task.start.stride, at.count,
                P::first(task.out.rows - at.row - (Height - 1) * P::kWidth));
    }
    for (const Term<Scalar>* term = task.terms; term != task.terms_end; ++term) {
      if (term->left.cols > 0) add(tile, *term, *hidden(&at), *task.lookahead);
    }
    if (solve != nullptr) tile.solve(*solve), tile.scale(solve->scale);
    const TilePlace& place = *hidden(&at);
    tile.store(&task.out(place.row, place.col), place.direction * task.out.stride, place.count);
  }

  /// Where a term's next step reads. A tile that overhangs its matrix repeats the last column.
  struct Operands {
    const Scalar *left, *right;
    Index stride, step;
    Index column[kBlock];

    template <bool Negative>
    PROXLQ_KERNEL_INLINE void add_to(Tile& tile) {
      const Scalar* vectors[Height];
      PROXLQ_UNROLL
      for (int v = 0; v < Height; ++v) vectors[v] = left + v * P::kWidth;
      tile.template add_outer<Negative>(vectors, {right, right + column[1], right + column[2], right + column[3]});
      left = hidden(left + stride), right = hidden(right + step);
    }
  };

  PROXLQ_KERNEL_INLINE static void add(Tile& tile, const Term<Scalar>& term, const TilePlace& at,
                                       Lookahead& lookahead) {
    Operands next{term.left.data + at.row + at.skip * term.left.stride,
                  term.right + at.col * term.column_step + at.skip * term.depth_step,
                  term.left.stride,
                  term.depth_step,
                  {}};
    PROXLQ_UNROLL
    for (int c = 1; c < kBlock; ++c) {
      next.column[c] = next.column[c - 1] + (c < at.count ? at.direction * term.column_step : 0);
      keep_as_base(next.column[c]);
    }
    const Index depth = term.left.cols - at.skip;
    std::uintptr_t ahead = lookahead.address();
    term.negative ? add_steps<true>(tile, next, depth, ahead) : add_steps<false>(tile, next, depth, ahead);
    lookahead.reach(ahead);
  }

  template <bool Negative>
  PROXLQ_KERNEL_INLINE static void add_steps(Tile& tile, Operands& next, Index depth, std::uintptr_t& ahead) {
    Tile other;
    if ((depth & 1) != 0) next.template add_to<Negative>(tile);
    for (Index pairs = depth >> 1; pairs != 0; --pairs, ahead += 2 * kFetchedPerStep) {
      Lookahead::fetch<2 * kFetchedPerStep>(ahead);
      next.template add_to<Negative>(tile);
      next.template add_to<Negative>(Tile::kTakesTurns ? other : tile);
    }
    tile.merge(other);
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
