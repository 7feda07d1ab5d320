// A caller does not say whether it has moved its horizon on. But the QP of an SQP step is in the changes of the
// variables, so a limit that held in the last answer now lies at zero: at its own stage, or at the one before.
#pragma once

#include <algorithm>
#include <proxlq/qp/solution.hpp>
#include <vector>

namespace proxlq::detail::hpipm {

/// Moves the limits' multipliers one stage earlier, if the limits are nearer to zero there.
inline void follow_horizon(const qp::Problem<double>& problem, qp::Solution<double>& plan) {
  using Limits = qp::Limits<double>;
  const std::array kinds{std::pair(&plan.x_multiplier, &Limits::x), std::pair(&plan.u_multiplier, &Limits::u),
                         std::pair(&plan.row_multiplier, &Limits::rows)};
  Index votes = 0;
  for (const auto& [series, range] : kinds) {
    for (std::size_t t = 1; t < series->size(); ++t) {
      const Vector<double>& multiplier = (*series)[t];
      const qp::Range<double>&own = problem.limits[t].*range, &before = problem.limits[t - 1].*range;
      for (Index i = 0; i < multiplier.size() && before.lower.size() == multiplier.size(); ++i) {
        if (multiplier[i] == 0) continue;
        const auto gap = [&](const qp::Range<double>& at) {
          return std::max(multiplier[i] > 0 ? at.upper[i] : -at.lower[i], 0.0);
        };
        if (std::isfinite(gap(before)) && gap(before) != gap(own)) votes += gap(before) < gap(own) ? 1 : -1;
      }
    }
  }
  for (const auto& [series, range] : kinds) {
    for (std::size_t t = 1; t + 1 < plan.x.size() && votes > 0; ++t) {
      if ((*series)[t - 1].size() == (*series)[t].size()) (*series)[t - 1] = (*series)[t];
    }
  }
}

}  // namespace proxlq::detail::hpipm
