// The fused kernels of small_elimination.hpp. x and y take Short vectors and (x, u) takes Tall, so every stride in
// padded memory is a constant.

template <class Scalar, int Short, int Tall>
struct Small {
  using P = Pack<Scalar>;
  using Vec = typename P::Vec;
  using Mask = typename P::Mask;
  using System = SmallSystem<Scalar>;

  static constexpr Index kWidth = P::kWidth;
  static constexpr Index kShort = Short * kWidth;
  static constexpr Index kTall = Tall * kWidth;
  static constexpr int kGroup = 4;  ///< Columns that are worked on together.

  template <int Height>
  struct Column {
    Vec part[Height];

    PROXLQ_KERNEL_INLINE static Column load(const Scalar* data) {
      Column column;
      PROXLQ_UNROLL
      for (int v = 0; v < Height; ++v) column.part[v] = P::load(data + v * kWidth);
      return column;
    }

    PROXLQ_KERNEL_INLINE static Column load(const Scalar* data, Mask tail) {
      Column column;
      PROXLQ_UNROLL
      for (int v = 0; v < Height; ++v) {
        column.part[v] = v + 1 < Height ? P::load(data + v * kWidth) : P::load(data + v * kWidth, tail);
      }
      return column;
    }

    PROXLQ_KERNEL_INLINE void store(Scalar* data) const {
      PROXLQ_UNROLL
      for (int v = 0; v < Height; ++v) P::store(data + v * kWidth, part[v]);
    }

    PROXLQ_KERNEL_INLINE void store(Scalar* data, Mask tail) const {
      PROXLQ_UNROLL
      for (int v = 0; v + 1 < Height; ++v) P::store(data + v * kWidth, part[v]);
      P::store(data + (Height - 1) * kWidth, part[Height - 1], tail);
    }

    PROXLQ_KERNEL_INLINE void add(const Column& other, Scalar factor) {
      PROXLQ_UNROLL
      for (int v = 0; v < Height; ++v) part[v] = P::fma(other.part[v], P::splat(factor), part[v]);
    }

    PROXLQ_KERNEL_INLINE Column times(Scalar factor) const {
      Column column;
      PROXLQ_UNROLL
      for (int v = 0; v < Height; ++v) column.part[v] = part[v] * factor;
      return column;
    }

    /// `probe` stays zero for as long as all that it sees is finite.
    PROXLQ_KERNEL_INLINE void show(Vec& probe) const {
      Vec sum = part[0];
      PROXLQ_UNROLL
      for (int v = 1; v < Height; ++v) sum += part[v];
      probe = P::fma(sum, Vec{}, probe);
    }
  };

  using X = Column<Short>;
  using XU = Column<Tall>;

  PROXLQ_KERNEL_INLINE static Mask tail_of(Index size) { return P::first(size - (kShort - kWidth)); }

  /// G = [A B]'. The columns of G up to kShort are written, and its padding is zero.
  PROXLQ_KERNEL_INLINE static void transpose_both(const System& s, Scalar* G) {
    const Mask tail = tail_of(s.ny);
    const Scalar* next = s.A;
    for (Index first = 0; first < kTall; first += kWidth) {
      Vec block[Short][kWidth] = {};
      PROXLQ_UNROLL
      for (int i = 0; i < kWidth; ++i, next += s.ny) {
        if (first + i >= s.nx + s.nu) break;
        if (first + i == s.nx) next = s.B;
        const X column = X::load(next, tail);
        PROXLQ_UNROLL
        for (int v = 0; v < Short; ++v) block[v][i] = column.part[v];
      }
      PROXLQ_UNROLL
      for (int v = 0; v < Short; ++v) {
        P::transpose(block[v]);
        PROXLQ_UNROLL
        for (int i = 0; i < kWidth; ++i) P::store(G + (v * kWidth + i) * kTall + first, block[v][i]);
      }
    }
  }

  /// sum[c] += sum_k left_k right[k * Step + c], for a left whose stride is kTall.
  template <Index Step, int Height>
  PROXLQ_KERNEL_INLINE static void add_product(Column<Height> (&sum)[kGroup], const Scalar* left, const Scalar* right,
                                               Index depth) {
    for (Index k = 0; k < depth; ++k) {
      const auto column = Column<Height>::load(left + k * kTall);
      PROXLQ_UNROLL
      for (int c = 0; c < kGroup; ++c) sum[c].add(column, right[k * Step + c]);
    }
  }

