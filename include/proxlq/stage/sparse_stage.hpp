// The block-sparse factorization of a stage. The link gives costate' = V (A x + B u) + v, which leaves
//
//   [ Qh   Sh  C'  ]     Qh = Q + A'V A
//   [ Sh'  Rh  D'  ]     Sh = S + A'V B
//   [ C    D   -mu ]     Rh = R + B'V B
//
// Its last two block columns are factored as [Y Z] J L' with J = diag(I, -I): a Cholesky factorization of Rh, then one
// of mu + D Rh^-1 D'. So P = Qh - Y Y' + Z Z' and K' = -[Y Z] L^-1, from the rows of Y and Z that belong to x.
#pragma once

#include "proxlq/stage/cancellation.hpp"
#include "proxlq/stage/link.hpp"

namespace proxlq::detail {

template <class Scalar>
class SparseStage {
 public:
  PROXLQ_INLINE SparseStage(const Algebra<Scalar>& algebra, const StageTask<Scalar>& task)
      : algebra_(algebra),
        task_(task),
        link_(algebra, task),
        nx_(task.shape.nx),
        nu_(task.shape.nu),
        nc_(task.shape.nc) {}

  /// The two halves of the factorization. Each is false if the stage needs pivoting, or is not convex: the dense
  /// factorization tells which.
  PROXLQ_INLINE bool factor_link() const { return link_.factor(); }

  PROXLQ_NOINLINE bool factor() const {
    const Stage<Scalar>& data = task_.data;
    const StageFactors<Scalar>& factors = task_.factors;

    // G = [A B]', and left right' = G V G'
    const View<Scalar> right = task_.work.matrix(Sheet::jacobian, nx_ + nu_, task_.shape.next);
    algebra_.transpose(right.top(algebra_.padding()(right.rows)), view(data.A), view(data.B));
    const View<const Scalar> left = weigh(right);

    // [Sh; Rh] = [S; R] + G V B
    const View<Scalar> Y = factors.columns.segment(0, nu_);
    algebra_.copy(Y.top(nx_), view(data.S));
    algebra_.copy(Y.block(nx_, 0, nu_, nu_), view(data.R));
    task_.mu.add_shifts(Y.block(nx_, 0, nu_, nu_), task_.shape.u());
    algebra_.product(Y.top(nx_ + nu_), Y.top(nx_ + nu_), plus(left, transposed(right.block(nx_, 0, nu_, right.cols))));

    // Y = [Sh; Rh; D] chol(Rh)^-T
    if (nc_ > 0) algebra_.copy(Y.block(nx_ + nu_, 0, nc_, nu_), view(data.D));
    if (!algebra_.cholesky(Y, factors.inverse_diagonal, nx_, 1, control_tolerance())) return false;

    // P = Q + A'V A - Y Y' + Z Z'
    const auto A_V_A = plus(left.top(nx_), transposed(right.top(nx_)));
    const auto Y_Y = minus(Y.top(nx_), transposed(Y.top(nx_)));
    if (nc_ == 0) {
      algebra_.symmetric_update(factors.P, view(data.Q), A_V_A, Y_Y);
    } else {
      const View<Scalar> Z = factors.columns.segment(nu_, nc_);
      if (!factor_constraints(Y, Z)) return false;
      algebra_.symmetric_update(factors.P, view(data.Q), A_V_A, Y_Y, plus(Z.top(nx_), transposed(Z.top(nx_))));
    }
    task_.mu.add_shifts(factors.P, task_.shape.x());
    if (!is_triangular(algebra_.padding(), nx_)) algebra_.mirror(factors.P);
    if (may_cancel(task_) && has_cancelled(algebra_, task_, link_.curvature())) return false;

    // K' = -[Y Z] L^-1
    algebra_.solve_back_negated(factors.gain_transposed(), factors.triangle());
    return true;
  }

  /// Must precede the steps below, unless `factor` just did.
  PROXLQ_INLINE void recall() const { link_.recall(); }

  template <class Block>
  PROXLQ_INLINE Reduced<Block> backward(const LinearTerms<Block>& terms, const Affine<Block>& out) const {
    const Reduced<Block> reduced = project(terms, out.p);
    eliminate(reduced, out);
    return reduced;
  }

  /// The half of `backward` that needs only the link. Before `factor`, it finds its data in the cache.
  template <class Block>
  PROXLQ_NOINLINE Reduced<Block> project(const LinearTerms<Block>& terms, Block p) const {
    const Const<Block> v = link_.gradient(terms);

    // p = q + A'v
    algebra_.multiply(p, terms.q, transposed(view(task_.data.A)), v);

    // g = [r + B'v; h]
    const Block g = task_.work.like(p, Line::reduced, nu_ + nc_);
    algebra_.multiply(g.segment(0, nu_), terms.r, transposed(view(task_.data.B)), v);
    if (nc_ > 0) algebra_.copy(g.segment(nu_, nc_), terms.h);
    return {v, g};
  }

