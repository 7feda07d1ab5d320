// The serial algorithm: one recursion backward over the whole horizon, the start, and one pass forward.
#pragma once

#include "proxlq/detail/kkt/factors.hpp"

namespace proxlq::detail {

template <class Scalar>
class SerialRiccati {
 public:
  using Pass = VectorPass<Scalar>;

  SerialRiccati(const System<Scalar>& system, Factors<Scalar>& factors, Workspace<Scalar>& work)
      : system_(system),
        store_(factors.stages),
        start_(factors.start),
        work_(work),
        stages_(system.shape.horizon() + 1) {}

  /// Factors the stages first <= t <= last, and from stage 0 also the start. With a pass, it also goes backward on its
  /// vectors. Any later stage must have been factored with that pass.
  PROXLQ_NOINLINE Outcome factor(const Pass* pass, Index first, Index last) const {
    typename Recursion<Scalar>::FusedWork fused;
    fused.pass = pass;
    if (last + 1 < stages_) fused.end_p = store_[last + 1].affine().p;
    const Outcome outcome = recursion(first, last + 1).factor(fused);
    if (!outcome || first > 0 || Start<Scalar>::is_known(system_)) return outcome;
    const Status status = start_.factor(algebra(), system_, store_[0].P(), {});
    return {status, status == Status::success ? -1 : 0};
  }

  /// Finds x_0 and its costate, after a backward pass. `z` is scratch for them twice. A NaN in any linear term shows
  /// here, before the pass's output is written.
  template <class AnyPass>
  PROXLQ_NOINLINE Outcome solve_start(const AnyPass& pass, typename AnyPass::Block z) const {
    const StageShape& at = system_.shape[0];
    const Index size = at.costates + at.nx;
    const auto dual = z.segment(0, at.costates), state = z.segment(at.costates, at.nx);
    algebra().copy(state, pass.affine(0, at, store_).p), algebra().copy(dual, pass.g0(at, work_));
    if (Start<Scalar>::is_known(system_)) {
      Start<Scalar>::solve_known(algebra(), dual, state, store_[0].P(), z.segment(size, at.nx));
    } else {
      start_.solve(algebra(), z.segment(0, size));
    }
    if (!is_finite(algebra().magnitude(z.segment(0, size)))) return {Status::not_finite, 0};
    algebra().copy(pass.costate(0, at), dual), algebra().copy(pass.x(0, at), state);
    return {};
  }

  /// The forward pass over the stages begin <= t < end.
  Outcome forward(const Pass& pass, Index begin, Index end) const {
    const Index next = smaller(end, stages_ - 1);  // the terminal stage reads nothing of the next one
    return recursion(begin, end)
        .forward(pass, store_[next].affine().p,
                 pass.x(next, system_.shape[next]).segment(0, system_.shape[end - 1].next));
  }

  /// All three, on the last factors.
  template <class AnyPass>
  Outcome solve(const AnyPass& pass, typename AnyPass::Block z) const {
    recursion(0, stages_).backward(pass, z.segment(0, 0));
    const Outcome outcome = solve_start(pass, z);
    return outcome ? recursion(0, stages_).forward(pass, z.segment(0, 0), z.segment(0, 0)) : outcome;
  }

 private:
  Algebra<Scalar> algebra() const { return {system_.kernels, work_.lookahead()}; }
  Recursion<Scalar> recursion(Index begin, Index end) const {
    return {system_, {begin, end, end < stages_ ? store_[end].P() : View<Scalar>{}}, store_, work_};
  }

  const System<Scalar>& system_;
  FactorStore<Scalar>& store_;
  Start<Scalar>& start_;
  Workspace<Scalar>& work_;
  Index stages_;
};

}  // namespace proxlq::detail
