// A solver's state, and the order in which each call checks, factors, refines and reports.
#pragma once

#include "proxlq/detail/lq/check_values.hpp"
#include "proxlq/detail/lq/convexity.hpp"
#include "proxlq/detail/lq/proximal_centre.hpp"
#include "proxlq/detail/lq/regularization_schedule.hpp"
#include "proxlq/detail/lq/report.hpp"

namespace proxlq::detail {

template <class Scalar>
class Engine {
 public:
  /// `panel_width` is the most right-hand sides that will be solved for at once.
  PROXLQ_COLD Engine(const Problem<Scalar>& problem, const Options& options, Index panel_width)
      : kkt_(with_checked_sizes(problem), options, {panel_width}), refinement_(options.tolerance) {
    KktShape largest;
    largest.assign_grown(shape(), options.reserve);
    arrange(largest), arrange(shape());
  }

  PROXLQ_NOINLINE Result solve(const Problem<Scalar>& problem, Solution<Scalar>& solution, Scalar hessian) {
    start(problem, {0, 0, hessian}, &solution, true);
    return settle(problem, solution);
  }

  /// `factor`, or with a solution `sweep`.
  PROXLQ_NOINLINE Result factor(const Problem<Scalar>& problem, const Regularization<Scalar>& mu,
                                Solution<Scalar>* solution) {
    NonFiniteSearch search = start(problem, mu, solution, false);
    if (solution == nullptr) search.look_at_vectors(problem);
    if (has_stateless_stage_) search.look_at_all(problem);
    if (search.found()) return search.result();
    const System<Scalar> system = kkt_.system(problem);
    const VectorPass<Scalar> pass = solution != nullptr ? pass_of(system, *solution) : VectorPass<Scalar>{};
    Outcome outcome = kkt_.factor(system, solution != nullptr ? &pass : nullptr, kkt_.legs(), true);
    has_rough_factors_ = false;
    if (!outcome && (outcome.status == Status::inaccurate || schedule(system).may_help(outcome.status))) {
      if (solution != nullptr) return settle(problem, *solution);
      const RefinementResult<Scalar> refined =
          schedule(system).factor_for_any_terms(kkt_.legs(), kkt_.options().max_iterations);
      outcome = refined.outcome, has_rough_factors_ = outcome && are_rough(problem, refined.iterations);
    }
    if (outcome && solution == nullptr) outcome = check_first_stage();
    outcome = checked_against_weights(system, kkt_.workspace(), outcome);
    has_factors_ = static_cast<bool>(outcome);
    return report(problem, outcome, legs());
  }

  PROXLQ_NOINLINE Result backsolve(const Problem<Scalar>& problem, Solution<Scalar>& solution) {
    check_factors("backsolve", problem, &solution);
    NonFiniteSearch search;
    if (has_stateless_stage_) search.look_at_vectors(problem);
    if (search.found()) return search.result();
    const System<Scalar> system = kkt_.system(problem);
    const VectorPass<Scalar> pass = pass_of(system, solution);
    if (!has_rough_factors_) {
      return report(problem, kkt_.solve(system, pass), legs());
    }
    const Result result = find_answer(system, pass.input, centre_.offset());
    if (result) write_solution(shape(), answer().data, solution);
    return result;
  }

  /// A backsolve for the linear terms in the stacked vector `b`, in place of the problem's. It leaves `answer`.
  PROXLQ_NOINLINE Result solve_for(const Problem<Scalar>& problem, const Scalar* b) {
    System<Scalar> system = kkt_.system(problem);
    system.homogeneous = true;
    return find_answer(system, b, b);
  }

  Span<Scalar> answer() { return refinement_.iterate(); }

