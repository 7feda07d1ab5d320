// A medium stage with thin rows; see thin_rows.hpp. With F = [A B] = M G + T,
//
//   U = F'V = G'(V M)' + T'V,    and    F'V F = (U M) G + U T.
//
// V M, U M and U T are sums of whole columns. So U M takes the place of a medium stage's first product, U T joins the
// caller's blocks, and the rest is the dense stage of medium_factor.inl, with products only as deep as G is tall.

/// right = G'. Thin rows go to the column before it, which is not in use yet.
template <class Scalar>
PROXLQ_KERNEL void pack_dense_rows(const MediumWork<Scalar>& given) {
  using P = Pack<Scalar>;
  const MediumWork<Scalar> work = given;
  const Index step = P::vectors(work.rows);
  const int *const first = work.thin->packing.data, *const end = first + work.thin->packing.size;
  MediumRows<Scalar> rows{work};
  for (Index row = 0; row < work.weighted_rows; row += P::kWidth) {
    rows.advance(row);
    for (const int* window = first; window != end; window += P::kWidth + 1) {
      typename P::Vec block[P::kWidth];
      rows.load(block, window[0]);
      PROXLQ_UNROLL
      for (int c = 0; c < P::kWidth; ++c) P::store(work.right + row + window[1 + c] * step, block[c]);
    }
  }
}

/// Height vectors of the terms' columns. Without `values`, they are copied.
template <class Scalar, int Height>
struct MediumColumnSums {
  using P = Pack<Scalar>;
  using Column = HeldColumn<Scalar, P, Height>;

  PROXLQ_KERNEL static void run(Index row, const View<Scalar>& out, const View<const Scalar>& in,
                                Span<const ColumnTerm> terms, const Scalar* values) {
    Scalar* const to = out.data + row;
    const Scalar* const from = in.data + row;
    const Index to_stride = out.stride, from_stride = in.stride;
    for (const ColumnTerm* term = terms.data; term != terms.data + terms.size; ++term) {
      Scalar* const target = to + term->to * to_stride;
      const Column column = Column::load(from + term->from * from_stride);
      if (values == nullptr) {
        column.store(target);
      } else {
        Column sum = Column::load(target);
        sum.add(column, P::splat(values[term->place]));
        sum.store(target);
      }
    }
  }
};

template <class Scalar>
PROXLQ_KERNEL void sum_columns(const View<Scalar>& out, const View<const Scalar>& in, Span<const ColumnTerm> terms,
                               const Scalar* values) {
  if (terms.size > 0) run_medium_tiles<MediumColumnSums, Scalar>(out.rows, out, in, terms, values);
}

/// Copies Q into the room of P. False unless it is finite.
template <class Scalar, int Height>
struct MediumCopy {
  using P = Pack<Scalar>;
  using Column = HeldColumn<Scalar, P, Height>;

  PROXLQ_KERNEL static bool run(const Scalar* Q, const View<Scalar>& out) {
    const Index size = out.rows, stride = out.stride;
    const auto tail = Column::mask(size);
    Column probe{};
    for (Scalar *to = out.data, *const end = to + size * stride; to != end; Q += size, to += stride) {
      const Column column = Column::load(Q, tail);
      probe.add(column, typename P::Vec{});
      column.store(to);
    }
    return P::entry(P::template total<1>(probe.times({})), 0) == 0;
  }
};

template <class Scalar>
PROXLQ_KERNEL bool factor_thin_medium(const Elimination<Scalar>& stage, Factoring<Scalar>& task,
                                      const ThinRows<Scalar>& rows) {
  const EliminationLayout& at = stage.layout;
  const ThinColumns& terms = *rows.columns;
  const MediumWork<Scalar> work{stage, task, &rows};
  const View<const Scalar> V{stage.V, at.ny, at.ny, at.V_stride};
  const View<Scalar> P{task.P, at.nx, at.nx, at.P_stride};

  // U
  if (!has_finite_diagonal(V)) return false;
  sum_columns<Scalar>(P, V, terms.ones, nullptr), sum_columns(P, V, terms.V_M, rows.values);
  pack_dense_rows(work);
  weigh_medium(work);
  const View<const Scalar> U{stage.scratch, work.weighted_rows, at.ny, work.rows};

  // U M
  sum_columns<Scalar>({work.left, U.rows, work.depth, U.stride}, U, terms.U_M, rows.values);

  // U T
  const bool is_assembled = at.nc > 0 || terms.U_T_in_B.size > 0;
  if (is_assembled) assemble_gains(stage, task);
  sum_columns<Scalar>({stage.columns, U.rows, at.nu, at.stride}, U, terms.U_T_in_B, rows.values);
  if (!run_at_height<MediumCopy, Scalar, kMediumTile, 4>(Pack<Scalar>::vectors(at.nx), task.Q, P)) return false;
  sum_columns(P, U, terms.U_T_in_A, rows.values);
  return eliminate_medium(work, is_assembled) && all_finite<Scalar>(task.R, work.nu * work.nu, nullptr, 0);
}
