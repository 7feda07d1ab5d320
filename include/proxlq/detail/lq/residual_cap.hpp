// The terms that a row of the KKT system would have if every unknown were as large as the largest of its kind. No
// rounding is larger than epsilon times this, so it caps the row's floor, whatever the scales say.
#pragma once

#include <cmath>

#include "proxlq/detail/riccati/recursion.hpp"

namespace proxlq::detail {

/// The largest unknown of each kind, in the user's units.
template <class Scalar>
struct Largest {
  Scalar x = 0, u = 0, costate = 0, multiplier = 0;

  Largest merged(const Largest& other) const {
    return {larger(x, other.x), larger(u, other.u), larger(costate, other.costate),
            larger(multiplier, other.multiplier)};
  }
};

/// Rows are named by their stage t and their position i in a stacked vector.
template <class Scalar>
class ResidualCap {
 public:
  ResidualCap(const System<Scalar>& system, const Largest<Scalar>& largest) : system_(system), largest_(largest) {}

  PROXLQ_NOINLINE Scalar of_constraint(Index t, Index i) const {
    const Stage<Scalar>& data = system_.data(t);
    const StageShape& at = system_.shape[t];
    if (i < at.x()) return of_row(view(system_.problem.G0), i) * largest_.x;
    if (i < at.end()) {
      const Index row = i - at.multiplier();
      return of_row(system_.C(t), row) * largest_.x + of_row(system_.D(t), row) * largest_.u;
    }
    const Index row = i - at.end();
    return (of_row(view(data.A), row) + (at.implicit ? of_row(view(data.E), row) : 1)) * largest_.x +
           of_row(view(data.B), row) * largest_.u;
  }

  PROXLQ_NOINLINE Scalar of_gradient(Index t, Index i) const {
    const Stage<Scalar>& data = system_.data(t);
    const StageShape& at = system_.shape[t];
    const Hessian<Scalar> H = system_.hessian(t);
    if (i >= at.u()) {
      const Index j = i - at.u();
      return (of_symmetric(H.R, j) + system_.mu.shift(i)) * largest_.u + of_column(H.S, j) * largest_.x +
             of_column(system_.D(t), j) * largest_.multiplier + of_column(view(data.B), j) * largest_.costate;
    }
    const Index j = i - at.x();
    return (of_symmetric(H.Q, j) + system_.mu.shift(i)) * largest_.x + of_row(H.S, j) * largest_.u +
           of_column(system_.C(t), j) * largest_.multiplier +
           (of_column(view(data.A), j) + of_arrival(t, j)) * largest_.costate;
  }

 private:
  static Scalar of_row(View<const Scalar> M, Index i) {
    Scalar sum = 0;
    for (Index j = 0; j < M.cols; ++j) sum += std::abs(M(i, j));
    return sum;
  }

  static Scalar of_column(View<const Scalar> M, Index j) {
    Scalar sum = 0;
    for (Index i = 0; i < M.rows; ++i) sum += std::abs(M(i, j));
    return sum;
  }

  /// Reads the lower triangle.
  static Scalar of_symmetric(View<const Scalar> M, Index j) {
    Scalar sum = 0;
    for (Index i = 0; i < M.rows; ++i) sum += std::abs(M(larger(i, j), smaller(i, j)));
    return sum;
  }

  /// State j's column in the rows that lead to stage t.
  Scalar of_arrival(Index t, Index j) const {
    if (t == 0) return of_column(view(system_.problem.G0), j);
    return system_.shape[t - 1].implicit ? of_column(view(system_.data(t - 1).E), j) : 1;
  }

  const System<Scalar>& system_;
  const Largest<Scalar>& largest_;
};

}  // namespace proxlq::detail
