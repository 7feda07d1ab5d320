#include "support/allocations.hpp"

#include <atomic>
#include <cerrno>
#include <cstdint>
#include <cstdlib>

#if defined(__SANITIZE_ADDRESS__) || defined(__SANITIZE_THREAD__)
#define PROXLQ_SANITIZER_OWNS_MALLOC
#elif defined(__has_feature)
#if __has_feature(address_sanitizer) || __has_feature(thread_sanitizer)
#define PROXLQ_SANITIZER_OWNS_MALLOC
#endif
#endif

#ifdef PROXLQ_SANITIZER_OWNS_MALLOC
// libomp leaves a block of its own unfreed for each worker of a large team.
// NOLINTNEXTLINE(bugprone-reserved-identifier,readability-identifier-naming): the sanitizer's name
extern "C" const char* __lsan_default_suppressions() { return "leak:libomp.so"; }
#endif

namespace {

// Relaxed, so that counting adds no ordering between threads behind which a race could hide.
std::atomic<std::size_t> allocations{0};
std::atomic<std::size_t> bytes{0};

std::atomic<long> until_failure{-1};

/// Returns whether the allocation may succeed.
[[maybe_unused]] bool record(std::size_t size) {
  allocations.fetch_add(1, std::memory_order_relaxed);
  bytes.fetch_add(size, std::memory_order_relaxed);
  return until_failure.load(std::memory_order_relaxed) < 0 ||
         until_failure.fetch_sub(1, std::memory_order_relaxed) != 0;
}

}  // namespace

proxlq::test::HeapUse proxlq::test::heap_use() { return {allocations.load(), bytes.load()}; }

bool proxlq::test::fail_allocation_after(long count) {
  until_failure = count;
#if defined(__GLIBC__) && !defined(PROXLQ_SANITIZER_OWNS_MALLOC)
  return true;
#else
  return false;
#endif
}

// NOLINTBEGIN: the names below belong to the runtimes.
#if defined(PROXLQ_SANITIZER_OWNS_MALLOC)

// A sanitizer calls this from its own allocator.
extern "C" void __sanitizer_malloc_hook(const volatile void*, std::size_t size) { record(size); }

#elif defined(__GLIBC__)

// A program's own malloc replaces glibc's in every library that it loads.
extern "C" {

void* __libc_malloc(std::size_t size);
void* __libc_calloc(std::size_t count, std::size_t size);
void* __libc_realloc(void* block, std::size_t size);
void* __libc_memalign(std::size_t alignment, std::size_t size);

void* malloc(std::size_t size) noexcept { return record(size) ? __libc_malloc(size) : nullptr; }

void* calloc(std::size_t count, std::size_t size) noexcept {
  return record(count * size) ? __libc_calloc(count, size) : nullptr;
}

void* realloc(void* block, std::size_t size) noexcept { return record(size) ? __libc_realloc(block, size) : nullptr; }

void* memalign(std::size_t alignment, std::size_t size) noexcept {
  return record(size) ? __libc_memalign(alignment, size) : nullptr;
}

void* aligned_alloc(std::size_t alignment, std::size_t size) noexcept { return memalign(alignment, size); }

int posix_memalign(void** block, std::size_t alignment, std::size_t size) noexcept {
  *block = memalign(alignment, size);
  return *block != nullptr ? 0 : ENOMEM;
}

}  // extern "C"

#elif defined(__APPLE__)

// The system allocator reports each call to this hook. Bit 1 of `kind` marks an allocation and bit 2 a release; a
// realloc has both, and its size comes one argument later.
extern "C" void (*malloc_logger)(std::uint32_t kind, std::uintptr_t zone, std::uintptr_t first, std::uintptr_t second,
                                 std::uintptr_t result, std::uint32_t skipped_frames);

namespace {

void log_call(std::uint32_t kind, std::uintptr_t, std::uintptr_t first, std::uintptr_t second, std::uintptr_t,
              std::uint32_t) {
  if ((kind & 2U) != 0) record((kind & 4U) != 0 ? second : first);
}

[[maybe_unused]] const bool hook_installed = (malloc_logger = log_call) != nullptr;

}  // namespace

#endif
// NOLINTEND
