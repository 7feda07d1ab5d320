// Batches: many solves, or many gradients, in one call.
#include <utility>

#include "arguments.hpp"
#include "batch_threads.hpp"
#include "module.hpp"

namespace proxlq::detail::python {
namespace {

/// The sizes, the pieces and the number of problems that share them.
using GroupArgument = std::tuple<SizesArgument, PiecesArgument, Index>;

struct Group {
  explicit Group(const GroupArgument& argument)
      : sizes(to_sizes(std::get<0>(argument))),
        pieces(to_pieces(std::get<1>(argument))),
        members(std::get<2>(argument)) {}

  ProblemSizes sizes;
  std::vector<Piece> pieces;
  Index members;
};

/// A thread's session, which loads what the members of a group share only once.
class Desk {
 public:
  Desk(const Settings& settings, const std::atomic<bool>& stop) : settings_(settings), stop_(stop) {}

  Session& open(const Group& group, Index member) {
    const bool fresh = &group != group_;
    if (fresh) {
      session_.emplace(group.sizes, settings_, stop_);
      for (const Piece& piece : group.pieces) check_piece(session_->problem(), piece, group.members);
      group_ = &group;
    }
    for (const Piece& piece : group.pieces) {
      if (fresh || !piece.is_shared()) session_->load(piece, member);
    }
    return *session_;
  }

  /// The open member's row, in an array with a plan for each.
  template <class Array>
  auto* row(const Array& plans, Index member) const {
    const Index size = session_->plan_size();
    return checked_data(plans, group_->members * size, "the batch's plans") + member * size;
  }

 private:
  const Settings& settings_;
  const std::atomic<bool>& stop_;
  const Group* group_ = nullptr;
  std::optional<Session> session_;
};

struct Solves {
  Settings settings;
  std::vector<Group> groups;
  const std::vector<std::optional<Packed>>& starts;
  const std::vector<Output>& plans;
  std::vector<std::pair<std::size_t, Index>> tasks;  ///< A group and its member.
  std::vector<Report>& reports;
};

class SolveWorker {
 public:
  SolveWorker(const Solves& solves, const std::atomic<bool>& stop) : solves_(solves), desk_(solves.settings, stop) {}

  void operator()(Index task) {
    const auto [group, member] = solves_.tasks[static_cast<std::size_t>(task)];
    try {
      Session& session = desk_.open(solves_.groups[group], member);
      const std::optional<Packed>& start = solves_.starts[group];
      if (start) session.read_plan(desk_.row(*start, member));
      solves_.reports[static_cast<std::size_t>(task)] = session.solve_with_cost(start.has_value());
      session.write_answer(desk_.row(solves_.plans[group], member));
    } catch (const std::invalid_argument& error) {
      throw std::invalid_argument("problem " + std::to_string(task) + " of the batch: " + error.what());
    }
  }

 private:
  const Solves& solves_;
  Desk desk_;
};

nb::list to_list(const std::vector<Report>& reports) {
  nb::list list;
  for (const Report& report : reports) list.append(to_tuple(report));
  return list;
}

/// Takes the threads out of the settings: each problem gets one.
int take_threads(Settings& settings) { return std::max(std::exchange(settings.threads, 1), 1); }

nb::list solve_groups(const std::vector<GroupArgument>& groups, const std::vector<std::optional<Packed>>& starts,
                      const std::vector<Output>& plans, const SettingsArgument& settings) {
  if (starts.size() != groups.size() || plans.size() != groups.size()) misuse("each group needs a start and a plan");
  std::vector<Report> reports;
  Solves solves{to_settings(settings), std::vector<Group>(groups.begin(), groups.end()), starts, plans, {}, reports};
  for (std::size_t group = 0; group < groups.size(); ++group) {
    for (Index member = 0; member < solves.groups[group].members; ++member) solves.tasks.emplace_back(group, member);
  }
  reports.resize(solves.tasks.size());
  const int threads = take_threads(solves.settings);
  share_out<SolveWorker>(solves, static_cast<Index>(reports.size()), threads);
  return to_list(reports);
}

/// A task is a run of members. Their gradients in a shared block are summed in the run's own row, so the bits do not
/// depend on which thread takes which run.
struct Gradients {
  Settings settings;
  Group group;
  const Packed& plans;
  const Packed& losses;
  const std::vector<bool>& wanted;
  Index runs;
  std::vector<Piece> of_members, of_runs;
  std::vector<Report>& reports;
};

class GradientWorker {
 public:
  GradientWorker(const Gradients& all, const std::atomic<bool>& stop)
      : all_(all), stop_(stop), desk_(all.settings, stop) {}

  void operator()(Index run) {
    const Index members = all_.group.members;
    for (Index member = run * members / all_.runs; member < (run + 1) * members / all_.runs && !stop_; ++member) {
      const auto at = static_cast<std::size_t>(member);
      if (all_.wanted[at]) all_.reports[at] = differentiate(member, run);
    }
  }

 private:
  /// Solves again from the known active limits, which brings the factors back.
  Report differentiate(Index member, Index run) {
    Session& session = desk_.open(all_.group, member);
    session.read_plan(desk_.row(all_.plans, member));
    Report report = session.solve_with_cost(true);
    if (report.answered) report = session.differentiate(desk_.row(all_.losses, member));
    if (!report.answered) return report;
    for (const Piece& piece : all_.of_members) add(session.gradient(), piece, member, all_.group.members);
    for (const Piece& piece : all_.of_runs) add(session.gradient(), piece, run, all_.runs);
    return report;
  }

  static void add(QpProblem& gradient, const Piece& piece, Index row, Index rows) {
    check_piece(gradient, piece, rows);
    add_to_piece(gradient, piece, row);
  }

  const Gradients& all_;
  const std::atomic<bool>& stop_;
  Desk desk_;
};

nb::list differentiate(const GroupArgument& group, const Packed& plans, const Packed& losses,
                       const std::vector<bool>& wanted, Index runs, const PiecesArgument& of_members,
                       const PiecesArgument& of_runs, const SettingsArgument& settings) {
  std::vector<Report> reports(wanted.size());
  Gradients all{to_settings(settings), Group(group),       plans,  losses, wanted, runs,
                to_pieces(of_members), to_pieces(of_runs), reports};
  if (static_cast<Index>(wanted.size()) != all.group.members) misuse("each member must be wanted or not");
  const int threads = take_threads(all.settings);
  share_out<GradientWorker>(all, runs, threads);
  return to_list(reports);
}

}  // namespace

void bind_batch(nb::module_& module) {
  module.def("solve_groups", &solve_groups);
  module.def("differentiate", &differentiate);
}

}  // namespace proxlq::detail::python
