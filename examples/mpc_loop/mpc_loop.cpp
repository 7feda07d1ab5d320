// How a downstream MPC solver drives the library: shift, contact change, sweep, first gain, and no allocation.
//
// A point mass walks on two feet, and its controls are the feet's forces. On both feet there are six and no constraint.
// On one foot there are three, and two rows make the force point along the leg, so that the body is an inverted
// pendulum. The plan is renewed at 50 Hz; in between, a 1 kHz loop applies the first gain. Halfway there is a push.

#include <proxlq/proxlq.hpp>

#include "support/allocations.hpp"

#include <algorithm>
#include <cstdio>
#include <stdexcept>
#include <vector>

namespace {

using Eigen::Index;
using Eigen::Vector3d;
using State = Eigen::Matrix<double, 6, 1>;  // position, velocity

constexpr Index horizon = 50, cycles = 500, ticks_per_cycle = 20;
constexpr Index cycles_per_step = 20, cycles_on_both_feet = 6;
constexpr double time_step = 0.02, mass = 30, gravity = 9.81, height = 0.8, speed = 0.5;
constexpr proxlq::StageDims both_feet{6, 6, 0}, one_foot{6, 3, 2};

proxlq::StageDims dims_at(Index time) { return time % cycles_per_step < cycles_on_both_feet ? both_feet : one_foot; }

State reference_at(double time) { return (State() << speed * time_step * time, 0, height, speed, 0, 0).finished(); }

/// The foot that carries the body alone in this step: under the middle of that phase, to the left and right in turn.
Vector3d foothold_at(Index time) {
  const Index step = time / cycles_per_step;
  const double middle = static_cast<double>(step * cycles_per_step) + (cycles_per_step + cycles_on_both_feet) / 2.0;
  return {reference_at(middle)[0], step % 2 == 0 ? 0.08 : -0.08, 0};
}

void set_state_cost(proxlq::Stage<double>& stage, Index time) {
  stage.Q.diagonal() << 1e3, 1e3, 1e4, 1e2, 1e2, 1e2;
  stage.q = -stage.Q.diagonal().cwiseProduct(reference_at(static_cast<double>(time)));
}

/// Fills a zeroed stage that has the sizes of `dims_at(time)`. Assigning to a block of the right size never allocates.
void fill_stage(proxlq::Stage<double>& stage, Index time) {
  set_state_cost(stage, time);
  stage.A.setIdentity();
  stage.A.topRightCorner<3, 3>().diagonal().setConstant(time_step);
  stage.f << 0, 0, -gravity * time_step * time_step / 2, 0, 0, -gravity * time_step;

  const double force_weight = 1e-4;
  const Index feet = stage.dims().nu / 3;
  stage.R.diagonal().setConstant(force_weight);
  for (Index foot = 0; foot < feet; ++foot) {
    stage.B.block<3, 3>(0, 3 * foot).diagonal().setConstant(time_step * time_step / (2 * mass));
    stage.B.block<3, 3>(3, 3 * foot).diagonal().setConstant(time_step / mass);
    stage.r[3 * foot + 2] = -force_weight * mass * gravity / static_cast<double>(feet);
  }
  if (feet == 1) {  // horizontal force = weight * (position - foothold) / height
    const double lean = mass * gravity / height;
    stage.C.diagonal().setConstant(-lean);
    stage.D.diagonal().setOnes();
    stage.h = lean * foothold_at(time).head<2>();
  }
}

proxlq::Problem<double> make_problem() {
  std::vector<proxlq::StageDims> dims(horizon + 1, {6, 0, 0});
  for (Index t = 0; t < horizon; ++t) dims[t] = dims_at(t);
  proxlq::Problem<double> problem(dims);
  for (Index t = 0; t < horizon; ++t) fill_stage(problem.stages[t], t);
  set_state_cost(problem.stages[horizon], horizon);
  return problem;
}

proxlq::Options make_options() {
  proxlq::Options options;
  options.reserve = {6, both_feet.nu, one_foot.nc};  // Any stage may come to have the largest sizes.
  return options;
}

class Controller {
 public:
  Controller() {
    // The number of stages of each kind in the horizon varies by less than one step's worth.
    for (const proxlq::StageDims dims : {both_feet, one_foot}) {
      problem_.reserve(dims, cycles_per_step);
      plan_.reserve(dims, cycles_per_step);
    }
  }

