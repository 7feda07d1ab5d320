// The factorization of a stage of any size; see elimination.hpp. With G = [A B]', it is one symmetric factorization of
//
//   [ Q   S  C'  ]
//   [ S'  R  D'  ]  +  G V G',    in the order (u, multiplier, x),
//   [ C   D  -mu ]
//
// a strip of rows at a time. A tile starts from the caller's blocks, gathers all that it will ever get, and is solved
// before it leaves the registers. In the columns of x it is stored as P first, and then goes on to become P's root.

/// left = G V, or G Z.
template <class Scalar>
PROXLQ_KERNEL_INLINE void weigh(const StageWork<Scalar>& work) {
  if (work.nx + work.nu != work.weighted_row_panels * kPanelHeight<Scalar>) {
    using P = Pack<Scalar>;
    for (Index k = 0; k < work.ny; k += P::kWidth)
      keep_as_base(k), P::store(static_cast<Scalar*>(work.spare) + k, typename P::Vec{});
  }
  if (work.kMayBeThin && work.is_thin) return weigh_thin(*work.thin);
  for (Index row_panel = 0, height = 0; row_panel < work.weighted_row_panels; row_panel += height) {
    height = next_height(work.weighted_row_panels - row_panel, kTileRowPanels<Scalar>);
    pack_transposed(work, row_panel, height);
    run_at_height<WeighStrip, Scalar, kTileRowPanels<Scalar>>(height, work, row_panel);
  }
}

/// Lw and Dw. Each strip goes up to its diagonal, and none holds rows both with and without G.
template <class Scalar>
PROXLQ_KERNEL_INLINE bool factor_triangle(const StageWork<Scalar>& work, const Origin<Scalar>& R) {
  const Index row_panels = row_panels_of<Scalar>(work.top + work.gains);
  for (Index row_panel = work.top / kPanelHeight<Scalar>; row_panel < row_panels;) {
    const Index end =
        row_panel +
        next_height((row_panel < work.weighted_row_panels ? work.weighted_row_panels : row_panels) - row_panel,
                    kTileRowPanels<Scalar>);
    for (Index col = 0; row_panel < end; ++row_panel) {
      const Index last = smaller(work.gains, (row_panel + 1) * kPanelHeight<Scalar> - work.top);
      if (!run_at_height<GainStrip, Scalar, kTileRowPanels<Scalar>>(end - row_panel, work, R, row_panel, col, last))
        return false;
      col = last;
    }
  }

  // A row panel that holds the last rows of x and the first of w has stopped at its diagonal too.
  const Index shared = -work.top & (kPanelHeight<Scalar> - 1);
  return shared == 0 || shared >= work.gains ||
         GainStrip<Scalar, 1>::run(work, R, work.top / kPanelHeight<Scalar>, shared, work.gains);
}

/// Lx, P and its root. The short strip is at the triangle's tip.
template <class Scalar>
PROXLQ_KERNEL_INLINE void factor_states(const StageWork<Scalar>& work, const Origin<Scalar>& S) {
  constexpr int kTallest = kTileRowPanels<Scalar>;
  const Index row_panels = row_panels_of<Scalar>(work.nx);
  const Index without_gains = work.gains > 0 ? work.top / kPanelHeight<Scalar> : 0;
  for (Index row_panel = 0; row_panel < row_panels;) {
    const Index rest = row_panels - row_panel;
    const Index end = row_panel + (rest % kTallest == 1 && kTallest > 2 ? smaller<Index>(rest, kTallest - 1)
                                                                        : (rest - 1) % kTallest + 1);
    const Index unsolved = smaller(end, without_gains) - row_panel;
    if (unsolved > 0) run_at_height<GainStrip, Scalar, kTallest>(unsolved, work, S, row_panel, 0, work.gains);
    for (Index col = 0; row_panel < end; ++row_panel) {
      const Index last = smaller(work.nx, (row_panel + 1) * kPanelHeight<Scalar>);
      run_at_height<CostStrip, Scalar, kTallest>(end - row_panel, work, row_panel, col, last);
      col = last;
    }
  }
}

template <class Scalar>
PROXLQ_KERNEL bool factor_work(const StageWork<Scalar>& work) {
  const Elimination<Scalar>& stage = work.stage;
  Factoring<Scalar>& task = work.task;
  const EliminationLayout& at = stage.layout;
  Origin<Scalar> S{task.S, work.nx * work.kNumber, 0, work.nx};
  Origin<Scalar> R{task.R, work.nu * work.kNumber, work.top, work.top + work.nu};
  if (at.nc > 0 || work.top % kPanelHeight<Scalar> != 0) {  // then a tile may span two of the caller's blocks
    assemble_gains(stage, task);
    S = R = {stage.columns, work.L_stride, 0, at.stride};
  }
  if (at.ny > 0) weigh(work);

  // [Sh C'; Rh D'; D -mu] = [Lx; Lw] Dw Lw',  and  P = Qh - Lx Dw Lx'
  if (work.gains > 0 && !factor_triangle(work, R)) return false;
  if (!all_finite(task.Q, Index{at.nx} * at.nx, task.R, Index{at.nu} * at.nu)) return false;
  factor_states(work, S);
  if (!at.lower_P) mirror<Scalar>({task.P, at.nx, at.nx, at.P_stride}, task.P);
  for (Index col = 0; task.root != nullptr && col < at.nx; col += kBlock) {
    clear_above_diagonal(task.root + col * (at.P_stride + 1), at.P_stride, kBlock);
  }
  return true;
}

template <class Scalar>
PROXLQ_KERNEL bool factor_stage(const Elimination<Scalar>& stage, Factoring<Scalar>& task) {
  return factor_work<Scalar>({stage, task, nullptr});
}

template <class Scalar>
PROXLQ_KERNEL bool factor_thin_stage(const Elimination<Scalar>& stage, Factoring<Scalar>& task,
                                     const ThinRows<Scalar>& rows) {
  StageWork<Scalar> work{stage, task, &rows};
  const ThinWork<Scalar> thin{rows, work};
  work.thin = &thin;
  if (!thin.copy_curvature() || !factor_work(work)) return false;

  // It may have the vector passes of a short stage.
  const Index stride = stage.layout.stride;
  for (Index col = 0; col < work.gains; col += kBlock) {
    Scalar* const corner = stage.columns + work.top + col * (stride + 1);
    clear_above_diagonal(corner, stride, kBlock);
    for (int i = 0; i < kBlock; ++i) corner[i * (stride + 1)] = 0;
  }
  return true;
}
