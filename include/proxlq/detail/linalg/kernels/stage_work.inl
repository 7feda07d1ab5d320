// Where the factorization of a stage keeps its work, and how the caller's blocks get there; see stage_factor.inl.

/// A column-major matrix that tiles start from. It is not padded.
template <class Scalar>
struct Origin {
  const Scalar* data;
  Index stride;  ///< In bytes.
  Index first_row, end_row;
};

template <class Scalar>
struct ThinWork;

/// A stage, and its scratch: row panels of the rows (x, u, multiplier), whose columns hold one factor after the other.
///
///   | left | [Lx; Lw] |Dw|^(1/2) | the root of P | G |        with left right' = G V G', where right is left or G
///
/// With thin rows, W, G' and Y of thin_rows.hpp take the place of `left`, and there is no last part.
template <class Scalar>
struct StageWork {
  static constexpr Index kStep = kColumnBytes<Scalar>;
  static constexpr Index kNumber = sizeof(Scalar);
  static constexpr bool kMayBeThin = Pack<Scalar>::kWidth > 1;

  const Elimination<Scalar>& stage;
  Factoring<Scalar>& task;
  const ThinRows<Scalar>* const thin_rows;
  Lookahead& lookahead = *task.lookahead;
  const Index nx = stage.layout.nx, nu = stage.layout.nu, ny = stage.layout.ny;
  const Index gains = nu + stage.layout.nc, top = stage.layout.top;

  /// Where those columns begin and end, in bytes.
  const bool is_thin = kMayBeThin && thin_rows != nullptr;
  const Index left_end = (is_thin ? thin_rows->dense : ny) * kStep;
  const Index thin_part = is_thin ? whole_blocks(thin_rows->dense) * kStep : 0;
  const Index controls = is_thin ? 3 * thin_part : row_panels_of<Scalar>(ny) * kPanelHeight<Scalar> * kStep;
  const Index multipliers = controls + nu * kStep;
  const Index gains_end = controls + gains * kStep;
  const Index root = controls + whole_blocks(gains) * kStep;
  const Index root_end = root + top * kStep;
  const Index G = is_thin ? thin_part : task.form == CurvatureForm::lower_root ? 0 : root_end;
  const Index right = task.form == CurvatureForm::whole ? G : 0;

  const PanelMajor<Scalar> row_panels{stage.scratch, root_end + (is_thin ? 0 : controls)};
  const Index weighted_row_panels = row_panels_of<Scalar>(top + nu);  ///< Those that hold a row of G.

  /// In bytes.
  const Index P_stride = stage.layout.P_stride * kNumber, L_stride = stage.layout.stride * kNumber;
  const Index V_stride = stage.layout.V_stride * kNumber;

  /// Behind the row panels lies first a column of zeros, and later a solve for each block of columns from `controls`
  /// on.
  void* const spare = moved(stage.scratch, row_panels_of<Scalar>(top + gains) * row_panels.stride);

  const ThinWork<Scalar>* thin = nullptr;

  PROXLQ_KERNEL_INLINE BlockSolve<Scalar>* solve_at(Index column) const {
    return static_cast<BlockSolve<Scalar>*>(spare) + static_cast<std::size_t>(column - controls) / (kBlock * kStep);
  }

  /// Where row i of G = [A B]' lies.
  PROXLQ_KERNEL_INLINE const Scalar* row_of_G(Index i) const {
    if (i < nx) return stage.A + i * ny;
    return i >= top && i < top + nu ? stage.B + (i - top) * ny : static_cast<const Scalar*>(spare);
  }

  /// The same for a vector's worth of rows.
  template <std::size_t Count>
  PROXLQ_KERNEL_INLINE void find_rows_of_G(Index row, const Scalar* (&from)[Count]) const {
    from[0] = row_of_G(row);
    const bool in_one_piece = row + Index{Count} <= (row < top ? nx : top + nu);
    PROXLQ_UNROLL
    for (int i = 1; i < int{Count}; ++i) from[i] = hidden(in_one_piece ? from[i - 1] + ny : row_of_G(row + i));
  }
};

