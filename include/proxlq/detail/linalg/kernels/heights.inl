// The step from a height that is known at run time to a kernel that was compiled for it.

/// Calls `Kernel<height>::run`, for a height from Lowest to Tallest.
template <template <class, int> class Kernel, class Scalar, int Tallest, int Lowest = 1, class... Arguments>
PROXLQ_KERNEL_INLINE auto run_at_height([[maybe_unused]] Index height, Arguments&&... arguments) {
  if constexpr (Tallest == Lowest) {
    return Kernel<Scalar, Tallest>::run(arguments...);
  } else {
    constexpr int kMiddle = (Lowest + Tallest + 2) / 2;
    return height < kMiddle ? run_at_height<Kernel, Scalar, kMiddle - 1, Lowest>(height, arguments...)
                            : run_at_height<Kernel, Scalar, Tallest, kMiddle>(height, arguments...);
  }
}