  PROXLQ_NOINLINE Result refine(const Problem<Scalar>& problem, Solution<Scalar>& solution) {
    check_factors("refine", problem, &solution);
    const System<Scalar> system = kkt_.system(problem);
    read_solution(shape(), solution, answer().data);
    const BackwardError<Scalar> before = refinement_.measure(system, kkt_, centre_.offset());
    if (before.non_finite >= 0) return report_non_finite(problem, solution, before.non_finite);
    RefinementResult<Scalar> refined = refine_answer(system, centre_.offset(), before);
    const BackwardError<Scalar>& after = refined.error;
    const bool was_good = before.worst() <= refinement_.tolerance();
    const bool no_larger = after.absolute <= before.absolute;
    const bool better =
        refined.outcome ? !was_good || no_larger : after.non_finite < 0 && no_larger && after.worst() < before.worst();
    if (better) {
      write_solution(shape(), answer().data, solution);
    } else {
      refined.error = before;
    }
    if (!was_good && try_other_factors(system, centre_.offset(), refined) && refined.outcome) {
      write_solution(shape(), answer().data, solution);
    }
    return report(problem, refined, legs());
  }

  /// The whole horizon's P_t, of which the upper triangle may be missing, and its K_t'.
  View<Scalar> cost_to_go(const char* call, const Problem<Scalar>& problem, Index t) {
    prepare_gains(call, problem, t, problem.horizon());
    return kkt_.cost_to_go(problem, t);
  }

  View<Scalar> gain(const char* call, const Problem<Scalar>& problem, Index t) {
    prepare_gains(call, problem, t, problem.horizon() - 1);
    return kkt_.gain(problem, t).segment(0, shape()[t].nu);
  }

  /// Z_t'. Factors under a proximal level have another problem's, and it then follows from C x + D u = mu multiplier.
  View<Scalar> multiplier_gain(const Problem<Scalar>& problem, Index t) {
    prepare_gains("multiplier_feedback", problem, t, problem.horizon());
    if (has_rough_factors_) check_factors("multiplier_feedback", problem, nullptr);
    return kkt_.multiplier_gain(problem, t, [&](View<Scalar> Zt, View<const Scalar> Kt) {
      const Stage<Scalar>& stage = problem.stages[static_cast<std::size_t>(t)];
      Penalties<Scalar> asked = kkt_.system(problem).mu;
      asked.proximal_level = 0;
      for (Index i = 0; i < Zt.cols; ++i) {
        const Scalar mu = asked.row(shape()[t], i);
        if (mu == 0) {
          misuse(
              "multiplier_feedback: stage %td, row %td needs a mu above 0, since not every row can be met by its own "
              "stage",
              t, i);
        }
        for (Index j = 0; j < Zt.rows; ++j) {
          Scalar sum = stage.C(i, j);
          for (Index k = 0; k < stage.D.cols(); ++k) sum += stage.D(i, k) * Kt(j, k);
          Zt(j, i) = sum / guarded(mu);
        }
      }
    });
  }

  /// Throws unless the last factorization succeeded, on a problem of these sizes.
  PROXLQ_NOINLINE void check_factors(const char* call, const Problem<Scalar>& problem,
                                     const Solution<Scalar>* solution) const {
    const bool same = check_sizes_match(problem, solution);
    if (!has_factors_) {
      misuse("%s needs valid factors: call factor, sweep or solve first, and see that it succeeds", call);
    }
    if (!same) changed_sizes(call);
  }

  Algebra<Scalar> algebra() { return kkt_.algebra(); }
  KktSolver<Scalar>& kkt() { return kkt_; }
  const KktShape& shape() const { return kkt_.shape(); }
  bool has_rough_factors() const { return has_rough_factors_; }
  InstructionSet instruction_set() const { return kkt_.kernels().instruction_set; }

  /// Room for the feedforward and gradient of every stage, as a stacked vector.
  Scalar* affine_terms() { return affine_terms_.data(); }

 private:
  static const Problem<Scalar>& with_checked_sizes(const Problem<Scalar>& problem) {
    check_sizes(problem);
    return problem;
  }

  [[noreturn]] static void changed_sizes(const char* call) {
    misuse("%s needs valid factors, but the problem's sizes have changed since it was factored", call);
  }

