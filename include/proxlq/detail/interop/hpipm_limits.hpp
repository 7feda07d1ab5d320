// The limits of a stage as HPIPM and acados state them, and as ours.
//
// A soft side reads  value + s >= lower,  with a slack s >= least that costs z s + Z s^2 / 2. Left alone, s rests at
// s0 = max(least, -z / Z). So the side is our soft limit at lower - s0, with the weights z + Z s0 and Z.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>

#include "proxlq/qp/problem.hpp"

namespace proxlq::detail {

/// Its limits are the bounds and then the rows. `d` and `mask` hold their lower sides, their upper sides, the slacks of
/// the lower sides, and those of the upper ones. An upper side is negated, so that every side is a lower one.
struct HpipmLimits {
  Index nx, nu, bounds, rows, slacks;
  const int* variable;  ///< Of each bound, in (u, x).
  const int* slack;     ///< Of each limit, or -1.
  const double *d, *mask, *z, *Z;

  Index count() const { return bounds + rows; }
  Index side(Index limit, bool is_upper) const { return (is_upper ? count() : 0) + limit; }
  Index slack_side(Index j, bool is_upper) const { return (is_upper ? slacks : 0) + j; }
  Index slack_of(Index limit) const { return slacks > 0 ? slack[limit] : -1; }

  double least(Index i) const { return mask[i] != 0 ? d[i] : -std::numeric_limits<double>::infinity(); }

  /// s0 of the slack's side k. It is not finite if the slack has none.
  double rest(Index k) const {
    const double lowest = least(2 * count() + k);
    if (Z[k] > 0) return std::max(lowest, -z[k] / Z[k]);
    if (!(Z[k] == 0 && z[k] >= 0)) return std::numeric_limits<double>::quiet_NaN();
    return z[k] == 0 && std::isinf(lowest) ? 0 : lowest;
  }
};

/// Why our limits cannot say the same, or null.
inline const char* obstacle_in(const HpipmLimits& given) {
  for (Index k = 0; k < 2 * given.slacks; ++k) {
    if (!std::isfinite(given.rest(k))) return "a slack has no least cost";
  }
  for (Index i = 0; i < given.count(); ++i) {
    const int j = static_cast<int>(given.slack_of(i));
    if (j >= 0 && std::find(given.slack, given.slack + i, j) != given.slack + i) return "several limits share a slack";
    if (i < given.bounds && std::find(given.variable, given.variable + i, given.variable[i]) != given.variable + i)
      return "a variable has two bounds";
  }
  return nullptr;
}

/// Writes all but Gx and Gu. A side at `infinity` or beyond is none. Allocates only for other sizes than before.
inline void write_limits(const HpipmLimits& given, double infinity, qp::Limits<double>& limits) {
  constexpr double kNone = std::numeric_limits<double>::infinity();
  for (const auto& [range, size] :
       {std::pair(&limits.x, given.nx), {&limits.u, given.nu}, {&limits.rows, given.rows}}) {
    range->lower.setConstant(size, -kNone), range->upper.setConstant(size, kNone);
    for (Vector<double>* weights : {&range->lower_soft_linear, &range->lower_soft_quadratic, &range->upper_soft_linear,
                                    &range->upper_soft_quadratic})
      weights->setZero(given.slacks > 0 ? size : 0);
  }
  for (Index i = 0; i < given.count(); ++i) {
    const bool is_row = i >= given.bounds, is_control = !is_row && given.variable[i] < given.nu;
    qp::Range<double>& range = is_row ? limits.rows : is_control ? limits.u : limits.x;
    const Index entry = is_row ? i - given.bounds : given.variable[i] - (is_control ? 0 : given.nu);
    for (const bool is_upper : {false, true}) {
      double bound = given.least(given.side(i, is_upper));
      if (bound <= -infinity) continue;
      if (given.slack_of(i) >= 0) {
        const Index k = given.slack_side(given.slack_of(i), is_upper);
        const double rest = given.rest(k), linear = std::max(given.z[k] + given.Z[k] * rest, 0.0);
        if (linear == 0 && given.Z[k] == 0) continue;
        bound -= rest;
        (is_upper ? range.upper_soft_linear : range.lower_soft_linear)[entry] = linear;
        (is_upper ? range.upper_soft_quadratic : range.lower_soft_quadratic)[entry] = given.Z[k];
      }
      (is_upper ? range.upper : range.lower)[entry] = is_upper ? -bound : bound;
    }
  }
}

/// HPIPM's x_0 is free, but for its bounds. Where they pin all of it, it becomes the given start.
inline void find_start(qp::Problem<double>& problem) {
  qp::Range<double>& x = problem.limits[0].x;
  const Index nx = problem.stages[0].q.size();
  bool is_pinned = true;
  for (Index i = 0; i < nx; ++i) is_pinned = is_pinned && x.lower[i] == x.upper[i];
  for (std::size_t part = kFirstWeight; part < kRangeParts; ++part)
    is_pinned = is_pinned && parts_of(x)[part]->isZero(0);
  if (!is_pinned) return problem.G0.resize(0, nx), problem.g0.resize(0);
  problem.set_initial_state(x.lower);
  x.lower.setConstant(-std::numeric_limits<double>::infinity());
  x.upper.setConstant(std::numeric_limits<double>::infinity());
}

/// HPIPM reads only the lower triangles.
inline void mirror_weights(Stage<double>& stage) {
  for (Matrix<double>* weight : {&stage.Q, &stage.R}) {
    for (Index j = 0; j < weight->cols(); ++j) {
      for (Index i = 0; i < j; ++i) (*weight)(i, j) = (*weight)(j, i);
    }
  }
}

}  // namespace proxlq::detail
