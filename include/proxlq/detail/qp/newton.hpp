// A Newton step of the QP, as an LQ problem. Each limit has a linearized complementarity condition dy = weight dv +
// offset. The weight of a bound is added to the diagonal of Q or R as the stage is factored, and those of the rows are
// folded into a copy of Q, S and R. So no limit, hard or soft, adds an unknown. In a step, the place of a row holds dv.
//
// The paper's proximal terms keep the problem regular: the equalities get a mu, and the diagonal is damped as far as
// the factorization needs. Neither moves the solution, since each step starts from the exact residual.
#pragma once

#include <array>

#include "proxlq/detail/kkt/kkt_product.hpp"
#include "proxlq/detail/kkt/scaling.hpp"
#include "proxlq/detail/qp/memory.hpp"

namespace proxlq::detail {

/// The problem's own cost; or none, under the limits of the feasibility problem.
enum class QpObjective { cost, violation };

template <class Scalar>
class QpNewton {
 public:
  using Vec = Span<Scalar>;

  QpNewton(const qp::Problem<Scalar>& problem, QpMemory<Scalar>& memory, QpObjective objective = QpObjective::cost)
      : problem_(problem),
        memory_(memory),
        shape_(memory.layout.shape),
        folded_(memory.kkt.shape()),
        costless_(objective == QpObjective::violation),
        limits_(costless_ ? memory.violations : memory.layout.limits) {}

  const qp::Problem<Scalar>& problem() const { return problem_; }
  QpMemory<Scalar>& memory() const { return memory_; }
  KktSolver<Scalar>& kkt() const { return memory_.kkt; }
  const KktShape& shape() const { return shape_; }
  Shares shares() const { return kkt().shares(); }
  Table<Limit<Scalar>>& limits() const { return limits_; }
  Scalar* operator[](QpVector name) const { return memory_[name]; }
  Vec span(QpVector name) const { return {memory_[name], shape_.unknowns()}; }

  /// The linear terms.
  const Scalar* b() const { return memory_[costless_ ? QpVector::constants : QpVector::b]; }

  /// The problem without its limits or any proximal term.
  System<Scalar> plain_system() const {
    System<Scalar> system({problem_, memory_.layout.rows.stacked(memory_.layout.has_rows(), costless_)}, shape_,
                          kkt().kernels());
    system.fixed_start = kkt().system(problem_).fixed_start;
    return system;
  }

  /// Those that are factored.
  KktBlocks<Scalar> blocks() const {
    return {problem_, memory_.layout.rows.folded(memory_.layout.has_rows(), costless_)};
  }

  /// Fills b from the problem.
  void read_linear_terms() const {
    const System<Scalar> plain = plain_system();
    for (Index t = 0; t <= shape_.horizon(); ++t)
      detail::read_linear_terms<Scalar>(plain, t, nullptr, memory_[QpVector::b]);
  }

  /// residual = K z + b and terms = |K| |z| + |b|, with the multipliers of the rows but not those of the bounds. A
  /// row's residual is its value.
  PROXLQ_NOINLINE void multiply(const Scalar* z, const Scalar* b) const {
    const ResidualPart<Scalar> whole{z, memory_[QpVector::residual], memory_[QpVector::terms]};
    const System<Scalar> plain = plain_system();
    if (memory_.packed.is_ready() && !costless_ && b != nullptr)
      return memory_.packed.multiply(*memory_.kernels, plain, b, whole);
    const KktProduct<Scalar> product(plain, whole);
    const auto start = [&](Share share) {
      const Index end = share.end > 0 ? end_row_of(shape_, share.end - 1) : 0;
      for (Index i = first_row_of(shape_, share.begin); i < end; ++i)
        whole.terms[i] = std::abs(whole.sums[i] = b != nullptr ? b[i] : 0);
    };
    const auto complete = [&](Share share) {
      for (Index t = share.begin; t < share.end; ++t) product.add_rest(t);
    };
    shares().run(
        shape_.horizon() + 1, start, [&](Share share) { product.add_links(share.begin, share.end); }, complete);
  }

  /// Takes the weights of the memory's linearizations, up to stage `last`.
  PROXLQ_NOINLINE void take_weights(Index last) const {
    Scalar* const diagonal = kkt().diagonal();
    std::fill_n(diagonal, shape_[last].end(), Scalar(0));
    for (Index i = 0; i < limits_.size() && limits_[i].stage <= last; ++i)
      diagonal[limits_[i].position] = memory_.linearizations[i].weight;
    const System<Scalar> plain = plain_system();
    for_each_gap(last, [&](Index t, Index gap, View<const Scalar> G) {
      memory_.layout.rows.fold(algebra(), plain.hessian(t), t, G, diagonal + gap);
    });
  }
  void take_weights() const { take_weights(shape_.horizon()); }

