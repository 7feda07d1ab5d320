// The system that makes the legs agree, solved by merging them; see cut.hpp. Each step below is that of one
// cut. The dispatcher runs them in the merge order.
//
// A vector or panel has a block (theta_j, x_j) for each cut j, and (costate_0, x_0) for the start. On the way up, the
// linear terms of the legs first <= i < end lie in the places of x_first and theta_end. On the way down, the unknowns
// replace them.
//
// A known x_0 goes into the first leg's linear term at once. No part that begins at the start then needs a P or a
// Lambda, just as none that reaches the end has a Lambda or a Sigma.
#pragma once

#include <cmath>

#include "proxlq/detail/kkt/factors.hpp"

namespace proxlq::detail {

template <class Scalar>
class Consensus {
 public:
  using Ops = Algebra<Scalar>;

  /// A vector or panel holds its unknowns this many times over: the rest is scratch.
  static constexpr Index kCopies = 3;

  Consensus(const System<Scalar>& system, Factors<Scalar>& factors)
      : system_(system),
        factors_(factors),
        legs_(factors.legs),
        order_(factors.order),
        padding_{system.kernels.width},
        known_start_(Start<Scalar>::is_known(system)) {}

  /// The parts of a vector or panel: theta_j or costate_0, x_j, and both.
  template <class Block>
  Block dual(Block whole, Index j) {
    return whole.segment(node(j).place, node(j).duals);
  }
  template <class Block>
  Block state(Block whole, Index j) {
    return whole.segment(node(j).place + node(j).duals, node(j).nx);
  }
  template <class Block>
  Block block(Block whole, Index j) {
    return whole.segment(node(j).place, node(j).duals + node(j).nx);
  }

  // The factorization. False says that the legs would lose more digits than the serial recursion, or are not convex.

  View<const Scalar> factor_memory(Index j) { return node(j).cut.factor_memory(node(j).nx); }

  bool factor_cut(const Ops& algebra, Index j, Workspace<Scalar>& work) {
    const View<const Scalar> Sigma = Sigma_of(order_[j].left, j - 1), P = P_of(order_[j].right, j), own = P_of(0, j);
    for (Index i = 0; i < P.rows; ++i) {
      // Merging has taken a W off the leg's own P, and has left its rounding.
      const Scalar give = std::abs(Sigma(i, i));
      if (kLossLimit<Scalar> * give * std::abs(own(i, i)) > 1 + give * std::abs(P(i, i))) return false;
    }
    return node(j).cut.factor(algebra, Sigma, P, legs_[j - 1].W(node(j).nx), work.scratch());
  }

  void reduce_left(const Ops& algebra, Index j, Workspace<Scalar>& work) {
    if (has_P(j)) node(j).cut.reduce_left(algebra, merged_P(j), left_part(j), work.scratch());
  }

  void reduce_right(const Ops& algebra, Index j) {
    if (has_Sigma(j)) node(j).cut.reduce_right(algebra, merged_Sigma(j), right_part(j));
  }

  bool tie(const Ops& algebra, Index j) {
    const Part<Scalar> left = left_part(j), right = right_part(j);
    CutFactors<Scalar>& at = node(j);
    at.tied = has_P(j) && left.Lambda_transposed.data != nullptr && right.Lambda_transposed.data != nullptr;
    if (!at.tied) return true;
    at.cut.tie(algebra, merged_Lambda(j), left, right);
    const LambdaSize<Scalar> size(merged_Lambda(j));
    at.tied = !size.negligible;
    return is_tame(size.diagonal);
  }

  /// Whether a Lambda that has grown to this size leaves enough digits.
  static bool is_tame(Scalar growth) { return growth * growth * kLossLimit<Scalar> < 1; }

