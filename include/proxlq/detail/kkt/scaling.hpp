// A scale for every unknown, so that no threshold depends on how the problem is scaled.
//
// A state or control gets the square root of an estimate s of its cost's curvature: scale * value is then the root of a
// cost. A constraint row J z gets sqrt(sum_j J_j^2 / s_j), the spread that a unit of cost allows it: residual / scale
// is the root of a cost too. Both change exactly as the problem does under a scaling of the cost, the unknowns or the
// rows.
//
// s is the unknown's own weight plus what it passes on to the next two stages. Summing further would grow without
// bound on an unstable plant. A state without any weight takes what it costs to move it from the stages just
// before, or that of a later state of the same index if that is less, so that it follows weights that rise or fall
// along the horizon.
#pragma once

#include <algorithm>
#include <cmath>

#include "proxlq/detail/kkt/stacked_vector.hpp"

namespace proxlq::detail {

template <class Scalar>
class ScalingEstimate {
 public:
  using Vec = Span<Scalar>;

  /// All three are stacked vectors; `scales` gets the result.
  ScalingEstimate(const System<Scalar>& system, Workspace<Scalar>& work, Vec scales, Vec scratch, Vec more_scratch)
      : system_(system),
        shape_(system.shape),
        work_(work),
        algebra_(system.kernels, work.lookahead()),
        full_(scales),
        own_(scratch),
        near_(more_scratch) {}

  /// With `reachable`, a state counts in a row for no more than a unit of cost can move it. That may be many orders
  /// less than its weight allows, as at the end of a chain of integrators. The last scratch vector then keeps the
  /// states' curvatures.
  PROXLQ_NOINLINE void run(bool reachable) const {
    for (const Vec vector : {full_, own_, near_}) std::fill_n(vector.data, vector.size, Scalar(0));
    if (any_state_borrows()) cap_weights();
    for (Index t = shape_.horizon(); t >= 0; --t) weigh(t);
    if (any_unweighted()) {
      const bool costless = std::none_of(full_.data, full_.data + full_.size, [](Scalar s) { return s > 0; });
      for (Index t = 0; t <= shape_.horizon(); ++t) fill_from_rows(t, costless);
      for (Index t = shape_.horizon(); t >= 0; --t) fill_states_from_rows(t, costless);
      if (any_unweighted()) fill_the_rest();
    }
    if (reachable) find_reach();
    spread_rows(reachable);
    algebra_.map(EntryMap::root_or_one, full_, full_);
  }

 private:
  const Stage<Scalar>& data(Index t) const { return system_.data(t); }
  Vec x(Vec v, Index t) const { return v.segment(shape_[t].x(), shape_[t].nx); }
  Vec u(Vec v, Index t) const { return v.segment(shape_[t].u(), shape_[t].nu); }
  Vec rows(Vec v, Index t) const { return v.segment(shape_[t].multiplier(), shape_[t].nc); }
  Vec link(Vec v, Index t) const { return v.segment(shape_[t].end(), shape_[t].next); }
  Vec next_x(Vec v, Index t) const { return v.segment(shape_[t].end() + shape_[t].next, shape_[t].next); }

  /// variance_i += sum_j J_ij^2 / s_j, over the unknowns that have a weight.
  PROXLQ_NOINLINE void add_variance(Vec variance, View<const Scalar> J, Vec s) const {
    if (variance.size == 0) return;
    const Vec inverse = work_.vector(ScratchVector::wide, s.size);
    algebra_.map(EntryMap::inverse_or_zero, inverse, s);
    algebra_.add_squares(variance, J, inverse);
  }
  void add_variance(Vec variance, const Matrix<Scalar>& J, Vec s) const { add_variance(variance, view(J), s); }

  /// s_j += sum_i J_ij^2 weight_i
  void add_gathered(Vec s, const Matrix<Scalar>& J, Vec weight) const {
    algebra_.add_squares(s, transposed(view(J)), weight);
  }

