// The regularization of a KKT system. It owns its numbers, so a copy of a solver needs none of the original's.
#pragma once

#include <algorithm>

#include "proxlq/detail/linalg/buffer.hpp"
#include "proxlq/detail/riccati/penalties.hpp"
#include "proxlq/options.hpp"

namespace proxlq::detail {

template <class Scalar>
class Regularizer {
 public:
  void reserve(Index rows, Index unknowns) {
    rows_.reserve(rows + 1), diagonal_.reserve(unknowns + 1), units_.reserve(unknowns + 1);
  }

  /// Takes all of `mu` but its centre, and drops the relaxation. With `with_diagonal`, `diagonal` counts too.
  void assign(const Shape& shape, const Regularization<Scalar>& mu, bool with_diagonal) {
    numbers_ = {mu.dynamics, mu.constraints, mu.hessian};
    has_rows_ = mu.rows != nullptr, has_diagonal_ = with_diagonal;
    for (Index t = 0; t <= shape.horizon() && has_rows_; ++t) {
      std::copy_n((*mu.rows)[static_cast<std::size_t>(t)].data(), shape[t].nc, rows_.data() + shape[t].first_row);
    }
  }

  /// See Penalties. `units` is a long vector.
  void relax(Scalar relaxation, Span<const Scalar> units) {
    numbers_.relaxation = relaxation;
    std::copy_n(units.data, units.size, units_.data());
  }

  Scalar* diagonal() { return diagonal_.data(); }

  Penalties<Scalar> penalties() const {
    Penalties<Scalar> penalties = numbers_;
    if (has_rows_) penalties.rows = rows_.data();
    if (has_diagonal_) penalties.diagonal = diagonal_.data();
    penalties.units = units_.data();
    return penalties;
  }

 private:
  Penalties<Scalar> numbers_;
  Buffer<Scalar> rows_, diagonal_, units_;
  bool has_rows_ = false, has_diagonal_ = false;
};

}  // namespace proxlq::detail
