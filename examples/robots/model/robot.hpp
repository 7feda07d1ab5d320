// A legged robot and its rigid-body terms. Pinocchio computes them, and only robot.cpp sees its headers.
#pragma once

#include <bitset>
#include <map>
#include <memory>
#include <string>
#include <vector>

#include "model/types.hpp"

namespace robots {

inline constexpr int max_feet = 4;
using Stance = std::bitset<max_feet>;  ///< Which feet are on the ground.

struct RobotSpec {
  std::string urdf;                       ///< Path below the robots folder of example-robot-data.
  std::map<std::string, double> posture;  ///< The joints that move, with their angles at rest. Others lock at zero.
  std::vector<std::string> feet;          ///< Names of the contact frames.
  Index contact_size = 3;                 ///< 3 for a point foot, 6 for a flat one.
  Vector3 foot_size = Vector3::Zero();    ///< Radius of a point foot in each entry, or half the sides of a flat one.
  double rotor_inertia = 0;               ///< Of each motor, as seen from its joint.
  double max_torque = 0;                  ///< Caps the limits of the URDF.
};

/// Link 0 is the floating base. Link i > 0 turns about joint i - 1, and comes after its parent.
struct Link {
  int parent;
  Vector3 position;  ///< In the parent's frame, like `rotation`.
  Matrix3 rotation;
  Vector3 axis;
  double mass;
  Vector3 centre_of_mass;
  Matrix3 inertia;
};

struct Foot {
  int link;
  Vector3 offset;
};

/// A configuration q is the base's position, its quaternion (x, y, z, w), and the joint angles.
/// A velocity v is the base's twist in its own frame, and the joint rates. A state is (q, v).
struct Robot {
  /// Throws if the URDF is missing, or lacks a joint or a foot of the spec.
  explicit Robot(RobotSpec robot_spec);

  RobotSpec spec;
  Index nq = 0, nv = 0, nu = 0;
  double mass = 0;
  std::vector<Link> links;
  std::vector<Foot> feet;
  Vector torque_limit;
  Vector rest_state;  ///< Standing still, the feet touching the ground z = 0.
  Vector3 rest_centre_of_mass;
  std::vector<Vector3> rest_feet;

  struct Model;
  std::shared_ptr<const Model> model;
};

/// Twists and accelerations are spatial, in the foot's own frame.
struct FootTerms {
  Vector3 position;
  Matrix3 rotation;
  Vector6 velocity;
  Vector6 drift;  ///< The acceleration when dv/dt = 0.
  Matrix6X jacobian;
};

/// The terms of M(q) dv/dt + bias(q, v) = torque + sum of J' wrench.
struct BodyTerms {
  explicit BodyTerms(const Robot& robot);

  Matrix inverse_inertia;
  Vector bias;
  Vector3 centre_of_mass;
  Eigen::Matrix3Xd centre_of_mass_dq;
  std::vector<FootTerms> feet;
};

/// Those of the acceleration are for a foot in stance only. They leave out the motion of the foot's own frame, which
/// adds -velocity x d(velocity).
struct FootDerivatives {
  explicit FootDerivatives(const Robot& robot);

  Matrix6X velocity_dq, acceleration_dq, acceleration_dv;
};

/// Pinocchio's workspace: one for each thread. Nothing is carried from one call to the next.
class RigidBodies {
 public:
  explicit RigidBodies(const Robot& robot);

  void compute(VectorIn state, BodyTerms& terms);

  /// `wrenches` has a column for each foot, in that foot's frame. `torque_dx` is the Jacobian of the inverse dynamics,
  /// at fixed acceleration and wrenches. Its entries that are always zero are not written.
  void differentiate(VectorIn state, VectorIn acceleration, Stance stance, const Matrix6X& wrenches,
                     MatrixOut torque_dx, std::vector<FootDerivatives>& feet);

 private:
  struct Data;
  std::shared_ptr<const Robot::Model> model_;
  std::unique_ptr<Data, void (*)(Data*)> data_;
};

}  // namespace robots
