// The primal and dual variables of a problem with limits.
#pragma once

#include <vector>

#include "proxlq/qp/problem.hpp"
#include "proxlq/solution.hpp"

namespace proxlq::qp {

/// The multiplier of a limit is positive at its upper side and negative at its lower one. It adds to the gradient of
/// the Lagrangian as those of C x + D u do. For a violated soft limit it is the slope of the penalty.
template <class Scalar>
class Solution : public proxlq::Solution<Scalar> {
 public:
  std::vector<Vector<Scalar>> x_multiplier;    ///< N + 1
  std::vector<Vector<Scalar>> u_multiplier;    ///< N
  std::vector<Vector<Scalar>> row_multiplier;  ///< N + 1. A solve resizes them if the rows have changed in number.

  Solution() = default;

  /// Zeros of the problem's sizes.
  explicit Solution(const Problem<Scalar>& problem)
      : proxlq::Solution<Scalar>(problem),
        x_multiplier(this->x),
        u_multiplier(this->u),
        row_multiplier(this->x.size()) {
    for (std::size_t t = 0; t < row_multiplier.size() && t < problem.limits.size(); ++t) {
      row_multiplier[t].setZero(problem.limits[t].row_count());
    }
  }

  /// Follows Problem::shift, as the base's does.
  void shift(const Problem<Scalar>& shifted) {
    const std::size_t count = shifted.limits.size();
    if (shifted.stages.size() != count || x_multiplier.size() != count || u_multiplier.size() + 1 != count ||
        row_multiplier.size() != count) {
      detail::misuse("cannot shift: the solution has limits on %td stages, but the problem on %td", x_multiplier.size(),
                     count);
    }
    proxlq::Solution<Scalar>::shift(shifted);
    if (count < 2) return;
    this->advance(x_multiplier, 0, count, this->x.back().size());
    this->advance(u_multiplier, 0, count - 1, this->u.back().size());
    this->advance(row_multiplier, 0, count - 1, shifted.limits[count - 2].row_count());
  }

  /// Adds spare vectors for `count` stages of sizes `dims` that have this many limited rows.
  void reserve(const StageDims& dims, Index count, Index rows = 0) {
    detail::check_size("the number of limited rows", rows);
    proxlq::Solution<Scalar>::reserve(dims, count);
    for (const Index size : {dims.nu, rows}) this->add_spares(size, count);
  }
};

}  // namespace proxlq::qp
