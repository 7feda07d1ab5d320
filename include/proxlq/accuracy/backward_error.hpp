// The residual r = K z + b of the whole KKT system, and how large it is. Row i is judged by
//
//   |r_i| / ((|K| |z| + |b|)_i + floor * unit_i * size),
//
// the relative change of the row's data that would make z exact. Without the floor, a row whose terms all vanish, such
// as x_N = 0, could never pass. `size` is the largest primal unknown, in the units of units.hpp.
#pragma once

#include <algorithm>
#include <cmath>
#include <type_traits>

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
  return size > 0 && size < error.size ? size / guarded(error.size) : 1;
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

template <class Scalar>
class ResidualMeter {
 public:
  using Vec = Span<Scalar>;
  using In = View<const Scalar>;

  /// `offset` is added to b. Without `units`, the floor is zero.
  ResidualMeter(const System<Scalar>& system, Workspace<Scalar>& work, const Scalar* offset, const Scalar* units)
      : system_(system),
        shape_(system.shape),
        work_(work),
        algebra_(system.kernels, work.lookahead()),
        offset_(offset),
        units_(units) {}

  /// `terms` is scratch; all three are long vectors.
  PROXLQ_NOINLINE BackwardError<Scalar> measure(const Scalar* z, Scalar* residual, Scalar* terms) const {
    BackwardError<Scalar> error;
    if (units_ != nullptr) measure_size(error, z, residual);
    for (Index t = 0; t <= shape_.horizon(); ++t) {
      const Index begin = first_row_of(shape_, t);
      const Index end = end_row_of(shape_, t);
      read_linear_terms(system_, t, offset_, residual);
      for (Index i = begin; i < end; ++i) {
        terms[i] = std::abs(residual[i]);
        error.supply += terms[i] * std::abs(z[i]);
      }
      add_products(t, z, residual, terms);
      const StageShape& at = shape_[t];
      judge_rows(error, error.primal, t, {begin, at.x()}, z, residual, terms);
      judge_rows(error, error.dual, t, {at.x(), at.multiplier()}, z, residual, terms);
      judge_rows(error, error.primal, t, {at.multiplier(), end}, z, residual, terms);
      if (!is_finite(algebra_.magnitude(Vec{terms + begin, end - begin}))) error.non_finite = t;
    }
    return error;
  }

 private:
  static constexpr Scalar kFloor = Scalar(1) / 32;

  struct Interval {
    Index begin, end;
  };

  /// The solution may be zero, and mere noise, while b is not. So b counts too, at the level of that noise.
  void measure_size(BackwardError<Scalar>& error, const Scalar* z, Scalar* b) const {
    Scalar largest = 0;
    for (Index t = 0; t <= shape_.horizon(); ++t) {
      read_linear_terms(system_, t, offset_, b);
      for (Index i = shape_[t].x(); i < shape_[t].multiplier(); ++i) {
        const Scalar pull = std::abs(b[i]) / units_[i];
        largest = larger(largest, pull);
        Scalar& own = i < shape_[t].u() ? error.largest_x : error.largest_u;
        own = larger({own, std::abs(z[i]), epsilon_power<Scalar>(4) * pull / units_[i]});
      }
    }
    error.size = larger(primal_size(shape_, units_, z), epsilon_power<Scalar>(4) * largest);
    error.step_scale = larger(error.size, epsilon_power<Scalar>(1) * largest);
  }

  /// One block of K, and its magnitudes.
  struct Rows {
    const Scalar* z;
    const Scalar* magnitudes;  ///< |z|, from position `origin` on.
    Index origin;
    Scalar* residual;
    Scalar* terms;
  };

  In magnitudes_of(const Matrix<Scalar>& block) const {
    const View<Scalar> copy = work_.matrix(Sheet::system, block.rows(), block.cols());
    algebra_.copy_magnitudes(copy, view(block));
    return copy;
  }

  /// The block at (row, col) of K, its transpose at (col, row), or both.
  PROXLQ_NOINLINE void add_block(const Rows& rows, const Matrix<Scalar>& block, Index row, Index col,
                                 bool itself = true, bool mirrored = true) const {
    if (block.size() == 0) return;
    const auto add = [&](Scalar* sum, In M, const Scalar* z, Index origin) {
      const Vec down{sum + row, M.rows};
      const Vec across{sum + col, M.cols};
      const Span<const Scalar> at_col{z + (col - origin), M.cols};
      if (row == col) return algebra_.multiply_symmetric(down, down, M, at_col);
      if (itself) algebra_.multiply(down, down, M, at_col);
      if (mirrored) algebra_.multiply(across, across, transposed(M), {z + (row - origin), M.rows});
    };
    add(rows.residual, view(block), rows.z, 0);
    add(rows.terms, magnitudes_of(block), rows.magnitudes, rows.origin);
  }