  /// The same sum, for one j.
  PROXLQ_COLD static Scalar gather(View<const Scalar> J, Index j, Vec weight) {
    Scalar sum = 0;
    for (Index i = 0; i < weight.size; ++i) sum += J(i, j) * J(i, j) * weight[i];
    return sum;
  }

  void invert(Vec v) const { algebra_.map(EntryMap::inverse_or_zero, v, v); }

  /// Adds the next state's share to the variances of the dynamics rows.
  void add_next_state(Vec variance, Vec s, Index t) const {
    if (shape_[t].implicit) return add_variance(variance, data(t).E, s);
    for (Index i = 0; i < variance.size; ++i) variance[i] += inverse_or_zero(s[i]);
  }

  Scalar state_weight(Index t, Index j) const {
    return std::abs(system_.hessian(t).Q(j, j)) + system_.mu.shift(shape_[t].x() + j);
  }
  Scalar control_weight(Index t, Index j) const {
    return std::abs(system_.hessian(t).R(j, j)) + system_.mu.shift(shape_[t].u() + j);
  }

  bool any_state_borrows() const {
    for (Index t = 0; t < shape_.horizon(); ++t) {
      for (Index j = 0; j < shape_[t].nx && shape_[t].next == shape_[t].nx; ++j) {
        if (state_weight(t, j) == 0 && state_weight(t + 1, j) > 0) return true;
      }
    }
    return false;
  }

  /// Leaves in full_ the cost of moving each state, by the controls' own weights.
  PROXLQ_COLD void cap_weights() const {
    for (Index t = 0; t < shape_.horizon(); ++t) {
      for (Index j = 0; j < shape_[t].nu; ++j) u(full_, t)[j] = control_weight(t, j);
      find_cost_of_moving(next_x(full_, t), t, x(full_, t), false);
    }
    for (const Vec vector : {own_, near_}) std::fill_n(vector.data, vector.size, Scalar(0));
  }

  /// The weights of the dynamics rows, by the next state alone.
  Vec weigh_link(Vec level, Index t) const {
    if (!shape_[t].implicit) return next_x(level, t);
    add_variance(link(level, t), data(t).E, next_x(level, t));
    invert(link(level, t));
    return link(level, t);
  }

  /// The costates of full_ carry each state's latest weight back in time.
  void weigh(Index t) const {
    const Stage<Scalar>& stage = data(t);
    const Vec of_own = weigh_link(own_, t), of_near = weigh_link(near_, t);
    const bool keeps_states = shape_[t].next == shape_[t].nx;
    for (Index j = 0; j < shape_[t].nx; ++j) {
      Scalar own = state_weight(t, j);
      const Scalar latest = own == 0 && keeps_states ? link(full_, t)[j] : own;
      if (t > 0) link(full_, t - 1)[j] = latest;
      const Scalar cap = x(full_, t)[j];
      if (own == 0 && keeps_states) own = latest > 0 && cap > 0 ? smaller(latest, cap) : next_x(own_, t)[j];
      x(own_, t)[j] = x(near_, t)[j] = x(full_, t)[j] = own;
    }
    for (Index j = 0; j < shape_[t].nu; ++j) u(full_, t)[j] = control_weight(t, j);
    add_gathered(x(near_, t), stage.A, of_own);
    add_gathered(x(full_, t), stage.A, of_near);
    add_gathered(u(full_, t), stage.B, of_near);
    for (Index j = 0; j < shape_[t].nx; ++j) x(own_, t)[j] = x(own_, t)[j] > 0 ? x(own_, t)[j] : x(near_, t)[j];
    std::fill_n(link(full_, t).data, shape_[t].next, Scalar(0));
  }

  static bool lacks_weight(Vec s) {
    return std::any_of(s.data, s.data + s.size, [](Scalar entry) { return !(entry > 0); });
  }

  bool any_unweighted() const {
    for (Index t = 0; t <= shape_.horizon(); ++t) {
      if (lacks_weight(x(full_, t)) || lacks_weight(u(full_, t))) return true;
    }
    return false;
  }

