// The residual r = K z + b of the whole KKT system, and how large it is. Row i is judged by
//
//   |r_i| / ((|K| |z| + |b|)_i + floor * unit_i * size),
//
// the relative change of the row's data that would make z exact. Without the floor, a row whose terms all vanish, such
// as x_N = 0, could never pass. `size` is the largest primal unknown, in the units of units.hpp.
#pragma once

#include <array>
#include <cmath>
#include <type_traits>

#include "proxlq/accuracy/kkt_product.hpp"
#include "proxlq/accuracy/long_vector.hpp"

namespace proxlq::detail {

/// The errors of one kind of row.
template <class Scalar>
struct RowErrors {
  using Wide = std::common_type_t<Scalar, double>;

  Scalar relative = 0;  ///< The largest.
  Index stage = 0;      ///< Where it is.
  Wide squares = 0;     ///< The sum of (r_i / unit_i)^2.
  Wide floored = 0;     ///< The same, over the rows that are only small thanks to their floor.
};

template <class Scalar>
struct BackwardError {
  RowErrors<Scalar> primal;  ///< The constraints.
  RowErrors<Scalar> dual;    ///< The gradient.
  Scalar absolute = 0;
  Scalar size = 0;
  Scalar largest_x = 0;  ///< In the problem's own units.
  Scalar largest_u = 0;
  Scalar step_scale = 0;  ///< What a step is measured against.
  Scalar energy = 0;      ///< sum |z_i| (|K| |z| + |b|)_i
  Scalar supply = 0;      ///< sum |z_i b_i|: far below the energy only if K is nearly singular.
  Index non_finite = -1;  ///< The stage of a NaN or Inf.

  Scalar worst() const { return larger(primal.relative, dual.relative); }
  Index worst_stage() const { return primal.relative > dual.relative ? primal.stage : dual.stage; }
};

/// The largest of unit_i |z_i| over the states and controls.
template <class Scalar>
PROXLQ_NOINLINE Scalar primal_size(const Shape& shape, const Scalar* units, const Scalar* z) {
  Scalar size = 0;
  for (Index t = 0; t <= shape.horizon(); ++t) {
    for (Index i = shape[t].x(); i < shape[t].multiplier(); ++i) size = larger(size, units[i] * std::abs(z[i]));
  }
  return size;
}

/// A few heavy weights can set the size far above all that goes on elsewhere. This is the share of it that stage t
/// would have if its states and controls were as large as any.
template <class Scalar>
Scalar share_of_stage(const BackwardError<Scalar>& error, const StageShape& at, const Scalar* units) {
  Scalar size = 0;
  for (Index i = at.x(); i < at.u(); ++i) size = larger(size, units[i] * error.largest_x);
  for (Index i = at.u(); i < at.multiplier(); ++i) size = larger(size, units[i] * error.largest_u);
  return size > 0 && size < error.size ? larger(size / guarded(error.size), kSmallest<Scalar>) : 1;
}

/// The length of a step, relative to the iterate that `error` describes.
template <class Scalar>
PROXLQ_NOINLINE Scalar relative_length(const BackwardError<Scalar>& error, const Shape& shape, const Scalar* units,
                                       const Scalar* step) {
  Scalar length = 0;
  for (Index t = 0; t <= shape.horizon(); ++t) {
    const StageShape& at = shape[t];
    Scalar own = 0;
    for (Index i = at.x(); i < at.multiplier(); ++i) own = larger(own, units[i] * std::abs(step[i]));
    length = larger(length, own / share_of_stage(error, at, units));
  }
  return ratio_or_zero(length, larger(error.step_scale, kEpsilon<Scalar> * length));
}

/// The share of the floor that the gradient rows get, stage after stage. The controls absorb a weight that towers over
/// those before it, and the cost-to-go that is left may be all rounding. The steps are then too short, so only the
/// residual can tell. The floor must not rise with such a weight, which units pass back by two stages.
template <class Scalar>
class DualFloor {
 public:
  Scalar next(Scalar share) {
    const Scalar rise = share / (kAllowedRise * smaller({before_[0], before_[1], before_[2]}));
    before_ = {before_[1], before_[2], share};
    return rise > 1 ? share / rise / rise : share;
  }

 private:
  static constexpr Scalar kAllowedRise = 32;

  std::array<Scalar, 3> before_{1, 1, 1};
};

template <class Scalar>
class ResidualMeter {
 public:
  using Vec = Span<Scalar>;

  /// `offset` is added to b. Without `units`, the floor is zero.
  ResidualMeter(const System<Scalar>& system, Workspace<Scalar>& work, const Scalar* offset, const Scalar* units)
      : system_(system),
        shape_(system.shape),
        algebra_(system.kernels, work.lookahead()),
        offset_(offset),
        units_(units) {}

