// The link between two stages: the next costate and state, as functions of y = A x + B u + f.
//
//   y + E x' = mu costate,     E' costate + P x' + p = 0.
//
// With F = -E^-1, Pc = F'P F and U = I + mu Pc, these give
//
//   costate = V (A x + B u) + v,    V = U^-1 Pc,    v = U^-1 F'(P F f + p),
//   x'      = F U^-1 (y - mu F'p).
#pragma once

#include <cmath>

#include "proxlq/stage/stage_task.hpp"
#include "proxlq/stage/stash.hpp"

namespace proxlq::detail {

/// E and mu each cost nothing where they are absent. Without either, V = P, v = P f + p and x' = y.
template <class Scalar>
class Link {
 public:
  static Index stash_size(Index size, bool implicit, bool damped) {
    return (implicit ? size * size : 0) + (damped ? Stash<Scalar>::triangle_size(size) + size : 0);
  }

  /// Ft = F'. False if E is too near a singular matrix, by a measure that ignores the units of its rows and columns.
  static bool invert(const Algebra<Scalar>& algebra, Workspace<Scalar>& work, View<const Scalar> E, View<Scalar> Ft) {
    algebra.transpose(Ft, E);
    if (!Inversion<Scalar>(algebra, Ft, work.matrix(Sheet::root, E.rows, Inversion<Scalar>::kScratchColumns)).run()) {
      return false;
    }
    for (Index j = 0; j < E.cols; ++j) {
      // Each sum is a diagonal entry of |E^-1| |E|.
      if (!(algebra.magnitude_of_products(Ft.column(j), E.column(j)) * epsilon_power<Scalar>(2) < 1)) return false;
    }
    algebra.negate(Ft);
    return true;
  }

  static bool is_invertible(const Algebra<Scalar>& algebra, Workspace<Scalar>& work, View<const Scalar> E) {
    return invert(algebra, work, E, work.matrix(Sheet::transition, E.rows, E.rows));
  }

  Link(const Algebra<Scalar>& algebra, const StageTask<Scalar>& task)
      : algebra_(algebra), task_(task), size_(task.shape.next), mu_(task.mu.dynamics), implicit_(task.shape.implicit) {}

  /// False if the result could not be trusted.
  PROXLQ_NOINLINE bool factor() const {
    if (is_plain()) return true;
    if (!prepare()) return false;
    if (mu_ > 0) damp_curvature();
    if (fits()) transfer(Stash<Scalar>::Direction::save);
    return true;
  }

  /// Brings the factors back into the workspace.
  PROXLQ_NOINLINE void recall() const {
    if (is_plain()) return;
    if (fits()) {
      transfer(Stash<Scalar>::Direction::load);
    } else {
      prepare();
    }
  }

  View<const Scalar> curvature() const { return is_plain() ? task_.next_P : V(); }

  /// v
  template <class Block>
  PROXLQ_NOINLINE Const<Block> gradient(const LinearTerms<Block>& terms) const {
    if (is_plain() && terms.f.data == nullptr) return terms.next_p;
    const Block v = task_.work.like(terms.next_p, Line::first, size_);
    const Block other = task_.work.like(terms.next_p, Line::second, size_);
    if (!implicit_) {
      multiply_cost_to_go(algebra_, v, terms.next_p, task_.next_P, terms.f);
    } else if (terms.f.data == nullptr) {
      algebra_.multiply(v, {}, Ft(), terms.next_p);
    } else {
      algebra_.multiply(v, {}, transposed(Ft()), terms.f);
      multiply_cost_to_go(algebra_, other, terms.next_p, task_.next_P, v);
      algebra_.multiply(v, {}, Ft(), other);
    }
    damp(v);
    return v;
  }

  /// f - mu F'p
  template <class Block>
  PROXLQ_NOINLINE Const<Block> drift(const LinearTerms<Block>& terms) const {
    if (mu_ == 0) return terms.f;
    const Block out = task_.work.like(terms.next_p, Line::second, size_);
    if (implicit_) algebra_.multiply(out, {}, Ft(), terms.next_p);
    algebra_.add_scaled(out, terms.f, -mu_, implicit_ ? out : terms.next_p);
    return out;
  }

