// A QP as the methods see it: its shape, its limited rows, and a list of the limits that can act.
#pragma once

#include <algorithm>
#include <limits>
#include <utility>

#include "proxlq/detail/base/table.hpp"
#include "proxlq/detail/qp/limit.hpp"
#include "proxlq/detail/qp/rows.hpp"
#include "proxlq/qp/result.hpp"

namespace proxlq::detail {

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
    limits.reserve(most_limits(largest)), limits.resize(most_limits(largest));
    for (Limit<Scalar>& limit : limits) limit.position = -1;  // In another shape, a position is another limit.
    limits.clear();
    const StageDims dims = largest.largest();
    width_ = larger({width_, dims.nx, dims.nu, dims.nc});
    ever_limited_.reserve(kFamilies * width_ + 1);
  }

  /// Reads the limits of a problem of this shape. Throws for their misuse. Fails only for a NaN among them.
  ///
  /// To keep the list `steady` as limits come, go and shift, an entry that has had a finite bound at some running stage
  /// is listed at all of them. A limit keeps its scale for as long as the list does not change.
  PROXLQ_NOINLINE qp::Result read(const qp::Problem<Scalar>& problem, bool steady) {
    Reading reading{problem, steady};
    do {
      reading.count = 0, reading.found_more = false;
      for (Index t = 0; t <= shape.horizon(); ++t) {
        const qp::Limits<Scalar>& own = problem.limits[static_cast<std::size_t>(t)];
        const StageShape& at = shape[t];
        read_range(reading, own.x, t, LimitKind::x, at.x());
        read_range(reading, own.u, t, LimitKind::u, at.u());
        read_range(reading, own.rows, t, LimitKind::rows, at.end() - own.row_count());
      }
    } while (reading.found_more);
    has_changed_ = has_changed_ || reading.count != limits.size();
    limits.resize(reading.count);
    return reading.result;
  }

  /// Whether the list has changed since the last such call.
  bool take_change() { return std::exchange(has_changed_, false); }

  /// Reads Gx and Gu.
  void read_rows(const qp::Problem<Scalar>& problem) {
    has_rows_ = std::any_of(problem.limits.begin(), problem.limits.end(),
                            [](const qp::Limits<Scalar>& own) { return own.row_count() > 0; });
    if (has_rows_) rows.stack(problem, shape);
  }

  bool has_rows() const { return has_rows_; }

  /// Which entry of its Range a limit is.
  static Index entry_of(const KktShape& folded, const Limit<Scalar>& limit) {
    const StageShape& at = folded[limit.stage];
    return limit.position - (limit.is_row() ? at.end() - at.gap : limit.kind == LimitKind::x ? at.x() : at.u());
  }

 private:
  static constexpr Scalar kInfinity = std::numeric_limits<Scalar>::infinity();

  /// The three kinds of limit, at the running stages and at the terminal one.
  static constexpr Index kFamilies = 6;

  struct Reading {
    const qp::Problem<Scalar>& problem;
    bool steady;
    Index count = 0;
    bool found_more = false;
    qp::Result result = {};
  };

  /// No solution whose square is finite can reach a bound beyond this.
  static Scalar horizon_of_numbers() { return std::sqrt(kLargest<Scalar>); }

  static bool are_sound(Scalar lower, Scalar upper) {
    return upper >= lower && kInfinity > lower && upper > -kInfinity;
  }

  static bool are_sound(const LimitValues<Scalar>& values) {
    const auto [on_lower, on_upper] = penalties_of(values);
    return are_sound(values[0], values[1]) &&
           std::all_of(values.begin() + kFirstWeight, values.end(), [](Scalar weight) { return weight >= 0; }) &&
           kInfinity > larger({on_lower.linear, on_lower.quadratic, on_upper.linear, on_upper.quadratic});
  }

  PROXLQ_INLINE void read_range(Reading& reading, const qp::Range<Scalar>& range, Index t, LimitKind kind,
                                Index first) {
    const Index size = range.lower.size() | range.upper.size() | weights_size(range);
    if (size == 0) return;
    const bool is_plain =
        (t > 0 || kind == LimitKind::u) && range.lower.size() == range.upper.size() && weights_size(range) == 0;
    is_plain ? read_entries<true>(reading, range, t, kind, {first, first + size})
             : read_entries<false>(reading, range, t, kind, {first, first + size});
  }

  /// A `Plain` range has two hard sides, and is not on x_0.
  template <bool Plain>
  PROXLQ_INLINE void read_entries(Reading& reading, const qp::Range<Scalar>& range, Index t, LimitKind kind,
                                  Interval<Index> positions) {
    const Scalar distant = horizon_of_numbers();
    const Index family = 2 * static_cast<Index>(kind) + (t == shape.horizon() ? 1 : 0);
    Flag* const ever = reading.steady ? &ever_limited_[family * width_] : nullptr;
    const Scalar *const lowers = range.lower.data(), *const uppers = range.upper.data();
    Limit<Scalar>* next = limits.begin() + reading.count;
    for (Index i = 0; i < positions.most - positions.least; ++i) {
      const LimitValues<Scalar> values = Plain ? LimitValues<Scalar>{lowers[i], uppers[i]} : values_of(range, i);
      Scalar lower = values[0], upper = values[1];
      const bool is_usual = Plain && lower >= -distant && upper >= lower && distant >= upper;
      if (!is_usual) {
        if (PROXLQ_RARELY(!(Plain ? are_sound(lower, upper) : are_sound(values)))) {
          complain(reading, range, t, kind, i);
          continue;
        }
        lower = -distant > lower ? -kInfinity : lower, upper = upper > distant ? kInfinity : upper;
        if (lower == -kInfinity && upper == kInfinity && (ever == nullptr || !ever[i].value)) continue;
      }
      if (PROXLQ_RARELY(ever != nullptr && !ever[i].value)) ever[i].value = reading.found_more = true;
      const auto soft = Plain ? std::array<SoftPenalty<Scalar>, 2>{} : penalties_of(values);
      if (!Plain && t == 0 && !(soft[0].is_soft() && soft[1].is_soft()) &&
          is_on_fixed_start(reading.problem, kind, i)) {
        if (!soft[0].is_soft() && !soft[1].is_soft()) continue;
        soft[0].is_soft() ? upper = kInfinity : lower = -kInfinity;
      }
      Limit<Scalar>& limit = *next++;
      limit.lower = lower, limit.upper = upper, limit.soft = soft;
      if (PROXLQ_RARELY(limit.position != positions.least + i)) {
        limit.position = positions.least + i, limit.stage = static_cast<int>(t), limit.kind = kind;
        has_changed_ = true;
      }
    }
    reading.count = next - limits.begin();
  }

  PROXLQ_COLD static void complain(Reading& reading, const qp::Range<Scalar>& range, Index t, LimitKind kind, Index i) {
    const RangePart part = diagnose_limit<Scalar>(t, kind, i, values_of(range, i));
    if (reading.result) reading.result = {qp::Status::not_finite, 0, t, name_of(kind, part), i};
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

  Table<Flag> ever_limited_;  ///< For each entry of each family.
  Index width_ = 0;
  bool has_rows_ = false, has_changed_ = true;
};

}  // namespace proxlq::detail
