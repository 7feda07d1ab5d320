// A barrier for short waits. The runtime's own makes a system call even if no thread sleeps, and so takes several times
// as long.
#pragma once

#include <atomic>
#include <cstdint>

#include "proxlq/detail/base/stopwatch.hpp"

namespace proxlq::detail {

/// Threads spin here for a while. Once one of them gives up, all go on to a barrier that can sleep.
class alignas(128) SpinBarrier {
 public:
  static constexpr double kPatience = 50e-6;  ///< Seconds.

  /// Each of the `threads` calls this for its rounds 1, 2, ... All get the same answer: whether they have met.
  bool arrive(std::uint32_t round, std::uint32_t threads) {
    std::uint64_t seen = state_.fetch_add(kArrival, std::memory_order_acq_rel) + kArrival;
    const auto is_given_up = [&] { return static_cast<std::uint32_t>(seen) == round; };
    const auto is_open = [&] { return !is_given_up() && seen / kArrival < std::uint64_t{round} * threads; };
    if (!is_open()) return !is_given_up();
    const Stopwatch watch;
    for (unsigned look = 1; is_open(); ++look) {
      const bool gives_up = look % kLooksAtOnce == 0 && watch.elapsed() > kPatience;
      if (gives_up && state_.compare_exchange_strong(seen, seen / kArrival * kArrival + round)) return false;
      seen = state_.load(std::memory_order_acquire);
    }
    return !is_given_up();
  }

 private:
  static constexpr std::uint64_t kArrival = std::uint64_t{1} << 32U;
  static constexpr unsigned kLooksAtOnce = 256;

  /// The arrivals of all rounds, above the last round that was given up. In one word, so that no round is given up
  /// after its last arrival.
  std::atomic<std::uint64_t> state_{0};
};

}  // namespace proxlq::detail
