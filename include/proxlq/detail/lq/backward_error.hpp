// The residual r = K z + b of the whole KKT system, and how large it is. Row i is judged by
//
//   |r_i| / ((|K| |z| + |b|)_i + floor * unit_i * size),
//
// the relative change of the row's data that would make z exact. Without the floor, a row whose terms all vanish, such
// as x_N = 0, could never pass. `size` is the largest primal unknown, in the scales of kkt/scaling.hpp.
#pragma once

#include <array>
#include <cmath>
#include <type_traits>

#include "proxlq/detail/base/shares.hpp"
#include "proxlq/detail/kkt/kkt_product.hpp"
#include "proxlq/detail/kkt/stacked_vector.hpp"
#include "proxlq/detail/lq/residual_cap.hpp"
#include "proxlq/detail/lq/scaling_table.hpp"

namespace proxlq::detail {

/// The errors of one kind of row.
template <class Scalar>
struct RowErrors {
  using Wide = std::common_type_t<Scalar, double>;

  Scalar relative = 0;  ///< The largest.
  Index stage = 0;      ///< Where it is.
  Wide squares = 0;     ///< The sum of (r_i / unit_i)^2.
  Wide floored = 0;     ///< The same, over the constraints that are only small thanks to their floor.
};

template <class Scalar>
struct BackwardError {
  RowErrors<Scalar> primal;  ///< The constraints.
  RowErrors<Scalar> dual;    ///< The gradient.
  Scalar absolute = 0;
  Scalar size = 0;
  Largest<Scalar> largest;
  Scalar step_scale = 0;  ///< What a step is measured against.
  Scalar energy = 0;      ///< sum |z_i| (|K| |z| + |b|)_i
  Scalar supply = 0;      ///< |z'b|, which is |z'K z|: far below the energy only if K is nearly singular.
  Index non_finite = -1;  ///< The stage of a NaN or Inf.

  Scalar worst() const { return larger(primal.relative, dual.relative); }
  Index worst_stage() const { return primal.relative > dual.relative ? primal.stage : dual.stage; }
};

/// A few heavy weights can set the size far above all that goes on elsewhere. This is the share of it that stage t
/// would have if its states and controls were as large as any.
template <class Scalar>
PROXLQ_INLINE Scalar share_of_stage(const BackwardError<Scalar>& error, Index t, const ScalingTable<Scalar>& table) {
  const Scalar size = table.size_of_stage(t, error.largest.x, error.largest.u);
  return size > 0 && size < error.size ? larger(size / guarded(error.size), kSmallest<Scalar>) : 1;
}

/// The length of a step, relative to the iterate that `error` describes.
template <class Scalar>
PROXLQ_NOINLINE Scalar relative_length(const BackwardError<Scalar>& error, const Shares& shares, const KktShape& shape,
                                       const ScalingTable<Scalar>& table, const Scalar* step) {
  const Scalar* const scales = table.scale();
  const auto of_share = [&](Share share) {
    Scalar length = 0;
    for (Index t = share.begin; t < share.end; ++t) {
      const StageShape& at = shape[t];
      Scalar own = 0;
      for (Index i = at.x(); i < at.multiplier(); ++i) own = larger(own, scales[i] * std::abs(step[i]));
      length = larger(length, own / share_of_stage(error, t, table));
    }
    return length;
  };
  const Scalar length = shares.fold(shape.horizon() + 1, of_share, [](Scalar a, Scalar b) { return larger(a, b); });
  return ratio_or_zero(length, larger(error.step_scale, kEpsilon<Scalar> * length));
}

/// The share of the floor that the gradient rows get, stage after stage. The controls absorb a weight that towers over
/// those before it, and the cost-to-go that is left may be all rounding. The steps are then too short, so only the
/// residual can tell. The floor must not rise with such a weight, which scales pass back by two stages.
template <class Scalar>
class DualFloor {
 public:
  static constexpr Index kMemory = 3;

  Scalar next(Scalar share) {
    const Scalar rise = share / (kAllowedRise * smaller({before_[0], before_[1], before_[2]}));
    before_ = {before_[1], before_[2], share};
    return rise > 1 ? share / rise / rise : share;
  }

 private:
  static constexpr Scalar kAllowedRise = 32;

  std::array<Scalar, kMemory> before_{1, 1, 1};
};

template <class Scalar>
class ResidualMeter {
 public:
  /// `offset` is added to b. Without `scales`, the floor is zero.
  ResidualMeter(const System<Scalar>& system, const Shares& shares, const Scalar* offset,
                const ScalingTable<Scalar>* scales, Scalar tolerance)
      : system_(system),
        shape_(system.shape),
        shares_(shares),
        offset_(offset),
        scales_(scales),
        tolerance_(tolerance) {}

