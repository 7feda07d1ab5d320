// The scratch of a medium stage on AVX-512, and its first product; see medium_factor.inl.

template <class Scalar>
struct MediumWork {
  static constexpr Index kWidth = Pack<Scalar>::kWidth;

  const Elimination<Scalar>& stage;
  const Factoring<Scalar>& task;
  const ThinRows<Scalar>* const thin;  ///< Null for a dense stage.
  const Index nx = stage.layout.nx, nu = stage.layout.nu, ny = stage.layout.ny;
  const Index gains = nu + stage.layout.nc, top = stage.layout.top;
  const Index rows = Padding{kWidth}(top + gains), weighted_rows = Padding{kWidth}(top + nu);

  /// The columns of G. They are the last of the ny that the first product fills.
  const Index depth = thin != nullptr ? thin->dense : ny;
  Scalar* const left = stage.scratch + rows * (ny - depth);
  Scalar* const right = left + rows * (depth + whole_blocks(gains));

  /// The right factor of the first product, and what the tiles of P start from. With thin rows, the room of P holds one
  /// and then the other.
  const Scalar* const V = thin != nullptr ? task.P : stage.V;
  const Scalar* const Q = thin != nullptr ? task.P : task.Q;
  const Index Q_stride = thin != nullptr ? stage.layout.P_stride : nx;
};

template <class Scalar, int Height, int Width>
struct MediumTile {
  using P = Pack<Scalar>;
  using Vec = typename P::Vec;

  Vec sum[Width][Height];

  /// Calls visit(c, v) for each of its vectors.
  template <class Visit>
  PROXLQ_KERNEL_INLINE static void for_each(const Visit& visit) {
    PROXLQ_UNROLL
    for (int c = 0; c < Width; ++c) {
      PROXLQ_UNROLL
      for (int v = 0; v < Height; ++v) visit(c, v);
    }
  }

  /// Adds `depth` columns from `tall` on, times the Width numbers from `wide` on, which then moves by `step`.
  PROXLQ_KERNEL_INLINE void gather(const MediumWork<Scalar>& work, const Scalar* tall, const Scalar* wide, Index step,
                                   Index depth) {
    const Index rows = work.rows;
    std::uintptr_t ahead = work.task.lookahead->address();
    for (const Scalar* const end = tall + depth * rows; tall != end; tall += rows, wide += step) {
      keep_as_base(tall), keep_as_base(wide);
      fetch_on<(Height * Width + 11) / 12>(ahead);
      Vec column[Height];
      PROXLQ_UNROLL
      for (int v = 0; v < Height; ++v) column[v] = P::load(tall + v * P::kWidth);
      for_each([&](int c, int v)
                   PROXLQ_TARGET PROXLQ_INLINE_LAMBDA { sum[c][v] = P::fma(column[v], P::splat(wide[c]), sum[c][v]); });
    }
    work.task.lookahead->reach(ahead);
  }
};

/// The columns of [A B] that become the stage's rows, a vector's worth at a time.
template <class Scalar>
struct MediumRows {
  using P = Pack<Scalar>;
  static constexpr Scalar kZeros[kMediumRows] = {};

  const MediumWork<Scalar>& work;
  const Scalar *A = work.stage.A, *B = work.stage.B;
  const Scalar* from[P::kWidth] = {};

  PROXLQ_KERNEL_INLINE void advance(Index row) {
    PROXLQ_UNROLL
    for (int c = 0; c < P::kWidth; ++c) {
      const Index i = row + c;
      from[c] = i < work.nx                               ? std::exchange(A, A + work.ny)
                : i >= work.top && i < work.top + work.nu ? std::exchange(B, B + work.ny)
                                                          : kZeros;
      keep_as_base(from[c]);
    }
  }

  /// block = their entries from number k on.
  template <class... Mask>
  PROXLQ_KERNEL_INLINE void load(typename P::Vec (&block)[P::kWidth], Index k, const Mask&... mask) const {
    PROXLQ_UNROLL
    for (int c = 0; c < P::kWidth; ++c) block[c] = P::load(from[c] + k, mask...);
    P::transpose(block);
  }
};