  /// Turns out.next_x = A x + B u + drift into the next state, and finds the costate.
  template <class Block>
  PROXLQ_NOINLINE void finish(const LinearTerms<Block>& terms, const StageUnknowns<Block>& out) const {
    damp(out.next_x);
    if (!implicit_) return multiply_cost_to_go(algebra_, out.next_costate, terms.next_p, task_.next_P, out.next_x);
    const Block other = task_.work.like(terms.next_p, Line::second, size_);
    algebra_.copy(other, out.next_x);
    algebra_.multiply(out.next_x, {}, transposed(Ft()), other);
    multiply_cost_to_go(algebra_, other, terms.next_p, task_.next_P, out.next_x);
    algebra_.multiply(out.next_costate, {}, Ft(), other);
  }

 private:
  bool is_plain() const { return mu_ == 0 && !implicit_; }
  View<Scalar> square(Sheet sheet) const { return task_.work.matrix(sheet, size_, size_); }
  View<Scalar> V() const { return square(Sheet::curvature); }
  View<Scalar> Ft() const { return square(Sheet::transition); }
  Span<Scalar> inverse_diagonal() const { return square(Sheet::damping).column(size_); }
  Triangle<Scalar> damping() const { return {square(Sheet::damping), inverse_diagonal().data}; }
  bool fits() const { return stash_size(size_, implicit_, mu_ > 0) <= task_.factors.stash.size; }

  /// Finds F, leaves Pc in V, and factors U.
  bool prepare() const {
    if (implicit_ && !invert(algebra_, task_.work, view(task_.data.E), Ft())) return false;
    View<const Scalar> P = task_.next_P;
    if (!implicit_ || is_triangular(algebra_.padding(), size_)) {
      algebra_.copy(V(), P);
      P = V();
    }
    if (is_triangular(algebra_.padding(), size_)) algebra_.mirror(V());
    if (implicit_) {
      const View<Scalar> half = square(Sheet::root);
      algebra_.product(half, {}, plus(Ft(), transposed(P)));
      algebra_.symmetric_update(V(), {}, plus(half, transposed(Ft())));
      algebra_.mirror(V());
    }
    if (mu_ == 0) return true;
    const View<Scalar> U = square(Sheet::damping);
    algebra_.add_scaled(U, {}, mu_, V());
    algebra_.add_to_diagonal(U, 1);
    return algebra_.cholesky(U, inverse_diagonal(), 0, 1, epsilon_power<Scalar>(6));
  }

  /// V = U^-1 Pc. With U = L L' and X = Pc L^-T, that is Pc - mu X X', which is quicker but cancels once mu Pc is
  /// large.
  void damp_curvature() const {
    Scalar largest = 0;
    for (Index i = 0; i < size_; ++i) largest = larger(largest, std::abs(V()(i, i)));
    if (mu_ * largest > 1) {
      damp(V());
    } else {
      const View<Scalar> X = square(Sheet::root);
      algebra_.add_scaled(X, {}, std::sqrt(mu_), V());
      algebra_.solve(X, damping());
      algebra_.symmetric_update(V(), V(), minus(X, transposed(X)));
    }
    algebra_.mirror(V());
  }

  /// x = U^-1 x
  template <class Block>
  void damp(Block x) const {
    if (mu_ == 0) return;
    algebra_.solve(x, damping());
    algebra_.solve_back_negated(x, damping());
    algebra_.negate(x);
  }

  void transfer(typename Stash<Scalar>::Direction direction) const {
    Stash<Scalar> stash(algebra_, task_.factors.stash.data, direction);
    if (implicit_) stash.transfer(Ft());
    if (mu_ == 0) return;
    stash.transfer_lower(square(Sheet::damping));
    stash.transfer(as_column(inverse_diagonal()));
  }

  const Algebra<Scalar>& algebra_;
  const StageTask<Scalar>& task_;
  Index size_;
  Scalar mu_;
  bool implicit_;
};

}  // namespace proxlq::detail
