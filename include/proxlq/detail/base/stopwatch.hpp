// Wall time.
#pragma once

// Not every standard library's <chrono> survives these macros.
#pragma push_macro("min")
#pragma push_macro("max")
#undef min
#undef max
#include <chrono>
#pragma pop_macro("max")
#pragma pop_macro("min")

namespace proxlq::detail {

class Stopwatch {
 public:
  double elapsed() const { return std::chrono::duration<double>(Clock::now() - start_).count(); }

  /// Adds the time since the last lap to `account`.
  void lap(double& account) {
    const double now = elapsed();
    account += now - last_lap_;
    last_lap_ = now;
  }

 private:
  using Clock = std::chrono::steady_clock;
  Clock::time_point start_ = Clock::now();
  double last_lap_ = 0;
};

}  // namespace proxlq::detail