  /// Makes the right-hand side from the linearizations' offsets, and from a residual that lacks the bounds' multipliers
  /// `y`.
  PROXLQ_NOINLINE void take_residual(const Scalar* residual, const Scalar* y, Index last) const {
    Scalar* const rhs = memory_[QpVector::rhs];
    std::copy_n(residual, shape_[last].end(), rhs);
    clear_gaps(rhs, last);
    for (Index i = 0; i < limits_.size() && limits_[i].stage <= last; ++i) {
      Scalar& entry = rhs[limits_[i].position];
      if (y != nullptr && !limits_[i].is_row()) entry += y[i];
      entry += memory_.linearizations[i].offset;
    }
    for_each_gap(last, [&](Index t, Index gap, View<const Scalar> G) {
      const Vec own{rhs + shape_[t].x(), G.cols};
      algebra().multiply(own, own, transposed(G), Vec{rhs + gap, G.rows});
    });
  }
  void take_residual(const Scalar* residual, const Scalar* y) const { take_residual(residual, y, shape_.horizon()); }

  /// Adds a force on a limit to the right-hand side.
  void push(const Limit<Scalar>& limit, Scalar force) const {
    Scalar* const rhs = memory_[QpVector::rhs];
    if (!limit.is_row()) return static_cast<void>(rhs[limit.position] += force);
    const StageShape& at = folded_[limit.stage];
    const View<const Scalar> G = memory_.layout.rows.G(shape_[limit.stage], at);
    for (Index j = 0; j < G.cols; ++j) rhs[at.x() + j] += force * G(limit.position - (at.end() - at.gap), j);
  }

  /// Gives no limit a weight.
  void clear_weights() const {
    std::fill_n(memory_.linearizations.begin(), limits_.size(), Complementarity<Scalar>{});
    take_weights();
  }

  /// Factors under the problem's own scales with no damping, and solves into the step.
  Outcome factor_plainly(Scalar proximal_level = kProximalLevel) const {
    kkt().set_proximal_level(proximal_level, memory_[QpVector::scales]);
    return factor();
  }

  /// Whether `refactor` should follow a change in the stages from `first` to `last`, rather than a whole step. Legs
  /// take the time of their last one, but `refactor` must later make up for all others: so they begin only for a change
  /// that is nearly whole.
  bool should_refactor(Index first, Index last) const {
    const Index stages = shape_.horizon() + 1, changed = last + 1 - first;
    if (last + 1 == stages) return false;
    if (first_whole() > 0) return changed <= stages - first_whole();
    return kkt().legs() == 1 || 10 * changed <= 9 * stages;
  }

  /// `refactor` must reach the stage before this one.
  Index first_whole() const { return kkt().first_whole(); }

  /// Mends the last plain factors. `roll` must then make the step, from stage `first` on.
  Outcome refactor(Index first, Index last) const { return kkt().refactor(blocks(), pass(), first, last); }

  /// Makes the step of the stages begin <= t < end.
  Outcome roll(Index begin, Index end) const { return with_rows(kkt().forward(blocks(), pass(), begin, end), end - 1); }

  /// The same under scales that know the weights and the controls' reach.
  Outcome factor_finely(Scalar proximal_level = kProximalLevel) const {
    if (kkt().has_rows() && proximal_level > 0) find_fine_scales();
    kkt().set_proximal_level(proximal_level, memory_[QpVector::fine_scales]);
    return factor();
  }

  /// That, with the least damping that works.
  PROXLQ_NOINLINE Outcome factor_with_care(Scalar proximal_level = kProximalLevel) const {
    constexpr std::array<Scalar, 5> kDampings{epsilon_power<Scalar>(7), epsilon_power<Scalar>(6), kSqrtEpsilon<Scalar>,
                                              epsilon_power<Scalar>(2), 1};
    Outcome outcome = factor_finely(proximal_level);
    if (!outcome && !kkt().has_rows()) find_fine_scales();
    for (std::size_t level = 0; !outcome && level < kDampings.size(); ++level) {
      damp(memory_[QpVector::fine_scales], kDampings[level]);
      if (level >= 2)
        kkt().set_proximal_level(larger(proximal_level, kDampings[level] * kDampings[level]),
                                 memory_[QpVector::fine_scales]);
      outcome = factor();
    }
    return outcome;
  }

