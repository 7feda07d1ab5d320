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

template <class Scalar>
PROXLQ_KERNEL void reduce(const Elimination<Scalar>& stage, const Scalar* q, const Scalar* r, const Scalar* h,
                          const Scalar* f, const Scalar* v, Scalar* p, Scalar* k) {
  const EliminationLayout& at = stage.layout;
  const Index size = at.nu + at.nc;
  const View<const Scalar> L{stage.columns, at.top + size, size, at.stride};
  if (stage.V != nullptr) multiply_curvature(stage, stage.scratch, v, f), v = stage.scratch;

  // k = -Lw^-1 [r + B'(V f + v); h]
  multiply_transposed<Scalar>({k, at.nu}, r, {stage.B, at.ny, at.nu, at.ny}, v);
  for (Index i = 0; i < size; ++i) k[i] = -(i < at.nu ? k[i] : h[i - at.nu]);
  multiply_transposed<Scalar>({p, at.nx}, q, {stage.A, at.ny, at.nx, at.ny}, v);
  substitute<Scalar>({k, size}, {L.block(at.top, 0, size, size)}, false);

  // p = q + A'(V f + v) + Lx k
  multiply<Scalar>({p, at.nx}, p, L.top(at.nx), k);
}

template <class Scalar>
PROXLQ_KERNEL bool expand(const Elimination<Scalar>& stage, const Scalar* f, const Scalar* v, const Scalar* k,
                          const Scalar* x, Scalar* u, Scalar* multiplier, Scalar* y, Scalar* gradient) {
  const EliminationLayout& at = stage.layout;
  const Span<Scalar> w{stage.scratch, at.nu + at.nc};
  const View<const Scalar> L{stage.columns, at.top + w.size, w.size, at.stride};

  // w = Lw^-T (Dw^-1 k - Lx'x), and y = A x + B u + f. The pass over A hides the latency of the substitution.
  multiply_transposed<Scalar>(w, nullptr, L.top(at.nx), x);
  for (Index i = 0; i < w.size; ++i) w[i] -= stage.inverse_diagonal[i] * k[i];
  substitute<Scalar>(w, {L.block(at.top, 0, w.size, w.size)}, true);
  multiply<Scalar>({y, at.ny}, f, {stage.A, at.ny, at.nx, at.ny}, x);
  multiply<Scalar>({y, at.ny}, y, {stage.B, at.ny, at.nu, at.ny}, w.data);
  Scalar probe = 0;
  for (Index i = 0; i < w.size; ++i) probe += std::abs((i < at.nu ? u[i] : multiplier[i - at.nu]) = w[i]);
  if (stage.V == nullptr) return is_finite(probe);
  multiply_curvature(stage, gradient, v, y);
  return is_finite(probe + magnitude<Scalar>({gradient, at.ny}));
}
