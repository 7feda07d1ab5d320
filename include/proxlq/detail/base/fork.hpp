// Whether this process has lost threads in a fork.
#pragma once

#include <atomic>

#if defined(__unix__) || defined(__APPLE__)
#include <pthread.h>
#define PROXLQ_CAN_FORK
#if __has_include(<sys/single_threaded.h>)
#include <sys/single_threaded.h>
#define PROXLQ_KNOWS_SINGLE_THREADED
#endif
#endif

namespace proxlq::detail {

class ForkWatch {
 public:
  static bool has_lost_threads() { return is_watching_ && has_lost_; }

 private:
  static bool watch() noexcept {
#ifdef PROXLQ_CAN_FORK
    return pthread_atfork([] { had_threads_ = may_have_threads(); }, nullptr,
                          [] { has_lost_ = has_lost_ || had_threads_; }) == 0;
#else
    return false;
#endif
  }

  static bool may_have_threads() {
#ifdef PROXLQ_KNOWS_SINGLE_THREADED
    return __libc_single_threaded == 0;
#else
    return true;
#endif
  }

  static inline std::atomic<bool> had_threads_{false}, has_lost_{false};

  /// From the program's start, since any library may start threads before the first solver does.
  static inline const bool is_watching_ = watch();
};

}  // namespace proxlq::detail
