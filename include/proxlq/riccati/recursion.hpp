// The parametric Riccati recursion over a range of stages. The serial solver runs it once, and each leg runs it on its
// own range.
#pragma once

#include <type_traits>

#include "proxlq/riccati/parameter.hpp"
#include "proxlq/riccati/vector_pass.hpp"
#include "proxlq/stage/look_ahead.hpp"
#include "proxlq/stage/sparse_stage.hpp"

namespace proxlq::detail {

struct Outcome {
  Status status = Status::success;
  Index stage = -1;

  explicit operator bool() const { return status == Status::success; }
};

/// A problem as it is to be factored.
template <class Scalar>
struct System {
  const Problem<Scalar>& problem;
  const Shape& shape;
  const KernelTable<Scalar>& kernels;
  Penalties<Scalar> mu;
  bool dense = false;        ///< Factor every stage densely.
  bool fixed_start = false;  ///< G0 = -I
  bool homogeneous = false;  ///< Take the problem's q, r, f, h and g0 as zero, so that an offset can stand in for them.
};

/// The stages begin <= t < end, followed by a cost-to-go whose matrix is end_P.
template <class Scalar>
struct Range {
  Index begin;
  Index end;
  View<Scalar> end_P;
};

template <class Scalar>
class Recursion {
 public:
  using Vec = Span<Scalar>;

  /// What `factor` carries along. Each part may be absent.
  struct Riders {
    const VectorPass<Scalar>* pass = nullptr;  ///< Its backward pass is fused with the factorization.
    Const<Vec> end_p;
    Parameter<Scalar>* parameter = nullptr;
    Vec sigma;  ///< Needed with both of the above.
  };

  Recursion(const System<Scalar>& system, const Range<Scalar>& range, FactorStore<Scalar>& store,
            Workspace<Scalar>& work)
      : system_(system), range_(range), store_(store), work_(work), algebra_(system.kernels, work.lookahead()) {}

  PROXLQ_NOINLINE Outcome factor(const Riders& riders) const {
    const bool plain = !system_.dense && system_.mu.dynamics == 0 && system_.mu.diagonal == nullptr;
    for (Index t = range_.end - 1; t >= range_.begin; --t) {
      if (plain && factor_small(t, riders)) continue;
      const Status status = factor_stage(t, riders);
      if (status != Status::success) return {status, t};
    }
    return {};
  }

  /// Finds p_t and k_t, for a vector or a panel.
  template <class Pass>
  PROXLQ_NOINLINE void backward(const Pass& pass, Const<typename Pass::Block> end_p) const {
    for (Index t = range_.end - 1; t >= range_.begin; --t) {
      if constexpr (std::is_same_v<typename Pass::Block, Vec>) {
        if (store_.method(t) == Method::small) {
          SmallStage<Scalar>(task_of(t))
              .backward(*store_.small_kernels(t), terms_of(pass, t, end_p), store_.affine(t, system_.shape[t]));
          continue;
        }
      }
      backward_stage(t, pass, end_p);
    }
  }

  /// Runs from the pass's x_begin. The state after the range goes to `end_x`.
  template <class Pass>
  PROXLQ_NOINLINE Outcome forward(const Pass& pass, Const<typename Pass::Block> end_p,
                                  typename Pass::Block end_x) const {
    for (Index t = range_.begin; t < range_.end; ++t) {
      if constexpr (std::is_same_v<typename Pass::Block, Vec>) {
        if (store_.method(t) == Method::small) {
          if (!forward_small(t, pass, end_p, end_x)) return {Status::not_finite, t};
          continue;
        }
      }
      if (!forward_stage(t, pass, end_p, end_x)) return {Status::not_finite, t};
    }
    return {};
  }

 private:
  const Stage<Scalar>& data_of(Index t) const { return system_.problem.stages[static_cast<std::size_t>(t)]; }

