// Every algorithm is called with the argument types that Pinocchio's library has precompiled.
#include "model/robot.hpp"

#include <pinocchio/algorithm/cholesky.hpp>
#include <pinocchio/algorithm/crba.hpp>
#include <pinocchio/algorithm/model.hpp>
#include <pinocchio/algorithm/rnea-derivatives.hpp>
#include <pinocchio/algorithm/rnea.hpp>
#include <pinocchio/parsers/urdf.hpp>

#include <algorithm>
#include <cmath>
#include <stdexcept>
#include <utility>

#include "model/product.hpp"

namespace robots {

struct Robot::Model {
  pinocchio::Model tree;
  std::vector<pinocchio::FrameIndex> feet;
};

struct RigidBodies::Data {
  explicit Data(const pinocchio::Model& model)
      : tree(model), forces(model.joints.size(), pinocchio::Force::Zero()), root(Matrix::Zero(model.nv, model.nv)) {}

  pinocchio::Data tree;
  std::vector<pinocchio::Force> forces;
  Matrix root;
};

namespace {

constexpr pinocchio::JointIndex base_joint = 1;  // Joint 0 is the world.

pinocchio::Model load_tree(const RobotSpec& spec) {
  pinocchio::Model full;
  pinocchio::urdf::buildModel(PROXLQ_ROBOT_MODELS "/" + spec.urdf, pinocchio::JointModelFreeFlyer(), full);
  for (const auto& [name, angle] : spec.posture) {
    if (!full.existJointName(name)) throw std::invalid_argument(spec.urdf + " has no joint " + name);
  }
  std::vector<pinocchio::JointIndex> locked;
  for (auto joint = base_joint + 1; joint < full.names.size(); ++joint) {
    if (spec.posture.count(full.names[joint]) == 0) locked.push_back(joint);
  }
  const Vector upright = Vector::Unit(full.nq, 6);
  pinocchio::Model tree;
  pinocchio::buildReducedModel(full, locked, upright, tree);
  tree.armature.tail(tree.nv - 6).setConstant(spec.rotor_inertia);
  return tree;
}

Vector3 joint_axis(const pinocchio::Model& tree, pinocchio::JointIndex joint) {
  if (joint == base_joint) return Vector3::Zero();
  const std::string kind = tree.joints[joint].shortname();
  if (kind == "JointModelRX") return Vector3::UnitX();
  if (kind == "JointModelRY") return Vector3::UnitY();
  if (kind == "JointModelRZ") return Vector3::UnitZ();
  throw std::invalid_argument("joint " + tree.names[joint] + " does not turn about x, y or z");
}

Link describe_link(const pinocchio::Model& tree, pinocchio::JointIndex joint) {
  const pinocchio::SE3& placement = tree.jointPlacements[joint];
  const pinocchio::Inertia& body = tree.inertias[joint];
  return {static_cast<int>(tree.parents[joint]) - 1,
          placement.translation(),
          placement.rotation(),
          joint_axis(tree, joint),
          body.mass(),
          body.lever(),
          body.inertia().matrix()};
}

/// From M = U D U', M^-1 = root root' with root = U'^-1 D^-1/2. Entry (i, j) of U is zero unless joint i carries joint
/// j.
void invert_inertia(const pinocchio::Data& data, Matrix& root, Matrix& inverse) {
  const std::vector<int>& carried = data.nvSubtree_fromRow;  // Each joint counts itself.
  for (Index i = root.cols() - 1; i >= 0; --i) {
    double* column = root.col(i).data();
    std::fill_n(column + i, carried[i], 0.0);
    column[i] = std::sqrt(data.Dinv[i]);
    for (Index j = i + 1; j < i + carried[i]; ++j) {
      const double factor = data.U(i, j) * column[i] / root(j, j);
      for (Index k = j; k < j + carried[j]; ++k) column[k] -= factor * root(k, j);
    }
  }
  multiply_transposed(inverse, root, root);
}

/// Pinocchio keeps a twist for each joint, in the world's frame. This picks those of the joints that carry a frame, and
/// moves them into it: as getFrameJacobian and getFrameAccelerationDerivatives do, but in one product.
class FrameView {
 public:
  FrameView(const pinocchio::Model& tree, const pinocchio::Data& data, const pinocchio::Frame& frame)
      : parents_(data.parents_fromRow),
        last_(tree.idx_vs[frame.parentJoint]),
        transform_((data.oMi[frame.parentJoint] * frame.placement).toActionMatrixInverse()) {}

  void express(const Matrix6X& twists, Matrix6X& result) const {
    multiply(result, transform_, twists);
    for (int column = static_cast<int>(result.cols()) - 1, carrier = last_; carrier >= 0; --column) {
      if (column == carrier) {
        carrier = parents_[carrier];
      } else {
        result.col(column).setZero();
      }
    }
  }