  /// Columns j.. of [S; R] + T B
  PROXLQ_KERNEL_INLINE static void form_group(const System& s, const Scalar* S, const Scalar* R, const Scalar* T,
                                              const Scalar* G, Index j, Scalar* C, Vec& probe) {
    XU sum[kGroup] = {};
    PROXLQ_UNROLL
    for (int c = 0; c < kGroup; ++c) {
      if (j + c >= s.nu) break;
      const X top = X::load(S + (j + c) * s.nx, tail_of(s.nx));
      PROXLQ_UNROLL
      for (int v = 0; v < Tall; ++v) {
        if (v < Short) sum[c].part[v] = top.part[v < Short ? v : 0];
        if (v + 1 >= Short) sum[c].part[v] += P::load_shifted(R + (j + c) * s.nu, s.nu, s.nx - v * kWidth);
      }
      sum[c].show(probe);
    }
    add_product<kTall>(sum, T, G + s.nx + j, s.ny);
    PROXLQ_UNROLL
    for (int c = 0; c < kGroup; ++c) sum[c].store(C + (j + c) * kTall);
  }

  /// Factors the columns C as L D L', left-looking. C becomes L D, and N becomes -L.
  PROXLQ_KERNEL_INLINE static bool eliminate(const System& s, const Scalar* R, Scalar shift, Scalar tolerance,
                                             Scalar* C, Scalar* N) {
    for (Index j = 0; j < s.nu; ++j) {
      XU column = XU::load(C + j * kTall);
      const Scalar entry = C[j * kTall + s.nx + j] + shift;
      Scalar pivot = entry;
      for (Index k = 0; k < j; ++k) {
        const Scalar factor = N[k * kTall + s.nx + j];
        column.add(XU::load(C + k * kTall), factor);
        pivot += C[k * kTall + s.nx + j] * factor;
      }
      if (!(pivot > tolerance * entry && pivot >= std::numeric_limits<Scalar>::min() && R[j * (s.nu + 1)] > 0)) {
        return false;
      }
      const Scalar inverse = 1 / pivot;
      column.store(C + j * kTall);
      column.times(-inverse).store(N + j * kTall);
      s.inverse_diagonal[j] = Native<Scalar>::sqrt(pivot) * inverse;
    }
    return true;
  }

  /// The lower triangle of Q + T A - L D L', from the columns of vector First on.
  template <int First>
  PROXLQ_KERNEL_INLINE static void update_columns(const System& s, const Scalar* Q, const Scalar* T, const Scalar* G,
                                                  const Scalar* C, const Scalar* N, Scalar* lower, Vec& probe) {
    constexpr Index kTop = First * kWidth;
    for (Index j = kTop; j < smaller(s.nx, kTop + kWidth); j += kGroup) {
      Column<Short - First> sum[kGroup] = {};
      PROXLQ_UNROLL
      for (int c = 0; c < kGroup; ++c) {
        if (j + c >= s.nx) break;
        const X whole = X::load(Q + (j + c) * s.nx, tail_of(s.nx));
        whole.show(probe);
        PROXLQ_UNROLL
        for (int v = First; v < Short; ++v) sum[c].part[v - First] = whole.part[v];
      }
      add_product<kTall>(sum, T + kTop, G + j, s.ny);
      add_product<kTall>(sum, C + kTop, N + j, s.nu);
      PROXLQ_UNROLL
      for (int c = 0; c < kGroup; ++c) sum[c].store(lower + (j + c) * kShort + kTop);
    }
    if constexpr (First + 1 < Short) update_columns<First + 1>(s, Q, T, G, C, N, lower, probe);
  }

