// A primal-dual Newton step, as an LQ problem in the increments.
//
// The dynamics and the equalities are its rows, and an equality c reads  c + J d = mu dy:  the paper's proximal term,
// centred on the current multiplier. A limit has a linearized complementarity condition  dy = weight J d + offset,
// which adds weight J'J to the Hessian. So the LQ problem keeps its sizes, whichever limits hold.
#pragma once

#include <algorithm>
#include <cmath>

#include "proxlq/detail/nlp/horizon.hpp"

namespace proxlq::detail::nlp {

/// The proximal parameter of a constraint whose scale is r: share r^2 / (the cost's scale), kept between two limits.
template <class Scalar>
struct Proximity {
  Scalar per_square = 0;
  Scalar least = 0;
  Scalar most = kLargest<Scalar>;

  Scalar operator()(Scalar scale) const { return smaller(larger(per_square * scale * scale, least), most); }
};

/// The share that leaves a Newton step all but exact, and the factors half of their digits.
template <class Scalar>
constexpr Scalar kStiff = kSqrtEpsilon<Scalar>;

/// Adds weight J'J to the Hessian, where J is row k of [Gx Gu].
template <class Scalar>
void add_square(const Matrix<Scalar>& Gx, const Matrix<Scalar>& Gu, Index k, Scalar weight, Stage<Scalar>& lq) {
  const Index nx = lq.S.rows(), nu = lq.S.cols();
  for (Index j = 0; j < nx; ++j) {
    const Scalar factor = weight * Gx(k, j);
    for (Index i = 0; i < nx && factor != 0; ++i) lq.Q(i, j) += factor * Gx(k, i);
  }
  for (Index j = 0; j < nu; ++j) {
    const Scalar factor = weight * Gu(k, j);
    if (factor == 0) continue;
    for (Index i = 0; i < nx; ++i) lq.S(i, j) += factor * Gx(k, i);
    for (Index i = 0; i < nu; ++i) lq.R(i, j) += factor * Gu(k, i);
  }
}

template <class Scalar>
class NewtonSystem {
 public:
  explicit NewtonSystem(Horizon<Scalar>& horizon) : horizon_(horizon) {}

  Scalar cost_scale = 1;

  /// Gives the equalities, and any dynamics that cannot be met, their proximal parameters.
  void set_proximal_terms(const Proximity<Scalar>& of_equalities) {
    const Scalar of_dynamics = std::sqrt(kStiff<Scalar> / cost_scale);
    const Scalar* scale = horizon_[NlpVector::scale];
    Scalar* const root = horizon_[NlpVector::root_mu];
    horizon_.for_each([&](Index t) {
      const StageShape& at = horizon_.at(t);
      for (Index i = at.multiplier(); i < at.end(); ++i) root[i] = std::sqrt(of_equalities(scale[i]));
      for (Index i = at.costate; i < at.x(); ++i) root[i] = of_dynamics * scale[i];
    });
  }

  /// Writes the Hessian of the Lagrangian at stage t.
  void write_lagrangian(Index t, Scalar cost_weight, bool with_curvature) {
    Node<Scalar>& node = horizon_[t];
    Stage<Scalar>& lq = horizon_.lq(t);
    const nonlinear::Derivatives<Scalar>& d = node.linear.derivatives;
    node.curvature.in_use = with_curvature && node.curvature.is_held();
    if (node.curvature.in_use) {
      add_curvature(lq, cost_weight, d, node.curvature.reduced());
    } else {
      assign(lq.Q, d.Q, cost_weight), assign(lq.S, d.S, cost_weight), assign(lq.R, d.R, cost_weight);
    }
  }

  /// The same with the weights of its rows, and no damping.
  void write_hessian(Index t, Scalar cost_weight, bool with_curvature) {
    write_lagrangian(t, cost_weight, with_curvature);
    const Node<Scalar>& node = horizon_[t];
    const StageShape& at = horizon_.at(t);
    Stage<Scalar>& lq = horizon_.lq(t);
    const nonlinear::Derivatives<Scalar>& d = node.linear.derivatives;
    Scalar* const diagonal = horizon_.kkt().diagonal() + at.x();
    std::fill_n(diagonal, at.nx + at.nu, Scalar(0));
    for (const Row<Scalar>& row : node.rows) {
      const Index i = row.index - node.first_bound();
      if (i >= 0) diagonal[i] += row.weight;
      if (i < 0 && row.weight != 0) add_square(d.Gx, d.Gu, row.index - at.nc, row.weight, lq);
    }
    if (t > 0) return;
    damping_ = 0;
    if (at.costates == 0) hold_given_states();
  }

