// The QP solver.
#pragma once

#include "proxlq/detail/base/build_settings.hpp"
#include "proxlq/detail/qp/adjoint.hpp"
#include "proxlq/detail/qp/gains.hpp"
#include "proxlq/detail/qp/method.hpp"

namespace proxlq::qp {

/// Solves convex linear-quadratic problems with limits.
///
/// Only the constructor allocates, unless a later problem needs more room than it reserved. Numerical outcomes are
/// statuses. Misuse throws std::invalid_argument before anything is written. A solve depends on its arguments and the
/// options alone.
template <class Scalar>
class Solver {
 public:
  /// Makes room for the problem's sizes, with bounds on every state and control, and keeps no reference to it.
  explicit Solver(const Problem<Scalar>& problem, const Options& options = {}, detail::SameIndex /*unused*/ = {});

  /// A copy that runs out of memory leaves its target as it was.
  Solver& operator=(const Solver& other) { return *this = Solver(other); }
  Solver(const Solver& other) = default;
  Solver(Solver&& other) noexcept = default;
  Solver& operator=(Solver&& other) noexcept = default;
  ~Solver() = default;

  /// Writes the solution if the result is usable, and else leaves it as it was.
  PROXLQ_ALWAYS_INLINE Result solve(const Problem<Scalar>& problem, Solution<Scalar>& solution) {
    const Result result = solve_quietly(problem, solution);
    for (std::size_t t = 0; t < problem.limits.size() && result.usable(); ++t) {
      // Here, so that a solver that is compiled apart allocates no matrix.
      solution.row_multiplier[t].resize(problem.limits[t].row_count());
    }
    if (result.usable()) write(solution);
    return result;
  }

  /// K_t in u_t = k_t + K_t x_t, with every limit held as it is in the last solution, for 0 <= t < N. The rows of
  /// saturated controls are zero. Valid until the next solve, which must have been usable.
  MatrixView<Scalar> feedback(const Problem<Scalar>& problem, Index t);

  /// Given the gradient `loss` of a function of the last solution's x, u, costate and multiplier, writes that
  /// function's gradient in every block and limit that `gradient` has. It has the problem's sizes, as a copy does. The
  /// last solve must have succeeded. `inaccurate` says that the solution has no derivative, as when it is not unique.
  Result adjoint(const Problem<Scalar>& problem, const Solution<Scalar>& solution, const proxlq::Solution<Scalar>& loss,
                 Problem<Scalar>& gradient);

  const Options& options() const { return options_; }

  /// Takes all but `lq`, which was fixed at construction. Never allocates.
  void set_options(const Options& options);

 private:
  static const Problem<Scalar>& checked(const Problem<Scalar>& problem) {
    detail::check_sizes(problem);
    detail::check_limit_sizes(problem);
    return problem;
  }

  Result solve_quietly(const Problem<Scalar>& problem, const Solution<Scalar>& solution);
  void write(Solution<Scalar>& solution);
  void follow_sizes(const Problem<Scalar>& problem);
  bool has_same_sizes(const Problem<Scalar>& problem);
  void choose_active_set(const Solution<Scalar>& solution);
  bool factor_at_solution(const char* call, const Problem<Scalar>& problem);

  /// Where a limit's multiplier lies; null if the solution has no room for it yet.
  template <class AnySolution>
  auto* multiplier_of(AnySolution& solution, const detail::Limit<Scalar>& limit) const {
    auto& series = limit.is_row()                       ? solution.row_multiplier
                   : limit.kind == detail::LimitKind::x ? solution.x_multiplier
                                                        : solution.u_multiplier;
    auto& vector = series[static_cast<std::size_t>(limit.stage)];
    const Index entry = memory_.entry_of(limit);
    return entry < vector.size() ? vector.data() + entry : nullptr;
  }

