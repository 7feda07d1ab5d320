// The numerical outcome of a call.
#pragma once

#include <array>
#include <cstdio>

#include "proxlq/types.hpp"

namespace proxlq {

enum class Status {
  success,
  not_convex,  ///< The cost has negative curvature along a direction that the constraints allow.
  singular,    ///< The cost is flat along such a direction: there is no minimiser, or more than one.
  not_finite,  ///< A NaN or Inf in the data, or an overflow.
  infeasible,  ///< The constraints contradict each other.
  inaccurate,  ///< The residual could not be brought within the tolerance.
};

inline const char* to_string(Status status) {
  constexpr std::array<const char*, 6> kNames{"success",    "not_convex", "singular",
                                              "not_finite", "infeasible", "inaccurate"};
  return kNames[static_cast<std::size_t>(status)];
}

struct Result;

namespace detail {
inline void explain(Result& result, const char* cause, const char* block = "");
inline const char* block_of(const Result& result);
}  // namespace detail

struct [[nodiscard]] Result {
  Status status = Status::success;
  Index stage = -1;    ///< Where the failure showed; -1 on success.
  int iterations = 0;  ///< Refinement steps after the first pass.
  int legs = 1;        ///< The legs of the factors used: 1 after a fall back to the serial recursion.

  /// The largest residual of the constraint rows and of the gradient rows, each relative to its row's scale as in
  /// Options::tolerance. Calls that do not measure them leave -1.
  double primal_residual = -1;
  double dual_residual = -1;

  explicit operator bool() const { return status == Status::success; }

  /// What happened, where, and what to do about it. The text lives as long as this result.
  const char* message() const { return text_[0] != '\0' ? text_.data() : to_string(status); }

 private:
  friend void detail::explain(Result& result, const char* cause, const char* block);
  friend const char* detail::block_of(const Result& result);

  std::array<char, 256> text_{};
  const char* block_ = "";
};

/// Writes the message of a failed result, without allocating.
inline void detail::explain(Result& result, const char* cause, const char* block) {
  result.block_ = block;
  std::snprintf(result.text_.data(), result.text_.size(), "%s at stage %td: %s%s", to_string(result.status),
                static_cast<std::ptrdiff_t>(result.stage), block, cause);
}

/// The block that is not finite, or "", for whoever writes messages in other names.
inline const char* detail::block_of(const Result& result) { return result.block_; }

}  // namespace proxlq
