// One vector past a short stage, in registers; see elimination.hpp. x and y take X blocks. With `OneBlock`, w takes
// one. The factors must have zeros on and above the diagonal of Lw.

template <class Scalar, int X, bool OneBlock = false>
struct ShortVectors {
  using State = ShortColumn<Scalar, X>;
  using P = typename State::P;
  using Vec = typename P::Vec;
  static constexpr int kTop = X * kBlock;

  PROXLQ_KERNEL static void reduce(const Elimination<Scalar>& stage, const Scalar* q, const Scalar* r, const Scalar* h,
                                   const Scalar* f, const Scalar* v, Scalar* p, Scalar* k) {
    const EliminationLayout& at = stage.layout;
    const auto of_y = State::mask(at.ny);
    State gradient = State::load(v, of_y);
    if (stage.V != nullptr) gradient.template add_product<X>(stage.V, at.V_stride, f, at.ny, of_y);

    // [p; -g] = [q; -r; -h] + [A -B 0]'(V f + v)
    const Index size = at.nu + at.nc;
    if (PROXLQ_RARELY(at.nc > 0)) {
      for (Index i = 0; i < size; ++i) keep_as_base(i), k[i] = i < at.nu ? r[i] : h[i - at.nu];
      r = k;
    }
    const Scalar* M = stage.B;
    Index col = 0;
    do {
      P::store(k + col,
               -P::load(r + col, P::first(size - col)) - gradient.template dots<0>(M, at.ny, of_y, at.nu - col));
    } while (!OneBlock && (col += kBlock) < size);
    M = stage.A;
    for (col = 0; col < kTop - kBlock; col += kBlock)
      P::store(p + col, P::load(q + col) + gradient.template dots<kBlock>(M, at.ny, of_y, kBlock));
    const Vec last = gradient.template dots<1>(M, at.ny, of_y, at.nx - col);
    P::store(p + col, P::load(q + col, State::mask(at.nx)) + last);

    // k = -Lw^-1 g, and p += Lx k as it becomes known
    State in_x = State::load(p);
    const Index stride = at.stride;
    col = 0;
    do {
      Vec own = P::load(k + col);
      M = stage.columns;
      for (Index j = 0; j < col; ++j, M += stride) own = P::fnma(P::load(M + kTop + col), P::splat(k[j]), own);
      PROXLQ_UNROLL
      for (int c = 0; c < kBlock; ++c) {
        if (c > 0 && col + c >= size) PROXLQ_LEAVE_UNROLLED;
        keep_as_base(M);
        const Vec known = P::lane(own, c);
        in_x.add(State::load(M), known);
        if (c + 1 < kBlock) own = P::fnma(P::load(M + kTop + col), known, own);
        M += stride;
      }
      P::store(k + col, own);
    } while (!OneBlock && (col += kBlock) < size);
    in_x.store(p);
  }

  /// The block of w = Lw^-T (Dw^-1 k - Lx'x) from `col` on, given those behind it.
  PROXLQ_KERNEL_INLINE static Vec find_gains(const Elimination<Scalar>& stage, const State& x, const Scalar* k,
                                             const Scalar* w, Index col, Index size) {
    const Scalar* column[kBlock];
    Vec dot[kBlock];
    Vec rows[kBlock];
    PROXLQ_UNROLL
    for (int c = 0; c < kBlock; ++c) {
      column[c] = hidden(c == 0 ? stage.columns + col * stage.layout.stride : column[c - 1] + stage.layout.stride);
      dot[c] = x.times(State::load(column[c]));
    }
    for (Index row = col + kBlock; !OneBlock && row < size; row += kBlock) {
      PROXLQ_UNROLL
      for (int c = 0; c < kBlock; ++c) dot[c] = P::fma(P::load(column[c] + kTop + row), P::load(w + row), dot[c]);
    }
    PROXLQ_UNROLL
    for (int c = 0; c < kBlock; ++c) rows[c] = P::load(column[c] + kTop + col);
    P::transpose(rows);
    Vec own = P::load(k + col) * P::load(stage.inverse_diagonal + col) - P::template gather_sums<kBlock>(dot);
    PROXLQ_UNROLL
    for (int i = kBlock - 1; i > 0; --i) {
      if (col + i < size) own = P::fnma(rows[i], P::lane(own, i), own);
    }
    return own;
  }

  PROXLQ_KERNEL static bool expand(const Elimination<Scalar>& stage, const Scalar* f, const Scalar* v, const Scalar* k,
                                   const Scalar* x, Scalar* u, Scalar* multiplier, Scalar* y, Scalar* gradient) {
    const EliminationLayout& at = stage.layout;
    const Index size = at.nu + at.nc;
    const auto of_y = State::mask(at.ny);
    const State state = State::load(x, State::mask(at.nx));
    Scalar* const w = stage.scratch;
    Vec probe{};
    for (Index col = OneBlock ? 0 : P::last_vector(size); col >= 0; col -= kBlock) {
      const Vec own = find_gains(stage, state, k, w, col, size);
      P::store(w + col, own);
      if (col < at.nu) P::store(u + col, own, P::first(at.nu - col));
      probe = P::fma(own, Vec{}, probe);
    }
    for (Index i = 0; i < at.nc; ++i) keep_as_base(i), multiplier[i] = w[at.nu + i];

    // y = A x + B u + f
    State next = State::load(f, of_y);
    next.template add_product<X>(stage.A, at.ny, x, at.nx, of_y);
    const Scalar* M = stage.B;
    for (Index j = 0; j < at.nu; ++j) next.add_next(M, at.ny, w[j], of_y);
    next.store(y, of_y);
    if (stage.V != nullptr) {
      next = State::load(v, of_y);
      next.template add_product<X>(stage.V, at.V_stride, y, at.ny, of_y);
      next.store(gradient, of_y);
    }
    return !P::any_nan(next.times({}) + probe);
  }
};
