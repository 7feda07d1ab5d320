// The objects behind proxlq.nonlinear.
#include <nanobind/stl/array.h>
#include <nanobind/stl/pair.h>

#include <cstring>
#include <iostream>
#include <proxlq/nonlinear/solver.hpp>

#include "arguments.hpp"
#include "flat_trajectory.hpp"
#include "interpreter.hpp"
#include "module.hpp"
#include "program_stage.hpp"

namespace proxlq::detail::python {
namespace {

using Tape = nb::ndarray<const std::int32_t, nb::shape<-1, 4>, nb::c_contig, nb::device::cpu>;
using RoutineArgument = std::pair<Program, std::vector<std::vector<Index>>>;

/// gauss_newton, real_time, verbose and mu.
using MethodArgument = std::tuple<bool, bool, bool, double>;

Program from_tape(std::size_t inputs, std::size_t outputs, std::size_t registers, const Tape& tape,
                  std::vector<double> constants) {
  std::vector<Instruction> steps;
  for (const std::int32_t* row = tape.data(); steps.size() < tape.shape(0); row += 4) {
    steps.push_back({row[0], row[1], row[2], row[3]});
  }
  return {inputs, outputs, registers, std::move(steps), std::move(constants)};
}

Program from_address(std::size_t inputs, std::size_t outputs, std::uintptr_t address,
                     const std::array<std::size_t, 4>& work, bool has_state) {
  Program::Generated generated = nullptr;
  std::memcpy(&generated, &address, sizeof(generated));
  return {inputs, outputs, generated, work, has_state};
}

/// The four rows of `table` are the lower and upper limits and the two soft weights, of the inequalities, x and u.
void set_limits(ProgramStage& stage, const double* table) {
  const nonlinear::Shape<double>& shape = stage.shape();
  const Index stride = shape.multipliers() - shape.equalities;
  const auto limit = [&](Index count, auto bound, auto soften) {
    for (Index i = 0; i < count; ++i, ++table) {
      (stage.*bound)(i, table[0], table[stride]);
      (stage.*soften)(i, table[2 * stride], table[3 * stride]);
    }
  };
  limit(shape.inequalities, &ProgramStage::bound_inequality, &ProgramStage::soften_inequality);
  limit(shape.nx(), &ProgramStage::bound_state, &ProgramStage::soften_state);
  limit(shape.nu, &ProgramStage::bound_control, &ProgramStage::soften_control);
}

/// A kind of stage. The solver shares its code, and holds no Python object.
struct StageKind {
  /// `sizes` are those of x, u, the next x (-1 without dynamics), the equalities, the inequalities and the data.
  StageKind(const std::array<Index, 6>& sizes, bool implicit, const std::vector<RoutineArgument>& routines,
            const Packed& table) {
    using nonlinear::Dynamics;
    const auto [nx, nu, next, nh, ng, data] = sizes;
    const Dynamics dynamics = next < 0 ? Dynamics::none : implicit ? Dynamics::residual : Dynamics::next_state;
    nonlinear::Shape<double> shape(nx, nu, dynamics, nh, ng);
    if (next >= 0) shape.next_space = std::make_shared<nonlinear::Euclidean<double>>(next);
    const auto routine = [&](std::size_t k) { return Routine{routines.at(k).first, routines.at(k).second}; };
    code = std::make_shared<StageCode>(StageCode{shape, data, routine(0), routine(1), routine(2)});
    check_code(*code);
    limits = Eigen::Map<const Matrix<double>>(checked_data(table, 4 * (ng + nx + nu), "the limits"), ng + nx + nu, 4);
  }

  std::shared_ptr<ProgramStage> make_stage(Watch& watch) const {
    auto stage = std::make_shared<ProgramStage>(code, watch);
    set_limits(*stage, limits.data());
    return stage;
  }

