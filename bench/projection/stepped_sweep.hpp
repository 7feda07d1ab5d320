// A parallel sweep taken apart: the solver's own tasks run one after another on one core, and each is timed alone.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <proxlq/proxlq.hpp>
#include <stdexcept>
#include <vector>

#include "projection/core_costs.hpp"
#include "support/contender.hpp"
#include "support/timing.hpp"
#include "support/to_problem.hpp"

namespace bench {

/// Seconds, with one core for each leg. Each round takes as long as its slowest task.
struct CriticalPath {
  double checks = 0;
  double backward = 0;
  double consensus = 0;
  double forward = 0;
  double waiting = 0;  ///< For the threads to start, and at barriers.
  double reading = 0;  ///< Of other cores' results.

  [[nodiscard]] double total() const { return checks + backward + consensus + forward + waiting + reading; }
};

/// Stands in for the solver's team.
class TimedTeam {
 public:
  template <class Rounds>
  void run(proxlq::Index /*tasks*/, const Rounds& rounds) const {
    round_ = 0;
    rounds(*this);
  }

  template <class Work>
  void each(proxlq::Index tasks, const Work& work) const {
    if (round_ == times_.size()) times_.emplace_back(static_cast<std::size_t>(tasks));
    for (proxlq::Index task = 0; task < tasks; ++task) {
      const Stopwatch watch;
      work(task, 0);
      times_[round_][static_cast<std::size_t>(task)].push_back(watch.seconds());
    }
    ++round_;
  }

  template <class Work>
  void last(proxlq::Index tasks, const Work& work) const {
    each(tasks, work);
  }

  /// For each round, the largest of its tasks' medians.
  [[nodiscard]] Samples slowest() const {
    Samples rounds(times_.size());
    for (std::size_t i = 0; i < rounds.size(); ++i) {
      for (const Samples& task : times_[i]) rounds[i] = std::max(rounds[i], median(task));
    }
    return rounds;
  }

  /// The rounds, of all but the last, in which a task ends so much sooner than another that its thread stops spinning.
  [[nodiscard]] int late_rounds() const {
    const Samples ends = slowest();
    int late = 0;
    for (std::size_t i = 0; i + 1 < ends.size(); ++i) {
      const auto is_early = [&](const Samples& task) {
        return ends[i] - median(task) > proxlq::detail::SpinBarrier::kPatience;
      };
      late += std::any_of(times_[i].begin(), times_[i].end(), is_early) ? 1 : 0;
    }
    return late;
  }

 private:
  mutable std::vector<std::vector<Samples>> times_;
  mutable std::size_t round_ = 0;
};

class SteppedSweep {
 public:
  SteppedSweep(const ProblemData& data, int legs)
      : problem_(to_problem<double>(data)), solver_(problem_, on_one_thread(legs)), solution_(problem_) {
    const proxlq::Result result = solver_.factor(problem_, to_regularization<double>(data.shape));
    if (!result) throw std::runtime_error(result.message());
    order_ = {result.legs, MergeOrder::quickest_for(result.legs)};
  }

  [[nodiscard]] int legs() const { return static_cast<int>(order_.legs()); }

  /// The legs that the solver would choose for this problem.
  int legs_chosen_for(int threads) { return static_cast<int>(proxlq::detail::choose_legs(engine().shape(), threads)); }

  void run() {
    const Stopwatch watch;
    engine().check_factors("sweep", problem_, &solution_);
    checks_.push_back(watch.seconds());
    const proxlq::detail::VectorPass<double> pass{&problem_, nullptr, &solution_, engine().affine_terms()};
    if (!engine().kkt().factor_on(team_, engine().kkt().system(problem_), order_, &pass)) {
      throw std::runtime_error("the legs failed");
    }
  }

  [[nodiscard]] Array answer() const { return flatten_answer(solution_.x, solution_.u, solution_.costate); }

  /// A barrier among p cores counts as log2(p) between two. In a tree, a task reads at most two matrices of other
  /// cores before it factors a cut or ties a merge, and three before it reduces one. A chain reads three for each cut.
  /// The last cut of either is only factored.
  [[nodiscard]] CriticalPath critical_path(const CoreCosts& costs) const {
    const Samples rounds = team_.slowest();
    CriticalPath path{median(checks_), rounds.front(), 0, rounds.back()};
    for (std::size_t i = 1; i + 1 < rounds.size(); ++i) path.consensus += rounds[i];
    const auto nx = static_cast<double>(problem_.stages[0].q.size());
    const double matrices = (order_.is_tree() ? 5 : 3) * (order_.levels() - 1) + (legs() > 1 ? 2 : 0);
    const double late = team_.late_rounds(), prompt = static_cast<double>(rounds.size() - 1) - late;
    path.waiting = std::ceil(std::log2(legs())) * (costs.region + prompt * costs.barrier + late * costs.late_barrier);
    path.reading = matrices * nx * nx * costs.per_number;
    return path;
  }

 private:
  using MergeOrder = proxlq::detail::MergeOrder;

  static proxlq::Options on_one_thread(int legs) {
    proxlq::Options options;
    options.legs = legs;
    return options;
  }

  proxlq::detail::Engine<double>& engine() { return proxlq::detail::EngineAccess::of(solver_); }

  proxlq::Problem<double> problem_;
  proxlq::Solver<double> solver_;
  proxlq::Solution<double> solution_;
  MergeOrder order_;
  TimedTeam team_;
  Samples checks_;
};

}  // namespace bench
