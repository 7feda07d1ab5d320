// The search for a NaN or an Inf.

/// Only a NaN or Inf times zero is not zero.
template <class Scalar>
PROXLQ_KERNEL_INLINE void probe_finite(typename Pack<Scalar>::Vec (&sum)[4], const Scalar* x, Index size) {
  using P = Pack<Scalar>;
  constexpr Index kRound = 8 * P::kWidth;
  if constexpr (P::kWidth * sizeof(Scalar) == kCacheLine) {  // then every load would straddle two lines
    const auto head = static_cast<Index>(-reinterpret_cast<std::uintptr_t>(x) % kCacheLine / sizeof(Scalar));
    if (head > 0 && size > kRound) sum[2] += P::load(x) * Scalar(0), x += head, size -= head;
  }
  for (const Scalar* const end = x + (size & -kRound); x != end; x += kRound) {
    PROXLQ_UNROLL
    for (int v = 0; v < 8; ++v) sum[v % 4] = P::fma(P::load(x + v * P::kWidth), typename P::Vec{}, sum[v % 4]);
  }
  for (size &= kRound - 1; size >= P::kWidth; size -= P::kWidth, x += P::kWidth) sum[0] += P::load(x) * Scalar(0);
  if (size > 0) sum[1] += P::load(x, P::first(size)) * Scalar(0);
}

template <class Scalar>
PROXLQ_KERNEL_INLINE bool all_finite(const Scalar* x, Index x_size, const Scalar* y, Index y_size) {
  typename Pack<Scalar>::Vec sum[4] = {};
  probe_finite(sum, x, x_size);
  probe_finite(sum, y, y_size);
  return Pack<Scalar>::entry(Pack<Scalar>::template total<1>((sum[0] + sum[1]) + (sum[2] + sum[3])), 0) == 0;
}

/// A NaN in a stage's data shows on the diagonal of its P. A thin row of zeros would not hand it on.
template <class Scalar>
PROXLQ_KERNEL_INLINE bool has_finite_diagonal(const View<const Scalar>& M) {
  bool is_number = true;
  for (Index at = 0, end = M.cols * M.stride; at < end; at += M.stride + 1) is_number &= is_finite(M.data[at]);
  return is_number;
}
