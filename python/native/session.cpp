#include "session.hpp"

#include <algorithm>
#include <array>
#include <cstring>
#include <proxlq/parametric/parametric_solver.hpp>
#include <proxlq/qp.hpp>
#include <stdexcept>
#include <utility>

namespace proxlq::detail::python {
namespace {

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

void read_flat(qp::Solution<double>& plan, const double* flat) {
  walk(plan, [&](Vector<double>& vector, Index at) { std::copy_n(flat + at, vector.size(), vector.data()); });
}

/// The package's keyword for a member of a Range.
const char* keyword_of(LimitKind kind, RangePart part) {
  return kSlotNames[static_cast<std::size_t>(BlockSlot::first_range) + kRangeParts * static_cast<std::size_t>(kind) +
                    static_cast<std::size_t>(part)];
}

/// The same for any block that a result names.
const char* keyword_for(const char* block) {
  for (const LimitKind kind : {LimitKind::x, LimitKind::u, LimitKind::rows}) {
    for (std::size_t i = 0; i < kRangeParts; ++i) {
      const auto part = static_cast<RangePart>(i);
      if (std::strcmp(block, name_of(kind, part)) == 0) return keyword_of(kind, part);
    }
  }
  return block;
}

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

template <class AnyResult>
Report report_of(const AnyResult& result, const char* block, Index entry) {
  const auto measured = [](double residual) { return residual < 0 ? kNan : residual; };
  return {to_string(result.status),
          result ? "" : keyword_for(block),
          entry,
          static_cast<bool>(result),
          result.iterations,
          result.stage,
          kNan,
          measured(result.primal_residual),
          measured(result.dual_residual)};
}

Report report_of(const Result& result) { return report_of(result, detail::block_of(result), -1); }
Report report_of(const qp::Result& result) { return report_of(result, result.block, result.entry); }

}  // namespace

/// Each is built when it is first needed.
struct Session::Solvers {
  std::optional<ParametricSolver<double>> lq;
  std::optional<qp::Solver<double>> qp;
  std::optional<qp::Solution<double>> loss;
  std::optional<QpProblem> gradient;
};

Session::Session(const ProblemSizes& sizes, const Settings& settings, const std::atomic<bool>& stop)
    : problem_(make_problem(sizes)),
      plan_(problem_),
      settings_(settings),
      stop_(stop),
      solvers_(std::make_unique<Solvers>()),
      plan_size_(walk(plan_, [](const Vector<double>& /*vector*/, Index /*at*/) {})) {
  constexpr Index kOverhead = 12;  // What a stage costs whatever its size, as a number of unknowns.
  for (std::size_t t = 0; t < sizes.stages.size(); ++t) {
    const auto [nx, nu, nc] = sizes.stages[t];
    const auto size = static_cast<double>(nx + nu + nc + sizes.rows[t] + kOverhead);
    work_ += size * size * size;
  }
}

Session::~Session() = default;

double Session::expected_seconds() const {
  constexpr double kWorkPerSecond = 2e10;
  constexpr double kQpFactorizations = 20;
  return work_ / kWorkPerSecond * (has_limits_ ? kQpFactorizations : 1);
}

void Session::configure(const Settings& settings) {
  solvers_->lq.reset();
  if (settings.threads != settings_.threads) solvers_->qp.reset();
  settings_ = settings;
  has_answer_ = false;
}

void Session::load(const Piece& piece, Index member) {
  has_answer_ = false;
  has_limits_ = has_limits_ || is_limit(piece.slot);
  has_new_matrices_ = has_new_matrices_ || is_matrix(piece.slot);
  load_piece(problem_, piece, member);
}

void Session::load_on_trial(const std::vector<Piece>& pieces) {
  had_limits_ = has_limits_;
  replaced_.forget();
  for (const Piece& piece : pieces) replaced_.take(problem_, piece), load(piece, 0);
}

void Session::undo() {
  replaced_.put_back(problem_);
  has_limits_ = had_limits_;
}

void Session::shift() {
  problem_.shift();
  plan_.shift(problem_);
  has_answer_ = false;
}

void Session::shift_plan() {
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

bool Session::has_control_horizon() const {
  return plan_.u.size() > 1 && free_controls(problem_, 0) > 0 && free_controls(problem_, plan_.u.size() - 1) <= 0;
}

Report Session::solve(bool warm_start) {
  has_answer_ = false;
  Report report = has_limits_ ? solve_qp(warm_start) : solve_lq();
  if (report.answered) {
    const bool is_optimal = std::strcmp(report.status, "success") == 0 && settings_.tolerance == 0;
    const std::optional<double> quick = is_optimal ? cost_of_optimum(problem_, plan_) : std::nullopt;
    report.cost = quick ? *quick + soft_cost<double>(problem_, plan_) : qp::objective(problem_, plan_);
  }
  has_answer_ = report.answered;
  return report;
}

Report Session::solve_lq() {
  if (!solvers_->lq) {
    Options options;
    options.threads = settings_.threads;
    options.tolerance = settings_.tolerance;
    options.max_iterations = settings_.max_iterations.value_or(options.max_iterations);
    solvers_->lq.emplace(problem_, 0, options);
  }
  return report_of(solvers_->lq->solve(static_cast<const Problem<double>&>(problem_), plan_));
}

Report Session::solve_qp(bool warm_start) {
  qp::Options options;
  options.lq.threads = settings_.threads;
  options.tolerance = settings_.tolerance;
  options.max_iterations = settings_.max_iterations.value_or(options.max_iterations);
  options.time_limit = settings_.time_limit;
  options.warm_start = warm_start;
  options.stop = &stop_;
  options.fixed_matrices = is_loop_;
  if (!solvers_->qp) solvers_->qp.emplace(problem_, options);
  if (std::exchange(has_new_matrices_, false)) options.fixed_matrices = false;
  solvers_->qp->set_options(options);
  try {
    const qp::Result result = solvers_->qp->solve(problem_, plan_);
    Report report = report_of(result);
    report.answered = result || (result.usable() && settings_.allow_partial && !stop_);
    return report;
  } catch (const LimitMisuse& error) {
    throw std::invalid_argument(error.cause.text(keyword_of).data());
  }
}

void Session::read_plan(const double* flat) {
  has_answer_ = false;
  read_flat(plan_, flat);
}

void Session::write_plan(double* flat) {
  if (has_answer_) {
    walk(plan_, [&](const Vector<double>& vector, Index at) { std::copy_n(vector.data(), vector.size(), flat + at); });
  } else {
    std::fill_n(flat, plan_size_, kNan);
  }
}

void Session::expect_answer(const char* call) const {
  if (has_answer_) return;
  throw std::runtime_error(std::string(call) + " needs a successful solve since the last update or shift");
}

MatrixView<double> Session::feedback(Index t) {
  expect_answer("feedback");
  return has_limits_ ? solvers_->qp->feedback(problem_, t) : solvers_->lq->feedback(problem_, t);
}

MatrixView<double> Session::cost_to_go(Index t) {
  expect_answer("cost_to_go");
  if (has_limits_) throw std::runtime_error("cost_to_go needs a problem without limits");
  return solvers_->lq->cost_to_go(problem_, t);
}

Vector<double> Session::feedforward(Index t) {
  expect_answer("feedforward");
  const MatrixView<double> K = feedback(t);
  const auto at = static_cast<std::size_t>(t);
  return plan_.u[at] - K.lazyProduct(plan_.x[at]);
}

Report Session::differentiate(const double* loss) {
  expect_answer("gradient");
  if (!solvers_->loss) solvers_->loss.emplace(problem_);
  read_flat(*solvers_->loss, loss);
  if (has_limits_) return report_of(solvers_->qp->adjoint(problem_, plan_, *solvers_->loss, gradient()));
  return report_of(solvers_->lq->adjoint(problem_, plan_, *solvers_->loss, gradient()));
}

QpProblem& Session::gradient() {
  if (!solvers_->gradient) solvers_->gradient.emplace(problem_);
  return *solvers_->gradient;
}

}  // namespace proxlq::detail::python
