#pragma once

#include <string>

#include "simulation/closed_loop.hpp"

namespace robots {

/// Writes an SVG picture of a walk, or of the start of a long one.
void draw_walk(const std::string& file, const Gait& gait, const std::vector<Cycle>& cycles);

}  // namespace robots
