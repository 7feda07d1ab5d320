#include "session.hpp"

#include <algorithm>
#include <array>
#include <cstring>
#include <proxlq/parametric/parametric_solver.hpp>
#include <proxlq/qp.hpp>
#include <stdexcept>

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
  constexpr std::array<const char*, 12> kKeywords{"x_min", "x_max", "x_soft_linear", "x_soft_quadratic",
                                                  "u_min", "u_max", "u_soft_linear", "u_soft_quadratic",
                                                  "g_min", "g_max", "g_soft_linear", "g_soft_quadratic"};
  return kKeywords[4 * static_cast<std::size_t>(kind) + static_cast<std::size_t>(part)];
}

/// The same for any block that a result names.
const char* keyword_for(const char* block) {
  for (int i = 0; i < 12; ++i) {
    if (std::strcmp(block, name_of(LimitKind{i / 4}, RangePart{i % 4})) == 0)
      return keyword_of(LimitKind{i / 4}, RangePart{i % 4});
  }
  return block;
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
  load_piece(problem_, piece, member);
}

void Session::shift() {
  problem_.shift();
  plan_.shift(problem_);
  has_answer_ = false;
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
  if (!solvers_->qp) solvers_->qp.emplace(problem_, options);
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
