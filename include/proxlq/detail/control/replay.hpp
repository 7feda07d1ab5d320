// The test of an export: the cycles that Python recorded, played again.
#pragma once

#include <algorithm>
#include <array>
#include <chrono>
#include <cmath>
#include <cstddef>
#include <cstdio>
#include <vector>

namespace proxlq::detail::control {

template <class Measurement, class Control>
struct RecordedCycle {
  Measurement measurement;
  Control control;
  bool is_usable;
};

/// play(measurement, control) runs one cycle, and says whether its plan is usable. Returns the program's exit code.
template <class Cycles, class Play>
int replay(const Cycles& cycles, const Play& play) {
  constexpr double kTolerance = 1e-9;

  // A control that is zero but for rounding is measured by the others.
  constexpr double kLeastShare = 1e-4;
  auto scale = cycles[0].control;
  double largest = 0, difference = 0;
  for (const auto& cycle : cycles) {
    for (std::size_t i = 0; i < scale.size(); ++i) {
      scale[i] = std::fmax(std::abs(scale[i]), std::abs(cycle.control[i])), largest = std::fmax(largest, scale[i]);
    }
  }
  std::vector<double> seconds;
  for (const auto& cycle : cycles) {
    auto control = cycle.control;
    const auto start = std::chrono::steady_clock::now();
    const bool is_usable = play(cycle.measurement, control);
    seconds.push_back(std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count());
    bool agrees = is_usable == cycle.is_usable;
    for (std::size_t i = 0; i < scale.size() && is_usable; ++i) {
      const double gap = std::abs(control[i] - cycle.control[i]),
                   share = gap == 0 ? 0 : gap / std::fmax(scale[i], kLeastShare * largest);
      agrees = agrees && share <= kTolerance, difference = std::fmax(difference, share);
    }
    if (!agrees)
      return std::printf("FAILED: cycle %zu differs from Python's, by %.1e\n", seconds.size() - 1, difference), 1;
  }
  std::sort(seconds.begin(), seconds.end());
  std::printf("%zu cycles agree with Python to %.1e. The median took %.1f us, and the worst %.1f us.\n", seconds.size(),
              difference, 1e6 * seconds[seconds.size() / 2], 1e6 * seconds.back());
  return 0;
}

}  // namespace proxlq::detail::control
