#include "control/walking_cost.hpp"

#include <Eigen/Geometry>

#include "model/product.hpp"
#include "model/state.hpp"

namespace robots {
namespace {

constexpr Index body_residuals = 6;
constexpr Index foot_residuals = 6 + 6 + 6 + 8;  // Pose, velocity, wrench, and the faces of its cone.

/// A twist or a wrench that is known in a foot's frame, seen in the world's axes.
class InWorld {
 public:
  InWorld(const FootTerms& foot, const Vector6& local) : foot_(foot), local_(local) {
    world_.head<3>() = foot.rotation * local.head<3>();
    world_.tail<3>() = foot.rotation * local.tail<3>();
  }

  const Vector6& value() const { return world_; }

  /// Adds the gradient of direction . value() that comes from a change of the local value: of its first three rows, or
  /// of all six.
  void add_change(const Vector6& direction, MatrixIn jacobian, VectorOut gradient) const {
    const Vector6 along = to_foot(direction);
    if (jacobian.rows() == 3) {
      gradient += jacobian.topRows<3>().transpose().lazyProduct(along.head<3>());
    } else {
      gradient += jacobian.topRows<6>().transpose().lazyProduct(along);
    }
  }

  /// Adds the gradient that comes from the foot's turning.
  void add_turn(const Vector6& direction, VectorOut gradient) const {
    const Vector6 along = to_foot(direction);
    const Vector3 axis = local_.head<3>().cross(along.head<3>()) + local_.tail<3>().cross(along.tail<3>());
    gradient.head(foot_.jacobian.cols()) += foot_.jacobian.bottomRows<3>().transpose().lazyProduct(axis);
  }

 private:
  Vector6 to_foot(const Vector6& direction) const {
    Vector6 along;
    along.head<3>().noalias() = foot_.rotation.transpose() * direction.head<3>();
    along.tail<3>().noalias() = foot_.rotation.transpose() * direction.tail<3>();
    return along;
  }

