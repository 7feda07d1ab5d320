// What the kernels for short stages share. They work on Quad<Scalar>, a Native of four lanes that the includer defines,
// so that a vector is a block on every instruction set.

template <class Scalar, int Blocks>
using ShortColumn = HeldColumn<Scalar, PackOf<Scalar, Quad<Scalar>>, Blocks>;

/// Loads block b of a vector of any `size`, as far as there is one.
template <class P, class Scalar>
PROXLQ_KERNEL_INLINE typename P::Vec load_block(const Scalar* data, Index size, int b) {
  return size > b * kBlock ? P::load(data + b * kBlock, P::first(size - b * kBlock)) : typename P::Vec{};
}
