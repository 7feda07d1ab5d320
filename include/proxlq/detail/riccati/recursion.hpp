// The parametric Riccati recursion over a range of stages. The serial solver runs it once, and each leg runs it on its
// own range.
#pragma once

#include <type_traits>

#include "proxlq/detail/riccati/doubt.hpp"
#include "proxlq/detail/riccati/look_ahead.hpp"
#include "proxlq/detail/riccati/parameter.hpp"
#include "proxlq/detail/riccati/system.hpp"
#include "proxlq/detail/riccati/vector_pass.hpp"

namespace proxlq::detail {

/// The stages begin <= t < end, followed by a cost-to-go whose matrix is end_P.
template <class Scalar>
struct StageRange {
  Index begin;
  Index end;
  View<Scalar> end_P;
};

template <class Scalar>
class Recursion {
 public:
  using Vec = Span<Scalar>;

  /// What `factor` carries along. Each part may be absent.
  struct FusedWork {
    const VectorPass<Scalar>* pass = nullptr;  ///< Its backward pass is fused with the factorization.
    Const<Vec> end_p;
    Parameter<Scalar>* parameter = nullptr;
    Vec sigma;                       ///< Needed with both of the above.
    View<const Scalar> needed_next;  ///< The last stage fetches it.
  };

  Recursion(const System<Scalar>& system, const StageRange<Scalar>& range, FactorStore<Scalar>& store,
            Workspace<Scalar>& work)
      : system_(system), range_(range), store_(store), work_(work), algebra_(system.kernels, work.lookahead()) {}

  PROXLQ_NOINLINE Outcome factor(const FusedWork& fused) const {
    work_.forget_root(), work_.thin_pattern().forget();
    const bool may_be_plain = system_.mu.dynamics == 0 && !system_.dense;
    for (Index t = range_.end - 1; t >= range_.begin; --t) {
      if (may_be_plain && store_[t].plan.is_plain && factor_stage<true>(t, fused) == Status::success) continue;
      const Status status = apart([&, t] { return factor_stage<false>(t, fused); });
      if (status != Status::success) return {status, t};
    }
    return {};
  }

  /// Finds p_t and k_t, for a vector or a panel.
  template <class Pass>
  PROXLQ_NOINLINE void backward(const Pass& pass, Const<typename Pass::Block> end_p) const {
    for (Index t = range_.end - 1; t >= range_.begin; --t) {
      visit<Pass>(t, [&, t](const auto& stage) PROXLQ_INLINE_LAMBDA {
        look_ahead_of_panel(pass, t - 1, Needs::all);
        stage.backward(terms_of(pass, t, end_p), pass.affine(t, system_.shape[t], store_));
        return true;
      });
    }
  }

  /// Runs from the pass's x_begin. The state after the range goes to `end_x`.
  template <class Pass>
  PROXLQ_NOINLINE Outcome forward(const Pass& pass, Const<typename Pass::Block> end_p,
                                  typename Pass::Block end_x) const {
    for (Index t = range_.begin; t < range_.end; ++t) {
      const bool finite = visit<Pass>(t, [&, t](const auto& stage) PROXLQ_INLINE_LAMBDA {
        const StageShape& at = system_.shape[t];
        look_ahead_of_panel(pass, t + 1, Needs::dynamics);
        return stage.forward(terms_of(pass, t, end_p, stage.forward_needs()), pass.affine(t, at, store_).k,
                             pass.x(t, at), unknowns_of(pass, t, end_x));
      });
      if (!finite) return {Status::not_finite, t};
    }
    return {};
  }

 private:
  /// Keeps a call out of the loop that makes it.
  template <class Call>
  PROXLQ_NOINLINE static auto apart(Call call) {
    return call();
  }

  template <bool Plain>
  PROXLQ_INLINE Status factor_stage(Index t, const FusedWork& fused) const {
    const StageTask<Scalar> task = task_of(t);
    const StageStep<Scalar, Plain> stage(algebra_, task);
    if (task.factors.plan.layout.fetches) look_ahead_of_stage(t, fused);
    const Status status = stage.factor(!Plain && system_.dense, t > range_.begin);
    if (status != Status::success) return status;
    if (system_.wary && is_doubtful(t, task)) return Status::inaccurate;
    Reduced<Vec> reduced;
    if (fused.pass != nullptr) reduced = stage.backward(terms_of(*fused.pass, t, fused.end_p), task.factors.affine());
    if (fused.parameter != nullptr) carry_parameter(t, fused, reduced);
    return status;
  }

  PROXLQ_INLINE bool is_doubtful(Index t, const StageTask<Scalar>& task) const {
    const bool has_exact_row = task.shape.nc > 0 && system_.mu.has_exact_row(task.shape);
    if (!PROXLQ_RARELY(has_exact_row || !has_weighty_pivots(task))) return false;
    return apart([this, t] {
      const StageTask<Scalar> again = task_of(t);
      return (t < system_.shape.horizon() && has_doubtful_pivot(algebra_, again, system_.hessian(t + 1).Q)) ||
             (t > 0 && has_towering_row(again));
    });
  }

