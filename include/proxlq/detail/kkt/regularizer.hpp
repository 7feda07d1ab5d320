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
  void reserve(Index rows, Index unknowns, bool with_diagonal) {
    rows_.reserve(rows + 1), scales_.reserve(unknowns + 1), diagonal_.reserve(with_diagonal ? unknowns + 1 : 0);
  }

  /// Takes all of `mu` but its centre, and drops the proximal level.
  void assign(const KktShape& shape, const Regularization<Scalar>& mu) {
    numbers_ = {mu.dynamics, mu.constraints, mu.hessian};
    has_rows_ = mu.rows != nullptr;
    for (Index t = 0; t <= shape.horizon() && has_rows_; ++t) {
      std::copy_n((*mu.rows)[static_cast<std::size_t>(t)].data(), shape[t].nc, rows_.data() + shape[t].first_row);
    }
  }

  /// See Penalties. `scales` is a stacked vector.
  void set_proximal_level(Scalar proximal_level, Span<const Scalar> scales) {
    numbers_.proximal_level = proximal_level;
    std::copy_n(scales.data, scales.size, scales_.data());
  }

  Scalar* diagonal() { return diagonal_.data(); }

  Penalties<Scalar> penalties() const {
    Penalties<Scalar> penalties = numbers_;
    if (has_rows_) penalties.rows = rows_.data();
    if (diagonal_.size() > 0) penalties.diagonal = diagonal_.data();
    penalties.scales = scales_.data();
    return penalties;
  }

 private:
  Penalties<Scalar> numbers_;
  Buffer<Scalar> rows_, diagonal_, scales_;
  bool has_rows_ = false;
};

}  // namespace proxlq::detail
