// The object behind proxlq.Solver.
//
// One factorization cannot be stopped, and a large one takes seconds. So a large solve runs on a thread of its own,
// which Ctrl-C leaves behind. That thread shares the session and touches nothing of Python's; the next call waits for
// it.
#include <stdexcept>
#include <utility>

#include "arguments.hpp"
#include "interpreter.hpp"
#include "module.hpp"

#ifndef _WIN32
#include <unistd.h>
#endif

namespace proxlq::detail::python {
namespace {

long process_id() {
#ifdef _WIN32
  return 0;
#else
  return getpid();
#endif
}

class LoopSolver {
 public:
  LoopSolver(const SizesArgument& sizes, const SettingsArgument& settings) {
    const Released released;
    shared_ = std::make_shared<Shared>(to_sizes(sizes), to_settings(settings));
  }

  void configure(const SettingsArgument& settings) {
    const Use use = enter();
    session().configure(to_settings(settings));
  }

  void update(const PiecesArgument& argument) {
    const Use use = enter();
    const std::vector<Piece> pieces = checked(argument);
    const Released released;
    for (const Piece& piece : pieces) session().load(piece, 0);
    if (!std::exchange(has_problem_, true)) session().take_as_given();
  }

  /// The pieces are for the shifted problem.
  void shift(const PiecesArgument& argument, bool stages) {
    const Use use = enter();
    stages ? session().shift() : session().shift_plan();
    for (const Piece& piece : checked(argument)) session().load(piece, 0);
  }

  void read_plan(const Output& plan) {
    const Use use = enter();
    session().write_plan(checked_data(plan, session().plan_size(), "the plan"));
  }

  bool has_control_horizon() {
    const Use use = enter();
    return session().has_control_horizon();
  }

  nb::tuple solve(const PiecesArgument& argument, bool warm_start, bool loop, const std::optional<Packed>& start,
                  const Output& plan) {
    const Use use = enter();
    const std::vector<Piece> pieces = checked(argument);
    double* const flat = checked_data(plan, session().plan_size(), "the plan");
    if (start) session().read_plan(checked_data(*start, session().plan_size(), "warm_start"));
    if (loop) session().expect_loop();
    std::optional<Report> report;
    try {
      Released released;
      session().load_on_trial(pieces);
      report = session().expected_seconds() < kBrief ? session().solve_with_cost(warm_start)
                                                     : solve_apart(warm_start, released);
      if (report) session().write_answer(flat);
    } catch (const std::invalid_argument&) {
      session().undo();
      throw;
    }
    if (!report) throw nb::python_error();
    return to_tuple(*report);
  }

  /// The values of a session's call for the stages from `first` on.
  template <auto Call>
  nb::list series(Index first, Index count) {
    const Use use = enter();
    std::vector<typename decltype((session().*Call)(0))::PlainObject> values;
    {
      const Released released;
      for (Index k = 0; k < count; ++k) values.emplace_back((session().*Call)(first + k));
    }
    nb::list arrays;
    for (const auto& value : values) arrays.append(to_numpy(value));
    return arrays;
  }

  nb::list blocks(std::size_t slot) {
    const Use use = enter();
    return blocks_of(session().problem(), to_slot(slot));
  }

 private:
  static constexpr double kBrief = 0.1;  ///< Seconds that Ctrl-C may wait.

  struct Shared {
    Shared(const ProblemSizes& sizes, const Settings& settings) : session(sizes, settings, stop) {}

    std::atomic<bool> stop{false};
    Session session;
  };

  Session& session() { return shared_->session; }

  std::vector<Piece> checked(const PiecesArgument& argument) {
    std::vector<Piece> pieces = to_pieces(argument);
    for (const Piece& piece : pieces) check_piece(session().problem(), piece, 1);
    return pieces;
  }

  Use enter() {
    if (left_behind_.valid()) {
      const Use waiting(busy_);
      const bool done = left_behind_.wait_for(std::chrono::seconds(0)) == std::future_status::ready;
      if (!done && process_ != process_id()) Use::refuse();
      if (!Released().wait_for(left_behind_)) throw nb::python_error();
      left_behind_ = {};
      shared_->stop = false;
    }
    return Use(busy_);
  }

  /// Gives nothing if a signal handler has raised.
  std::optional<Report> solve_apart(bool warm_start, Released& released) {
    std::promise<Report> promise;
    std::future<Report> future = promise.get_future();
    std::thread([shared = shared_, warm_start, promise = std::move(promise)]() mutable {
      try {
        promise.set_value(shared->session.solve_with_cost(warm_start));
      } catch (...) {
        promise.set_exception(std::current_exception());
      }
    }).detach();
    if (released.wait_for(future)) return future.get();
    shared_->stop = true;
    left_behind_ = std::move(future);
    process_ = process_id();
    return std::nullopt;
  }

  std::shared_ptr<Shared> shared_;
  std::future<Report> left_behind_;
  long process_ = 0;
  bool busy_ = false, has_problem_ = false;
};

}  // namespace

void bind_solver(nb::module_& module) {
  nb::list names;
  for (const char* name : kSlotNames) names.append(name);
  module.attr("SLOTS") = names;
  nb::class_<LoopSolver>(module, "Solver")
      .def(nb::init<const SizesArgument&, const SettingsArgument&>())
      .def("configure", &LoopSolver::configure)
      .def("update", &LoopSolver::update)
      .def("shift", &LoopSolver::shift)
      .def("read_plan", &LoopSolver::read_plan, nb::arg("plan").noconvert())
      .def("has_control_horizon", &LoopSolver::has_control_horizon)
      .def("solve", &LoopSolver::solve, nb::arg("pieces"), nb::arg("warm_start"), nb::arg("loop"),
           nb::arg("start").none(), nb::arg("plan").noconvert())
      .def("feedback", &LoopSolver::series<&Session::feedback>)
      .def("feedforward", &LoopSolver::series<&Session::feedforward>)
      .def("cost_to_go", &LoopSolver::series<&Session::cost_to_go>)
      .def("blocks", &LoopSolver::blocks);
}

}  // namespace proxlq::detail::python
