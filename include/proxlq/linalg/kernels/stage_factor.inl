// The factorization of a stage of any size; see elimination.hpp. With G = [A B]', it is one symmetric factorization of
//
//   [ Q   S  C'  ]
//   [ S'  R  D'  ]  +  G V G',    in the order (u, multiplier, x),
//   [ C   D  -mu ]
//
// a strip of rows at a time. A tile starts from the caller's blocks, gathers all that it will ever get, and is solved
// before it leaves the registers. In the columns of x it is stored as P first, and then goes on to become P's root.

template <class Scalar>
PROXLQ_KERNEL_INLINE StageWork<Scalar> lay_out(const Elimination<Scalar>& stage, Factoring<Scalar>& task) {
  constexpr Index kStep = kColumnBytes<Scalar>;
  constexpr Index kNumber = sizeof(Scalar);
  const EliminationLayout& at = stage.layout;
  const Index gains = at.nu + at.nc;
  const Index controls = whole_blocks(at.ny) * kStep;
  const Index root = controls + whole_blocks(gains) * kStep;
  const Index G = root + at.top * kStep;
  const Index stride = G + controls;
  void* const solves = moved(stage.scratch, bands_of<Scalar>(at.top + gains) * stride);
  return {stage,
          task,
          *task.lookahead,
          {stage.scratch, stride},
          at.ny * kStep,
          controls,
          controls + at.nu * kStep,
          controls + gains * kStep,
          root,
          task.form == CurvatureForm::lower_root ? 0 : G,
          task.form == CurvatureForm::whole ? G : 0,
          bands_of<Scalar>(at.top + at.nu),
          at.nx,
          at.nu,
          gains,
          at.top,
          at.nx * kNumber,
          at.P_stride * kNumber,
          at.stride * kNumber,
          static_cast<BlockSolve<Scalar>*>(solves)};
}

/// One column of a block, with zeros to the end of its last vector.
template <class Scalar>
PROXLQ_KERNEL_INLINE void copy_padded(Scalar* to, const Scalar* from, Index last,
                                      const typename Pack<Scalar>::Mask& tail) {
  using P = Pack<Scalar>;
  for (Index row = 0; row != last; row += P::kWidth) keep_as_base(row), P::store(to + row, P::load(from + row));
  P::store(to + last, P::load(from + last, tail));
}

/// columns = [S C'; R D'; D -mu], with zeros between and behind them.
template <class Scalar>
PROXLQ_KERNEL void assemble_gains(const Elimination<Scalar>& stage, const Factoring<Scalar>& task) {
  using P = Pack<Scalar>;
  const EliminationLayout& at = stage.layout;
  const Index gains = at.nu + at.nc;
  const View<Scalar> L{stage.columns, bands_of<Scalar>(at.top + gains) * kBand<Scalar>, whole_blocks(gains), at.stride};
  if (P::kWidth == kBlock && at.nx > 0 && at.nu > 0 && at.nc == 0) {  // the blocks' last vectors fill every gap
    const Index last_x = at.top - kBlock;
    const Index last_u = L.cols - kBlock;
    const auto x_tail = P::first(at.nx - last_x);
    const auto u_tail = P::first(at.nu - last_u);
    for (Index j = 0; j < L.cols; ++j) {
      const Index source = smaller<Index>(j, at.nu - 1);
      copy_padded(&L(0, j), task.S + source * at.nx, last_x, x_tail);
      copy_padded(&L(at.top, j), task.R + source * at.nu, last_u, u_tail);
    }
  } else {
    copy<Scalar>(L, {});
    copy<Scalar>(L.block(0, 0, at.nx, at.nu), {task.S, at.nx, at.nu, at.nx});
    copy<Scalar>(L.block(at.top, 0, at.nu, at.nu), {task.R, at.nu, at.nu, at.nu});
    copy<Scalar>(L.block(at.top + at.nu, 0, at.nc, at.nu), {task.D, at.nc, at.nu, at.nc});
    transpose<Scalar>(L.block(0, at.nu, at.top, at.nc), {task.C, at.nc, at.nx, at.nc});
    for (Index i = 0; i < at.nc; ++i) L(at.top + at.nu + i, at.nu + i) = -task.mu[i];
  }
  for (Index i = 0; task.shifts != nullptr && i < at.nu; ++i) L(at.top + i, i) += task.shifts[at.nx + i];
}

