// One vector past a factored stage of any size; see elimination.hpp.

/// out = start + V x
template <class Scalar>
PROXLQ_KERNEL_INLINE void multiply_curvature(const Elimination<Scalar>& stage, Scalar* out, const Scalar* start,
                                             const Scalar* x) {
  const Index ny = stage.layout.ny;
  const View<const Scalar> V{stage.V, ny, ny, stage.layout.V_stride};
  if (stage.layout.lower_V) return multiply_symmetric<Scalar>({out, ny}, start, V, x);
  multiply<Scalar>({out, ny}, start, V, x);
}

/// w = Lw^-1 w or Lw^-T w, in whole blocks: both are padded with zeros.
template <bool Transposed, class Scalar>
PROXLQ_KERNEL void substitute_gains(Scalar* w, const Scalar* Lw, Index stride, Index size) {
  for (Index done = 0; done < size; done += kBlock) {
    const Index first = Transposed ? size - kBlock - done : done;
    Scalar block[kBlock];
    PROXLQ_UNROLL
    for (int i = 0; i < kBlock; ++i) block[i] = w[first + i];
    const Scalar* const diagonal = Lw + first * (stride + 1);
    const Index across = Transposed ? stride : 1;
    for (Index k = -done; k < 0; k += 2) {
      const Scalar* const entries = Transposed ? diagonal + (kBlock - 2 - k) : diagonal + k * stride;
      const Scalar* const known = Transposed ? w + first + (kBlock - 2 - k) : w + first + k;
      PROXLQ_UNROLL
      for (int i = 0; i < kBlock; ++i) {
        block[i] -= entries[i * across] * known[0];
        block[i] -= entries[i * across + (Transposed ? 1 : stride)] * known[1];
      }
    }
    substitute_block<Transposed>(block, diagonal, stride, kBlock);
    PROXLQ_UNROLL
    for (int i = 0; i < kBlock; ++i) w[first + i] = block[i];
  }
}

/// out += T x or T'x
template <bool Transposed, class Scalar>
PROXLQ_KERNEL_INLINE void add_entries(Scalar* out, Span<const ThinEntry<Scalar>> T, const Scalar* x) {
  for (const ThinEntry<Scalar>* entry = T.data; entry != T.data + T.size; ++entry)
    out[Transposed ? entry->column : entry->row] += entry->value * x[Transposed ? entry->row : entry->column];
}

template <class Scalar>
PROXLQ_KERNEL void reduce_rows(const Elimination<Scalar>& stage, const SparseRows<Scalar>& rows, const Scalar* q,
                               const Scalar* r, const Scalar* h, const Scalar* f, const Scalar* v, Scalar* p,
                               Scalar* k) {
  const EliminationLayout& at = stage.layout;
  const Index size = at.nu + at.nc;
  if (stage.V != nullptr) multiply_curvature(stage, stage.scratch, v, f), v = stage.scratch;

  // k = -Lw^-1 [r + B'(V f + v); h]
  const Index padded = whole_blocks(size);
  if (size > 0) std::fill_n(k + padded - kBlock, kBlock, Scalar(0));
  const Index dense = rows.end - rows.first;
  multiply_transposed<Scalar>({k, at.nu}, r, {stage.B + rows.first, dense, at.nu, at.ny}, v + rows.first);
  add_entries<true>(k, rows.in_B, v);
  for (Index i = 0; i < at.nu; ++i) k[i] = -k[i];
  for (Index i = 0; i < at.nc; ++i) k[at.nu + i] = -h[i];
  substitute_gains<false>(k, stage.columns + at.top, at.stride, padded);
  multiply_transposed<Scalar>({p, at.nx}, q, {stage.A + rows.first, dense, at.nx, at.ny}, v + rows.first);
  add_entries<true>(p, rows.in_A, v);

  // p = q + A'(V f + v) + Lx k
  multiply<Scalar>({p, at.nx}, p, {stage.columns, at.nx, size, at.stride}, k);
}

template <class Scalar>
PROXLQ_KERNEL bool expand_rows(const Elimination<Scalar>& stage, const SparseRows<Scalar>& rows, const Scalar* f,
                               const Scalar* v, const Scalar* k, const Scalar* x, Scalar* u, Scalar* multiplier,
                               Scalar* y, Scalar* gradient) {
  const EliminationLayout& at = stage.layout;
  const Span<Scalar> w{stage.scratch, at.nu + at.nc};

  // w = Lw^-T (Dw^-1 k - Lx'x), and y = A x + B u + f. The pass over A hides the latency of the substitution.
  const Index padded = whole_blocks(w.size);
  multiply_transposed<Scalar>({w.data, padded}, nullptr, {stage.columns, at.nx, padded, at.stride}, x);
  for (Index i = 0; i < w.size; ++i) w[i] = stage.inverse_diagonal[i] * k[i] - w[i];
  substitute_gains<true>(w.data, stage.columns + at.top, at.stride, padded);
  const Span<Scalar> dense{y + rows.first, rows.end - rows.first};
  if (dense.size < at.ny) std::copy_n(f, at.ny, y);
  multiply<Scalar>(dense, f + rows.first, {stage.A + rows.first, dense.size, at.nx, at.ny}, x);
  multiply<Scalar>(dense, dense.data, {stage.B + rows.first, dense.size, at.nu, at.ny}, w.data);
  add_entries<false>(y, rows.in_A, x), add_entries<false>(y, rows.in_B, w.data);
  Scalar probe = 0;
  for (Index i = 0; i < at.nu; ++i) probe += std::abs(u[i] = w[i]);
  for (Index i = 0; i < at.nc; ++i) probe += std::abs(multiplier[i] = w[at.nu + i]);
  if (stage.V == nullptr) return is_finite(probe);
  multiply_curvature(stage, gradient, v, y);
  return is_finite(probe + magnitude<Scalar>({gradient, at.ny}));
}

template <class Scalar>
PROXLQ_KERNEL void reduce(const Elimination<Scalar>& stage, const Scalar* q, const Scalar* r, const Scalar* h,
                          const Scalar* f, const Scalar* v, Scalar* p, Scalar* k) {
  reduce_rows<Scalar>(stage, {0, stage.layout.ny, {}, {}}, q, r, h, f, v, p, k);
}

template <class Scalar>
PROXLQ_KERNEL bool expand(const Elimination<Scalar>& stage, const Scalar* f, const Scalar* v, const Scalar* k,
                          const Scalar* x, Scalar* u, Scalar* multiplier, Scalar* y, Scalar* gradient) {
  return expand_rows<Scalar>(stage, {0, stage.layout.ny, {}, {}}, f, v, k, x, u, multiplier, y, gradient);
}
