// The QP solver.
#pragma once

#include "proxlq/detail/base/build_settings.hpp"
#include "proxlq/detail/qp/adjoint.hpp"
#include "proxlq/detail/qp/gains.hpp"
#include "proxlq/detail/qp/method.hpp"
#include "proxlq/detail/qp/transfer.hpp"

namespace proxlq::detail::nlp {
template <class Scalar>
class StepQp;
}

namespace proxlq::qp {

/// Solves convex linear-quadratic problems with limits.
///
/// Only the constructor allocates, unless a later problem needs more room than it reserved. Numerical outcomes are
/// statuses. Misuse throws std::invalid_argument before anything is written. A solve depends on its arguments and the
/// options alone; under `fixed_matrices`, its iterations and its last digits also depend on the solves before it.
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
  friend class detail::nlp::StepQp<Scalar>;

  static const Problem<Scalar>& checked(const Problem<Scalar>& problem) {
    detail::check_sizes(problem);
    detail::check_limit_sizes(problem);
    return problem;
  }

  Result solve_quietly(const Problem<Scalar>& problem, const Solution<Scalar>& solution);
  Result read(const Problem<Scalar>& problem);
  Result run(const Problem<Scalar>& problem);
  void write(Solution<Scalar>& solution);
  bool fits(const Problem<Scalar>& problem, const Solution<Scalar>& solution) const;
  void follow_sizes(const Problem<Scalar>& problem);
  bool has_same_sizes(const Problem<Scalar>& problem);
  void read_matrices(const Problem<Scalar>& problem);
  Result read_vectors(const detail::QpNewton<Scalar>& newton);
  void anticipate(const Problem<Scalar>& problem);
  bool factor_at_solution(const char* call, const Problem<Scalar>& problem);

  Options options_;
  detail::QpMemory<Scalar> memory_;
  detail::KktShape next_shape_, next_folded_;
  Status last_ = Status::inaccurate;
};

template <class Scalar>
Solver<Scalar>::Solver(const Problem<Scalar>& problem, const Options& options, detail::SameIndex /*unused*/)
    : options_(options), memory_(checked(problem), options.lq, options.fixed_matrices) {
  set_options(options);
  detail::QpLayout<Scalar>::find_shape(problem, next_shape_);
  memory_.layout.shape.assign_grown(next_shape_, options.lq.reserve);
  memory_.reserve(memory_.layout.shape);
  memory_.kkt.reserve_unknowns(memory_.layout.shape.unknowns());
  memory_.kkt.forget_shape();
  follow_sizes(problem);
  if (options.fixed_matrices) anticipate(problem);
}

