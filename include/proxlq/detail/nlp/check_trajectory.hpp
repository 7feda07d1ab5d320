// The check that a trajectory fits its problem.
#pragma once

#include "proxlq/detail/base/misuse.hpp"
#include "proxlq/nonlinear/trajectory.hpp"

namespace proxlq::detail::nlp {

template <class Scalar>
void check_fit(const nonlinear::Problem<Scalar>& problem, const nonlinear::Trajectory<Scalar>& trajectory) {
  const std::size_t count = problem.stages.size();
  if (trajectory.x.size() != count || trajectory.u.size() + 1 != count || trajectory.costate.size() != count ||
      trajectory.multiplier.size() != count) {
    misuse("the trajectory does not have the problem's horizon of %td", count - 1);
  }
  for (std::size_t t = 0; t < count; ++t) {
    const nonlinear::Shape<Scalar>& shape = problem.stages[t]->shape();
    check_size(t, "the trajectory's x", trajectory.x[t].size(), shape.space->size());
    if (t + 1 < count) check_size(t, "the trajectory's u", trajectory.u[t].size(), shape.nu);
    check_size(t, "the trajectory's costate", trajectory.costate[t].size(), shape.nx());
    check_size(t, "the trajectory's multiplier", trajectory.multiplier[t].size(), shape.multipliers());
  }
}

}  // namespace proxlq::detail::nlp
