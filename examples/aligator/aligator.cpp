// aligator's ProxDDP on its own Riccati solver and on proxlq's: one constrained solve, and then an MPC loop.
#include <aligator/core/stage-data.hpp>
#include <aligator/core/traj-opt-problem.hpp>
#include <aligator/modelling/constraints/box-constraint.hpp>
#include <aligator/modelling/costs/quad-costs.hpp>
#include <aligator/modelling/linear-discrete-dynamics.hpp>
#include <aligator/modelling/linear-function.hpp>
#include <aligator/solvers/proxddp/solver-proxddp.hpp>
#include <chrono>
#include <cstdio>
#include <proxlq/interop/aligator.hpp>

namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;
using Series = std::vector<VectorXd>;
using Riccati = aligator::gar::RiccatiSolverBase<double>;

constexpr int kMasses = 12, kStates = 2 * kMasses, kControls = kMasses / 2, kHorizon = 50, kCycles = 40;

double now() { return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch()).count(); }

/// Adds up the seconds of the solver behind it.
class Timed final : public Riccati {
 public:
  Timed(std::unique_ptr<Riccati> inner, double& seconds) : inner_(std::move(inner)), seconds_(seconds) {}

  bool backward(double mu) override {
    const double start = now();
    const bool done = inner_->backward(mu);
    return seconds_ += now() - start, done;
  }
  bool forward(Series& xs, Series& us, Series& vs, Series& costates,
               const std::optional<ConstVectorRef>& theta) const override {
    const double start = now();
    const bool done = inner_->forward(xs, us, vs, costates, theta);
    return seconds_ += now() - start, done;
  }
  void cycleAppend(const LqrKnot& knot) override { inner_->cycleAppend(knot); }
  VectorRef getFeedforward(std::size_t t) override { return inner_->getFeedforward(t); }
  RowMatrixRef getFeedback(std::size_t t) override { return inner_->getFeedback(t); }

 private:
  std::unique_ptr<Riccati> inner_;
  double& seconds_;
};

aligator::QuadraticCostTpl<double> cost() {
  return {MatrixXd::Identity(kStates, kStates), 0.1 * MatrixXd::Identity(kControls, kControls)};
}

/// A chain of masses and springs. Every second mass is pushed, by a force within +-0.5.
aligator::StageModelTpl<double> chain_stage() {
  MatrixXd rate = MatrixXd::Zero(kStates + kControls, kStates + kControls);
  for (int i = 0; i < kMasses; ++i) {
    rate(i, kMasses + i) = 1, rate(kMasses + i, i) = -2;
    if (i > 0) rate(kMasses + i, i - 1) = rate(kMasses + i - 1, i) = 1;
    if (i % 2 == 0) rate(kMasses + i, kStates + i / 2) = 1;
  }
  MatrixXd step = MatrixXd::Identity(rate.rows(), rate.cols()), term = step;
  for (int k = 1; k < 15; ++k) step += term = 0.2 / k * term * rate;
  const aligator::dynamics::LinearDiscreteDynamicsTpl<double> dynamics(
      step.topLeftCorner(kStates, kStates), step.topRightCorner(kStates, kControls), VectorXd::Zero(kStates));
  aligator::StageModelTpl<double> stage(cost(), dynamics);
  const VectorXd most = VectorXd::Constant(kControls, 0.5);
  stage.addConstraint(
      aligator::LinearFunctionTpl<double>(MatrixXd::Zero(kControls, kStates), MatrixXd::Identity(kControls, kControls),
                                          VectorXd::Zero(kControls)),
      aligator::BoxConstraintTpl<double>(-most, most));
  return stage;
}

struct Record {
  Series iterates;  ///< The controls of the first solve, and then the first control and gain of each cycle.
  std::size_t iterations = 0;
  double lq_seconds = 0, seconds = 0;
  bool has_converged = false;
};

Record play(bool on_proxlq) {
  const aligator::StageModelTpl<double> stage = chain_stage();
  VectorXd x0 = VectorXd::Zero(kStates);
  x0.head(kMasses).setLinSpaced(-2, 3);
  const std::vector<xyz::polymorphic<aligator::StageModelTpl<double>>> stages(kHorizon, stage);
  aligator::TrajOptProblemTpl<double> problem(x0, stages, cost());
  aligator::SolverProxDDPTpl<double> solver(1e-6, 1e-4, 200);
  solver.setup(problem);
  if (on_proxlq) proxlq::interop::attach(solver);

  Record record;
  solver.linear_solver_ = std::make_unique<Timed>(std::move(solver.linear_solver_), record.lq_seconds);
  const double start = now();
  record.has_converged = solver.run(problem);
  record.iterates = solver.results_.us, record.iterations = solver.results_.num_iters;
  solver.max_iters = 2;
  for (int cycle = 0; cycle < kCycles; ++cycle) {
    Series xs(solver.results_.xs.begin() + 1, solver.results_.xs.end());
    Series us(solver.results_.us.begin() + 1, solver.results_.us.end());
    xs.push_back(xs.back()), us.push_back(us.back());
    xs[0][kMasses] += 0.05;  // A push that the model does not know.
    problem.replaceStageCircular(stage);
    problem.setInitState(xs[0]);
    solver.cycleProblem(problem, stage.createData());
    solver.run(problem, xs, us);
    record.iterates.push_back(solver.results_.us[0]);
    record.iterates.emplace_back(MatrixXd(solver.results_.getCtrlFeedbacks()[0]).reshaped());
    record.iterations += solver.results_.num_iters;
  }
  record.seconds = now() - start;
  return record;
}

}  // namespace

int main() {
  std::vector<std::pair<Record, Record>> rounds;
  while (rounds.size() < 5) rounds.push_back({play(false), play(true)});
  const auto gain = [](const auto& round) { return round.first.lq_seconds / round.second.lq_seconds; };
  std::sort(rounds.begin(), rounds.end(), [&](const auto& a, const auto& b) { return gain(a) < gain(b); });
  const auto& [theirs, ours] = rounds[rounds.size() / 2];

  double difference = 0;
  for (std::size_t i = 0; i < ours.iterates.size(); ++i) {
    const double gap = (ours.iterates[i] - theirs.iterates[i]).norm();
    if (!(gap <= difference)) difference = gap;
    if (std::isnan(difference)) break;
  }
  std::printf("%d states, %d bounded controls, %d stages: one solve and %d cycles\n", kStates, kControls, kHorizon,
              kCycles);
  for (const auto& [name, record] : {std::pair("aligator", &theirs), {"proxlq", &ours}}) {
    std::printf("%-9s %4zu iterations, %6.1f ms in LQ steps, %6.1f ms in all\n", name, record->iterations,
                1e3 * record->lq_seconds, 1e3 * record->seconds);
  }
  std::printf("The controls and gains differ by %.1e at most.\n", difference);
  return ours.has_converged && ours.iterations == theirs.iterations && difference < 1e-7 ? 0 : 1;
}