  /// Leaves in own_ the inverse variances of stage t's rows. Without any cost, their constants set the scale.
  PROXLQ_COLD void weigh_rows(Index t, bool with_next_state, bool costless) const {
    const Index begin = first_row_of(shape_, t);
    const Vec weights = own_.segment(begin, end_row_of(shape_, t) - begin);
    read_linear_terms<Scalar>(system_, t, nullptr, own_.data);
    for (Index i = 0; i < weights.size; ++i) weights[i] *= costless ? weights[i] : 0;
    if (t == 0) add_variance(own_.segment(0, shape_[0].costates), system_.problem.G0, x(full_, 0));
    add_variance(rows(own_, t), system_.C(t), x(full_, t));
    add_variance(rows(own_, t), system_.D(t), u(full_, t));
    add_variance(link(own_, t), data(t).A, x(full_, t));
    add_variance(link(own_, t), data(t).B, u(full_, t));
    if (with_next_state) add_next_state(link(own_, t), next_x(full_, t), t);
    invert(weights);
  }

  PROXLQ_COLD void fill_states_from_rows(Index t, bool costless) const {
    if (!lacks_weight(x(full_, t))) return;
    weigh_rows(t, true, costless);
    for (Index j = 0; j < shape_[t].nx; ++j) {
      Scalar& s = x(full_, t)[j];
      if (!(s > 0) && shape_[t].next == shape_[t].nx) s = next_x(full_, t)[j];
      if (s > 0) continue;
      s = gather(system_.C(t), j, rows(own_, t)) + gather(view(data(t).A), j, link(own_, t));
      if (t == 0) s += gather(view(system_.problem.G0), j, own_.segment(0, shape_[0].costates));
    }
  }

  PROXLQ_COLD void fill_from_rows(Index t, bool costless) const {
    const Stage<Scalar>& stage = data(t);
    if (lacks_weight(u(full_, t))) weigh_rows(t, false, costless);
    for (Index j = 0; j < shape_[t].nu; ++j) {
      Scalar& s = u(full_, t)[j];
      if (!(s > 0)) s = gather(system_.D(t), j, rows(own_, t)) + gather(view(stage.B), j, link(own_, t));
    }
    if (!lacks_weight(next_x(full_, t))) return;
    const Vec moved = next_x(near_, t);
    find_cost_of_moving(moved, t, x(full_, t), costless);
    for (Index j = 0; j < moved.size; ++j) {
      Scalar& s = next_x(full_, t)[j];
      if (!(s > 0)) s = moved[j] > 0 || moved.size != shape_[t].nx ? moved[j] : x(full_, t)[j];
    }
  }

  /// The curvature of the least cost at which stage t moves each next state, from states of curvature `s`; zero where
  /// it cannot. An unstable plant would make that fall for ever, but the rounding in a recursion is set by its nearest
  /// stages. So a state does not amplify itself, and the others count for at most kMemory stages of control.
  PROXLQ_NOINLINE void find_cost_of_moving(Vec out, Index t, Vec s, bool costless) const {
    constexpr Scalar kMemory = 16;
    const Stage<Scalar>& stage = data(t);
    const bool keeps_states = out.size == s.size;
    const Vec row = link(own_, t);
    const Vec inherited = link(near_, t);
    for (Index i = 0; i < row.size; ++i) row[i] = costless ? stage.f[i] * stage.f[i] : 0, inherited[i] = 0;
    add_variance(row, stage.B, u(full_, t));
    const View<Scalar> others = work_.matrix(ScratchMatrix::system, row.size, s.size);
    algebra_.copy(others, view(stage.A));
    for (Index i = 0; i < row.size && keeps_states; ++i) others(i, i) = 0;
    add_variance(inherited, others, s);
    Scalar share = 0;
    for (Index i = 0; i < row.size; ++i) {
      if (row[i] > 0) share = larger(share, kMemory * row[i] / larger(inherited[i], kMemory * row[i]));
    }
    for (Index i = 0; i < row.size; ++i) {
      row[i] += (share > 0 ? share : 1) * inherited[i];
      if (!keeps_states) continue;
      const Scalar kept = smaller<Scalar>(std::abs(stage.A(i, i)), shape_[t].implicit ? std::abs(stage.E(i, i)) : 1);
      row[i] = larger(row[i], ratio_or_zero(kept * kept, s[i]));
    }
    invert(row);
    for (Index j = 0; j < out.size; ++j) out[j] = shape_[t].implicit ? 0 : row[j];
    if (shape_[t].implicit) add_gathered(out, stage.E, row);
  }

