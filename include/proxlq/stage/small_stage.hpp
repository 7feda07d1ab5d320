// The block-sparse step of a small, unconstrained stage with a plain link, on the fused kernels. Its factors are laid
// out as SparseStage's, which still does its panels.
#pragma once

#include "proxlq/stage/sparse_stage.hpp"

namespace proxlq::detail {

template <class Scalar>
class SmallStage {
 public:
  using Vec = Span<Scalar>;

  /// Null unless the fused kernels serve the stage.
  PROXLQ_INLINE static const SmallKernels<Scalar>* kernels_for(const KernelTable<Scalar>& table, const StageShape& at) {
    return at.nc == 0 && !at.implicit ? table.small_kernels(at.nx, at.nu, at.next) : nullptr;
  }

  PROXLQ_INLINE SmallStage(const SmallKernels<Scalar>& kernels, const StageTask<Scalar>& task)
      : kernels_(kernels),
        task_(task),
        system_{task.shape.nx,      task.shape.nu,    task.shape.next,           task.data.A.data(),
                task.data.B.data(), task.next_P.data, task.factors.columns.data, task.factors.inverse_diagonal.data} {}

  /// False leaves the stage to the general step. True also says that Q and R are finite.
  PROXLQ_INLINE bool factor() const {
    const Stage<Scalar>& data = task_.data;
    return kernels_.factor(system_, data.Q.data(), data.S.data(), data.R.data(), task_.mu.hessian,
                           kPivotTolerance<Scalar>, task_.factors.P.data);
  }

  PROXLQ_INLINE void backward(const LinearTerms<Vec>& terms, const Affine<Vec>& out) const {
    kernels_.reduce(system_, terms.q.data, terms.r.data, terms.f.data, terms.next_p.data, out.p.data, out.k.data);
  }

  /// False if the result is not finite.
  PROXLQ_INLINE bool forward(const LinearTerms<Vec>& terms, Const<Vec> k, Const<Vec> x,
                             const StageUnknowns<Vec>& out) const {
    return kernels_.expand(system_, terms.f.data, terms.next_p.data, k.data, x.data, out.u.data, out.next_x.data,
                           out.next_costate.data);
  }

 private:
  const SmallKernels<Scalar>& kernels_;
  const StageTask<Scalar>& task_;
  SmallSystem<Scalar> system_;
};

}  // namespace proxlq::detail
