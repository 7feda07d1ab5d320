#pragma once

#include "simulation/closed_loop.hpp"

namespace robots {

/// Prints the mean and the 99th percentile of the cycle time and of its parts.
void print_timings(const std::vector<Cycle>& cycles, int threads);

/// Prints what the robot did. Throws unless it took the gait's steps and went its distance, with no allocation.
void check_walk(const Gait& gait, const std::vector<Cycle>& cycles);

}  // namespace robots
