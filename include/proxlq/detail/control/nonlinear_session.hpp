// A nonlinear problem whose stages are programs, with its solver and its last plan.
#pragma once

#include <algorithm>
#include <array>
#include <functional>
#include <memory>
#include <optional>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

#include "proxlq/detail/control/flat_trajectory.hpp"
#include "proxlq/detail/control/program_stage.hpp"
#include "proxlq/nonlinear/solver.hpp"

namespace proxlq::detail::control {

class NonlinearSession {
 public:
  struct StageRecord {
    Vector<double> data;

    /// A row for each inequality, state and control. Its columns are the lower and upper limits and the two soft
    /// weights.
    Matrix<double> limits;
    StagePtr model;
  };

  /// `wrap` may put a model of its own around each stage.
  NonlinearSession(const Archive& given, const Programs& programs, const std::function<StagePtr(StagePtr)>& wrap = {})
      : moves_(given.integer("moves")),
        p_min_(given["p_min"]),
        p_max_(given.sized("p_max", p_min_.size())),
        u_previous_(given.sized("u_previous", moves_)),
        flat_(problem_, moves_) {
    std::vector<std::shared_ptr<const StageCode>> codes;
    const std::vector<Index> tables = given.integers("limits_of_stages");
    for (const Index kind : given.integers("kinds_of_stages")) {
      if (kind == static_cast<Index>(codes.size()))
        codes.push_back(std::make_shared<StageCode>(given.part("kind" + std::to_string(kind)), programs));
      const std::string table = "limits" + std::to_string(tables.at(stages_.size()));
      StageRecord& stage = *stages_.emplace_back(std::make_unique<StageRecord>());
      const auto& code = codes.at(static_cast<std::size_t>(kind));
      stage.data.setZero(code->data), stage.model = make_stage(code, stage.data);
      if (wrap) stage.model = wrap(stage.model);
      const Index rows = stage.model->shape().multipliers() - stage.model->shape().equalities;
      stage.limits = given.sized(table, 4 * rows).reshaped(rows, 4);
      problem_.stages.push_back(stage.model);
    }
    problem_.x0.setZero(problem_.stages.at(0)->shape().nx());
    problem_.free_states = given.integers("free_states"), problem_.parameters = p_min_.size();
    for (std::size_t t = 0; t < stages_.size(); ++t) apply_limits(t);
    trial_ = trajectory_ = nonlinear::Trajectory<double>(problem_);
    load(given.sized("data", data_size()).data());
    if (given.has("plan")) flat_.read(given.sized("plan", plan_size()).data(), trajectory_), has_plan_ = true;
    if (has_plan_) trajectory_.x[0].segment(nx(), moves_) = u_previous_;
    for (const Vector<double>& u : trajectory_.u) control_.setZero(larger<Index>(control_.size(), u.size()));
    solver_.emplace(problem_, options_of(given));
  }
  NonlinearSession(const NonlinearSession&) = delete;
  NonlinearSession& operator=(const NonlinearSession&) = delete;

  void configure(const Archive& given, std::ostream* log) {
    nonlinear::Options options = options_of(given);
    options.log = log;
    solver_->set_options(options);
  }

  void set_time_limit(double seconds) {
    nonlinear::Options options = solver_->options();
    options.time_limit = seconds;
    solver_->set_options(options);
  }

  Index moves() const { return moves_; }
  Index hidden_states() const { return moves_ + problem_.parameters; }
  Index nx() const { return problem_.x0.size() - hidden_states(); }
  Index plan_size() { return flat_.size(trajectory_); }
  void write_plan(double* flat) { flat_.write(trajectory_, flat); }
  const nonlinear::Trajectory<double>& trajectory() const { return trajectory_; }
  std::size_t stage_count() const { return stages_.size(); }
  StageRecord& stage(std::size_t t) { return *stages_.at(t); }
  Vector<double>& u_previous() { return u_previous_; }

  Index data_size() const {
    Index size = 0;
    for (const auto& stage : stages_) size += stage->data.size();
    return size;
  }

  void load(std::size_t t, const double* numbers) {
    Vector<double>& data = stage(t).data;
    is_outdated_ = is_outdated_ || !std::equal(numbers, numbers + data.size(), data.data());
    std::copy_n(numbers, data.size(), data.data());
  }

  /// The data of all stages.
  void load(const double* numbers) {
    for (std::size_t t = 0; t < stages_.size(); numbers += stage(t++).data.size()) load(t, numbers);
  }

