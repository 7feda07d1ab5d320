// Memory that will be needed next. Products fetch it into the cache, a little for each step of their inner loop.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <limits>

#include "proxlq/linalg/buffer.hpp"

namespace proxlq::detail {

/// Used in rounds: `clear`, `add` in the order of need, `start`. Fetching too fast would take the cache's buffers away
/// from the product's own operands, so a round is spread over as many steps as the last one saw.
class Lookahead {
 public:
  /// One fetch for each step, `pace` bytes apart. They may overrun their range, so they are only fit for `fetch`.
  struct Run {
    std::uintptr_t address;
    std::uintptr_t pace;
  };

  PROXLQ_INLINE void clear() {
    next_ = count_ = 0;
    bytes_ = 0;
  }

  template <class T>
  PROXLQ_INLINE void add(View<T> matrix) {
    const Index size = matrix.stride * matrix.cols;
    if (size == 0 || count_ == ranges_.size()) return;
    const auto begin = reinterpret_cast<std::uintptr_t>(matrix.data);
    const std::uintptr_t bytes = static_cast<std::uintptr_t>(size) * sizeof(T);
    bytes_ += bytes;
    if (count_ > 0 && begin - ranges_[count_ - 1].end <= kCacheLine) {
      ranges_[count_ - 1].end = begin + bytes;
    } else {
      ranges_[count_++] = {begin, begin + bytes};
    }
  }

  PROXLQ_INLINE void start() {
    const auto even = static_cast<float>(static_cast<Index>(bytes_)) / static_cast<float>(steps_ + 1);
    run_.pace = static_cast<std::uintptr_t>(static_cast<Index>(smaller(kHaste * even + 1, kQuickest)));
    steps_ = 0;
    advance();
  }

  PROXLQ_INLINE Run take(Index steps) {
    const Run run = run_;
    steps_ += steps;
    run_.address += static_cast<std::uintptr_t>(steps) * run.pace;
    if (run_.address >= end_) advance();
    return run;
  }

  PROXLQ_INLINE static void fetch([[maybe_unused]] std::uintptr_t address) {
#if defined(__GNUC__)
    __builtin_prefetch(reinterpret_cast<const void*>(address), 0, 2);  // NOLINT(performance-no-int-to-ptr)
#endif
  }

  /// Fetches a few lines at once.
  template <class Scalar>
  PROXLQ_INLINE static void fetch(const Scalar* data, Index size) {
    const auto end = reinterpret_cast<std::uintptr_t>(data + size);
    for (auto line = reinterpret_cast<std::uintptr_t>(data); line < end; line += kCacheLine) fetch(line);
  }

 private:
  static constexpr float kHaste = 1.3F;  ///< Makes up for the overruns.
  static constexpr float kQuickest =
      96;  ///< In bytes. It skips one line in three, which the processor fetches by itself.

  struct Range {
    std::uintptr_t begin = 0;
    std::uintptr_t end = 0;
  };

  /// When nothing is left, the fetches stand still on a line that is in the cache.
  PROXLQ_INLINE void advance() {
    if (next_ == count_) {
      run_ = {reinterpret_cast<std::uintptr_t>(this), 0};
      end_ = kLargest<std::uintptr_t>;
    } else {
      run_.address = ranges_[next_].begin;
      end_ = ranges_[next_++].end;
    }
  }

  Run run_{0, 0};
  std::uintptr_t end_ = 0;
  Index steps_ = 0;
  std::uintptr_t bytes_ = 0;
  std::size_t next_ = 0;
  std::size_t count_ = 0;
  std::array<Range, 12> ranges_;
};

}  // namespace proxlq::detail