  template <class Block>
  PROXLQ_NOINLINE void eliminate(const Reduced<Block>& reduced, const Affine<Block>& out) const {
    const Const<Block> g = reduced.own;

    // p += K'g
    algebra_.multiply(out.p, out.p, task_.factors.gain_transposed(), g);

    // k = -L^-T J L^-1 g
    algebra_.copy(out.k, g);
    algebra_.solve(out.k, task_.factors.triangle());
    if (nc_ > 0) algebra_.negate(out.k.segment(nu_, nc_));
    algebra_.solve_back_negated(out.k, task_.factors.triangle());
  }

  /// value += Lambda_next' x', where x' is the next state that `terms` lead to from x = 0.
  template <class Block>
  PROXLQ_INLINE void couple(Block value, const Reduced<View<Scalar>>& parameter, const LinearTerms<Block>& terms,
                            const Affine<Block>& affine, const Reduced<Block>& /*reduced*/) const {
    add_coupling(algebra_, value, parameter.link, link_.drift(terms));
    add_coupling(algebra_, value, parameter.own, Const<Block>(affine.k));
  }

  template <class Block>
  PROXLQ_INLINE void forward(const LinearTerms<Block>& terms, Const<Block> k, Const<Block> x,
                             const StageUnknowns<Block>& out) const {
    // [u; multiplier] = k + K x
    const View<const Scalar> Kt = task_.factors.gain_transposed();
    algebra_.multiply(out.u, k.segment(0, nu_), transposed(Kt.segment(0, nu_)), x);
    if (nc_ > 0) algebra_.multiply(out.multiplier, k.segment(nu_, nc_), transposed(Kt.segment(nu_, nc_)), x);

    // x' and costate', from A x + B u + f
    algebra_.multiply(out.next_x, link_.drift(terms), view(task_.data.A), x, view(task_.data.B), out.u);
    link_.finish(terms, out);
  }

 private:
  /// With V = L L', both factors are G L. V need not be definite, though: then they are G V and G.
  PROXLQ_INLINE View<const Scalar> weigh(View<Scalar> G) const {
    View<const Scalar> V = link_.curvature();
    if (is_triangular(algebra_.padding(), G.cols)) {
      const View<Scalar> root = task_.work.matrix(Sheet::root, G.cols, G.cols);
      if (algebra_.square_root(root, root.column(G.cols), V)) {
        algebra_.multiply_by_root(G, root);
        return G;
      }
      algebra_.copy(root, V);
      algebra_.mirror(root);
      V = root;
    }
    const View<Scalar> G_V = task_.work.matrix(Sheet::weighted, G.rows, G.cols);
    algebra_.product(G_V, {}, plus(G, transposed(V)));
    return G_V;
  }

  /// Z = -([C'; .; -mu] - Y Yd') chol(mu + Yd Yd')^-T, where Yd is the part of Y that belongs to D.
  PROXLQ_INLINE bool factor_constraints(View<const Scalar> Y, View<Scalar> Z) const {
    algebra_.transpose(Z.top(nx_), view(task_.data.C));
    algebra_.clear(Z.block(nx_, 0, nu_ + nc_, nc_));
    for (Index i = 0; i < nc_; ++i) Z(nx_ + nu_ + i, i) = -task_.mu.row(task_.shape, i);
    algebra_.product(Z, Z, minus(Y, transposed(Y.block(nx_ + nu_, 0, nc_, nu_))));
    const Scalar tolerance = task_.mu.has_exact_row(task_.shape) ? kExactRowPivot<Scalar> : kPivotTolerance<Scalar>;
    return algebra_.cholesky(Z, task_.factors.inverse_diagonal.segment(nu_, nc_), nx_ + nu_, -1, tolerance);
  }

  /// Constraints can make up for a singular Rh, but dividing by it first would cost the digits that it lacks.
  Scalar control_tolerance() const {
    if (nc_ == 0) return kPivotTolerance<Scalar>;
    return task_.mu.has_exact_row(task_.shape) ? kExactRowPivot<Scalar> : epsilon_power<Scalar>(5);
  }

  const Algebra<Scalar>& algebra_;
  const StageTask<Scalar>& task_;
  Link<Scalar> link_;
  Index nx_;
  Index nu_;
  Index nc_;
};

}  // namespace proxlq::detail
