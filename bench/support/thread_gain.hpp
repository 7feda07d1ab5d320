// What more threads gain while their cores are free. On a shared machine they often are not.
#pragma once

#include <algorithm>
#include <cstddef>
#include <string>

#include "support/agreement.hpp"
#include "support/ours.hpp"
#include "support/timing.hpp"

namespace bench {

struct ThreadGain {
  double speedup = 0;      ///< The median over the free rounds; over all, if there were fewer than five.
  std::size_t rounds = 0;  ///< In which as many independent solvers, before and after, were about as quick as one.
};

/// Each solver runs on a thread of its own. None may throw.
inline void run_at_once(const Contenders& solvers) {
  const auto threads = static_cast<int>(solvers.size());
#ifdef _OPENMP
#pragma omp parallel for num_threads(threads) schedule(static)
#endif
  for (int i = 0; i < threads; ++i) solvers[static_cast<std::size_t>(i)]->run();
}

inline ThreadGain thread_gain(const ProblemData& data, Call call, int threads, double seconds) {
  Settings settings;
  settings.call = call;
  Contenders serial;
  for (int i = 0; i < threads; ++i) serial.push_back(ours_in_double(data, settings));
  settings.threads = threads;
  const auto parallel = ours_in_double(data, settings);
  serial[0]->run(), parallel->run();  // A failure must throw here, not on a thread.
  require_agreement(std::to_string(threads) + " threads", parallel->answer(), serial[0]->answer(), 1e-9);
  const auto independent = [&] { run_at_once(serial); };
  const auto samples = interleave({independent, [&] { serial[0]->run(); }, [&] { parallel->run(); }}, seconds);
  const Samples all = ratios(samples[1], samples[2]);
  Samples free;
  for (std::size_t round = 0; round + 1 < all.size(); ++round) {
    const auto [least, most] = std::minmax(samples[0][round], samples[0][round + 1]);
    if (most < 1.1 * samples[1][round] && least > 0.95 * samples[1][round]) free.push_back(all[round]);
  }
  return {median(free.size() < 5 ? all : free), free.size()};
}

}  // namespace bench
