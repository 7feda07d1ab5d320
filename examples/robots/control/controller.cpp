#include "control/controller.hpp"

#include <stdexcept>
#include <string>

#include "model/product.hpp"

template class proxlq::nonlinear::Solver<double>;

namespace robots {
namespace {

nonlinear::Options offline_options(int threads) {
  nonlinear::Options options;
  options.lq.threads = threads;
  options.curvature = nonlinear::Curvature::gauss_newton;
  options.tolerance = 1e-4;
  return options;
}

nonlinear::Options real_time_options(int threads) {
  nonlinear::Options options = offline_options(threads);
  options.max_iterations = 1;
  options.real_time = true;
  options.reuse_values = true;
  options.mu = 1e-5;  // Plans a landing to a tenth of a millimetre.
  return options;
}

}  // namespace

StagePool::StagePool(const Gait& gait, WalkingStage::Kind kind, Index most_in_use) {
  const Index count = most_in_use > 0 ? most_in_use + 1 : 0;
  for (Index i = 0; i < count; ++i) {
    const auto& stage = stages_.emplace_back(std::make_shared<WalkingStage>(gait, kind, Target()));
    if (kind != WalkingStage::Kind::terminal) stage->bound_controls(-gait.robot.torque_limit, gait.robot.torque_limit);
  }
}

nonlinear::ModelPtr<double> StagePool::take(const Target& target) {
  const std::shared_ptr<WalkingStage>& stage = stages_.at(next_);
  next_ = (next_ + 1) % stages_.size();
  stage->aim_at(target);
  return stage;
}

void StagePool::reserve_in(nonlinear::Solver<double>& solver) const {
  for (const std::shared_ptr<WalkingStage>& stage : stages_) solver.reserve(stage, 1);
}

Controller::Controller(const Gait& gait, int threads)
    : gait_(gait),
      plain_(gait, WalkingStage::Kind::plain, gait.horizon),
      landing_(gait, WalkingStage::Kind::landing, gait.max_landings),
      terminal_(gait, WalkingStage::Kind::terminal, 1),
      problem_(first_problem()),
      plan_(problem_),
      solver_(problem_, offline_options(threads)),
      gain_(gait.robot.nu, 2 * gait.robot.nv),
      motion_(gain_.cols()),
      error_(gain_.cols()),
      torque_(gain_.rows()) {
  for (const StagePool* pool : {&plain_, &landing_, &terminal_}) pool->reserve_in(solver_);
  const nonlinear::Result result = solver_.solve(problem_, plan_);
  if (!result) throw std::runtime_error(std::string("the first plan failed: ") + result.message());
  solver_.set_options(real_time_options(threads));
  WalkingStage::prepare_threads(gait.robot, threads);  // last, since new options may replace some threads
}

nonlinear::ModelPtr<double> Controller::running_stage(Index step) {
  const Target target = gait_.target(step);
  return (target.landing == no_foot ? plain_ : landing_).take(target);
}

nonlinear::Problem<double> Controller::first_problem() {
  nonlinear::Problem<double> problem;
  problem.x0 = gait_.robot.rest_state;
  for (Index step = 0; step < gait_.horizon; ++step) problem.stages.push_back(running_stage(step));
  problem.stages.push_back(terminal_.take(gait_.target(gait_.horizon)));
  return problem;
}

nonlinear::Result Controller::update(const Vector& state) {
  if (step_ > 0) {
    problem_.stages.back() = terminal_.take(gait_.target(step_ + gait_.horizon));
    solver_.shift(problem_, plan_, running_stage(step_ + gait_.horizon - 1));
  }
  ++step_;
  problem_.x0 = state;
  const nonlinear::Result result = solver_.solve(problem_, plan_);
  if (!result.usable()) return result;
  gain_ = solver_.feedback();
  problem_.stages[0]->shape().space->difference(plan_.x[0], plan_.x[1], motion_);
  return result;
}

const Vector& Controller::torque(const Vector& state, double elapsed) {
  problem_.stages[0]->shape().space->difference(plan_.x[0], state, error_);
  error_ -= elapsed / gait_.dt * motion_;
  multiply(torque_, gain_, error_);
  torque_ = (plan_.u[0] + torque_).cwiseMin(gait_.robot.torque_limit).cwiseMax(-gait_.robot.torque_limit);
  return torque_;
}

}  // namespace robots
