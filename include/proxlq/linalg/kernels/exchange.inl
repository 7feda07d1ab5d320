// One step of Gauss-Jordan elimination.

template <class Scalar>
PROXLQ_KERNEL void exchange(const View<Scalar>& target, Index row, Index col) {
  using P = Pack<Scalar>;
  const View<Scalar> M = target;
  const Scalar inverse = 1 / M(row, col);
  Scalar factor[kExchangeColumns];
  for (Index j = 0; j < M.cols; ++j) factor[j] = M(row, j);
  for (Index top = 0; top < M.rows; top += P::kWidth) {
    const auto step = P::insert(P::load(&M(top, col)) * -inverse, row - top, inverse);
    Scalar* column = M.data + top;
    for (Index j = 0; j < M.cols; ++j, column += M.stride) {
      P::store(column, P::fma(step, P::splat(factor[j]), P::insert(P::load(column), row - top, 0)));
    }
    P::store(&M(top, col), step);
  }
}
