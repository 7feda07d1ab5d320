// The block-sparse step of a small, unconstrained stage with a plain link, on the fused kernels. Its factors are laid
// out as SparseStage's, which still does its panels.
#pragma once

#include "proxlq/stage/sparse_stage.hpp"

namespace proxlq::detail {

/// It keeps no reference to its task, so that the compiler can drop the parts of it that the kernels do not read.
template <class Scalar>
class SmallStage {
 public:
  using Vec = Span<Scalar>;

  /// Null unless the fused kernels serve the stage.
  PROXLQ_INLINE static const SmallKernels<Scalar>* kernels_for(const KernelTable<Scalar>& table, const StageShape& at) {
    return at.nc == 0 && !at.implicit ? table.small_kernels(at.nx, at.nu, at.next) : nullptr;
  }

  PROXLQ_INLINE explicit SmallStage(const StageTask<Scalar>& task)
      : system_{task.shape.nx,      task.shape.nu,    task.shape.next,           task.data.A.data(),
                task.data.B.data(), task.next_P.data, task.factors.columns.data, task.factors.inverse_diagonal.data} {}

  /// False leaves the stage to the general step. True also says that Q and R are finite.
  PROXLQ_INLINE bool factor(const SmallKernels<Scalar>& kernels, const StageTask<Scalar>& task) const {
    return kernels.factor(system_, task.data.Q.data(), task.data.S.data(), task.data.R.data(), task.mu.hessian,
                          kPivotTolerance<Scalar>, task.factors.P.data);
  }

  PROXLQ_INLINE void backward(const SmallKernels<Scalar>& kernels, const LinearTerms<Vec>& terms,
                              const Affine<Vec>& out) const {
    kernels.reduce(system_, terms.q.data, terms.r.data, terms.f.data, terms.next_p.data, out.p.data, out.k.data);
  }

  /// False if the result is not finite.
  PROXLQ_INLINE bool forward(const SmallKernels<Scalar>& kernels, const LinearTerms<Vec>& terms, Const<Vec> k,
                             Const<Vec> x, const StageUnknowns<Vec>& out) const {
    return kernels.expand(system_, terms.f.data, terms.next_p.data, k.data, x.data, out.u.data, out.next_x.data,
                          out.next_costate.data);
  }

 private:
  SmallSystem<Scalar> system_;
};

}  // namespace proxlq::detail
