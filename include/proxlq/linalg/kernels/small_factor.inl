// The fused factorization of small_elimination.hpp. (x, u) gets Tall vectors, so its strides are constants too.

template <class Scalar, int Short, int Tall, bool Tiny>
struct SmallFactor {
  using P = Pack<Scalar>;
  using Vec = typename P::Vec;
  using Mask = typename P::Mask;
  using System = SmallSystem<Scalar>;
  using Sizes = SmallSizes<Scalar, Short, Tiny>;
  using X = Column<Scalar, Short>;
  using XU = Column<Scalar, Tall>;

  static constexpr Index kWidth = P::kWidth;
  static constexpr Index kShort = Sizes::kShort;
  static constexpr int kGroup = Sizes::kGroup;
  static constexpr Index kTall = Tall * kWidth;
  static constexpr int kTallGroup = Tall * kGroup <= kTileVectors * kTileColumns ? kGroup : kGroup / 2;
  static constexpr int kColumns = Tiny ? kTinySize : kWidth;  ///< The most that a block of the state has.

  /// G = [A B]'. Its padding is zero, and so are the columns that fill up its last block.
  PROXLQ_KERNEL_INLINE static void transpose_both(const System& s, Scalar* G) {
    const Mask tail = Sizes::tail_of(s.ny);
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
        for (int i = 0; i < kColumns; ++i) P::store(G + (v * kWidth + i) * kTall + first, block[v][i]);
      }
    }
  }

  /// sum[c] += sum_k left_k right[k * Step + c], for a left whose stride is kTall.
  template <Index Step, int Height, int Count>
  PROXLQ_KERNEL_INLINE static void add_product(Column<Scalar, Height> (&sum)[Count], const Scalar* left,
                                               const Scalar* right, Index depth) {
    for (Index k = 0; k < depth; ++k) {
      const auto column = Column<Scalar, Height>::load(left + k * kTall);
      PROXLQ_UNROLL
      for (int c = 0; c < Count; ++c) sum[c].add(column, right[k * Step + c]);
    }
  }

  /// Columns j.. of [S; R] + T B
  PROXLQ_KERNEL_INLINE static void form_group(const System& s, const Scalar* S, const Scalar* R, const Scalar* T,
                                              const Scalar* G, Index j, Scalar* C, Vec& probe) {
    XU sum[kTallGroup] = {};
    PROXLQ_UNROLL
    for (int c = 0; c < kTallGroup; ++c) {
      if (j + c >= s.nu) break;
      const X top = X::load(S + (j + c) * s.nx, Sizes::tail_of(s.nx));
      PROXLQ_UNROLL
      for (int v = 0; v < Tall; ++v) {
        if (v < Short) sum[c].part[v] = top.part[v < Short ? v : 0];
        if (v + 1 >= Short) sum[c].part[v] += P::load_shifted(R + (j + c) * s.nu, s.nu, s.nx - v * kWidth);
      }
      sum[c].show(probe);
    }
    add_product<kTall>(sum, T, G + s.nx + j, s.ny);
    PROXLQ_UNROLL
    for (int c = 0; c < kTallGroup; ++c) sum[c].store(C + (j + c) * kTall);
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
      if (!(pivot > tolerance * entry && pivot >= kSmallest<Scalar> && R[j * (s.nu + 1)] > 0)) {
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
    for (Index j = kTop; j < kTop + kColumns; j += kGroup) {
      if (j > kTop && j >= s.nx) break;
      Column<Scalar, Short - First> sum[kGroup] = {};
      PROXLQ_UNROLL
      for (int c = 0; c < kGroup; ++c) {
        if (j + c >= s.nx) break;
        const X whole = X::load(Q + (j + c) * s.nx, Sizes::tail_of(s.nx));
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
        Vec lower[kWidth] = {};
        Vec upper[kWidth] = {};
        PROXLQ_UNROLL
        for (int i = 0; i < kColumns; ++i) {
          if (across + 1 == Short && i % kGroup == 0 && i > 0 && across * kWidth + i >= size) break;
          upper[i] = lower[i] = P::load(source + i * kShort);
          if (down != across) P::store(out + (across * kWidth + i) * kShort + down * kWidth, lower[i]);
        }
        P::transpose(upper);
        PROXLQ_UNROLL
        for (int i = 0; i < kColumns; ++i) {
          if (down + 1 == Short && down * kWidth + i >= size) break;
          const Vec value = down == across ? P::join(upper[i], lower[i], i) : upper[i];
          P::store(out + (down * kWidth + i) * kShort + across * kWidth, value);
        }
      }
    }
  }

  /// K' = -L_x L_u^-1, stored on top of the Cholesky factor.
  PROXLQ_KERNEL_INLINE static void store_gain(const System& s, const Scalar* C, Scalar* N) {
    const Index stride = Tall == Short ? kTall : Sizes::stride_of(s);
    for (Index j = s.nu - 1; j >= 0; --j) {
      X gain = X::load(N + j * kTall);
      for (Index k = s.nu - 1; k > j; --k) gain.add(X::load(s.columns + k * stride), N[j * kTall + s.nx + k]);
      XU column = XU::load(C + j * kTall).times(s.inverse_diagonal[j]);
      PROXLQ_UNROLL
      for (int v = 0; v < Short; ++v) {
        column.part[v] = v + 1 < Short ? gain.part[v] : P::join(gain.part[v], column.part[v], s.nx - v * kWidth);
      }
      PROXLQ_UNROLL
      for (int v = 0; v < Tall; ++v) {
        if (v < Short || v * kWidth < stride) P::store(s.columns + j * stride + v * kWidth, column.part[v]);
      }
    }
  }

  PROXLQ_KERNEL static bool factor(const System& system, const Scalar* Q, const Scalar* S, const Scalar* R,
                                   Scalar shift, Scalar tolerance, Scalar* out) {
    const System s = Sizes::bounded(system);
    alignas(kCacheLine) Scalar G[kShort * kTall + kWidth];
    alignas(kCacheLine) Scalar T[kShort * kTall];
    alignas(kCacheLine) Scalar C[kSmallEliminated * kTall];
    alignas(kCacheLine) Scalar N[kSmallEliminated * kTall];
    alignas(kCacheLine) Scalar lower[kShort * kShort];
    Vec probe{};
    transpose_both(s, G);
    P::store(G + (Tiny ? kColumns : kShort) * kTall, Vec{});

    // T = G V
    for (Index j = 0; j < (Tiny ? kGroup : s.ny); j += kTallGroup) {
      XU sum[kTallGroup] = {};
      add_product<kShort>(sum, G, s.V + j, s.ny);
      PROXLQ_UNROLL
      for (int c = 0; c < kTallGroup; ++c) sum[c].store(T + (j + c) * kTall);
    }

    for (Index j = 0; j < (Tiny ? kGroup : s.nu); j += kTallGroup) form_group(s, S, R, T, G, j, C, probe);
    if (!eliminate(s, R, shift, tolerance, C, N)) return false;

    // P = Q + T A - L D L'
    update_columns<0>(s, Q, T, G, C, N, lower, probe);
    for (Index j = 0; j < s.nx && shift != 0; ++j) lower[j * (kShort + 1)] += shift;
    mirror_into(out, lower, s.nx);
    store_gain(s, C, N);
    return !P::any_nan(probe);
  }
};