/// Lw and Dw. Each strip goes up to its diagonal, and none holds rows both with and without G.
template <class Scalar>
PROXLQ_KERNEL_INLINE bool factor_triangle(const StageWork<Scalar>& work) {
  const Index bands = bands_of<Scalar>(work.top + work.gains);
  for (Index band = work.top / kBand<Scalar>; band < bands;) {
    const Index end =
        band + next_height((band < work.weighted_bands ? work.weighted_bands : bands) - band, kTileBands<Scalar>);
    for (Index col = 0; band < end; ++band) {
      const Index last = smaller(work.gains, (band + 1) * kBand<Scalar> - work.top);
      if (!run_at_height<GainStrip, Scalar, kTileBands<Scalar>>(end - band, work, band, col, last)) return false;
      col = last;
    }
  }

  // A band that holds the last rows of x and the first of w has stopped at its diagonal too.
  const Index shared = -work.top & (kBand<Scalar> - 1);
  return shared == 0 || shared >= work.gains ||
         GainStrip<Scalar, 1>::run(work, work.top / kBand<Scalar>, shared, work.gains);
}

/// Lx, P and its root. The short strip is at the triangle's tip.
template <class Scalar>
PROXLQ_KERNEL_INLINE void factor_states(const StageWork<Scalar>& work) {
  constexpr int kTallest = kTileBands<Scalar>;
  const Index bands = bands_of<Scalar>(work.nx);
  const Index without_gains = work.gains > 0 ? work.top / kBand<Scalar> : 0;
  for (Index band = 0; band < bands;) {
    const Index rest = bands - band;
    const Index end =
        band + (rest % kTallest == 1 && kTallest > 2 ? smaller<Index>(rest, kTallest - 1) : (rest - 1) % kTallest + 1);
    const Index unsolved = smaller(end, without_gains) - band;
    if (unsolved > 0) run_at_height<GainStrip, Scalar, kTallest>(unsolved, work, band, 0, work.gains);
    for (Index col = 0; band < end; ++band) {
      const Index last = smaller(work.nx, (band + 1) * kBand<Scalar>);
      run_at_height<CostStrip, Scalar, kTallest>(end - band, work, band, col, last);
      col = last;
    }
  }
}

template <class Scalar>
PROXLQ_KERNEL bool factor_stage(const Elimination<Scalar>& stage, Factoring<Scalar>& task) {
  const EliminationLayout& at = stage.layout;
  const StageWork<Scalar> work = lay_out(stage, task);
  assemble_gains(stage, task);

  // left = G V, or G Z
  if (at.ny > 0) {
    const Banded<Scalar> G{moved(work.bands.data, work.G), work.bands.stride};
    for (Index band = 0, height = 0; band < work.weighted_bands; band += height) {
      height = next_height(work.weighted_bands - band, kTileBands<Scalar>);
      const Index begin = band * kBand<Scalar>;
      const Index end = begin + height * kBand<Scalar>;
      if (begin < at.top)
        pack_transposed(G, begin, smaller<Index>(end, at.top), stage.A + begin * at.ny, at.ny, at.nx - begin);
      const Index done = larger<Index>(begin - at.top, 0);
      if (end > at.top) pack_transposed(G, at.top + done, end, stage.B + done * at.ny, at.ny, at.nu - done);
      run_at_height<WeighStrip, Scalar, kTileBands<Scalar>>(height, work, band);
    }
  }

  // [Sh C'; Rh D'; D -mu] = [Lx; Lw] Dw Lw',  and  P = Qh - Lx Dw Lx'
  if (work.gains > 0 && !factor_triangle(work)) return false;
  factor_states(work);
  if (!at.lower_P) mirror<Scalar>({task.P, at.nx, at.nx, at.P_stride});
  for (Index col = 0; task.root != nullptr && col < at.nx; col += kBlock) {
    clear_above_diagonal(task.root + col * (at.P_stride + 1), at.P_stride, kBlock);
  }
  return all_finite(task.Q, Index{at.nx} * at.nx, task.R, Index{at.nu} * at.nu);
}
