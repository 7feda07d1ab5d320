// The checks of a problem's limits. Misuse throws; a NaN is only remembered.
#pragma once

#include <array>
#include <cmath>
#include <stdexcept>

#include "proxlq/detail/lq/check_values.hpp"
#include "proxlq/qp/solution.hpp"

namespace proxlq::detail {

enum class LimitKind { x, u, rows };

/// The members of a Range, as messages name them.
enum class RangePart { lower, upper, soft_linear, soft_quadratic };

inline const char* name_of(LimitKind kind, RangePart part) {
  constexpr std::array<const char*, 12> kNames{"x.lower",    "x.upper",    "x.soft_linear",    "x.soft_quadratic",
                                               "u.lower",    "u.upper",    "u.soft_linear",    "u.soft_quadratic",
                                               "rows.lower", "rows.upper", "rows.soft_linear", "rows.soft_quadratic"};
  return kNames[4 * static_cast<std::size_t>(kind) + static_cast<std::size_t>(part)];
}

template <class Scalar>
void check_range_sizes(Index t, LimitKind kind, const qp::Range<Scalar>& range, Index size) {
  int part = 0;
  for (const Vector<Scalar>* vector : {&range.lower, &range.upper, &range.soft_linear, &range.soft_quadratic}) {
    if (vector->size() != 0 && vector->size() != size) {
      misuse("stage %td: the limits' %s is %tdx1, expected %tdx1 or empty", t, name_of(kind, RangePart{part}),
             vector->size(), size);
    }
    ++part;
  }
}

/// For a problem whose own sizes were checked.
template <class Scalar>
PROXLQ_NOINLINE void check_limit_sizes(const qp::Problem<Scalar>& problem) {
  expect_count("", "limits", problem.limits.size(), problem.stages.size());
  for (Index t = 0; t <= problem.horizon(); ++t) {
    const qp::Limits<Scalar>& limits = problem.limits[static_cast<std::size_t>(t)];
    const StageDims dims = problem.stages[static_cast<std::size_t>(t)].dims();
    const Index rows = limits.row_count();
    if (limits.Gx.size() != 0) expect_size(t, "the limits' Gx", limits.Gx, rows, dims.nx);
    if (limits.Gu.size() != 0) expect_size(t, "the limits' Gu", limits.Gu, rows, dims.nu);
    check_range_sizes(t, LimitKind::x, limits.x, dims.nx);
    check_range_sizes(t, LimitKind::u, limits.u, dims.nu);
    check_range_sizes(t, LimitKind::rows, limits.rows, rows);
  }
}

template <class Scalar>
PROXLQ_NOINLINE void check_multiplier_sizes(const qp::Problem<Scalar>& problem, const qp::Solution<Scalar>& solution) {
  constexpr const char* kOwner = "the solution's ";
  const std::size_t count = problem.stages.size();
  expect_count(kOwner, "x_multiplier", solution.x_multiplier.size(), count);
  expect_count(kOwner, "u_multiplier", solution.u_multiplier.size(), count - 1);
  expect_count(kOwner, "row_multiplier", solution.row_multiplier.size(), count);
  for (std::size_t t = 0; t < count; ++t) {
    expect_length(t, kOwner, "x_multiplier", solution.x_multiplier[t], problem.stages[t].q.size());
    if (t + 1 < count) expect_length(t, kOwner, "u_multiplier", solution.u_multiplier[t], problem.stages[t].r.size());
  }
}

/// The numbers of one entry of a Range, in the order of RangePart.
template <class Scalar>
using LimitValues = std::array<Scalar, 4>;

/// An entry of a Range whose bounds leave no value, or that has a negative weight.
struct BadLimit {
  Index stage, entry;
  LimitKind kind;
  RangePart part;  ///< `lower` for the bounds, or else the weight.
  double value, upper;

  /// name(kind, part) gives the words for a member of a Range.
  template <class Name>
  MisuseText text(const Name& name) const {
    if (part != RangePart::lower) {
      return misuse_text("stage %td: entry %td of %s is %g; a weight must not be negative", stage, entry,
                         name(kind, part), value);
    }
    return misuse_text("stage %td: entry %td of the limits leaves no value: %s is %g, and %s is %g", stage, entry,
                       name(kind, part), value, name(kind, RangePart::upper), upper);
  }
};

struct LimitMisuse : std::invalid_argument {
  explicit LimitMisuse(const BadLimit& limit) : std::invalid_argument(limit.text(name_of).data()), cause(limit) {}

  BadLimit cause;
};

/// For an entry that is not in order. Throws for its misuse, or else returns the part that is not finite.
template <class Scalar>
PROXLQ_COLD RangePart diagnose_limit(Index t, LimitKind kind, Index i, const LimitValues<Scalar>& values) {
  const auto [lower, upper, linear, quadratic] = values;
  if (lower > upper || lower > kLargest<Scalar> || upper < -kLargest<Scalar>) {
    throw LimitMisuse({t, i, kind, RangePart::lower, double(lower), double(upper)});
  }
  if (linear < 0) throw LimitMisuse({t, i, kind, RangePart::soft_linear, double(linear), 0});
  if (quadratic < 0) throw LimitMisuse({t, i, kind, RangePart::soft_quadratic, double(quadratic), 0});
  if (std::isnan(lower) || std::isnan(upper)) return std::isnan(lower) ? RangePart::lower : RangePart::upper;
  return is_finite(linear) ? RangePart::soft_quadratic : RangePart::soft_linear;
}

}  // namespace proxlq::detail