  /// Plans from the measured state.
  void plan(const State& x) {
    problem_.set_initial_state(x);
    // One proximal step, centred on the last plan's multipliers: as these settle, the rows come to hold exactly.
    proxlq::Regularization<double> mu;
    mu.constraints = 1e-6;
    mu.centre = &plan_;
    const proxlq::Result result = solver_.sweep(problem_, mu, plan_);
    if (!result) throw std::runtime_error(result.message());
  }

  /// The sum of the feet's forces, a fraction `progress` into the cycle: u_0 + K_0 (x - planned x).
  Vector3d force(const State& x, double progress) {
    const State deviation = x - ((1 - progress) * plan_.x[0] + progress * plan_.x[1]);
    const auto gain = solver_.feedback(problem_, 0);
    Vector3d total = Vector3d::Zero();
    for (Index row = 0; row < gain.rows(); ++row) total[row % 3] += plan_.u[0][row] + gain.row(row).dot(deviation);
    return total;
  }

  /// Drops the stage that has passed and appends a new one, whose contacts may differ.
  void advance() {
    ++time_;
    problem_.shift(dims_at(time_ + horizon - 1));
    fill_stage(problem_.stages[horizon - 1], time_ + horizon - 1);
    set_state_cost(problem_.stages[horizon], time_ + horizon);
    plan_.shift(problem_);
  }

  /// The worst violation of the dynamics and of the rows, with no mu in it.
  double violation() const { return proxlq::kkt_residual(problem_, plan_).primal; }

 private:
  Index time_ = 0;
  proxlq::Problem<double> problem_ = make_problem();
  proxlq::Solver<double> solver_{problem_, make_options()};
  proxlq::Solution<double> plan_{problem_};
};

struct Report {
  State x = reference_at(0);
  double worst_error = 0, worst_violation = 0;
};

Report walk(Controller& controller) {
  constexpr double tick = time_step / ticks_per_cycle, true_mass = 1.03 * mass;
  Report report;
  State& x = report.x;
  for (Index cycle = 0; cycle < cycles; ++cycle) {
    controller.plan(x);
    report.worst_violation = std::max(report.worst_violation, controller.violation());
    const Vector3d push(0, cycle >= cycles / 2 && cycle < cycles / 2 + 5 ? 60 : 0, 0);
    for (Index i = 0; i < ticks_per_cycle; ++i) {
      const Vector3d force = controller.force(x, static_cast<double>(i) / ticks_per_cycle) + push;
      x.tail<3>() += tick * (force / true_mass - gravity * Vector3d::UnitZ());
      x.head<3>() += tick * x.tail<3>();
    }
    controller.advance();
    const State error = x - reference_at(static_cast<double>(cycle + 1));
    report.worst_error = std::max(report.worst_error, error.head<3>().norm());
  }
  return report;
}

}  // namespace

int main() try {
  Controller controller;
  Report report;
  const std::size_t allocations = proxlq::test::count_allocations([&] { report = walk(controller); });
  std::printf("Walked %.2f m in %td steps and %td MPC cycles.\n", report.x[0], cycles / cycles_per_step, cycles);
  std::printf("  worst distance from the reference  %.3f m\n", report.worst_error);
  std::printf("  worst constraint violation         %.1e\n", report.worst_violation);
  std::printf("  allocations in the loop            %zu\n", allocations);
  if (!(report.worst_error < 0.1 && report.worst_violation < 1e-4 && allocations == 0)) {
    throw std::runtime_error("a figure above is too large");
  }
  return 0;
} catch (const std::exception& error) {
  std::fprintf(stderr, "mpc_loop failed: %s\n", error.what());
  return 1;
}