  /// Adds the curvature of implicit dynamics for steps that need not obey them. What ties two stages is left out.
  void add_untied_curvature(Index t) {
    Stage<Scalar>& lq = horizon_.lq(t);
    const auto is_untied = [&](Index stage) {
      return horizon_[stage].implicit() && horizon_[stage].curvature.is_held();
    };
    if (is_untied(t)) add_curvature(lq, 1, lq, horizon_[t].curvature.whole());
    if (t > 0 && is_untied(t - 1))
      lq.Q += horizon_[t - 1].curvature.whole().bottomRightCorner(lq.Q.rows(), lq.Q.cols());
  }

  /// Writes the right-hand side of stage t from the offsets of its rows. `target` is what the step is to cancel of the
  /// equalities and the defect; null is zero. The stage's Hessian comes first.
  void write_rhs(Index t, Scalar cost_weight, const Scalar* target) {
    Node<Scalar>& node = horizon_[t];
    const StageShape& at = horizon_.at(t);
    Scalar* const rhs = horizon_[NlpVector::rhs];
    const Scalar *slope = horizon_[NlpVector::slope], *pull = horizon_[NlpVector::pull];
    for (Index i = 0; i < at.costates && t == 0; ++i) rhs[i] = 0;
    for (Index i = at.x(); i < at.multiplier(); ++i) rhs[i] = cost_weight * slope[i] + pull[i];
    for (Index i = at.multiplier(); i < at.end() + at.next; ++i) rhs[i] = target != nullptr ? target[i] : 0;
    if (!node.next_flat && !at.implicit &&
        target != nullptr) {  // The defect lies in another tangent space than the step.
      const Scalar* defect = horizon_[NlpVector::violation] + at.end();
      for (Index i = 0; i < at.next; ++i) rhs[at.end() + i] += horizon_.lq(t).f[i] - defect[i];
    }
    if (at.implicit && node.curvature.in_use) node.curvature.add_drift(rhs + at.end(), rhs + at.x());
    for (const Row<Scalar>& row : node.rows) {
      const Scalar force = row.sign * row.offset;
      const Index i = row.index - node.first_bound(), k = row.index - at.nc;
      if (i >= 0) rhs[at.x() + i] += force;
      if (i >= 0 || force == 0) continue;
      for (Index j = 0; j < at.nx; ++j) rhs[at.x() + j] += force * node.linear.derivatives.Gx(k, j);
      for (Index j = 0; j < at.nu; ++j) rhs[at.u() + j] += force * node.linear.derivatives.Gu(k, j);
    }
  }

  /// Factors with `damping` times the identity added, in the scales of the variables and the cost, and finds the step.
  /// With `elasticity`, a defect d also yields, at (d / its elasticity)^2 / 2 times the cost's scale.
  Outcome factor(Scalar damping, bool elasticity = false) {
    damp(damping);
    if (!elasticity) return horizon_.subproblem().factor(0);
    if (horizon_.at(0).costates > 0) hold_given_states();
    horizon_.for_each([&](Index t) { choose_scales(t); });
    horizon_.for_each([&](Index t) { rescale(t, true); });
    const Outcome outcome = horizon_.subproblem().factor(1 / cost_scale);
    horizon_.for_each([&](Index t) { rescale(t, false); });
    return outcome;
  }

  /// Finds the step for a new right-hand side. The last factors had no elasticity.
  Outcome solve() { return horizon_.subproblem().solve(); }

  /// Finds the changes that the step makes in the rows of stage t.
  void read_step(Index t) {
    Node<Scalar>& node = horizon_[t];
    const StageShape& at = horizon_.at(t);
    Scalar* const step = horizon_[NlpVector::step] + at.x();
    for (Index i = 0; i < at.nx && t == 0; ++i) step[i] = node.is_given(i) ? 0 : step[i];
    if (at.implicit && node.curvature.in_use)
      node.curvature.correct_costate(step, horizon_[NlpVector::step] + at.end());
    for (Row<Scalar>& row : node.rows) {
      const Index i = row.index - node.first_bound(), k = row.index - at.nc;
      Scalar change = i >= 0 ? step[i] : 0;
      for (Index j = 0; j < at.nx && i < 0; ++j) change += node.linear.derivatives.Gx(k, j) * step[j];
      for (Index j = 0; j < at.nu && i < 0; ++j) change += node.linear.derivatives.Gu(k, j) * step[at.nx + j];
      row.change = row.sign * change;
    }
  }

