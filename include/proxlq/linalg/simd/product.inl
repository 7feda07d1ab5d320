// Matrix products, a tile of Height vectors by Width columns at a time, held in registers.
// A tile that overhangs the last column repeats that column, so few widths serve every size.

template <class Scalar, int Height, int Width>
struct ProductTile {
  using P = Pack<Scalar>;
  using Vec = typename P::Vec;

  Vec sum[Width][Height];

  PROXLQ_KERNEL_INLINE void load(const View<const Scalar>& start, Index row, Index col, Index last) {
    if (start.data == nullptr) {
      PROXLQ_UNROLL
      for (int c = 0; c < Width; ++c) {
        PROXLQ_UNROLL
        for (int v = 0; v < Height; ++v) sum[c][v] = Vec{};
      }
      return;
    }
    const auto tail = P::first(start.rows - row - (Height - 1) * P::kWidth);
    const Scalar* source = &start(row, col);
    PROXLQ_UNROLL
    for (int c = 0; c < Width; ++c) {
      PROXLQ_UNROLL
      for (int v = 0; v + 1 < Height; ++v) sum[c][v] = P::load(source + v * P::kWidth);
      sum[c][Height - 1] = P::load(source + (Height - 1) * P::kWidth, tail);
      if (c + 2 < Width || c < last) source += start.stride;
    }
  }

  /// sum +-= the columns of `left` from `left` on, times the rows of `right` from `right` on.
  template <bool Negative>
  PROXLQ_KERNEL_INLINE void add(const Scalar* left, Index stride, const Scalar* right, Index row_step, Index col_step,
                                Index depth, Index last, std::uintptr_t ahead) {
    const Index last_offset = last * col_step;
    for (; depth > 0; --depth, left += stride, right += row_step) {
      ahead = Lookahead::fetch_line(ahead);
      Vec a[Height];
      PROXLQ_UNROLL
      for (int v = 0; v < Height; ++v) a[v] = P::load(left + v * P::kWidth);
      PROXLQ_UNROLL
      for (int c = 0; c < Width; ++c) {
        const Vec b = P::splat(right[c + 1 < Width ? c * col_step : last_offset]);
        PROXLQ_UNROLL
        for (int v = 0; v < Height; ++v) {
          sum[c][v] = Negative ? P::fnma(a[v], b, sum[c][v]) : P::fma(a[v], b, sum[c][v]);
        }
      }
    }
  }

  PROXLQ_KERNEL_INLINE void store(const View<Scalar>& out, Index row, Index col, Index last) const {
    Scalar* target = &out(row, col);
    const Index stride = out.stride;
    PROXLQ_UNROLL
    for (int c = 0; c < Width; ++c) {
      PROXLQ_UNROLL
      for (int v = 0; v < Height; ++v) P::store(target + v * P::kWidth, sum[c][v]);
      if (c + 2 < Width || c < last) target += stride;
    }
  }
};

/// One tile of a product. At least Width - 1 columns are left from `col` on.
template <class Scalar, int Height, int Width>
PROXLQ_KERNEL void product_tile(const Product<Scalar>& task, Index row, Index col) {
  const Index last = smaller(Width, task.out.cols - col) - 1;
  const Index skip = task.pattern == Pattern::right_lower ? col : 0;
  ProductTile<Scalar, Height, Width> tile;
  tile.load(task.start, row, col, last);
  for (int i = 0; i < task.count; ++i) {
    const Term<Scalar>& term = task.terms[i];
    const Index depth = term.left.cols - skip;
    if (depth <= 0) continue;
    const Scalar* left = &term.left(row, skip);
    const Scalar* right = term.right + skip * term.row_step + col * term.col_step;
    const std::uintptr_t ahead = task.lookahead->take(depth, left);
    if (term.negative) {
      tile.template add<true>(left, term.left.stride, right, term.row_step, term.col_step, depth, last, ahead);
    } else {
      tile.template add<false>(left, term.left.stride, right, term.row_step, term.col_step, depth, last, ahead);
    }
  }
  tile.store(task.out, row, col, last);
}

template <class Scalar>
using TileFunction = void (*)(const Product<Scalar>&, Index, Index);

/// Entry I is the tile of height I % kTileVectors + 1 and width 2 (I / kTileVectors + 1).
template <class Scalar, int... I>
constexpr std::array<TileFunction<Scalar>, sizeof...(I)> tile_functions(std::integer_sequence<int, I...> /*each*/) {
  return {&product_tile<Scalar, I % kTileVectors + 1, 2 * (I / kTileVectors + 1)>...};
}

template <class Scalar>
PROXLQ_KERNEL void product(const Product<Scalar>& task) {
  constexpr Index kWidth = Pack<Scalar>::kWidth;
  static constexpr auto kTiles =
      tile_functions<Scalar>(std::make_integer_sequence<int, kTileVectors * kTileColumns / 2>{});
  const Index vectors = (task.out.rows + kWidth - 1) / kWidth;
  for (Index col = 0; col < task.out.cols; col += kTileColumns) {
    const Index pairs = (smaller(kTileColumns, task.out.cols - col) - 1) / 2;
    for (Index vector = task.pattern == Pattern::lower ? col / kWidth : 0; vector < vectors;) {
      const Index height = tile_height(vectors - vector);
      kTiles[static_cast<std::size_t>(pairs * kTileVectors + height - 1)](task, vector * kWidth, col);
      vector += height;
    }
  }
}
