// What the fused kernels of small_elimination.hpp share. x and y take Short vectors, so the strides of V and P are
// constants.

template <class Scalar, int Short, bool Tiny>
struct SmallSizes {
  using P = Pack<Scalar>;

  static constexpr Index kShort = Index{Short} * P::kWidth;
  static constexpr int kGroup = 4;  ///< Columns that are worked on together.

  /// A local copy, which the stores cannot alias, with the bounds that let the compiler drop loops and branches.
  PROXLQ_KERNEL_INLINE static SmallSystem<Scalar> bounded(const SmallSystem<Scalar>& system) {
    constexpr Index kLeast = kShort - P::kWidth + 1;
    constexpr Index kMost = Tiny ? kTinySize : kShort;
    const SmallSystem<Scalar> s = system;
    if (s.nx < kLeast || s.ny < kLeast || s.nu < (Tiny ? 1 : 0)) __builtin_unreachable();
    if (s.nx > kMost || s.ny > kMost) __builtin_unreachable();
    if (s.nu > (Tiny ? kTinySize : kSmallEliminated)) __builtin_unreachable();
    return s;
  }

  /// Of the system's `columns`.
  PROXLQ_KERNEL_INLINE static Index stride_of(const SmallSystem<Scalar>& s) {
    return Tiny ? P::kWidth : P::vectors(s.nx + s.nu) * P::kWidth;
  }

  /// The mask of the last vector of x or y.
  PROXLQ_KERNEL_INLINE static typename P::Mask tail_of(Index size) { return P::first(size - (kShort - P::kWidth)); }
};
