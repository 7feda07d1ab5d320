// The product of the KKT matrix with a vector, from stages that were packed for it.

/// Height vectors of a stage's rows, from `row` on.
template <class Scalar, int Height>
struct PackedRows {
  using P = Pack<Scalar>;
  using Vec = typename P::Vec;

  PROXLQ_KERNEL_INLINE static void run(const PackedStage& stage, Index row, const Scalar* M, const Scalar* b,
                                       const ResidualPart<Scalar>& whole) {
    const Scalar* const z = whole.z + stage.first;
    Vec sums[Height], terms[Height];
    PROXLQ_UNROLL
    for (int h = 0; h < Height; ++h) {
      const Index i = row + h * P::kWidth;
      const Vec constant = P::load(b + stage.first + i);
      const Vec next_x = P::join(Vec{}, P::load(z + i + stage.next), stage.size - stage.next - i);
      const Vec linked =
          P::join(P::load(z + i - stage.states), P::join(next_x, Vec{}, stage.size - i), stage.states - i);
      sums[h] = constant - linked, terms[h] = P::abs(constant) + P::abs(linked);
    }
    const Index stride = whole_vectors(stage.size), columns = row < stage.variables ? stage.size : stage.variables;
    M += stage.matrix + row;
    for (Index j = 0; j < columns; ++j, M += stride) {
      const Vec factor = P::splat(z[j]), size = P::abs(factor);
      PROXLQ_UNROLL
      for (int h = 0; h < Height; ++h) {
        const Vec entries = P::load(M + h * P::kWidth);
        sums[h] = P::fma(entries, factor, sums[h]), terms[h] = P::fma(P::abs(entries), size, terms[h]);
      }
    }
    PROXLQ_UNROLL
    for (int h = 0; h < Height; ++h) {
      const Index i = stage.first + row + h * P::kWidth;
      P::store(whole.sums + i, sums[h]), P::store(whole.terms + i, terms[h]);
    }
  }
};

/// What a stage writes beyond its rows, the next one writes again.
template <class Scalar>
PROXLQ_KERNEL void multiply_packed(Span<const PackedStage> stages, const Scalar* matrices, const Scalar* b,
                                   const ResidualPart<Scalar>& given) {
  using P = Pack<Scalar>;
  constexpr int kTallest = 4;
  const ResidualPart<Scalar> whole = given;
  for (Index t = 0; t < stages.size; ++t) {
    const PackedStage stage = stages[t];
    for (Index row = 0; row < stage.size; row += kTallest * P::kWidth)
      run_at_height<PackedRows, Scalar, kTallest>(P::vectors(stage.size - row), stage, row, matrices, b, whole);
  }
}
