// A qp::Problem is a Problem, so the core's calls take one, and ignore its limits. Each has an overload that says so.
#pragma once

namespace proxlq::qp {
template <class Scalar>
class Problem;
}

#define PROXLQ_IGNORES_LIMITS(advice) \
  [[deprecated("this call ignores the limits of a qp::Problem: " advice ", or cast it to a proxlq::Problem")]]