template <class Scalar>
void Solver<Scalar>::anticipate(const Problem<Scalar>& problem) {
  using namespace detail;
  const QpNewton<Scalar> newton(problem, memory_);
  bool is_sound = false;
  try {
    check_symmetry(problem);
    read_matrices(problem);
    is_sound = static_cast<bool>(read_vectors(newton));
  } catch (const std::invalid_argument&) {
    is_sound = false;  // The data need not be ready before the first solve.
  }
  ColumnSizes sizes = SchurComplement<Scalar>(newton).sizes();
  sizes.limits = smaller(sizes.limits + sizes.limits / 4, memory_.most_limits);  // Limits may come later.
  memory_.schur.columns.reserve_to_keep(sizes);
  QpBudget<Scalar> budget(options_, memory_);
  if (is_sound && QpMethod<Scalar>(newton, budget, 0).use_kept_system()) SchurComplement<Scalar>(newton).anticipate();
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

/// The check of the hot path. If it fails, the sizes may still be sound.
template <class Scalar>
bool Solver<Scalar>::fits(const Problem<Scalar>& problem, const Solution<Scalar>& solution) const {
  return memory_.kkt.shape().fits(problem, solution) && detail::limits_fit(memory_.kkt.shape(), problem, solution);
}

template <class Scalar>
void Solver<Scalar>::read_matrices(const Problem<Scalar>& problem) {
  memory_.schur.system = detail::Unlimited::unknown, memory_.factored = detail::Factored::other;
  memory_.has_matrix_scales = false, memory_.schur.wants_responses = options_.fixed_matrices;
  memory_.packed.forget();
  memory_.layout.read_rows(problem);
  memory_.kkt.regularize(problem, {});
  options_.fixed_matrices ? memory_.matrices.assign(problem, memory_.kkt.shape()) : memory_.matrices.forget();
}

template <class Scalar>
Result Solver<Scalar>::read_vectors(const detail::QpNewton<Scalar>& newton) {
  const Result result = memory_.layout.read(newton.problem(), options_.fixed_matrices);
  if (memory_.layout.take_change() && memory_.schur.system != detail::Unlimited::unknown) {
    detail::SchurComplement<Scalar>(newton).forget_columns();
    memory_.has_matrix_scales = false;
  }
  newton.read_linear_terms();
  if (memory_.factored != detail::Factored::without_limits) memory_.factored = detail::Factored::other;
  memory_.nominal_size.reset(), memory_.is_basic = false;
  return result;
}

template <class Scalar>
Result Solver<Scalar>::solve_quietly(const Problem<Scalar>& problem, const Solution<Scalar>& solution) {
  using namespace detail;
  QpBudget<Scalar> budget(options_, memory_);
  const bool has_known_sizes = fits(problem, solution);
  if (!has_known_sizes) {
    check_sizes(checked(problem), solution);
    check_multiplier_sizes(problem, solution);
  }
  const bool has_same_matrices =
      options_.fixed_matrices && (has_known_sizes || has_same_sizes(problem)) && memory_.matrices.matches(problem);
  if (!has_same_matrices) check_symmetry(problem, memory_.kkt.kernels(), memory_.kkt.shares());
  last_ = Status::inaccurate;
  if (!has_known_sizes) follow_sizes(problem);
  if (!has_same_matrices) read_matrices(problem);
  const QpNewton<Scalar> newton(problem, memory_);
  if (const Result read = read_vectors(newton); !read) return read;
  read_start(options_.warm_start ? &solution : nullptr, memory_);
  const Result result = QpMethod<Scalar>(newton, budget, tolerance_of<Scalar>(options_)).run(has_same_matrices);
  last_ = result.status;
  return result;
}

/// With `run`, a solve of a problem that is known to be sound. The start is written to the answer between the two.
template <class Scalar>
Result Solver<Scalar>::read(const Problem<Scalar>& problem) {
  last_ = Status::inaccurate;
  follow_sizes(problem);
  read_matrices(problem);
  return read_vectors({problem, memory_});
}

template <class Scalar>
Result Solver<Scalar>::run(const Problem<Scalar>& problem) {
  using namespace detail;
  QpBudget<Scalar> budget(options_, memory_);
  const QpNewton<Scalar> newton(problem, memory_);
  const Result result = QpMethod<Scalar>(newton, budget, tolerance_of<Scalar>(options_)).run(false);
  last_ = result.status;
  return result;
}

template <class Scalar>
void Solver<Scalar>::write(Solution<Scalar>& solution) {
  detail::write_answer(memory_, last_ == Status::success, solution);
}

template <class Scalar>
bool Solver<Scalar>::factor_at_solution(const char* call, const Problem<Scalar>& problem) {
  using namespace detail;
  if (!Result{last_}.usable()) misuse("%s needs a solution: call solve first, and see that its result is usable", call);
  check_sizes(problem);
  check_limit_sizes(problem);
  if (!has_same_sizes(problem))
    misuse("%s needs a solution, but the problem's sizes have changed since it was solved", call);
  const QpNewton<Scalar> newton(problem, memory_);
  return HeldSystem<Scalar>(newton).factor(last_ == Status::success);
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
  if (!factored || !HeldSystem<Scalar>(newton).solve(terms, tolerance_of<Scalar>(options_)))
    return {Status::inaccurate};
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