  /// Calls `step` with stage t, as it was factored.
  template <class Pass, class Step>
  PROXLQ_INLINE bool visit(Index t, const Step& step) const {
    if constexpr (std::is_same_v<typename Pass::Block, Vec>) {
      if (store_[t].plan.is_plain && !store_[t].is_dense && system_.mu.dynamics == 0) {
        return step(StageStep<Scalar, true>(algebra_, task_of(t)));
      }
    }
    return apart([this, t, step] {
      const StageTask<Scalar> task = task_of(t);
      const StageStep<Scalar> stage(algebra_, task);
      stage.recall();
      return step(stage);
    });
  }

  PROXLQ_INLINE StageTask<Scalar> task_of(Index t) const {
    return {system_.data(t),
            system_.shape[t],
            system_.mu,
            system_.weights(t),
            store_[t],
            t + 1 < range_.end ? store_[t + 1].memory : range_.end_P.data,
            work_};
  }

  template <class Pass>
  PROXLQ_INLINE LinearTerms<typename Pass::Block> terms_of(const Pass& pass, Index t, Const<typename Pass::Block> end_p,
                                                           Needs needs = Needs::all) const {
    LinearTerms<typename Pass::Block> terms = pass.terms(t, system_.shape[t], work_, needs);
    terms.next_p = t + 1 < range_.end ? pass.affine(t + 1, system_.shape[t + 1], store_).p : end_p;
    return terms;
  }

  template <class Pass>
  PROXLQ_INLINE StageUnknowns<typename Pass::Block> unknowns_of(const Pass& pass, Index t,
                                                                typename Pass::Block end_x) const {
    const KktShape& shape = system_.shape;
    return {pass.u(t, shape[t]), pass.multiplier(t, shape[t]),
            shape[t].next > 0 ? pass.costate(t + 1, shape[t + 1]) : end_x.segment(0, 0),
            t + 1 < range_.end ? pass.x(t + 1, shape[t + 1]) : end_x};
  }

  /// The backward step of Lambda, and what the stage adds to Sigma and sigma.
  PROXLQ_NOINLINE void carry_parameter(Index t, const FusedWork& fused, Reduced<Vec> reduced) const {
    Parameter<Scalar>& parameter = *fused.parameter;
    if (parameter.vanished(t)) return;
    const StageTask<Scalar> task = task_of(t);
    const StageStep<Scalar> stage(algebra_, task);
    const StageShape& at = system_.shape[t];
    const View<const Scalar> next = parameter.Lambda(t + 1, at.next);

    // Where theta enters, as theta'(A x + B u + f), it needs no product with Lambda = I.
    const bool enters = t + 1 == range_.end && task.has_plain_link() && !task.factors.is_dense;
    const LinearTerms<View<Scalar>> terms =
        enters ? LinearTerms<View<Scalar>>{view(task.data.A), view(task.data.B), {}, {}, {}}
               : LinearTerms<View<Scalar>>{{}, {}, {}, {}, next};
    const Affine<View<Scalar>> affine{parameter.Lambda(t, at.nx), parameter.gain(at.nu + at.nc)};
    Reduced<View<Scalar>> of_theta = stage.backward(terms, affine);
    if (enters) of_theta.link = next;
    stage.couple(parameter.Sigma(), of_theta, terms, affine, of_theta);
    if (fused.pass != nullptr) {
      stage.couple(fused.sigma, of_theta, terms_of(*fused.pass, t, fused.end_p), store_[t].affine(), reduced);
    }
    parameter.inspect(t, affine.p);
  }

  PROXLQ_NOINLINE void look_ahead_of_stage(Index t, const FusedWork& fused) const {
    const bool is_first = t == range_.begin;
    work_.lookahead().clear();
    look_ahead_of_factor(work_.lookahead(), task_of(t), is_first ? nullptr : &system_.data(t - 1),
                         store_[is_first ? t : t - 1].columns());
    if (is_first) work_.lookahead().add(fused.needed_next);
    work_.lookahead().start();
  }

  /// A pass on one vector has no products to hide the fetching behind.
  template <class Pass>
  PROXLQ_INLINE void look_ahead_of_panel([[maybe_unused]] const Pass& pass, [[maybe_unused]] Index t,
                                         [[maybe_unused]] Needs needs) const {
    if constexpr (!std::is_same_v<typename Pass::Block, Vec>) {
      Lookahead& ahead = work_.lookahead();
      if (t < range_.begin || t >= range_.end) return;
      ahead.clear();
      look_ahead_of_step(ahead, task_of(t));
      pass.look_ahead(t, system_.shape[t], ahead, needs);
      ahead.start();
    }
  }

  const System<Scalar>& system_;
  StageRange<Scalar> range_;
  FactorStore<Scalar>& store_;
  Workspace<Scalar>& work_;
  Algebra<Scalar> algebra_;
};

}  // namespace proxlq::detail
