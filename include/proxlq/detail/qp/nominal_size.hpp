// How large the numbers of a QP are meant to be, as opposed to how large today's solution is.
#pragma once

#include <optional>

#include "proxlq/detail/qp/newton.hpp"

namespace proxlq::detail {

/// A number that is this share of its like is zero but for rounding.
template <class Scalar>
constexpr Scalar kNegligible = epsilon_power<Scalar>(6);

/// The magnitude that a limit suggests, or zero. People write a huge bound for none, so that suggests nothing.
template <class Scalar>
Scalar size_of(const Limit<Scalar>& limit) {
  constexpr auto kHuge = Scalar(1e8);
  const auto informative = [&](Scalar bound) { return std::abs(bound) < kHuge ? std::abs(bound) : 0; };
  return larger(informative(limit.lower), informative(limit.upper));
}

/// The largest numbers of a problem, as they are.
template <class Scalar>
struct PlainSizes {
  Scalar bound = 0, constant = 0, pull = 0;
  Scalar least_constant = kLargest<Scalar>;  ///< Of those that are not zero.

  explicit PlainSizes(const QpNewton<Scalar>& newton) {
    for (const Limit<Scalar>& limit : newton.memory().layout.limits) bound = larger(bound, size_of(limit));
    const Scalar *const b = newton[QpVector::b], *const is_primal = newton[QpVector::is_primal];
    for (Index i = 0, size = newton.shape().unknowns(); i < size; ++i) {
      constant = larger(constant, is_primal[i] > 0 ? std::abs(b[i]) : 0);
      if (is_primal[i] > 0 && b[i] != 0) least_constant = smaller(least_constant, std::abs(b[i]));
      pull = larger(pull, is_primal[i] > 0 ? 0 : std::abs(b[i]));
    }
  }

  /// A bound up to this is zero but for rounding. No scaling can tell that, so it goes by numbers of order 1.
  Scalar rounding() const { return kNegligible<Scalar> * smaller(Scalar(1), larger({bound, constant, pull})); }
};

template <class Scalar>
Scalar largest_weight(const qp::Problem<Scalar>& problem) {
  Scalar most = 0;
  for (const Stage<Scalar>& stage : problem.stages) {
    for (const Matrix<Scalar>* weight : {&stage.R, &stage.Q}) {
      for (Index i = 0; i < weight->rows(); ++i) most = larger(most, std::abs((*weight)(i, i)));
    }
  }
  return most;
}

/// The size that the problem is meant for, whatever that of today's solution. When scaled, it is that of the limits:
/// their narrowest range, or without one their largest bound. Linear terms that are smaller, yet more than rounding,
/// may mean a plant near rest or limits that are far too wide, so it then lies halfway between the two.
template <class Scalar>
PROXLQ_NOINLINE const NominalSize<Scalar>& nominal_size(const QpNewton<Scalar>& newton) {
  std::optional<NominalSize<Scalar>>& known = newton.memory().nominal_size;
  if (known) return *known;
  constexpr Scalar kHuge = 1 / kNegligible<Scalar>;  // Real data of order 1 would seem to be its rounding.
  const PlainSizes<Scalar> plain(newton);
  Scalar data = 0, narrowest = kLargest<Scalar>, largest = 0;
  for (Index i = 0; i < newton.shape().unknowns(); ++i)
    data = larger(data, std::abs(newton[QpVector::b][i]) * newton[QpVector::inverse_scales][i]);
  const auto tells = [&](Scalar size) { return size > plain.rounding() && size < kHuge; };
  for (const Limit<Scalar>& limit : newton.memory().layout.limits) {
    if (tells(limit.upper - limit.lower)) narrowest = smaller(narrowest, limit.scale * (limit.upper - limit.lower));
    if (tells(size_of(limit))) largest = larger(largest, limit.scale * size_of(limit));
  }
  const bool has_bound = largest > 0;
  const Scalar limits = smaller(narrowest, largest);
  const bool is_far_below = data > kNegligible<Scalar> * limits && data < limits;
  const Scalar scaled = !has_bound ? data : is_far_below ? std::sqrt(data) * std::sqrt(limits) : limits;
  const Scalar weight = largest_weight(newton.problem());
  const Scalar value = larger(plain.constant, has_bound ? plain.bound : ratio_or_zero(plain.pull, weight));
  return known.emplace(NominalSize<Scalar>{scaled, value, larger(plain.pull, weight * value)});
}

/// The same for one limit: its own range, if that is no mere rounding or infinity.
template <class Scalar>
Scalar nominal_size(const QpNewton<Scalar>& newton, const Limit<Scalar>& limit) {
  const Scalar range = limit.upper - limit.lower;
  return range > kNegligible<Scalar> && range < 1 / kNegligible<Scalar> ? limit.scale * range
                                                                        : nominal_size(newton).scaled;
}

/// A force tells how hard a control is to hold: an unstable plant can make that any number of orders more than its
/// weight says.
template <class Scalar>
void follow_force(const QpNewton<Scalar>& newton, Limit<Scalar>& limit, Scalar y) {
  if (limit.kind != LimitKind::u) return;
  const Scalar effort = y != 0 ? ratio_or_zero(std::abs(y) * limit.scale, nominal_size(newton, limit)) : 0;
  limit.effort = smaller(effort, std::sqrt(kLargest<Scalar>));
}

}  // namespace proxlq::detail
