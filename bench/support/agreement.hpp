#pragma once

#include <algorithm>
#include <cmath>
#include <iomanip>
#include <limits>
#include <sstream>
#include <stdexcept>
#include <string>

#include "support/problem_data.hpp"

namespace bench {

/// The largest difference, relative to the reference's largest entry. Infinite if the sizes differ or there is a NaN.
inline double relative_difference(const Array& answer, const Array& reference) {
  constexpr double infinity = std::numeric_limits<double>::infinity();
  if (answer.size() != reference.size()) return infinity;
  double difference = 0;
  double scale = std::numeric_limits<double>::min();
  for (std::size_t i = 0; i < answer.size(); ++i) {
    if (!std::isfinite(answer[i] - reference[i])) return infinity;
    difference = std::max(difference, std::abs(answer[i] - reference[i]));
    scale = std::max(scale, std::abs(reference[i]));
  }
  return difference / scale;
}

inline std::string describe(double difference) {
  std::ostringstream text;
  text << " is off by " << std::setprecision(2) << difference;
  return text.str();
}

/// The time of a wrong answer means nothing.
inline void require_agreement(const std::string& who, const Array& answer, const Array& reference, double tolerance) {
  const double difference = relative_difference(answer, reference);
  if (difference > tolerance) throw std::runtime_error("the answer of " + who + describe(difference));
}

}  // namespace bench
