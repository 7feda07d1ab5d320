#include "control/walking_cost.hpp"

#include <Eigen/Geometry>

#include "model/product.hpp"
#include "model/state.hpp"

namespace robots {
namespace {

constexpr Index body_residuals = 6;
constexpr Index foot_residuals = 6 + 6 + 6 + 8;  // Pose, velocity, wrench, and the faces of its cone.

/// The component, along a direction fixed in the world, of a twist or a wrench given in a foot's frame.
class WorldComponent {
 public:
  WorldComponent(const FootTerms& foot, const Vector6& local, const Vector6& direction) : foot_(foot), local_(local) {
    direction_.head<3>() = foot.rotation.transpose() * direction.head<3>();
    direction_.tail<3>() = foot.rotation.transpose() * direction.tail<3>();
  }

  double value() const { return direction_.dot(local_); }

  /// Adds the part of the gradient that comes from a change of the twist or wrench: its first three or all six rows.
  void add_change(MatrixIn jacobian, VectorOut gradient) const {
    if (jacobian.rows() == 3) {
      gradient += jacobian.topRows<3>().transpose().lazyProduct(direction_.head<3>());
    } else {
      gradient += jacobian.topRows<6>().transpose().lazyProduct(direction_);
    }
  }

  /// Adds the part that comes from the foot's turning.
  void add_turn(VectorOut gradient) const {
    const Vector3 axis = local_.head<3>().cross(direction_.head<3>()) + local_.tail<3>().cross(direction_.tail<3>());
    gradient.head(foot_.jacobian.cols()) += foot_.jacobian.bottomRows<3>().transpose().lazyProduct(axis);
  }

 private:
  const FootTerms& foot_;
  const Vector6& local_;
  Vector6 direction_;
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
    sum.add(gait_.weights.state[3 + k], tilt[k], [&](VectorOut g) { g.segment<3>(3) = tilt_jacobian.row(k); });
    sum.add(gait_.weights.centre_of_mass[k], terms.centre_of_mass[k] - target_.centre_of_mass[k],
            [&](VectorOut g) { g.head(gait_.robot.nv) = terms.centre_of_mass_dq.row(k); });
  }
}

void WalkingCost::add_foot_pose(LeastSquares& sum, Index i) const {
  const FootTerms& foot = dynamics_.terms().feet[i];
  const FootTarget& wanted = target_.feet[i];
  const auto add = [&](double weight, double error, const Vector3& slope, Index first_row) {
    sum.add(weight, error, [&](VectorOut g) {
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
  for (Index k = 0; k < 6; ++k) {
    if (wanted.velocity_weight[k] == 0) continue;
    const WorldComponent velocity(foot, foot.velocity, Vector6::Unit(k));
    sum.add(wanted.velocity_weight[k], velocity.value() - wanted.velocity[k], [&](VectorOut g) {
      velocity.add_change(sensitivities_.derivatives.feet[i].velocity_dq, g.head(nv));
      velocity.add_change(foot.jacobian, g.segment(nv, nv));
      velocity.add_turn(g);
    });
  }
}

/// `row` is where the foot's wrench starts in the sensitivities.
void WalkingCost::add_wrench(LeastSquares& sum, Index i, Index row) const {
  const Index size = gait_.robot.spec.contact_size;
  const FootTerms& foot = dynamics_.terms().feet[i];
  const Vector6 wrench = dynamics_.wrenches().col(i);
  const auto add = [&](double weight, const WorldComponent& part, double wanted) {
    sum.add(weight, part.value() - wanted, [&](VectorOut g) {
      part.add_change(sensitivities_.sensitivity.middleRows(row, size), g);
      part.add_turn(g);
    });
  };
  for (Index k = 0; k < size; ++k) {
    add(gait_.weights.wrench[k], {foot, wrench, Vector6::Unit(k)}, target_.feet[i].wrench[k]);
  }
  for (Index face = 0; face < (size == 3 ? 4 : 8); ++face) {
    const WorldComponent excess(foot, wrench, cone_face(gait_, face));
    if (excess.value() > 0) add(gait_.weights.cone, excess, 0);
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
