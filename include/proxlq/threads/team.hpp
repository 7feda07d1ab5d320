// The threads of a solver. This is the core's only file that knows OpenMP; it changes none of its settings.
#pragma once

#include "proxlq/linalg/view.hpp"

#ifdef _OPENMP
#include <omp.h>
#endif

namespace proxlq::detail {

#ifdef _OPENMP
/// The parallel half of run_team. Clang enters the OpenMP runtime at the top of any function that holds a region, and
/// on a new thread that allocates, so serial calls must not pass through here.
template <class First, class Between, class Second>
PROXLQ_NOINLINE void run_region(int threads, Index tasks, const First& first, const Between& between,
                                const Second& second) {
  bool proceed = false;
#pragma omp parallel num_threads(threads)
  {
    const int thread = omp_get_thread_num();
    const int size = omp_get_num_threads();
    for (Index task = thread; task < tasks; task += size) first(task, thread);
#pragma omp barrier
    if (thread == 0) proceed = between();
#pragma omp barrier
    for (Index task = thread; task < tasks && proceed; task += size) second(task, thread);
  }
}
#endif

/// Runs first(task, thread) for every task, then between() alone, then second(task, thread) for every task if between()
/// returned true: all in one parallel region of up to `threads` threads. A task has the same thread in both rounds, so
/// its data stays in that core's cache. None of the three may throw.
template <class First, class Between, class Second>
void run_team([[maybe_unused]] int threads, Index tasks, const First& first, const Between& between,
              const Second& second) {
#ifdef _OPENMP
  // A region inside the caller's own, or one of a single thread, would gain nothing and allocate.
  if (threads > 1 && tasks > 1 && omp_get_level() == 0 && omp_get_thread_limit() > 1) {
    return run_region(threads, tasks, first, between, second);
  }
#endif
  for (Index task = 0; task < tasks; ++task) first(task, 0);
  if (!between()) return;
  for (Index task = 0; task < tasks; ++task) second(task, 0);
}

/// Has the OpenMP runtime start its threads and make its allocations now.
inline void warm_up_team(int threads) {
  const auto idle = [](Index /*task*/, int /*thread*/) {};
  for (int round = 0; round < 2; ++round) {
    run_team(
        threads, threads, idle, [] { return true; }, idle);
  }
}

}  // namespace proxlq::detail