  Outcome factor_start(const Ops& algebra) {
    if (known_start_) return {};
    const Status status = legs_.count() > 1
                              ? factors_.start.factor(algebra, system_, P_of(order_.root(), 0), P_of(0, 0))
                              : factors_.start.factor(algebra, system_, P_of(0, 0), {});
    return {status, status == Status::success ? -1 : 0};
  }

  // A solve. `z` comes with g0, and with each leg's p and sigma.

  /// For a known start: x_0 = g0, and costate_0 = p_0 + P_0 x_0 so far.
  template <class Block>
  void enter_start(const Ops& algebra, Block z) {
    if (!known_start_) return;
    Start<Scalar>::solve_known(algebra, dual(z, 0), state(z, 0), factors_.stages[0].P(), state(scratch(z), 0));
    if (legs_.count() > 1) add(algebra, dual(z, 1), Lambda_of(0, 0), state(z, 0));
  }

  template <class Block>
  PROXLQ_NOINLINE void go_up(const Ops& algebra, Block z, Index j) {
    if (!has_P(j) && !has_Sigma(j)) return;
    const Block own = scratch(z);
    algebra.copy(block(own, j), block(z, j));
    node(j).cut.solve_negated(algebra, block(own, j), block(scratch(own), j));
    if (has_P(j)) add(algebra, state(z, order_[j].first), transposed(left_part(j).Lambda_transposed), dual(own, j));
    if (has_Sigma(j)) add(algebra, dual(z, order_[j].end), right_part(j).Lambda_transposed, state(own, j));
  }

  /// This and the next return whether their block is finite.
  template <class Block>
  bool solve_start(const Ops& algebra, Block z) {
    if (!known_start_) factors_.start.solve(algebra, block(z, 0));
    return is_finite(algebra.magnitude(block(z, 0)));
  }

  template <class Block>
  PROXLQ_NOINLINE bool go_down(const Ops& algebra, Block z, Index j) {
    if (has_P(j)) add(algebra, dual(z, j), left_part(j).Lambda_transposed, state(z, order_[j].first));
    if (has_Sigma(j)) add(algebra, state(z, j), transposed(right_part(j).Lambda_transposed), dual(z, order_[j].end));
    node(j).cut.solve_negated(algebra, block(z, j), block(scratch(z), j));
    if (j == 1 && known_start_) add(algebra, dual(z, 0), transposed(Lambda_of(0, 0)), dual(z, 1));
    return is_finite(algebra.magnitude(block(z, j)));
  }

  // For the gains.

  /// (dtheta_1 / dx_0)', in scratch memory. It is a solve on a panel that only the cuts above the first leg feel.
  PROXLQ_COLD View<const Scalar> first_theta_by_start(const Ops& algebra) {
    const auto panel = [&](Index j, Index half) {
      return node(j).cut.panel(node(0).nx).segment(half * node(j).nx, node(j).nx);
    };
    const auto solve = [&](Index j, Index half) {
      const View<Scalar> all = node(j).cut.panel(node(0).nx);
      const Index size = 2 * node(j).nx;
      node(j).cut.solve_negated(algebra, all.segment(half * node(j).nx, size),
                                all.segment((half + 2) * node(j).nx, size));
    };
    algebra.transpose(panel(1, 0), Lambda_of(0, 0));
    Index j = 1;
    for (; has_Sigma(j); j = order_[j].end) {
      algebra.copy(panel(j, 2), panel(j, 0)), algebra.clear(panel(j, 3));
      solve(j, 2);
      algebra.clear(panel(order_[j].end, 0));
      add(algebra, panel(order_[j].end, 0), right_part(j).Lambda_transposed, panel(j, 3));
    }
    for (; j > 0; j = order_[j].left) {
      algebra.clear(panel(j, 1));
      if (has_Sigma(j)) add(algebra, panel(j, 1), transposed(right_part(j).Lambda_transposed), panel(order_[j].end, 0));
      solve(j, 0);
    }
    return panel(1, 0);
  }