  const FootTerms& foot_;
  Vector6 local_, world_;
};

/// A wrench that the ground can give has face . wrench <= 0 on every face. Faces 0 to 3 are friction's pyramid, and
/// faces 4 to 7 keep the centre of pressure on the inner part of a flat sole.
Vector6 cone_face(const Gait& gait, Index face) {
  constexpr double usable_sole = 0.7;
  const Index axis = face / 2 % 2;
  const double sign = face % 2 == 0 ? 1 : -1;
  if (face < 4) return sign * Vector6::Unit(axis) - gait.friction * Vector6::Unit(2);
  const double reach = usable_sole * gait.robot.spec.foot_size[1 - axis];
  return sign / reach * Vector6::Unit(3 + axis) - Vector6::Unit(2);
}

}  // namespace

CostWorkspace::CostWorkspace(const Robot& robot)
    : residuals(body_residuals + foot_residuals * static_cast<Index>(robot.feet.size())),
      gradients(2 * robot.nv + robot.nu, residuals.size()) {}

/// The error in entry i >= 6 of the tangent space, which is entry i + 1 of the state.
double WalkingCost::state_error(Index i) const {
  const Index along = i - gait_.robot.nv;
  return x_[i + 1] - (along >= 0 && along < 3 ? target_.base_velocity[along] : gait_.robot.rest_state[i + 1]);
}

void WalkingCost::add_body(LeastSquares& sum) const {
  const BodyTerms& terms = dynamics_.terms();
  const Vector3 tilt = rotation_log(base_rotation(x_));
  const Matrix3 tilt_jacobian = rotation_log_jacobian(tilt);
  for (Index k = 0; k < 3; ++k) {
    sum.add(gait_.weights.state[3 + k], tilt[k], [&](VectorOut& g) { g.segment<3>(3) = tilt_jacobian.row(k); });
    sum.add(gait_.weights.centre_of_mass[k], terms.centre_of_mass[k] - target_.centre_of_mass[k],
            [&](VectorOut& g) { g.head(gait_.robot.nv) = terms.centre_of_mass_dq.row(k); });
  }
}

void WalkingCost::add_foot_pose(LeastSquares& sum, Index i) const {
  const FootTerms& foot = dynamics_.terms().feet[i];
  const FootTarget& wanted = target_.feet[i];
  const auto add = [&](double weight, double error, const Vector3& slope, Index first_row) {
    sum.add(weight, error, [&](VectorOut& g) {
      g.head(gait_.robot.nv) = foot.jacobian.middleRows<3>(first_row).transpose().lazyProduct(slope);
    });
  };
  for (Index k = 0; k < 3; ++k) {
    add(wanted.position_weight[k], foot.position[k] - wanted.position[k], foot.rotation.row(k), 0);
  }
  if (wanted.rotation_weight == 0) return;
  const Vector3 tilt = rotation_log(foot.rotation);
  const Matrix3 tilt_jacobian = rotation_log_jacobian(tilt);
  for (Index k = 0; k < 3; ++k) add(wanted.rotation_weight, tilt[k], tilt_jacobian.row(k), 3);
}

void WalkingCost::add_foot_velocity(LeastSquares& sum, Index i) const {
  const Index nv = gait_.robot.nv;
  const FootTerms& foot = dynamics_.terms().feet[i];
  const FootTarget& wanted = target_.feet[i];
  const InWorld velocity(foot, foot.velocity);
  for (Index k = 0; k < 6; ++k) {
    sum.add(wanted.velocity_weight[k], velocity.value()[k] - wanted.velocity[k], [&](VectorOut& g) {
      const Vector6 direction = Vector6::Unit(k);
      velocity.add_change(direction, sensitivities_.feet[i].velocity_dq, g.head(nv));
      velocity.add_change(direction, foot.jacobian, g.segment(nv, nv));
      velocity.add_turn(direction, g);
    });
  }
}

/// `row` is where the foot's wrench starts in the sensitivities.
void WalkingCost::add_wrench(LeastSquares& sum, Index i, Index row) const {
  const Index size = gait_.robot.spec.contact_size;
  const InWorld wrench(dynamics_.terms().feet[i], dynamics_.wrenches().col(i));
  const auto add = [&](double weight, const Vector6& direction, double wanted) {
    sum.add(weight, direction.dot(wrench.value()) - wanted, [&](VectorOut& g) {
      wrench.add_change(direction, sensitivities_.sensitivity.middleRows(row, size), g);
      wrench.add_turn(direction, g);
    });
  };
  for (Index k = 0; k < size; ++k) add(gait_.weights.wrench[k], Vector6::Unit(k), target_.feet[i].wrench[k]);
  for (Index k = 0; k < (size == 3 ? 4 : 8); ++k) {
    const Vector6 face = cone_face(gait_, k);
    if (face.dot(wrench.value()) > 0) add(gait_.weights.cone, face, 0);
  }
}

void WalkingCost::add_residuals(LeastSquares& sum) const {
  add_body(sum);
  for (Index i = 0, row = gait_.robot.nv; i < dynamics_.wrenches().cols(); ++i) {
    add_foot_pose(sum, i);
    add_foot_velocity(sum, i);
    if (!target_.stance[i] || u_.size() == 0) continue;
    add_wrench(sum, i, row);
    row += gait_.robot.spec.contact_size;
  }
}

double WalkingCost::value() const {
  LeastSquares sum(duration());
  add_residuals(sum);
  double squares = gait_.weights.torque * u_.squaredNorm();
  for (Index i = 6; i < 2 * gait_.robot.nv; ++i) squares += gait_.weights.state[i] * state_error(i) * state_error(i);
  return sum.sum() + duration() * squares / 2;
}

void WalkingCost::differentiate(CostWorkspace& workspace, Derivatives& out) const {
  const Index nx = 2 * gait_.robot.nv;
  LeastSquares sum(duration(), workspace.residuals, workspace.gradients);
  add_residuals(sum);
  const auto residuals = workspace.residuals.head(sum.count());
  const auto in_x = workspace.gradients.topLeftCorner(nx, sum.count());
  const auto in_u = workspace.gradients.block(nx, 0, u_.size(), sum.count());
  multiply(out.q, in_x, residuals);
  multiply(out.r, in_u, residuals);
  multiply_transposed(out.Q, in_x, in_x);
  multiply_transposed(out.S, in_x, in_u);
  multiply_transposed(out.R, in_u, in_u);

  for (Index i = 6; i < nx; ++i) {
    const double weight = duration() * gait_.weights.state[i];
    out.q[i] += weight * state_error(i);
    out.Q(i, i) += weight;
  }
  out.r += duration() * gait_.weights.torque * u_;
  out.R.diagonal().array() += duration() * gait_.weights.torque;
}

}  // namespace robots
