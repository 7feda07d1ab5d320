// Triangular solves on one vector, a register of unknowns at a time.

/// Solves for the unknowns of one diagonal block, whose right-hand side is in `x`.
template <class Scalar, bool Transposed>
PROXLQ_KERNEL_INLINE typename Pack<Scalar>::Vec substitute_block(typename Pack<Scalar>::Vec x, const Scalar* L,
                                                                 Index stride, const Scalar* inverse_diagonal,
                                                                 Index count) {
  using P = Pack<Scalar>;
  using Vec = typename P::Vec;
  const auto mask = P::first(count);
  const Vec inverse = inverse_diagonal != nullptr ? P::load(inverse_diagonal, mask) : P::splat(1);
  Vec column[P::kWidth] = {};
  PROXLQ_UNROLL
  for (int j = 0; j + 1 < P::kWidth; ++j, L += stride) {
    if (j + 1 >= count) continue;
    column[j] = P::join(Vec{}, P::load(L, mask), j + 1);
    if constexpr (!Transposed) x = P::fnma(column[j] * P::lane(inverse, j), P::lane(x, j), x);
  }
  if constexpr (Transposed) {
    P::transpose(column);
    PROXLQ_UNROLL
    for (int j = P::kWidth - 1; j > 0; --j) {
      if (j < count) x = P::fnma(column[j] * P::lane(inverse, j), P::lane(x, j), x);
    }
  }
  return x * inverse;
}

template <class Scalar>
PROXLQ_KERNEL void substitute(Span<Scalar> x, const Triangle<Scalar>& triangle, bool transposed) {
  using P = Pack<Scalar>;
  const View<const Scalar> L = triangle.lower;
  const Index blocks = P::vectors(x.size);
  alignas(kBytes) Scalar known[P::kWidth] = {};
  for (Index done = 0; done < blocks; ++done) {
    const Index row = (transposed ? blocks - 1 - done : done) * P::kWidth;
    const Index count = smaller<Index>(P::kWidth, x.size - row);
    const Index end = row + count;
    if (done > 0 && transposed) {
      multiply_transposed<Scalar>({known, count}, nullptr, L.block(end, row, x.size - end, count), x.data + end);
    } else if (done > 0) {
      multiply_rows<Scalar, 1>({known, count}, nullptr, L.block(row, 0, count, row), x.data);
    }
    const auto mask = P::first(count);
    const auto own = P::load(x.data + row, mask);
    const auto rest = (transposed ? -own : own) - P::load(known, mask);
    const Scalar* inverse = triangle.inverse_diagonal != nullptr ? triangle.inverse_diagonal + row : nullptr;
    P::store(x.data + row,
             transposed ? substitute_block<Scalar, true>(rest, &L(row, row), L.stride, inverse, count)
                        : substitute_block<Scalar, false>(rest, &L(row, row), L.stride, inverse, count),
             mask);
  }
}
