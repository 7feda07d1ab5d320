// The factorization of a short stage; see elimination.hpp and short_tile.inl. x and y take X blocks, and w takes W. The
// smallest stages are compiled for their counts, and so have no loop but over depths. A count of 0 stands for any.

/// The rows of G from the `cols` columns of M, and then zeros up to `end`.
template <int X, Index Rows, class Scalar>
PROXLQ_KERNEL_INLINE void pack_short(Scalar* G, const Scalar* end, const Scalar* M, Index rows, Index cols) {
  using P = PackOf<Scalar, Quad<Scalar>>;
  static constexpr Scalar kZeros[kShortState] = {};
  const Index last = X > 0 ? (X - 1) * kBlock : P::last_vector(rows);
  const auto tail = P::first(rows - last);
  for (; G != end; G += kBlock, cols -= kBlock) {
    const Scalar* from[kBlock];
    PROXLQ_UNROLL
    for (int c = 0; c < kBlock; ++c) from[c] = hidden(PROXLQ_RARELY(c >= cols) ? kZeros : std::exchange(M, M + rows));
    Scalar* to = G;
    const auto move = [&](Index k, const auto&... mask) PROXLQ_TARGET PROXLQ_INLINE_LAMBDA {
      typename P::Vec block[kBlock];
      PROXLQ_UNROLL
      for (int c = 0; c < kBlock; ++c) block[c] = P::load(from[c] + k, mask...);
      P::transpose(block);
      PROXLQ_UNROLL
      for (int i = 0; i < kBlock; ++i) P::store(to + i * Rows, block[i]);
    };
    if constexpr (X > 0) {
      PROXLQ_UNROLL
      for (int b = 0; b + 1 < X; ++b, to += kBlock * Rows) move(b * kBlock);
    } else {
      for (Index k = 0; k != last; k += kBlock, to += kBlock * Rows) keep_as_base(k), move(k);
    }
    move(last, tail);
  }
}

template <class Scalar, int X, int W>
struct ShortFactor {
  using P = PackOf<Scalar, Quad<Scalar>>;
  static constexpr bool kAny = X == 0;
  static constexpr Index kRows = kAny ? kShortRows : (X + W) * kBlock;
  using Work = ShortWork<Scalar, kRows>;
  using Steps = ShortSteps<kRows>;

  /// With any count, each phase needs all the registers for itself.
  template <class Phase>
  PROXLQ_KERNEL_INLINE static bool run(const Phase& phase) {
    if constexpr (kAny)
      return run_apart(phase);
    else
      return phase();
  }
  template <class Phase>
  PROXLQ_KERNEL static bool run_apart(const Phase& phase) {
    return phase();
  }

  /// That of the next tile, such that none is left with a single block.
  static constexpr Index height_of(Index blocks, Index tallest) {
    return blocks <= tallest ? blocks : 3 * blocks <= 4 * tallest ? 2 * tallest / 3 : tallest;
  }

  /// Runs tiles of one kind over the rows from `row` to `end`, which take Blocks.
  template <template <class, int> class Step, int Tallest, int Blocks, class... Arguments>
  PROXLQ_KERNEL_INLINE static bool cover(const Work& work, Index row, [[maybe_unused]] Index end,
                                         const Arguments&... arguments) {
    if constexpr (kAny) {
      for (Index height = 0; row < end; row += height * kBlock) {
        height = height_of(P::vectors(end - row), Tallest);
        if (!run_at_height<Step, Scalar, Tallest>(height, *hidden(&work), row, arguments...)) return false;
      }
      return true;
    } else {
      constexpr int kHeight = height_of(Blocks, Tallest);
      if (!Step<Scalar, kHeight>::run(work, row, arguments...)) return false;
      if constexpr (Blocks == kHeight)
        return true;
      else
        return cover<Step, Tallest, Blocks - kHeight>(work, row + kHeight * kBlock, end, arguments...);
    }
  }

