// What the line searches, and the two barrier problems, have in common.
#pragma once

#include "proxlq/detail/base/numbers.hpp"

namespace proxlq::detail::nlp {

/// Armijo's rule: a step must gain this share of what its slope promises.
template <class Scalar>
constexpr Scalar kArmijo = Scalar(1e-4);

/// A change in a merit function below this share of its terms may be rounding.
template <class Scalar>
constexpr Scalar kMeritNoise = 50 * kEpsilon<Scalar>;

/// The weight of a barrier falls by at least this factor, once its problem is solved.
template <class Scalar>
constexpr Scalar kBarrierDecay = Scalar(0.2);

/// A damping beyond what convexity needs is divided by this, after a step that did not call for it.
template <class Scalar>
constexpr Scalar kCautionDecay = 4;

}  // namespace proxlq::detail::nlp
