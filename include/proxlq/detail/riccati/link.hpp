// The link between two stages: the next costate and state, as functions of y = A x + B u + f.
//
//   y + E x' = mu costate,     E' costate + P x' + p = 0.
//
// With F = -E^-1, Pc = F'P F and U = I + mu Pc, these give
//
//   costate = V (A x + B u) + v,    V = U^-1 Pc,    v = U^-1 F'(P F f + p),
//   x'      = F U^-1 (y - mu F'p).
#pragma once

#include "proxlq/detail/riccati/damping.hpp"

namespace proxlq::detail {

/// E and mu each cost nothing where they are absent. Without either, V = P, v = P f + p and x' = y.
template <class Scalar>
class Link {
 public:
  static Index cache_size(Padding padding, Index size, bool implicit, bool damped) {
    return (implicit ? padding.capacity(size, whole_blocks(size)) : 0) +
           (damped ? Damping<Scalar>::cache_size(size) : 0);
  }

  /// Ft = F'. False if E is too near a singular matrix, by a measure that ignores the units of its rows and columns.
  static bool invert(const Algebra<Scalar>& algebra, Workspace<Scalar>& work, View<const Scalar> E, View<Scalar> Ft) {
    if (!invert_transposed(algebra, Ft, E, work.matrix(ScratchMatrix::spare, E.rows, kBlock))) return false;
    for (Index j = 0; j < E.cols; ++j) {
      // Each sum is a diagonal entry of |E^-1| |E|.
      if (!(algebra.magnitude_of_products(Ft.column(j), E.column(j)) * kConditionLimit < 1)) return false;
    }
    return true;
  }

  static bool is_invertible(const Algebra<Scalar>& algebra, Workspace<Scalar>& work, View<const Scalar> E) {
    return invert(algebra, work, E, work.matrix(ScratchMatrix::transition, E.rows, E.rows));
  }

  PROXLQ_INLINE Link(const Algebra<Scalar>& algebra, const StageTask<Scalar>& task)
      : algebra_(algebra), task_(task), size_(task.shape.next), mu_(task.mu.dynamics), implicit_(task.shape.implicit) {}

  /// Its matrix is null if the result could not be trusted.
  PROXLQ_NOINLINE LinkHessian<Scalar> factor(bool may_be_root) const {
    const bool is_lower = task_.factors.plan.layout.lower_V;
    if (task_.has_plain_link() && !is_lower) return {task_.next_P(), CurvatureForm::whole};
    if (implicit_ && !invert(algebra_, task_.work, view(task_.data.E), Ft())) return {};
    if (may_be_root && mu_ == 0 && is_lower && has_root(task_.next_P())) {
      if (!implicit_) return {root(), CurvatureForm::lower_root};

      // With P = L L', V has the root F'L.
      algebra_.product(V(), {}, times_lower(Ft(), root()));
      return {V(), CurvatureForm::square_root};
    }
    substitute_link();
    if (mu_ == 0) return {V(), CurvatureForm::whole};
    const LinkHessian<Scalar> damped = damping().factor(may_be_root);
    if (!damping().is_series() && fits()) transfer(FactorCache<Scalar>::Transfer::save);
    return damped;
  }

  /// Brings the factors back, where they are not used in the factor cache itself.
  PROXLQ_NOINLINE void recall() const {
    if (implicit_ && !keeps_F()) invert(algebra_, task_.work, view(task_.data.E), Ft());
    if (mu_ == 0 || damping().is_series()) return;
    if (fits()) {
      transfer(FactorCache<Scalar>::Transfer::load);
    } else {
      substitute_link();
      damping().factor(false);
    }
  }

  /// v
  template <class Block>
  PROXLQ_NOINLINE Const<Block> gradient(const LinearTerms<Block>& terms) const {
    if (task_.has_plain_link() && terms.f.data == nullptr) return terms.next_p;
    const Block v = task_.work.like(terms.next_p, ScratchVector::first, size_);
    const Block other = task_.work.like(terms.next_p, ScratchVector::second, size_);
    if (!implicit_) {
      multiply_cost_to_go(algebra_, v, terms.next_p, task_.next_P(), terms.f);
    } else if (terms.f.data == nullptr) {
      algebra_.multiply(v, {}, Ft(), terms.next_p);
    } else {
      algebra_.multiply(v, {}, transposed(Ft()), terms.f);
      multiply_cost_to_go(algebra_, other, terms.next_p, task_.next_P(), v);
      algebra_.multiply(v, {}, Ft(), other);
    }
    damp(v);
    return v;
  }