  /// left = G V
  PROXLQ_KERNEL_INLINE static void weigh(const Work& work) {
    Scalar* const G = work.left + Work::kRight;
    const Index end = work.top + (kAny ? whole_blocks(work.gains) : W * kBlock);
    pack_short<X, kRows>(G, G + work.top, work.stage.A, work.ny, work.nx);
    pack_short<X, kRows>(G + work.top, G + end, work.stage.B, work.ny, work.nu);
    const Index weighted = kAny ? work.top + whole_blocks(work.nu) : end;
    cover<Steps::template Weigh, 6, X + W>(work, 0, weighted);
    for (Index row = weighted; row < end; row += kBlock) {
      for (Index k = 0; k < work.ny; ++k) P::store(work.left + row + k * kRows, typename P::Vec{});
    }
  }

  /// The blocks of w's columns from `col` on, of which Blocks are left.
  template <int Blocks>
  PROXLQ_KERNEL_INLINE static bool factor_gains(const Work& work, const Origin<Scalar>& S, const Origin<Scalar>& R,
                                                Index col) {
    do {
      if (!cover<Steps::template Gains, 3, Blocks>(work, work.top + col, work.top + work.gains, col, R,
                                                   std::true_type{}))
        return false;
      cover<Steps::template Gains, 3, X>(work, 0, work.top, col, S, std::false_type{});
    } while ((col += kBlock) < work.gains && kAny);
    if constexpr (Blocks > 1) return factor_gains<Blocks - 1>(work, S, R, col);
    return true;
  }

  /// The same for P.
  template <int Blocks>
  PROXLQ_KERNEL_INLINE static void find_cost(const Work& work, Index col) {
    do {
      cover<Steps::template Cost, 3, Blocks>(work, col, work.top, col);
    } while ((col += kBlock) < work.top && kAny);
    if constexpr (Blocks > 1) find_cost<Blocks - 1>(work, col);
  }

  /// Zero if the square M is finite, and else NaN in some lane. Its last vector may overlap the one before.
  PROXLQ_KERNEL_INLINE static typename P::Vec probe(const Scalar* M, Index size) {
    using Vec = typename P::Vec;
    if (size < 2) return size > 0 ? P::splat(M[0] * 0) : Vec{};
    const Scalar* const last = M + size * size - kBlock;
    Vec sum[4] = {P::load(last) * Scalar(0)};
    for (; last - M > 3 * kBlock; M += 4 * kBlock) {
      keep_as_base(M);
      PROXLQ_UNROLL
      for (int v = 0; v < 4; ++v) sum[v] = P::fma(P::load(M + v * kBlock), Vec{}, sum[v]);
    }
    for (; M < last; M += kBlock) keep_as_base(M), sum[0] = P::fma(P::load(M), Vec{}, sum[0]);
    return (sum[0] + sum[1]) + (sum[2] + sum[3]);
  }

  PROXLQ_KERNEL static bool factor(const Elimination<Scalar>& stage, Factoring<Scalar>& task) {
    constexpr Index kNumber = sizeof(Scalar);
    const EliminationLayout& at = stage.layout;
    const Work work{stage, task, kAny ? at.top : X * kBlock, (kAny || X > 2) && at.fetches};
    assume(kAny || (work.nx > work.top - kBlock && work.gains > (W - 1) * kBlock));
    Origin<Scalar> S{task.S, work.nx * kNumber, 0, work.nx};
    Origin<Scalar> R{task.R, work.nu * kNumber, work.top, work.top + work.gains};
    if (PROXLQ_RARELY(at.nc > 0)) {
      assemble_gains(stage, task);
      S.data = stage.columns, R.data = stage.columns + work.top, S.stride = R.stride = at.stride * kNumber;
    }
    run([&]() PROXLQ_TARGET PROXLQ_INLINE_LAMBDA { return weigh(work), true; });
    if (!run([&]() PROXLQ_TARGET PROXLQ_INLINE_LAMBDA { return factor_gains<W>(work, S, R, 0); })) return false;
    run([&]() PROXLQ_TARGET PROXLQ_INLINE_LAMBDA { return find_cost<X>(work, 0), true; });
    return !P::any_nan(probe(task.Q, work.nx) + probe(task.R, work.nu));
  }
};
