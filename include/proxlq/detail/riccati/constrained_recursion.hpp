// The Riccati recursion for rows that the controls of their own stage cannot meet. It finds K and P alone, and needs no
// mu. The cost-to-go is kept in two parts,
//
//   1/2 x'W x + sum_i (a_i'x)^2 / (2 mu_i),
//
// of which the exact rows are the constraint-to-go; see weighted_rows.hpp. A row goes back through the stages until
// their controls have made it light, and only then joins W. So W never holds the large terms of a dead-beat law.
//
// A stage eliminates the last of v = (x, u, x'), one after the other. With its weight d, its column w of W, and the one
// row (l, 1) that rotations leave it in,
//
//   v_j = -(l + mu w)'v / (1 + mu d),     W += (d l l' - l w' - w l' - mu w w') / (1 + mu d).
//
// That alone would serve, since a strictly convex problem has 1 + mu d > 0. But a weak control has a large l. So
// wherever d is a safe pivot, its square first leaves W, as the row (w / d, 1) with mu = 1 / d, and then W += 0.
#pragma once

#include <cmath>
#include <vector>

#include "proxlq/detail/riccati/system.hpp"
#include "proxlq/detail/riccati/weighted_rows.hpp"

namespace proxlq::detail {

template <class Scalar>
class ConstrainedRecursion {
 public:
  /// What it keeps from stage to stage.
  class CarriedCost {
   public:
    void reserve(Padding padding, const StageDims& largest) {
      const Index size = 2 * largest.nx + largest.nu;
      stride_ = padding.stride(size), size_ = size, nx_ = largest.nx;
      numbers_.reserve(stride_ * (size + 2 * nx_ + 3) + 1);
      rows_.reserve(padding, size);
      held_.resize(larger(held_.size(), static_cast<std::size_t>(size)));
    }

   private:
    friend class ConstrainedRecursion;

    Buffer<Scalar> numbers_;
    WeightedRows<Scalar> rows_;
    std::vector<char> held_;
    Index stride_ = 0, size_ = 0, nx_ = 0;
  };

  /// Of stacked rows, it reads the problem's own. `scales` is a stacked vector. Stages must come from the last to
  /// the first, each with `begin`, any further rows, and `finish`.
  ConstrainedRecursion(const System<Scalar>& system, const Algebra<Scalar>& algebra, const Scalar* scales,
                       CarriedCost& memory)
      : system_(system), algebra_(algebra), scales_(scales), memory_(memory), rows_(memory.rows_) {
    rows_.clear();
  }

  PROXLQ_COLD void begin(Index t) {
    const Stage<Scalar>& data = system_.data(t);
    at_ = &system_.shape[t], has_new_exact_row_ = false, state_weight_ = 0;
    const Index own = at_->nx + at_->nu;
    const bool substitutes = !at_->implicit && system_.mu.dynamics == 0;
    size_ = substitutes ? own : own + at_->next;
    for (Index j = 0; j < own + at_->next; ++j) {
      inverse_scales()[j] = 1 / scales_[j < own ? at_->x() + j : at_->end() + at_->next + j - own];
      memory_.held_[static_cast<std::size_t>(j)] = 0;
    }
    substitutes ? substitute_dynamics(data) : add_dynamics(data);
    const Hessian<Scalar> H = system_.hessian(t);
    const auto add_weight = [&](Index i, Index j, Scalar weight) {
      W()(j, i) = W()(i, j) += weight * inverse_scales()[i] * inverse_scales()[j];
    };
    for (Index j = 0; j < own; ++j) {
      for (Index i = j; i < own; ++i) {
        const Index k = i - at_->nx;
        add_weight(i, j, k < 0 ? H.Q(i, j) : j < at_->nx ? H.S(j, k) : H.R(k, j - at_->nx));
      }
      add_weight(j, j, system_.mu.shift(at_->x() + j));
      if (j < at_->nx) state_weight_ = larger(state_weight_, H.Q(j, j) * inverse_scales()[j] * inverse_scales()[j]);
    }
    for (Index i = 0; i < data.h.size(); ++i) add_row(view(data.C), view(data.D), i, system_.mu.row(*at_, i));
  }

  /// Row i of [C D], of which either may be empty.
  PROXLQ_COLD void add_row(View<const Scalar> C, View<const Scalar> D, Index i, Scalar mu) {
    const Vec a = cleared_row();
    read_row(a, 0, C, i), read_row(a, at_->nx, D, i);
    has_new_exact_row_ |= mu == 0;
    add(a, mu);
  }

