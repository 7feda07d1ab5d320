// Shares the stages out among threads. This is the nonlinear layer's only file that knows OpenMP.
#pragma once

#include <algorithm>
#include <atomic>
#include <cstddef>

#ifdef _OPENMP
#include <omp.h>
#endif

namespace proxlq::detail::ocp {

#ifdef _OPENMP
/// Deals shrinking chunks, as schedule(guided) would; that clause makes LLVM's runtime allocate. So does entering a
/// function that holds a region, on a new thread, so serial calls must not pass through here.
template <class Work>
[[gnu::noinline]] void share_out(int team, std::size_t count, const Work& work) {
  const auto size = static_cast<std::size_t>(team);
  std::atomic<std::size_t> next{0};
#pragma omp parallel num_threads(team)
  for (std::size_t begin = next.load(); begin < count;) {
    const std::size_t end = begin + (count - begin + size - 1) / size;
    if (!next.compare_exchange_weak(begin, end)) continue;
    for (; begin < end; ++begin) work(begin);
  }
}
#endif

/// Calls work(i) for every i below `count`, on up to `threads` threads. It must not throw.
template <class Work>
void for_each_index([[maybe_unused]] int threads, std::size_t count, const Work& work) {
#ifdef _OPENMP
  // A region inside the caller's own, or one of a single thread, would gain nothing and allocate.
  if (threads > 1 && omp_get_level() == 0 && omp_get_thread_limit() > 1) {
    return share_out(static_cast<int>(std::min(static_cast<std::size_t>(threads), count)), count, work);
  }
#endif
  for (std::size_t i = 0; i < count; ++i) work(i);
}

}  // namespace proxlq::detail::ocp
