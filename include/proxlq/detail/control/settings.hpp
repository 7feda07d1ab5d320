// The options and the outcome of a solve, in the Python package's terms.
#pragma once

#include <limits>
#include <optional>

#include "proxlq/qp/options.hpp"

namespace proxlq::detail::control {

constexpr double kNan = std::numeric_limits<double>::quiet_NaN();

struct Settings {
  int threads = 1;
  double tolerance = 0;  ///< 0: the solver's default.
  std::optional<int> max_iterations;
  double time_limit = std::numeric_limits<double>::infinity();
  bool allow_partial = false;  ///< Whether the best iterate at a limit counts as an answer.
};

struct Report {
  const char* status = "success";

  /// The block or limit at fault, by the package's keyword, and its entry. A nonlinear solve gives a sentence.
  const char* cause = "";
  Index entry = -1;

  bool answered = false;
  int iterations = 0;
  Index stage = -1;
  double cost = kNan, primal_residual = kNan, dual_residual = kNan;
};

inline qp::Options qp_options(const Settings& settings) {
  qp::Options options;
  options.lq.threads = settings.threads;
  options.tolerance = settings.tolerance;
  options.max_iterations = settings.max_iterations.value_or(options.max_iterations);
  options.time_limit = settings.time_limit;
  return options;
}

template <class AnyResult>
Report report_of(const AnyResult& result, const char* cause, Index entry) {
  const auto measured = [](double residual) { return residual < 0 ? kNan : residual; };
  return {to_string(result.status),
          result ? "" : cause,
          entry,
          static_cast<bool>(result),
          result.iterations,
          result.stage,
          kNan,
          measured(result.primal_residual),
          measured(result.dual_residual)};
}

}  // namespace proxlq::detail::control