  /// A row that is entry j of (x, u). A control that it fixes does not move, whatever other rows ask.
  PROXLQ_COLD void add_bound(Index j, Scalar mu) {
    if (mu == 0 && j >= at_->nx) return static_cast<void>(memory_.held_[static_cast<std::size_t>(j)] = 1);
    const Vec a = cleared_row();
    a[j] = inverse_scales()[j];
    has_new_exact_row_ |= mu == 0;
    add(a, mu);
  }

  /// Writes K', and P unless that is null. Both are padded.
  PROXLQ_COLD void finish(View<Scalar> K_transposed, View<Scalar> P) {
    const Index nx = at_->nx;
    if (has_new_exact_row_) rows_.compress(algebra_);  // before a weak control can soften a row and its double
    while (size_ > nx) eliminate_last();
    rows_.tidy(algebra_);
    for (Index i = rows_.count() - 1; i >= 0; --i) {
      if (fold_if_light(rows_.entries(rows_[i]), rows_[i].exact ? 0 : rows_[i].mu)) rows_.remove(i);
    }

    // The law of a control reads the state, and the controls before it.
    for (Index j = 0; j < at_->nu; ++j) {
      const Vec law = column(nx + j, nx + j);
      algebra_.multiply(K_transposed.column(j), law.segment(0, nx), K_transposed.segment(0, j), law.segment(nx, j));
    }
    const Scalar* const scale = scales_ + at_->x();
    for (Index j = 0; j < at_->nu; ++j) {
      for (Index i = 0; i < nx; ++i) K_transposed(i, j) *= scale[i] * inverse_scales()[nx + j];
    }
    if (P.data == nullptr) return;
    sum_cost_to_go(P);
    for (Index j = 0; j < nx; ++j) {
      for (Index i = 0; i < nx; ++i) P(i, j) *= scale[i] * scale[j];
    }
  }

 private:
  using Vec = Span<Scalar>;

  /// The most that a row or a pivot may add to W, when scaled. More would cost W its digits; less keeps rows for
  /// longer.
  static constexpr Scalar kLight = 1 / epsilon_power<Scalar>(2);

  View<Scalar> matrix(Index first, Index rows, Index cols) const {
    return {memory_.numbers_.data() + first * memory_.stride_, rows, cols, memory_.stride_};
  }
  Vec column(Index j, Index size) const { return matrix(j, size, 1).column(0); }

  /// In the scaled variables. The columns behind it keep the laws of the variables that have gone.
  View<Scalar> W() const { return matrix(0, size_, size_); }
  View<Scalar> spare_matrix(Index which, Index rows, Index cols) const {
    return matrix(memory_.size_ + 3 + which * memory_.nx_, rows, cols);
  }
  Vec spare_vector(Index which, Index size) const { return column(memory_.size_ + 1 + which, size); }
  Vec inverse_scales() const { return column(memory_.size_, memory_.size_); }

  Vec cleared_row() const {
    algebra_.copy(spare_vector(0, size_), {});
    return spare_vector(0, size_);
  }

  void read_row(Vec a, Index first, View<const Scalar> block, Index i) const {
    for (Index j = 0; j < block.cols && block.rows > 0; ++j) a[first + j] = block(i, j) * inverse_scales()[first + j];
  }

  /// M += factor a b', where b is not the second spare vector.
  void add_outer(View<Scalar> M, Scalar factor, Vec a, Vec b) const {
    const Vec scaled = spare_vector(1, M.rows);
    algebra_.add_scaled(scaled, {}, factor, a.segment(0, M.rows));
    algebra_.product(M, M, plus(as_column(scaled), as_panel(b)));
  }

  bool fold_if_light(Vec a, Scalar mu) const {
    const Scalar size = algebra_.magnitude(a);
    if (!(size * size < kLight * mu)) return false;
    add_outer(W(), 1 / mu, a, a);
    return true;
  }

  void add(Vec a, Scalar mu) {
    if (!fold_if_light(a, mu)) rows_.add(algebra_, a, mu);
  }

  /// x' = G (x, u), so W = G'W G.
  void substitute_dynamics(const Stage<Scalar>& data) {
    const Index next = at_->next;
    const View<Scalar> Gt = spare_matrix(0, size_, next), half = spare_matrix(1, size_, next);
    for (Index i = 0; i < next; ++i) {
      read_row(Gt.column(i), 0, view(data.A), i), read_row(Gt.column(i), at_->nx, view(data.B), i);
      algebra_.add_scaled(Gt.column(i), {}, scales_[at_->end() + next + i], Gt.column(i));
    }
    algebra_.product(half, {}, plus(Gt, matrix(0, next, next)));
    algebra_.product(W(), {}, plus(half, transposed(Gt)));
    rows_.substitute(algebra_, Gt);
  }

