// The fused vector steps of small_elimination.hpp.

/// k = -(L L')^-1 g, for up to Most controls.
template <class Scalar, int Most>
PROXLQ_KERNEL_INLINE void solve_in_registers(const SmallSystem<Scalar>& s, Index stride, const Scalar* g, Scalar* k) {
  const Scalar* L = s.columns + s.nx;
  Scalar y[Most] = {};
  PROXLQ_UNROLL
  for (int i = 0; i < Most; ++i) {
    if (i >= s.nu) break;
    Scalar sum = -g[i];
    PROXLQ_UNROLL
    for (int j = 0; j < i; ++j) sum -= L[j * stride + i] * y[j];
    y[i] = sum * s.inverse_diagonal[i];
  }
  PROXLQ_UNROLL
  for (int i = Most - 1; i >= 0; --i) {
    if (i >= s.nu) continue;
    const Scalar value = k[i] = y[i] * s.inverse_diagonal[i];
    PROXLQ_UNROLL
    for (int j = 0; j < i; ++j) y[j] -= L[j * stride + i] * value;
  }
}

template <class Scalar>
PROXLQ_KERNEL void solve_controls(const SmallSystem<Scalar>& system, Index stride, const Scalar* g, Scalar* k) {
  solve_in_registers<Scalar, kSmallEliminated>(system, stride, g, k);
}

template <class Scalar, int Short, bool Tiny>
struct SmallVectors {
  using P = Pack<Scalar>;
  using Vec = typename P::Vec;
  using Mask = typename P::Mask;
  using System = SmallSystem<Scalar>;
  using Sizes = SmallSizes<Scalar, Short, Tiny>;
  using X = Column<Scalar, Short>;

  static constexpr Index kWidth = P::kWidth;
  static constexpr Index kShort = Sizes::kShort;
  static constexpr int kGroup = Sizes::kGroup;

  /// sum + M x, for `cols` columns of M that are `stride` apart.
  PROXLQ_KERNEL_INLINE static X add_times(X sum, const Scalar* M, Index stride, Mask tail, const Scalar* x,
                                          Index cols) {
    return sum.template plus_product<true>(M, stride, tail, x, cols);
  }

  /// Lane i is column i of M times x, for up to a vector of columns.
  PROXLQ_KERNEL_INLINE static Vec dots(const Scalar* M, Index stride, Mask tail, const X& x, Index cols) {
    Vec result{};
    for (Index j = 0; j < (Tiny ? kGroup : smaller(cols, kWidth)); j += kGroup) {
      Vec sum[kGroup] = {};
      PROXLQ_UNROLL
      for (int c = 0; c < kGroup; ++c) {
        if (j + c >= cols) break;
        const X column = X::load(M + (j + c) * stride, tail);
        sum[c] = column.part[0] * x.part[0];
        PROXLQ_UNROLL
        for (int v = 1; v < Short; ++v) sum[c] = P::fma(column.part[v], x.part[v], sum[c]);
      }
      const Vec group = P::template total<kGroup>(P::template gather_sums<kGroup>(sum));
      result = j == 0 ? group : P::join(result, group, j);
    }
    return result;
  }

  PROXLQ_KERNEL_INLINE static X load_or_zero(const Scalar* data, Mask tail) {
    return data != nullptr ? X::load(data, tail) : X{};
  }

  PROXLQ_KERNEL static void reduce(const System& system, const Scalar* q, const Scalar* r, const Scalar* f,
                                   const Scalar* v, Scalar* p, Scalar* k) {
    const System s = Sizes::bounded(system);
    const Index stride = Sizes::stride_of(s);
    const Mask y_tail = Sizes::tail_of(s.ny);
    const Mask x_tail = Sizes::tail_of(s.nx);
    const X gradient = add_times(load_or_zero(v, y_tail), s.V, kShort, y_tail, f, s.ny);
    alignas(kCacheLine) Scalar g[kSmallEliminated + kWidth];
    for (Index j = 0; j < (Tiny ? 1 : s.nu); j += kWidth) {
      P::store(g + j, P::load(r + j, P::first(s.nu - j)) + dots(s.B + j * s.ny, s.ny, y_tail, gradient, s.nu - j));
    }
    X sum = X::load(q, x_tail);
    PROXLQ_UNROLL
    for (int part = 0; part < Short; ++part) {
      sum.part[part] += dots(s.A + part * kWidth * s.ny, s.ny, y_tail, gradient, s.nx - part * kWidth);
    }
    add_times(sum, s.columns, stride, x_tail, g, s.nu).store(p, x_tail);
    if constexpr (Tiny) return solve_in_registers<Scalar, kTinySize>(s, stride, g, k);
    solve_controls(system, stride, g, k);
  }

  PROXLQ_KERNEL static bool expand(const System& system, const Scalar* f, const Scalar* v, const Scalar* k,
                                   const Scalar* x, Scalar* u, Scalar* y, Scalar* gradient) {
    const System s = Sizes::bounded(system);
    const Index stride = Sizes::stride_of(s);
    const Mask y_tail = Sizes::tail_of(s.ny);
    const Mask x_tail = Sizes::tail_of(s.nx);
    const X state = X::load(x, x_tail);
    alignas(kCacheLine) Scalar control[kSmallEliminated + kWidth];
    for (Index j = 0; j < (Tiny ? 1 : s.nu); j += kWidth) {
      const Mask mask = P::first(s.nu - j);
      const Vec part = P::load(k + j, mask) + dots(s.columns + j * stride, stride, x_tail, state, s.nu - j);
      P::store(control + j, part);
      P::store(u + j, part, mask);
    }
    const X next =
        add_times(add_times(X::load(f, y_tail), s.A, s.ny, y_tail, x, s.nx), s.B, s.ny, y_tail, control, s.nu);
    alignas(kCacheLine) Scalar entries[kShort];
    next.store(entries);
    next.store(y, y_tail);
    const X result = add_times(load_or_zero(v, y_tail), s.V, kShort, y_tail, entries, s.ny);
    result.store(gradient, y_tail);
    Vec probe{};
    result.show(probe);
    return !P::any_nan(probe);
  }
};
