// What a proximal centre adds to the linear terms: mu times its duals, which shifts f, h and g0.
#pragma once

#include <algorithm>

#include "proxlq/detail/kkt/non_finite.hpp"
#include "proxlq/detail/riccati/system.hpp"

namespace proxlq::detail {

template <class Scalar>
class ProximalCentre {
 public:
  void reserve(const KktShape& shape) { offset_.reserve(shape.unknowns() + 1); }

  /// `centre` may be null. Fails only for a NaN or Inf in it.
  PROXLQ_NOINLINE NonFiniteSearch assign(const System<Scalar>& system, const Solution<Scalar>* centre) {
    is_given_ = centre != nullptr;
    NonFiniteSearch search;
    Scalar* const offset = offset_.data();
    for (Index t = 0; t <= system.shape.horizon() && is_given_; ++t) {
      const StageShape& at = system.shape[t];
      const Vector<Scalar>& costate = centre->costate[static_cast<std::size_t>(t)];
      const Vector<Scalar>& multiplier = centre->multiplier[static_cast<std::size_t>(t)];
      search.look(t, "the centre's costate", costate);
      search.look(t, "the centre's multiplier", multiplier);
      for (Index i = 0; i < at.costates; ++i) offset[at.costate + i] = system.mu.dynamics * costate[i];
      std::fill_n(offset + at.x(), at.nx + at.nu, Scalar(0));
      for (Index i = 0; i < at.nc; ++i) offset[at.multiplier() + i] = system.mu.asked(at, i) * multiplier[i];
    }
    return search;
  }

  /// A stacked vector; null without a centre.
  const Scalar* offset() const { return is_given_ ? offset_.data() : nullptr; }

 private:
  Buffer<Scalar> offset_;
  bool is_given_ = false;
};

}  // namespace proxlq::detail
