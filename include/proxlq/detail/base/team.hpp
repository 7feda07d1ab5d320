// The threads of a solver. This is the only file that knows OpenMP; it changes none of its settings.
#pragma once

#include <cfenv>
#include <cstdint>

#include "proxlq/detail/base/backoff.hpp"
#include "proxlq/detail/base/compiler.hpp"
#include "proxlq/detail/base/numbers.hpp"
#include "proxlq/detail/base/spin_barrier.hpp"
#include "proxlq/detail/base/stopwatch.hpp"
#include "proxlq/types.hpp"

#ifdef _OPENMP
#include <omp.h>

#include "proxlq/detail/base/fork.hpp"
#endif

namespace proxlq::detail {

/// The runtime keeps the threads of its last region, and allocates when the next one has another size. So all the
/// regions of a solver, in every layer, take the size of one team, however few their tasks are.
///
/// Work runs in the caller's floating-point mode on every thread, and must not throw. While the threads lose
/// more time than they save, the caller does all the work, with the same result.
class Team {
 public:
  /// The threads that are worth starting, of those that were asked for. The runtime ends the process if the system
  /// refuses it one, and threads beyond the processors gain nothing.
  static int affordable(Index asked) {
    constexpr int kAlwaysAllowed = 32;
    return static_cast<int>(asked <= kAlwaysAllowed ? asked
                                                    : smaller<Index>(asked, larger(kAlwaysAllowed, processors())));
  }

  /// Has the runtime start its threads and make its allocations now.
  void resize(int size) {
    if (affordable(size) == size_) return;
    size_ = affordable(size);
    for (int round = 0; round < 2 && size_ > 1 && may_open_region(); ++round)
      open_region(
          size_, [](const void* /*body*/, const TeamMember& /*member*/) {}, nullptr);
    backoff_ = {};
  }

  int size() const { return size_; }

  /// One thread's view of those that work through the same rounds. A task has the same thread in every round of as many
  /// tasks, so its data stays in that core's cache. No thread's number is above its task's.
  class TeamMember {
   public:
    TeamMember() = default;
    TeamMember(int thread, int threads, SpinBarrier& spin_barrier)
        : thread_(thread), threads_(threads), spin_barrier_(&spin_barrier) {}

    /// Calls work(task, thread) for this thread's tasks, and waits for all others.
    template <class Work>
    void each(Index tasks, const Work& work) const {
      last(tasks, work);
      if (threads_ > 1) wait();
    }

    /// The same for the last round, after which the threads are joined anyway.
    template <class Work>
    void last(Index tasks, const Work& work) const {
      const Index busy = tasks < threads_ ? tasks : threads_;
      if (thread_ >= busy) return;
      const auto first = [&](Index thread) { return busy == 1 ? thread * tasks : (thread * tasks + busy - 1) / busy; };
      for (Index task = first(thread_), end = first(thread_ + 1); task < end; ++task) work(task, thread_);
    }

    double seconds_waited() const { return seconds_waited_; }

   private:
    PROXLQ_NOINLINE void wait() const {
      const Stopwatch watch;
      if (!spin_barrier_->arrive(++rounds_, static_cast<std::uint32_t>(threads_))) barrier();
      seconds_waited_ += watch.elapsed();
    }

    int thread_ = 0, threads_ = 1;
    SpinBarrier* spin_barrier_ = nullptr;
    mutable std::uint32_t rounds_ = 0;
    mutable double seconds_waited_ = 0;
  };

  /// Calls rounds(member) on each thread. All must make the same rounds, of up to `tasks` tasks.
  template <class Rounds>
  void run(Index tasks, const Rounds& rounds) const {
    const Call call = [](const void* erased, const TeamMember& member) {
      (*static_cast<const Rounds*>(erased))(member);
    };
    if (size_ > 1 && tasks > 1 && may_open_region()) return run_unless_resting(call, &rounds);
    call(&rounds, TeamMember());
  }

  /// The runtime's own, among the threads of `run`. See `open_region` for why it is never inlined.
  [[gnu::noinline]] static void barrier() {
#ifdef _OPENMP
#pragma omp barrier
#endif
  }

 private:
  using Call = void (*)(const void* body, const TeamMember& member);

  PROXLQ_NOINLINE void run_unless_resting(Call call, const void* body) const {
    const double start = age_.elapsed();
    if (backoff_.is_resting(start)) return call(body, TeamMember());
    const double serial_seconds = open_region(size_, call, body), end = age_.elapsed();
    backoff_.record(end, serial_seconds - (end - start));
  }

#ifdef _OPENMP
  [[gnu::noinline]] static int processors() { return omp_get_num_procs(); }

  /// A region inside the caller's own, or one of a single thread, would gain nothing and allocate. A child of
  /// `fork` has none of the runtime's threads, yet the runtime would wait for them.
  static bool may_open_region() {
    return !ForkWatch::has_lost_threads() && omp_get_level() == 0 && omp_get_thread_limit() > 1;
  }

  /// Clang enters the runtime at the top of any function that holds a region or a barrier, and on a new thread that
  /// allocates. So serial calls must not pass through either. Returns the seconds that one thread would have needed.
  [[gnu::noinline]] static double open_region(int size, Call call, const void* body) {
    std::fenv_t callers_mode;
    std::fegetenv(&callers_mode);
    SpinBarrier spin_barrier;
    WorkTally tally;
#pragma omp parallel num_threads(size)
    {
      const int thread = omp_get_thread_num();
      std::fenv_t own_mode;
      if (thread != 0) {
        std::fegetenv(&own_mode);
        std::fesetenv(&callers_mode);
      }
      const TeamMember member(thread, omp_get_num_threads(), spin_barrier);
      const Stopwatch watch;
      call(body, member);
      tally.add(watch.elapsed() - member.seconds_waited());
      if (thread != 0) std::fesetenv(&own_mode);
    }
    return tally.serial_seconds();
  }
#else
  static int processors() { return 1; }
  static bool may_open_region() { return false; }
  static double open_region(int /*size*/, Call /*call*/, const void* /*body*/) { return 0; }
#endif

  int size_ = 1;
  Stopwatch age_;
  mutable Backoff backoff_;
};

}  // namespace proxlq::detail