  /// f - mu F'p
  template <class Block>
  PROXLQ_NOINLINE Const<Block> drift(const LinearTerms<Block>& terms) const {
    if (mu_ == 0) return terms.f;
    const Block out = task_.work.like(terms.next_p, ScratchVector::second, size_);
    if (implicit_) algebra_.multiply(out, {}, Ft(), terms.next_p);
    algebra_.add_scaled(out, terms.f, -mu_, implicit_ ? out : terms.next_p);
    return out;
  }

  /// Turns out.next_x = A x + B u + drift into the next state, and finds the costate. False if that is not finite.
  template <class Block>
  PROXLQ_NOINLINE bool finish(const LinearTerms<Block>& terms, const StageUnknowns<Block>& out) const {
    damp(out.next_x);
    const Block other = implicit_ ? task_.work.like(terms.next_p, ScratchVector::second, size_) : out.next_costate;
    if (implicit_) {
      algebra_.copy(other, out.next_x);
      algebra_.multiply(out.next_x, {}, transposed(Ft()), other);
    }
    multiply_cost_to_go(algebra_, other, terms.next_p, task_.next_P(), out.next_x);
    if (implicit_) algebra_.multiply(out.next_costate, {}, Ft(), other);
    return is_finite(algebra_.magnitude(out.next_costate));
  }

 private:
  static constexpr Scalar kConditionLimit = epsilon_power<Scalar>(2);

  View<Scalar> square(ScratchMatrix which) const { return task_.work.matrix(which, size_, size_); }
  View<Scalar> V() const { return square(ScratchMatrix::curvature); }
  Index capacity_of_F() const { return cache_size(algebra_.padding(), size_, implicit_, false); }
  bool keeps_F() const { return capacity_of_F() <= task_.factors.cache.size; }
  View<Scalar> Ft() const {
    return keeps_F() ? algebra_.padding().matrix(task_.factors.cache.data, size_, size_)
                     : square(ScratchMatrix::transition);
  }

  PROXLQ_INLINE Damping<Scalar> damping() const { return {algebra_, task_}; }
  bool fits() const { return cache_size(algebra_.padding(), size_, implicit_, true) <= task_.factors.cache.size; }

  View<Scalar> root() const { return square(ScratchMatrix::root); }

  /// Leaves the root of M in `root`, if M is positive definite. The stage after this one may have found it already.
  bool has_root(View<const Scalar> M) const {
    if (const auto known = task_.work.root_of(M.data)) return *known;
    return algebra_.square_root(root(), root().column(size_), M);
  }

  /// Leaves Pc in V.
  PROXLQ_NOINLINE void substitute_link() const {
    const bool is_lower = task_.factors.plan.layout.lower_V;
    const View<Scalar> P = implicit_ && !is_lower ? task_.next_P() : V();
    if (P.data == V().data) algebra_.mirror(P, task_.next_P());
    if (!implicit_) return;
    const View<Scalar> half = square(ScratchMatrix::spare);
    algebra_.product(half, {}, plus(Ft(), transposed(P)));
    algebra_.symmetric_update(V(), {}, plus(half, transposed(Ft())));
    algebra_.mirror(V());
  }

  /// x = U^-1 x
  template <class Block>
  PROXLQ_INLINE void damp(Block x) const {
    if (mu_ > 0) damping().apply(x);
  }

  void transfer(typename FactorCache<Scalar>::Transfer direction) const {
    damping().transfer(task_.factors.cache.data + capacity_of_F(), direction);
  }

  const Algebra<Scalar>& algebra_;
  const StageTask<Scalar>& task_;
  Index size_;
  Scalar mu_;
  bool implicit_;
};

}  // namespace proxlq::detail
