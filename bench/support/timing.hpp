// Interleaved timing. A shared machine drifts by up to 2x within seconds, so only neighbouring samples compare.
#pragma once

#include <algorithm>
#include <chrono>
#include <cmath>
#include <cstddef>
#include <functional>
#include <vector>

namespace bench {

using Job = std::function<void()>;
using Samples = std::vector<double>;

class Stopwatch {
 public:
  [[nodiscard]] double seconds() const { return std::chrono::duration<double>(Clock::now() - start_).count(); }

 private:
  using Clock = std::chrono::steady_clock;
  Clock::time_point start_ = Clock::now();
};

/// The smallest sample that at least `share` of the samples do not exceed.
inline double quantile(Samples samples, double share) {
  const auto rank = static_cast<std::ptrdiff_t>(std::ceil(share * static_cast<double>(samples.size())));
  const auto chosen = samples.begin() + std::max<std::ptrdiff_t>(rank - 1, 0);
  std::nth_element(samples.begin(), chosen, samples.end());
  return *chosen;
}

inline double median(const Samples& samples) { return quantile(samples, 0.5); }

inline Samples ratios(const Samples& numerators, const Samples& denominators) {
  Samples result(numerators.size());
  std::transform(numerators.begin(), numerators.end(), denominators.begin(), result.begin(), std::divides<>());
  return result;
}

/// Seconds per call. An untimed spell comes first: it fills the caches, wakes the threads, and outlasts the clock
/// frequency that the previous job's vector width left behind.
inline double time_one_turn(const Job& job) {
  constexpr double spell = 2e-3;
  int calls = 0;
  for (const Stopwatch warm_up; calls == 0 || warm_up.seconds() < spell; ++calls) job();
  const Stopwatch watch;
  for (int call = 0; call < calls; ++call) job();
  return watch.seconds() / calls;
}

/// Times the jobs in turn for about `seconds`, and for three rounds at least. Returns one sample per job and round.
inline std::vector<Samples> interleave(const std::vector<Job>& jobs, double seconds) {
  std::vector<Samples> samples(jobs.size());
  const Stopwatch watch;
  for (int round = 0; round < 3 || watch.seconds() < seconds; ++round) {
    for (std::size_t j = 0; j < jobs.size(); ++j) samples[j].push_back(time_one_turn(jobs[j]));
  }
  return samples;
}

}  // namespace bench
