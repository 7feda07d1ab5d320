// What it costs to pass a soft limit.
#pragma once

namespace proxlq::detail {

/// A violation v >= 0 costs linear v + quadratic v^2 / 2. A limit whose weights are both zero is hard.
template <class Scalar>
struct SoftPenalty {
  Scalar linear = 0, quadratic = 0;

  bool is_soft() const { return linear > 0 || quadratic > 0; }
  Scalar cost(Scalar v) const { return v * (linear + quadratic * v / 2); }
  Scalar slope(Scalar v) const { return linear + quadratic * v; }
};

}  // namespace proxlq::detail