/// right = G
template <class Scalar>
PROXLQ_KERNEL void pack_medium(const MediumWork<Scalar>& given) {
  using P = Pack<Scalar>;
  const MediumWork<Scalar> work = given;
  const Index last = P::last_vector(work.ny);
  const auto tail = P::first(work.ny - last);
  MediumRows<Scalar> rows{work};
  for (Index row = 0; row < work.weighted_rows; row += P::kWidth) {
    rows.advance(row);
    Scalar* to = work.right + row;
    const auto move = [&](Index k, const auto&... mask) PROXLQ_TARGET PROXLQ_INLINE_LAMBDA {
      typename P::Vec block[P::kWidth];
      rows.load(block, k, mask...);
      PROXLQ_UNROLL
      for (int c = 0; c < P::kWidth; ++c, to += work.rows) keep_as_base(to), P::store(to, block[c]);
    };
    for (Index k = 0; k != last; k += P::kWidth) keep_as_base(k), move(k);
    move(last, tail);
  }
}

/// Height vectors of G V. V is symmetric, so its rows serve as its columns. For thin rows, see medium_thin.inl.
template <class Scalar, int Height>
struct MediumWeigh {
  using Tile = MediumTile<Scalar, Height, kBlock>;
  using P = typename Tile::P;

  PROXLQ_KERNEL static void run(Index row, const MediumWork<Scalar>& work) {
    for (Index col = 0; col < work.ny; col += kBlock) {
      Tile tile{};
      if (work.thin != nullptr) add_diagonals(tile, work, row, col);
      tile.gather(work, work.right + row, work.V + col, work.stage.layout.V_stride, work.depth);
      Scalar* const out = work.stage.scratch + row;
      const Index rows = work.rows;
      const int* const order = work.thin != nullptr ? work.thin->columns->order : nullptr;
      PROXLQ_UNROLL
      for (int c = 0; c < kBlock; ++c) {
        Scalar* const column = out + (order != nullptr ? order[col + c] : col + c) * rows;
        PROXLQ_UNROLL
        for (int v = 0; v < Height; ++v) P::store(column + v * P::kWidth, tile.sum[c][v]);
      }
    }
  }

  /// tile += T'V. A diagonal may overhang V, in lanes that are off.
  PROXLQ_KERNEL_INLINE static void add_diagonals(Tile& tile, const MediumWork<Scalar>& work, Index row, Index col) {
    const ThinRows<Scalar>& thin = *work.thin;
    const Index stride = work.stage.layout.V_stride;
    const int* const first = thin.first_diagonal + P::vectors(row);
    Index diagonal = first[0];
    PROXLQ_UNROLL
    for (int v = 0; v < Height; ++v) {
      for (const Index last = first[v + 1]; diagonal != last; ++diagonal) {
        const typename P::Vec values = P::load(thin.values + diagonal * P::kWidth);
        const typename P::Mask lanes = P::nonzero(values);
        const Scalar* const from = displaced(work.stage.V, col * stride + thin.start[diagonal]);
        PROXLQ_UNROLL
        for (int c = 0; c < kBlock; ++c)
          tile.sum[c][v] = P::fma(P::load(from + c * stride, lanes), values, tile.sum[c][v]);
      }
    }
  }
};

/// Rows that are too many for one tile make two, the second from this row on.
PROXLQ_KERNEL_INLINE Index medium_split(Index rows) { return rows > kMediumTile * kMediumWidth ? kMediumRows / 2 : 0; }

/// Calls Tile::run(row, arguments...) for the tiles of so many rows.
template <template <class, int> class Tile, class Scalar, class... Arguments>
PROXLQ_KERNEL_INLINE void run_medium_tiles(Index rows, const Arguments&... arguments) {
  const Index split = medium_split(rows);
  if (split > 0) Tile<Scalar, kMediumRows / 2 / kMediumWidth>::run(0, arguments...);
  run_at_height<Tile, Scalar, kMediumTile, 3>(Pack<Scalar>::vectors(rows - split), split, arguments...);
}

template <class Scalar>
PROXLQ_KERNEL_INLINE void weigh_medium(const MediumWork<Scalar>& work) {
  using P = Pack<Scalar>;
  run_medium_tiles<MediumWeigh, Scalar>(work.weighted_rows, work);
  for (Index row = work.weighted_rows; row < work.rows; row += P::kWidth) {  // A multiplier has no row of G.
    for (Scalar* to = work.left + row; to != work.left + row + work.depth * work.rows; to += work.rows)
      P::store(to, typename P::Vec{});
  }
}
