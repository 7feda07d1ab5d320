// A quick factorization of the matrix at a cut,
//
//   D = [ Sigma  -I ]     with Sigma = -F F' negative semidefinite.
//       [ -I      P ],
//
// D has as many negative as positive eigenvalues exactly when I + F'P F = L L' is positive definite. With G = F L^-T,
//
//   D [theta; x] = [a; b]   gives   x = G G'(P a + b) - a,   theta = P x - b.
//
// This is all Cholesky factors and products, several times faster than pivoting. But theta loses the digits of
// |Sigma| |P|, so it declines a stiff P.
#pragma once

#include <cmath>
#include <limits>

#include "proxlq/detail/linalg/algebra.hpp"

namespace proxlq::detail {

template <class Scalar>
class PairPivot {
 public:
  static Index capacity(Padding padding, Index half) { return padding.capacity(half, 3 * half + 1); }

  PairPivot(const Algebra<Scalar>& algebra, Scalar* memory, Index half)
      : algebra_(algebra), memory_(algebra.padding().matrix(memory, half, 3 * half + 1)), half_(half) {}

  /// D's own P is `start` less the diagonal of W. `scratch` has half of D's rows and all of its columns. All are
  /// padded.
  PROXLQ_NOINLINE bool factor(View<const Scalar> Sigma, View<const Scalar> start, View<const Scalar> W,
                              View<Scalar> scratch) const {
    const Span<Scalar> inverse_diagonal = memory_.column(3 * half_);
    const View<Scalar> F = this->F();
    // A few roundings on the diagonal make a semidefinite matrix definite.
    const Scalar lift = 1 + (8 + static_cast<Scalar>(half_) / 2) * kEpsilon<Scalar>;
    algebra_.add_scaled(F, {}, -1, Sigma);
    algebra_.mirror(P(), start);
    for (Index j = 0; j < half_; ++j) {
      P()(j, j) -= W(j, j);
      if (!(std::abs(Sigma(j, j) * P()(j, j)) * epsilon_power<Scalar>(2) < 1)) return false;
      F(j, j) = kSmallest<Scalar> / kEpsilon<Scalar> - lift * Sigma(j, j);
    }
    if (!algebra_.square_root(F, inverse_diagonal, F)) return false;
    for (Index j = 1; j < half_; ++j) std::fill_n(&F(0, j), j, Scalar(0));

    // L L' = I + F'P F, which needs only the lower triangle of P F
    const View<Scalar> L = memory_.segment(2 * half_, half_);
    const View<Scalar> P_F = scratch.segment(0, half_);
    const View<Scalar> Ft = scratch.segment(half_, half_);
    algebra_.symmetric_update(P_F, {}, times_lower(P(), F));
    algebra_.transpose(Ft, F);
    algebra_.symmetric_update(L, {}, upper_times(Ft, P_F));
    algebra_.add_to_diagonal(L, 1);
    for (Index j = 0; j < half_; ++j) {
      if (!(L(j, j) > epsilon_power<Scalar>(2))) return false;
    }
    return algebra_.square_root(L, inverse_diagonal, L, epsilon_power<Scalar>(2));
  }

  /// z = -D^-1 z, for a vector or a panel. `scratch` is as long as z.
  template <class Block>
  PROXLQ_NOINLINE void solve_negated(Block z, Block scratch) const {
    const Block a = z.segment(0, half_);
    const Block b = z.segment(half_, half_);
    const Block x = scratch.segment(0, half_);
    const Block y = scratch.segment(half_, half_);
    algebra_.multiply(x, b, P(), a);
    algebra_.multiply(y, {}, transposed(F()), x);
    algebra_.solve(y, L());
    algebra_.solve_back_negated(y, L());
    algebra_.multiply(x, a, F(), y);
    algebra_.multiply(a, b, P(), x);
    algebra_.copy(b, x);
  }

  /// The lower triangle of out = start - [B 0] D^-1 [B 0]' = start + B P B' - (B P G)(B P G)'. All are padded.
  void reduce_left(View<Scalar> out, View<const Scalar> start, View<const Scalar> B, View<Scalar> B_P,
                   View<Scalar> B_P_G) const {
    algebra_.product(B_P, {}, plus(B, transposed(P())));
    multiply_by_G(B_P_G, B_P);
    algebra_.symmetric_update(out, start, plus(B_P, transposed(B)), minus(B_P_G, transposed(B_P_G)));
  }

  /// The same for out = start - [0 C] D^-1 [0 C]' = start - (C G)(C G)'. And -[0 C] D^-1 [B 0]' = C B' - (C G)(B P G)'.
  void reduce_right(View<Scalar> out, View<const Scalar> start, View<const Scalar> C, View<Scalar> C_G) const {
    multiply_by_G(C_G, C);
    algebra_.symmetric_update(out, start, minus(C_G, transposed(C_G)));
  }

 private:
  View<Scalar> P() const { return memory_.segment(0, half_); }
  View<Scalar> F() const { return memory_.segment(half_, half_); }
  Triangle<Scalar> L() const { return {memory_.segment(2 * half_, half_), memory_.column(3 * half_).data}; }

  /// G is never formed: its two triangles cost no more than it would.
  void multiply_by_G(View<Scalar> out, View<const Scalar> X) const {
    algebra_.product(out, {}, times_lower(X, F()));
    algebra_.solve(out, L());
  }

  Algebra<Scalar> algebra_;
  View<Scalar> memory_;
  Index half_;
};

}  // namespace proxlq::detail
