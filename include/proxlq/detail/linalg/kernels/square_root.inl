// The Cholesky factor of a column-major matrix, a strip of rows at a time. The strip is divided by the part of L above
// it, and then factors its own triangle, a block of columns at a time.

/// X = start L^-T, in the vectors from `begin` to `end`.
template <class Scalar>
PROXLQ_KERNEL void divide_rows(const View<Scalar>& X, const View<const Scalar>& start, const Triangle<Scalar>& L,
                               Index begin, Index end, Lookahead* lookahead) {
  const Term<Scalar> known{X, L.lower.data, L.lower.stride, 1, true, Depth::to_column};
  run_strips<Scalar>({X, start, false, 1, L.inverse_diagonal, &known, &known + 1, lookahead}, begin, end, 0, X.cols);
}

/// The block of L's columns from `col` on, in the vectors from its diagonal to `end`.
template <class Scalar>
PROXLQ_KERNEL_INLINE bool factor_columns(const Product<Scalar>& task, Index col, Index end, Scalar* inverse_diagonal,
                                         Scalar tolerance) {
  const View<Scalar> L = task.out.segment(col, smaller(kBlock, task.out.cols - col));
  const Index begin = col / Pack<Scalar>::kWidth;
  PivotTest<Scalar> test{kBlock, &tolerance, {}};
  for (Index i = 0; i < L.cols && tolerance > 0; ++i) test.terms[i] = task.start(col + i, col + i);
  run_strips(task, begin, end, col, col + L.cols);
  for (Index i = 0; i < L.cols && tolerance > 0; ++i) test.terms[i] -= L(col + i, i);
  BlockSolve<Scalar> block;
  if (!factor_block(&L(col, 0), L.stride, L.cols, block, test)) return false;
  Scalar diagonal[kBlock * kBlock];
  PROXLQ_UNROLL
  for (int j = 0; j < kBlock; ++j) {
    if (j >= L.cols) PROXLQ_LEAVE_UNROLLED;
    inverse_diagonal[col + j] = block.root[j];
    const Scalar root = 1 / block.root[j];
    PROXLQ_UNROLL
    for (int i = j + 1; i < kBlock; ++i) diagonal[i + j * kBlock] = block.unit(i, j) * root;
  }
  divide_rows<Scalar>(L, L, {{diagonal, kBlock, kBlock, kBlock}, block.root}, begin, end, task.lookahead);
  clear_above_diagonal(&L(col, 0), L.stride, L.cols);
  return true;
}

template <class Scalar>
PROXLQ_KERNEL bool square_root(const View<Scalar>& L, const View<const Scalar>& M, Scalar* inverse_diagonal,
                               Scalar tolerance, Lookahead* lookahead) {
  using P = Pack<Scalar>;
  const Term<Scalar> known{L, L.data, L.stride, 1, true, Depth::to_column};
  const Product<Scalar> task{L, M, false, 0, nullptr, &known, &known + 1, lookahead};
  for (Index top = 0, bottom = 0; top < L.rows; top = bottom) {
    bottom = smaller(top + whole_blocks(kTileVectors * P::kWidth), L.rows);
    divide_rows<Scalar>(L.segment(0, top), M, {L, inverse_diagonal}, top / P::kWidth, P::vectors(bottom), lookahead);
    for (Index col = top; col < bottom; col += kBlock) {
      if (!factor_columns(task, col, P::vectors(bottom), inverse_diagonal, tolerance)) return false;
    }
  }
  return true;
}
