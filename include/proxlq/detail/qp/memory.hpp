// All that a QP solver keeps.
#pragma once

#include <array>

#include "proxlq/detail/kkt/kkt_solver.hpp"
#include "proxlq/detail/qp/layout.hpp"

namespace proxlq::detail {

/// A point: a long vector, and for each limit its value, its multiplier and the piece that it is thought to lie on. The
/// multiplier of a row is in the long vector too.
template <class Scalar>
struct QpPoint {
  Scalar* z;
  Scalar* v;
  Scalar* y;
  Piece* piece;
};

/// One side of a limit in the interior-point method. With sign = 1 for an upper bound,
///
///   sign (v - bound) + slack = excess,    slack, force >= 0,
///   force + relief = linear + quadratic excess,    excess, relief >= 0.
///
/// A hard limit has no excess, and one without a linear weight has no relief.
template <class Scalar>
struct Barrier {
  struct Numbers {
    Scalar slack = 0, force = 0, excess = 0, relief = 0;
  };

  Index limit = 0;
  Scalar sign = 1;
  Scalar bound = 0;
  Numbers now, step;

  /// step.force = weight (sign dv + shift), and step.excess = give step.force + drift.
  Scalar weight = 0, shift = 0, give = 0, drift = 0;
  Scalar slack_goal = 0, excess_goal = 0;    ///< The changes that are asked of the two products.
  Scalar slack_extra = 0, excess_extra = 0;  ///< The last corrector's share in them.
};

enum class LongVector { b, units, fine_units, rhs, step, residual, terms, lower, upper, loss, count };
enum class WhichPoint { answer, central, best, adjoint, count };

template <class Scalar>
struct QpMemory {
  KktSolver<Scalar> kkt;  ///< Its shape has gaps in place of the limited rows.
  QpLayout<Scalar> layout;
  Table<Barrier<Scalar>> barriers;
  Table<Law<Scalar>> laws;   ///< Those of the last step.
  bool costless = false;     ///< Zeros stand in for the weights.
  bool at_solution = false;  ///< The factors belong to the solution's pieces.

  QpMemory(const Problem<Scalar>& problem, const Options& options) : kkt(problem, options, {0, 1, true}) {}

  Index entry_of(const Limit<Scalar>& limit) const { return QpLayout<Scalar>::entry_of(kkt.shape(), limit); }

  /// Allocates only for more room than ever before.
  PROXLQ_COLD void reserve(const Shape& shape) {
    layout.reserve(shape);
    unknowns_ = shape.unknowns();
    limits_ = QpLayout<Scalar>::most_limits(shape);
    barriers.reserve(2 * limits_), laws.reserve(limits_), pieces_.reserve(kPoints * limits_ + 1);
    numbers_.reserve((kLongVectors + kPoints) * unknowns_ + 2 * kPoints * limits_ + 1);
  }

  Scalar* operator[](LongVector name) { return numbers_.data() + static_cast<Index>(name) * unknowns_; }

  QpPoint<Scalar> operator[](WhichPoint name) {
    const auto index = static_cast<Index>(name);
    Scalar* const z = numbers_.data() + kLongVectors * unknowns_ + index * (unknowns_ + 2 * limits_);
    return {z, z + unknowns_, z + unknowns_ + limits_, &pieces_[index * limits_]};
  }

  void copy(const QpPoint<Scalar>& to, const QpPoint<Scalar>& from) const {
    std::copy_n(from.z, unknowns_, to.z);
    const Index count = layout.limits.size();
    std::copy_n(from.v, count, to.v), std::copy_n(from.y, count, to.y), std::copy_n(from.piece, count, to.piece);
  }

  void clear(const QpPoint<Scalar>& point) const {
    std::fill_n(point.z, unknowns_, Scalar(0));
    for (Scalar* numbers : {point.v, point.y}) std::fill_n(numbers, layout.limits.size(), Scalar(0));
  }

 private:
  static constexpr auto kLongVectors = static_cast<Index>(LongVector::count);
  static constexpr auto kPoints = static_cast<Index>(WhichPoint::count);

  Buffer<Scalar> numbers_;
  Table<Piece> pieces_;
  Index unknowns_ = 0;
  Index limits_ = 0;
};

}  // namespace proxlq::detail
