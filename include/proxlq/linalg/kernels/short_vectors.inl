// One vector past a short stage, in registers; see elimination.hpp. x and y take X blocks, and w takes W. The factors
// must have zeros on and above the diagonal of Lw.

template <class Scalar, int X, int W>
struct ShortVectors {
  using State = ShortColumn<Scalar, X>;
  using Gains = ShortColumn<Scalar, W>;
  using P = typename State::P;
  using Vec = typename P::Vec;
  static constexpr int kTop = X * kBlock;

  PROXLQ_KERNEL static void reduce(const Elimination<Scalar>& stage, const Scalar* q, const Scalar* r, const Scalar* h,
                                   const Scalar* f, const Scalar* v, Scalar* p, Scalar* k) {
    const EliminationLayout& at = stage.layout;
    const auto of_y = State::mask(at.ny);
    State gradient = State::load(v, of_y);
    if (stage.V != nullptr) gradient.template add_product<X>(stage.V, at.V_stride, of_y, f, at.ny);

    // [p; -g] = [q; -r; -h] + [A -B 0]'(V f + v)
    State in_x = State::load(q, State::mask(at.nx));
    const Scalar* M = stage.A;
    PROXLQ_UNROLL
    for (int b = 0; b + 1 < X; ++b) in_x.part[b] += gradient.template dots<kBlock>(M, at.ny, of_y, kBlock);
    in_x.part[X - 1] += gradient.template dots<1>(M, at.ny, of_y, at.nx - (kTop - kBlock));
    if (PROXLQ_RARELY(at.nc > 0)) {
      for (Index i = 0; i < at.nu + at.nc; ++i) keep_as_base(i), k[i] = i < at.nu ? r[i] : h[i - at.nu];
      r = k;
    }
    const Index size = at.nu + at.nc;
    Gains in_w = Gains::load(r, Gains::mask(size));
    M = stage.B;
    PROXLQ_UNROLL
    for (int b = 0; b < W; ++b)
      in_w.part[b] = -in_w.part[b] - gradient.template dots<0>(M, at.ny, of_y, at.nu - b * kBlock);

    // k = -Lw^-1 g, and p += Lx k as it becomes known
    M = stage.columns;
    PROXLQ_UNROLL
    for (int j = 0; j < W * kBlock; ++j) {
      if (j > (W - 1) * kBlock && j >= size) PROXLQ_LEAVE_UNROLLED;
      keep_as_base(M);
      const Vec known = P::lane(in_w.part[j / kBlock], j % kBlock);
      in_x.add(State::load(M), known);
      PROXLQ_UNROLL
      for (int b = (j + 1) / kBlock; b < W; ++b)
        in_w.part[b] = P::fnma(P::load(M + kTop + b * kBlock), known, in_w.part[b]);
      M += at.stride;
    }
    in_x.store(p), in_w.store(k);
  }

  PROXLQ_KERNEL static bool expand(const Elimination<Scalar>& stage, const Scalar* f, const Scalar* v, const Scalar* k,
                                   const Scalar* x, Scalar* u, Scalar* multiplier, Scalar* y, Scalar* gradient) {
    const EliminationLayout& at = stage.layout;
    const Index size = at.nu + at.nc;
    const auto of_x = State::mask(at.nx);
    const auto of_y = State::mask(at.ny);

    // w = Dw^-1 k - Lx'x
    const State state = State::load(x, of_x);
    const Scalar* M = stage.columns;
    Gains w = Gains::load(k);
    PROXLQ_UNROLL
    for (int b = 0; b < W; ++b) {
      w.part[b] = w.part[b] * P::load(stage.inverse_diagonal + b * kBlock) -
                  state.template dots<kBlock>(M, at.stride, of_x, kBlock);
    }

    // w = Lw^-T w, by the rows of Lw
    PROXLQ_UNROLL
    for (int b = W - 1; b >= 0; --b) {
      PROXLQ_UNROLL
      for (int left = b; left >= 0; --left) {
        Vec rows[kBlock];
        PROXLQ_UNROLL
        for (int c = 0; c < kBlock; ++c)
          rows[c] = P::load(stage.columns + kTop + b * kBlock + (left * kBlock + c) * at.stride);
        P::transpose(rows);
        PROXLQ_UNROLL
        for (int i = kBlock - 1; i >= int{left == b}; --i)
          w.part[left] = P::fnma(rows[i], P::lane(w.part[b], i), w.part[left]);
      }
    }
    Scalar* const known = stage.scratch;
    w.store(known);
    if (PROXLQ_RARELY(at.nc > 0)) {
      for (Index i = 0; i < size; ++i) keep_as_base(i), (i < at.nu ? u[i] : multiplier[i - at.nu]) = known[i];
    } else {
      w.store(u, Gains::mask(size));
    }

    // y = A x + B u + f
    State next = State::load(f, of_y);
    next.template add_product<X>(stage.A, at.ny, of_y, x, at.nx);
    M = stage.B;
    for (Index j = 0; j < at.nu; ++j) next.add_next(M, at.ny, of_y, known[j]);
    next.store(y, of_y);
    if (stage.V != nullptr) {
      next = State::load(v, of_y);
      next.template add_product<X>(stage.V, at.V_stride, of_y, y, at.ny);
      next.store(gradient, of_y);
    }
    return !P::any_nan(next.times({}) + w.times({}));
  }
};
