// Lets Ctrl-C into a nonlinear solve. The stages pass by here all the time, even within the longest iteration, and the
// solver hands their exceptions on.
#pragma once

#include <atomic>
#include <proxlq/detail/base/stopwatch.hpp>
#include <thread>

#include "interpreter.hpp"

namespace proxlq::detail::python {

class Watch {
 public:
  struct Interrupted : std::exception {};

  /// For its lifetime, the thread that released the GIL looks for signals now and then. With null, none does.
  class Duty {
   public:
    Duty(Watch& watch, Released* released) : watch_(watch) {
      watch.released_ = released, watch.thread_ = std::this_thread::get_id(), watch.last_look_ = watch.now();
    }
    Duty(const Duty&) = delete;
    Duty& operator=(const Duty&) = delete;
    ~Duty() { watch_.released_ = nullptr, watch_.stop_ = false; }

   private:
    Watch& watch_;
  };

  double now() const { return clock_.elapsed(); }

  /// Throws on every thread once a signal handler has raised.
  void check(double time) {
    constexpr double kInterval = std::chrono::duration<double>(kSignalInterval).count();
    if (released_ != nullptr && std::this_thread::get_id() == thread_ && time - last_look_ > kInterval) {
      stop_ = released_->is_interrupted();
      last_look_ = now();
    }
    if (stop_) throw Interrupted();
  }

 private:
  Stopwatch clock_;
  Released* released_ = nullptr;
  std::thread::id thread_;
  double last_look_ = 0;
  std::atomic<bool> stop_{false};
};

}  // namespace proxlq::detail::python
