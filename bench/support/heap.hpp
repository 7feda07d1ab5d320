#pragma once

#include <cstddef>
#include <cstdlib>

#if defined(__APPLE__)
#include <malloc/malloc.h>
#elif defined(__GLIBC__)
#include <malloc.h>
#endif

namespace bench {

/// Bytes that malloc has handed out and not had back, on all threads. Zero where the C library does not tell.
inline std::size_t heap_in_use() {
#if defined(__APPLE__)
  return mstats().bytes_used;
#elif defined(__GLIBC__) && (__GLIBC__ > 2 || __GLIBC_MINOR__ >= 33)
  const auto heap = mallinfo2();
  return heap.uordblks + heap.hblkhd;
#else
  return 0;
#endif
}

/// Returns make(), and sets `bytes` to the heap that the result holds.
template <class Make>
auto weigh(std::size_t& bytes, const Make& make) {
  const std::size_t before = heap_in_use();
  auto made = make();
  bytes = heap_in_use() - before;
  return made;
}

}  // namespace bench
