// Under OMP_PROC_BIND, OpenMP binds the thread that loads it to one place, and every new thread inherits that.
#pragma once

#include <algorithm>
#include <cstddef>
#include <vector>

#if defined(_OPENMP) && defined(__linux__)
#include <omp.h>
#include <sched.h>
#define PROXLQ_HAS_PLACES
#endif

namespace proxlq::detail::python {

/// The processors of all of OpenMP's places. There are none unless it binds its threads.
inline std::vector<int> processors_of_places() {
  std::vector<int> all;
#ifdef PROXLQ_HAS_PLACES
  for (int place = 0; omp_get_proc_bind() != omp_proc_bind_false && place < omp_get_num_places(); ++place) {
    const std::size_t before = all.size();
    all.resize(before + static_cast<std::size_t>(omp_get_place_num_procs(place)));
    omp_get_place_proc_ids(place, all.data() + before);
  }
#endif
  std::sort(all.begin(), all.end());
  all.erase(std::unique(all.begin(), all.end()), all.end());
  return all;
}

/// Lets the calling thread run on these, if there are any. A refusal costs only speed.
inline void run_on([[maybe_unused]] const std::vector<int>& processors) {
#ifdef PROXLQ_HAS_PLACES
  cpu_set_t set{};
  for (const int processor : processors) CPU_SET(static_cast<std::size_t>(processor), &set);
  if (!processors.empty()) sched_setaffinity(0, sizeof(set), &set);
#endif
}

}  // namespace proxlq::detail::python
