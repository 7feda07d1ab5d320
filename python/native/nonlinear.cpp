// The objects behind proxlq.nonlinear.
#include <cstring>
#include <iostream>
#include <proxlq/detail/control/nonlinear_session.hpp>

#include "arguments.hpp"
#include "interpreter.hpp"
#include "module.hpp"
#include "program.hpp"
#include "watch.hpp"

namespace proxlq::detail::python {
namespace {

using Tape = nb::ndarray<const std::int32_t, nb::shape<-1, 4>, nb::c_contig, nb::device::cpu>;

/// A solver shares the program, and holds no Python object.
struct ProgramHandle {
  std::shared_ptr<const Program> program;
};

ProgramHandle from_tape(std::size_t inputs, std::size_t outputs, std::size_t registers, const Tape& tape,
                        std::vector<double> constants) {
  std::vector<Instruction> steps;
  for (const std::int32_t* row = tape.data(); steps.size() < tape.shape(0); row += 4)
    steps.push_back({row[0], row[1], row[2], row[3]});
  return {std::make_shared<TapeProgram>(inputs, outputs, registers, std::move(steps), std::move(constants))};
}

ProgramHandle from_address(std::uintptr_t of_function, std::uintptr_t of_work, bool has_state) {
  GeneratedProgram::Function function = nullptr;
  GeneratedProgram::WorkFunction work = nullptr;
  std::memcpy(&function, &of_function, sizeof(function)), std::memcpy(&work, &of_work, sizeof(work));
  if (has_state) return {std::make_shared<StatefulProgram>(function, work)};
  return {std::make_shared<GeneratedProgram>(function, work)};
}

class NonlinearSolver {
 public:
  NonlinearSolver(const ArchiveArgument& argument, const std::vector<ProgramHandle>& handles) {
    const std::vector<NamedArray> arrays = to_arrays(argument);
    Programs programs;
    for (const ProgramHandle& handle : handles) programs.push_back(handle.program);
    const Released released;
    session_.emplace(Archive(arrays), programs, [&](const StagePtr& stage) {
      return stages_.emplace_back(std::make_shared<WatchedStage>(stage, watch_));
    });
    plan_size_ = session_->plan_size();
  }

  void configure(const ArchiveArgument& argument, bool verbose) {
    const Use use(busy_);
    session_->configure(Archive(to_arrays(argument)), verbose ? &std::cout : nullptr);
  }

  /// Returns the report, a warning or "", the seconds of the solve, and those in the stages' functions.
  nb::tuple solve(const Packed& x0, const Packed& data, const std::optional<Packed>& start, const Output& plan,
                  bool hears_signals) {
    const Use use(busy_);
    const double* const first = checked_data(x0, session_->nx(), "x0");
    const double* const guess = start ? checked_data(*start, plan_size_, "warm_start") : nullptr;
    double* const flat = checked_data(plan, plan_size_, "the plan");
    load(data);
    nonlinear::Result result;
    Report report;
    if (!run(hears_signals, [&] { report = session_->solve(first, guess, result); })) throw nb::python_error();
    if (report.answered) session_->write_plan(flat);
    double in_functions = 0;
    for (const auto& stage : stages_) in_functions += stage->seconds;
    return nb::make_tuple(to_tuple(report), result.warning != nullptr ? result.warning : "", result.time.total,
                          in_functions);
  }

  void prepare(const Packed& data, bool hears_signals) {
    const Use use(busy_);
    load(data);
    if (!run(hears_signals, [&] { session_->prepare(); })) throw nb::python_error();
  }

  /// Gives these stages one table of limits.
  void limit(const std::vector<std::size_t>& stages, const Packed& table) {
    const Use use(busy_);
    for (const std::size_t t : stages) {
      Matrix<double>& limits = session_->stage(t).limits;
      std::copy_n(checked_data(table, limits.size(), "the limits"), limits.size(), limits.data());
      session_->apply_limits(t);
    }
  }

  void shift(bool moves_stages) {
    const Use use(busy_);
    session_->shift(moves_stages);
  }

  nb::object u_previous() {
    const Use use(busy_);
    return to_numpy(session_->u_previous());
  }

  void set_u_previous(const Packed& u) {
    const Use use(busy_);
    std::copy_n(checked_data(u, session_->moves(), "u_previous"), session_->moves(), session_->u_previous().data());
  }

  void read_plan(const Output& plan) {
    const Use use(busy_);
    session_->write_plan(checked_data(plan, plan_size_, "the plan"));
  }

  nb::object feedback(Index t) {
    const Use use(busy_);
    Matrix<double> K;
    {
      const Released released;
      K = session_->feedback(t);
    }
    return to_numpy(K.leftCols(K.cols() - session_->hidden_states()));
  }

  /// For each slot, the blocks of all stages.
  nb::list subproblem() {
    const Use use(busy_);
    QpProblem step = session_->subproblem();
    nb::list slots;
    for (std::size_t slot = 0; slot < kSlotNames.size(); ++slot) slots.append(blocks_of(step, to_slot(slot)));
    return slots;
  }

 private:
  void load(const Packed& data) { session_->load(checked_data(data, session_->data_size(), "data")); }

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
  std::vector<std::shared_ptr<WatchedStage>> stages_;
  std::optional<NonlinearSession> session_;
  Index plan_size_ = 0;
  bool busy_ = false;
};

}  // namespace

void bind_nonlinear(nb::module_& module) {
  module.attr("OPERATIONS") = nb::cast(std::vector<std::string>(kOperationNames.begin(), kOperationNames.end()));
  nb::class_<ProgramHandle>(module, "Program")
      .def_static("from_tape", &from_tape)
      .def_static("from_address", &from_address);
  nb::class_<NonlinearSolver>(module, "NonlinearSolver")
      .def(nb::init<const ArchiveArgument&, const std::vector<ProgramHandle>&>())
      .def("configure", &NonlinearSolver::configure)
      .def("solve", &NonlinearSolver::solve, nb::arg("x0"), nb::arg("data"), nb::arg("start").none(),
           nb::arg("plan").noconvert(), nb::arg("hears_signals"))
      .def("prepare", &NonlinearSolver::prepare)
      .def("limit", &NonlinearSolver::limit)
      .def("shift", &NonlinearSolver::shift)
      .def("u_previous", &NonlinearSolver::u_previous)
      .def("set_u_previous", &NonlinearSolver::set_u_previous)
      .def("read_plan", &NonlinearSolver::read_plan, nb::arg("plan").noconvert())
      .def("subproblem", &NonlinearSolver::subproblem)
      .def("feedback", &NonlinearSolver::feedback);
}

}  // namespace proxlq::detail::python
