// Cholesky factors and triangular solves on panels, left-looking, a tile's width of columns at a time:
//   X_j = (sign * in_j - sum_{k<j} X_k L_jk) / L_jj.
// The earlier blocks' part of the sum is a product. Cholesky finds each diagonal block of L between the two parts.

/// X = in + the term of the columns that are already solved.
template <class Scalar>
PROXLQ_KERNEL_INLINE void subtract_known(View<Scalar> X, View<const Scalar> in, const Term<Scalar>& known,
                                         bool keep_padding, Lookahead* lookahead) {
  if (known.left.cols == 0 && in.data == X.data) return;
  product<Scalar>({X, in, &known, &known + 1, Pattern::full, keep_padding, lookahead});
}

template <class Scalar>
PROXLQ_KERNEL void divide(const View<Scalar>& X, const Triangle<Scalar>& L, bool transposed, Lookahead* lookahead) {
  const Index size = X.rows > 0 ? X.cols : 0;
  const Index stride = L.lower.stride;
  for (Index done = 0; done < size; done += kBlock) {
    const Index count = smaller<Index>(kBlock, size - done);
    const Index col = transposed ? done : size - done - count;
    const View<Scalar> block = X.segment(col, count);
    const Scalar* inverse = L.inverse_diagonal != nullptr ? L.inverse_diagonal + col : nullptr;
    DiagonalBlock<Scalar> diagonal;
    diagonal.assign(&L.lower(col, col), stride, inverse, count, transposed);
    const Term<Scalar> known =
        transposed ? Term<Scalar>{X.segment(0, done), &L.lower(col, 0), stride, Form::minus_transposed}
                   : Term<Scalar>{X.segment(col + count, done), &L.lower(col + count, col), stride, Form::plus};
    subtract_known<Scalar>(block, block, known, true, lookahead);
    if (transposed) {
      diagonal.template solve<1>(block, true);
    } else {
      diagonal.template solve<-1>(block, true);
    }
  }
}

/// The zeros that Pattern::right_lower asks for.
template <class Scalar>
PROXLQ_KERNEL_INLINE void clear_above_diagonal(Scalar* corner, Index stride, Index count) {
  PROXLQ_UNROLL
  for (int j = 1; j < kBlock; ++j) {
    if (j >= count) continue;
    corner += stride;
    PROXLQ_UNROLL
    for (int i = 0; i < j; ++i) corner[i] = 0;
  }
}

template <class Scalar>
PROXLQ_KERNEL bool cholesky(const Cholesky<Scalar>& source) {
  const Cholesky<Scalar> task = source;  // a local copy, which the stores cannot alias
  const View<Scalar> X = task.out;
  const Scalar share = task.tolerance * task.sign;
  for (Index j = 0; j < X.cols; ++j) {
    const Scalar floor = share * task.in(task.offset + j, j);
    task.inverse_diagonal[j] = floor < kSmallest<Scalar> ? kSmallest<Scalar> : floor;
  }
  const Form form = task.sign > 0 ? Form::minus_transposed : Form::plus_transposed;
  for (Index col = 0; col < X.cols; col += kBlock) {
    const Index count = smaller<Index>(kBlock, X.cols - col);
    const Index top = task.offset == 0 ? col & -Index{Pack<Scalar>::kWidth} : 0;
    const Index rows = X.rows - top;
    const View<Scalar> block = X.block(top, col, rows, count);
    const Term<Scalar> known{X.block(top, 0, rows, col), &X(task.offset + col, 0), X.stride, form};
    subtract_known(block, task.in.block(top, col, rows, count), known, false, task.lookahead);
    Scalar* corner = &X(task.offset + col, col);
    Scalar* inverse = task.inverse_diagonal + col;
    DiagonalBlock<Scalar> diagonal;
    if (!diagonal.factor(corner, X.stride, count, task.sign, inverse)) return false;
    diagonal.template solve<1>(block, false);
    if (task.offset == 0) clear_above_diagonal(corner, X.stride, count);
  }
  return true;
}