  /// `terms` is scratch; all three are long vectors.
  PROXLQ_NOINLINE BackwardError<Scalar> measure(const Scalar* z, Scalar* residual, Scalar* terms) const {
    BackwardError<Scalar> error;
    for (Index t = 0; t <= shape_.horizon(); ++t) read_linear_terms(system_, t, offset_, residual);
    const Index unknowns = shape_.unknowns();
    for (Index i = 0; i < unknowns; ++i) terms[i] = std::abs(residual[i]);
    error.supply = algebra_.magnitude_of_products(Vec{terms, unknowns}, {z, unknowns});
    if (units_ != nullptr) measure_size(error, z, terms);
    DualFloor<Scalar> dual_floor;
    for (Index t = 0; t <= shape_.horizon(); ++t) {
      const Index begin = first_row_of(shape_, t);
      const Index end = end_row_of(shape_, t);
      KktProduct<Scalar>(system_, {z, residual, terms}).add_stage(t);
      const StageShape& at = shape_[t];
      judge_rows(error, error.primal, t, {begin, at.x()}, 1, residual, terms);
      judge_rows(error, error.dual, t, {at.x(), at.multiplier()},
                 units_ != nullptr ? dual_floor.next(share_of_stage(error, at, units_)) : 0, residual, terms);
      judge_rows(error, error.primal, t, {at.multiplier(), end}, 1, residual, terms);
      if (!is_finite(algebra_.magnitude(Vec{terms + begin, end - begin}))) error.non_finite = t;
    }
    error.energy = algebra_.magnitude_of_products(Vec{terms, unknowns}, {z, unknowns});
    return error;
  }

 private:
  static constexpr Scalar kFloor = Scalar(1) / 32;
  static constexpr Scalar kNoise = epsilon_power<Scalar>(4);

  struct Interval {
    Index begin, end;
  };

  /// The solution may be zero, and mere noise, while b is not. So |b| counts too, at the level of that noise.
  void measure_size(BackwardError<Scalar>& error, const Scalar* z, const Scalar* b) const {
    Scalar largest = 0;
    const auto measure_kind = [&](Scalar own, Index begin, Index end) {
      for (Index i = begin; i < end; ++i) {
        own = larger(own, std::abs(z[i]));
        if (b[i] == 0) continue;
        const Scalar pull = b[i] / units_[i];
        largest = larger(largest, pull);
        if (kNoise * pull > own * units_[i]) own = kNoise * pull / units_[i];
      }
      return own;
    };
    for (Index t = 0; t <= shape_.horizon(); ++t) {
      error.largest_x = measure_kind(error.largest_x, shape_[t].x(), shape_[t].u());
      error.largest_u = measure_kind(error.largest_u, shape_[t].u(), shape_[t].multiplier());
    }
    error.size = larger(primal_size(shape_, units_, z), kNoise * largest);
    error.step_scale = larger(error.size, epsilon_power<Scalar>(1) * largest);
  }

  /// The terms that constraint row i would have if every state and control were as large as the largest. No rounding
  /// is larger than epsilon times this, so it caps the floor, whatever the units say.
  PROXLQ_NOINLINE Scalar reach(const BackwardError<Scalar>& error, Index t, Index i) const {
    const Stage<Scalar>& data = system_.problem.stages[static_cast<std::size_t>(t)];
    const StageShape& at = shape_[t];
    const auto sum = [](const Matrix<Scalar>& M, Index row) {
      Scalar total = 0;
      for (Index j = 0; j < M.cols(); ++j) total += std::abs(M(row, j));
      return total;
    };
    if (i < at.x()) return sum(system_.problem.G0, i) * error.largest_x;
    if (i < at.end()) {
      return sum(data.C, i - at.multiplier()) * error.largest_x + sum(data.D, i - at.multiplier()) * error.largest_u;
    }
    const Index row = i - at.end();
    return (sum(data.A, row) + (at.implicit ? sum(data.E, row) : 1)) * error.largest_x +
           sum(data.B, row) * error.largest_u;
  }

  void judge_rows(BackwardError<Scalar>& error, RowErrors<Scalar>& kind, Index t, Interval interval, Scalar share,
                  const Scalar* residual, const Scalar* terms) const {
    using Wide = typename RowErrors<Scalar>::Wide;
    constexpr Scalar kUnderflow = kSmallest<Scalar> / kEpsilon<Scalar>;
    const bool is_dual = &kind == &error.dual;
    const Scalar floor = kFloor * error.size * share;
    constexpr Scalar kOwnRounding = epsilon_power<Scalar>(5);
    Scalar absolute = error.absolute;
    RowErrors<Scalar> sums = kind;
    for (Index i = interval.begin; i < interval.end; ++i) {
      const Scalar r = std::abs(residual[i]);
      absolute = larger(absolute, r);
      if (units_ != nullptr) {
        const Wide scaled = ratio_or_zero<Wide>(r, units_[i]);
        sums.squares += scaled * scaled;
        if (r > kOwnRounding * terms[i]) sums.floored += scaled * scaled;
      }
      Scalar scale = terms[i] + kUnderflow;
      if (!(r > sums.relative * scale)) continue;
      if (units_ != nullptr) {
        const Scalar lift = floor * units_[i];
        const bool needs_it = !is_dual && lift > terms[i] && r > kEpsilon<Scalar> * terms[i];
        scale += needs_it ? smaller(lift, kFloor * reach(error, t, i)) : lift;
      }
      if (r > sums.relative * scale) sums.relative = r / scale, sums.stage = t;
    }
    kind = sums;
    error.absolute = absolute;
  }

  const System<Scalar>& system_;
  const Shape& shape_;
  Algebra<Scalar> algebra_;
  const Scalar* offset_;
  const Scalar* units_;
};

}  // namespace proxlq::detail
