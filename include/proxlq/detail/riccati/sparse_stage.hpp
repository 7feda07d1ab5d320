// The block-sparse factorization of a stage. The link gives costate' = V (A x + B u) + v, which leaves
//
//   [ Qh   Sh  C'  ]     Qh = Q + A'V A
//   [ Sh'  Rh  D'  ]     Sh = S + A'V B
//   [ C    D   -mu ]     Rh = R + B'V B
//
// Its last two block columns are factored as [Lx; Lw] Dw Lw', with no pivoting: Dw is positive for the controls, and
// negative for the multipliers. So P is the Schur complement Qh - Lx Dw Lx', and K' = -Lx Lw^-1. The passes
// never form K.
#pragma once

#include <type_traits>

#include "proxlq/detail/riccati/cancellation.hpp"
#include "proxlq/detail/riccati/link.hpp"

namespace proxlq::detail {

/// `Plain` promises a plain link, a whole V, a whole P and no thin rows. Such a stage also declines an R that may
/// cancel.
template <class Scalar, bool Plain>
class SparseStage {
 public:
  using Vec = Span<Scalar>;
  using Panel = View<Scalar>;

  PROXLQ_INLINE SparseStage(const Algebra<Scalar>& algebra, const StageTask<Scalar>& task)
      : algebra_(algebra), task_(task) {}

  /// False if the stage needs pivoting, is not convex or is not finite: the dense factorization tells which.
  PROXLQ_INLINE bool factor(bool another_follows) const {
    const Hessian<Scalar> H = task_.hessian();
    const EliminationLayout& layout = task_.factors.plan.layout;

    // [A B] = M G + T
    const bool is_thin = !Plain && task_.factors.plan.may_be_thin && find_thin_rows();

    // V
    const LinkHessian<Scalar> V =
        Plain || (is_thin && has_plain_link()) ? LinkHessian<Scalar>{task_.next_P()} : link().factor(!is_thin);
    if (!Plain && V.matrix.data == nullptr && layout.ny > 0) return false;

    // [Sh C'; Rh D'; D -mu] = [Lx; Lw] Dw Lw',  and  P = Qh - Lx Dw Lx'
    const bool wants_root = !Plain && !is_thin && layout.lower_P && another_follows && task_.mu.dynamics == 0;
    Scalar* const shifts = task_.work.vector(ScratchVector::shifts, 0).data;
    Factoring<Scalar> blocks;
    blocks.Q = H.Q.data, blocks.S = H.S.data, blocks.R = H.R.data;
    blocks.shifts = task_.mu.shifts(task_.shape, shifts), blocks.mu = shifts + nx() + nu();
    blocks.form = V.form, blocks.tolerance[0] = kPivotTolerance<Scalar>;
    blocks.P = task_.factors.memory,
    blocks.root = wants_root ? task_.work.matrix(ScratchMatrix::root, 0, 0).data : nullptr;
    blocks.lookahead = &algebra_.lookahead();
    if (nc() > 0) add_rows(blocks, shifts + nx() + nu());
    const bool suspect = may_cancel(task_, H.R);
    if (Plain && suspect) return false;
    if (suspect) find_curvature_diagonal(algebra_, task_, V);
    const Elimination<Scalar> stage = elimination(V.matrix.data);
    if (!(is_thin ? factor_thin(stage, blocks) : kernels().factor(stage, blocks))) return false;
    if (suspect && has_cancelled(algebra_, task_)) return false;
    if (wants_root) task_.work.note_root(blocks.P, blocks.root != nullptr);
    return true;
  }

  PROXLQ_INLINE void recall() const {
    if (!has_plain_link()) link().recall();
  }

  PROXLQ_INLINE Reduced<Vec> backward(const LinearTerms<Vec>& terms, const Affine<Vec>& out) const {
    const bool plain = has_plain_link();
    const Scalar* v = plain ? terms.next_p.data : link().gradient(terms).data;
    const Elimination<Scalar> stage = elimination(plain ? task_.next_P_data : nullptr);
    if (skips_rows()) {
      thin_kernels().reduce(stage, sparse_rows(), terms.q.data, terms.r.data, terms.h.data, terms.f.data, v, out.p.data,
                            out.k.data);
    } else {
      kernels().reduce(stage, terms.q.data, terms.r.data, terms.h.data, terms.f.data, v, out.p.data, out.k.data);
    }
    return {};
  }

  PROXLQ_INLINE bool forward(const LinearTerms<Vec>& terms, Const<Vec> k, Const<Vec> x,
                             const StageUnknowns<Vec>& out) const {
    const bool plain = has_plain_link();
    const Scalar* f = plain ? terms.f.data : link().drift(terms).data;
    const Elimination<Scalar> stage = elimination(plain ? task_.next_P_data : nullptr);
    const bool finite =
        skips_rows() ? thin_kernels().expand(stage, sparse_rows(), f, terms.next_p.data, k.data, x.data, out.u.data,
                                             out.multiplier.data, out.next_x.data, out.next_costate.data)
                     : kernels().expand(stage, f, terms.next_p.data, k.data, x.data, out.u.data, out.multiplier.data,
                                        out.next_x.data, out.next_costate.data);
    return finite && (plain || link().finish(terms, out));
  }