/// Fills `count` row panels of G.
template <class Scalar>
PROXLQ_KERNEL void pack_transposed(const StageWork<Scalar>& work, Index row_panel, Index count) {
  using P = Pack<Scalar>;
  constexpr Index kWidth = P::kWidth;
  const Index ny = work.ny;
  const Index whole = ny & -kWidth;
  for (Index row = row_panel * kPanelHeight<Scalar>; row != (row_panel + count) * kPanelHeight<Scalar>; row += kWidth) {
    const StageWork<Scalar>& at = *hidden(&work);
    const Scalar* from[kWidth];
    at.find_rows_of_G(row, from);
    Scalar* to = moved(at.row_panels.row(row), at.G);
    typename P::Vec block[kWidth];
    const auto store = [&]() PROXLQ_TARGET PROXLQ_INLINE_LAMBDA {
      P::transpose(block);
      PROXLQ_UNROLL
      for (int i = 0; i < kWidth; ++i) P::store(to + i * kPanelHeight<Scalar>, block[i]);
    };
    for (Index k = 0; k != whole; k += kWidth, to += kWidth * kPanelHeight<Scalar>) {
      keep_as_base(k);
      PROXLQ_UNROLL
      for (int i = 0; i < kWidth; ++i) block[i] = P::load(from[i] + k);
      store();
    }
    if (whole == ny) continue;
    const auto tail = P::first(ny - whole);
    PROXLQ_UNROLL
    for (int i = 0; i < kWidth; ++i) block[i] = P::load(from[i] + whole, tail);
    store();
  }
}

/// Copies columns of `count` numbers, each with zeros to the end of its last vector.
template <class Scalar>
struct PaddedCopy {
  using P = Pack<Scalar>;

  const Scalar* from;
  const Index count;
  const Index last = P::last_vector(count);
  const typename P::Mask tail = P::first(count - last);

  PROXLQ_KERNEL_INLINE void next(Scalar* to) {
    if (count == 0) return;
    for (Index row = 0; row != last; row += P::kWidth) keep_as_base(row), P::store(to + row, P::load(from + row));
    P::store(to + last, P::load(from + last, tail));
    from += count;
  }
};

/// columns = [S C'; R D'; D -mu], with zeros between and behind them. A column's zeros may reach into what follows it.
template <class Scalar>
PROXLQ_KERNEL void assemble_gains(const Elimination<Scalar>& stage, const Factoring<Scalar>& task) {
  using P = Pack<Scalar>;
  const Index nx = stage.layout.nx, nu = stage.layout.nu, nc = stage.layout.nc, top = stage.layout.top;
  const Index rows = row_panels_of<Scalar>(top + nu + nc) * kPanelHeight<Scalar>, stride = stage.layout.stride;
  const auto clear = [](Scalar* begin, const Scalar* end) PROXLQ_TARGET PROXLQ_INLINE_LAMBDA {
    for (; begin < end; begin += P::kWidth) keep_as_base(begin), P::store(begin, typename P::Vec{});
  };
  PaddedCopy<Scalar> S{task.S, nx}, R{task.R, nu}, D{task.D, nc};
  Scalar* column = stage.columns;
  for (Index j = 0; j < nu; ++j, column += stride) {
    clear(column + rows - kPanelHeight<Scalar>, column + rows);
    if (P::kWidth < kBlock) clear(column + nx / P::kWidth * P::kWidth, column + top);
    S.next(column), R.next(column + top), D.next(column + top + nu);
  }
  for (Index j = 0; j < nc; ++j) {
    clear(column + j * stride + (nx & -kPanelHeight<Scalar>), column + j * stride + rows);
    column[j * stride + top + nu + j] = -task.mu[j];
  }
  if (nc >= kBlock) return transpose<Scalar>({column, top, nc, stride}, {task.C, nc, nx, nc});
  for (Index j = 0; j < nc; ++j, column += stride) {
    const Scalar* C = task.C + j;
    for (Index i = 0; i < nx; ++i, C += nc) column[i] = *C;
  }
}