  /// out = the symmetric matrix of the lower triangle of `in`, whose columns are kShort apart.
  PROXLQ_KERNEL_INLINE static void mirror_into(Scalar* out, const Scalar* in, Index size) {
    PROXLQ_UNROLL
    for (int across = 0; across < Short; ++across) {
      PROXLQ_UNROLL
      for (int down = across; down < Short; ++down) {
        const Scalar* source = in + across * kWidth * kShort + down * kWidth;
        Vec block[kWidth] = {};
        PROXLQ_UNROLL
        for (int i = 0; i < kWidth; ++i) {
          if (across + 1 == Short && across * kWidth + i >= size) break;
          block[i] = P::load(source + i * kShort);
          if (down != across) P::store(out + (across * kWidth + i) * kShort + down * kWidth, block[i]);
        }
        P::transpose(block);
        PROXLQ_UNROLL
        for (int i = 0; i < kWidth; ++i) {
          if (down + 1 == Short && down * kWidth + i >= size) break;
          const Vec value = down == across ? P::join(block[i], P::load(source + i * kShort), i) : block[i];
          P::store(out + (down * kWidth + i) * kShort + across * kWidth, value);
        }
      }
    }
  }

  /// K' = -L_x L_u^-1, stored on top of the Cholesky factor.
  PROXLQ_KERNEL_INLINE static void store_gain(const System& s, const Scalar* C, Scalar* N) {
    for (Index j = s.nu - 1; j >= 0; --j) {
      X gain = X::load(N + j * kTall);
      for (Index k = s.nu - 1; k > j; --k) gain.add(X::load(s.columns + k * kTall), N[j * kTall + s.nx + k]);
      XU column = XU::load(C + j * kTall).times(s.inverse_diagonal[j]);
      PROXLQ_UNROLL
      for (int v = 0; v < Short; ++v) {
        column.part[v] = v + 1 < Short ? gain.part[v] : P::join(gain.part[v], column.part[v], s.nx - v * kWidth);
      }
      column.store(s.columns + j * kTall);
    }
  }

  PROXLQ_KERNEL static bool factor(const System& system, const Scalar* Q, const Scalar* S, const Scalar* R,
                                   Scalar shift, Scalar tolerance, Scalar* out) {
    const System s = system;
    alignas(kCacheLine) Scalar G[kShort * kTall + kWidth];
    alignas(kCacheLine) Scalar T[kShort * kTall];
    alignas(kCacheLine) Scalar C[kSmallEliminated * kTall];
    alignas(kCacheLine) Scalar N[kSmallEliminated * kTall];
    alignas(kCacheLine) Scalar lower[kShort * kShort];
    Vec probe{};
    transpose_both(s, G);
    P::store(G + kShort * kTall, Vec{});

    // T = G V
    for (Index j = 0; j < s.ny; j += kGroup) {
      XU sum[kGroup] = {};
      add_product<kShort>(sum, G, s.V + j, s.ny);
      PROXLQ_UNROLL
      for (int c = 0; c < kGroup; ++c) sum[c].store(T + (j + c) * kTall);
    }

    for (Index j = 0; j < s.nu; j += kGroup) form_group(s, S, R, T, G, j, C, probe);
    if (!eliminate(s, R, shift, tolerance, C, N)) return false;

    // P = Q + T A - L D L'
    update_columns<0>(s, Q, T, G, C, N, lower, probe);
    for (Index j = 0; j < s.nx && shift != 0; ++j) lower[j * (kShort + 1)] += shift;
    mirror_into(out, lower, s.nx);
    store_gain(s, C, N);
    return !P::any_nan(probe);
  }

  /// sum + M x, for `cols` columns of M that are `stride` apart.
  PROXLQ_KERNEL_INLINE static X add_times(X sum, const Scalar* M, Index stride, Mask tail, const Scalar* x,
                                          Index cols) {
    X other = {};
    Index j = 0;
    for (; j + 1 < cols; j += 2) {
      other.add(X::load(M + j * stride, tail), x[j]);
      sum.add(X::load(M + (j + 1) * stride, tail), x[j + 1]);
    }
    if (j < cols) other.add(X::load(M + j * stride, tail), x[j]);
    PROXLQ_UNROLL
    for (int v = 0; v < Short; ++v) sum.part[v] += other.part[v];
    return sum;
  }

  /// Lane i is column i of M times x, for up to a vector of columns.
  PROXLQ_KERNEL_INLINE static Vec dots(const Scalar* M, Index stride, Mask tail, const X& x, Index cols) {
    Vec result{};
    for (Index j = 0; j < smaller(cols, kWidth); j += kGroup) {
      Vec sum[kGroup] = {};
      PROXLQ_UNROLL
      for (int c = 0; c < kGroup; ++c) {
        if (j + c >= cols) break;
        const X column = X::load(M + (j + c) * stride, tail);
        sum[c] = column.part[0] * x.part[0];
        PROXLQ_UNROLL
        for (int v = 1; v < Short; ++v) sum[c] = P::fma(column.part[v], x.part[v], sum[c]);
      }
      const Vec group = P::template total<kGroup>(
          P::template fold<2>(P::template fold<1>(sum[0], sum[1]), P::template fold<1>(sum[2], sum[3])));
      result = j == 0 ? group : P::join(result, group, j);
    }
    return result;
  }

