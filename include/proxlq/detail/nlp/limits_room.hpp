// A stage's limits in the QP of a step. The QP solver is quickest where what it need not read is empty, and a model's
// limits may change at any time. So each vector has its room, and is swapped in when it is wanted.
#pragma once

#include <array>
#include <cstddef>
#include <limits>

#include "proxlq/nonlinear/stage_model.hpp"
#include "proxlq/qp/problem.hpp"

namespace proxlq::detail::nlp {

template <class Scalar>
class RangeRoom {
 public:
  explicit RangeRoom(Index size) {
    for (Vector<Scalar>& vector : spares_) vector.setZero(size);
  }

  /// Leaves a range that limits nothing yet, with the parts that are asked for.
  void clear(qp::Range<Scalar>& range, bool has_limits, bool has_weights) {
    constexpr Scalar kInfinity = std::numeric_limits<Scalar>::infinity();
    provide(range.lower, 0, has_limits, -kInfinity), provide(range.upper, 1, has_limits, kInfinity);
    provide(range.soft_linear, 2, has_weights, 0), provide(range.soft_quadratic, 3, has_weights, 0);
  }

 private:
  void provide(Vector<Scalar>& part, std::size_t which, bool is_wanted, Scalar value) {
    if ((part.size() > 0) != is_wanted) part.swap(spares_[which]);
    for (Index i = 0, size = part.size(); i < size; ++i) part[i] = value;
  }

  std::array<Vector<Scalar>, 4> spares_;
};

template <class Scalar>
struct LimitsRoom {
  explicit LimitsRoom(const nonlinear::Shape<Scalar>& shape) : x(shape.nx()), u(shape.nu), rows(shape.inequalities) {}

  RangeRoom<Scalar> x, u, rows;
};

}  // namespace proxlq::detail::nlp