  /// x' stays a variable, and the dynamics are rows like any other.
  void add_dynamics(const Stage<Scalar>& data) {
    const Index next = at_->next, own = size_ - next;
    const View<Scalar> before = spare_matrix(0, next, next);
    algebra_.copy(before, matrix(0, next, next));
    algebra_.clear(W());
    algebra_.copy(W().block(own, own, next, next), before);
    rows_.prepend(own);
    for (Index i = 0; i < next; ++i) {
      const Vec a = cleared_row();
      read_row(a, 0, view(data.A), i), read_row(a, at_->nx, view(data.B), i), read_row(a, own, view(data.E), i);
      if (!at_->implicit) a[own + i] = -inverse_scales()[own + i];
      add(a, at_->implicit ? system_.mu.with_proximal(system_.mu.dynamics, at_->end() + i) : system_.mu.dynamics);
    }
  }

  /// Whether w w' / d is light, or no larger than W already is. For a semidefinite W it always is.
  bool is_safe_pivot(Scalar d, Vec w) const {
    bool safe = d > kEpsilon<Scalar> * kEpsilon<Scalar>;
    for (Index k = 0; k < w.size && safe; ++k) safe = w[k] * w[k] <= kLight * d * (1 + std::abs(W()(k, k)));
    return safe;
  }

  /// Leaves the variable's law in its column. One that neither the cost nor a row feels stays zero.
  void eliminate_last() {
    const Index j = size_ - 1;
    const View<Scalar> rest = matrix(0, j, j);
    const Vec w = column(j, j);
    const Scalar d = W()(j, j);
    const bool held = memory_.held_[static_cast<std::size_t>(j)] != 0;
    const bool moves_out = !held && is_safe_pivot(d, w);
    if (moves_out) {
      const Vec square = spare_vector(0, size_);
      algebra_.add_scaled(square, {}, 1 / d, column(j, size_));
      add_outer(rest, -1, w, square);
      rows_.add(algebra_, square, 1 / d);
    }
    const auto* const pivot = held ? nullptr : rows_.take_pivot(algebra_);
    rows_.drop_last_variable(), --size_;
    if (pivot == nullptr) {
      const Scalar inverse = held ? 0 : inverse_or_zero(d);
      add_outer(rest, -inverse, w, w);
      return algebra_.add_scaled(w, {}, -inverse, w);
    }
    const Vec l = rows_.entries(*pivot);
    if (moves_out) return algebra_.add_scaled(w, {}, -1, l);

    // With the law g:  W += g w' - (w - d l) l' / (1 + mu d)
    const Scalar mu = pivot->exact ? 0 : pivot->mu, share = inverse_or_zero(1 + mu * d);
    const Vec law = spare_vector(0, j);
    algebra_.add_scaled(law, l, mu, w), algebra_.add_scaled(law, {}, -share, law);
    add_outer(rest, 1, law, w);
    algebra_.add_scaled(w, w, -d, l);
    add_outer(rest, -share, w, l);
    algebra_.copy(w, law);
  }

  Scalar largest_diagonal(View<const Scalar> P) const {
    Scalar largest = 0;
    for (Index j = 0; j < size_; ++j) largest = larger(largest, std::abs(P(j, j)));
    return largest;
  }

  void add_rows(View<Scalar> P, bool exact, Scalar exact_weight) const {
    for (Index i = 0; i < rows_.count(); ++i) {
      const Vec a = rows_.entries(rows_[i]);
      if (rows_[i].exact == exact) add_outer(P, exact ? exact_weight : 1 / rows_[i].mu, a, a);
    }
  }

  /// The true cost-to-go is infinite off the exact rows. They get the weight that leaves W half its digits on them, and
  /// no less than any other row has. Those rows may vanish on them, so they set no such margin. A small W is rounding
  /// only beside the stage's own Q.
  void sum_cost_to_go(View<Scalar> P) const {
    algebra_.copy(P, W());
    const Scalar size = largest_diagonal(P), unit = state_weight_ > 0 ? smaller<Scalar>(state_weight_, 1) : 1;
    add_rows(P, false, 0);
    add_rows(P, true,
             larger((size > kEpsilon<Scalar> * unit ? size : unit) / kSqrtEpsilon<Scalar>, largest_diagonal(P)));
  }

  const System<Scalar>& system_;
  Algebra<Scalar> algebra_;
  const Scalar* scales_;
  CarriedCost& memory_;
  WeightedRows<Scalar>& rows_;
  const StageShape* at_ = nullptr;
  Index size_ = 0;           ///< The variables that are left.
  Scalar state_weight_ = 0;  ///< The largest diagonal entry of Q, when scaled.
  bool has_new_exact_row_ = false;
};

}  // namespace proxlq::detail
