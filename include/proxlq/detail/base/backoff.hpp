// Whether a team's threads repay the waits for them. They do not while other work has their cores.
#pragma once

#include <atomic>
#include <cstdint>

#include "proxlq/detail/base/numbers.hpp"

namespace proxlq::detail {

/// The seconds that the threads of one region have worked, without their waits.
class WorkTally {
 public:
  void add(double seconds) {
    const auto ticks = static_cast<std::int64_t>(seconds / kTick);
    sum_.fetch_add(ticks, std::memory_order_relaxed);
    std::int64_t seen = longest_.load(std::memory_order_relaxed);
    while (seen < ticks && !longest_.compare_exchange_weak(seen, ticks, std::memory_order_relaxed)) continue;
  }

  /// What one thread would have needed. One that took far longer than all others together was interrupted.
  double serial_seconds() const {
    const std::int64_t longest = longest_, others = sum_ - longest;
    return kTick * static_cast<double>(others + smaller(longest, kMostUneven * others));
  }

 private:
  static constexpr double kTick = 1e-9;
  static constexpr std::int64_t kMostUneven = 3;

  std::atomic<std::int64_t> sum_{0}, longest_{0};
};

/// An account of the time that the threads have saved. When it runs out, they rest for a multiple of what they have
/// lost, and the multiple grows until they do well again. So under a lasting load, the tries cost one part in
/// `kLongestRest`. All times are in seconds.
class Backoff {
 public:
  bool is_resting(double now) const { return now < rest_until_; }

  /// `saved` is negative for a region that was slower than one thread.
  void record(double now, double saved) {
    credit_ += saved;
    if (credit_ >= kMostCredit) credit_ = kMostCredit, multiple_ = 1;
    if (credit_ >= 0) return;
    rest_until_ = now + smaller(multiple_ * (kFirstCredit - credit_), kMostSeconds);
    credit_ = kFirstCredit, multiple_ = smaller(4 * multiple_, kLongestRest);
  }

 private:
  /// Enough to wake the threads, and enough to pass over one time slice of the scheduler.
  static constexpr double kFirstCredit = 1e-3, kMostCredit = 10e-3;
  static constexpr double kLongestRest = 32, kMostSeconds = 1;

  double credit_ = kFirstCredit, multiple_ = 1, rest_until_ = 0;
};

}  // namespace proxlq::detail
