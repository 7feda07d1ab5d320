// The profiles of a swinging foot, as its phase s goes from 0 to 1.
#pragma once

namespace robots {

struct Profile {
  double value, slope;
};

/// From 0 to 1, at rest at both ends.
inline Profile smooth_rise(double s) { return {s * s * (3 - 2 * s), 6 * s * (1 - s)}; }

/// From 0 up to 1 and back, at rest at both ends.
inline Profile smooth_bump(double s) { return {16 * s * s * (1 - s) * (1 - s), 32 * s * (1 - s) * (1 - 2 * s)}; }

}  // namespace robots
