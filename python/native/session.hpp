// A problem, its plan, and whichever of the LQ and QP solvers it needs. Nothing here touches Python.
#pragma once

#include <atomic>
#include <limits>
#include <memory>
#include <optional>
#include <proxlq/qp/solution.hpp>

#include "blocks.hpp"

namespace proxlq::detail::python {

constexpr double kNan = std::numeric_limits<double>::quiet_NaN();

struct Settings {
  int threads = 1;
  double tolerance = 0;  ///< 0: the solver's default.
  std::optional<int> max_iterations;
  double time_limit = std::numeric_limits<double>::infinity();
  bool allow_partial = false;  ///< Whether the best iterate at a limit counts as an answer.
};

struct Report {
  const char* status = "success";

  /// The block or limit at fault, by the package's keyword, and its entry. A nonlinear solve gives a sentence.
  const char* cause = "";
  Index entry = -1;

  bool answered = false;
  int iterations = 0;
  Index stage = -1;
  double cost = kNan, primal_residual = kNan, dual_residual = kNan;
};

/// A plan travels as one flat array: x, u, costate, multiplier, and then the multipliers of the limits on x, on u and
/// on the rows, each over all its stages. The gradient of a loss has the same layout.
class Session {
 public:
  /// A QP solve ends early once `stop` is set.
  Session(const ProblemSizes& sizes, const Settings& settings, const std::atomic<bool>& stop);
  ~Session();

  QpProblem& problem() { return problem_; }
  Index plan_size() const { return plan_size_; }

  /// About the time of one factorization in seconds, times the number of them that a solve may need.
  double expected_seconds() const;

  void configure(const Settings& settings);
  void load(const Piece& piece, Index member);
  void shift();

  /// Loads the pieces of one problem so that `undo` can take them back, until the next such call.
  void load_on_trial(const std::vector<Piece>& pieces);
  void undo();

  /// Each entry of the plan takes that of the next stage, if their sizes agree.
  void shift_plan();

  /// Whether the horizon begins with free controls, and ends with stages that have none.
  bool has_control_horizon() const;

  /// More solves will follow, so the solver is to keep its work on matrices that do not change.
  void expect_loop() { is_loop_ = true; }

  /// The matrices that have been loaded so far are no change.
  void take_as_given() { has_new_matrices_ = false; }

  Report solve(bool warm_start);

  void read_plan(const double* flat);
  void write_plan(double* flat);

  /// These need an answer to the problem as it now is.
  MatrixView<double> feedback(Index t);
  MatrixView<double> cost_to_go(Index t);
  Vector<double> feedforward(Index t);

  /// Leaves the gradient of a loss in `gradient`. It fails if the last solution has no derivative.
  Report differentiate(const double* loss);
  QpProblem& gradient();

 private:
  struct Solvers;

  Report solve_lq();
  Report solve_qp(bool warm_start);
  void expect_answer(const char* call) const;

  QpProblem problem_;
  qp::Solution<double> plan_;
  Settings settings_;
  const std::atomic<bool>& stop_;
  std::unique_ptr<Solvers> solvers_;
  ReplacedBlocks replaced_;
  Index plan_size_ = 0;
  double work_ = 0;
  bool has_limits_ = false, had_limits_ = false, has_answer_ = false, is_loop_ = false;
  bool has_new_matrices_ = false;  ///< Since the last solve.
};

}  // namespace proxlq::detail::python
