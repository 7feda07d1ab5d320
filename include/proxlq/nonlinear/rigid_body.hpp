// The state spaces of rigid bodies.
#pragma once

#include "proxlq/detail/models/group_manifold.hpp"
#include "proxlq/detail/models/lie_groups.hpp"

namespace proxlq::nonlinear {

/// SO(3) x R^flat, built as Attitude<Scalar>(flat). A point opens with a unit quaternion (x, y, z, w), a step with a
/// rotation vector in the body frame.
template <class Scalar>
using Attitude = detail::nlp::GroupTimesFlat<Scalar, detail::nlp::SO3<Scalar>>;

/// SE(3) x R^flat, built as FloatingBase<Scalar>(flat). A point opens with a position and a unit quaternion
/// (x, y, z, w), a step with a twist (linear, angular) in the body frame: the free flyer of Pinocchio.
template <class Scalar>
using FloatingBase = detail::nlp::GroupTimesFlat<Scalar, detail::nlp::SE3<Scalar>>;

}  // namespace proxlq::nonlinear
