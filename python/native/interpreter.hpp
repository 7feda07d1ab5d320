// How work runs beside the interpreter: without the GIL, and yet open to Ctrl-C.
#pragma once

#include <nanobind/nanobind.h>

#include <chrono>
#include <exception>
#include <future>
#include <stdexcept>
#include <thread>

namespace proxlq::detail::python {

namespace nb = nanobind;

constexpr std::chrono::milliseconds kSignalInterval{50};

/// Releases the GIL for its lifetime.
class Released {
 public:
  Released() : state_(PyEval_SaveThread()) {}
  Released(const Released&) = delete;
  Released& operator=(const Released&) = delete;
  ~Released() { restore(state_); }

  /// Runs Python's signal handlers, on the thread that released the GIL. If one raises, the result is true, and the
  /// error stays set for `nb::python_error`.
  bool is_interrupted() {
    if (interrupted_) return true;
    restore(state_);
    interrupted_ = PyErr_CheckSignals() != 0;
    state_ = PyEval_SaveThread();
    return interrupted_;
  }

  /// Returns false as soon as a signal handler raises.
  template <class Future>
  bool wait_for(const Future& future) {
    while (future.wait_for(kSignalInterval) != std::future_status::ready) {
      if (is_interrupted()) return false;
    }
    return true;
  }

 private:
  /// An exiting interpreter ends a daemon thread that asks for the GIL by unwinding it, which would abort the process
  /// in a destructor. The thread sleeps until the process is gone instead.
  static void restore(PyThreadState* state) {
    try {
      PyEval_RestoreThread(state);
    } catch (...) {
      for (;;) std::this_thread::sleep_for(std::chrono::hours(1));
    }
  }

  PyThreadState* state_;
  bool interrupted_ = false;
};

/// Marks a solver as in use. Python's side makes threads take turns, so this only meets a signal handler that calls the
/// solver that it interrupted, or the child of a fork in mid-call.
class Use {
 public:
  explicit Use(bool& busy) : busy_(busy) {
    if (busy) refuse();
    busy = true;
  }
  Use(const Use&) = delete;
  Use& operator=(const Use&) = delete;
  ~Use() { busy_ = false; }

  [[noreturn]] static void refuse() {
    throw std::runtime_error("this solver is in the middle of a call, or was when the process forked; make a new one");
  }

 private:
  bool& busy_;
};

}  // namespace proxlq::detail::python
