// The typical size of every variable, every constraint and the cost. The method measures all things in these scales,
// and they follow the user's own, so rescaling a problem changes none of its iterates.
//
// Entry i of all states of one size shares a scale, and so for the controls. A variable that the guess leaves at zero
// gets its scale from its bounds, or from the variables that the dynamics tie it to. Scales err on the small side,
// because that mends itself: they grow when the iterates outgrow them. But a number that is zero but for rounding, as
// the cosine of a right angle is, counts as zero.
#pragma once

#include <cmath>
#include <limits>

#include "proxlq/detail/nlp/horizon.hpp"

namespace proxlq::detail::nlp {

/// How far a variable of which nothing is known is moved off its bound. It is less than any size that counts.
template <class Scalar>
constexpr Scalar kHair = epsilon_power<Scalar>(7);

enum class Scales {
  afresh,
  grown,       // None shrinks.
  from_bounds  // From the variables that have two, whatever the iterate.
};

template <class Scalar>
class Scaling {
 public:
  explicit Scaling(Horizon<Scalar>& horizon) : horizon_(horizon) {}

  /// Finds only what needs no model: the scale of a variable that is not zero, or has two bounds. Any other is 0.
  void sketch() {
    form_pools();
    read_point();
    for_each_pool([](Evidence e) {
      e.scale = e.size > 0 ? smaller(e.size, e.width) : std::isfinite(e.width) ? e.width : 0;
    });
    spread_to_variables();
  }

  /// Finds all scales from the derivatives at the iterate, and returns that of the cost.
  Scalar find(Scales how) {
    const bool grow = how == Scales::grown;
    if (!grow) form_pools();
    read_point();
    for_each_pool([&](Evidence e) {
      const Scalar of_bounds = e.width * kSqrtEpsilon<Scalar> < 1 ? e.width / 2 : 0;
      e.scale = how == Scales::from_bounds ? of_bounds : larger(e.size, grow ? e.scale : 0);
    });
    if (how == Scales::afresh) read_violations();
    if (!grow) deduce(), heed_cost();
    for_each_pool([](Evidence e) { e.scale = smaller(larger(e.scale, e.size), e.width); });
    spread_to_variables();
    horizon_.for_each([&](Index t) {
      const StageShape& at = horizon_.at(t);
      Scalar* const extent = horizon_[NlpVector::extent] + at.x();
      for (Index i = 0; i < at.nx + at.nu; ++i)
        extent[i] = larger({evidence(t, i).scale, evidence(t, i).size, grow ? extent[i] : 0});
    });
    horizon_.for_each([&](Index t) { find_rows(t); });
    const Scalar cost = cost_variation();
    const Scalar size = horizon_.sum([&](Index t) { return std::abs(horizon_[t].now.cost); });
    return cost > kRounding * size ? cost : size > 0 ? size : 1;
  }

 private:
  static constexpr Scalar kNone = std::numeric_limits<Scalar>::infinity();
  /// A size may be mere noise, so it counts as at least this share of what the rest suggests.
  static constexpr Scalar kLeastShare = Scalar(0.2);
  /// A variable that nothing moves must, at its scale, move something by this share of that one's own. At kLeastShare,
  /// a consumption that starts at zero would be pushed far enough in to use up its stock.
  static constexpr Scalar kLeastEffect = Scalar(1e-3);
  static constexpr Scalar kRounding = epsilon_power<Scalar>(6);

  /// What is known of the variables of one pool.
  struct Evidence {
    Scalar &scale, &size, &width;
    Scalar& caused;   // The squared changes that the other variables' scales make in it, added over the horizon.
    Scalar& causing;  // The same for the changes that a change of 1 makes in the others, relative to their scales.
  };

  /// A row for each variable, and a column for each member of Evidence.
  Matrix<Scalar>& pool(Index t, Index ScalingPools<Scalar>::*which) {
    return horizon_[horizon_[t].pools.*which].pools.evidence;
  }

  Evidence evidence(Index t, Index i) {
    const Node<Scalar>& node = horizon_[t];
    Matrix<Scalar>& e = pool(t, i < node.nx ? &ScalingPools<Scalar>::state_pool : &ScalingPools<Scalar>::control_pool);
    const Index row = i < node.nx ? i : e.rows() - (node.nx + node.shape.nu - i);
    return {e(row, 0), e(row, 1), e(row, 2), e(row, 3), e(row, 4)};
  }