  PROXLQ_INLINE StageTask<Scalar> task_of(Index t) const {
    const Shape& shape = system_.shape;
    return {data_of(t),
            shape[t],
            system_.mu,
            store_.factors(t, shape[t]),
            t + 1 < range_.end ? store_.P(t + 1, shape[t + 1]) : range_.end_P,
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
    const Shape& shape = system_.shape;
    return {pass.u(t, shape[t]), pass.multiplier(t, shape[t]),
            shape[t].next > 0 ? pass.costate(t + 1, shape[t + 1]) : end_x.segment(0, 0),
            t + 1 < range_.end ? pass.x(t + 1, shape[t + 1]) : end_x};
  }

  /// Calls `step` with the factorization that stage t got.
  template <class Step>
  PROXLQ_INLINE void visit(Index t, const Step& step) const {
    const StageTask<Scalar> task = task_of(t);
    if (store_.method(t) == Method::dense) return step(DenseStage<Scalar>(algebra_, task));
    step(SparseStage<Scalar>(algebra_, task));
  }

  template <class Pass>
  PROXLQ_NOINLINE void backward_stage(Index t, const Pass& pass, Const<typename Pass::Block> end_p) const {
    look_ahead_of_panel(pass, t - 1, Needs::all);
    const auto terms = terms_of(pass, t, end_p);
    visit(t, [&](const auto& stage) {
      stage.recall();
      stage.backward(terms, pass.affine(t, system_.shape[t], store_));
    });
  }

  template <class Pass>
  PROXLQ_NOINLINE bool forward_stage(Index t, const Pass& pass, Const<typename Pass::Block> end_p,
                                     typename Pass::Block end_x) const {
    const StageShape& at = system_.shape[t];
    look_ahead_of_panel(pass, t + 1, Needs::dynamics);
    const auto terms = terms_of(pass, t, end_p, store_.method(t) == Method::dense ? Needs::all_but_q : Needs::dynamics);
    const auto out = unknowns_of(pass, t, end_x);
    visit(t, [&](const auto& stage) {
      stage.recall();
      stage.forward(terms, pass.affine(t, at, store_).k, pass.x(t, at), out);
    });
    return !overflowed(at, out);
  }

  PROXLQ_INLINE bool forward_small(Index t, const VectorPass<Scalar>& pass, Const<Vec> end_p, Vec end_x) const {
    const StageShape& at = system_.shape[t];
    return SmallStage<Scalar>(task_of(t))
        .forward(*store_.small_kernels(t), terms_of(pass, t, end_p), store_.affine(t, at).k, pass.x(t, at),
                 unknowns_of(pass, t, end_x));
  }

  PROXLQ_INLINE bool factor_small(Index t, const Riders& riders) const {
    const SmallKernels<Scalar>* kernels = store_.small_kernels(t);
    if (kernels == nullptr) return false;
    const StageTask<Scalar> task = task_of(t);
    const SmallStage<Scalar> stage(task);
    if (!stage.factor(*kernels, task)) return false;
    store_.method(t) = Method::small;
    if (riders.pass != nullptr) {
      stage.backward(*kernels, terms_of(*riders.pass, t, riders.end_p), store_.affine(t, task.shape));
    }
    if (riders.parameter != nullptr) carry_past_small(t, riders);
    return true;
  }

  PROXLQ_NOINLINE void carry_past_small(Index t, const Riders& riders) const {
    const StageTask<Scalar> task = task_of(t);
    carry_parameter(SparseStage<Scalar>(algebra_, task), t, riders, {});
  }

  PROXLQ_NOINLINE Status factor_stage(Index t, const Riders& riders) const {
    const StageTask<Scalar> task = task_of(t);
    work_.lookahead().clear();
    look_ahead_of_factor(work_.lookahead(), task, t > range_.begin ? &data_of(t - 1) : nullptr);
    work_.lookahead().start();
    if (system_.dense || !factor_sparse(t, task, riders)) {
      const Status status = factor_dense(t, task, riders);
      if (status != Status::success) return status;
    }
    return weights_are_finite(task) ? Status::success : Status::not_finite;
  }

  PROXLQ_INLINE bool factor_sparse(Index t, const StageTask<Scalar>& task, const Riders& riders) const {
    const SparseStage<Scalar> stage(algebra_, task);
    const Affine<Vec> affine = store_.affine(t, task.shape);
    if (!stage.factor_link()) return false;
    Reduced<Vec> reduced;
    if (riders.pass != nullptr) reduced = stage.project(terms_of(*riders.pass, t, riders.end_p), affine.p);
    if (!stage.factor()) return false;
    store_.method(t) = Method::sparse;
    if (riders.pass != nullptr) stage.eliminate(reduced, affine);
    if (riders.parameter != nullptr) carry_parameter(stage, t, riders, reduced);
    return true;
  }

  PROXLQ_COLD Status factor_dense(Index t, const StageTask<Scalar>& task, const Riders& riders) const {
    const DenseStage<Scalar> stage(algebra_, task);
    store_.method(t) = Method::dense;
    const Status status = stage.factor();
    if (status != Status::success) return status;
    Reduced<Vec> reduced;
    if (riders.pass != nullptr) {
      reduced = stage.backward(terms_of(*riders.pass, t, riders.end_p), store_.affine(t, task.shape));
    }
    if (riders.parameter != nullptr) carry_parameter(stage, t, riders, reduced);
    return status;
  }

  /// The backward step of Lambda, and what the stage adds to Sigma and sigma.
  template <class Factored>
  PROXLQ_NOINLINE void carry_parameter(const Factored& stage, Index t, const Riders& riders,
                                       const Reduced<Vec>& reduced) const {
    Parameter<Scalar>& parameter = *riders.parameter;
    if (parameter.vanished(t)) return;
    const StageShape& at = system_.shape[t];
    const LinearTerms<View<Scalar>> terms{{}, {}, {}, {}, parameter.Lambda(t + 1, at.next)};
    const Affine<View<Scalar>> affine{parameter.Lambda(t, at.nx), parameter.gain(at.nu + at.nc)};
    const Reduced<View<Scalar>> of_theta = stage.backward(terms, affine);
    stage.couple(parameter.Sigma(), of_theta, terms, affine, of_theta);
    if (riders.pass != nullptr) {
      stage.couple(riders.sigma, of_theta, terms_of(*riders.pass, t, riders.end_p), store_.affine(t, at), reduced);
    }
    parameter.inspect(t, affine.p);
  }

  /// A NaN anywhere else reaches P or p. The upper triangles of Q and R do not, and an Inf in E may cancel.
  PROXLQ_INLINE bool weights_are_finite(const StageTask<Scalar>& task) const {
    Scalar sum = algebra_.magnitude(view(task.data.Q)) + algebra_.magnitude(view(task.data.R));
    if (task.shape.implicit) sum += algebra_.magnitude(view(task.data.E));
    return is_finite(sum);
  }

  /// The next costate depends on the next state, and through it on u.
  template <class Block>
  PROXLQ_INLINE bool overflowed(const StageShape& at, const StageUnknowns<Block>& out) const {
    Scalar sum = algebra_.magnitude(at.next > 0 ? out.next_costate : out.u);
    if (at.nc > 0) sum += algebra_.magnitude(out.multiplier);
    return !is_finite(sum);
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
  Range<Scalar> range_;
  FactorStore<Scalar>& store_;
  Workspace<Scalar>& work_;
  Algebra<Scalar> algebra_;
};

}  // namespace proxlq::detail
