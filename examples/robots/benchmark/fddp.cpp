#include "benchmark/fddp.hpp"

#include <omp.h>

#include <crocoddyl/core/solvers/fddp.hpp>
#include <stdexcept>
#include <utility>

namespace robots {
namespace {

[[noreturn]] void unused() { throw std::logic_error("FDDP called a function that its adapter lacks"); }

class FddpState final : public crocoddyl::StateAbstract {
 public:
  explicit FddpState(const nonlinear::Shape<double>& shape)
      : crocoddyl::StateAbstract(shape.space->size(), shape.nx()), space_(shape.space) {}

  Vector zero() const override { return space_->neutral(); }
  void diff(VectorIn from, VectorIn to, VectorOut step) const override { space_->difference(from, to, step); }
  void integrate(VectorIn x, VectorIn step, VectorOut moved) const override { space_->integrate(x, step, moved); }

  Vector rand() const override { unused(); }
  void Jdiff(VectorIn, VectorIn, MatrixOut, MatrixOut, crocoddyl::Jcomponent) const override { unused(); }
  void Jintegrate(VectorIn, VectorIn, MatrixOut, MatrixOut, crocoddyl::Jcomponent,
                  crocoddyl::AssignmentOp) const override {
    unused();
  }
  void JintegrateTransport(VectorIn, VectorIn, MatrixOut, crocoddyl::Jcomponent) const override { unused(); }
  std::shared_ptr<crocoddyl::StateBase> cloneAsDouble() const override { unused(); }
  std::shared_ptr<crocoddyl::StateBase> cloneAsFloat() const override { unused(); }

 private:
  nonlinear::Shape<double>::Space space_;
};

/// Serves one stage. A WalkingStage writes all of its outputs, so they are swapped into place and never cleared.
class FddpAction final : public crocoddyl::ActionModelAbstract {
  using Data = const std::shared_ptr<crocoddyl::ActionDataAbstract>&;

 public:
  FddpAction(std::shared_ptr<FddpState> state, nonlinear::ModelPtr<double> stage)
      : crocoddyl::ActionModelAbstract(std::move(state), stage->shape().nu),
        stage_(std::move(stage)),
        scratch_(stage_->make_scratch()),
        values_(stage_->shape()),
        derivatives_(stage_->shape()) {}

  using crocoddyl::ActionModelAbstract::calc;
  using crocoddyl::ActionModelAbstract::calcDiff;

  void calc(Data data, VectorIn x, VectorIn u) override {
    x_ = x;
    u_ = u;
    stage_->evaluate({x_, u_, x_}, values_, *scratch_);
    data->cost = values_.cost;
    if (u.size() > 0) data->xnext.swap(values_.dynamics);
  }

  /// Crocoddyl promises that calc() came last at this point.
  void calcDiff(Data data, VectorIn /*x*/, VectorIn u) override {
    stage_->differentiate({x_, u_, x_}, derivatives_, *scratch_);
    data->Lx.swap(derivatives_.q);
    data->Lxx.swap(derivatives_.Q);
    if (u.size() == 0) return;
    data->Lu.swap(derivatives_.r);
    data->Lxu.swap(derivatives_.S);
    data->Luu.swap(derivatives_.R);
    data->Fx.swap(derivatives_.A);
    data->Fu.swap(derivatives_.B);
  }

  std::shared_ptr<crocoddyl::ActionModelBase> cloneAsDouble() const override { unused(); }
  std::shared_ptr<crocoddyl::ActionModelBase> cloneAsFloat() const override { unused(); }

 private:
  nonlinear::ModelPtr<double> stage_;
  std::unique_ptr<nonlinear::Scratch> scratch_;
  nonlinear::Values<double> values_;
  nonlinear::Derivatives<double> derivatives_;
  Vector x_, u_;
};

}  // namespace

Fddp::Fddp(const nonlinear::Problem<double>& problem, int threads) {
  const auto state = std::make_shared<FddpState>(problem.stages[0]->shape());
  std::vector<std::shared_ptr<crocoddyl::ActionModelAbstract>> running;
  for (Index t = 0; t < problem.horizon(); ++t)
    running.push_back(std::make_shared<FddpAction>(state, problem.stages[t]));
  const auto terminal = std::make_shared<FddpAction>(state, problem.stages.back());
  const auto shooting = std::make_shared<crocoddyl::ShootingProblem>(problem.x0, running, terminal);
  shooting->set_nthreads(threads);
  omp_set_num_threads(threads);  // For the Eigen in Crocoddyl, which spreads its products over this many.
  solver_ = std::make_shared<crocoddyl::SolverFDDP>(shooting);
}

SolveOutcome Fddp::solve(const nonlinear::Trajectory<double>& guess) {
  const bool converged = solver_->solve(guess.x, guess.u);
  // On convergence, get_iter() is the index of the last iteration.
  return {converged, static_cast<int>(solver_->get_iter()) + (converged ? 1 : 0), solver_->get_cost()};
}

}  // namespace robots
