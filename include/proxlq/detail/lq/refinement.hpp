// Iterative refinement: z -= K~^-1 (K z + b), with K~ the matrix that was factored. Where K~ has a larger mu than K,
// this is the paper's proximal point iteration on the multipliers.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "proxlq/detail/base/noise.hpp"
#include "proxlq/detail/kkt/kkt_solver.hpp"
#include "proxlq/detail/kkt/scaling.hpp"
#include "proxlq/detail/lq/backward_error.hpp"
#include "proxlq/detail/lq/contradiction.hpp"

namespace proxlq::detail {

/// How a run of refinement ended.
template <class Scalar>
struct RefinementResult {
  Outcome outcome;
  BackwardError<Scalar> error;
  int iterations = 0;
  bool settled = false;  ///< The last step was small.
  bool slow = false;     ///< The constraints converged slowly, or not at all: their mu may be too large.
};

template <class Scalar>
class Refinement {
 public:
  using Vec = Span<Scalar>;

  /// `tolerance` is that of Options.
  explicit Refinement(double tolerance)
      : tolerance_(tolerance > 0 ? static_cast<Scalar>(tolerance) : default_tolerance()),
        goal_(smaller(tolerance_, epsilon_power<Scalar>(7) * larger<Scalar>(1, tolerance_ / default_tolerance())) /
              kSlack) {}

  void arrange(const KktShape& shape) {
    unknowns_ = shape.unknowns();
    memory_.reserve(static_cast<Index>(Name::count) * unknowns_ + 1);
    table_.arrange(shape);
  }

  Vec iterate() { return vector(Name::iterate); }
  Vec residual() { return vector(Name::residual); }
  Vec step() { return vector(Name::step); }
  Vec scales() { return table_.scales(); }

  void forget_scaling() { has_scaling_ = false; }

  /// Proximal factors depend on the scales, so whoever tries other factors must bring these back.
  void save_scaling() { std::copy_n(scales().data, unknowns_, vector(Name::saved_scales).data); }
  void restore_scaling(const System<Scalar>& system) {
    std::copy_n(vector(Name::saved_scales).data, unknowns_, scales().data);
    table_.update(system.kernels, system.shape);
    has_scaling_ = true;
  }

  /// Linear terms of no special kind, whose rows can all hold: those that a trajectory of noise would meet.
  PROXLQ_COLD const Scalar* make_probe(const System<Scalar>& system, KktSolver<Scalar>& kkt) {
    find_scaling(system, kkt);
    const Vec probe = vector(Name::probe);
    for (const Vec zeroed : {iterate(), probe, step()}) std::fill_n(zeroed.data, unknowns_, Scalar(0));
    Noise noise;
    for_each_primal(system.shape, [&](Index /*t*/, Index i) { iterate()[i] = noise.next<Scalar>() / scales()[i]; });
    const KktProduct<Scalar> product(system, {iterate().data, probe.data, step().data});
    product.add_links(0, system.shape.horizon() + 1);
    for (Index t = 0; t <= system.shape.horizon(); ++t) product.add_rest(t);
    for_each_primal(system.shape, [&](Index /*t*/, Index i) { probe[i] = 0; });
    return probe.data;
  }

  /// Overwrites the residual and the step.
  void find_scaling(const System<Scalar>& system, KktSolver<Scalar>& kkt, bool reachable = false) {
    if (has_scaling_) return;
    ScalingEstimate<Scalar>(system, kkt.workspace(), scales(), residual(), step()).run(reachable);
    table_.update(system.kernels, system.shape);
    has_scaling_ = true;
  }

  BackwardError<Scalar> measure(const System<Scalar>& system, KktSolver<Scalar>& kkt, const Scalar* offset,
                                bool with_floor = true) {
    if (with_floor) find_scaling(system, kkt);
    const ResidualMeter<Scalar> meter(system, kkt.shares(), offset, with_floor ? &table_ : nullptr, tolerance_);
    return meter.measure(iterate().data, residual().data, step().data);
  }

  /// Whether an answer from exact factors needs no refinement: it is as good as rounding allows, and not the product
  /// of a nearly singular system.
  bool is_final(const BackwardError<Scalar>& error) const {
    return error.non_finite < 0 && error.worst() <= kSlack * goal_ &&
           error.energy * epsilon_power<Scalar>(3) <= error.supply;
  }