  /// The first stage of each size holds the evidence for all.
  void form_pools() {
    for (Index t = 0; t < horizon_.size(); ++t) {
      const auto first_alike = [&](Index StageShape::*size, Index ScalingPools<Scalar>::*pool) {
        if (t > 0 && horizon_.at(t - 1).*size == horizon_.at(t).*size) return horizon_[t - 1].pools.*pool;
        Index first = 0;
        while (horizon_.at(first).*size != horizon_.at(t).*size) ++first;
        return first;
      };
      horizon_[t].pools.state_pool = first_alike(&StageShape::nx, &ScalingPools<Scalar>::state_pool);
      horizon_[t].pools.control_pool = first_alike(&StageShape::nu, &ScalingPools<Scalar>::control_pool);
      horizon_[t].pools.pooled_controls = 0;
      ++horizon_[horizon_[t].pools.control_pool].pools.pooled_controls;
    }
  }

  template <class Visit>
  void for_each_pool(const Visit& visit) {
    for (Index t = 0; t < horizon_.size(); ++t) {
      const Node<Scalar>& node = horizon_[t];
      const Index end = node.nx + (node.pools.control_pool == t ? node.shape.nu : 0);
      for (Index i = node.pools.state_pool == t ? 0 : node.nx; i < end; ++i) visit(evidence(t, i));
    }
  }

  /// The largest magnitude, and the largest distance between two bounds. That is widened by as much as the stages
  /// without such bounds have gone beyond them. An angle has the size 1.
  void read_point() {
    for_each_pool([](Evidence e) { e.size = e.width = e.caused = 0; });
    for (Index t = 0; t < horizon_.size(); ++t) {
      const Node<Scalar>& node = horizon_[t];
      Scalar *const of_states = &evidence(t, 0).size, *const of_controls =
                                                          node.shape.nu > 0 ? &evidence(t, node.nx).size : nullptr;
      for (Index i = 0; i < node.nx; ++i)
        of_states[i] = larger<Scalar>(of_states[i], node.is_plain(i) ? std::abs(node.entry(node.now, i)) : 1);
      for (Index i = 0; i < node.shape.nu; ++i) of_controls[i] = larger(of_controls[i], std::abs(node.now.u[i]));
      for (std::size_t k = 1; k < node.rows.size(); ++k) {
        const Row<Scalar>&upper = node.rows[k - 1], &lower = node.rows[k];
        if (upper.index != lower.index || upper.kind != RowKind::bound) continue;
        const Evidence e = evidence(t, upper.index - node.first_bound());
        e.width = larger(e.width, upper.limit - lower.limit);
        e.caused = larger({e.caused, upper.limit, -lower.limit});
      }
    }
    for_each_pool([](Evidence e) { e.width = e.width > 0 ? e.width + larger<Scalar>(e.size - e.caused, 0) : kNone; });
    Scalar largest = 0;
    for_each_pool([&](Evidence e) { largest = larger({largest, e.size, e.caused}); });
    noise_ = larger(kRounding * smaller<Scalar>(largest, 1), 2 * kHair<Scalar>);
    for_each_pool([&](Evidence e) { e.size = denoised(e.size); });
  }

  /// No change of units can tell rounding from a real number, so this goes by numbers of order 1.
  Scalar denoised(Scalar size) const { return size > noise_ ? size : 0; }

  /// A state must move by its defect, and a variable by what a soft bound, or an equality on it alone, lacks.
  void read_violations() {
    const Scalar* violation = horizon_[NlpVector::violation];
    const auto raise = [&](Index t, Index i, Scalar move) {
      evidence(t, i).scale = larger(evidence(t, i).scale, denoised(move));
    };
    for (Index t = 0; t < horizon_.size(); ++t) {
      const StageShape& at = horizon_.at(t);
      const Stage<Scalar>& lq = horizon_.lq(t);
      for (Index i = 0; i < at.next; ++i) raise(t + 1, i, std::abs(violation[at.end() + i]) * per_state(lq, i));
      for (const Row<Scalar>& row : horizon_[t].rows) {
        if (row.index >= horizon_[t].first_bound()) raise(t, row.index - horizon_[t].first_bound(), row.value);
      }
      for (Index k = 0; k < at.nc; ++k) {
        Index entries = 0, only = 0;
        const auto entry = [&](Index j) { return j < at.nx ? lq.C(k, j) : lq.D(k, j - at.nx); };
        for (Index j = 0; j < at.nx + at.nu; ++j) {
          if (entry(j) != 0) ++entries, only = j;
        }
        if (entries == 1) raise(t, only, std::abs(violation[at.multiplier() + k] / entry(only)));
      }
    }
  }

  /// What row i of the dynamics is to be multiplied by, to be in the units of the next state's entry i.
  static Scalar per_state(const Stage<Scalar>& lq, Index i) {
    return lq.E.size() == 0 ? 1 : inverse_or_zero(std::abs(lq.E(i, i)));
  }