  /// `count` entries of K, all `value`, down a diagonal from (row, col).
  static void add_diagonal(const Rows& rows, Scalar value, Index row, Index col, Index count) {
    for (Index i = 0; i < count && value != 0; ++i) {
      const Scalar term = value * rows.z[col + i];
      rows.residual[row + i] += term;
      rows.terms[row + i] += std::abs(term);
    }
  }

  void add_products(Index t, const Scalar* z, Scalar* residual, Scalar* terms) const {
    const auto& stages = system_.problem.stages;
    const Stage<Scalar>& data = stages[static_cast<std::size_t>(t)];
    const StageShape& at = shape_[t];
    const Penalties<Scalar>& mu = system_.mu;
    const Index link = at.end();
    const Vec magnitudes = work_.vector(Line::wide, link + 2 * at.next - at.costate);
    algebra_.copy_magnitudes(as_column(magnitudes), as_column(Span<const Scalar>{z + at.costate, magnitudes.size}));
    const Rows rows{z, magnitudes.data, at.costate, residual, terms};

    if (t == 0) {
      add_block(rows, system_.problem.G0, 0, at.x());
      add_diagonal(rows, -mu.dynamics, 0, 0, at.costates);
    } else if (shape_[t - 1].implicit) {
      add_block(rows, stages[static_cast<std::size_t>(t - 1)].E, at.costate, at.x(), false, true);
    } else {
      add_diagonal(rows, -1, at.x(), at.costate, at.nx);
    }
    add_block(rows, data.Q, at.x(), at.x());
    add_block(rows, data.R, at.u(), at.u());
    add_block(rows, data.S, at.x(), at.u());
    for (Index i = at.x(); i < at.multiplier(); ++i) add_diagonal(rows, mu.shift(i), i, i, 1);
    add_block(rows, data.C, at.multiplier(), at.x());
    add_block(rows, data.D, at.multiplier(), at.u());
    for (Index i = 0; i < at.nc; ++i) add_diagonal(rows, -mu.asked(at, i), at.multiplier() + i, at.multiplier() + i, 1);
    add_block(rows, data.A, link, at.x());
    add_block(rows, data.B, link, at.u());
    add_block(rows, data.E, link, link + at.next, true, false);
    if (!at.implicit) add_diagonal(rows, -1, link, link + at.next, at.next);
    add_diagonal(rows, -mu.dynamics, link, link, at.next);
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

  void judge_rows(BackwardError<Scalar>& error, RowErrors<Scalar>& kind, Index t, Interval interval, const Scalar* z,
                  const Scalar* residual, const Scalar* terms) const {
    using Wide = typename RowErrors<Scalar>::Wide;
    constexpr Scalar kUnderflow = kSmallest<Scalar> / kEpsilon<Scalar>;
    const bool is_dual = &kind == &error.dual && units_ != nullptr;
    const Scalar floor = kFloor * error.size * (is_dual ? share_of_stage(error, shape_[t], units_) : 1);
    Scalar energy = 0;
    Scalar absolute = error.absolute;
    for (Index i = interval.begin; i < interval.end; ++i) {
      const Scalar r = std::abs(residual[i]);
      Scalar scale = terms[i] + kUnderflow;
      if (units_ != nullptr) {
        Scalar lift = floor * units_[i];
        if (&kind == &error.primal && lift > terms[i] && r > kEpsilon<Scalar> * terms[i]) {
          lift = smaller(lift, kFloor * reach(error, t, i));
        }
        scale += lift;
        const Wide scaled = ratio_or_zero<Wide>(r, units_[i]);
        kind.squares += scaled * scaled;
        if (r > epsilon_power<Scalar>(5) * terms[i]) kind.floored += scaled * scaled;
      }
      if (r > kind.relative * scale) {
        kind.relative = r / scale;
        kind.stage = t;
      }
      energy += terms[i] * std::abs(z[i]);
      absolute = larger(absolute, r);
    }
    error.energy += energy;
    error.absolute = absolute;
  }

  const System<Scalar>& system_;
  const Shape& shape_;
  Workspace<Scalar>& work_;
  Algebra<Scalar> algebra_;
  const Scalar* offset_;
  const Scalar* units_;
};

}  // namespace proxlq::detail