  Options options_;
  detail::QpMemory<Scalar> memory_;
  detail::KktShape next_shape_, next_folded_;
  Status last_ = Status::inaccurate;
};

template <class Scalar>
Solver<Scalar>::Solver(const Problem<Scalar>& problem, const Options& options, detail::SameIndex /*unused*/)
    : options_(options), memory_(checked(problem), options.lq) {
  set_options(options);
  detail::QpLayout<Scalar>::find_shape(problem, next_shape_);
  memory_.layout.shape.assign_grown(next_shape_, options.lq.reserve);
  memory_.reserve(memory_.layout.shape);
  memory_.kkt.reserve_unknowns(memory_.layout.shape.unknowns());
  memory_.kkt.forget_shape();
  follow_sizes(problem);
}

template <class Scalar>
void Solver<Scalar>::set_options(const Options& options) {
  using detail::misuse;
  if (!(options.tolerance >= 0 && options.tolerance < 1))
    misuse("options.tolerance is %g; it must be at least 0 and below 1", options.tolerance);
  if (options.max_iterations < 0)
    misuse("options.max_iterations is %td; it must not be negative", options.max_iterations);
  if (!(options.time_limit >= 0)) misuse("options.time_limit is %g; it must not be negative", options.time_limit);
  options_ = options;
  options_.lq = memory_.kkt.options();
}

template <class Scalar>
void Solver<Scalar>::follow_sizes(const Problem<Scalar>& problem) {
  if (has_same_sizes(problem)) return;
  memory_.kkt.forget_shape();  // if memory runs out, the next call starts over
  memory_.layout.shape = next_shape_;
  memory_.reserve(next_shape_);
  memory_.layout.rows.arrange(next_folded_);
  memory_.kkt.arrange(next_folded_);
}

template <class Scalar>
bool Solver<Scalar>::has_same_sizes(const Problem<Scalar>& problem) {
  detail::QpLayout<Scalar>::find_shape(problem, next_shape_);
  next_folded_.assign_with_gaps(problem, next_shape_);
  return next_folded_ == memory_.kkt.shape();
}

template <class Scalar>
Result Solver<Scalar>::solve_quietly(const Problem<Scalar>& problem, const Solution<Scalar>& solution) {
  using namespace detail;
  QpBudget<Scalar> budget(options_, memory_);
  check_sizes(problem);
  check_limit_sizes(problem);
  check_sizes(problem, solution);
  check_multiplier_sizes(problem, solution);
  check_symmetry(problem, memory_.kkt.kernels(), memory_.kkt.shares());
  last_ = Status::inaccurate;
  follow_sizes(problem);
  if (const Result read = memory_.layout.read(problem); !read) return read;
  memory_.at_solution = false;
  memory_.kkt.regularize(problem, {});
  const QpNewton<Scalar> newton(problem, memory_);
  newton.read_linear_terms();
  choose_active_set(solution);
  const Result result = QpMethod<Scalar>(newton, budget, tolerance_of<Scalar>(options_)).run();
  last_ = result.status;
  return result;
}

template <class Scalar>
void Solver<Scalar>::choose_active_set(const Solution<Scalar>& solution) {
  const detail::QpPoint<Scalar> answer = memory_[detail::WhichPoint::answer];
  for (Index i = 0; i < memory_.layout.limits.size(); ++i) {
    const detail::Limit<Scalar>& limit = memory_.layout.limits[i];
    const Scalar* y = options_.warm_start ? multiplier_of(solution, limit) : nullptr;
    answer.y[i] = y != nullptr && detail::is_finite(*y) ? *y : 0;
    answer.activity[i] = limit.activity_of(answer.y[i]);
  }
}

template <class Scalar>
void Solver<Scalar>::write(Solution<Scalar>& solution) {
  const detail::QpPoint<Scalar> answer = memory_[detail::WhichPoint::answer];
  detail::write_solution<Scalar>(memory_.kkt.shape(), answer.z, solution);
  for (auto* series : {&solution.x_multiplier, &solution.u_multiplier, &solution.row_multiplier}) {
    for (Vector<Scalar>& vector : *series) std::fill_n(vector.data(), vector.size(), Scalar(0));
  }
  for (Index i = 0; i < memory_.layout.limits.size(); ++i) {
    if (answer.y[i] != 0 && (last_ == Status::success || answer.activity[i] != detail::Activity::inside)) {
      *multiplier_of(solution, memory_.layout.limits[i]) = answer.y[i];
    }
  }
}

template <class Scalar>
bool Solver<Scalar>::factor_at_solution(const char* call, const Problem<Scalar>& problem) {
  using namespace detail;
  if (!Result{last_}.usable()) misuse("%s needs a solution: call solve first, and see that its result is usable", call);
  check_sizes(problem);
  check_limit_sizes(problem);
  if (!has_same_sizes(problem))
    misuse("%s needs a solution, but the problem's sizes have changed since it was solved", call);
  if (memory_.at_solution) return true;
  const QpNewton<Scalar> newton(problem, memory_);
  QpBudget<Scalar> budget(options_, memory_);
  return memory_.at_solution = ActiveSetSearch<Scalar>(newton, budget).start() || newton.factor_with_care();
}

template <class Scalar>
MatrixView<Scalar> Solver<Scalar>::feedback(const Problem<Scalar>& problem, Index t) {
  using namespace detail;
  check_stage("feedback", t, problem.horizon() - 1);
  if (!factor_at_solution("feedback", problem))
    misuse("feedback: the problem has changed since it was solved, and cannot be factored");
  const View<Scalar> Kt = gain_on_active_set(QpNewton<Scalar>(problem, memory_), t);
  return {Kt.data, memory_.layout.shape[t].nu, Kt.rows, {1, Kt.stride}};
}

template <class Scalar>
Result Solver<Scalar>::adjoint(const Problem<Scalar>& problem, const Solution<Scalar>& solution,
                               const proxlq::Solution<Scalar>& loss, Problem<Scalar>& gradient) {
  using namespace detail;
  if (last_ != Status::success) misuse("adjoint needs a solution: call solve first, and see that it succeeds");
  const bool factored = factor_at_solution("adjoint", problem);
  check_sizes(problem, solution);
  check_sizes(problem, loss, "the loss gradient's ");
  check_limit_gradient(problem, gradient);
  NonFiniteSearch search;
  search.look_at_solution("the loss gradient", loss);
  if (search.found()) return {Status::not_finite, 0, search.stage(), search.name()};
  const QpNewton<Scalar> newton(problem, memory_);
  Scalar* const terms = newton[QpVector::loss];
  std::fill_n(terms, newton.shape().unknowns(), Scalar(0));
  read_solution(memory_.kkt.shape(), loss, terms);
  if (!factored || !solve_adjoint(newton, terms, tolerance_of<Scalar>(options_))) return {Status::inaccurate};
  write_gradient<Scalar>(memory_.kkt.shape(), memory_[WhichPoint::answer].z, memory_[WhichPoint::adjoint].z, gradient);
  write_limit_gradient(newton, gradient);
  return {};
}

// With the first macro, exactly one translation unit must hold `template class proxlq::qp::Solver<double>;`, and the
// same for float if it is used.
#if defined(PROXLQ_EXTERN_QP_SOLVER) || defined(PROXLQ_COMPILED)
extern template class Solver<float>;
extern template class Solver<double>;
#endif

}  // namespace proxlq::qp