  std::shared_ptr<const StageCode> code;
  Matrix<double> limits;
};

const char* name_of(nonlinear::Status status) {
  constexpr std::array<const char*, 7> kNames{"success",    "out_of_iterations", "out_of_time", "infeasible",
                                              "not_finite", "stalled",           "stopped"};
  return kNames.at(static_cast<std::size_t>(status));
}

class NonlinearSolver {
 public:
  NonlinearSolver(const std::vector<const StageKind*>& kinds, std::vector<Index> free_states, std::vector<double> p_min,
                  std::vector<double> p_max)
      : p_min_(std::move(p_min)), p_max_(std::move(p_max)) {
    if (kinds.empty() || p_min_.size() != p_max_.size()) misuse("the stages or the parameters' bounds are incomplete");
    for (const StageKind* kind : kinds) stages_.push_back(kind->make_stage(watch_));
    problem_.stages.assign(stages_.begin(), stages_.end());
    problem_.x0.setZero(stages_[0]->shape().nx());
    problem_.free_states = std::move(free_states);
    problem_.parameters = static_cast<Index>(p_min_.size());
    const Released released;
    trajectory_ = nonlinear::Trajectory<double>(problem_);
    plan_size_ = walk(problem_, trajectory_, [](double* /*numbers*/, Index /*count*/, Index /*at*/) {});
    bound_parameters(true);
    solver_.emplace(problem_);
  }

  void configure(const SettingsArgument& argument, const MethodArgument& method) {
    const Use use(busy_);
    const Settings settings = to_settings(argument);
    const auto [gauss_newton, real_time, verbose, mu] = method;
    nonlinear::Options options;
    options.lq.threads = settings.threads;
    options.tolerance = settings.tolerance;
    options.max_iterations = settings.max_iterations.value_or(options.max_iterations);
    options.time_limit = settings.time_limit;
    options.curvature = gauss_newton ? nonlinear::Curvature::gauss_newton : nonlinear::Curvature::automatic;
    options.real_time = real_time;
    options.log = verbose ? &std::cout : nullptr;
    options.mu = mu;
    solver_->set_options(options);
    allow_partial_ = settings.allow_partial;
  }

  /// Returns the report, the seconds of the solve, and those in the stages' functions. Without an answer, the
  /// trajectory stays as it was.
  nb::tuple solve(const Packed& x0, const Packed& data, const std::optional<Packed>& start, const Output& plan,
                  bool hears_signals) {
    const Use use(busy_);
    const Index nx = problem_.x0.size() - problem_.parameters;
    std::copy_n(checked_data(x0, nx, "x0"), nx, problem_.x0.data());
    load(data);
    double* const flat = checked_data(plan, plan_size_, "the plan");
    has_answer_ = false;
    trial_ = trajectory_;
    if (start) read_trajectory(problem_, checked_data(*start, plan_size_, "warm_start"), trial_);
    if (std::exchange(is_outdated_, false)) solver_->cancel_preparation();
    nonlinear::Result result;
    if (!run(hears_signals, [&] { result = solver_->solve(problem_, trial_); })) throw nb::python_error();
    has_answer_ = result || (allow_partial_ && result.usable());
    if (has_answer_) std::swap(trajectory_, trial_), write_trajectory(problem_, trajectory_, flat);
    double in_functions = 0;
    for (const auto& stage : stages_) in_functions += stage->seconds;
    const Report report{name_of(result.status),
                        result ? "" : result.message(),
                        -1,
                        has_answer_,
                        result.iterations,
                        result.stage,
                        result.cost,
                        result.primal_residual,
                        result.dual_residual};
    return nb::make_tuple(to_tuple(report), result.time.total, in_functions);
  }

  void prepare(const Packed& data, bool hears_signals) {
    const Use use(busy_);
    load(data);
    has_answer_ = false;
    problem_.x0 = trajectory_.x[0];
    if (!run(hears_signals, [&] { solver_->prepare(problem_, trajectory_); })) throw nb::python_error();
    is_outdated_ = false;
  }

  /// Gives these stages one table of limits.
  void limit(const std::vector<std::size_t>& stages, const Packed& table) {
    const Use use(busy_);
    for (const std::size_t t : stages) {
      const nonlinear::Shape<double>& shape = stages_.at(t)->shape();
      set_limits(*stages_[t], checked_data(table, 4 * (shape.multipliers() - shape.equalities), "the limits"));
    }
    bound_parameters(true);
    is_outdated_ = true;
  }

