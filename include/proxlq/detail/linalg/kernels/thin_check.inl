// The check of a stage's numbers against a pattern of thin rows; see thin_pattern.hpp.

/// Takes one off a lane of `count` for each entry in these columns. A NaN or an infinity is one.
template <bool HasBase, class Scalar>
PROXLQ_KERNEL_INLINE void count_in(typename Pack<Scalar>::Lanes& count, const View<const Scalar>& M, Index offset,
                                   typename Pack<Scalar>::Vec factor) {
  using P = Pack<Scalar>;
  using Vec = typename P::Vec;
  const auto take = [&](const Scalar* entries) PROXLQ_TARGET PROXLQ_INLINE_LAMBDA {
    const Vec own = P::load(entries);
    if constexpr (HasBase) {
      const Vec rest = P::abs(P::fnma(factor, P::load(entries + offset), own));
      count += ~(P::fnma(P::splat(kThinRounding<Scalar>), P::abs(own), rest) <= Vec{});
    } else {
      count += own != Vec{};
    }
  };
  const Index step = M.stride * Index{sizeof(Scalar)};
  Index at = 0;
  for (const Index end = (M.cols & -kBlock) * step; at != end; at += kBlock * step) {
    keep_as_base(at);
    PROXLQ_UNROLL
    for (int c = 0; c < kBlock; ++c) take(moved(moved(M.data, c * step), at));
  }
  for (; at != M.cols * step; at += step) take(moved(M.data, at));
}

template <class Scalar>
PROXLQ_KERNEL int count_entries(const Transition<Scalar>& G, Span<const ThinWindow> windows, const Scalar* factors) {
  using P = Pack<Scalar>;
  using Lanes = typename P::Lanes;
  const Index nx = G.rows;
  Lanes bits{}, total{};
  for (int i = 0; i < P::kWidth; ++i) bits[i] = 1 << i;
  for (const ThinWindow* window = windows.data; window != windows.data + windows.size; ++window) {
    const typename P::Vec factor = P::load(factors + window->first);
    Lanes count{};
    for (const bool is_A : {true, false}) {
      const View<const Scalar> M{(is_A ? G.A : G.B) + window->first, P::kWidth, is_A ? nx : G.columns - nx, nx};
      window->offset != 0 ? count_in<true>(count, M, window->offset, factor) : count_in<false>(count, M, 0, factor);
    }
    total -= count & ((bits & static_cast<typename P::Lane>(window->lanes)) != 0);
  }
  typename P::Lane sum = 0;
  for (int i = 0; i < P::kWidth; ++i) sum += total[i];
  return static_cast<int>(sum);
}

template <class Scalar>
inline constexpr ThinKernels<Scalar> kThinKernels{Pack<Scalar>::kWidth, &count_entries<Scalar>, &reduce_rows<Scalar>,
                                                  &expand_rows<Scalar>};
