// What it costs two cores to work together, measured on the solver's own team.
#pragma once

#include <algorithm>
#include <cstddef>
#include <proxlq/proxlq.hpp>
#include <vector>

#include "support/timing.hpp"

namespace bench {

/// Seconds.
struct CoreCosts {
  double region = 0;        ///< To start and join the threads.
  double barrier = 0;       ///< Between two rounds, if no thread waits for long.
  double late_barrier = 0;  ///< The same, once a thread has given up spinning.
  double per_number = 0;    ///< To read what the other core has just written, beyond reading one's own.
};

inline CoreCosts measure_core_costs(double seconds) {
  using proxlq::Index;
  constexpr int kRounds = 32;
  constexpr std::size_t kNumbers = 2048;  // about one matrix
  proxlq::detail::Team team;
  team.resize(2);
  const auto& kernels = proxlq::detail::kernel_table<double>(proxlq::InstructionSet::automatic);
  std::vector<double> numbers(4 * kNumbers, 1.0);
  const auto block = [&](Index core) { return numbers.data() + 2 * kNumbers * static_cast<std::size_t>(core); };
  const auto rounds = [&](int count, const auto& work) {
    team.run(2, [&](const auto& member) {
      for (int round = 0; round < count; ++round)
        member.each(2, [&](Index task, int /*thread*/) { work(round, task); });
    });
  };
  const auto idle = [](int /*round*/, Index /*task*/) {};

  // Each core writes its block in one round, and reads a block in the next.
  const auto exchange = [&](bool across) {
    rounds(2 * kRounds, [&](int round, Index task) {
      if (round % 2 == 0) std::fill_n(block(task), kNumbers, 1.0 + round);
      if (round % 2 == 1) kernels.magnitude({block(across ? 1 - task : task), kNumbers});
    });
  };
  const auto wait_in_runtime = [&] {
    team.run(2, [](const auto& /*member*/) {
      for (int round = 0; round < kRounds; ++round) proxlq::detail::Team::barrier();
    });
  };
  const auto samples = interleave({[&] { rounds(0, idle); }, [&] { rounds(kRounds, idle); }, [&] { exchange(false); },
                                   [&] { exchange(true); }, wait_in_runtime},
                                  seconds);
  const double region = median(samples[0]);
  const double barrier = (median(samples[1]) - region) / kRounds;
  return {region, barrier, barrier + (median(samples[4]) - region) / kRounds,
          std::max(median(samples[3]) - median(samples[2]), 0.0) / (kRounds * kNumbers)};
}

}  // namespace bench
