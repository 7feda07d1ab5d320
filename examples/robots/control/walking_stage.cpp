#include "control/walking_stage.hpp"

#include <optional>
#include <proxlq/nonlinear/derivative_check.hpp>
#include <proxlq/nonlinear/rigid_body.hpp>
#include <stdexcept>

#include "control/walking_cost.hpp"
#include "model/state.hpp"

namespace robots {
namespace {

constexpr Index landing_rows = 7;

/// What evaluate() leaves for differentiate().
struct StageScratch : nonlinear::Scratch {
  explicit StageScratch(const Gait& gait) : dynamics(gait.robot, gait.contact_damping) {}

  ContactDynamics dynamics;
};

struct ThreadWorkspace {
  explicit ThreadWorkspace(const Robot& robot) : model(robot.model), dynamics(robot), cost(robot) {}

  std::shared_ptr<const Robot::Model> model;
  DynamicsWorkspace dynamics;
  CostWorkspace cost;
};

/// Allocates only when a thread first meets a robot.
ThreadWorkspace& thread_workspace(const Robot& robot) {
  thread_local std::optional<ThreadWorkspace> workspace;
  if (!workspace || workspace->model != robot.model) workspace.emplace(robot);
  return *workspace;
}

nonlinear::Shape<double> stage_shape(const Robot& robot, WalkingStage::Kind kind) {
  const auto states = std::make_shared<nonlinear::FloatingBase<double>>(robot.nu + robot.nv);
  if (kind == WalkingStage::Kind::terminal) return {states, 0, nonlinear::Dynamics::none};
  return {states, robot.nu, nonlinear::Dynamics::next_state, kind == WalkingStage::Kind::landing ? landing_rows : 0};
}

}  // namespace

WalkingStage::WalkingStage(const Gait& gait, Kind kind, const Target& target)
    : StageModel(stage_shape(gait.robot, kind)), gait_(gait), kind_(kind), target_(target) {}

void WalkingStage::prepare_threads(const Robot& robot, [[maybe_unused]] int threads) {
#ifdef _OPENMP
#pragma omp parallel num_threads(threads)
#endif
  thread_workspace(robot);
}

std::unique_ptr<nonlinear::Scratch> WalkingStage::make_scratch() const { return std::make_unique<StageScratch>(gait_); }

void WalkingStage::evaluate(const nonlinear::Point<double>& at, nonlinear::Values<double>& out,
                            nonlinear::Scratch& scratch) const {
  ContactDynamics& dynamics = static_cast<StageScratch&>(scratch).dynamics;
  DynamicsWorkspace& workspace = thread_workspace(gait_.robot).dynamics;
  dynamics.solve(at.x, at.u, target_.stance, workspace);
  out.cost = WalkingCost(gait_, target_, at.x, at.u, dynamics, workspace).value();
  if (kind_ != Kind::terminal) euler_step(at.x, dynamics.acceleration(), gait_.dt, out.dynamics);
  if (kind_ == Kind::landing) {
    const FootTerms& foot = dynamics.terms().feet[target_.landing];
    out.equalities[0] = foot.position.z() - gait_.robot.rest_feet[target_.landing].z();
    out.equalities.tail<6>() = foot.velocity;
  }
}

void WalkingStage::differentiate(const nonlinear::Point<double>& at, nonlinear::Derivatives<double>& out,
                                 nonlinear::Scratch& scratch) const {
  const Index nv = gait_.robot.nv;
  const ContactDynamics& dynamics = static_cast<StageScratch&>(scratch).dynamics;
  ThreadWorkspace& workspace = thread_workspace(gait_.robot);
  dynamics.differentiate(at.x, workspace.dynamics);
  WalkingCost(gait_, target_, at.x, at.u, dynamics, workspace.dynamics).differentiate(workspace.cost, out);
  if (kind_ != Kind::terminal) {
    euler_step_jacobians(at.x, dynamics.acceleration(), workspace.dynamics.sensitivity.topRows(nv), gait_.dt, out.A,
                         out.B);
  }
  if (kind_ == Kind::landing) {
    const FootTerms& foot = dynamics.terms().feet[target_.landing];
    out.C.topLeftCorner(1, nv) = foot.rotation.row(2).lazyProduct(foot.jacobian.topRows<3>());
    out.C.bottomLeftCorner(6, nv) = workspace.dynamics.feet[target_.landing].velocity_dq;
    out.C.bottomRightCorner(6, nv) = foot.jacobian;
  }
}

void check_stage_derivatives(const Gait& gait) {
  const Robot& robot = gait.robot;
  const auto wiggle = [](Index size) { return Vector(0.3 * Eigen::ArrayXd::LinSpaced(size, 1, 100).sin()); };
  Vector state = robot.rest_state;
  nonlinear::FloatingBase<double>(robot.nu + robot.nv).integrate(robot.rest_state, wiggle(2 * robot.nv), state);
  for (const Index step : {0, 110, 210}) {  // On all feet, then on either side.
    Target target = gait.target(step);
    target.landing = 0;
    const WalkingStage stage(gait, WalkingStage::Kind::landing, target);
    const nonlinear::DerivativeCheck check = nonlinear::check_derivatives(stage, state, wiggle(robot.nu));
    if (!check) throw std::logic_error("a stage has a wrong derivative: " + check.message());
  }
}

}  // namespace robots