  /// The same two steps on a panel.
  PROXLQ_NOINLINE Reduced<Panel> backward(const LinearTerms<Panel>& terms, const Affine<Panel>& out) const {
    const Const<Panel> v = link().gradient(terms);

    // k = -Lw^-1 [r + B'v; h]
    const Panel k_u = out.k.segment(0, nu());
    const Panel k_multiplier = out.k.segment(nu(), nc());
    const View<const Scalar> Lw = task_.factors.triangle().lower;
    algebra_.solve(k_u, negated(k_u, terms.r), {Lw}, minus(v, view(task_.data.B)));
    if (nc() > 0) {
      algebra_.solve(k_multiplier, negated(k_multiplier, terms.h), {Lw.block(nu(), nu(), nc(), nc())},
                     minus(k_u, transposed(Lw.block(nu(), 0, nc(), nu()))));
    }

    // p = q + A'v + Lx k
    algebra_.product(out.p, terms.q, plus(v, view(task_.data.A)), plus(out.k, transposed(task_.factors.Lx())));

    const Panel scaled = task_.work.like(out.k, ScratchVector::reduced, nu() + nc());
    algebra_.scale(scaled, out.k, -1, task_.factors.inverse_diagonal());
    return {v, scaled};
  }

  PROXLQ_NOINLINE bool forward(const LinearTerms<Panel>& terms, Const<Panel> k, Const<Panel> x,
                               const StageUnknowns<Panel>& out) const {
    // [u; multiplier] = Lw^-T (Dw^-1 k - Lx'x), which lie side by side in a panel
    const Panel w = out.u.segment(0, nu() + nc());
    algebra_.scale(w, k, -1, task_.factors.inverse_diagonal());
    algebra_.multiply(w, w, transposed(task_.factors.Lx()), x);
    algebra_.solve_back_negated(w, task_.factors.triangle());

    // x' and costate', from A x + B u + f
    algebra_.multiply(out.next_x, link().drift(terms), view(task_.data.A), x, view(task_.data.B), out.u);
    return link().finish(terms, out) && is_finite(algebra_.magnitude(w));
  }

  template <class Block>
  void couple(Block value, const Reduced<Panel>& parameter, const LinearTerms<Block>& terms,
              const Affine<Block>& affine) const {
    add_coupling(algebra_, value, parameter.link, link().drift(terms));
    add_coupling(algebra_, value, parameter.own, Const<Block>(affine.k));
  }

 private:
  PROXLQ_INLINE bool has_plain_link() const { return Plain || task_.has_plain_link(); }
  PROXLQ_INLINE bool skips_rows() const { return !Plain && task_.factors.thin.skips_rows(); }
  PROXLQ_INLINE Index nx() const { return task_.shape.nx; }
  PROXLQ_INLINE Index nu() const { return task_.shape.nu; }
  PROXLQ_INLINE Index nc() const { return task_.shape.nc; }
  PROXLQ_INLINE Link<Scalar> link() const { return {algebra_, task_}; }
  PROXLQ_INLINE const EliminationKernels<Scalar>& kernels() const { return *task_.factors.plan.kernels; }

  PROXLQ_INLINE const ThinKernels<Scalar>& thin_kernels() const { return *algebra_.kernels().thin_stages; }
  PROXLQ_INLINE SparseRows<Scalar> sparse_rows() const { return task_.factors.thin.rows(task_.factors.thin_memory); }

  PROXLQ_INLINE bool find_thin_rows() const {
    const StageFactors<Scalar>& factors = task_.factors;
    ThinPattern<Scalar>& pattern = task_.work.thin_pattern();
    factors.thin.forget();
    if (!pattern.fit(algebra_.kernels(), factors.plan.layout, task_.data.A.data(), task_.data.B.data())) return false;
    factors.thin.keep(factors.plan.layout, pattern.sparse_rows(), factors.thin_memory);
    return true;
  }

  PROXLQ_INLINE bool factor_thin(const Elimination<Scalar>& stage, Factoring<Scalar>& blocks) const {
    const ThinRows<Scalar> rows = task_.work.thin_pattern().rows();
    const KernelTable<Scalar>& table = algebra_.kernels();
    return (rows.columns != nullptr ? table.medium_stages->factor_thin : table.factor_thin)(stage, blocks, rows);
  }

  /// -x, which is put in `out` unless it is null.
  Const<Panel> negated(Panel out, Const<Panel> x) const {
    if (x.data == nullptr) return x;
    algebra_.add_scaled(out, {}, -1, x);
    return out;
  }

  PROXLQ_INLINE Elimination<Scalar> elimination(const Scalar* V) const {
    const StageFactors<Scalar>& factors = task_.factors;
    return {factors.plan.layout,    task_.data.A.data(),
            task_.data.B.data(),    V,
            factors.columns().data, factors.inverse_diagonal().data,
            task_.work.scratch()};
  }

  /// Also finds each row's mu, and the least pivots. Constraints can make up for a singular Rh, but dividing by it
  /// first would cost the digits that it lacks.
  PROXLQ_INLINE void add_rows(Factoring<Scalar>& blocks, Scalar* mu) const {
    blocks.C = task_.data.C.data(), blocks.D = task_.data.D.data();
    constexpr Scalar kForControls = epsilon_power<Scalar>(5);
    bool any_exact = false;
    for (Index i = 0; i < nc(); ++i) any_exact |= (mu[i] = task_.mu.row(task_.shape, i)) == 0;
    blocks.tolerance[0] = any_exact ? kExactRowPivot<Scalar> : kForControls;
    blocks.tolerance[1] = any_exact ? kExactRowPivot<Scalar> : kPivotTolerance<Scalar>;
  }

  const Algebra<Scalar>& algebra_;
  const StageTask<Scalar>& task_;
};

}  // namespace proxlq::detail
