// The threads of one batch. They start and end with the call, so a fork at any other time has none to lose.
#pragma once

#include <algorithm>
#include <atomic>
#include <mutex>
#include <proxlq/types.hpp>
#include <system_error>
#include <vector>

#include "affinity.hpp"
#include "interpreter.hpp"

namespace proxlq::detail::python {

/// Each thread makes a Worker(context, stop), and calls it with one task after another. After an exception or Ctrl-C,
/// `stop` is set and no task starts. Of several exceptions, that of the first task is thrown.
template <class Worker, class Context>
void share_out(const Context& context, Index tasks, int threads) {
  std::atomic<bool> stop{false};
  std::atomic<Index> next{0};
  std::mutex mutex;
  std::exception_ptr error;
  Index error_task = tasks;
  const std::vector<int> processors = processors_of_places();
  const auto work = [&] {
    run_on(processors);
    Worker worker(context, stop);
    for (Index task = 0; !stop && (task = next++) < tasks;) {
      try {
        worker(task);
      } catch (...) {
        const std::lock_guard lock(mutex);
        if (task < error_task) error_task = task, error = std::current_exception();
        stop = true;
      }
    }
  };

  bool interrupted = false;
  {
    Released released;
    std::vector<std::future<void>> workers;  // Each waits for its thread when it is destroyed.
    try {
      while (static_cast<Index>(workers.size()) < std::min<Index>(threads, tasks)) {
        workers.push_back(std::async(std::launch::async, work));
      }
    } catch (const std::system_error&) {
      if (workers.empty()) throw;
    }
    interrupted = !std::all_of(workers.begin(), workers.end(), [&](const auto& one) { return released.wait_for(one); });
    stop = true;
  }
  if (interrupted) throw nb::python_error();
  if (error) std::rethrow_exception(error);
}

}  // namespace proxlq::detail::python
