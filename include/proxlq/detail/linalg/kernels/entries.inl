// Functions of single entries, and the comparison of a matrix with its transpose.

/// No lane divides by zero or takes the root of a NaN, so no floating-point flag is raised. The optimiser must not know
/// `one`, or it would divide before it chooses.
template <EntryMap Map, class P, class Vec>
PROXLQ_KERNEL_INLINE Vec mapped(Vec x, Vec one, Vec largest) {
  const Vec zero{};
  if constexpr (Map == EntryMap::magnitude) return P::abs(x);
  if constexpr (Map == EntryMap::inverse_or_zero) return (x > zero ? one : zero) / (x > zero ? x : one);
  if constexpr (Map == EntryMap::root_or_one) return P::roots(x <= largest ? x : one);
}

template <EntryMap Map, class Scalar>
PROXLQ_KERNEL_INLINE void map_each(Span<Scalar> out, const Scalar* in) {
  using P = Pack<Scalar>;
  const typename P::Vec one = P::splat(guarded<Scalar>(1)), largest = P::splat(kLargest<Scalar>);
  const Index last = P::last_vector(out.size);
  const auto tail = P::first(out.size - last);
  for (Index i = 0; i != last; i += P::kWidth) P::store(out.data + i, mapped<Map, P>(P::load(in + i), one, largest));
  P::store(out.data + last, mapped<Map, P>(P::load(in + last, tail), one, largest), tail);
}

template <class Scalar>
PROXLQ_KERNEL void map_entries(EntryMap map, Span<Scalar> out, const Scalar* in) {
  if (out.size == 0) return;
  if (map == EntryMap::magnitude) map_each<EntryMap::magnitude>(out, in);
  if (map == EntryMap::inverse_or_zero) map_each<EntryMap::inverse_or_zero>(out, in);
  if (map == EntryMap::root_or_one) map_each<EntryMap::root_or_one>(out, in);
}

/// The last block of rows and of columns overlaps the one before it.
template <class Scalar>
PROXLQ_KERNEL bool is_surely_symmetric(const View<const Scalar>& matrix, Scalar share) {
  using P = Pack<Scalar>;
  using Vec = typename P::Vec;
  const View<const Scalar> M = matrix;
  const Index last = M.rows - P::kWidth;
  if (last < 0) return false;
  const Vec allowed = P::splat(share);
  Vec excess{};
  for (Index col = 0;; col = smaller(col + P::kWidth, last)) {
    for (Index row = col;; row = smaller(row + P::kWidth, last)) {
      Vec mirrored[P::kWidth];
      PROXLQ_UNROLL
      for (int i = 0; i < P::kWidth; ++i) mirrored[i] = P::load(&M(col, row + i));
      P::transpose(mirrored);
      Vec own{};
      PROXLQ_UNROLL
      for (int i = 0; i < P::kWidth; ++i) {
        const Vec entries = P::load(&M(row, col + i));
        const Vec over = P::fnma(allowed, P::abs(entries), P::abs(entries - mirrored[i]));
        own += over + P::abs(over);
      }
      excess += own;
      if (row == last) break;
    }
    if (col == last) return P::entry(P::template total<1>(excess), 0) == 0;
  }
}