 private:
  const std::vector<int>& parents_;
  int last_;
  Matrix6 transform_;
};

/// Takes the spec's posture, and lifts the base until the feet touch the ground.
void stand(Robot& robot) {
  const std::vector<std::string>& names = robot.model->tree.names;
  robot.rest_state = Vector::Unit(robot.nq + robot.nv, 6);
  for (Index i = 0; i < robot.nu; ++i) robot.rest_state[7 + i] = robot.spec.posture.at(names[base_joint + 1 + i]);

  BodyTerms terms(robot);
  RigidBodies(robot).compute(robot.rest_state, terms);
  const double foot_height = robot.spec.contact_size == 3 ? robot.spec.foot_size.z() : 0;
  const Vector3 lift(0, 0, foot_height - terms.feet[0].position.z());
  robot.rest_state.head<3>() = lift;
  robot.rest_centre_of_mass = terms.centre_of_mass + lift;
  for (const FootTerms& foot : terms.feet) robot.rest_feet.emplace_back(foot.position + lift);
}

}  // namespace

Robot::Robot(RobotSpec robot_spec) : spec(std::move(robot_spec)) {
  auto loaded = std::make_shared<Model>(Model{load_tree(spec), {}});
  const pinocchio::Model& tree = loaded->tree;
  nq = tree.nq;
  nv = tree.nv;
  nu = nv - 6;
  torque_limit = tree.upperEffortLimit.tail(nu).cwiseMin(spec.max_torque);
  for (auto joint = base_joint; joint < tree.joints.size(); ++joint) {
    links.push_back(describe_link(tree, joint));
    mass += links.back().mass;
  }
  for (const std::string& name : spec.feet) {
    if (!tree.existFrame(name)) throw std::invalid_argument(spec.urdf + " has no frame " + name);
    loaded->feet.push_back(tree.getFrameId(name));
    const pinocchio::Frame& frame = tree.frames[loaded->feet.back()];
    feet.push_back({static_cast<int>(frame.parentJoint) - 1, frame.placement.translation()});
  }
  model = loaded;
  stand(*this);
}

BodyTerms::BodyTerms(const Robot& robot)
    : inverse_inertia(robot.nv, robot.nv), bias(robot.nv), centre_of_mass_dq(3, robot.nv), feet(robot.feet.size()) {
  for (FootTerms& foot : feet) foot.jacobian.setZero(6, robot.nv);
}

FootDerivatives::FootDerivatives(const Robot& robot)
    : velocity_dq(Matrix6X::Zero(6, robot.nv)), acceleration_dq(velocity_dq), acceleration_dv(velocity_dq) {}

RigidBodies::RigidBodies(const Robot& robot)
    : model_(robot.model), data_(new Data(model_->tree), [](Data* data) { delete data; }) {}

void RigidBodies::compute(VectorIn state, BodyTerms& terms) {
  const pinocchio::Model& tree = model_->tree;
  pinocchio::Data& data = data_->tree;
  const Eigen::Ref<const Vector> q = state.head(tree.nq), v = state.tail(tree.nv);

  terms.bias = pinocchio::nonLinearEffects(tree, data, q, v);
  pinocchio::crba(tree, data, q, pinocchio::Convention::WORLD);
  pinocchio::cholesky::decompose(tree, data);
  invert_inertia(data, data_->root, terms.inverse_inertia);

  // The first rows of M map v to the linear momentum, in the base's frame.
  const pinocchio::Inertia& whole = data.oYcrb[base_joint];
  const Matrix3 per_mass = data.oMi[base_joint].rotation() / whole.mass();
  terms.centre_of_mass = whole.lever();
  terms.centre_of_mass_dq = per_mass.lazyProduct(data.M.topRows<3>());

  for (std::size_t i = 0; i < terms.feet.size(); ++i) {
    const pinocchio::Frame& frame = tree.frames[model_->feet[i]];
    const pinocchio::SE3 pose = data.oMi[frame.parentJoint] * frame.placement;
    FootTerms& foot = terms.feet[i];
    foot.position = pose.translation();
    foot.rotation = pose.rotation();
    foot.velocity = frame.placement.actInv(data.v[frame.parentJoint]).toVector();
    foot.drift = (frame.placement.actInv(data.a_gf[frame.parentJoint]) + pose.actInv(tree.gravity)).toVector();
    FrameView(tree, data, frame).express(data.J, foot.jacobian);
  }
}

void RigidBodies::differentiate(VectorIn state, VectorIn acceleration, Stance stance, const Matrix6X& wrenches,
                                MatrixOut torque_dx, std::vector<FootDerivatives>& feet) {
  const pinocchio::Model& tree = model_->tree;
  pinocchio::Data& data = data_->tree;
  const Eigen::Ref<const Vector> q = state.head(tree.nq), v = state.tail(tree.nv);

  for (Index i = 0; i < wrenches.cols(); ++i) {
    const pinocchio::Frame& frame = tree.frames[model_->feet[i]];
    data_->forces[frame.parentJoint] = frame.placement.act(pinocchio::Force(wrenches.col(i)));
  }
  const MatrixOut torque_dq = torque_dx.leftCols(tree.nv), torque_dv = torque_dx.rightCols(tree.nv), inertia = data.M;
  pinocchio::computeRNEADerivatives(tree, data, q, v, acceleration, data_->forces, torque_dq, torque_dv, inertia);

  for (std::size_t i = 0; i < feet.size(); ++i) {
    const FrameView view(tree, data, tree.frames[model_->feet[i]]);
    view.express(data.dVdq, feet[i].velocity_dq);
    if (!stance[i]) continue;
    view.express(data.dAdq, feet[i].acceleration_dq);
    view.express(data.dAdv, feet[i].acceleration_dv);
  }
}

}  // namespace robots
