// The parametric Riccati recursion over a range of stages. The serial solver runs it once, and each leg runs it on its
// own range.
#pragma once

#include "proxlq/riccati/parameter.hpp"
#include "proxlq/riccati/vector_pass.hpp"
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
  bool dense = false;  ///< Factor every stage densely.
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
    for (Index t = range_.end - 1; t >= range_.begin; --t) {
      look_ahead(t - 1);
      const StageTask<Scalar> task = task_of(t);
      const bool sparse = !system_.dense && (is_plain(task) ? factor_sparse<Plain>(t, task, riders)
                                                            : factor_sparse<General>(t, task, riders));
      store_.dense(t) = !sparse;
      if (!sparse) {
        const DenseStage<Scalar> stage(algebra_, task);
        const Status status = stage.factor();
        if (status != Status::success) return {status, t};
        carry(stage, t, riders);
      }
      if (!weights_are_finite(task)) return {Status::not_finite, t};
    }
    work_.lookahead().clear();
    return {};
  }

  /// Finds p_t and k_t, for a vector or a panel.
  template <class Pass>
  PROXLQ_NOINLINE void backward(const Pass& pass, Const<typename Pass::Block> end_p) const {
    for (Index t = range_.end - 1; t >= range_.begin; --t) {
      const auto terms = terms_of(pass, t, end_p);
      const auto affine = pass.affine(t, system_.shape[t], store_);
      visit(t, [&](const auto& stage) { stage.backward(terms, affine); });
    }
  }

  /// Runs from the pass's x_begin. The state after the range goes to `end_x`.
  template <class Pass>
  PROXLQ_NOINLINE Outcome forward(const Pass& pass, Const<typename Pass::Block> end_p,
                                  typename Pass::Block end_x) const {
    const Shape& shape = system_.shape;
    for (Index t = range_.begin; t < range_.end; ++t) {
      const StageShape& at = shape[t];
      const StageUnknowns<typename Pass::Block> out{pass.u(t, at), pass.multiplier(t, at),
                                                    t < shape.horizon() ? pass.costate(t + 1, shape[t + 1]) : end_x,
                                                    t + 1 < range_.end ? pass.x(t + 1, shape[t + 1]) : end_x};
      const auto terms = terms_of(pass, t, end_p);
      visit(t, [&](const auto& stage) { stage.forward(terms, pass.affine(t, at, store_).k, pass.x(t, at), out); });
      if (overflowed(at, out)) return {Status::not_finite, t};
    }
    return {};
  }

 private:
  using Plain = SparseStage<Algebra<Scalar>, PlainLink<Algebra<Scalar>>>;
  using General = SparseStage<Algebra<Scalar>, GeneralLink<Scalar>>;

  static bool is_plain(const StageTask<Scalar>& task) { return task.mu.dynamics == 0 && !task.shape.implicit; }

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
  PROXLQ_INLINE LinearTerms<typename Pass::Block> terms_of(const Pass& pass, Index t,
                                                           Const<typename Pass::Block> end_p) const {
    LinearTerms<typename Pass::Block> terms = pass.terms(t, system_.shape[t], work_);
    terms.next_p = t + 1 < range_.end ? pass.affine(t + 1, system_.shape[t + 1], store_).p : end_p;
    return terms;
  }

  /// Calls `step` with the factorization that stage t got.
  template <class Step>
  PROXLQ_INLINE void visit(Index t, const Step& step) const {
    const StageTask<Scalar> task = task_of(t);
    const auto run = [&](const auto& stage) {
      stage.recall();
      step(stage);
    };
    if (store_.dense(t)) {
      run(DenseStage<Scalar>(algebra_, task));
    } else if (is_plain(task)) {
      run(Plain(algebra_, task));
    } else {
      run(General(algebra_, task));
    }
  }

  template <class Sparse>
  bool factor_sparse(Index t, const StageTask<Scalar>& task, const Riders& riders) const {
    const Sparse stage(algebra_, task);
    if (!stage.factor()) return false;
    carry(stage, t, riders);
    return true;
  }

  /// The backward steps of p and of Lambda, and what they add to sigma and Sigma.
  template <class Factored>
  PROXLQ_INLINE void carry(const Factored& stage, Index t, const Riders& riders) const {
    const StageShape& at = system_.shape[t];
    const bool parametric = riders.parameter != nullptr && !riders.parameter->vanished(t);
    Reduced<View<Scalar>> of_theta;
    if (parametric) {
      Parameter<Scalar>& parameter = *riders.parameter;
      const LinearTerms<View<Scalar>> terms{{}, {}, {}, {}, parameter.Lambda(t + 1, at.next)};
      const Affine<View<Scalar>> affine{parameter.Lambda(t, at.nx),
                                        work_.like(terms.next_p, Line::gain, at.nu + at.nc)};
      of_theta = stage.backward(terms, affine);
      stage.couple(parameter.Sigma(), of_theta, terms, affine, of_theta);
      parameter.inspect(t, affine.p);
    }
    if (riders.pass == nullptr) return;
    const LinearTerms<Vec> terms = terms_of(*riders.pass, t, riders.end_p);
    const Affine<Vec> affine = store_.affine(t, at);
    const Reduced<Vec> reduced = stage.backward(terms, affine);
    if (parametric) stage.couple(riders.sigma, of_theta, terms, affine, reduced);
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

  /// Has the products of this stage fetch the data of stage t.
  PROXLQ_INLINE void look_ahead(Index t) const {
    Lookahead& ahead = work_.lookahead();
    ahead.clear();
    if (t < range_.begin) return;
    const Stage<Scalar>& data = data_of(t);
    for (const Matrix<Scalar>* block : {&data.E, &data.A, &data.B, &data.S, &data.R, &data.Q, &data.C, &data.D}) {
      ahead.add(block->data(), block->size());
    }
    const StageFactors<Scalar> factors = store_.factors(t, system_.shape[t]);
    ahead.add(factors.P.data, factors.inverse_diagonal.data - factors.P.data);
  }

  const System<Scalar>& system_;
  Range<Scalar> range_;
  FactorStore<Scalar>& store_;
  Workspace<Scalar>& work_;
  Algebra<Scalar> algebra_;
};

}  // namespace proxlq::detail