  /// `terms` is scratch; all three are stacked vectors.
  PROXLQ_NOINLINE BackwardError<Scalar> measure(const Scalar* z, Scalar* residual, Scalar* terms) const {
    const Index stages = shape_.horizon() + 1;
    const KktProduct<Scalar> product(system_, {z, residual, terms});
    const ErrorScales sizes = shares_.fold(
        stages, [&](Share share) { return load(share, z, residual, terms); }, merged_sizes);
    BackwardError<Scalar> start;
    start.supply = std::abs(sizes.supply), start.largest = sizes.largest;
    start.size = larger(sizes.scaled, kNoise * sizes.pull);
    start.step_scale = larger(start.size, epsilon_power<Scalar>(1) * sizes.pull);
    return shares_.fold(
        stages,
        [&](Share share) {
          return complete(share, start, product, {z, residual, terms});
        },
        merged_errors, [&](Share share) { product.add_links(share.begin, share.end); });
  }

 private:
  static constexpr Scalar kFloor = Scalar(1) / 32;
  static constexpr Scalar kNoise = kSqrtEpsilon<Scalar>;

  struct Interval {
    Index begin, end;
  };

  struct ErrorScales {
    Largest<Scalar> largest;
    Scalar scaled = 0;  ///< The largest state or control, in its scale.
    Scalar pull = 0;    ///< The largest entry of the cost's gradient at zero, in its scale.
    Scalar supply = 0;
  };

  static ErrorScales merged_sizes(const ErrorScales& a, const ErrorScales& b) {
    return {a.largest.merged(b.largest), larger(a.scaled, b.scaled), larger(a.pull, b.pull), a.supply + b.supply};
  }

  static BackwardError<Scalar> merged_errors(BackwardError<Scalar> a, const BackwardError<Scalar>& b) {
    for (const auto kind : {&BackwardError<Scalar>::primal, &BackwardError<Scalar>::dual}) {
      RowErrors<Scalar>& sum = a.*kind;
      const RowErrors<Scalar>& more = b.*kind;
      sum.squares += more.squares, sum.floored += more.floored;
      if (more.relative > sum.relative) sum.relative = more.relative, sum.stage = more.stage;
    }
    a.absolute = larger(a.absolute, b.absolute), a.energy += b.energy,
    a.non_finite = larger(a.non_finite, b.non_finite);
    return a;
  }

  Interval rows_of(Share share) const {
    return share.end > share.begin ? Interval{first_row_of(shape_, share.begin), end_row_of(shape_, share.end - 1)}
                                   : Interval{0, 0};
  }

  /// sum |z_i| terms_i
  Scalar weigh(Interval rows, const Scalar* z, const Scalar* terms) const {
    return system_.kernels.magnitude_of_products({terms + rows.begin, rows.end - rows.begin}, z + rows.begin);
  }

  /// Starts the sums from b. The solution may be zero, and mere noise, while b is not. So |b| counts toward the sizes
  /// too, at the level of that noise.
  PROXLQ_NOINLINE ErrorScales load(Share share, const Scalar* z, Scalar* residual, Scalar* terms) const {
    ErrorScales sizes;
    for (Index t = share.begin; t < share.end; ++t) read_linear_terms(system_, t, offset_, residual);
    const Interval rows = rows_of(share);
    system_.kernels.map_entries(EntryMap::magnitude, {terms + rows.begin, rows.end - rows.begin},
                                residual + rows.begin);
    const auto entries = [rows](const Scalar* v) { return Vector<Scalar>::Map(v + rows.begin, rows.end - rows.begin); };
    sizes.supply = entries(z).dot(entries(residual));
    if (scales_ == nullptr) return sizes;
    const Scalar *const scale = scales_->scale(), *const inverse = scales_->inverse();
    Scalar gradient = 0;
    const auto measure_kind = [&](Scalar own, Index begin, Index end) {
      for (Index i = begin; i < end; ++i) {
        const Scalar size = std::abs(z[i]), pull = terms[i] * inverse[i];
        sizes.scaled = larger(sizes.scaled, scale[i] * size);
        sizes.pull = larger(sizes.pull, pull);
        gradient = larger(gradient, terms[i]);
        own = larger(own, larger(size, kNoise * pull * inverse[i]));
      }
      return own;
    };
    const auto largest_of = [z](Scalar found, Index begin, Index end) {
      for (Index i = begin; i < end; ++i) found = larger(found, std::abs(z[i]));
      return found;
    };
    Largest<Scalar> largest;
    for (Index t = share.begin; t < share.end; ++t) {
      const StageShape& at = shape_[t];
      largest.x = measure_kind(largest.x, at.x(), at.u());
      largest.u = measure_kind(largest.u, at.u(), at.multiplier());
      largest.costate = largest_of(largest.costate, at.costate, at.x());
      largest.multiplier = largest_of(largest.multiplier, at.multiplier(), at.multiplier() + at.nc);
    }
    const Scalar noise = kNoise * gradient;
    sizes.largest = largest.merged({0, 0, noise, noise});
    return sizes;
  }

