// What mu_d does to a link. With U = I + mu Pc, it finds V = U^-1 Pc, and applies U^-1 to vectors and panels.
#pragma once

#include <cmath>

#include "proxlq/detail/riccati/factor_cache.hpp"
#include "proxlq/detail/riccati/stage_task.hpp"

namespace proxlq::detail {

/// U is factored, unless mu Pc is so small that a few terms of U^-1 = I - mu Pc + (mu Pc)^2 - ... give every digit.
template <class Scalar>
class Damping {
 public:
  static Index cache_size(Index size) { return FactorCache<Scalar>::triangle_size(size) + size; }

  PROXLQ_INLINE Damping(const Algebra<Scalar>& algebra, const StageTask<Scalar>& task)
      : algebra_(algebra), task_(task), size_(task.shape.next), mu_(task.mu.dynamics) {}

  /// The whole of Pc must be in ScratchMatrix::curvature. The result's matrix is null if U is not positive definite.
  PROXLQ_INLINE LinkHessian<Scalar> factor(bool may_be_root) const {
    task_.factors.series_terms = task_.shape.implicit ? 0 : count_terms();
    return is_series() ? sum_series() : factor_directly(may_be_root);
  }

  /// A series reads only the next stage's P, so it has nothing to `transfer`.
  PROXLQ_INLINE bool is_series() const { return task_.factors.series_terms > 0; }

  void transfer(Scalar* memory, typename FactorCache<Scalar>::Transfer direction) const {
    FactorCache<Scalar> cache(algebra_, memory, direction);
    cache.transfer_lower(Lw());
    cache.transfer(as_column(inverse_diagonal()));
  }

  /// x = U^-1 x
  template <class Block>
  void apply(Block x) const {
    if (is_series()) return apply_series(x);
    algebra_.solve(x, {Lw()});
    algebra_.scale(x, x, 1, inverse_diagonal());  // by now, that of -mu Dw
    algebra_.solve_back_negated(x, {Lw()});
  }

 private:
  /// Beyond so many terms, the factors are quicker.
  int most_terms() const { return size_ <= 48 ? 2 : 1; }

  View<Scalar> square(ScratchMatrix which) const { return task_.work.matrix(which, size_, size_); }

  /// The columns [Lx; Lw] of `factor_directly`, and Dw^-1 behind them.
  View<Scalar> columns() const { return task_.work.matrix(ScratchMatrix::damping, whole_blocks(size_) + size_, size_); }
  View<Scalar> Lw() const { return columns().block(whole_blocks(size_), 0, size_, size_); }
  Span<Scalar> inverse_diagonal() const { return Lw().column(whole_blocks(size_)); }

  /// After k terms beyond I, V is off by (mu P)^(k + 1) V. So with r = |mu P| in Frobenius's norm, no quadratic form of
  /// a semidefinite V is off by more than the share r^(k + 1), in any direction. Leaves mu P in
  /// ScratchMatrix::transition.
  PROXLQ_NOINLINE int count_terms() const {
    const View<Scalar> P = square(ScratchMatrix::curvature), scaled = square(ScratchMatrix::transition);
    const Span<Scalar> ones = task_.work.vector(ScratchVector::first, size_),
                       squares = task_.work.vector(ScratchVector::second, size_);
    Scalar on_diagonal = 0;
    for (Index i = 0; i < size_; ++i) on_diagonal += (mu_ * P(i, i)) * (mu_ * P(i, i)), ones[i] = 1, squares[i] = 0;
    if (terms_for(on_diagonal) == 0) return 0;
    algebra_.add_scaled(scaled, {}, mu_, P);
    algebra_.add_squares(squares, scaled, ones);
    return terms_for(algebra_.magnitude(squares));
  }

  int terms_for(Scalar r_squared) const {
    Scalar left = r_squared;
    for (int terms = 1; terms <= most_terms(); ++terms) {
      if ((left *= r_squared) <= kEpsilon<Scalar> * kEpsilon<Scalar> / 4) return terms;
    }
    return 0;
  }

  /// V = P - mu P V, from V = P on.
  PROXLQ_NOINLINE LinkHessian<Scalar> sum_series() const {
    const View<Scalar> P = square(ScratchMatrix::curvature);
    View<Scalar> V = P;
    for (int term = 0; term < task_.factors.series_terms; ++term) {
      const View<Scalar> better = square(term % 2 == 0 ? ScratchMatrix::spare : ScratchMatrix::damping);
      algebra_.symmetric_update(better, P, minus(square(ScratchMatrix::transition), transposed(V)));
      algebra_.mirror(V = better);
    }
    return {V, CurvatureForm::whole};
  }

  /// z = x - mu P z, from z = x on.
  template <class Block>
  PROXLQ_NOINLINE void apply_series(Block x) const {
    const Block both = task_.work.like(x, ScratchVector::wide, 2 * size_);
    const Block product = both.segment(0, size_);
    Block z = x;
    for (int left = task_.factors.series_terms; left > 0; --left) {
      multiply_cost_to_go(algebra_, product, {}, task_.next_P(), z);
      z = left > 1 ? both.segment(size_, size_) : x;
      algebra_.add_scaled(z, x, -mu_, product);
    }
  }

  /// V = U^-1 Pc = Pc - Pc (Pc + I / mu)^-1 Pc is what a stage leaves whose Q, S and R are all Pc, with a shift of
  /// 1 / mu on R. So U = mu Lw Dw Lw'. That difference cancels once mu Pc is large; V is then found by solving with U.
  PROXLQ_NOINLINE LinkHessian<Scalar> factor_directly(bool may_be_root) const {
    const View<Scalar> V = square(ScratchMatrix::curvature), root = square(ScratchMatrix::root);
    const View<Scalar> Pc{square(ScratchMatrix::spare).data, size_, size_, size_};
    algebra_.copy(Pc, V);
    Scalar* const shifts = task_.work.vector(ScratchVector::shifts, 0).data;
    Scalar largest = 0;
    for (Index i = 0; i < size_; ++i)
      largest = larger(largest, std::abs(Pc(i, i))), shifts[i] = 0, shifts[size_ + i] = 1 / mu_;
    const bool cancels = mu_ * largest > 1;
    const EliminationLayout layout = layout_of(algebra_.padding(), {size_, size_, 0}, 0);
    Factoring<Scalar> blocks;
    blocks.Q = blocks.S = blocks.R = Pc.data;
    blocks.shifts = shifts, blocks.tolerance[0] = epsilon_power<Scalar>(6);
    blocks.P = V.data, blocks.root = may_be_root && layout.lower_P && !cancels ? root.data : nullptr;
    blocks.lookahead = &algebra_.lookahead();
    if (!algebra_.kernels().any_stage.factor(
            {layout, nullptr, nullptr, nullptr, columns().data, inverse_diagonal().data, task_.work.scratch()},
            blocks)) {
      return {};
    }
    for (Index i = 0; i < size_; ++i) inverse_diagonal()[i] /= -mu_;
    if (blocks.root != nullptr) return {root, CurvatureForm::lower_root};
    if (cancels) algebra_.copy(V, Pc), apply(V);
    algebra_.mirror(V);
    return {V, CurvatureForm::whole};
  }

  const Algebra<Scalar>& algebra_;
  const StageTask<Scalar>& task_;
  Index size_;
  Scalar mu_;
};

}  // namespace proxlq::detail