  /// Makes the damping on the diagonal this much, in the scaled problem.
  void damp(Scalar damping) {
    const Scalar more = (damping - damping_) * cost_scale;
    damping_ = damping;
    if (more == 0) return;
    const Scalar* scale = horizon_[NlpVector::scale];
    Scalar* const diagonal = horizon_.kkt().diagonal();
    least_scale_ = kLargest<Scalar>;
    for (Index t = 0; t < horizon_.size(); ++t) {
      for (Index i = horizon_.at(t).x(); i < horizon_.at(t).multiplier(); ++i) {
        diagonal[i] += more / (scale[i] * scale[i]);
        least_scale_ = smaller(least_scale_, scale[i]);
      }
    }
  }

  /// The most that the damping added to an entry of the diagonal.
  Scalar largest_damping() const { return damping_ > 0 ? damping_ * cost_scale / (least_scale_ * least_scale_) : 0; }

 private:
  /// The Hessian of `lq` = weight times that of `start`, and the blocks of W.
  template <class Blocks>
  static void add_curvature(Stage<Scalar>& lq, Scalar weight, const Blocks& start, const Matrix<Scalar>& W) {
    const auto add = [&](Matrix<Scalar>& out, const Matrix<Scalar>& in, Index row, Index col) PROXLQ_INLINE_LAMBDA {
      const Index rows = out.rows(), stride = W.rows();
      Scalar* to = out.data();
      const Scalar* from = in.data();
      for (Index j = col, end = col + out.cols(); j < end; ++j, to += rows, from += rows) {
        const Scalar* const more = W.data() + row + j * stride;
        for (Index i = 0; i < rows; ++i) to[i] = weight * from[i] + more[i];
      }
    };
    const Index nx = lq.Q.rows();
    add(lq.Q, start.Q, 0, 0), add(lq.S, start.S, 0, nx), add(lq.R, start.R, nx, nx);
  }

  /// Where no exact rows hold the given states, a weight does, beside which all others vanish.
  void hold_given_states() {
    const Index first = horizon_.at(0).x();
    for (Index i = 0; i < horizon_[0].nx; ++i) {
      const Scalar scale = horizon_[NlpVector::scale][first + i] * kEpsilon<Scalar>;
      if (horizon_[0].is_given(i)) horizon_.kkt().diagonal()[first + i] = cost_scale / scale / scale;
    }
  }

  /// The LQ solver has one mu for all dynamics, so each row is divided by its elasticity. An explicit row keeps its
  /// form if the next state is divided by the same.
  void choose_scales(Index t) {
    const StageShape& at = horizon_.at(t);
    Scalar* const out = horizon_[NlpVector::elasticity];
    std::copy(horizon_[NlpVector::scale] + at.x(), horizon_[NlpVector::scale] + at.end(), out + at.x());
    if (t == 0) std::copy_n(out + at.x(), at.costates, out);
    if (t > 0 && !horizon_.at(t - 1).implicit) std::copy_n(out + at.costate, at.nx, out + at.x());
  }

  /// Puts stage t `into` those scales, or back.
  void rescale(Index t, bool into) {
    const StageShape& at = horizon_.at(t);
    Stage<Scalar>& lq = horizon_.lq(t);
    const Scalar* scale = horizon_[NlpVector::elasticity];
    const auto of = [&](Index i, bool primal) { return primal == into ? scale[i] : 1 / scale[i]; };
    const auto scale_block = [&](Matrix<Scalar>& M, Index first_row, bool primal_rows, Index first_column) {
      for (Index i = 0; i < M.rows(); ++i) {
        const Scalar factor = of(first_row + i, primal_rows);
        for (Index j = 0; j < M.cols(); ++j) M(i, j) *= factor * of(first_column + j, true);
      }
    };
    scale_block(lq.Q, at.x(), true, at.x()), scale_block(lq.S, at.x(), true, at.u()),
        scale_block(lq.R, at.u(), true, at.u());
    scale_block(lq.A, at.end(), false, at.x()), scale_block(lq.B, at.end(), false, at.u());
    scale_block(lq.E, at.end(), false, at.end() + at.next);
    scale_block(lq.C, at.multiplier(), false, at.x()), scale_block(lq.D, at.multiplier(), false, at.u());
    for (Index i = at.costate; i < at.end(); ++i) {
      const bool primal = i >= at.x() && i < at.multiplier();
      const Scalar factor = of(i, primal);
      horizon_[NlpVector::rhs][i] *= factor;
      if (primal) horizon_.kkt().diagonal()[i] *= factor * factor;
      if (!primal) horizon_[NlpVector::root_mu][i] *= factor;
      if (!into) horizon_[NlpVector::step][i] /= factor;
    }
  }

  Horizon<Scalar>& horizon_;
  Scalar damping_ = 0;
  Scalar least_scale_ = 1;
};

}  // namespace proxlq::detail::nlp