  /// Completes the rows of a share, and judges them.
  PROXLQ_NOINLINE BackwardError<Scalar> complete(Share share, BackwardError<Scalar> error,
                                                 const KktProduct<Scalar>& product,
                                                 const ResidualPart<Scalar>& whole) const {
    DualFloor<Scalar> dual_floor;
    const auto floor_at = [&](Index t) {
      return scales_ != nullptr ? dual_floor.next(share_of_stage(error, t, *scales_)) : 0;
    };
    for (Index t = larger<Index>(share.begin - DualFloor<Scalar>::kMemory, 0); t < share.begin; ++t) floor_at(t);
    for (Index t = share.begin; t < share.end; ++t) {
      product.add_rest(t);
      const StageShape& at = shape_[t];
      if (t == 0) judge_rows<false>(error, t, {0, at.x()}, 1, whole);
      judge_rows<true>(error, t, {at.x(), at.multiplier()}, floor_at(t), whole);
      judge_rows<false>(error, t, {at.multiplier(), end_row_of(shape_, t)}, 1, whole);
    }

    // The energy is finite unless a term is not, or the sum has overflowed.
    error.energy = weigh(rows_of(share), whole.z, whole.terms);
    for (Index t = share.begin; t < share.end && !is_finite(error.energy); ++t) {
      const Interval rows = rows_of({0, t, t + 1});
      if (!is_finite(system_.kernels.magnitude({whole.terms + rows.begin, rows.end - rows.begin})))
        error.non_finite = t;
    }
    return error;
  }

  template <bool Dual>
  PROXLQ_INLINE void judge_rows(BackwardError<Scalar>& error, Index t, Interval rows, Scalar share,
                                const ResidualPart<Scalar>& whole) const {
    using Wide = typename RowErrors<Scalar>::Wide;
    constexpr Scalar kUnderflow = kSmallest<Scalar> / kEpsilon<Scalar>;
    constexpr Scalar kOwnRounding = epsilon_power<Scalar>(5);
    const Scalar *const residual = whole.sums, *const terms = whole.terms;
    RowErrors<Scalar>& kind = Dual ? error.dual : error.primal;
    Scalar absolute = error.absolute, relative = kind.relative;
    const auto note = [&](Scalar r, Scalar denominator) {
      if (PROXLQ_RARELY(r > relative * denominator)) relative = r / guarded(denominator), kind.stage = t;
    };
    if (scales_ == nullptr) {
      for (Index i = rows.begin; i < rows.end; ++i) {
        const Scalar r = std::abs(residual[i]);
        absolute = larger(absolute, r);
        note(r, terms[i] + kUnderflow);
      }
    } else {
      const Scalar *const scale = scales_->scale(), *const inverse = scales_->inverse();
      const Scalar floor = kFloor * error.size * share;
      const ResidualCap<Scalar> reach(system_, error.largest);
      Wide squares = 0, floored = 0;
      for (Index i = rows.begin; i < rows.end; ++i) {
        const Scalar r = std::abs(residual[i]), denominator = terms[i] + kUnderflow;
        const Wide scaled = Wide{r} * inverse[i];
        absolute = larger(absolute, r);
        squares += scaled * scaled;
        if constexpr (Dual) {
          const Scalar lift = floor * scale[i];
          const bool needs_it = r > tolerance_ * denominator && r <= tolerance_ * (denominator + lift);
          note(r, denominator + (PROXLQ_RARELY(needs_it) ? smaller(lift, kFloor * reach.of_gradient(t, i)) : lift));
        } else {
          if (r > kOwnRounding * terms[i]) floored += scaled * scaled;
          if (!PROXLQ_RARELY(r > relative * denominator)) continue;
          const Scalar lift = floor * scale[i];
          const bool needs_it = lift > terms[i] && r > kEpsilon<Scalar> * terms[i];
          note(r, denominator + (needs_it ? smaller(lift, kFloor * reach.of_constraint(t, i)) : lift));
        }
      }
      kind.squares += squares, kind.floored += floored;
    }
    kind.relative = relative, error.absolute = absolute;
  }

  const System<Scalar>& system_;
  const KktShape& shape_;
  Shares shares_;
  const Scalar* offset_;
  const ScalingTable<Scalar>* scales_;
  Scalar tolerance_;
};

}  // namespace proxlq::detail
