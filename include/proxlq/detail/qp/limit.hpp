// One limited number v: a state, a control or the value of a row. Its penalty is convex, so its multiplier y rises with
// v, along five straight pieces:
//
//   y = -linear + quadratic (v - lower)     below       | only if soft
//   v = lower                               at_lower
//   y = 0                                   inside
//   v = upper                               at_upper
//   y = linear + quadratic (v - upper)      above       | only if soft
#pragma once

#include <cmath>
#include <cstdint>
#include <limits>

#include "proxlq/detail/base/soft_penalty.hpp"
#include "proxlq/detail/qp/check_limits.hpp"

namespace proxlq::detail {

enum class Piece : std::int8_t { below = -2, at_lower = -1, inside = 0, at_upper = 1, above = 2 };

inline bool is_pinned(Piece piece) { return piece == Piece::at_lower || piece == Piece::at_upper; }
inline bool is_upper(Piece piece) { return piece > Piece::inside; }

/// A step along a piece, or along a barrier: dy = weight dv + offset.
template <class Scalar>
struct Law {
  Scalar weight = 0;
  Scalar offset = 0;
};

template <class Scalar>
struct Limit {
  Scalar lower, upper;
  SoftPenalty<Scalar> soft;
  Index position;  ///< In a long vector: of v itself, or of a row's multiplier.
  int stage;
  LimitKind kind;
  Scalar unit = 1;     ///< unit * v is the root of a cost.
  Scalar inertia = 0;  ///< The curvature of the cost of moving v by the controls, where that has been estimated.

  bool is_row() const { return kind == LimitKind::rows; }
  bool is_soft() const { return soft.is_soft(); }
  bool is_equality() const { return lower == upper && !is_soft(); }
  Scalar bound(Piece piece) const { return is_upper(piece) ? upper : lower; }
  Scalar violation(Scalar v) const { return larger({v - upper, lower - v, Scalar(0)}); }

  /// The largest force that holds v at a bound.
  Scalar strength() const { return is_soft() ? soft.linear : std::numeric_limits<Scalar>::infinity(); }

  /// y beyond a bound.
  Scalar slope(Piece piece, Scalar v) const {
    return (is_upper(piece) ? soft.linear : -soft.linear) + soft.quadratic * (v - bound(piece));
  }

  /// The step from (v, y) onto a piece. A stiff spring stands in for a pinned one.
  Law<Scalar> law(Piece piece, Scalar v, Scalar y, Scalar stiffness) const {
    if (piece == Piece::inside) return {0, -y};
    if (is_pinned(piece)) return {stiffness, stiffness * (v - bound(piece))};
    return {soft.quadratic, slope(piece, v) - y};
  }

  /// The piece that a multiplier belongs to.
  Piece piece_of(Scalar y) const {
    if (!(y > 0 ? is_finite(upper) : y < 0 && is_finite(lower)))
      return lower == upper && strength() > 0 ? Piece::at_upper : Piece::inside;
    if (std::abs(y) >= strength() && is_soft()) return y > 0 ? Piece::above : Piece::below;
    return y > 0 ? Piece::at_upper : Piece::at_lower;
  }

  /// The piece to try next, if a step on this one has led to (v, y). Rounding in v alone changes nothing.
  Piece next_piece(Piece piece, Scalar v, Scalar y) const {
    const Scalar noise = 4 * kEpsilon<Scalar> * std::abs(v);
    if (is_pinned(piece)) {
      if (lower == upper) piece = y > 0 ? Piece::at_upper : Piece::at_lower;
      const Scalar push = is_upper(piece) ? y : -y;
      return push < 0 ? Piece::inside : push <= strength() ? piece : is_upper(piece) ? Piece::above : Piece::below;
    }
    const Piece place = v - noise > upper ? Piece::above : v + noise < lower ? Piece::below : Piece::inside;
    if (place == piece || strength() == 0) return place;
    return is_upper(piece == Piece::inside ? place : piece) ? Piece::at_upper : Piece::at_lower;
  }

  /// Whether two pieces have the same law.
  bool is_same(Piece a, Piece b) const { return a == b || (lower == upper && is_pinned(a) && is_pinned(b)); }

  /// The multiplier nearest to `wanted` that belongs to v.
  Scalar nearest_multiplier(Scalar v, Scalar wanted) const {
    if (v > upper || v < lower) return slope(v > upper ? Piece::above : Piece::below, v);
    return smaller(larger(wanted, v == lower ? -strength() : 0), v == upper ? strength() : 0);
  }

  /// The multiplier nearest to y on a piece.
  Scalar nearest_on(Piece piece, Scalar y) const {
    if (is_pinned(piece)) return nearest_multiplier(bound(piece), y);
    if (piece == Piece::inside) return 0;
    const Scalar push = soft.quadratic > 0 ? larger(is_upper(piece) ? y : -y, soft.linear) : soft.linear;
    return is_upper(piece) ? push : -push;
  }

  /// The value nearest to `wanted` that belongs to y, which is on some piece.
  Scalar nearest_value(Scalar y, Scalar wanted) const {
    if (y == 0) return smaller(larger(wanted, lower), upper);
    const Scalar excess = std::abs(y) - strength();
    if (excess < 0) return y > 0 ? upper : lower;
    if (soft.quadratic > 0) return y > 0 ? upper + excess / soft.quadratic : lower - excess / soft.quadratic;
    return y > 0 ? larger(wanted, upper) : smaller(wanted, lower);
  }
};

}  // namespace proxlq::detail
