// Whether tasks of unknown length are worth other threads. It is for work whose result does not depend on who does it.
#pragma once

#include <limits>

#include "proxlq/detail/base/numbers.hpp"
#include "proxlq/detail/base/stopwatch.hpp"
#include "proxlq/detail/base/team.hpp"

namespace proxlq::detail {

/// Times one task of each call, and goes by the shorter of the last two, since an interruption only ever adds.
class CostModel {
 public:
  /// Each task goes to the same thread in every call. With `is_spread`, other work has left its data there.
  template <class Work>
  void share_out(const Team& team, bool is_spread, Index tasks, const Work& work) {
    const auto timed = [&](Index task) {
      if (task != tasks / 2 || team.size() == 1) return work(task);
      const Stopwatch watch;
      work(task);
      before_ = last_, last_ = watch.elapsed();
    };
    const double seconds = smaller(before_, last_);
    if (seconds >= (is_spread ? kLeastSpreadTask : kLeastTask) && seconds * static_cast<double>(tasks) >= kLeastCall)
      return team.run(tasks, [&](const Team::TeamMember& member) {
        member.last(tasks, [&](Index task, int /*thread*/) { timed(task); });
      });
    for (Index task = 0; task < tasks; ++task) timed(task);
  }

 private:
  /// In seconds. A shorter task is done before its data has gone to another core and back, and a shorter call before
  /// that core has started.
  static constexpr double kLeastTask = 12e-6, kLeastSpreadTask = 1e-6, kLeastCall = 50e-6;

  double before_ = std::numeric_limits<double>::infinity(), last_ = before_;
};

}  // namespace proxlq::detail
