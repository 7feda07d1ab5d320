// A linear-quadratic problem with limits.
#pragma once

#include <algorithm>
#include <limits>
#include <utility>
#include <vector>

#include "proxlq/detail/base/range_parts.hpp"
#include "proxlq/problem.hpp"

namespace proxlq::qp {

/// Limits on the entries of a vector. Each member is as long as that vector, or empty.
template <class Scalar>
struct Range {
  Vector<Scalar> lower, upper;  ///< Empty, or an infinite entry: no limit.

  /// A violation v of entry i costs soft_linear[i] v + soft_quadratic[i] v^2 / 2. The entry is hard where both are zero
  /// or empty.
  Vector<Scalar> soft_linear, soft_quadratic;

  /// Added to those weights on one side alone. A side is hard where both of its sums are zero.
  Vector<Scalar> lower_soft_linear{}, lower_soft_quadratic{}, upper_soft_linear{}, upper_soft_quadratic{};
};

/// The limits of one stage.
template <class Scalar>
struct Limits {
  Range<Scalar> x, u;
  Range<Scalar> rows;     ///< On Gx x + Gu u.
  Matrix<Scalar> Gx, Gu;  ///< One of them may be empty, for zeros.

  Index row_count() const { return detail::larger(Gx.rows(), Gu.rows()); }
};

template <class Scalar>
class Problem : public proxlq::Problem<Scalar> {
 public:
  std::vector<Limits<Scalar>> limits;  ///< N + 1 of them.

  Problem(Index horizon, Index nx, Index nu) : Problem(Base(horizon, nx, nu)) {}
  explicit Problem(const std::vector<StageDims>& dims) : Problem(Base(dims)) {}

  /// With no limits yet.
  explicit Problem(proxlq::Problem<Scalar> lq) : Base(std::move(lq)), limits(this->stages.size()) {}

  /// As the base's. The limits move with their stages.
  void shift() {
    check_count();
    Base::shift();
    rotate_limits();
  }

  /// The new stage has no limits: its vectors keep their sizes, and are infinite. Allocates only where the base's does.
  void shift(const StageDims& last) {
    check_count();
    if (this->horizon() < 1) return Base::shift(last);
    const StageDims first = this->stages[0].dims();
    Base::shift(last);
    if (first != last) exchange_first(first, last);
    lift(limits[0]);
    rotate_limits();
  }

  /// Also adds spare limits, with the sizes of those of the last running stage that has these `dims`. If there is none,
  /// they have room for hard bounds.
  void reserve(const StageDims& dims, Index count) {
    check_count();
    Base::reserve(dims, count);
    Limits<Scalar> spare;
    for (Vector<Scalar>* bound : {&spare.x.lower, &spare.x.upper}) bound->setZero(dims.nx);
    for (Vector<Scalar>* bound : {&spare.u.lower, &spare.u.upper}) bound->setZero(dims.nu);
    for (std::size_t t = 0; t + 1 < limits.size(); ++t) {
      if (this->stages[t].dims() == dims) spare = limits[t];
    }
    spare_limits_.resize(spare_limits_.size() + static_cast<std::size_t>(count), {dims, spare});
  }

 private:
  using Base = proxlq::Problem<Scalar>;

  void check_count() const {
    if (limits.size() == this->stages.size()) return;
    detail::misuse("limits has %td entries, expected %td", limits.size(), this->stages.size());
  }

  void rotate_limits() {
    if (limits.size() > 1) std::rotate(limits.begin(), limits.begin() + 1, limits.end() - 1);
  }

  void exchange_first(const StageDims& first, const StageDims& last) {
    auto spare =
        std::find_if(spare_limits_.begin(), spare_limits_.end(), [&](const auto& one) { return one.first == last; });
    if (spare == spare_limits_.end()) spare = spare_limits_.emplace(spare);
    spare->first = first;
    std::swap(spare->second, limits[0]);
  }

  static void lift(Limits<Scalar>& stage) {
    for (Range<Scalar>* range : {&stage.x, &stage.u, &stage.rows}) {
      for (Vector<Scalar>* part : detail::parts_of(*range)) part->setZero();
      range->lower.setConstant(-std::numeric_limits<Scalar>::infinity());
      range->upper.setConstant(std::numeric_limits<Scalar>::infinity());
    }
    stage.Gx.setZero(), stage.Gu.setZero();
  }

  std::vector<std::pair<StageDims, Limits<Scalar>>> spare_limits_;
};

}  // namespace proxlq::qp
