// A solver's copy of the regularisation of its last factorization.
#pragma once

#include "proxlq/detail/lq/check_values.hpp"
#include "proxlq/detail/riccati/penalties.hpp"

namespace proxlq::detail {

template <class Scalar>
class KeptRegularization {
 public:
  void arrange(const Shape& shape) {
    rows_.reserve(shape.rows() + 1);
    offset_.reserve(shape.unknowns() + 1);
  }

  /// Fails only for a NaN or Inf in the centre.
  PROXLQ_NOINLINE NonFiniteSearch keep(const Shape& shape, const Regularization<Scalar>& mu) {
    numbers_ = {mu.dynamics, mu.constraints, mu.hessian};
    has_rows_ = mu.rows != nullptr;
    has_centre_ = mu.centre != nullptr;
    for (Index t = 0; t <= shape.horizon() && has_rows_; ++t) {
      std::copy_n((*mu.rows)[static_cast<std::size_t>(t)].data(), shape[t].nc, rows_.data() + shape[t].first_row);
    }
    NonFiniteSearch search;
    const Penalties<Scalar> kept = penalties();
    for (Index t = 0; t <= shape.horizon() && has_centre_; ++t) {
      const StageShape& at = shape[t];
      const Vector<Scalar>& costate = mu.centre->costate[static_cast<std::size_t>(t)];
      const Vector<Scalar>& multiplier = mu.centre->multiplier[static_cast<std::size_t>(t)];
      search.look(t, "the centre's costate", costate);
      search.look(t, "the centre's multiplier", multiplier);
      for (Index i = 0; i < at.costates; ++i) offset_.data()[at.costate + i] = mu.dynamics * costate[i];
      std::fill_n(offset_.data() + at.x(), at.nx + at.nu, Scalar(0));
      for (Index i = 0; i < at.nc; ++i) offset_.data()[at.multiplier() + i] = kept.asked(at, i) * multiplier[i];
    }
    return search;
  }

  Penalties<Scalar> penalties() const {
    Penalties<Scalar> penalties = numbers_;
    if (has_rows_) penalties.rows = rows_.data();
    return penalties;
  }

  /// mu * centre as a long vector, which shifts f, h and g0; null without a centre.
  const Scalar* offset() const { return has_centre_ ? offset_.data() : nullptr; }

 private:
  Penalties<Scalar> numbers_;
  Buffer<Scalar> rows_;
  Buffer<Scalar> offset_;
  bool has_rows_ = false;
  bool has_centre_ = false;
};

}  // namespace proxlq::detail