  /// Hands a stage's table to its model. The parameters are chosen at stage 0, so their bounds lie there alone.
  void apply_limits(std::size_t t) {
    using Model = nonlinear::StageModel<double>;
    StageRecord& own = stage(t);
    Model& model = *own.model;
    Index row = 0;
    const auto limit = [&](Index count, auto bound, auto soften) {
      for (Index i = 0; i < count; ++i, ++row)
        (model.*bound)(i, own.limits(row, 0), own.limits(row, 1)),
            (model.*soften)(i, own.limits(row, 2), own.limits(row, 3));
    };
    is_outdated_ = true;
    limit(model.shape().inequalities, &Model::bound_inequality, &Model::soften_inequality);
    limit(model.shape().nx(), &Model::bound_state, &Model::soften_state);
    limit(model.shape().nu, &Model::bound_control, &Model::soften_control);
    for (Index i = 0; i < p_min_.size() && t == 0; ++i) model.bound_state(nx() + moves_ + i, p_min_[i], p_max_[i]);
  }

  /// From the flat plan `start`, or with null from the last one. Without an answer, the plan stays as it was.
  Report solve(const double* x0, const double* start, nonlinear::Result& result) {
    constexpr std::array kNames{"success",    "out_of_iterations", "out_of_time", "infeasible",
                                "not_finite", "stalled",           "stopped"};
    std::copy_n(u_previous_.data(), moves_, std::copy_n(x0, nx(), problem_.x0.data()));
    has_answer_ = false;
    for (const auto series : {&Plan::x, &Plan::u, &Plan::costate, &Plan::multiplier})
      trial_.*series = trajectory_.*series;
    if (start != nullptr) flat_.read(start, trial_);
    if (std::exchange(is_outdated_, false)) solver_->cancel_preparation();
    result = solver_->solve(problem_, trial_);
    has_answer_ = result || (allow_partial_ && result.usable());
    if (has_answer_) std::swap(trajectory_, trial_), has_plan_ = true;
    if (has_answer_ && moves_ > 0) trajectory_.u[0] = control();
    return {kNames.at(static_cast<std::size_t>(result.status)),
            result ? "" : result.message(),
            -1,
            has_answer_,
            result.iterations,
            result.stage,
            result.cost,
            result.primal_residual,
            result.dual_residual};
  }

  /// The plan's first, within the hard limits of the moves and then of the controls. A relaxed step may pass the
  /// former. It is as long as the longest control.
  const Vector<double>& control() {
    const Matrix<double>& limits = stages_[0]->limits;
    const Index nu = trajectory_.u[0].size(), first_move = stages_[0]->model->shape().inequalities - moves_;
    const auto within = [&](Index row, double value, double offset) {
      const bool is_hard = limits(row, 2) == 0 && limits(row, 3) == 0 && std::isfinite(offset);
      return is_hard ? smaller(larger(value, offset + limits(row, 0)), offset + limits(row, 1)) : value;
    };
    for (Index j = 0; j < nu; ++j) {
      const double u = trajectory_.u[0][j];
      control_[j] = within(limits.rows() - nu + j, moves_ > 0 ? within(first_move + j, u, u_previous_[j]) : u, 0);
    }
    return control_;
  }

  void prepare() {
    has_answer_ = false;
    problem_.x0 = trajectory_.x[0];
    solver_->prepare(problem_, trajectory_);
    is_outdated_ = false;
  }

  /// The plan's first control counts as applied.
  void shift(bool moves_stages) {
    has_answer_ = false;
    if (has_plan_ && moves_ > 0) u_previous_ = control();
    if (!moves_stages) return solver_->shift_plan(problem_, trajectory_);
    solver_->shift(problem_, trajectory_, stages_[0]->model);
    std::rotate(stages_.begin(), stages_.begin() + 1, stages_.end() - 1);
    if (problem_.parameters > 0) apply_limits(stages_.size() - 2), apply_limits(0);
  }

  /// Its last columns are those of the hidden states.
  MatrixView<double> feedback(Index t) {
    if (!has_answer_) throw std::runtime_error("feedback needs a successful solve since the last shift");
    return solver_->feedback(t);
  }

  qp::Problem<double> subproblem() { return solver_->subproblem(); }

 private:
  using Plan = nonlinear::Trajectory<double>;

  nonlinear::Options options_of(const Archive& given) {
    const Settings settings = given.settings();
    nonlinear::Options options;
    options.lq.threads = settings.threads;
    options.tolerance = settings.tolerance;
    options.max_iterations = settings.max_iterations.value_or(options.max_iterations);
    options.time_limit = settings.time_limit;
    if (given.integer("gauss_newton") != 0) options.curvature = nonlinear::Curvature::gauss_newton;
    options.real_time = given.integer("real_time") != 0;
    options.mu = given.number("mu");
    allow_partial_ = settings.allow_partial;
    return options;
  }

  Index moves_;
  Vector<double> p_min_, p_max_, u_previous_, control_;
  std::vector<std::unique_ptr<StageRecord>> stages_;
  nonlinear::Problem<double> problem_;
  FlatTrajectory flat_;
  Plan trajectory_, trial_;
  std::optional<nonlinear::Solver<double>> solver_;
  bool allow_partial_ = false, has_answer_ = false, has_plan_ = false;
  bool is_outdated_ = false;  ///< Data or limits have changed since any preparation.
};

}  // namespace proxlq::detail::control
