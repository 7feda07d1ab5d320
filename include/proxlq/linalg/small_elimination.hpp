// The contract of the fused kernels for matrices of a few vectors, on which a call costs more than its arithmetic.
//
// They eliminate u from the quadratic  1/2 x'Q x + x'S u + 1/2 u'R u + q'x + r'u + 1/2 y'V y + v'y,  y = A x + B u + f.
// That leaves 1/2 x'P x + p'x, and u = k + K x.
#pragma once

#include "proxlq/linalg/view.hpp"

namespace proxlq::detail {

constexpr Index kSmallEliminated = 8;  ///< The largest u.
constexpr Index kTinySize = 4;

/// The systems that one set of kernels serves: x and y take `state` vectors, and (x, u) up to `whole`.
/// If `tiny`, none of x, y and u is empty or longer than kTinySize, which is at most half a vector.
struct SmallVariant {
  int state = 0;
  int whole = 0;
  bool tiny = false;
};

/// A and B are not padded. V, P and `columns` are, and V and P are stored whole.
template <class Scalar>
struct SmallSystem {
  Index nx, nu, ny;
  const Scalar* A;
  const Scalar* B;
  const Scalar* V;
  Scalar* columns;  ///< K' on top of the Cholesky factor of R + B'V B.
  Scalar* inverse_diagonal;
};

template <class Scalar>
struct SmallKernels {
  using System = SmallSystem<Scalar>;

  SmallVariant variant;

  /// Finds P and `columns` from the lower triangles of Q and R, with `shift` added to their diagonals. False if an
  /// entry is not finite, a diagonal entry of R is not positive, or a pivot is below `tolerance` times its entry.
  bool (*factor)(const System& system, const Scalar* Q, const Scalar* S, const Scalar* R, Scalar shift,
                 Scalar tolerance, Scalar* P);

  /// Finds p and k. `v` may be null.
  void (*reduce)(const System& system, const Scalar* q, const Scalar* r, const Scalar* f, const Scalar* v, Scalar* p,
                 Scalar* k);

  /// Finds u, y and gradient = V y + v. False if they are not finite.
  bool (*expand)(const System& system, const Scalar* f, const Scalar* v, const Scalar* k, const Scalar* x, Scalar* u,
                 Scalar* y, Scalar* gradient);
};

}  // namespace proxlq::detail
