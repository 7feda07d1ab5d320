// A problem, its plan, and whichever of the LQ and QP solvers it needs.
#pragma once

#include <algorithm>
#include <atomic>
#include <cstring>
#include <optional>
#include <stdexcept>
#include <string>
#include <type_traits>
#include <utility>

#include "proxlq/detail/control/settings.hpp"
#include "proxlq/detail/control/slots.hpp"
#include "proxlq/proxlq.hpp"
#include "proxlq/qp.hpp"

namespace proxlq::detail::control {

/// Calls visit(vector, offset) in the order of the flat layout, and returns the layout's size.
template <class Visit>
Index walk(qp::Solution<double>& plan, const Visit& visit) {
  Index offset = 0;
  for (auto* series : {&plan.x, &plan.u, &plan.costate, &plan.multiplier, &plan.x_multiplier, &plan.u_multiplier,
                       &plan.row_multiplier}) {
    for (Vector<double>& vector : *series) visit(vector, offset), offset += vector.size();
  }
  return offset;
}

inline void read_flat(qp::Solution<double>& plan, const double* flat) {
  walk(plan, [&](Vector<double>& vector, Index at) { std::copy_n(flat + at, vector.size(), vector.data()); });
}

/// The package's keyword for a member of a Range.
inline const char* keyword_of(LimitKind kind, RangePart part) {
  return kSlotNames[static_cast<std::size_t>(BlockSlot::first_range) + kRangeParts * static_cast<std::size_t>(kind) +
                    static_cast<std::size_t>(part)];
}

/// The same for any block that a result names.
inline const char* keyword_for(const char* block) {
  for (const LimitKind kind : {LimitKind::x, LimitKind::u, LimitKind::rows}) {
    for (std::size_t i = 0; i < kRangeParts; ++i) {
      const auto part = static_cast<RangePart>(i);
      if (std::strcmp(block, name_of(kind, part)) == 0) return keyword_of(kind, part);
    }
  }
  return block;
}

inline Report report_of(const Result& result) { return report_of(result, keyword_for(detail::block_of(result)), -1); }
inline Report report_of(const qp::Result& result) {
  return report_of(result, result ? "" : keyword_for(result.block), result.entry);
}

/// A plan travels as one flat array: x, u, costate, multiplier, and then the multipliers of the limits on x, on u and
/// on the rows, each over all its stages.
template <class LqSolver>
class LinearSession {
 public:
  /// A QP solve ends early once `stop` is set.
  LinearSession(const ProblemSizes& sizes, const Settings& settings, const std::atomic<bool>* stop)
      : problem_(make_problem(sizes)),
        plan_(problem_),
        settings_(settings),
        stop_(stop),
        plan_size_(walk(plan_, [](const Vector<double>& /*vector*/, Index /*at*/) {})) {}

  QpProblem& problem() { return problem_; }
  qp::Solution<double>& plan() { return plan_; }
  Index plan_size() const { return plan_size_; }
  bool has_limits() const { return has_limits_; }
  void set_time_limit(double seconds) { settings_.time_limit = seconds; }

  void configure(const Settings& settings) {
    lq_.reset();
    if (settings.threads != settings_.threads) qp_.reset();
    settings_ = settings, has_answer_ = false;
  }

  /// The caller writes this block.
  void note_change(BlockSlot slot) {
    has_answer_ = false;
    has_limits_ = has_limits_ || is_limit(slot);
    has_new_matrices_ = has_new_matrices_ || is_matrix(slot);
  }

  /// More solves will follow, so the solver is to keep its work on matrices that do not change.
  void expect_loop() { is_loop_ = true; }

  /// The matrices that have been loaded so far are no change.
  void take_as_given() { has_new_matrices_ = false; }

  void shift() { problem_.shift(), plan_.shift(problem_), has_answer_ = false; }

  /// Each entry of the plan takes that of the next stage, if their sizes agree.
  void shift_plan() {
    const auto advance = [](std::vector<Vector<double>>& series, std::size_t end) {
      for (std::size_t t = 0; t + 1 < end; ++t) {
        if (series[t].size() == series[t + 1].size()) series[t] = series[t + 1];
      }
    };
    for (auto* series : {&plan_.x, &plan_.costate, &plan_.x_multiplier}) advance(*series, series->size());
    for (auto* series : {&plan_.u, &plan_.multiplier, &plan_.u_multiplier, &plan_.row_multiplier})
      advance(*series, plan_.u.size());
    has_answer_ = false;
  }

  /// Makes the solver that the problem needs, which the first solve would do.
  void build() {
    if (has_limits_ ? qp_.has_value() : lq_.has_value()) return;
    if (has_limits_) return void(qp_.emplace(problem_, options_of_qp()));
    Options options;
    options.threads = settings_.threads;
    options.tolerance = settings_.tolerance;
    options.max_iterations = settings_.max_iterations.value_or(options.max_iterations);
    if constexpr (std::is_same_v<LqSolver, Solver<double>>) {
      lq_.emplace(problem_, options);
    } else {
      lq_.emplace(problem_, 0, options);
    }
  }

  /// It leaves the cost out.
  Report solve(bool warm_start) {
    has_answer_ = false;
    build();
    const Report report = has_limits_ ? solve_qp(warm_start)
                                      : report_of(lq_->solve(static_cast<const Problem<double>&>(problem_), plan_));
    has_answer_ = report.answered;
    return report;
  }

  void read_plan(const double* flat) { has_answer_ = false, read_flat(plan_, flat); }

  void write_plan(double* flat) {
    walk(plan_, [&](const Vector<double>& vector, Index at) { std::copy_n(vector.data(), vector.size(), flat + at); });
  }

  MatrixView<double> feedback(Index t) {
    expect_answer("feedback");
    return has_limits_ ? qp_->feedback(problem_, t) : lq_->feedback(problem_, t);
  }

 protected:
  void expect_answer(const char* call) const {
    if (!has_answer_)
      throw std::runtime_error(std::string(call) + " needs a successful solve since the last update or shift");
  }

  QpProblem problem_;
  qp::Solution<double> plan_;
  Settings settings_;
  std::optional<LqSolver> lq_;
  std::optional<qp::Solver<double>> qp_;
  bool has_limits_ = false, has_answer_ = false;

 private:
  qp::Options options_of_qp() const {
    qp::Options options = qp_options(settings_);
    return options.stop = stop_, options.fixed_matrices = is_loop_, options;
  }

  Report solve_qp(bool warm_start) {
    qp::Options options = options_of_qp();
    options.warm_start = warm_start;
    if (std::exchange(has_new_matrices_, false)) options.fixed_matrices = false;
    qp_->set_options(options);
    try {
      const qp::Result result = qp_->solve(problem_, plan_);
      Report report = report_of(result);
      report.answered = result || (result.usable() && settings_.allow_partial && !(stop_ != nullptr && *stop_));
      return report;
    } catch (const LimitMisuse& error) {
      throw std::invalid_argument(error.cause.text(keyword_of).data());
    }
  }

  const std::atomic<bool>* stop_;
  Index plan_size_;
  bool is_loop_ = false;
  bool has_new_matrices_ = false;  ///< Since the last solve.
};

}  // namespace proxlq::detail::control