  PROXLQ_NOINLINE void prepare_gains(const char* call, const Problem<Scalar>& problem, Index t, Index last) {
    check_stage(call, t, last);
    const bool lacks_gains = has_factors_ && has_rough_factors_ && !kkt_.has_exact_gains() && shape().has_stage_rows();
    if (!has_factors_ || t > shape().horizon() || lacks_gains || kkt_.gain_reads_blocks(t)) {
      check_factors(call, problem, nullptr);
    } else if (problem.horizon() != shape().horizon() || !matches(problem, t)) {
      changed_sizes(call);
    }
    if (!lacks_gains) return;
    refinement_.find_scaling(kkt_.system(problem), kkt_);
    kkt_.find_exact_gains(kkt_.system(problem), refinement_.scales().data,
                          [](Index /*t*/, ConstrainedRecursion<Scalar>& /*recursion*/) {});
  }

  /// Lays out all but the KKT solver.
  PROXLQ_COLD void arrange(const KktShape& sizes) {
    refinement_.arrange(sizes), centre_.reserve(sizes), affine_terms_.reserve(sizes.unknowns() + 1);
    next_shape_ = sizes;
    has_stateless_stage_ = false;
    for (Index t = 0; t <= sizes.horizon(); ++t) has_stateless_stage_ = has_stateless_stage_ || sizes[t].nx == 0;
  }

  PROXLQ_INLINE bool matches(const Problem<Scalar>& problem, Index t) const {
    const Stage<Scalar>& stage = problem.stages[static_cast<std::size_t>(t)];
    const StageShape& at = shape()[t];
    return stage.dims() == StageDims{at.nx, at.nu, at.nc} && (stage.E.size() != 0) == at.implicit;
  }

  bool matches(const Problem<Scalar>& problem) const {
    bool same = problem.horizon() == shape().horizon() && problem.g0.size() == shape()[0].costates;
    for (Index t = 0; t <= problem.horizon() && same; ++t) same = matches(problem, t);
    return same;
  }

  /// Checks the arguments. Only then forgets the last factorization, and follows the problem's sizes.
  PROXLQ_NOINLINE NonFiniteSearch start(const Problem<Scalar>& problem, const Regularization<Scalar>& mu,
                                        const Solution<Scalar>* solution, bool symmetric) {
    const bool same = check_sizes_match(problem, solution);
    check_regularization(problem, mu);
    if (symmetric) check_symmetry(problem, kkt_.kernels(), kkt_.shares());
    has_factors_ = false;
    refinement_.forget_scaling();
    if (!same) {
      kkt_.forget_shape();  // if memory runs out, the next call starts over
      next_shape_.assign(problem);
      arrange(next_shape_), kkt_.arrange(next_shape_);
    }
    kkt_.regularize(problem, mu);
    return centre_.assign(kkt_.system(problem), mu.centre);
  }

  /// Throws if the sizes do not fit each other, and says whether they are the last ones.
  bool check_sizes_match(const Problem<Scalar>& problem, const Solution<Scalar>* solution) const {
    if (solution != nullptr && shape().fits(problem, *solution)) return true;
    check_sizes(problem);
    if (solution != nullptr) check_sizes(problem, *solution);
    return matches(problem);
  }

  /// Whether further answers from the factors must be refined, after one that took these iterations.
  bool are_rough(const Problem<Scalar>& problem, int iterations) {
    const System<Scalar> system = kkt_.system(problem);
    bool rough = system.mu.proximal_level > 0 || (iterations > 1 && shape().has_stage_rows());
    FactorStore<Scalar>& store = kkt_.factors().stages;
    for (Index t = 0; t < shape().horizon() && !rough; ++t) {
      rough = store[t].is_dense && lacks_weight<Scalar>(store[t + 1].P(), system.hessian(t + 1).Q, system.mu.hessian);
    }
    return rough;
  }

  Index legs() const { return kkt_.legs_used(); }

  RegularizationSchedule<Scalar> schedule(const System<Scalar>& system) {
    return {system, kkt_, refinement_, centre_.offset()};
  }

  /// Reads the problem's own vectors, unless a centre shifts them.
  VectorPass<Scalar> pass_of(const System<Scalar>& system, Solution<Scalar>& solution) {
    const Scalar* shifted = shifted_linear_terms(system, centre_.offset(), refinement_.residual().data);
    return {&system.problem, shifted, &solution, refinement_.step().data};
  }