  /// Finds the whole horizon's P at cut j, once that at the end of its right part is known. False as for `factor_cut`.
  bool find_whole_P(const Ops& algebra, Index j, Cut<Scalar>& spare, Workspace<Scalar>& work) {
    const Part<Scalar> right = right_part(j);
    const View<Scalar> whole = legs_[j - 1].whole_P(node(j).nx);
    if (right.Lambda_transposed.data == nullptr) return algebra.copy(whole, right.P), true;
    Leg<Scalar>& last = legs_[order_[j].end - 1];
    const Index size = right.Sigma.rows;
    if (!spare.factor(algebra, right.Sigma, last.whole_P(size), last.W(size), work.scratch())) return false;
    spare.reduce_left(algebra, whole, right, work.scratch());
    return true;
  }

 private:
  CutFactors<Scalar>& node(Index j) { return factors_.cuts[static_cast<std::size_t>(j)]; }

  bool has_P(Index j) const { return order_[j].first > 0 || !known_start_; }
  bool has_Sigma(Index j) const { return order_[j].end < order_.legs(); }

  View<Scalar> merged(Index j, Index which, Index rows, Index cols) {
    Buffer<Scalar>& memory = node(j).merged;
    return padding_.matrix(memory.data() + which * (memory.size() / 3), rows, cols);
  }
  Index first_nx(Index j) { return node(order_[j].first).nx; }
  Index end_nx(Index j) { return node(order_[j].end).nx; }
  View<Scalar> merged_P(Index j) { return merged(j, 0, first_nx(j), first_nx(j)); }
  View<Scalar> merged_Sigma(Index j) { return merged(j, 1, end_nx(j), end_nx(j)); }
  View<Scalar> merged_Lambda(Index j) { return merged(j, 2, end_nx(j), first_nx(j)); }

  /// Those of the part that a cut made; or of one leg, if that is 0.
  View<const Scalar> P_of(Index cut, Index leg) {
    return cut > 0 ? merged_P(cut) : factors_.stages[legs_.begin(leg)].P();
  }
  View<const Scalar> Sigma_of(Index cut, Index leg) {
    return cut > 0 ? merged_Sigma(cut) : legs_[leg].parameter.Sigma();
  }
  View<const Scalar> Lambda_of(Index cut, Index leg) {
    if (cut > 0) return node(cut).tied ? merged_Lambda(cut) : View<Scalar>{};
    Parameter<Scalar>& parameter = legs_[leg].parameter;
    return parameter.vanished(legs_.begin(leg)) ? View<Scalar>{} : parameter.Lambda(legs_.begin(leg), node(leg).nx);
  }

  Part<Scalar> left_part(Index j) {
    const Index cut = order_[j].left;
    return {P_of(cut, j - 1), Lambda_of(cut, j - 1), Sigma_of(cut, j - 1)};
  }
  Part<Scalar> right_part(Index j) {
    const Index cut = order_[j].right;
    return has_Sigma(j) ? Part<Scalar>{P_of(cut, j), Lambda_of(cut, j), Sigma_of(cut, j)}
                        : Part<Scalar>{P_of(cut, j), {}, {}};
  }

  template <class Block>
  Block scratch(Block z) const {
    return z.segment(factors_.cut_unknowns, factors_.cut_unknowns);
  }

  /// out += M x, where M may be null.
  template <class Block, class Input>
  static void add(const Ops& algebra, Block out, View<const Scalar> M, Input x) {
    if (M.data != nullptr) algebra.multiply(out, out, M, x);
  }
  template <class Block, class Input>
  static void add(const Ops& algebra, Block out, Transposed<Scalar> M, Input x) {
    if (M.matrix.data != nullptr) algebra.multiply(out, out, M, x);
  }

  const System<Scalar>& system_;
  Factors<Scalar>& factors_;
  Legs<Scalar>& legs_;
  const MergeOrder& order_;
  Padding padding_;
  bool known_start_;
};

}  // namespace proxlq::detail