  /// Leaves in near_ the curvature of each state, raised to the cost of moving it where it can be moved.
  PROXLQ_COLD void find_reach() const {
    for (Index j = 0; j < shape_[0].nx; ++j) x(near_, 0)[j] = system_.fixed_start ? 0 : x(full_, 0)[j];
    for (Index t = 0; t <= shape_.horizon(); ++t) {
      const Vec moved = next_x(near_, t);
      find_cost_of_moving(moved, t, x(near_, t), false);
      for (Index j = 0; j < moved.size; ++j) moved[j] = moved[j] > 0 ? larger(moved[j], next_x(full_, t)[j]) : 0;
      for (Index j = 0; j < shape_[t].nx; ++j) x(near_, t)[j] = larger(x(near_, t)[j], x(full_, t)[j]);
    }
  }

  /// What is still unweighted takes the geometric mean of all.
  PROXLQ_COLD void fill_the_rest() const {
    double logarithms = 0;
    double count = 0;
    for_each_primal(shape_, [&](Index /*t*/, Index i) {
      if (!(full_[i] > 0 && is_finite(full_[i]))) return;
      logarithms += static_cast<double>(std::log(full_[i]));
      ++count;
    });
    const auto mean = static_cast<Scalar>(count > 0 ? std::exp(logarithms / count) : 1);
    for (Index t = shape_.horizon(); t >= 0; --t) {
      for (Index j = 0; j < shape_[t].nx + shape_[t].nu; ++j) {
        Scalar& s = full_[shape_[t].x() + j];
        if (!(s > 0)) s = mean;
      }
    }
  }

  /// The variances of all rows, from those of the states and controls, which go to own_.
  void spread_rows(bool reachable) const {
    algebra_.map(EntryMap::inverse_or_zero, own_, full_);
    for (Index t = 0; t <= shape_.horizon() && reachable; ++t)
      algebra_.map(EntryMap::inverse_or_zero, x(own_, t), x(near_, t));
    algebra_.add_squares(full_.segment(0, shape_[0].costates), view(system_.problem.G0), x(own_, 0));
    for (Index t = 0; t <= shape_.horizon(); ++t) {
      const Vec of_link = link(full_, t), next = next_x(own_, t);
      if (shape_[t].nc > 0) {
        algebra_.add_squares(rows(full_, t), system_.C(t), x(own_, t));
        algebra_.add_squares(rows(full_, t), system_.D(t), u(own_, t));
      }
      algebra_.add_squares(of_link, view(data(t).A), x(own_, t));
      algebra_.add_squares(of_link, view(data(t).B), u(own_, t));
      if (shape_[t].implicit) {
        algebra_.add_squares(of_link, view(data(t).E), next);
      } else {
        algebra_.add_scaled(of_link, of_link, 1, next);
      }
    }
  }

  const System<Scalar>& system_;
  const KktShape& shape_;
  Workspace<Scalar>& work_;
  Algebra<Scalar> algebra_;
  Vec full_;  ///< s with two stages passed on, and in the end the variances of the rows.
  Vec own_;   ///< s with none.
  Vec near_;  ///< s with one.
};

/// The same in the first of three stacked vectors of `memory`, which grows if it must.
template <class Scalar>
PROXLQ_COLD const Scalar* estimate_scaling(const System<Scalar>& system, Workspace<Scalar>& work,
                                           Buffer<Scalar>& memory) {
  const Index size = system.shape.unknowns();
  memory.reserve(3 * size + 1);
  const auto vector = [&](Index i) { return Span<Scalar>{memory.data() + i * size, size}; };
  ScalingEstimate<Scalar>(system, work, vector(0), vector(1), vector(2)).run(false);
  return memory.data();
}

}  // namespace proxlq::detail
