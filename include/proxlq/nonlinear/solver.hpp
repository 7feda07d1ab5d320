// The nonlinear optimizer.
#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <stdexcept>
#include <tuple>
#include <utility>

#include "proxlq/detail/base/misuse.hpp"
#include "proxlq/detail/nlp/check_trajectory.hpp"
#include "proxlq/detail/nlp/driver.hpp"
#include "proxlq/detail/nlp/shift.hpp"
#include "proxlq/nonlinear/options.hpp"
#include "proxlq/nonlinear/trajectory.hpp"
#include "proxlq/proxlq.hpp"

namespace proxlq::nonlinear {

/// Trajectory optimisation by multiple shooting: a primal-dual barrier method, and for MPC, sequential quadratic
/// programming and the real-time iteration.
///
/// The constructor, reserve() and set_options() allocate. The other calls do only when they meet a model that has no
/// room reserved, or another horizon. Misuse throws std::invalid_argument before anything is written.
template <class Scalar>
class Solver {
 public:
  /// Shares ownership of the problem's models, and keeps no reference to the problem.
  explicit Solver(const Problem<Scalar>& problem, Options options = {}, detail::SameAllocator /*unused*/ = {});
  Solver(Solver&& other) noexcept;
  Solver& operator=(Solver&& other) noexcept;
  ~Solver();

  /// Improves the trajectory in place. If the solve ends at a limit, stalls or meets a NaN, it leaves the iterate with
  /// the least KKT residual; with Options::real_time, a limit leaves the latest. An exception from a model, on any
  /// thread, is rethrown here, and the trajectory is then the latest iterate.
  [[nodiscard]] Result solve(const Problem<Scalar>& problem, Trajectory<Scalar>& trajectory);

  /// Does ahead of time all of the next real-time step that needs no measurement, with problem.x0 as its prediction. If
  /// the next call is a solve of these models from this trajectory, that takes the one step and calls no model, so its
  /// cost and residuals are NaN. Needs Options::real_time and
  /// no Options::mu.
  void prepare(const Problem<Scalar>& problem, const Trajectory<Scalar>& trajectory);

  /// Makes the next solve start anew, as it must if a model or a limit has changed since `prepare`.
  void cancel_preparation() { system_.is_prepared = false; }

  /// Drops stage 0 of the problem and of the trajectory. `last`, or else the model before it, becomes stage N - 1, and
  /// the terminal stage stays. x0 becomes the state that was predicted, until you set it.
  void shift(Problem<Scalar>& problem, Trajectory<Scalar>& trajectory, ModelPtr<Scalar> last = nullptr);

  /// Moves the trajectory alone, for stages that belong to the horizon and not to the time: an uneven grid, a control
  /// horizon or move blocking. x0 becomes the state that was predicted, until you set it.
  void shift_plan(Problem<Scalar>& problem, Trajectory<Scalar>& trajectory);

  /// Makes room for `count` stages of this model to be on the horizon at once.
  void reserve(const ModelPtr<Scalar>& model, Index count);

  /// The gain K of the policy u = u[t] + K (x (-) x[t]), at the last point that the last solve differentiated.
  /// Valid until the next call to this solver. Throws std::logic_error if that solve left none, or after a shift.
  MatrixView<Scalar> feedback(Index t = 0);

  /// A copy of the QP of a step from the last point that the last solve differentiated, in the changes of x and u. It
  /// serves to look into a failure. Throws std::logic_error unless a solve came just before.
  qp::Problem<Scalar> subproblem();

  const Options& options() const { return options_; }
  void set_options(Options options);

 private:
  using State = detail::nlp::GainState;

  static Options checked(Options options);

