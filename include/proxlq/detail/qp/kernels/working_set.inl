// The loops in which the dual active-set method spends its time.

/// Combines tiles of Height vectors from entry `i` on, and then lower ones. Calls take(vector, place) with each result.
template <int Height, class Scalar, class Take>
PROXLQ_KERNEL_INLINE void combine_tiles(const Combination<Scalar>& task, Index i, const Take& take) {
  using P = Pack<Scalar>;
  using Vec = typename P::Vec;
  for (; i + Height * P::kWidth <= task.out.size; i += Height * P::kWidth) {
    Vec v[Height];
    PROXLQ_UNROLL
    for (int h = 0; h < Height; ++h) v[h] = P::load(task.base + task.offset + i + h * P::kWidth);
    for (Index j = 0; j < task.factors.size; ++j) {
      const Scalar* const column = task.columns[j] + task.offset + i;
      const Vec factor = P::splat(task.factors[j]);
      PROXLQ_UNROLL
      for (int h = 0; h < Height; ++h) v[h] = P::fnma(P::load(column + h * P::kWidth), factor, v[h]);
    }
    PROXLQ_UNROLL
    for (int h = 0; h < Height; ++h) P::store(task.out.data + i + h * P::kWidth, v[h]), take(v[h], i + h * P::kWidth);
  }
  if constexpr (Height > 1) combine_tiles<Height / 2>(task, i, take);
}

template <class Scalar>
PROXLQ_KERNEL void combine(const Combination<Scalar>& given) {
  const Combination<Scalar> task = given;
  combine_tiles<8>(task, 0, [](typename Pack<Scalar>::Vec /*v*/, Index /*at*/) PROXLQ_TARGET PROXLQ_INLINE_LAMBDA {});
}

template <class Scalar>
PROXLQ_KERNEL Index price(const Combination<Scalar>& given, const Scoring<Scalar>& given_scoring) {
  using P = Pack<Scalar>;
  using Vec = typename P::Vec;
  const Combination<Scalar> task = given;
  const Scoring<Scalar> scoring = given_scoring;
  const Vec share = P::splat(scoring.share), noise = P::splat(scoring.noise), one = P::splat(1);
  Vec best{}, number{}, number_of_best{};  // For each lane. The numbers are those of the vectors.
  combine_tiles<8>(task, 0, [&](Vec v, Index at) PROXLQ_TARGET PROXLQ_INLINE_LAMBDA {
    const Vec beyond = lane_max<Vec>(v - P::load(scoring.most + at), P::load(scoring.least + at) - v);
    const Vec allowed = P::fma(share, P::abs(v), noise * P::load(scoring.reach + at));
    const Vec score = lane_max<Vec>(Vec{}, beyond - allowed) * P::load(scoring.weight + at);
    number_of_best = score > best ? number : number_of_best;
    best = lane_max(best, score), number += one;
  });
  int lane = 0;
  for (int i = 1; i < P::kWidth; ++i) lane = P::entry(best, i) > P::entry(best, lane) ? i : lane;
  return P::entry(best, lane) > 0 ? static_cast<Index>(P::entry(number_of_best, lane)) * P::kWidth + lane : -1;
}

/// The trailing block takes a rank-one update with the column that leaves (Gill, Golub, Murray and Saunders, method
/// C1), and moves up and to the left as it does.
template <class Scalar>
PROXLQ_KERNEL void remove_from_factors(const View<Scalar>& given, Scalar* D, Index at, Scalar* w) {
  using P = Pack<Scalar>;
  using Vec = typename P::Vec;
  const View<Scalar> L = given;
  for (Index j = 0; j < at; ++j) {
    for (Index i = at + 1; i < L.rows; i += P::kWidth) P::store(&L(i - 1, j), P::load(&L(i, j)));
  }
  const auto below_diagonal = [&](Index i, Index j) PROXLQ_TARGET PROXLQ_INLINE_LAMBDA {
    return P::join(Vec{}, P::load(&L(i, j), P::first(L.rows - i)), j + 1 - i);
  };
  for (Index i = P::last_vector(at + 2); i < L.rows; i += P::kWidth) P::store(w + i, below_diagonal(i, at));
  Scalar alpha = D[at];
  for (Index j = at + 1; j < L.rows; ++j) {
    const Scalar entry = w[j], pivot = D[j] + alpha * entry * entry, share = alpha / pivot;
    const Vec factor = P::splat(entry), gain = P::splat(share * entry);
    alpha = share * D[j], D[j - 1] = pivot;
    for (Index i = P::last_vector(j + 2); i < L.rows; i += P::kWidth) {
      const Vec old = below_diagonal(i, j), rest = P::fnma(old, factor, P::load(w + i));
      P::store(w + i, rest), P::store(&L(i - 1, j - 1), P::fma(rest, gain, old));
    }
  }
}
