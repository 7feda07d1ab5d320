#include "loop_trials.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

namespace proxlq::test {
namespace {

constexpr double kNoLimit = std::numeric_limits<double>::infinity();

double pick(Random& random, std::initializer_list<double> values) {
  return values.begin()[random.integer(0, static_cast<Index>(values.size()) - 1)];
}

/// Integrators in a row, sampled exactly or by Euler's method, whose first state no control can then reach in time.
void make_integrators(Random& random, Stage<double>& stage) {
  const Index n = stage.q.size();
  const double dt = pick(random, {0.05, 0.1, 0.3});
  const bool is_exact = random.chance(0.6);
  const auto entry = [&](Index order) {
    return order <= 1 || is_exact ? std::pow(dt, order) / std::tgamma(static_cast<double>(order + 1)) : 0;
  };
  for (Index i = 0; i < n; ++i) {
    for (Index j = i; j < n; ++j) stage.A(i, j) = entry(j - i);
    stage.B.row(i).setConstant(entry(n - i));
  }
}

/// Tanks in a row, whose levels cannot turn negative unless the inflow does.
void make_tanks(Random& random, Stage<double>& stage) {
  stage.A.diagonal().setConstant(pick(random, {0.3, 0.6, 0.9}));
  for (Index i = 1; i < stage.A.rows(); ++i) stage.A(i - 1, i) = 0.3;
  stage.B = random.matrix(stage.B.rows(), stage.B.cols(), 0.5).cwiseAbs().array() + 0.05;
}

/// Near the edge of stability, on either side.
void make_any_plant(Random& random, Stage<double>& stage) {
  const Index n = stage.q.size();
  const Matrix<double> turn = random.matrix(n, n, 0.2);
  stage.A = pick(random, {0.8, 0.95, 1.0}) * Matrix<double>::Identity(n, n) + turn - turn.transpose();
  stage.B = random.matrix(n, stage.B.cols(), 0.5);
}

/// The goal lies on the wall, or behind it.
void draw_cost(Random& random, Stage<double>& stage, Index walled, double wall) {
  const auto cost = random.chance(0.6) ? Cost::definite : static_cast<Cost>(random.integer(1, 3));
  stage.Q.diagonal().setConstant(cost == Cost::linear ? 0 : 1);
  stage.R.diagonal().setConstant(cost >= Cost::no_control_weight ? 0 : pick(random, {1e-3, 0.1, 10}));
  for (Index i = 0; i < stage.q.size() && cost == Cost::singular; ++i) stage.Q(i, i) = i == walled ? 1 : 0;
  const double behind = cost == Cost::linear ? 1 : pick(random, {0, 0.1, 1});
  stage.q[walled] = behind - stage.Q(walled, walled) * wall;
}

void draw_wall(Random& random, qp::Limits<double>& limits, Index nx, Index walled, double wall) {
  const bool is_row = random.chance(0.3);
  const Index size = is_row ? 1 : nx, entry = is_row ? 0 : walled;
  qp::Range<double>& range = is_row ? limits.rows : limits.x;
  if (is_row) limits.Gx = Matrix<double>::Identity(nx, nx).row(walled);
  range.lower.setConstant(size, -kNoLimit), range.lower[entry] = wall;
  if (random.chance(0.5)) range.upper.setConstant(size, pick(random, {100, 1e9, kNoLimit}));
  if (random.chance(0.6)) return;
  const Index kinds = random.integer(1, 3);
  if (kinds != 2) range.lower_soft_linear.setConstant(size, pick(random, {10, 1e3}));
  if (kinds != 1) range.lower_soft_quadratic.setConstant(size, pick(random, {10, 1e4}));
}

}  // namespace

LoopTrial draw_loop_trial(Random& random) {
  const Index nx = random.integer(1, 3), kind = random.integer(0, 3), walled = random.integer(0, nx - 1);
  qp::Problem<double> problem(random.integer(5, 30), nx, kind < 2 ? 1 : random.integer(1, 2));
  Stage<double> stage = problem.stages[0];
  kind < 2 ? make_integrators(random, stage) : kind == 2 ? make_tanks(random, stage) : make_any_plant(random, stage);
  const double wall = pick(random, {0, 0, 0, 1e-17, walled == 0 && kind < 2 ? 0.25 : 0});
  draw_cost(random, stage, walled, wall);
  qp::Limits<double> limits;
  draw_wall(random, limits, nx, walled, wall);
  problem.stages.back().Q = stage.Q, problem.stages.back().q = stage.q, problem.limits.back() = limits;
  limits.u.upper.setConstant(stage.r.size(), pick(random, {1, 2}));
  limits.u.lower =
      kind == 2 && random.chance(0.5) ? Vector<double>(0 * limits.u.upper) : Vector<double>(-limits.u.upper);
  std::fill(problem.stages.begin(), problem.stages.end() - 1, stage);
  std::fill(problem.limits.begin(), problem.limits.end() - 1, limits);
  problem.g0[walled] = wall + pick(random, {1e-14, 0.1, 0.5});
  LoopTrial trial{problem, {}, static_cast<Hint>(random.integer(0, 3)), 120};
  trial.options.warm_start = random.chance(0.8);
  trial.options.fixed_matrices = trial.hint != Hint::none;
  trial.options.lq.legs = random.chance(0.8) ? 1 : 3;
  return trial;
}

void change_matrices(Random& random, qp::Problem<double>& problem) {
  const double factor = random.chance(0.5) ? 1.25 : 0.8;
  const auto first = static_cast<std::size_t>(random.chance(0.5) ? 0 : random.integer(0, problem.horizon() - 1));
  for (std::size_t t = first; t < problem.stages.size(); ++t) {
    problem.stages[t].R *= factor;
    if (problem.stages[t].q.isZero(0)) problem.stages[t].Q /= factor;
  }
}

qp::Problem<double> without_hard_start(qp::Problem<double> problem) {
  for (qp::Range<double>* range : {&problem.limits[0].x, &problem.limits[0].rows}) {
    range->upper.resize(0);
    if (range->lower_soft_linear.size() + range->lower_soft_quadratic.size() == 0) range->lower.resize(0);
  }
  return problem;
}

double violation_of_last_plan(const qp::Problem<double>& problem, const Solution<double>& plan) {
  const Stage<double>& stage = problem.stages[0];
  const qp::Range<double>& bounds = problem.limits[0].u;
  double least = kNoLimit;
  for (const Vector<double>& last : {plan.u.back(), Vector<double>(0 * bounds.lower), bounds.lower, bounds.upper}) {
    Solution<double> witness = plan;
    witness.x[0] = problem.g0, witness.u.back() = last;
    for (std::size_t t = 0; t < witness.u.size(); ++t)
      witness.x[t + 1] = stage.A.lazyProduct(witness.x[t]) + stage.B.lazyProduct(witness.u[t]);
    least = std::min(least, violation_of(problem, witness));
  }
  return least;
}

}  // namespace proxlq::test
