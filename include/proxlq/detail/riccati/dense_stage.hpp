// The dense factorization of a stage, which asks nothing of E, R or D on their own. With s = (x', costate', u,
// multiplier),
//
//       [ P  E'           ]        [ 0  ]        [ p ]
//   M = [ E  -mu  B       ],   G = [ A  ],   b = [ f ],     M s = -(G x + b),
//       [    B'   R   D'  ]        [ S' ]        [ r ]
//       [         D   -mu ]        [ C  ]        [ h ]
//
// so the stage's own P is the Schur complement Q - G'M^-1 G, and its p is q - G'M^-1 b. The stage is convex if M has
// one negative eigenvalue for each dual unknown.
#pragma once

#include <cmath>

#include "proxlq/detail/riccati/factor_cache.hpp"
#include "proxlq/detail/riccati/stage_task.hpp"

namespace proxlq::detail {

/// What the inertia of a saddle-point matrix with `duals` dual unknowns says about its problem.
template <class Scalar>
Status judge(const Inertia& inertia, Index duals, bool has_exact_rows) {
  if (!inertia.finite) return Status::not_finite;
  if (inertia.negative > duals) return Status::not_convex;
  const bool weak = has_exact_rows && inertia.weakest < static_cast<double>(kExactRowPivot<Scalar>);
  return weak || inertia.zero > 0 || inertia.negative < duals ? Status::singular : Status::success;
}

template <class Scalar>
class DenseStage {
 public:
  static Index cache_size(Index next, Index gains) {
    const Index size = 2 * next + gains;
    return FactorCache<Scalar>::triangle_size(size) + Ldlt<Scalar>::kKeptNotes * size;
  }

  PROXLQ_COLD DenseStage(const Algebra<Scalar>& algebra, const StageTask<Scalar>& task)
      : algebra_(algebra),
        task_(task),
        next_(task.shape.next),
        nu_(task.shape.nu),
        nc_(task.shape.nc),
        size_(2 * next_ + nu_ + nc_),
        ldlt_(algebra, task.work.matrix(ScratchMatrix::system, 0, 0).data, size_) {}

  PROXLQ_COLD Status factor() const {
    const Penalties<Scalar>& mu = task_.mu;
    const bool exact_link = task_.shape.implicit && mu.dynamics == 0 && mu.proximal_level == 0;
    const Status status = judge<Scalar>(factor_system(), next_ + nc_, exact_link || mu.has_exact_row(task_.shape));
    if (status != Status::success) return status;
    if (fits()) transfer(FactorCache<Scalar>::Transfer::save);
    const Stage<Scalar>& data = task_.data;
    const View<Scalar> P = task_.factors.P();

    // X = -G'M^-1
    const View<Scalar> X = task_.work.panel(ScratchVector::wide, P.rows, size_);
    algebra_.clear(state(X));
    algebra_.transpose(costate(X), view(data.A));
    algebra_.copy(control(X), task_.hessian().S);
    algebra_.transpose(multiplier(X), view(task_.data.C));
    ldlt_.solve_negated(X);

    // P = Q + X G
    algebra_.symmetric_update(P, task_.hessian().Q, plus(costate(X), view(data.A)),
                              plus(control(X), transposed(task_.hessian().S)), plus(multiplier(X), view(task_.data.C)));
    task_.mu.add_shifts(P, task_.shape.x());
    algebra_.mirror(P);
    algebra_.copy(task_.factors.Lx(), X.segment(2 * next_, nu_ + nc_));

    // A NaN anywhere else reaches P or p. The upper triangles of Q and R do not.
    return is_finite(algebra_.magnitude(task_.hessian().Q) + algebra_.magnitude(task_.hessian().R))
               ? status
               : Status::not_finite;
  }

  PROXLQ_COLD void recall() const {
    if (fits()) {
      transfer(FactorCache<Scalar>::Transfer::load);
    } else {
      factor_system();
    }
  }

  template <class Block>
  PROXLQ_COLD Reduced<Block> backward(const LinearTerms<Block>& terms, const Affine<Block>& out) const {
    // s = -M^-1 b, and p = q + G's
    const Block s = gather(terms);
    ldlt_.solve_negated(s);
    algebra_.multiply(out.p, terms.q, transposed(view(task_.data.A)), costate(s), task_.hessian().S, control(s));
    algebra_.multiply(out.p, out.p, transposed(view(task_.data.C)), multiplier(s));
    algebra_.copy(out.k, s.segment(2 * next_, nu_ + nc_));
    return {terms.next_p, state(s)};
  }

