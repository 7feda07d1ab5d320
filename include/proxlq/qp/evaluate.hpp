// The objective of a QP at any point. It needs no solver, and allocates nothing.
#pragma once

#include "proxlq/detail/qp/check_limits.hpp"
#include "proxlq/detail/qp/objective.hpp"
#include "proxlq/evaluate.hpp"

namespace proxlq::qp {

/// The cost of the solution's states and controls, with the penalties of the soft limits that they pass.
template <class Scalar>
Scalar objective(const Problem<Scalar>& problem, const proxlq::Solution<Scalar>& solution) {
  const Scalar quadratic = proxlq::cost(static_cast<const proxlq::Problem<Scalar>&>(problem), solution);
  detail::check_limit_sizes(problem);
  return quadratic + detail::soft_cost(problem, solution);
}

}  // namespace proxlq::qp