  /// Adds share * scale^2 to the diagonal.
  void damp(const Scalar* scales, Scalar share) const {
    Scalar* const diagonal = kkt().diagonal();
    for_each_primal(shape_, [&](Index /*t*/, Index i) { diagonal[i] += share * scales[i] * scales[i]; });
  }

  /// Solves for the right-hand side into the step, on the last factors.
  Outcome solve() const { return with_rows(kkt().solve(blocks(), pass()), shape_.horizon()); }

  Scalar value_step(Index i) const { return memory_[QpVector::step][limits_[i].position]; }
  Scalar multiplier_step(Index i) const {
    return memory_.linearizations[i].weight * value_step(i) + memory_.linearizations[i].offset;
  }

  /// Moves a point's stacked vector and values by a share of the step. Then `store_multipliers` must follow.
  PROXLQ_NOINLINE void move_values(const QpPoint<Scalar>& point, Scalar length) const {
    const Vec z{point.z, shape_.unknowns()};
    algebra().add_scaled(z, z, length, span(QpVector::step));
    for (Index i = 0; i < limits_.size(); ++i) {
      point.v[i] = limits_[i].is_row() ? point.v[i] + length * value_step(i) : z[limits_[i].position];
    }
  }

  /// Copies the multipliers of the rows into the point's stacked vector.
  PROXLQ_NOINLINE void store_multipliers(const QpPoint<Scalar>& point) const {
    clear_gaps(point.z, shape_.horizon());
    for (Index i = 0; i < limits_.size() && memory_.layout.has_rows(); ++i) {
      if (limits_[i].is_row()) point.z[limits_[i].position] = point.y[i];
    }
  }

  /// Moves a point by the whole step.
  void move(const QpPoint<Scalar>& point) const {
    move_values(point, 1);
    for (Index i = 0; i < limits_.size(); ++i) point.y[i] += multiplier_step(i);
    store_multipliers(point);
  }

  /// Zeroes the places of the rows in a stacked vector.
  void clear_gaps(Scalar* vector, Index last) const {
    for_each_gap(last,
                 [&](Index /*t*/, Index gap, View<const Scalar> G) { std::fill_n(vector + gap, G.rows, Scalar(0)); });
  }

  /// A penalty term on a control costs no digits, since the control is eliminated in its own stage. Any other does.
  static Scalar penalty_weight(const Limit<Scalar>& limit) {
    constexpr Scalar kOnControl = 1 / epsilon_power<Scalar>(5);
    constexpr Scalar kOverEffort = 1 / epsilon_power<Scalar>(2);
    return larger(limit.scale * limit.scale * (limit.kind == LimitKind::u ? kOnControl : 1 / kProximalLevel),
                  kOverEffort * limit.effort);
  }

  static constexpr Scalar kProximalLevel = kSqrtEpsilon<Scalar>;

 private:
  Algebra<Scalar> algebra() const { return kkt().algebra(); }

  /// Calls visit(t, the place of its first row, G) for each stage up to `last` that has rows.
  template <class Visit>
  void for_each_gap(Index last, const Visit& visit) const {
    for (Index t = 0; t <= last && memory_.layout.has_rows(); ++t) {
      const StageShape& at = folded_[t];
      if (at.gap > 0) visit(t, at.end() - at.gap, memory_.layout.rows.G(shape_[t], at));
    }
  }

  /// Completes a step with those of the rows.
  PROXLQ_NOINLINE Outcome with_rows(Outcome outcome, Index last) const {
    Scalar* const step = memory_[QpVector::step];
    for_each_gap(outcome ? last : -1, [&](Index t, Index gap, View<const Scalar> G) {
      algebra().multiply(Vec{step + gap, G.rows}, {}, G, Vec{step + shape_[t].x(), G.cols});
    });
    return outcome;
  }

  VectorPass<Scalar> pass() const { return {nullptr, memory_[QpVector::rhs], nullptr, memory_[QpVector::step]}; }

  Outcome factor() const {
    const VectorPass<Scalar> fused = pass();
    memory_.factored = Factored::other;
    return with_rows(kkt().factor(blocks(), &fused), shape_.horizon());
  }

  /// Overwrites the step and the terms.
  void find_fine_scales() const {
    ScalingEstimate<Scalar>(kkt().system(blocks()), kkt().workspace(), span(QpVector::fine_scales),
                            span(QpVector::step), span(QpVector::terms))
        .run(true);
  }

  const qp::Problem<Scalar>& problem_;
  QpMemory<Scalar>& memory_;
  const KktShape& shape_;
  const KktShape& folded_;
  bool costless_;
  Table<Limit<Scalar>>& limits_;
};

}  // namespace proxlq::detail