  void shift(bool moves_stages) {
    const Use use(busy_);
    has_answer_ = false;
    if (!moves_stages) return solver_->shift_plan(problem_, trajectory_);
    solver_->shift(problem_, trajectory_, stages_[0]);
    bound_parameters(false);
    std::rotate(stages_.begin(), stages_.begin() + 1, stages_.end() - 1);
    bound_parameters(true);
  }

  nb::object feedback(Index t) {
    const Use use(busy_);
    if (!has_answer_) throw std::runtime_error("feedback needs a successful solve since the last shift");
    Matrix<double> K;
    {
      const Released released;
      K = solver_->feedback(t);
    }
    return to_numpy(K.leftCols(K.cols() - problem_.parameters));
  }

  /// For each slot, the blocks of all stages.
  nb::list subproblem() {
    const Use use(busy_);
    QpProblem step = solver_->subproblem();
    nb::list slots;
    for (std::size_t slot = 0; slot < kSlotNames.size(); ++slot) slots.append(blocks_of(step, to_slot(slot)));
    return slots;
  }

 private:
  /// The parameters are chosen at stage 0, so their bounds lie there alone.
  void bound_parameters(bool bound) {
    constexpr double kInfinity = std::numeric_limits<double>::infinity();
    const Index first = stages_[0]->shape().nx() - problem_.parameters;
    for (std::size_t i = 0; i < p_min_.size(); ++i) {
      stages_[0]->bound_state(first + static_cast<Index>(i), bound ? p_min_[i] : -kInfinity,
                              bound ? p_max_[i] : kInfinity);
    }
  }

  void load(const Packed& data) {
    Index size = 0;
    for (const auto& stage : stages_) size += stage->data.size();
    const double* numbers = checked_data(data, size, "data");
    for (const auto& stage : stages_) {
      is_outdated_ = is_outdated_ || !std::equal(numbers, numbers + stage->data.size(), stage->data.data());
      std::copy_n(numbers, stage->data.size(), stage->data.data());
      numbers += stage->data.size();
    }
  }

  /// False if a signal handler has raised.
  template <class Work>
  bool run(bool hears_signals, const Work& work) {
    Released released;
    const Watch::Duty on_duty(watch_, hears_signals ? &released : nullptr);
    for (const auto& stage : stages_) stage->seconds = 0;
    try {
      return work(), true;
    } catch (const Watch::Interrupted&) {
      return false;
    }
  }

  Watch watch_;
  std::vector<double> p_min_, p_max_;
  std::vector<std::shared_ptr<ProgramStage>> stages_;
  nonlinear::Problem<double> problem_;
  nonlinear::Trajectory<double> trajectory_, trial_;
  std::optional<nonlinear::Solver<double>> solver_;
  Index plan_size_ = 0;
  bool allow_partial_ = false, has_answer_ = false, busy_ = false;
  bool is_outdated_ = false;  ///< Data or limits have changed since any preparation.
};

}  // namespace

void bind_nonlinear(nb::module_& module) {
  module.attr("OPERATIONS") = nb::cast(std::vector<std::string>(kOperationNames.begin(), kOperationNames.end()));
  nb::class_<Program>(module, "Program").def_static("from_tape", &from_tape).def_static("from_address", &from_address);
  nb::class_<StageKind>(module, "Kind")
      .def(nb::init<const std::array<Index, 6>&, bool, const std::vector<RoutineArgument>&, const Packed&>());
  nb::class_<NonlinearSolver>(module, "NonlinearSolver")
      .def(nb::init<const std::vector<const StageKind*>&, std::vector<Index>, std::vector<double>,
                    std::vector<double>>())
      .def("configure", &NonlinearSolver::configure)
      .def("solve", &NonlinearSolver::solve, nb::arg("x0"), nb::arg("data"), nb::arg("start").none(),
           nb::arg("plan").noconvert(), nb::arg("hears_signals"))
      .def("prepare", &NonlinearSolver::prepare)
      .def("limit", &NonlinearSolver::limit)
      .def("shift", &NonlinearSolver::shift)
      .def("subproblem", &NonlinearSolver::subproblem)
      .def("feedback", &NonlinearSolver::feedback);
}

}  // namespace proxlq::detail::python
