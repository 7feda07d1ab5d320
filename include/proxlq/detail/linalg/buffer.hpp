// Memory for padded matrices.
#pragma once

#include <cstddef>
#include <cstdint>
#include <new>
#include <stdexcept>
#include <vector>

#include "proxlq/detail/linalg/view.hpp"

#ifdef __linux__
#include <sys/mman.h>
#endif

namespace proxlq::detail {

constexpr std::size_t kCacheLine = 64;

/// Asks for huge pages wherever a whole one fits, which spares a long horizon most of its address translations.
/// It is only a hint, so a refusal is no error.
inline void prefer_huge_pages([[maybe_unused]] void* data, [[maybe_unused]] std::size_t bytes) {
#ifdef MADV_HUGEPAGE
  constexpr std::size_t kHugePage = std::size_t{2} << 20U;
  const std::size_t lead = -reinterpret_cast<std::uintptr_t>(data) % kHugePage;
  if (bytes < lead + kHugePage) return;
  madvise(static_cast<char*>(data) + lead, (bytes - lead) / kHugePage * kHugePage, MADV_HUGEPAGE);
#endif
}

template <class T>
struct CacheLineAllocator {
  using value_type = T;

  CacheLineAllocator() = default;
  template <class Other>
  explicit CacheLineAllocator(const CacheLineAllocator<Other>& /*other*/) {}

  T* allocate(std::size_t count) {
    void* data = ::operator new(count * sizeof(T), std::align_val_t(kCacheLine));
    prefer_huge_pages(data, count * sizeof(T));
    return static_cast<T*>(data);
  }
  void deallocate(T* data, std::size_t /*count*/) { ::operator delete(data, std::align_val_t(kCacheLine)); }
  bool operator==(const CacheLineAllocator& /*other*/) const { return true; }
  bool operator!=(const CacheLineAllocator& /*other*/) const { return false; }
};

/// Aligned numbers that only ever grow. Its owners keep offsets into it, never pointers, so they copy and move freely.
template <class Scalar>
class Buffer {
 public:
  /// Makes room for `count` numbers. Growing forgets the contents, and touches every page.
  PROXLQ_COLD void reserve(Index count) {
    if (count > size()) values_ = Storage(static_cast<std::size_t>(count), Scalar{});
  }

  PROXLQ_INLINE Scalar* data() { return values_.data(); }
  PROXLQ_INLINE const Scalar* data() const { return values_.data(); }
  Index size() const { return static_cast<Index>(values_.size()); }

 private:
  using Storage = std::vector<Scalar, CacheLineAllocator<Scalar>>;
  Storage values_;
};

/// Rounds sizes up to a vector width, which is a power of two.
struct Padding {
  Index width = 1;

  PROXLQ_INLINE Index operator()(Index size) const { return (size + width - 1) & -width; }

  /// The stride of a padded matrix. Multiples of 32 would crowd its rows into a few sets of the cache.
  PROXLQ_INLINE Index stride(Index rows) const {
    const Index padded = (*this)(rows);
    return padded >= 64 && padded % 32 == 0 ? padded + width : padded;
  }

  /// The numbers that hold a padded matrix of these sizes, or any smaller one.
  Index capacity(Index rows, Index cols) const { return stride(rows) * cols; }

  template <class Scalar>
  PROXLQ_INLINE View<Scalar> matrix(Scalar* data, Index rows, Index cols) const {
    return {data, rows, cols, stride(rows)};
  }
};

/// Hands out consecutive offsets.
struct Cursor {
  Index end = 0;

  Index take(Index count) {
    if (count >= kLargest<Index> - end)
      throw std::length_error("proxlq: the problem is too large for Eigen's index type");
    end += count;
    return end - count;
  }
};

}  // namespace proxlq::detail
