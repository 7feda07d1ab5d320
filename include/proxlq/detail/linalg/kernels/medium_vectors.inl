// One vector past a medium stage, in registers; see elimination.hpp. x and y take Height vectors.

template <class Scalar, int Height>
struct MediumVectors {
  using P = Pack<Scalar>;
  using Vec = typename P::Vec;
  using State = HeldColumn<Scalar, P, Height>;

  /// Calls take(col, the dot products of `x` with a vector's worth of columns of M from there on).
  template <class Take>
  PROXLQ_KERNEL_INLINE static void dots(const State& x, View<const Scalar> M, const Take& take) {
    const auto tail = State::mask(M.rows);
    for (Index col = 0; col < M.cols; col += P::kWidth)
      take(col, x.template dots<1, P::kWidth>(M.data, M.stride, tail, M.cols - col));
  }

  PROXLQ_KERNEL static void reduce(const Elimination<Scalar>& stage, const Scalar* q, const Scalar* r, const Scalar* h,
                                   const Scalar* f, const Scalar* v, Scalar* p, Scalar* k) {
    const EliminationLayout at = stage.layout;
    const Index size = at.nu + at.nc, padded = whole_blocks(size);
    const auto of_x = State::mask(at.nx), of_y = State::mask(at.ny);
    State gradient = State::load(v, of_y);
    if (stage.V != nullptr) gradient.template add_product<0>(stage.V, at.V_stride, f, at.ny, of_y);

    // k = -Lw^-1 [r + B'(V f + v); h]
    P::store(k + padded - kBlock, Vec{}, P::first(kBlock));
    dots(gradient, {stage.B, at.ny, at.nu, at.ny}, [&](Index col, Vec sums) PROXLQ_TARGET PROXLQ_INLINE_LAMBDA {
      P::store(k + col, -(P::load(r + col, P::first(at.nu - col)) + sums), P::first(at.nu - col));
    });
    for (Index i = 0; i < at.nc; ++i) k[at.nu + i] = -h[i];

    // p = q + A'(V f + v) + Lx k
    dots(gradient, {stage.A, at.ny, at.nx, at.ny}, [&](Index col, Vec sums) PROXLQ_TARGET PROXLQ_INLINE_LAMBDA {
      P::store(p + col, P::load(q + col, P::first(at.nx - col)) + sums);
    });
    avx2::substitute_gains<false>(k, stage.columns + at.top, at.stride, padded);
    State in_x = State::load(p);
    in_x.template add_product<0>(stage.columns, at.stride, k, size, of_x);
    in_x.store(p);
  }

  PROXLQ_KERNEL static bool expand(const Elimination<Scalar>& stage, const Scalar* f, const Scalar* v, const Scalar* k,
                                   const Scalar* x, Scalar* u, Scalar* multiplier, Scalar* y, Scalar* gradient) {
    const EliminationLayout at = stage.layout;
    const Index size = at.nu + at.nc;
    const auto of_y = State::mask(at.ny);
    Scalar* const w = stage.scratch;

    // w = Lw^-T (Dw^-1 k - Lx'x), and y = A x + B u + f. The pass over A hides the latency of the substitution.
    dots(State::load(x, State::mask(at.nx)), {stage.columns, at.nx, size, at.stride},
         [&](Index col, Vec sums) PROXLQ_TARGET PROXLQ_INLINE_LAMBDA {
           const auto given = P::first(size - col);
           P::store(w + col, P::load(stage.inverse_diagonal + col, given) * P::load(k + col, given) - sums);
         });
    avx2::substitute_gains<true>(w, stage.columns + at.top, at.stride, whole_blocks(size));
    State next = State::load(f, of_y);
    next.template add_product<0>(stage.A, at.ny, x, at.nx, of_y);
    next.template add_product<0>(stage.B, at.ny, w, at.nu, of_y);
    next.store(y, of_y);
    Scalar probe = 0;
    for (Index i = 0; i < at.nu; ++i) probe += std::abs(u[i] = w[i]);
    for (Index i = 0; i < at.nc; ++i) probe += std::abs(multiplier[i] = w[at.nu + i]);
    if (stage.V == nullptr) return is_finite(probe);
    Scalar* const whole_y = w + Padding{P::kWidth}(size);  // A load would have to wait for the masked store.
    next.store(whole_y);
    next = State::load(v, of_y);
    next.template add_product<0>(stage.V, at.V_stride, whole_y, at.ny, of_y);
    next.store(gradient, of_y);
    return is_finite(probe + P::entry(P::template total<1>(next.times({})), 0));
  }
};

template <class Scalar, int... Each>
constexpr MediumStages<Scalar> medium_stages(std::integer_sequence<int, Each...> /*each*/) {
  return {{{{&factor_medium<Scalar>, &MediumVectors<Scalar, Each + 3>::reduce,
             &MediumVectors<Scalar, Each + 3>::expand}...}},
          &factor_thin_medium<Scalar>};
}

template <class Scalar>
inline constexpr MediumStages<Scalar> kMediumStages = medium_stages<Scalar>(std::make_integer_sequence<int, 4>{});