  /// Refines the iterate, which `start` has just measured, for as long as some error falls to `patience` times its
  /// least value so far.
  PROXLQ_NOINLINE RefinementResult<Scalar> run(const System<Scalar>& system, KktSolver<Scalar>& kkt,
                                               const Scalar* offset, const BackwardError<Scalar>& start, int budget,
                                               Scalar patience) {
    const VectorPass<Scalar> pass{nullptr, residual().data, nullptr, step().data};
    RefinementResult<Scalar> refined{{}, start};
    BackwardError<Scalar>& error = refined.error;
    Least least{start.primal.squares, start.dual.squares};
    Scalar moved = error.absolute == 0 ? 0 : 1;  // the last step, relative to the iterate
    Wide rate = 0;                               // of the constraints' residual, where that is still too large
    const Scalar step_goal = system.mu.proximal_level > 0 ? goal_ : tolerance_;
    while (refined.iterations < budget && error.absolute != 0 && error.non_finite < 0) {
      ++refined.iterations;
      if (system.mu.proximal_level > 0) drop_rounding(system.shape);
      const Outcome outcome = kkt.solve(system, pass);
      if (!outcome) return {{Status::inaccurate, outcome.stage}, error, refined.iterations};
      const Scalar length = relative_length(error, kkt.shares(), system.shape, table_, step().data);
      kkt.algebra().add_scaled(iterate(), iterate(), 1, step());
      const RowErrors<Scalar> before = error.primal;
      error = measure(system, kkt, offset);
      rate = rate_of(before, error);
      const Scalar previous = std::exchange(moved, length);
      const Scalar shrink = refined.iterations > 1 && moved < previous ? ratio_or_zero(moved, previous) : 1;
      if (error.worst() <= goal_ && moved * shrink <= step_goal && moved <= step_tolerance()) break;
      if (!progress(least, error, moved > step_goal ? moved : least.moved, patience)) break;
    }
    if (error.absolute == 0 && refined.iterations > 0) moved = smaller(moved, tolerance_);
    conclude(system, refined, moved, rate, patience);
    if (refined.outcome && !is_determined(system, kkt, error)) {
      refined.outcome = {Status::inaccurate, error.worst_stage()};
      refined.slow = false;
    }
    if (system.mu.proximal_level > 0 && error.non_finite < 0 && error.primal.relative > tolerance_ &&
        is_contradictory(system, kkt, offset)) {
      refined.outcome = {Status::infeasible, error.primal.stage};
      refined.slow = false;
    }
    if (refined.slow) measure(system, kkt, offset);  // `tighten` needs the residual
    return refined;
  }

  /// Shrinks the scales, and with them the proximal level, of the constraint rows that hold most of the residual.
  PROXLQ_COLD void tighten(const System<Scalar>& system) {
    const KktShape& shape = system.shape;
    const Vec scale = scales();
    const Vec r = residual();
    Scalar largest = 0;
    const auto for_each_row = [&](const auto& visit) {
      for (Index t = 0; t <= shape.horizon(); ++t) {
        for (Index i = shape[t].costate; i < shape[t].x(); ++i) visit(i);
        for (Index i = shape[t].multiplier(); i < shape[t].end(); ++i) visit(i);
      }
    };
    for_each_row([&](Index i) { largest = larger(largest, ratio_or_zero(std::abs(r[i]), scale[i])); });
    for_each_row([&](Index i) {
      scale[i] *= std::abs(r[i]) > epsilon_power<Scalar>(2) * largest * scale[i] ? epsilon_power<Scalar>(1) : 1;
    });
    table_.update(system.kernels, shape);
  }

  Scalar tolerance() const { return tolerance_; }

 private:
  using Wide = typename RowErrors<Scalar>::Wide;

  /// Its stacked vectors.
  enum class Name : Index { iterate, residual, step, proof, probe, saved_scales, count };

  /// An answer from exact factors cannot hide a slow mode, so it may be this much above the goal.
  static constexpr Scalar kSlack = 4;

  /// A residual that grows by this rate is not merely standing.
  static constexpr Wide kRising = Wide(1.02);

  struct Least {
    Wide primal;
    Wide dual;
    Scalar moved = std::numeric_limits<Scalar>::infinity();
  };

  static Scalar default_tolerance() { return std::pow(kEpsilon<Scalar>, Scalar(2) / 3); }

  Scalar step_tolerance() const { return larger(tolerance_, kSqrtEpsilon<Scalar>); }
  Vec vector(Name name) { return {memory_.data() + static_cast<Index>(name) * unknowns_, unknowns_}; }

