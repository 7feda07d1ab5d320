#include "model/contact_dynamics.hpp"

#include "model/product.hpp"
#include "model/state.hpp"

namespace robots {
namespace {

Index max_contact_rows(const Robot& robot) { return robot.spec.contact_size * static_cast<Index>(robot.feet.size()); }

/// Gauss-Jordan elimination in place. A positive definite matrix needs no pivoting.
void invert_definite(MatrixOut matrix) {
  for (Index k = 0; k < matrix.cols(); ++k) {
    const double inverse_pivot = 1 / matrix(k, k);
    for (Index j = 0; j < matrix.cols(); ++j) {
      if (j == k) continue;
      const double factor = matrix(k, j) * inverse_pivot;
      matrix.col(j) -= factor * matrix.col(k);
      matrix(k, j) = factor;
    }
    matrix.col(k) *= -inverse_pivot;
    matrix(k, k) = inverse_pivot;
  }
}

}  // namespace

DynamicsWorkspace::DynamicsWorkspace(const Robot& robot)
    : bodies(robot),
      feet(robot.feet.size(), FootDerivatives(robot)),
      contact_dx(6, 2 * robot.nv),
      inverse(robot.nv + max_contact_rows(robot), robot.nv + max_contact_rows(robot)),
      residual_dx(Matrix::Zero(inverse.rows(), 2 * robot.nv)),
      sensitivity(inverse.rows(), 2 * robot.nv + robot.nu) {}

ContactDynamics::ContactDynamics(const Robot& robot, double damping)
    : contact_size_(robot.spec.contact_size),
      damping_(damping),
      terms_(robot),
      jacobian_(max_contact_rows(robot), robot.nv),
      mobility_(robot.nv, jacobian_.rows()),
      contact_inertia_(jacobian_.rows(), jacobian_.rows()),
      drift_(jacobian_.rows()),
      force_(robot.nv),
      acceleration_(robot.nv),
      wrenches_(6, robot.feet.size()) {}

void ContactDynamics::stack_contacts() {
  Index row = 0;
  for (std::size_t i = 0; i < terms_.feet.size(); ++i) {
    if (!stance_[i]) continue;
    const FootTerms& foot = terms_.feet[i];
    for (Index k = 0; k < contact_size_; k += 3) jacobian_.middleRows<3>(row + k) = foot.jacobian.middleRows<3>(k);
    drift_.segment(row, contact_size_) = (foot.drift + damping_ * foot.velocity).head(contact_size_);
    // A point foot is free to turn: it is the point's acceleration that vanishes, not the spatial one.
    if (contact_size_ == 3) drift_.segment<3>(row) += cross_matrix(foot.velocity.tail<3>()) * foot.velocity.head<3>();
    row += contact_size_;
  }
}

void ContactDynamics::solve(VectorIn state, VectorIn torque, Stance stance, DynamicsWorkspace& workspace) {
  stance_ = stance;
  workspace.bodies.compute(state, terms_);
  stack_contacts();

  const Index nc = contact_rows();
  const auto J = jacobian_.topRows(nc);
  auto Y = mobility_.leftCols(nc);
  auto G = contact_inertia_.topLeftCorner(nc, nc);
  multiply_transposed(Y, terms_.inverse_inertia, J);
  multiply(G, J, Y);
  invert_definite(G);

  // The acceleration in free fall, then the wrenches that cancel it at the feet.
  force_ = -terms_.bias;
  force_.tail(torque.size()) += torque;
  multiply(acceleration_, terms_.inverse_inertia, force_);
  drift_.head(nc) += J.lazyProduct(acceleration_);
  auto wrench = force_.head(nc);
  wrench = -G.lazyProduct(drift_.head(nc));
  acceleration_ += Y.lazyProduct(wrench);

  wrenches_.setZero();
  for (Index i = 0, row = 0; i < wrenches_.cols(); ++i) {
    if (!stance_[i]) continue;
    wrenches_.col(i).head(contact_size_) = wrench.segment(row, contact_size_);
    row += contact_size_;
  }
}

void ContactDynamics::contact_derivatives(Index foot_index, Index row, DynamicsWorkspace& workspace) const {
  const Index nv = acceleration_.size();
  const FootTerms& foot = terms_.feet[foot_index];
  const FootDerivatives& derivatives = workspace.feet[foot_index];

  // The damping, and the motion of the foot's frame. A point foot adds the change of its term in stack_contacts().
  Matrix6 per_velocity = damping_ * Matrix6::Identity();
  per_velocity.topRightCorner<3, 3>() -= (contact_size_ == 3 ? 2 : 1) * cross_matrix(foot.velocity.head<3>());
  if (contact_size_ == 6) {
    per_velocity.topLeftCorner<3, 3>() -= cross_matrix(foot.velocity.tail<3>());
    per_velocity.bottomRightCorner<3, 3>() -= cross_matrix(foot.velocity.tail<3>());
  }

  Matrix6X& contact_dx = workspace.contact_dx;
  multiply(contact_dx.leftCols(nv), per_velocity, derivatives.velocity_dq);
  multiply(contact_dx.rightCols(nv), per_velocity, foot.jacobian);
  contact_dx.leftCols(nv) += derivatives.acceleration_dq;
  contact_dx.rightCols(nv) += derivatives.acceleration_dv;
  for (Index k = 0; k < contact_size_; k += 3)
    workspace.residual_dx.middleRows<3>(row + k) = contact_dx.middleRows<3>(k);
}

void ContactDynamics::differentiate(VectorIn state, DynamicsWorkspace& workspace) const {
  const Index nv = acceleration_.size(), nu = nv - 6, nc = contact_rows();
  auto residual_dx = workspace.residual_dx.topRows(nv + nc);
  workspace.bodies.differentiate(state, acceleration_, stance_, wrenches_, residual_dx.topRows(nv), workspace.feet);
  for (Index i = 0, row = nv; i < wrenches_.cols(); ++i) {
    if (!stance_[i]) continue;
    contact_derivatives(i, row, workspace);
    row += contact_size_;
  }

  const auto Y = mobility_.leftCols(nc);
  const auto G = contact_inertia_.topLeftCorner(nc, nc);
  auto inverse = workspace.inverse.topLeftCorner(nv + nc, nv + nc);
  auto Z = inverse.topRightCorner(nv, nc);
  multiply(Z, Y, G);
  multiply_transposed(inverse.topLeftCorner(nv, nv), Z, Y);
  inverse.topLeftCorner(nv, nv) -= terms_.inverse_inertia;
  inverse.bottomLeftCorner(nc, nv) = Z.transpose();
  inverse.bottomRightCorner(nc, nc) = -G;
  Z = -Z;

  multiply(workspace.sensitivity.topLeftCorner(nv + nc, 2 * nv), inverse, residual_dx);
  workspace.sensitivity.topRightCorner(nv + nc, nu) = -inverse.middleCols(6, nu);
}

}  // namespace robots
