// The checks of a problem's limits. Misuse throws; a NaN is only remembered.
#pragma once

#include <array>
#include <cmath>
#include <limits>
#include <stdexcept>

#include "proxlq/detail/base/soft_penalty.hpp"
#include "proxlq/detail/lq/check_values.hpp"
#include "proxlq/detail/riccati/shape.hpp"
#include "proxlq/qp/solution.hpp"

namespace proxlq::detail {

enum class LimitKind { x, u, rows };

/// A member of a Range, as messages name it.
inline const char* name_of(LimitKind kind, RangePart part) {
#define PROXLQ_PARTS_OF(range)                                                                               \
  range ".lower", range ".upper", range ".soft_linear", range ".soft_quadratic", range ".lower_soft_linear", \
      range ".lower_soft_quadratic", range ".upper_soft_linear", range ".upper_soft_quadratic"
  constexpr std::array<const char*, 3 * kRangeParts> kNames{PROXLQ_PARTS_OF("x"), PROXLQ_PARTS_OF("u"),
                                                            PROXLQ_PARTS_OF("rows")};
#undef PROXLQ_PARTS_OF
  return kNames[kRangeParts * static_cast<std::size_t>(kind) + static_cast<std::size_t>(part)];
}

/// The length of its weights, if their sizes agree: zero if it has none.
template <class Scalar>
PROXLQ_INLINE Index weights_size(const qp::Range<Scalar>& range) {
  return range.soft_linear.size() | range.soft_quadratic.size() | range.lower_soft_linear.size() |
         range.lower_soft_quadratic.size() | range.upper_soft_linear.size() | range.upper_soft_quadratic.size();
}

template <class Scalar>
PROXLQ_INLINE void check_range_sizes(Index t, LimitKind kind, const qp::Range<Scalar>& range, Index size) {
  const auto parts = parts_of(range);
  const std::size_t count = weights_size(range) == 0 ? kFirstWeight : kRangeParts;
  for (std::size_t i = 0; i < count; ++i) {
    if (PROXLQ_RARELY(parts[i]->size() != 0 && parts[i]->size() != size)) {
      misuse("stage %td: the limits' %s is %tdx1, expected %tdx1 or empty", t, name_of(kind, static_cast<RangePart>(i)),
             parts[i]->size(), size);
    }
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

/// Whether the limits and their multipliers fit a shape with gaps, which the problem's own blocks fit. It does not
/// branch on each size. If it fails, they may still be sound.
template <class Scalar>
PROXLQ_NOINLINE bool limits_fit(const KktShape& shape, const qp::Problem<Scalar>& problem,
                                const qp::Solution<Scalar>& solution) {
  const std::size_t count = problem.stages.size();
  if (problem.limits.size() != count || solution.x_multiplier.size() != count ||
      solution.u_multiplier.size() + 1 != count || solution.row_multiplier.size() != count) {
    return false;
  }
  const auto off = [](const qp::Range<Scalar>& range, Index size) PROXLQ_INLINE_LAMBDA {
    const auto of_part = [size](const Vector<Scalar>& part) { return part.size() != 0 ? part.size() ^ size : 0; };
    Index wrong = of_part(range.lower) | of_part(range.upper);
    if (weights_size(range) == 0) return wrong;
    for (const Vector<Scalar>* part : parts_of(range)) wrong |= of_part(*part);
    return wrong;
  };
  Index wrong = 0;
  for (std::size_t t = 0; t < count; ++t) {
    const qp::Limits<Scalar>& own = problem.limits[t];
    const StageShape& at = shape[static_cast<Index>(t)];
    wrong |= off(own.x, at.nx) | off(own.u, at.nu) | off(own.rows, at.gap) | (own.row_count() ^ at.gap) |
             (solution.x_multiplier[t].size() ^ at.nx) | (t + 1 < count ? solution.u_multiplier[t].size() ^ at.nu : 0);
    if (at.gap == 0) continue;
    if (own.Gx.size() != 0) wrong |= (own.Gx.rows() ^ at.gap) | (own.Gx.cols() ^ at.nx);
    if (own.Gu.size() != 0) wrong |= (own.Gu.rows() ^ at.gap) | (own.Gu.cols() ^ at.nu);
  }
  return wrong == 0;
}

/// The numbers of one entry of a Range, in the order of RangePart.
template <class Scalar>
using LimitValues = std::array<Scalar, kRangeParts>;

template <class Scalar>
PROXLQ_INLINE LimitValues<Scalar> values_of(const qp::Range<Scalar>& range, Index i) {
  constexpr Scalar kInfinity = std::numeric_limits<Scalar>::infinity();
  const auto entry = [i](const Vector<Scalar>& part, Scalar absent = 0) { return part.size() != 0 ? part[i] : absent; };
  return {entry(range.lower, -kInfinity), entry(range.upper, kInfinity),    entry(range.soft_linear),
          entry(range.soft_quadratic),    entry(range.lower_soft_linear),   entry(range.lower_soft_quadratic),
          entry(range.upper_soft_linear), entry(range.upper_soft_quadratic)};
}

/// Those of its lower side and of its upper one.
template <class Scalar>
std::array<SoftPenalty<Scalar>, 2> penalties_of(const LimitValues<Scalar>& values) {
  const auto [lower, upper, linear, quadratic, lower_linear, lower_quadratic, upper_linear, upper_quadratic] = values;
  return {{{linear + lower_linear, quadratic + lower_quadratic}, {linear + upper_linear, quadratic + upper_quadratic}}};
}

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
  const Scalar lower = values[0], upper = values[1];
  if (lower > upper || lower > kLargest<Scalar> || upper < -kLargest<Scalar>) {
    throw LimitMisuse({t, i, kind, RangePart::lower, double(lower), double(upper)});
  }
  std::size_t heaviest = kFirstWeight;  // Two finite weights may have an infinite sum.
  for (std::size_t part = kFirstWeight; part < kRangeParts; ++part) {
    if (values[part] < 0) throw LimitMisuse({t, i, kind, static_cast<RangePart>(part), double(values[part]), 0});
    if (is_finite(values[heaviest]) && !(values[part] <= values[heaviest])) heaviest = part;
  }
  if (std::isnan(lower) || std::isnan(upper)) return std::isnan(lower) ? RangePart::lower : RangePart::upper;
  return static_cast<RangePart>(heaviest);
}

}  // namespace proxlq::detail