  /// Hands scales on along the dynamics, until every variable has one.
  void deduce() {
    for (;;) {
      trace_dynamics();
      Index missing = 0, found = 0;
      for_each_pool([&](Evidence e) { missing += e.scale == 0 ? 1 : 0; });
      if (missing == 0) break;
      for_each_pool([&](Evidence e) {
        if (e.scale == 0 && (e.scale = suggested(e)) > 0) ++found;
      });
      if (found == 0) assume();
    }
    for_each_pool([&](Evidence e) {
      const bool is_moved = forward_of(e) > 0 || std::isfinite(e.width);
      e.scale = larger(e.scale, (is_moved ? kLeastShare : kLeastEffect) * suggested(e));
    });
  }

  /// A state far from zero, times a slope that is rounding, causes nothing.
  Scalar forward_of(Evidence e) const {
    return std::sqrt(e.caused) > noise_of_states_ ? denoised(std::sqrt(e.caused)) : 0;
  }

  /// A weak tie makes what the others cause too small, and what it takes to move them too large. The second errs on
  /// the side that does not mend itself, so it is believed only so far. The same goes for a bound, which may stand for
  /// infinity.
  Scalar suggested(Evidence e) const {
    const Scalar forward = forward_of(e), effect = std::sqrt(e.causing);
    const Scalar backward = denoised(inverse_or_zero(effect > kRounding ? effect : 0));
    if (!std::isfinite(forward + backward)) return 0;
    if (std::isfinite(e.width)) return smaller(e.width / 2, kScaleMargin<Scalar> * larger(forward, backward));
    return forward > 0 && backward > 0
               ? smaller(std::sqrt(forward) * std::sqrt(backward), kScaleMargin<Scalar> * forward)
               : forward + backward;
  }

  void trace_dynamics() {
    for_each_pool([](Evidence e) { e.caused = e.causing = 0; });
    horizon_.for_each([&](Index t) { trace_stage(t); });
    noise_of_states_ =
        kHair<Scalar> * pool(0, &ScalingPools<Scalar>::state_pool).col(0).head(horizon_[0].nx).maxCoeff();
    for (Index t = 0; t + 1 < horizon_.size(); ++t) {
      const Node<Scalar>& node = horizon_[t];
      pool(t + 1, &ScalingPools<Scalar>::state_pool).col(3).head(node.spare.next_step.size()) += node.spare.next_step;
      pool(t, &ScalingPools<Scalar>::state_pool).col(4).head(node.nx) += node.spare.gradient.head(node.nx);
      pool(t, &ScalingPools<Scalar>::control_pool).col(4).tail(node.shape.nu) +=
          node.spare.gradient.segment(node.nx, node.shape.nu);
    }
  }

  /// Leaves the stage's part of `caused` and `causing` in its temporaries.
  void trace_stage(Index t) {
    if (t + 1 == horizon_.size()) return;
    Node<Scalar>& node = horizon_[t];
    Stage<Scalar>& lq = horizon_.lq(t);
    const StageShape& at = horizon_.at(t);
    const KernelTable<Scalar>& kernels = horizon_.kkt().kernels();
    Scalar *const squares = horizon_[NlpVector::step] + at.x(), *const weights = horizon_[NlpVector::step] + at.end();
    for (Index j = 0; j < at.nx + at.nu; ++j) squares[j] = std::pow(evidence(t, j).scale, 2);
    for (Index i = 0; i < at.next; ++i)
      weights[i] = std::pow(ratio_or_zero(per_state(lq, i), evidence(t + 1, i).scale), 2);

    // A state tells nothing about its own scale.
    const bool keeps_states = at.next == at.nx;
    if (keeps_states) node.spare.step = lq.A.diagonal(), lq.A.diagonal().setZero();
    Vector<Scalar>&caused = node.spare.next_step, &causing = node.spare.gradient;
    caused.setZero(), causing.setZero();
    kernels.add_squares(span(caused), view(lq.A), squares, false);
    kernels.add_squares(span(caused), view(lq.B), squares + at.nx, false);
    kernels.add_squares(span(causing).segment(0, at.nx), view(lq.A), weights, true);
    kernels.add_squares(span(causing).segment(at.nx, at.nu), view(lq.B), weights, true);
    if (keeps_states) lq.A.diagonal() = node.spare.step;
    for (Index i = 0; i < at.next && at.implicit; ++i) caused[i] *= std::pow(per_state(lq, i), 2);
  }

  /// Sums the cost's slopes into `caused` and its curvatures into `causing`. Returns its variation.
  Scalar read_cost() {
    for_each_pool([](Evidence e) { e.caused = e.causing = 0; });
    for (Index t = 0; t < horizon_.size(); ++t) {
      for (Index i = 0; i < horizon_[t].nx + horizon_[t].shape.nu; ++i) {
        const Evidence e = evidence(t, i);
        e.caused += std::abs(horizon_[NlpVector::slope][horizon_.at(t).x() + i]), e.causing += bend(t, i);
      }
    }
    spread_to_variables();
    return cost_variation();
  }