  /// Zeroes each entry of the gradient that is the rounding of its own terms, which the last measurement left in the
  /// step. An unknown with no weight is held by the mu of its rows alone, and would answer that rounding with a step of
  /// any size.
  void drop_rounding(const KktShape& shape) {
    const Vec r = residual(), terms = step();
    for_each_primal(shape,
                    [&](Index /*t*/, Index i) { r[i] = std::abs(r[i]) > 2 * kEpsilon<Scalar> * terms[i] ? r[i] : 0; });
  }

  /// How much of the constraints' residual a step has left; zero if it is small enough. A floor is only as good as its
  /// scales, so the rows that need theirs must fall far below it. They also speak when the others' rounding has risen.
  Wide rate_of(const RowErrors<Scalar>& before, const BackwardError<Scalar>& error) const {
    const RowErrors<Scalar>& after = error.primal;
    const Wide of_all = std::sqrt(ratio_or_zero(after.squares, before.squares));
    if (after.relative > goal_ && of_all < kRising) return of_all;
    const bool is_noise = std::sqrt(after.floored) <= epsilon_power<Scalar>(12) * Wide{error.size};
    return is_noise ? 0 : std::sqrt(ratio_or_zero(after.floored, before.floored));
  }

  bool progress(Least& least, const BackwardError<Scalar>& error, Scalar moved, Scalar patience) const {
    const Wide squared = Wide{patience} * patience;
    const bool any = (error.primal.relative > goal_ && error.primal.squares < squared * least.primal) ||
                     (error.dual.relative > goal_ && error.dual.squares < squared * least.dual) ||
                     moved < patience * least.moved;
    least = {smaller(least.primal, error.primal.squares), smaller(least.dual, error.dual.squares),
             smaller(least.moved, moved)};
    return any;
  }

  /// Whether the states and controls survive a rounding error in every row. Near a singular matrix they do not, and
  /// neither the residual nor the steps need show it. The last measurement left the rows' terms in the step.
  bool is_determined(const System<Scalar>& system, KktSolver<Scalar>& kkt, const BackwardError<Scalar>& error) {
    Noise noise;
    for (Index i = 0; i < unknowns_; ++i) residual()[i] = noise.next<Scalar>() * kEpsilon<Scalar> * step()[i];
    const VectorPass<Scalar> pass{nullptr, residual().data, nullptr, step().data};
    return kkt.solve(system, pass) &&
           relative_length(error, kkt.shares(), system.shape, table_, step().data) <= step_tolerance();
  }

  /// A small residual is not enough: the last step, which estimates the error, must be small as well.
  void conclude(const System<Scalar>& system, RefinementResult<Scalar>& refined, Scalar moved, Wide rate,
                Scalar patience) const {
    const BackwardError<Scalar>& error = refined.error;
    refined.settled = moved <= step_tolerance();
    if (error.non_finite >= 0) {
      refined.outcome = {refined.iterations == 0 ? Status::not_finite : Status::inaccurate, error.non_finite};
      return;
    }
    refined.slow = system.mu.proximal_level > 0 && rate >= patience && rate < kRising &&
                   error.dual.relative <= std::sqrt(tolerance_);

    if (!(error.worst() <= tolerance_ && refined.settled)) refined.outcome = {Status::inaccurate, error.worst_stage()};
  }

  /// Where rows cannot all hold, the multipliers grow by equal steps while the residual stands. Overwrites both.
  PROXLQ_COLD bool is_contradictory(const System<Scalar>& system, KktSolver<Scalar>& kkt, const Scalar* offset) {
    const VectorPass<Scalar> pass{nullptr, residual().data, nullptr, step().data};
    if (!kkt.solve(system, pass)) return false;
    for (Index t = 0; t <= system.shape.horizon(); ++t) read_linear_terms(system, t, offset, residual().data);
    return Contradiction<Scalar>(system, residual().data, iterate().data, scales().data, epsilon_power<Scalar>(6))
        .is_shown_by(step().data, vector(Name::proof).data);
  }

  Buffer<Scalar> memory_;
  ScalingTable<Scalar> table_;
  Index unknowns_ = 0;
  Scalar tolerance_;
  Scalar goal_;  ///< Refinement aims at this, and settles for the tolerance.
  bool has_scaling_ = false;
};

}  // namespace proxlq::detail
