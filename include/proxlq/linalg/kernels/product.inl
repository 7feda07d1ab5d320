// Matrix products, a tile of Height vectors by Width columns at a time, held in registers. Tiles follow each other
// along a strip of rows, so that the strip's part of the left factor stays in the first-level cache.
// A tile that overhangs the last column repeats that column, so even widths serve every size.

template <class Scalar, int Height, int Width>
struct ProductTile {
  using P = Pack<Scalar>;
  using Vec = typename P::Vec;

  Vec sum[Width][Height];

  /// `last` is the tile's last column: Width - 1, or one less.
  PROXLQ_KERNEL_INLINE void load(const Scalar* start, Index stride, typename P::Mask tail, Index last) {
    PROXLQ_UNROLL
    for (int c = 0; c < Width; ++c) {
      PROXLQ_UNROLL
      for (int v = 0; v + 1 < Height; ++v) sum[c][v] = P::load(start + v * P::kWidth);
      sum[c][Height - 1] = P::load(start + (Height - 1) * P::kWidth, tail);
      if (c + 2 < Width || c < last) start += stride;
    }
  }

  PROXLQ_KERNEL_INLINE void clear() {
    PROXLQ_UNROLL
    for (int c = 0; c < Width; ++c) {
      PROXLQ_UNROLL
      for (int v = 0; v < Height; ++v) sum[c][v] = Vec{};
    }
  }

  /// sum +-= `depth` columns from `left` on, times as many rows from `right` on. If the entries of those rows are
  /// Adjacent, their offsets are constants, which is markedly faster.
  template <bool Adjacent, bool Negative>
  PROXLQ_KERNEL_INLINE void add(const Term<Scalar>& term, const Scalar* left, const Scalar* right, Index depth,
                                Index last, Lookahead::Run ahead) {
    const Index stride = term.left.stride;
    const Index row_step = Adjacent ? term.right_stride : 1;
    const Index col_step = Adjacent ? 1 : term.right_stride;
    const Index last_offset = last * col_step;
    do {
      Lookahead::fetch(ahead.address);
      ahead.address += ahead.pace;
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
      left += stride;
      right += row_step;
    } while (--depth != 0);
  }

  PROXLQ_KERNEL_INLINE void store(Scalar* out, Index stride, typename P::Edge edge, Index last) const {
    PROXLQ_UNROLL
    for (int c = 0; c < Width; ++c) {
      PROXLQ_UNROLL
      for (int v = 0; v + 1 < Height; ++v) P::store(out + v * P::kWidth, sum[c][v]);
      P::store(out + (Height - 1) * P::kWidth, sum[c][Height - 1], edge);
      if (c + 2 < Width || c < last) out += stride;
    }
  }
};

/// The tiles of one strip, from column `col` for as long as Width - 1 columns are left before `end`.
/// Returns the column after them.
template <class Scalar, int Height, int Width>
PROXLQ_KERNEL Index product_strip(const Product<Scalar>& task, Index row, Index col, Index end) {
  using P = Pack<Scalar>;
  const Index tail_rows = task.out.rows - row - (Height - 1) * P::kWidth;
  const auto tail = P::first(tail_rows);
  const auto edge = P::edge(task.keep_padding ? tail_rows : P::kWidth);
  do {
    const Index last = Width - 1 - (col + Width > end ? 1 : 0);
    const Index skip = task.pattern == Pattern::right_lower ? col : 0;
    ProductTile<Scalar, Height, Width> tile;
    if (task.start.data != nullptr) {
      tile.load(&task.start(row, col), task.start.stride, tail, last);
    } else {
      tile.clear();
    }
    for (const Term<Scalar>* term = task.terms; term != task.terms_end; ++term) {
      const Index depth = term->left.cols - skip;
      if (depth <= 0) continue;
      const Lookahead::Run ahead = task.lookahead->take(depth);
      const Scalar* left = term->left.data + row;
      if (term->form == Form::plus) {
        const Scalar* right = term->right + skip + col * term->right_stride;
        tile.template add<false, false>(*term, left + skip * term->left.stride, right, depth, last, ahead);
      } else if (term->form == Form::plus_transposed) {
        tile.template add<true, false>(*term, left, term->right + col, depth, last, ahead);
      } else {
        tile.template add<true, true>(*term, left, term->right + col, depth, last, ahead);
      }
    }
    tile.store(&task.out(row, col), task.out.stride, edge, last);
    col += Width;
  } while (col + Width - 1 <= end);
  return col;
}

/// The strips that this instruction set has registers for. With wide tiles, these include tall and narrow ones.
template <class Scalar>
struct Strips {
  using Function = Index (*)(const Product<Scalar>&, Index, Index, Index);

  static constexpr int kPairs = kTileColumns / 2;
  static constexpr int kTallest = kTileColumns >= 8 ? 2 * kTileVectors : kTileVectors;

  /// The most pairs of columns in a tile of this height.
  static constexpr int pairs(int height) { return smaller(kPairs, kPairs * kTileVectors / height); }

  template <int... Is>
  static constexpr std::array<Function, sizeof...(Is)> list(std::integer_sequence<int, Is...> /*each*/) {
    return {&product_strip<Scalar, Is / kPairs + 1, 2 * smaller(Is % kPairs + 1, pairs(Is / kPairs + 1))>...};
  }

  /// `height` vectors from row `row` down, in the columns from `col` to `end`.
  PROXLQ_KERNEL_INLINE static void run(const Product<Scalar>& task, Index row, Index height, Index col, Index end) {
    static constexpr auto kList = list(std::make_integer_sequence<int, kTallest * kPairs>{});
    const Function* widths = kList.data() + (height - 1) * kPairs;
    // A tile must not straddle two blocks of a triangular factor.
    const Index widest = (task.pattern == Pattern::right_lower && height > kTileVectors ? kPairs / 2 : kPairs) - 1;
    while (col < end) col = widths[smaller(widest, (end - col - 1) >> 1)](task, row, col, end);
  }

  /// How many of `left` vectors the next strip takes. Tall tiles are quickest, and short ones slowest.
  PROXLQ_KERNEL_INLINE static Index height(Pattern pattern, Index left) {
    if constexpr (kTallest == kTileVectors) {
      return left == kTileVectors + 1 && kTileVectors > 2 ? 2 : smaller<Index>(left, kTileVectors);
    }
    if (pattern == Pattern::lower) return smaller<Index>(left, kTileVectors);
    if (left == kTallest + 1) return kTallest - 2;
    return left == kTallest + 2 || left == kTallest + 4 ? kTallest - 1 : smaller<Index>(left, kTallest);
  }
};

/// Strips go from the bottom up, so that a triangle's short strip is at its tip.
template <class Scalar>
PROXLQ_KERNEL void product(const Product<Scalar>& task) {
  constexpr Index kWidth = Pack<Scalar>::kWidth;
  const Index cols = task.out.cols;
  for (Index left = Pack<Scalar>::vectors(task.out.rows); left > 0;) {
    Index height = Strips<Scalar>::height(task.pattern, left);
    left -= height;
    Index row = left * kWidth;
    if (task.pattern != Pattern::lower) {
      Strips<Scalar>::run(task, row, height, 0, cols);
      continue;
    }
    for (Index col = 0; height > 0; --height, row += kWidth, col = row) {
      Strips<Scalar>::run(task, row, height, col, smaller(row + kWidth, cols));
    }
  }
}
