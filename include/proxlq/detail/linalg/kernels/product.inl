// Products of column-major matrices, a strip of rows at a time: the strip's part of the left factor then stays in the
// first-level cache, and a tile finds its addresses by a few additions. Distances are in bytes.

/// Where a tile reads the two factors of a term.
template <class Scalar>
struct Operands {
  const Scalar *left, *right;
  Index stride, step;    ///< To the next column of `left`, and the next row of `right`.
  Index column[kBlock];  ///< From the first column of `right`.

  /// For a tile that has `count` columns. Any beyond them repeat the last.
  PROXLQ_KERNEL_INLINE void spread(Index distance, Index count) {
    PROXLQ_UNROLL
    for (int c = 1; c < kBlock; ++c) column[c] = column[c - 1] + (c < count ? distance : 0);
  }

  template <bool Negative, int Height>
  PROXLQ_KERNEL_INLINE void add_step(Sums<Scalar, Height>& tile) {
    const Scalar* vectors[Height];
    PROXLQ_UNROLL
    for (int v = 0; v < Height; ++v) vectors[v] = left + v * Pack<Scalar>::kWidth;
    tile.template add_outer<Negative>(
        vectors, {right, moved(right, column[1]), moved(right, column[2]), moved(right, column[3])});
    left = hidden(moved(left, stride)), right = hidden(moved(right, step));
  }

  template <bool Negative, int Height>
  PROXLQ_KERNEL_INLINE void add_steps(Sums<Scalar, Height>& tile, Index depth, std::uintptr_t& ahead) {
    constexpr bool kInPairs = kStepsAtOnce > 1;
    Sums<Scalar, Height> other;
    if (kInPairs && PROXLQ_RARELY((depth & 1) != 0)) add_step<Negative>(tile), --depth;
    for (; depth != 0; depth -= kInPairs ? 2 : 1) {
      keep_as_base(depth);
      fetch_on<kInPairs ? 2 : 1>(ahead);
      add_step<Negative>(tile);
      if constexpr (kInPairs) add_step<Negative>(Sums<Scalar, Height>::kTakesTurns ? other : tile);
    }
    tile.merge(other);
  }
};

/// A term, as a strip goes from tile to tile.
template <class Scalar>
struct TermCursor {
  static constexpr Index kNumber = sizeof(Scalar);

  Operands<Scalar> first;
  Index depth;
  Index left_on, right_on, depth_on;  ///< What the next tile adds to those.
  bool negative;

  PROXLQ_KERNEL_INLINE void start(const Term<Scalar>& term, Index row, Index col) {
    const Index begin = term.depth == Depth::from_column ? col : term.depth == Depth::from_row ? row : 0;
    const Index begin_on = term.depth == Depth::from_column ? kBlock : 0;
    first = {term.left.data + row + begin * term.left.stride,
             term.right + col * term.column_step + begin * term.depth_step,
             term.left.stride * kNumber,
             term.depth_step * kNumber,
             {}};
    first.spread(term.column_step * kNumber, kBlock);
    depth = (term.depth == Depth::to_column ? col : term.left.cols) - begin;
    depth_on = term.depth == Depth::to_column ? kBlock : -begin_on;
    left_on = begin_on * first.stride;
    right_on = begin_on * first.step + kBlock * first.column[1];
    negative = term.negative;
  }

  PROXLQ_KERNEL_INLINE void move_on() {
    first.left = moved(first.left, left_on), first.right = moved(first.right, right_on), depth += depth_on;
  }
};

/// The columns from `col` to `end` of the strip that begins with `row`.
template <class Scalar, int Height>
struct ProductStrip {
  using P = Pack<Scalar>;
  using Tile = Sums<Scalar, Height>;
  static constexpr Index kNumber = sizeof(Scalar);

