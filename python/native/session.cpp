#include "session.hpp"

namespace proxlq::detail::python {
namespace {

/// Those that act on the next state and have unequal bounds, less the equalities on the controls.
Index free_controls(const QpProblem& problem, std::size_t t) {
  const Stage<double>& stage = problem.stages[t];
  Index count = 0;
  for (Index j = 0; j < stage.r.size(); ++j) {
    const LimitValues<double> bounds = values_of(problem.limits[t].u, j);
    count += bounds[0] != bounds[1] && !stage.B.col(j).isZero(0) ? 1 : 0;
  }
  for (Index i = 0; i < stage.D.rows(); ++i) count -= stage.D.row(i).isZero(0) ? 0 : 1;
  return count;
}

}  // namespace

Session::Session(const ProblemSizes& sizes, const Settings& settings, const std::atomic<bool>& stop)
    : LinearSession(sizes, settings, &stop) {
  constexpr Index kOverhead = 12;  // What a stage costs whatever its size, as a number of unknowns.
  for (std::size_t t = 0; t < sizes.stages.size(); ++t) {
    const auto [nx, nu, nc] = sizes.stages[t];
    const auto size = static_cast<double>(nx + nu + nc + sizes.rows[t] + kOverhead);
    work_ += size * size * size;
  }
}

double Session::expected_seconds() const {
  constexpr double kWorkPerSecond = 2e10;
  constexpr double kQpFactorizations = 20;
  return work_ / kWorkPerSecond * (has_limits_ ? kQpFactorizations : 1);
}

void Session::load(const Piece& piece, Index member) { note_change(piece.slot), load_piece(problem_, piece, member); }

void Session::load_on_trial(const std::vector<Piece>& pieces) {
  had_limits_ = has_limits_;
  replaced_.forget();
  for (const Piece& piece : pieces) replaced_.take(problem_, piece), load(piece, 0);
}

void Session::undo() {
  replaced_.put_back(problem_);
  has_limits_ = had_limits_;
}

bool Session::has_control_horizon() const {
  return plan_.u.size() > 1 && free_controls(problem_, 0) > 0 && free_controls(problem_, plan_.u.size() - 1) <= 0;
}

Report Session::solve_with_cost(bool warm_start) {
  Report report = solve(warm_start);
  if (report.answered) {
    const bool is_optimal = std::strcmp(report.status, "success") == 0 && settings_.tolerance == 0;
    const std::optional<double> quick = is_optimal ? cost_of_optimum(problem_, plan_) : std::nullopt;
    report.cost = quick ? *quick + soft_cost<double>(problem_, plan_) : qp::objective(problem_, plan_);
  }
  return report;
}

void Session::write_answer(double* flat) {
  has_answer_ ? write_plan(flat) : void(std::fill_n(flat, plan_size(), kNan));
}

MatrixView<double> Session::cost_to_go(Index t) {
  expect_answer("cost_to_go");
  if (has_limits_) throw std::runtime_error("cost_to_go needs a problem without limits");
  return lq_->cost_to_go(problem_, t);
}

Vector<double> Session::feedforward(Index t) {
  expect_answer("feedforward");
  const MatrixView<double> K = feedback(t);
  const auto at = static_cast<std::size_t>(t);
  return plan_.u[at] - K.lazyProduct(plan_.x[at]);
}

Report Session::differentiate(const double* loss) {
  expect_answer("gradient");
  if (!loss_) loss_.emplace(problem_);
  read_flat(*loss_, loss);
  if (has_limits_) return report_of(qp_->adjoint(problem_, plan_, *loss_, gradient()));
  return report_of(lq_->adjoint(problem_, plan_, *loss_, gradient()));
}

QpProblem& Session::gradient() {
  if (!gradient_) gradient_.emplace(problem_);
  return *gradient_;
}

}  // namespace proxlq::detail::python
