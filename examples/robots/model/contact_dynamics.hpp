// Forward dynamics with rigid contacts, and its analytical derivatives. With c the acceleration of the feet in
// stance, plus `damping` times their velocity, the acceleration a and the wrenches w solve
//
//     M a + bias - J' w = (0, u),      c(q, v, a) = J a + drift = 0.
//
// With Y = M^-1 J', G = (J Y)^-1 and Z = Y G, a change of the state or the control gives
//
//     [da]   [Z Y' - M^-1   -Z] [d(inverse dynamics) - (0, du)]
//     [dw] = [Z'            -G] [dc                           ].
#pragma once

#include "model/robot.hpp"

namespace robots {

/// What a linearization needs for a moment only. Stages on one thread share it, so that it stays in cache.
struct DynamicsWorkspace {
  explicit DynamicsWorkspace(const Robot& robot);

  RigidBodies bodies;
  std::vector<FootDerivatives> feet;
  Matrix6X contact_dx;  ///< The Jacobian of c for one foot, taken as flat.
  Matrix inverse;       ///< The block matrix above.
  Matrix residual_dx;   ///< Its right-hand side.
  Matrix sensitivity;   ///< The Jacobian of (a, the wrenches of the feet in stance) in (x, u).
};

class ContactDynamics {
 public:
  /// `damping`, in 1/s, is the rate at which a foot in stance loses the velocity that it landed with.
  ContactDynamics(const Robot& robot, double damping);

  void solve(VectorIn state, VectorIn torque, Stance stance, DynamicsWorkspace& workspace);

  /// Fills the workspace's `feet` and `sensitivity`, at the state of the last solve.
  void differentiate(VectorIn state, DynamicsWorkspace& workspace) const;

  const BodyTerms& terms() const { return terms_; }
  const Vector& acceleration() const { return acceleration_; }
  const Matrix6X& wrenches() const { return wrenches_; }  ///< A column for each foot, in its own frame.

 private:
  Index contact_rows() const { return contact_size_ * static_cast<Index>(stance_.count()); }
  void stack_contacts();
  void contact_derivatives(Index foot_index, Index row, DynamicsWorkspace& workspace) const;

  Index contact_size_;
  double damping_;
  Stance stance_;
  BodyTerms terms_;
  Matrix jacobian_, mobility_, contact_inertia_;  // J, Y and G, with room for every foot
  Vector drift_, force_, acceleration_;
  Matrix6X wrenches_;
};

}  // namespace robots
