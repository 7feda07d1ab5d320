// Memory that will be needed next. Products fetch it into the cache, a line for each step of their inner loop.
#pragma once

#include <array>
#include <cstdint>

#include "proxlq/linalg/buffer.hpp"

namespace proxlq::detail {

class Lookahead {
 public:
  PROXLQ_INLINE void clear() { next_ = count_ = 0; }

  template <class Scalar>
  PROXLQ_INLINE void add(const Scalar* data, Index size) {
    if (size == 0 || count_ == ranges_.size()) return;
    const auto begin = reinterpret_cast<std::uintptr_t>(data);
    ranges_[count_++] = {begin, begin + static_cast<std::uintptr_t>(size) * sizeof(Scalar)};
  }

  /// Fetches a few lines at once.
  template <class Scalar>
  PROXLQ_INLINE static void fetch(const Scalar* data, Index size) {
    const auto end = reinterpret_cast<std::uintptr_t>(data + size);
    for (auto line = reinterpret_cast<std::uintptr_t>(data); line < end;) line = fetch_line(line);
  }

  /// Returns the next line.
  PROXLQ_INLINE static std::uintptr_t fetch_line(std::uintptr_t address) {
#if defined(__GNUC__)
    __builtin_prefetch(reinterpret_cast<const void*>(address), 0, 2);  // NOLINT(performance-no-int-to-ptr)
#endif
    return address + kCacheLine;
  }

  /// The address of the next `lines` cache lines, or `otherwise` when nothing is left. They may overrun their range,
  /// so they are only fit for fetch_line.
  PROXLQ_INLINE std::uintptr_t take(Index lines, const void* otherwise) {
    if (next_ == count_) return reinterpret_cast<std::uintptr_t>(otherwise);
    Range& range = ranges_[next_];
    const std::uintptr_t address = range.begin;
    range.begin += static_cast<std::uintptr_t>(lines) * kCacheLine;
    if (range.begin >= range.end) ++next_;
    return address;
  }

 private:
  struct Range {
    std::uintptr_t begin = 0;
    std::uintptr_t end = 0;
  };

  std::array<Range, 12> ranges_;
  std::size_t next_ = 0;
  std::size_t count_ = 0;
};

}  // namespace proxlq::detail