  /// Without a vector pass, a NaN in a matrix may have got no further than P_0.
  Outcome check_first_stage() {
    const View<const Scalar> P = kkt_.factors().stages[0].P();
    Scalar sum = 0;
    for (Index j = 0; j < P.cols; ++j) sum += algebra().magnitude(P.column(j).segment(j, P.rows - j));
    return is_finite(sum) ? Outcome{} : Outcome{Status::not_finite, 0};
  }

  /// Solves the problem with the kept regularisation to full accuracy.
  PROXLQ_NOINLINE Result settle(const Problem<Scalar>& problem, Solution<Scalar>& solution) {
    const System<Scalar> system = kkt_.system(problem);
    RefinementResult<Scalar> refined = schedule(system).solve(kkt_.legs(), kkt_.options().max_iterations);
    refined.outcome = checked_against_weights(system, kkt_.workspace(), refined.outcome);
    has_factors_ = static_cast<bool>(refined.outcome);
    has_rough_factors_ = has_factors_ && are_rough(problem, refined.iterations);
    if (refined.outcome) write_solution(shape(), answer().data, solution);
    return report(problem, refined, legs());
  }

  /// Solves for `input`, or else the problem's own linear terms, and refines if the factors are rough.
  PROXLQ_NOINLINE Result find_answer(const System<Scalar>& system, const Scalar* input, const Scalar* offset) {
    const VectorPass<Scalar> pass{&system.problem, input, nullptr, answer().data};
    const Outcome outcome = kkt_.solve(system, pass);
    if (!outcome || !has_rough_factors_) return report(system.problem, outcome, legs());
    RefinementResult<Scalar> refined = refine_answer(system, offset, refinement_.measure(system, kkt_, offset));
    try_other_factors(system, offset, refined);
    return report(system.problem, refined, legs());
  }

  /// A proximal level that served other linear terms may be too large for these. Returns whether it has solved anew.
  PROXLQ_NOINLINE bool try_other_factors(const System<Scalar>& system, const Scalar* offset,
                                         RefinementResult<Scalar>& refined) {
    const int spent = refined.iterations, left = kkt_.options().max_iterations - spent;
    if (!has_rough_factors_ || left == 0 || !(refined.slow || refined.outcome.status == Status::inaccurate))
      return false;
    refined = RegularizationSchedule<Scalar>(system, kkt_, refinement_, offset).solve_aside(kkt_.legs(), left);
    const Status status = refined.outcome.status;  // The matrices are known to factor.
    if (status == Status::singular || status == Status::not_convex) refined.outcome.status = Status::inaccurate;
    refined.iterations += spent;
    return true;
  }

  /// No other factors will be tried after sound ones, so on those even slow progress is worth having.
  RefinementResult<Scalar> refine_answer(const System<Scalar>& system, const Scalar* offset,
                                         const BackwardError<Scalar>& start) {
    const auto patience = static_cast<Scalar>(has_rough_factors_ ? 0.5 : 0.9);
    return refinement_.run(system, kkt_, offset, start, kkt_.options().max_iterations, patience);
  }

  PROXLQ_COLD Result report_non_finite(const Problem<Scalar>& problem, const Solution<Scalar>& solution, Index stage) {
    NonFiniteSearch search;
    search.look_at_solution("the solution", solution);
    return search.found() ? search.result() : report(problem, Outcome{Status::not_finite, stage}, legs());
  }

  KktSolver<Scalar> kkt_;
  KktShape next_shape_;
  Refinement<Scalar> refinement_;
  ProximalCentre<Scalar> centre_;
  Buffer<Scalar> affine_terms_;
  bool has_factors_ = false;
  bool has_rough_factors_ = false;    ///< They only precondition the problem, so their answers need refining.
  bool has_stateless_stage_ = false;  ///< A NaN does not get past one, so the passes would not see it in time.
};

}  // namespace proxlq::detail
