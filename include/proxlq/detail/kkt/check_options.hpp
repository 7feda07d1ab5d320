// The check of the options that every solver shares.
#pragma once

#include "proxlq/options.hpp"

namespace proxlq::detail {

inline const Options& checked(const Options& options) {
  if (options.threads < 1) misuse("options.threads is %td; it must be at least 1", options.threads);
  if (options.legs < 0) misuse("options.legs is %td; it must not be negative", options.legs);
  if (options.max_iterations < 0)
    misuse("options.max_iterations is %td; it must not be negative", options.max_iterations);
  if (!(options.tolerance >= 0 && options.tolerance < 1)) {
    misuse("options.tolerance is %g; it must be at least 0 and below 1", options.tolerance);
  }
  check_dims(options.reserve);
  return options;
}

}  // namespace proxlq::detail
