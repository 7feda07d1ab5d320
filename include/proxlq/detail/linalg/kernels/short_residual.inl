// What a small stage adds to a residual and its terms; see residual.inl. Each kind of row stays in registers while it
// meets its two blocks, and what their transposes add to x and u is gathered in whole vectors.

/// For the columns of x or of u.
template <class Scalar>
struct ColumnTotals {
  using Vec = typename Quad<Scalar>::Vec;

  const Scalar* z;
  Index size;
  Vec sums[kSmallState / kBlock], terms[kSmallState / kBlock];
};

/// One kind of row. Any pointer may be null.
template <class Scalar>
struct RowBlocks {
  Index first, size;
  const Scalar* subtracted;
  const Scalar* blocks[2];  ///< In the columns of x and of u.
  const Scalar* diagonal;
  ColumnTotals<Scalar>* own;  ///< If the rows are those of x or u. No later rows may add to it.
};

template <class Scalar, int Height>
struct ShortResidualRows {
  using P = PackOf<Scalar, Quad<Scalar>>;
  using Vec = typename P::Vec;
  using Column = ShortColumn<Scalar, Height>;
  using Totals = ColumnTotals<Scalar>;

  Index size;
  typename P::Mask tail;
  Column z, z_size, sums, terms;

  /// Up to a block of columns, from vector `First` down. On the diagonal, that vector holds the corner.
  template <int First, bool Diagonal>
  PROXLQ_KERNEL_INLINE void add_columns(const Scalar*& M, const Scalar* factors, Index count, Vec& to_sums,
                                        Vec& to_terms) {
    Vec dot[kBlock] = {}, dot_terms[kBlock] = {};
    PROXLQ_UNROLL
    for (int c = 0; c < kBlock; ++c) {
      if (c > 0 && (!Diagonal || First + 1 == Height) && c >= count) PROXLQ_LEAVE_UNROLLED;
      const Vec factor = P::splat(factors[c]), factor_size = P::abs(factor);
      keep_as_base(M);
      PROXLQ_UNROLL
      for (int v = First; v < Height; ++v) {
        Vec entries = v + 1 < Height ? P::load(M + v * kBlock) : P::load(M + v * kBlock, tail);
        if (Diagonal && v == First) entries = P::join(Vec{}, entries, c);
        Vec sizes = P::abs(entries);
        sums.part[v] = P::fma(entries, factor, sums.part[v]), terms.part[v] = P::fma(sizes, factor_size, terms.part[v]);
        if (Diagonal && v == First) entries = P::join(Vec{}, entries, c + 1), sizes = P::abs(entries);
        dot[c] = v == First ? entries * z.part[v] : P::fma(entries, z.part[v], dot[c]);
        dot_terms[c] = v == First ? sizes * z_size.part[v] : P::fma(sizes, z_size.part[v], dot_terms[c]);
      }
      M += size;
    }
    to_sums += P::template gather_sums<kBlock>(dot), to_terms += P::template gather_sums<kBlock>(dot_terms);
  }

  PROXLQ_KERNEL_INLINE void add_block(const Scalar* M, Totals& columns) {
    for (Index b = 0, left = columns.size; left > 0; ++b, left -= kBlock)
      add_columns<0, false>(M, columns.z + b * kBlock, left, columns.sums[b], columns.terms[b]);
  }

  /// The lower triangle, and then all that was gathered for these rows.
  template <int First = 0>
  PROXLQ_KERNEL_INLINE void add_diagonal(const Scalar* M, Totals& own) {
    add_columns<First, true>(M, own.z + First * kBlock, size - First * kBlock, own.sums[First], own.terms[First]);
    sums.part[First] += own.sums[First], terms.part[First] += own.terms[First];
    if constexpr (First + 1 < Height) add_diagonal<First + 1>(M, own);
  }

  PROXLQ_KERNEL static void run(const ResidualPart<Scalar>& whole, const RowBlocks<Scalar>& kind, Totals* totals) {
    const Index row = kind.first;
    const auto tail = Column::mask(kind.size);
    ShortResidualRows rows{kind.size,
                           tail,
                           Column::load(whole.z + row, tail),
                           {},
                           Column::load(whole.sums + row, tail),
                           Column::load(whole.terms + row, tail)};
    const Column other = kind.subtracted != nullptr ? Column::load(kind.subtracted, tail) : Column{};
    PROXLQ_UNROLL
    for (int v = 0; v < Height; ++v) {
      rows.z_size.part[v] = P::abs(rows.z.part[v]);
      rows.sums.part[v] -= other.part[v], rows.terms.part[v] += P::abs(other.part[v]);
    }
    for (int i = 0; i < 2; ++i) {
      if (const Scalar* const M = kind.blocks[i]; M != nullptr) rows.add_block(M, *hidden(totals + i));
    }
    if (kind.own != nullptr) rows.add_diagonal(kind.diagonal, *kind.own);
    rows.sums.store(whole.sums + row, tail), rows.terms.store(whole.terms + row, tail);
  }
};

template <class Scalar>
PROXLQ_KERNEL void add_small_stage(const StageBlocks<Scalar>& stage, const ResidualPart<Scalar>& whole) {
  using P = PackOf<Scalar, Quad<Scalar>>;
  using Totals = ColumnTotals<Scalar>;
  const Index u = stage.x + stage.nx;
  Totals totals[2];
  totals[0].z = whole.z + stage.x, totals[0].size = stage.nx, totals[1].z = whole.z + u, totals[1].size = stage.nu;
  PROXLQ_UNROLL
  for (int b = 0; b < kSmallState / kBlock; ++b)
    totals[0].sums[b] = totals[0].terms[b] = totals[1].sums[b] = totals[1].terms[b] = typename P::Vec{};
  const auto add_rows = [&](const RowBlocks<Scalar>& kind) PROXLQ_TARGET PROXLQ_INLINE_LAMBDA {
    if (kind.size > 0)
      run_at_height<ShortResidualRows, Scalar, kSmallState / kBlock>(P::vectors(kind.size), whole, kind, totals);
  };
  add_rows({stage.y, stage.ny, stage.next_x, {stage.A, stage.B}, nullptr, nullptr});
  add_rows({u + stage.nu, stage.nc, nullptr, {stage.C, stage.D}, nullptr, nullptr});
  add_rows({stage.x, stage.nx, stage.costate, {nullptr, stage.S}, stage.Q, &totals[0]});
  add_rows({u, stage.nu, nullptr, {}, stage.R, &totals[1]});
}