  /// Damping holds a variable whose scale is far too small, so that it never outgrows it. A robot at rest has such a
  /// sideways position. So each must have kLeastEffect on the cost too, but no slight weight makes its scale exceed
  /// that.
  void heed_cost() {
    bool is_needed = false;
    for_each_pool([&](Evidence e) { is_needed |= e.scale < kLeastEffect; });
    if (!is_needed) return;
    const Scalar cost = read_cost();
    for_each_pool([&](Evidence e) {
      e.scale = larger(e.scale, kLeastEffect * smaller<Scalar>(std::sqrt(ratio_or_zero(cost, e.causing)), 1));
    });
  }

  /// Where the dynamics tell nothing: from the bounds or the least of the cost, then from its curvature, and last 1.
  void assume() {
    const Scalar cost = read_cost();
    const auto give = [&](const auto& scale_of) {
      bool any = false;
      for_each_pool([&](Evidence e) {
        if (e.scale == 0 && (e.scale = denoised(scale_of(e))) > 0) any = true;
      });
      return any;
    };
    if (give([](Evidence e) { return smaller(e.width / 2, ratio_or_zero(e.caused, e.causing)); })) return;
    if (give([](Evidence e) { return std::isfinite(e.width) ? e.width / 2 : 0; })) return;
    if (give([&](Evidence e) { return std::sqrt(ratio_or_zero(cost, e.causing)); })) return;
    give([](Evidence /*e*/) { return Scalar(1); });
  }

  Scalar bend(Index t, Index i) {
    const Node<Scalar>& node = horizon_[t];
    return std::abs(i < node.nx ? node.linear.derivatives.Q(i, i)
                                : node.linear.derivatives.R(i - node.nx, i - node.nx));
  }

  void spread_to_variables() {
    horizon_.for_each([&](Index t) {
      const StageShape& at = horizon_.at(t);
      for (Index i = 0; i < at.nx + at.nu; ++i) horizon_[NlpVector::scale][at.x() + i] = evidence(t, i).scale;
    });
  }

  /// How much the cost changes when every variable moves by its scale.
  Scalar cost_variation() {
    return horizon_.sum([&](Index t) {
      const StageShape& at = horizon_.at(t);
      Scalar sum = 0;
      for (Index i = 0; i < at.nx + at.nu; ++i) {
        const Scalar scale = horizon_[t].is_given(i) ? 0 : horizon_[NlpVector::scale][at.x() + i];
        sum += scale * (std::abs(horizon_[NlpVector::slope][at.x() + i]) + scale * bend(t, i) / 2);
      }
      return sum;
    });
  }

  /// A constraint's scale is the most that it changes by when a variable moves by its own, and at least its violation.
  void find_rows(Index t) {
    Node<Scalar>& node = horizon_[t];
    const StageShape& at = horizon_.at(t);
    const Stage<Scalar>& lq = horizon_.lq(t);
    Scalar* const scale = horizon_[NlpVector::scale];
    const Scalar* next_scale = scale + at.end() + at.next;
    const auto reach = [&](const Matrix<Scalar>& in_x, const Matrix<Scalar>& in_u, Index k, Scalar least) {
      for (Index j = 0; j < at.nx; ++j) least = larger(least, std::abs(in_x(k, j)) * scale[at.x() + j]);
      for (Index j = 0; j < at.nu; ++j) least = larger(least, std::abs(in_u(k, j)) * scale[at.u() + j]);
      return least > 0 ? least : 1;
    };
    for (Index k = 0; k < at.nc; ++k) {
      scale[at.multiplier() + k] = reach(lq.C, lq.D, k, std::abs(horizon_[NlpVector::violation][at.multiplier() + k]));
    }
    for (Index k = 0; k < at.next; ++k) {
      Scalar of_next = at.implicit ? std::abs(lq.f[k]) : next_scale[k];
      for (Index j = 0; j < at.next && at.implicit; ++j)
        of_next = larger(of_next, std::abs(lq.E(k, j)) * next_scale[j]);
      scale[at.end() + k] = at.implicit ? reach(lq.A, lq.B, k, of_next) : of_next;
    }
    for (Index i = 0; i < at.costates && t == 0; ++i) scale[i] = scale[at.x() + i];
    for (Row<Scalar>& row : node.rows) {
      const Index i = row.index - node.first_bound();
      const nonlinear::Derivatives<Scalar>& d = node.linear.derivatives;
      row.scale = i >= 0 ? scale[at.x() + i] : reach(d.Gx, d.Gu, row.index - at.nc, std::abs(row.value));
    }
  }

  Horizon<Scalar>& horizon_;
  Scalar noise_ = 0, noise_of_states_ = 0;
};

}  // namespace proxlq::detail::nlp
