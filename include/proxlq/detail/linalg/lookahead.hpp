// Memory that will be needed next. Products fetch it into the cache, a little for each step of their inner loop.
#pragma once

#include <array>
#include <cstdint>

#include "proxlq/detail/linalg/buffer.hpp"

namespace proxlq::detail {

/// Used in rounds: `clear`, `add` in the order of need, `start`.
class Lookahead {
 public:
  PROXLQ_INLINE void clear() { next_ = count_ = 0; }

  template <class T>
  PROXLQ_INLINE void add(View<T> matrix) {
    const auto begin = reinterpret_cast<std::uintptr_t>(matrix.data);
    const std::uintptr_t end = begin + static_cast<std::uintptr_t>(matrix.stride * matrix.cols) * sizeof(T);
    if (end == begin || count_ == ranges_.size()) return;
    if (count_ > 0 && begin - ranges_[count_ - 1].end <= kCacheLine) {
      ranges_[count_ - 1].end = end;
    } else {
      ranges_[count_++] = {begin, end};
    }
  }

  PROXLQ_INLINE void start() { advance(); }

  /// A tile fetches from this address on, and tells how far it got. It may overrun a range, so the address is only fit
  /// for `fetch`. When nothing is left, each tile goes over the same few lines of this thread's stack: lines
  /// that another thread writes would be taken away from it.
  PROXLQ_INLINE std::uintptr_t address() const { return address_; }
  PROXLQ_INLINE void reach(std::uintptr_t address) {
    if (address < end_) {
      address_ = address;
    } else {
      advance();
    }
  }

  template <std::size_t Bytes>
  PROXLQ_INLINE static void fetch([[maybe_unused]] std::uintptr_t address) {
#if defined(__GNUC__)
    __builtin_prefetch(reinterpret_cast<const void*>(address), 0, 2);  // NOLINT(performance-no-int-to-ptr)
    if constexpr (Bytes > kCacheLine) fetch<Bytes - kCacheLine>(address + kCacheLine);
#endif
  }

  /// Fetches a few lines at once.
  template <class Scalar>
  PROXLQ_INLINE static void fetch_now(const Scalar* data, Index size) {
    const auto end = reinterpret_cast<std::uintptr_t>(data + size);
    for (auto line = reinterpret_cast<std::uintptr_t>(data); line < end; line += kCacheLine) fetch<kCacheLine>(line);
  }

 private:
  struct Stretch {
    std::uintptr_t begin = 0;
    std::uintptr_t end = 0;
  };

  PROXLQ_INLINE static std::uintptr_t near_stack() {
#if defined(__GNUC__)
    return reinterpret_cast<std::uintptr_t>(__builtin_frame_address(0));
#else
    return 0;
#endif
  }

  PROXLQ_INLINE void advance() {
    const bool done = next_ == count_;
    address_ = done ? near_stack() : ranges_[next_].begin;
    end_ = done ? 0 : ranges_[next_++].end;
  }

  std::uintptr_t address_ = 0;
  std::uintptr_t end_ = 0;
  std::size_t next_ = 0;
  std::size_t count_ = 0;
  std::array<Stretch, 12> ranges_;
};

}  // namespace proxlq::detail
