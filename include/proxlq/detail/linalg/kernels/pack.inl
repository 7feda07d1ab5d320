// A vector register and its shuffles. The includer defines Native<Scalar>.

template <class Scalar, class Base>
struct PackOf : Base {
  using Vec = typename Base::Vec;
  using Mask = typename Base::Mask;
  static constexpr int kBytes = sizeof(Vec);
  using Lane = std::conditional_t<sizeof(Scalar) == 8, std::int64_t, std::int32_t>;
  // NOLINTBEGIN(modernize-use-using): GCC drops these attributes from an alias of a dependent type
  typedef Lane Lanes __attribute__((vector_size(kBytes)));
  typedef Scalar Unaligned __attribute__((vector_size(kBytes), aligned(sizeof(Scalar))));
  // NOLINTEND(modernize-use-using)

  static constexpr int kWidth = kBytes / sizeof(Scalar);
  static constexpr Lane kAllButSign = kLargest<Lane>;
  using Each = std::make_integer_sequence<int, kWidth>;

  PROXLQ_KERNEL_INLINE static Vec load(const Scalar* data) { return *reinterpret_cast<const Unaligned*>(data); }
  PROXLQ_KERNEL_INLINE static void store(Scalar* data, Vec value) { *reinterpret_cast<Unaligned*>(data) = value; }

  /// Only the lanes of the mask touch memory; the others load as zero.
  PROXLQ_KERNEL_INLINE static Vec load(const Scalar* data, const Mask& mask) { return Base::load_first(data, mask); }
  PROXLQ_KERNEL_INLINE static void store(Scalar* data, Vec value, const Mask& mask) {
    Base::store_first(data, value, mask);
  }

  /// The vectors that hold `count` numbers.
  PROXLQ_KERNEL_INLINE static Index vectors(Index count) {
    return static_cast<Index>(static_cast<std::size_t>(count + kWidth - 1) / kWidth);
  }

  /// Where the last of them begins. `count` is positive.
  PROXLQ_KERNEL_INLINE static Index last_vector(Index count) { return (count - 1) & -Index{kWidth}; }

  /// The first `count` lanes, or all. `count` is positive.
  PROXLQ_KERNEL_INLINE static Mask first(Index count) { return Base::mask(count < kWidth ? count : kWidth); }

  PROXLQ_KERNEL_INLINE static Vec splat(Scalar value) { return value - Vec{}; }

  /// sum +-= a b. A tile needs all 16 registers of AVX2, and GCC runs out of them unless each sum stays in its own.
  template <bool Negative>
  PROXLQ_KERNEL_INLINE static void accumulate(Vec& sum, Vec a, Vec b) {
#if defined(PROXLQ_TUNED) && defined(PROXLQ_X86_KERNELS) && !defined(__clang__)
    if constexpr (kBytes == 32) {
#define PROXLQ_IN_PLACE(name) __asm__ volatile(name " {%2, %1, %0|%0, %1, %2}" : "+x"(sum) : "x"(a), "x"(b))
      if constexpr (sizeof(Scalar) == 8 && !Negative) PROXLQ_IN_PLACE("vfmadd231pd");
      if constexpr (sizeof(Scalar) == 8 && Negative) PROXLQ_IN_PLACE("vfnmadd231pd");
      if constexpr (sizeof(Scalar) == 4 && !Negative) PROXLQ_IN_PLACE("vfmadd231ps");
      if constexpr (sizeof(Scalar) == 4 && Negative) PROXLQ_IN_PLACE("vfnmadd231ps");
#undef PROXLQ_IN_PLACE
      return;
    }
#endif
    sum = Negative ? Base::fnma(a, b, sum) : Base::fma(a, b, sum);
  }

  /// 1 / value, for one lane in every lane. Clang would divide before the shuffle, also by the lanes that are zero.
  PROXLQ_KERNEL_INLINE static Vec inverse(Vec value) {
#if defined(__clang__) && defined(PROXLQ_X86_KERNELS)
    __asm__ volatile("" : "+x"(value));
#endif
    return 1 / value;
  }

  PROXLQ_KERNEL_INLINE static Scalar entry(Vec value, int i) { return value[i]; }

  /// Lane i, in every lane.
  PROXLQ_KERNEL_INLINE static Vec lane(Vec value, Index i) {
#if defined(__clang__)
    return splat(value[i]);
#else
    return __builtin_shuffle(value, Lanes{} + static_cast<Lane>(i));
#endif
  }

  PROXLQ_KERNEL_INLINE static Vec abs(Vec value) {
    return reinterpret_cast<Vec>(reinterpret_cast<Lanes>(value) & kAllButSign);
  }

  /// Lane i, and zeros.
  PROXLQ_KERNEL_INLINE static Vec only(Vec value, int i) {
    return numbers(Each{}) == static_cast<Lane>(i) ? value : Vec{};
  }

  /// The lanes of `head` before lane `split`, and those of `tail` from it on.
  PROXLQ_KERNEL_INLINE static Vec join(Vec head, Vec tail, Index split) {
    return numbers(Each{}) < static_cast<Lane>(split) ? head : tail;
  }

  /// `value`, with `entry` in lane i if there is such a lane.
  PROXLQ_KERNEL_INLINE static Vec insert(Vec value, Index i, Scalar entry) {
    return numbers(Each{}) == static_cast<Lane>(i) ? splat(entry) : value;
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

  /// In each run of Count lanes, lane i becomes the sum of that run of values[i].
  template <int Count>
  PROXLQ_KERNEL_INLINE static Vec gather_sums(const Vec* values) {
    if constexpr (Count > 1) {
      return fold<Count / 2>(gather_sums<Count / 2>(values), gather_sums<Count / 2>(values + Count / 2));
    } else {
      return values[0];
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
  template <int... Is>
  PROXLQ_KERNEL_INLINE static Lanes numbers(std::integer_sequence<int, Is...> /*each*/) {
    return Lanes{Is...};
  }

  template <int Step, int Shift, int... Is>
  PROXLQ_KERNEL_INLINE static Vec shuffle(Vec a, Vec b, std::integer_sequence<int, Is...> /*each*/) {
#if defined(__clang__)
    return __builtin_shufflevector(a, b, (((Is & Step) != 0 ? kWidth + Is - Step : Is) + Shift)...);
#else
    return __builtin_shuffle(a, b, Lanes{(((Is & Step) != 0 ? kWidth + Is - Step : Is) + Shift)...});
#endif
  }
};

template <class Scalar>
using Pack = PackOf<Scalar, Native<Scalar>>;
