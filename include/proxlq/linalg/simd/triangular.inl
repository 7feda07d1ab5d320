// Cholesky factors and triangular solves, left-looking, four columns at a time:
//   X_j = (scale * in_j - sum_{k<j} X_k L_jk) / L_jj.
// Cholesky finds each 4x4 diagonal block of L just before its columns are solved with it.

constexpr int kBlock = 4;

template <class Scalar>
struct ColumnSolve {
  Scalar* out;  ///< Column 0. The steps are negative when the columns are solved from the last to the first.
  Index out_step;
  const Scalar* in;
  Index in_step;
  const Scalar* L;  ///< L_jk is L[j * j_step + k * k_step].
  Index j_step;
  Index k_step;
  Index rows;
  Scalar scale;
  bool keep_padding;
  Lookahead* lookahead;  ///< May be null.

  Index col;                     ///< The first column of the current block.
  Index last;                    ///< Its width less one.
  Scalar block[kBlock][kBlock];  ///< Its part of L, with the diagonal inverted.
};

template <class Scalar, int Height>
PROXLQ_KERNEL void solve_tile(const ColumnSolve<Scalar>& task, Index row) {
  using P = Pack<Scalar>;
  using Vec = typename P::Vec;
  constexpr Index kTail = Index{Height - 1} * P::kWidth;
  const auto tail = P::first(task.rows - row - kTail);
  const Vec scale = P::splat(task.scale);
  const Index last = task.last;
  const Index out_step = task.out_step;
  Vec x[kBlock][Height];
  Index offset[kBlock];
  PROXLQ_UNROLL
  for (int c = 0; c < kBlock; ++c) {
    const Index j = task.col + smaller(c, last);
    const Scalar* in = task.in + row + j * task.in_step;
    offset[c] = j * task.j_step;
    PROXLQ_UNROLL
    for (int v = 0; v + 1 < Height; ++v) x[c][v] = scale * P::load(in + v * P::kWidth);
    x[c][Height - 1] = scale * P::load(in + kTail, tail);
  }
  Scalar* out = task.out + row;
  const Scalar* L = task.L;
  std::uintptr_t ahead =
      task.lookahead != nullptr ? task.lookahead->take(task.col, out) : reinterpret_cast<std::uintptr_t>(out);
  for (Index k = task.col; k > 0; --k, out += out_step, L += task.k_step) {
    ahead = Lookahead::fetch_line(ahead);
    Vec solved[Height];
    PROXLQ_UNROLL
    for (int v = 0; v < Height; ++v) solved[v] = P::load(out + v * P::kWidth);
    PROXLQ_UNROLL
    for (int c = 0; c < kBlock; ++c) {
      const Vec factor = P::splat(L[offset[c]]);
      PROXLQ_UNROLL
      for (int v = 0; v < Height; ++v) x[c][v] = P::fnma(solved[v], factor, x[c][v]);
    }
  }
  const auto written = task.keep_padding ? tail : P::first(P::kWidth);
  PROXLQ_UNROLL
  for (int c = 0; c < kBlock; ++c) {
    if (c > last) break;
    PROXLQ_UNROLL
    for (int v = 0; v < Height; ++v) {
      PROXLQ_UNROLL
      for (int k = 0; k < c; ++k) x[c][v] = P::fnma(x[k][v], P::splat(task.block[c][k]), x[c][v]);
      x[c][v] *= task.block[c][c];
    }
    PROXLQ_UNROLL
    for (int v = 0; v + 1 < Height; ++v) P::store(out + c * out_step + v * P::kWidth, x[c][v]);
    P::store(out + c * out_step + kTail, x[c][Height - 1], written);
  }
}

/// Solves the current block's columns, from vector `vector` down.
template <class Scalar>
PROXLQ_KERNEL_INLINE void solve_block(const ColumnSolve<Scalar>& task, Index vector) {
  constexpr Index kWidth = Pack<Scalar>::kWidth;
  const Index vectors = (task.rows + kWidth - 1) / kWidth;
  while (vector < vectors) {
    const Index height = tile_height(vectors - vector);
    if (height == kTileVectors) {
      solve_tile<Scalar, kTileVectors>(task, vector * kWidth);
    } else if (height == 2) {
      solve_tile<Scalar, 2>(task, vector * kWidth);
    } else {
      solve_tile<Scalar, 1>(task, vector * kWidth);
    }
    vector += height;
  }
}

