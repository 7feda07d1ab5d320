// A QP as the methods see it: its shape, its limited rows, and a list of the limits that can act.
#pragma once

#include <limits>
#include <vector>

#include "proxlq/detail/qp/limit.hpp"
#include "proxlq/detail/qp/rows.hpp"
#include "proxlq/qp/result.hpp"

namespace proxlq::detail {

/// An array that a copy of its owner has the same room for.
template <class Item>
class Table {
 public:
  void reserve(Index count) {
    if (static_cast<std::size_t>(count) > items_.size()) items_.resize(static_cast<std::size_t>(count));
  }

  void clear() { size_ = 0; }
  void push_back(const Item& item) { (*this)[size_++] = item; }
  Index size() const { return size_; }
  Item& operator[](Index i) { return items_[static_cast<std::size_t>(i)]; }
  const Item& operator[](Index i) const { return items_[static_cast<std::size_t>(i)]; }
  Item* begin() { return items_.data(); }
  Item* end() { return items_.data() + size_; }
  const Item* begin() const { return items_.data(); }
  const Item* end() const { return items_.data() + size_; }

 private:
  std::vector<Item> items_;
  Index size_ = 0;
};

template <class Scalar>
class QpLayout {
 public:
  KktShape shape;  ///< With the rows stacked.
  LimitedRows<Scalar> rows;
  Table<Limit<Scalar>> limits;  ///< In the order of their positions.

  static void find_shape(const qp::Problem<Scalar>& problem, KktShape& out) {
    out.assign(problem, [&](std::size_t t) { return problem.limits[t].row_count(); });
  }

  /// The most limits that a problem of this shape can have.
  static Index most_limits(const KktShape& shape) {
    Index count = 0;
    for (Index t = 0; t <= shape.horizon(); ++t) count += shape[t].end() - shape[t].x();
    return count;
  }

  void reserve(const KktShape& largest) {
    rows.reserve(largest);
    limits.reserve(most_limits(largest));
  }

  /// Reads the limits of a problem of this shape. Throws for their misuse. Fails only for a NaN among them.
  PROXLQ_NOINLINE qp::Result read(const qp::Problem<Scalar>& problem) {
    qp::Result result;
    limits.clear();
    has_rows_ = false;
    for (Index t = 0; t <= shape.horizon(); ++t) {
      const qp::Limits<Scalar>& own = problem.limits[static_cast<std::size_t>(t)];
      const StageShape& at = shape[t];
      has_rows_ = has_rows_ || own.row_count() > 0;
      read_range(problem, own.x, t, LimitKind::x, at.x(), result);
      read_range(problem, own.u, t, LimitKind::u, at.u(), result);
      read_range(problem, own.rows, t, LimitKind::rows, at.end() - own.row_count(), result);
    }
    if (has_rows_) rows.stack(problem, shape);
    return result;
  }

  bool has_rows() const { return has_rows_; }

  /// Which entry of its Range a limit is.
  static Index entry_of(const KktShape& folded, const Limit<Scalar>& limit) {
    const StageShape& at = folded[limit.stage];
    return limit.position - (limit.is_row() ? at.end() - at.gap : limit.kind == LimitKind::x ? at.x() : at.u());
  }

 private:
  static constexpr Scalar kInfinity = std::numeric_limits<Scalar>::infinity();

  /// No solution whose square is finite can reach a bound beyond this.
  static Scalar horizon_of_numbers() { return std::sqrt(kLargest<Scalar>); }

  static bool is_sound(const Limit<Scalar>& limit) {
    const auto is_weight = [](Scalar weight) { return weight >= 0 && kInfinity > weight; };
    return limit.upper >= limit.lower && kInfinity > limit.lower && limit.upper > -kInfinity &&
           is_weight(limit.soft.linear) && is_weight(limit.soft.quadratic);
  }

  void read_range(const qp::Problem<Scalar>& problem, const qp::Range<Scalar>& range, Index t, LimitKind kind,
                  Index first, qp::Result& result) {
    const Index size =
        larger({range.lower.size(), range.upper.size(), range.soft_linear.size(), range.soft_quadratic.size()});
    const Scalar distant = horizon_of_numbers();
    for (Index i = 0; i < size; ++i) {
      const auto entry = [i](const Vector<Scalar>& vector, Scalar otherwise) {
        return vector.size() != 0 ? vector[i] : otherwise;
      };
      Limit<Scalar> limit{entry(range.lower, -kInfinity),
                          entry(range.upper, kInfinity),
                          {entry(range.soft_linear, 0), entry(range.soft_quadratic, 0)},
                          first + i,
                          static_cast<int>(t),
                          kind};
      if (!is_sound(limit)) {
        const RangePart part =
            diagnose_limit<Scalar>(t, kind, i, {limit.lower, limit.upper, limit.soft.linear, limit.soft.quadratic});
        if (result) result = {qp::Status::not_finite, 0, t, name_of(kind, part), i};
        continue;
      }
      if (-distant > limit.lower) limit.lower = -kInfinity;
      if (limit.upper > distant) limit.upper = kInfinity;
      if (limit.lower == -kInfinity && limit.upper == kInfinity) continue;
      if (t > 0 || limit.is_soft() || !is_on_fixed_start(problem, kind, i)) limits.push_back(limit);
    }
  }

  /// Whether a row of G0 names this state alone.
  static bool is_fixed(const Matrix<Scalar>& G0, Index j) {
    for (Index i = 0; i < G0.rows(); ++i) {
      bool alone = G0(i, j) != 0;
      for (Index k = 0; k < G0.cols() && alone; ++k) alone = k == j || G0(i, k) == 0;
      if (alone) return true;
    }
    return false;
  }

  static bool is_on_fixed_start(const qp::Problem<Scalar>& problem, LimitKind kind, Index i) {
    if (kind != LimitKind::rows) return kind == LimitKind::x && is_fixed(problem.G0, i);
    const qp::Limits<Scalar>& first = problem.limits[0];
    for (Index j = 0; j < first.Gu.cols() && first.Gu.size() != 0; ++j) {
      if (first.Gu(i, j) != 0) return false;
    }
    bool any = false;
    for (Index j = 0; j < first.Gx.cols() && first.Gx.size() != 0; ++j) {
      if (first.Gx(i, j) != 0 && !is_fixed(problem.G0, j)) return false;
      any = any || first.Gx(i, j) != 0;
    }
    return any;
  }

  bool has_rows_ = false;
};

}  // namespace proxlq::detail