  /// k = -(L L')^-1 g, in registers.
  PROXLQ_KERNEL_INLINE static void solve(const System& s, const Scalar* g, Scalar* k) {
    const Scalar* L = s.columns + s.nx;
    Scalar y[kSmallEliminated] = {};
    PROXLQ_UNROLL
    for (int i = 0; i < kSmallEliminated; ++i) {
      if (i >= s.nu) break;
      Scalar sum = -g[i];
      PROXLQ_UNROLL
      for (int j = 0; j < i; ++j) sum -= L[j * kTall + i] * y[j];
      y[i] = sum * s.inverse_diagonal[i];
    }
    PROXLQ_UNROLL
    for (int i = kSmallEliminated - 1; i >= 0; --i) {
      if (i >= s.nu) continue;
      const Scalar value = k[i] = y[i] * s.inverse_diagonal[i];
      PROXLQ_UNROLL
      for (int j = 0; j < i; ++j) y[j] -= L[j * kTall + i] * value;
    }
  }

  PROXLQ_KERNEL_INLINE static X load_or_zero(const Scalar* data, Mask tail) {
    return data != nullptr ? X::load(data, tail) : X{};
  }

  PROXLQ_KERNEL static void reduce(const System& system, const Scalar* q, const Scalar* r, const Scalar* f,
                                   const Scalar* v, Scalar* p, Scalar* k) {
    const System s = system;
    const Mask y_tail = tail_of(s.ny);
    const Mask x_tail = tail_of(s.nx);
    const X gradient = add_times(load_or_zero(v, y_tail), s.V, kShort, y_tail, f, s.ny);
    alignas(kCacheLine) Scalar g[kSmallEliminated + kWidth];
    for (Index j = 0; j < s.nu; j += kWidth) {
      P::store(g + j, P::load(r + j, P::first(s.nu - j)) + dots(s.B + j * s.ny, s.ny, y_tail, gradient, s.nu - j));
    }
    X sum = X::load(q, x_tail);
    PROXLQ_UNROLL
    for (int part = 0; part < Short; ++part) {
      sum.part[part] += dots(s.A + part * kWidth * s.ny, s.ny, y_tail, gradient, s.nx - part * kWidth);
    }
    add_times(sum, s.columns, kTall, x_tail, g, s.nu).store(p, x_tail);
    solve(s, g, k);
  }

  PROXLQ_KERNEL static bool expand(const System& system, const Scalar* f, const Scalar* v, const Scalar* k,
                                   const Scalar* x, Scalar* u, Scalar* y, Scalar* gradient) {
    const System s = system;
    const Mask y_tail = tail_of(s.ny);
    const Mask x_tail = tail_of(s.nx);
    const X state = X::load(x, x_tail);
    alignas(kCacheLine) Scalar control[kSmallEliminated + kWidth];
    for (Index j = 0; j < s.nu; j += kWidth) {
      const Mask mask = P::first(s.nu - j);
      const Vec part = P::load(k + j, mask) + dots(s.columns + j * kTall, kTall, x_tail, state, s.nu - j);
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

/// Variant I of SmallKernels, unless its matrices are large enough for the general kernels.
template <class Scalar, int I>
constexpr SmallKernels<Scalar> small_kernels() {
  constexpr int kShort = I / 2 + 1;
  constexpr int kTall = kShort + I % 2;
  if constexpr (kShort * Pack<Scalar>::kWidth <= kSmallStates) {
    using Kernels = Small<Scalar, kShort, kTall>;
    return {&Kernels::factor, &Kernels::reduce, &Kernels::expand};
  } else {
    return {};
  }
}

template <class Scalar, int... I>
constexpr std::array<SmallKernels<Scalar>, kSmallVariants> small_table(std::integer_sequence<int, I...> /*each*/) {
  return {small_kernels<Scalar, I>()...};
}
