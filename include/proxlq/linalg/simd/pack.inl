// A vector register and its shuffles. The includer defines kBytes and Native<Scalar>.

template <class Scalar>
struct Pack : Native<Scalar> {
  using Base = Native<Scalar>;
  using Vec = typename Base::Vec;
  using Mask = typename Base::Mask;
  using Lane = std::conditional_t<sizeof(Scalar) == 8, std::int64_t, std::int32_t>;
  // NOLINTBEGIN(modernize-use-using): GCC drops these attributes from an alias of a dependent type
  typedef Lane Lanes __attribute__((vector_size(kBytes)));
  typedef Scalar Unaligned __attribute__((vector_size(kBytes), aligned(sizeof(Scalar))));
  // NOLINTEND(modernize-use-using)

  static constexpr int kWidth = kBytes / sizeof(Scalar);
  using Each = std::make_integer_sequence<int, kWidth>;

  PROXLQ_KERNEL_INLINE static Vec load(const Scalar* data) { return *reinterpret_cast<const Unaligned*>(data); }
  PROXLQ_KERNEL_INLINE static void store(Scalar* data, Vec value) { *reinterpret_cast<Unaligned*>(data) = value; }

  /// Only the lanes of the mask touch memory; the others load as zero.
  PROXLQ_KERNEL_INLINE static Vec load(const Scalar* data, Mask mask) { return Base::load_first(data, mask); }
  PROXLQ_KERNEL_INLINE static void store(Scalar* data, Vec value, Mask mask) { Base::store_first(data, value, mask); }

  /// The first `count` lanes, or all. `count` is not negative.
  PROXLQ_KERNEL_INLINE static Mask first(Index count) { return Base::mask(count < kWidth ? count : kWidth); }

  /// Entry i of the `count` at `data` goes to lane i + shift, if there is such a lane. The other lanes are zero.
  PROXLQ_KERNEL_INLINE static Vec load_shifted(const Scalar* data, Index count, Index shift) {
    const std::uintptr_t origin =
        reinterpret_cast<std::uintptr_t>(data) - static_cast<std::uintptr_t>(shift) * sizeof(Scalar);
    const Mask mask = Base::except(first(shift + count), first(shift > 0 ? shift : 0));
    return load(reinterpret_cast<const Scalar*>(origin), mask);  // NOLINT(performance-no-int-to-ptr)
  }

  PROXLQ_KERNEL_INLINE static Vec splat(Scalar value) { return value - Vec{}; }

  PROXLQ_KERNEL_INLINE static Vec abs(Vec value) {
    return reinterpret_cast<Vec>(reinterpret_cast<Lanes>(value) & std::numeric_limits<Lane>::max());
  }

  /// The lanes of `head` before lane `split`, and those of `tail` from it on.
  PROXLQ_KERNEL_INLINE static Vec join(Vec head, Vec tail, Index split) {
    return numbers(Each{}) < static_cast<Lane>(split) ? head : tail;
  }

  /// Seen as 2x2 blocks of `Step` lanes, (a; b) is transposed into (low; high).
  template <int Step>
  PROXLQ_KERNEL_INLINE static Vec low(Vec a, Vec b) {
    return shuffle<Step, 0>(a, b, Each{});
  }
  template <int Step>
  PROXLQ_KERNEL_INLINE static Vec high(Vec a, Vec b) {
    return shuffle<Step, Step>(a, b, Each{});
  }

  /// The sums of lane pairs `Step` apart: those of a where the lane number has bit `Step` clear, else those of b.
  template <int Step>
  PROXLQ_KERNEL_INLINE static Vec fold(Vec a, Vec b) {
    return low<Step>(a, b) + high<Step>(a, b);
  }

  /// Each lane becomes the sum of the lanes that agree with it modulo `Step`.
  template <int Step>
  PROXLQ_KERNEL_INLINE static Vec total(Vec value) {
    if constexpr (Step < kWidth) {
      return total<2 * Step>(fold<Step>(value, value));
    } else {
      return value;
    }
  }

  template <int Step = 1>
  PROXLQ_KERNEL_INLINE static void transpose(Vec (&block)[kWidth]) {
    if constexpr (Step < kWidth) {
      PROXLQ_UNROLL
      for (int pair = 0; pair < kWidth / 2; ++pair) {
        const int i = pair / Step * 2 * Step + pair % Step;
        const Vec a = block[i];
        block[i] = low<Step>(a, block[i + Step]);
        block[i + Step] = high<Step>(a, block[i + Step]);
      }
      transpose<2 * Step>(block);
    }
  }

 private:
  template <int... I>
  PROXLQ_KERNEL_INLINE static Lanes numbers(std::integer_sequence<int, I...> /*each*/) {
    return Lanes{I...};
  }

  template <int Step, int Shift, int... I>
  PROXLQ_KERNEL_INLINE static Vec shuffle(Vec a, Vec b, std::integer_sequence<int, I...> /*each*/) {
#if defined(__clang__)
    return __builtin_shufflevector(a, b, (((I & Step) != 0 ? kWidth + I - Step : I) + Shift)...);
#else
    return __builtin_shuffle(a, b, Lanes{(((I & Step) != 0 ? kWidth + I - Step : I) + Shift)...});
#endif
  }
};

PROXLQ_KERNEL_INLINE Index smaller(Index a, Index b) { return a < b ? a : b; }

/// How many of `left` vectors the next tile takes. A lone vector cannot keep the arithmetic units busy, so 4 is 2 + 2.
PROXLQ_KERNEL_INLINE Index tile_height(Index left) {
  return left == kTileVectors + 1 && kTileVectors > 2 ? kTileVectors - 1 : smaller(left, kTileVectors);
}