  Options options_;
  std::unique_ptr<detail::nlp::Horizon<Scalar>> horizon_;
  detail::nlp::LastSystem<Scalar> system_;
  detail::nlp::TrajectoryShifter<Scalar> shifter_;
};

template <class Scalar>
Solver<Scalar>::Solver(const Problem<Scalar>& problem, Options options, detail::SameAllocator /*unused*/)
    : options_(checked(std::move(options))),
      horizon_(std::make_unique<detail::nlp::Horizon<Scalar>>(problem, options_.lq)) {}

template <class Scalar>
Solver<Scalar>::Solver(Solver&& other) noexcept = default;

template <class Scalar>
Solver<Scalar>& Solver<Scalar>::operator=(Solver&& other) noexcept = default;

template <class Scalar>
Solver<Scalar>::~Solver() = default;

template <class Scalar>
Result Solver<Scalar>::solve(const Problem<Scalar>& problem, Trajectory<Scalar>& trajectory) {
  detail::nlp::check_fit(detail::nlp::checked(problem), trajectory);
  if (!system_.is_prepared || !horizon_->serves(problem)) system_ = {};
  horizon_->bind(problem);
  Result result = detail::nlp::Driver<Scalar>(*horizon_, problem, options_).solve(trajectory, system_);
  if (!options_.real_time) detail::nlp::review_integrators(*horizon_, trajectory, result);
  return result;
}

template <class Scalar>
void Solver<Scalar>::prepare(const Problem<Scalar>& problem, const Trajectory<Scalar>& trajectory) {
  detail::nlp::check_fit(detail::nlp::checked(problem), trajectory);
  if (!options_.real_time || options_.mu > 0 || options_.max_iterations == 0)
    detail::misuse("prepare is for the real-time iteration: it needs real_time, an iteration, and no mu");
  system_ = {};
  horizon_->bind(problem);
  system_ = detail::nlp::Driver<Scalar>(*horizon_, problem, options_).prepare(trajectory);
}

template <class Scalar>
void Solver<Scalar>::shift_plan(Problem<Scalar>& problem, Trajectory<Scalar>& trajectory) {
  detail::nlp::check_fit(detail::nlp::checked(problem), trajectory);
  system_ = {};
  detail::nlp::shift_in_place(problem, trajectory);
  problem.x0 = trajectory.x[0];
}

template <class Scalar>
void Solver<Scalar>::shift(Problem<Scalar>& problem, Trajectory<Scalar>& trajectory, ModelPtr<Scalar> last) {
  detail::nlp::check_fit(detail::nlp::checked(problem), trajectory);
  const std::size_t n = problem.stages.size() - 1;
  const ModelPtr<Scalar> before = problem.stages[n - 1];
  if (!last) last = before;
  detail::nlp::check_link(n - 1, *before, *last);
  detail::nlp::check_link(n - 1, *last, *problem.stages[n]);
  detail::nlp::check_parameters(n - 1, *last, problem.parameters);
  system_ = {};
  horizon_->rotate();
  shifter_.shift(trajectory, before->shape(), last->shape());
  shifter_.assign(trajectory.x[0], problem.x0);
  std::rotate(problem.stages.begin(), problem.stages.begin() + 1, problem.stages.end() - 1);
  problem.stages[n - 1] = std::move(last);
}

template <class Scalar>
void Solver<Scalar>::reserve(const ModelPtr<Scalar>& model, Index count) {
  if (!model || count < 0) {
    detail::misuse("reserve needs a model and a count that is not negative");
  }
  system_.lose_factors();
  horizon_->reserve(model, count);
  shifter_.reserve(model->shape(), count);
}

template <class Scalar>
MatrixView<Scalar> Solver<Scalar>::feedback(Index t) {
  if (t < 0 || t + 1 >= horizon_->size()) {
    detail::misuse("stage %td has no feedback gain", t);
  }
  if (system_.state == State::of_qp) return horizon_->subproblem().qp_solver().feedback(horizon_->subproblem().lq, t);
  if (system_.state == State::linearized) detail::nlp::factor_for_gains(*horizon_, system_, options_);
  if (system_.state != State::factored) throw std::logic_error("proxlq: feedback needs a usable solve just before it");
  const detail::View<Scalar> Kt = horizon_->kkt().gain(horizon_->subproblem().lq, t);
  return {Kt.data, horizon_->at(t).nu, Kt.rows, {1, Kt.stride}};
}

template <class Scalar>
qp::Problem<Scalar> Solver<Scalar>::subproblem() {
  if (!system_.has_derivatives)
    throw std::logic_error("proxlq: subproblem needs a solve just before it, which got as far as the derivatives");
  if (system_.state != State::of_qp) {
    system_.lose_factors();
    detail::nlp::Context<Scalar> context(*horizon_, system_.parameters, options_);
    detail::nlp::StepQp<Scalar>(context).write(context.wants_curvature());
  }
  return horizon_->subproblem().lq;
}

template <class Scalar>
void Solver<Scalar>::set_options(Options options) {
  Options accepted = checked(std::move(options));
  const auto fields = [](const proxlq::Options& lq) {
    return std::tie(lq.threads, lq.legs, lq.factorization, lq.instruction_set, lq.reserve, lq.tolerance,
                    lq.max_iterations, lq.reserve_dense);
  };
  if (fields(accepted.lq) != fields(options_.lq)) horizon_->set_options(accepted.lq);
  system_.lose_factors();
  options_ = std::move(accepted);
}

template <class Scalar>
Options Solver<Scalar>::checked(Options options) {
  const auto require = [](bool holds, const char* what) {
    if (!holds) detail::misuse("%s", what);
  };
  require(options.tolerance >= 0, "the tolerance must not be negative");
  require(options.max_iterations >= 0, "max_iterations must not be negative");
  require(options.time_limit >= 0, "the time limit must not be negative");
  require(options.mu >= 0 && std::isfinite(options.mu), "mu must be finite and not negative");
  return options;
}

// To compile the solver once, define the first macro everywhere and put `template class Solver<double>;` in one file.
#if defined(PROXLQ_EXTERN_NONLINEAR_SOLVER) || defined(PROXLQ_COMPILED)
extern template class Solver<double>;
#endif

}  // namespace proxlq::nonlinear
