// Counts the calls to malloc and its kin on every thread, whoever makes them: Eigen, operator new or OpenMP.
#pragma once

#include <cstddef>

namespace proxlq::test {

struct HeapUse {
  std::size_t allocations = 0;
  std::size_t bytes = 0;  ///< Asked for in all; freeing takes nothing off.
};

/// What the process has allocated so far. It stays zero where the C library offers no way to count.
HeapUse heap_use();

/// Lets this many allocations through, and fails the next one; or with a negative number, fails none. False where the
/// allocator cannot be made to fail.
bool fail_allocation_after(long count);

/// What the process allocates while `work()` runs. Catch2's assertions allocate, so keep them outside.
template <class Work>
HeapUse heap_use_of(Work&& work) {
  const HeapUse before = heap_use();
  work();
  const HeapUse after = heap_use();
  return {after.allocations - before.allocations, after.bytes - before.bytes};
}

template <class Work>
std::size_t count_allocations(Work&& work) {
  return heap_use_of(work).allocations;
}

}  // namespace proxlq::test