  PROXLQ_KERNEL static void run(const Product<Scalar>& task, Index row, Index col, Index end) {
    TermCursor<Scalar> terms[kMostTerms];
    TermCursor<Scalar>* last = terms;
    for (const Term<Scalar>* term = task.terms; term != task.terms_end; ++term) {
      if (term->left.cols > 0) last++->start(*term, row, col);
    }
    const Scalar* start = task.start.data != nullptr ? &task.start(row, col) : nullptr;
    Scalar* out = &task.out(row, col);
    for (Index count = end - col;; count -= kBlock) {
      const Product<Scalar>& at = *hidden(&task);
      Tile tile;
      if (start != nullptr) start = tile.load(start, at.start.stride * kNumber, count, at.out.rows - row);
      if (PROXLQ_RARELY(at.direction < 0)) tile.negate();
      std::uintptr_t ahead = at.lookahead->address();
      for (TermCursor<Scalar>* term = terms; term != last; ++term) {
        if (PROXLQ_RARELY(count < kBlock)) term->first.spread(term->first.column[1], count);
        Operands<Scalar> next = term->first;
        term->negative ? next.template add_steps<true>(tile, term->depth, ahead)
                       : next.template add_steps<false>(tile, term->depth, ahead);
      }
      hidden(&task)->lookahead->reach(ahead);
      if (hidden(&task)->direction != 0) solve(tile, *hidden(&task), last[-1], count);
      out = tile.store(out, hidden(&task)->out.stride * kNumber, count);
      if (count <= kBlock) return;
      for (TermCursor<Scalar>* term = terms; term != last; ++term) term->move_on();
    }
  }

  /// With the diagonal block of the triangle, at which its term has stopped.
  PROXLQ_KERNEL_INLINE static void solve(Tile& tile, const Product<Scalar>& task, const TermCursor<Scalar>& known,
                                         Index count) {
    PROXLQ_UNROLL
    for (int k = 0; k < kBlock; ++k) {
      if (k > 0 && PROXLQ_RARELY(k >= count)) PROXLQ_LEAVE_UNROLLED;
      if (task.inverse_diagonal != nullptr) {
        const typename P::Vec inverse = P::splat(task.inverse_diagonal[(known.depth + k) * task.direction]);
        PROXLQ_UNROLL
        for (int v = 0; v < Height; ++v) tile.sum[k][v] *= inverse;
      }
      if (PROXLQ_RARELY(k + 1 == count)) PROXLQ_LEAVE_UNROLLED;
      const Scalar* const row = moved(known.first.right, (known.depth + k) * known.first.step);
      PROXLQ_UNROLL
      for (int c = k + 1; c < kBlock; ++c) {
        const typename P::Vec entry = P::splat(*moved(row, known.first.column[c]));
        PROXLQ_UNROLL
        for (int v = 0; v < Height; ++v) P::template accumulate<true>(tile.sum[c][v], tile.sum[k][v], entry);
      }
    }
  }
};

/// The vectors from `begin` to `end`, in the columns from `col` to `last`.
template <class Scalar>
PROXLQ_KERNEL void run_strips(const Product<Scalar>& task, Index begin, Index end, Index col, Index last) {
  for (Index height = 0; begin < end && col < last; begin += height) {
    height = next_height(end - begin, kTileVectors);
    run_at_height<ProductStrip, Scalar, kTileVectors>(height, task, begin * Pack<Scalar>::kWidth, col, last);
  }
}

/// Whether shorter tiles along the diagonal save more than it costs to start them.
template <class Scalar>
PROXLQ_KERNEL_INLINE bool follows_diagonal(const Product<Scalar>& task) {
  constexpr Index kLeastDepth = 32;
  Index depth = 0;
  for (const Term<Scalar>* term = task.terms; term != task.terms_end; ++term)
    depth += term->depth == Depth::whole ? term->left.cols : kLeastDepth;
  return depth >= kLeastDepth;
}

/// A triangle's strips go from the bottom up, so that the short one is at its tip.
template <class Scalar>
PROXLQ_KERNEL void product(const Product<Scalar>& task) {
  constexpr Index kWidth = Pack<Scalar>::kWidth;
  const Index cols = task.out.cols;
  Index end = Pack<Scalar>::vectors(task.out.rows);
  if (!task.lower) return run_strips(task, 0, end, 0, cols);
  const bool narrows = follows_diagonal(task);
  for (Index begin = 0; end > 0; end = begin) {
    begin = end - next_height(end, kTileVectors);
    for (Index first = begin, col = 0; first < end && col < cols; first = col / kWidth) {
      const Index last = smaller(whole_blocks((narrows ? first + 1 : end) * kWidth), cols);
      run_strips(task, first, end, std::exchange(col, last), last);
    }
  }
}
