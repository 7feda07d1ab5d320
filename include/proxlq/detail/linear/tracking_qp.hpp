// The QP of a controller. Only its vectors change from cycle to cycle.
#pragma once

#include <vector>

#include "proxlq/detail/linear/objective.hpp"
#include "proxlq/detail/linear/ranges.hpp"
#include "proxlq/qp/problem.hpp"

namespace proxlq::detail::linear {

class TrackingQp {
 public:
  TrackingQp(const SampledPlant& plant, const proxlq::linear::Tuning& tuning)
      : model(plant),
        weights(plant, model, tuning),
        problem(sizes_of(model, tuning)),
        reached_(model.first_reached(tuning.horizon)) {
    const Index ny = model.C.rows(), size = model.A.rows(), N = tuning.horizon;
    for (Index t = 0; t <= N; ++t) {
      Stage<double>& stage = problem.stages[static_cast<std::size_t>(t)];
      qp::Limits<double>& own = problem.limits[static_cast<std::size_t>(t)];
      stage.Q = weights.Q, own.Gx = model.C;
      if (t < N) stage.A = model.A;
      if (stage.r.size() > 0) stage.B = model.B, stage.R = weights.du;
      clear_range(own.x, size), clear_range(own.u, stage.r.size()), clear_range(own.rows, ny);
    }
    if (weights.terminal.size() > 0) problem.stages.back().Q += weights.terminal;
    clear_range(limits.y, ny), clear_range(limits.u, model.nu), clear_range(limits.du, model.nu);
    goals_.setZero(ny, N), steady_inputs_.setZero(model.nu, N), steady_state_.setZero(size), gap_.setZero(size + ny);
    set_limits(tuning.limits), set_goals(goals_, Vec::Zero(ny));
  }

  void set_limits(const proxlq::linear::Limits& given) {
    const Index ny = model.C.rows();
    check_range("y", given.y, ny), check_range("u", given.u, model.nu), check_range("du", given.du, model.nu);
    for (Index i = 0; i < ny; ++i) write_entry(limits.y, i, entry_of(given.y, i));
    for (Index j = 0; j < model.nu; ++j) {
      write_entry(limits.u, j, entry_of(given.u, j)), write_entry(limits.du, j, entry_of(given.du, j));
      for (std::size_t t = 1; t < problem.stages.size(); ++t) {
        // Past the control horizon, a hard bound would only repeat the last.
        const bool moves = problem.stages[t - 1].r.size() > 0;
        write_entry(problem.limits[t].x, model.nx + j,
                    moves || !is_hard(limits.u, j) ? entry_of(limits.u, j) : kAbsent);
        if (moves) write_entry(problem.limits[t - 1].u, j, entry_of(limits.du, j));
      }
    }
  }

  /// A column for each of steps 1 to N. The forces on x are already in each stage's f.
  void set_goals(const Mat& reference, const Vec& bias) {
    goals_ = reference.colwise() - bias;
    for (Index t = 0; t < goals_.cols(); ++t) {
      const auto next = static_cast<std::size_t>(t + 1);
      Vec& q = problem.stages[next].q;
      q.setZero(), q.head(model.nx) -= weights.pull.topRows(model.nx).lazyProduct(goals_.col(t));
      for (Index i = 0; i < bias.size(); ++i) {
        std::array<double, 4> entry = t + 1 >= reached_[static_cast<std::size_t>(i)] ? entry_of(limits.y, i) : kAbsent;
        entry[0] -= bias[i], entry[1] -= bias[i];
        write_entry(problem.limits[next].rows, i, entry);
      }
      if (!weights.has_target()) continue;
      steady_state_ = weights.target_of_reference.lazyProduct(goals_.col(t)) +
                      weights.target_of_force.lazyProduct(problem.stages[next - 1].f.head(model.nx));
      steady_inputs_.col(t) = steady_state_.segment(model.nx, model.nu);
      q.segment(model.nx, model.nu) -= weights.u.lazyProduct(steady_inputs_.col(t));
    }
    if (weights.terminal.size() > 0) problem.stages.back().q -= weights.terminal.lazyProduct(steady_state_);
  }

  /// With the constants that the QP leaves out. `outputs` has the bias.
  double cost_of(const proxlq::Solution<double>& plan, const Mat& outputs, const Vec& bias) {
    double cost = 0;
    const auto add = [&](const Mat& weight, const auto& gap) {
      const auto own = gap_.head(gap.size()) = gap;
      cost += own.dot(weight.lazyProduct(own)) / 2;
    };
    for (Index t = 0; t < goals_.cols(); ++t) {
      const auto at = static_cast<std::size_t>(t);
      const auto input = plan.x[at + 1].segment(model.nx, model.nu);
      add(weights.y, outputs.col(t) - bias - goals_.col(t)), add(weights.u, input - steady_inputs_.col(t));
      if (plan.u[at].size() > 0) add(weights.du, plan.u[at]);
      for (Index i = 0; i < bias.size(); ++i) cost += price_of(limits.y, i, outputs(i, t));
      for (Index j = 0; j < model.nu; ++j) cost += price_of(limits.u, j, input[j]);
      for (Index j = 0; j < plan.u[at].size(); ++j) cost += price_of(limits.du, j, plan.u[at][j]);
    }
    if (weights.terminal.size() > 0) add(weights.terminal, plan.x.back() - steady_state_);
    return cost;
  }

  MoveModel model;
  Objective weights;
  qp::Problem<double> problem;
  proxlq::linear::Limits limits;

 private:
  static std::vector<StageDims> sizes_of(const MoveModel& model, const proxlq::linear::Tuning& tuning) {
    if (tuning.horizon < 1 || tuning.horizon > kMaxHorizon)
      misuse("the horizon is %td; it must be from 1 to %td", tuning.horizon, kMaxHorizon);
    check_size("control_horizon", tuning.control_horizon, tuning.horizon);
    std::vector<StageDims> sizes(static_cast<std::size_t>(tuning.horizon) + 1, {model.A.rows(), 0, 0});
    std::fill_n(sizes.begin(), tuning.control_horizon > 0 ? tuning.control_horizon : tuning.horizon,
                StageDims{model.A.rows(), model.nu, 0});
    return sizes;
  }

  std::vector<Index> reached_;
  Mat goals_, steady_inputs_;
  Vec steady_state_, gap_;
};

}  // namespace proxlq::detail::linear