  template <class Block>
  void couple(Block value, const Reduced<View<Scalar>>& parameter, const Reduced<Block>& reduced) const {
    add_coupling(algebra_, value, parameter.link, reduced.own);
  }

  template <class Block>
  PROXLQ_COLD bool forward(const LinearTerms<Block>& terms, Const<Block> x, const StageUnknowns<Block>& out) const {
    // s = -M^-1 (G x + b)
    const Block s = gather(terms);
    algebra_.multiply(costate(s), costate(s), view(task_.data.A), x);
    algebra_.multiply(control(s), control(s), transposed(task_.hessian().S), x);
    algebra_.multiply(multiplier(s), multiplier(s), view(task_.data.C), x);
    ldlt_.solve_negated(s);
    algebra_.copy(out.next_x, state(s));
    algebra_.copy(out.next_costate, costate(s));
    algebra_.copy(out.u, control(s));
    algebra_.copy(out.multiplier, multiplier(s));
    return is_finite(algebra_.magnitude(s));
  }

 private:
  template <class Block>
  Block state(Block s) const {
    return s.segment(0, next_);
  }
  template <class Block>
  Block costate(Block s) const {
    return s.segment(next_, next_);
  }
  template <class Block>
  Block control(Block s) const {
    return s.segment(2 * next_, nu_);
  }
  template <class Block>
  Block multiplier(Block s) const {
    return s.segment(2 * next_ + nu_, nc_);
  }

  template <class Block>
  Block gather(const LinearTerms<Block>& terms) const {
    const Block b = task_.work.like(terms.next_p, ScratchVector::wide, size_);
    algebra_.copy(state(b), terms.next_p);
    algebra_.copy(costate(b), terms.f);
    algebra_.copy(control(b), terms.r);
    algebra_.copy(multiplier(b), terms.h);
    return b;
  }

  PROXLQ_COLD Inertia factor_system() const {
    const Stage<Scalar>& data = task_.data;
    const StageShape& shape = task_.shape;
    const Penalties<Scalar>& mu = task_.mu;
    const View<Scalar> M = ldlt_.matrix();
    const Index u = 2 * next_;
    algebra_.clear(M);
    algebra_.clear(as_column(ldlt_.scales()));
    algebra_.copy(M.block(0, 0, next_, next_), task_.next_P());
    if (shape.implicit) algebra_.copy(M.block(next_, 0, next_, next_), view(data.E));
    for (Index i = 0; i < next_; ++i) {
      if (!shape.implicit) M(next_ + i, i) = -1;
      M(next_ + i, next_ + i) = shape.implicit ? -mu.with_proximal(mu.dynamics, shape.end() + i) : -mu.dynamics;
      ldlt_.scales()[i] = std::sqrt(std::abs(M(i, i)));
    }
    algebra_.transpose(M.block(u, next_, nu_, next_), view(data.B));
    algebra_.copy(M.block(u, u, nu_, nu_), task_.hessian().R);
    mu.add_shifts(M.block(u, u, nu_, nu_), shape.u());
    algebra_.copy(M.block(u + nu_, u, nc_, nu_), view(task_.data.D));
    for (Index i = 0; i < nc_; ++i) M(u + nu_ + i, u + nu_ + i) = -mu.row(shape, i);
    return ldlt_.factor();
  }

  bool fits() const { return cache_size(next_, nu_ + nc_) <= task_.factors.cache.size; }

  void transfer(typename FactorCache<Scalar>::Transfer direction) const {
    FactorCache<Scalar> cache(algebra_, task_.factors.cache.data, direction);
    cache.transfer_lower(ldlt_.matrix());
    cache.transfer(ldlt_.kept_notes());
  }

  const Algebra<Scalar>& algebra_;
  const StageTask<Scalar>& task_;
  Index next_;
  Index nu_;
  Index nc_;
  Index size_;
  Ldlt<Scalar> ldlt_;
};

}  // namespace proxlq::detail