template <class Scalar>
PROXLQ_KERNEL void divide(const View<Scalar>& X, const Triangle<Scalar>& L, bool transposed, Scalar scale) {
  const Index size = X.cols;
  if (size == 0 || X.rows == 0) return;
  const Index origin = transposed ? 0 : size - 1;
  const Index direction = transposed ? 1 : -1;
  ColumnSolve<Scalar> task;
  task.in = task.out = &X(0, origin);
  task.in_step = task.out_step = direction * X.stride;
  task.L = &L.lower(origin, origin);
  task.j_step = transposed ? 1 : -L.lower.stride;
  task.k_step = transposed ? L.lower.stride : -1;
  task.rows = X.rows;
  task.scale = scale;
  task.keep_padding = true;
  task.lookahead = nullptr;
  for (task.col = 0; task.col < size; task.col += kBlock) {
    task.last = smaller(kBlock, size - task.col) - 1;
    const Scalar* corner = task.L + task.col * (task.j_step + task.k_step);
    PROXLQ_UNROLL
    for (int c = 0; c < kBlock; ++c) {
      if (c > task.last) break;
      PROXLQ_UNROLL
      for (int k = 0; k < c; ++k) task.block[c][k] = corner[c * task.j_step + k * task.k_step];
      task.block[c][c] = L.inverse_diagonal != nullptr ? L.inverse_diagonal[origin + direction * (task.col + c)] : 1;
    }
    solve_block(task, 0);
  }
}

/// Factors the current diagonal block. It is eliminated as L D L', so no pivot waits for a square root.
template <class Scalar>
PROXLQ_KERNEL_INLINE bool factor_block(const Cholesky<Scalar>& source, ColumnSolve<Scalar>& task) {
  typedef Scalar Quad __attribute__((vector_size(kBlock * sizeof(Scalar)), aligned(sizeof(Scalar))));  // NOLINT
  const Index last = task.last;
  Quad update[kBlock] = {};
  const Scalar* L = task.L + task.col;
  for (Index k = task.col; k > 0; --k, L += task.k_step) {
    const Quad column = *reinterpret_cast<const Quad*>(L);  // rows past the block reach into the next column at most
    PROXLQ_UNROLL
    for (int c = 0; c < kBlock; ++c) update[c] += column * L[c];
  }
  const Scalar* H = &source.in(source.offset + task.col, task.col);
  Scalar scaled[kBlock][kBlock];  // L D
  Scalar inverse[kBlock];         // D^-1
  PROXLQ_UNROLL
  for (int j = 0; j < kBlock; ++j) {
    if (j > last) break;
    PROXLQ_UNROLL
    for (int k = 0; k <= j; ++k) {
      Scalar entry = source.sign * H[j + k * task.in_step] - update[k][j];
      PROXLQ_UNROLL
      for (int i = 0; i < k; ++i) entry -= scaled[j][i] * scaled[k][i] * inverse[i];
      scaled[j][k] = entry;
      if (k < j) task.block[j][k] = entry * task.block[k][k];
    }
    const Scalar pivot = scaled[j][j];
    if (!(pivot > source.tolerance * source.sign * H[j + j * task.in_step] &&
          pivot >= std::numeric_limits<Scalar>::min())) {
      return false;
    }
    inverse[j] = 1 / pivot;
    source.inverse_diagonal[task.col + j] = task.block[j][j] = Native<Scalar>::sqrt(pivot) * inverse[j];
  }
  return true;
}

template <class Scalar>
PROXLQ_KERNEL bool cholesky(const Cholesky<Scalar>& source) {
  const Index size = source.out.cols;
  ColumnSolve<Scalar> task;
  task.out = source.out.data;
  task.k_step = task.out_step = source.out.stride;
  task.in = source.in.data;
  task.in_step = source.in.stride;
  task.L = source.out.data + source.offset;
  task.j_step = 1;
  task.rows = source.out.rows;
  task.scale = source.sign;
  task.keep_padding = false;
  task.lookahead = source.lookahead;
  for (task.col = 0; task.col < size; task.col += kBlock) {
    task.last = smaller(kBlock, size - task.col) - 1;
    if (!factor_block(source, task)) return false;
    solve_block(task, source.offset == 0 ? task.col / Pack<Scalar>::kWidth : 0);
  }
  return true;
}
