// A stage as the recursion sees it. It is factored block by block where that can be trusted, and else densely.
#pragma once

#include "proxlq/detail/riccati/dense_stage.hpp"
#include "proxlq/detail/riccati/sparse_stage.hpp"

namespace proxlq::detail {

/// The arithmetic of a short stage takes no longer than preparing for every kind of stage would. `Plain` compiles only
/// what the commonest kind needs; see StagePlan::is_plain. If it declines, the stage must be factored again without it.
template <class Scalar, bool Plain = false>
class StageStep {
 public:
  PROXLQ_INLINE StageStep(const Algebra<Scalar>& algebra, const StageTask<Scalar>& task)
      : algebra_(algebra), task_(task) {}

  /// If `another_follows`, it may leave the root of its P in the workspace.
  PROXLQ_INLINE Status factor(bool densely, bool another_follows) const {
    task_.factors.is_dense = densely || !sparse().factor(another_follows);
    if (Plain && task_.factors.is_dense) return Status::inaccurate;
    return is_dense() ? dense().factor() : Status::success;
  }

  /// Must precede the steps below, unless `factor` just did.
  PROXLQ_INLINE void recall() const { is_dense() ? dense().recall() : sparse().recall(); }

  /// The linear terms that `forward` reads.
  PROXLQ_INLINE Needs forward_needs() const { return is_dense() ? Needs::all_but_q : Needs::dynamics; }

  template <class Block>
  PROXLQ_INLINE Reduced<Block> backward(const LinearTerms<Block>& terms, const Affine<Block>& out) const {
    return is_dense() ? dense().backward(terms, out) : sparse().backward(terms, out);
  }

  /// value += Lambda_next' x', where x' is the next state that `terms` lead to from x = 0.
  template <class Block>
  void couple(Block value, const Reduced<View<Scalar>>& parameter, const LinearTerms<Block>& terms,
              const Affine<Block>& affine, const Reduced<Block>& reduced) const {
    if (is_dense()) return dense().couple(value, parameter, reduced);
    sparse().couple(value, parameter, terms, affine);
  }

  /// False if a result is not finite.
  template <class Block>
  PROXLQ_INLINE bool forward(const LinearTerms<Block>& terms, Const<Block> k, Const<Block> x,
                             const StageUnknowns<Block>& out) const {
    return is_dense() ? dense().forward(terms, x, out) : sparse().forward(terms, k, x, out);
  }

 private:
  PROXLQ_INLINE bool is_dense() const { return !Plain && task_.factors.is_dense; }
  PROXLQ_INLINE SparseStage<Scalar, Plain> sparse() const { return {algebra_, task_}; }
  PROXLQ_INLINE DenseStage<Scalar> dense() const { return {algebra_, task_}; }

  const Algebra<Scalar>& algebra_;
  const StageTask<Scalar>& task_;
};

}  // namespace proxlq::detail
