// What Python adds to a session: arrays of any strides, the cost, and gradients. Nothing here touches Python.
#pragma once

#include <proxlq/detail/control/linear_session.hpp>
#include <proxlq/parametric/parametric_solver.hpp>

#include "blocks.hpp"

namespace proxlq::detail::python {

/// The gradient of a loss has the layout of a plan.
class Session : public LinearSession<ParametricSolver<double>> {
 public:
  Session(const ProblemSizes& sizes, const Settings& settings, const std::atomic<bool>& stop);

  /// About the time of one factorization in seconds, times the number of them that a solve may need.
  double expected_seconds() const;

  void load(const Piece& piece, Index member);

  /// Loads the pieces of one problem so that `undo` can take them back, until the next such call.
  void load_on_trial(const std::vector<Piece>& pieces);
  void undo();

  /// Whether the horizon begins with free controls, and ends with stages that have none.
  bool has_control_horizon() const;

  Report solve_with_cost(bool warm_start);

  /// The plan, or NaN without an answer.
  void write_answer(double* flat);

  /// These need an answer to the problem as it now is.
  MatrixView<double> feedback(Index t) { return LinearSession::feedback(t); }
  MatrixView<double> cost_to_go(Index t);
  Vector<double> feedforward(Index t);

  /// Leaves the gradient of a loss in `gradient`. It fails if the last solution has no derivative.
  Report differentiate(const double* loss);
  QpProblem& gradient();

 private:
  std::optional<qp::Solution<double>> loss_;
  std::optional<QpProblem> gradient_;
  ReplacedBlocks replaced_;
  double work_ = 0;
  bool had_limits_ = false;
};

}  // namespace proxlq::detail::python
