// Factors and triangular solves on column-major matrices. They are left-looking, a block of columns at a time: a tile
// takes off what the earlier blocks contribute, and is solved with the diagonal block before it leaves the registers.

/// The tile with the diagonal block is stored before its solve, which comes last: the other tiles' products then hide
/// the latency of the pivots.
template <class Scalar>
PROXLQ_KERNEL bool square_root(const View<Scalar>& L, const View<const Scalar>& M, Scalar* inverse_diagonal,
                               Scalar tolerance, Lookahead* lookahead) {
  using P = Pack<Scalar>;
  const Index end = P::vectors(L.rows);
  Term<Scalar> known{L.segment(0, 0), L.data, L.stride, 1, true};
  const Product<Scalar> task{L, M, &known, &known + 1, lookahead};
  for (Index col = 0; col < L.cols; col += kBlock) {
    const TilePlace at{0, col, smaller(kBlock, L.cols - col)};
    const Index begin = col / P::kWidth;
    const Index rest = larger(begin + next_height(end - begin, kTileVectors), P::vectors(col + at.count));
    PivotTest<Scalar> test{kBlock, &tolerance, {}};
    for (Index i = 0; i < at.count && tolerance > 0; ++i) test.terms[i] = M(col + i, col + i);
    known.left.cols = col;
    run_down<Scalar>(task, begin, rest, at, nullptr);
    for (Index i = 0; i < at.count && tolerance > 0; ++i) test.terms[i] -= L(col + i, col + i);
    BlockSolve<Scalar> block;
    if (!factor_block(&L(col, col), L.stride, at.count, block, test)) return false;
    for (Index i = 0; i < at.count; ++i) inverse_diagonal[col + i] = block.scale[i] = block.root[i];
    run_down(task, rest, end, at, &block);
    run_down({L, L, nullptr, nullptr, lookahead}, begin, rest, at, &block);
    clear_above_diagonal(&L(col, col), L.stride, at.count);
  }
  return true;
}

template <class Scalar>
PROXLQ_KERNEL void divide(const View<Scalar>& X, const Triangle<Scalar>& L, bool transposed, Lookahead* lookahead) {
  const Index size = X.rows > 0 ? X.cols : 0;
  const Index stride = L.lower.stride;
  for (Index done = 0; done < size; done += kBlock) {
    const TilePlace at{0, transposed ? done : size - 1 - done, smaller(kBlock, size - done), transposed ? 1 : -1};
    BlockSolve<Scalar> block{};
    for (int c = 0; c < at.count; ++c) {
      const Index j = at.col + c * at.direction;
      block.scale[c] = (L.inverse_diagonal != nullptr ? L.inverse_diagonal[j] : 1) * static_cast<Scalar>(at.direction);
      for (int k = 0; k < c; ++k) {
        const Index i = at.col + k * at.direction;
        block.unit(c, k) = (transposed ? L.lower(j, i) : -L.lower(i, j)) * block.scale[k];
      }
    }
    const Term<Scalar> known =
        transposed ? Term<Scalar>{X.segment(0, done), L.lower.data, stride, 1, true}
                   : Term<Scalar>{X.segment(size - done, done), L.lower.data + (size - done), 1, stride, false};
    run_down({X, X, &known, &known + 1, lookahead}, 0, Pack<Scalar>::vectors(X.rows), at, &block);
  }
}
