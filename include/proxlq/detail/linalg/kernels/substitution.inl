// Triangular solves on one vector, a block of unknowns at a time.

/// x = L^-1 x or L^-T x, for the diagonal block of `count` unknowns at L. The entries of x beyond them become zero.
template <bool Transposed, class Scalar>
PROXLQ_KERNEL_INLINE void substitute_block(Scalar (&x)[kBlock], const Scalar* L, Index stride, Index count,
                                           const Scalar* inverse_diagonal = nullptr) {
  PROXLQ_UNROLL
  for (int step = 0; step < kBlock; ++step) {
    const int i = Transposed ? kBlock - 1 - step : step;
    if (i > 0 && i >= count) {
      x[i] = 0;
      continue;
    }
    if (Transposed && inverse_diagonal != nullptr) x[i] *= inverse_diagonal[i];
    PROXLQ_UNROLL
    for (int j = 0; j < i; ++j) {
      if constexpr (Transposed) {
        x[j] -= L[i + j * stride] * x[i];
      } else {
        x[i] -= L[i + j * stride] * x[j];
      }
    }
    if (!Transposed && inverse_diagonal != nullptr) x[i] *= inverse_diagonal[i];
  }
}

template <class Scalar>
PROXLQ_KERNEL_INLINE void substitute_forward(Span<Scalar> x, View<const Scalar> L, const Scalar* inverse) {
  for (Index row = 0; row < x.size; row += kBlock) {
    const Index count = x.size - row;
    Scalar block[kBlock];
    PROXLQ_UNROLL
    for (int i = 0; i < kBlock; ++i) block[i] = i == 0 || i < count ? -x[row + i] : 0;
    substitute_block<false>(block, &L(row, row), L.stride, count, inverse != nullptr ? inverse + row : nullptr);
    PROXLQ_UNROLL
    for (int i = 0; i < kBlock; ++i) {
      if (i == 0 || i < count) x[row + i] = -block[i];
    }
    if (count <= kBlock) return;
    VectorSum<Scalar> rest(x.data + row + kBlock, x.data + row + kBlock, count - kBlock);
    rest.add_block(&L(row + kBlock, row), L.stride, kBlock, block);
    rest.finish();
  }
}

template <class Scalar>
PROXLQ_KERNEL_INLINE void substitute_backward(Span<Scalar> x, View<const Scalar> L, const Scalar* inverse) {
  for (Index row = whole_blocks(x.size) - kBlock; row >= 0; row -= kBlock) {
    const Index count = x.size - row;
    Scalar block[kBlock + Pack<Scalar>::kWidth] = {};
    if (count > kBlock)
      add_dots<true, false, Scalar>(block, nullptr, L.block(row + kBlock, row, count - kBlock, kBlock),
                                    x.data + row + kBlock);
    Scalar own[kBlock];
    PROXLQ_UNROLL
    for (int i = 0; i < kBlock; ++i) own[i] = i == 0 || i < count ? -x[row + i] - block[i] : 0;
    substitute_block<true>(own, &L(row, row), L.stride, count, inverse != nullptr ? inverse + row : nullptr);
    PROXLQ_UNROLL
    for (int i = 0; i < kBlock; ++i) {
      if (i == 0 || i < count) x[row + i] = own[i];
    }
  }
}

template <class Scalar>
PROXLQ_KERNEL void substitute(Span<Scalar> x, const Triangle<Scalar>& L, bool transposed) {
  if (transposed) return substitute_backward(x, L.lower, L.inverse_diagonal);
  substitute_forward(x, L.lower, L.inverse_diagonal);
}
