// A parallel sweep taken apart: its steps run one after another on one core, and each is timed alone.
#pragma once

#include <algorithm>
#include <proxlq/proxlq.hpp>
#include <stdexcept>
#include <vector>

#include "support/contender.hpp"
#include "support/timing.hpp"
#include "support/to_problem.hpp"

namespace bench {

/// Seconds, with one core for each leg.
struct CriticalPath {
  double checks = 0;
  double backward = 0;  // of the slowest leg
  double consensus = 0;
  double forward = 0;  // of the slowest leg

  [[nodiscard]] double total() const { return checks + backward + consensus + forward; }
};

class SteppedSweep {
 public:
  SteppedSweep(const ProblemData& data, int legs)
      : problem_(to_problem<double>(data)), solver_(problem_, on_one_thread(legs)), solution_(problem_) {
    const proxlq::Result result = solver_.factor(problem_, to_regularization<double>(data.shape));
    if (!result) throw std::runtime_error(result.message());
    backward_.resize(result.legs);
    forward_.resize(result.legs);
  }

  [[nodiscard]] int legs() const { return static_cast<int>(backward_.size()); }

  /// The legs that the solver would choose for this problem.
  int legs_chosen_for(int threads) { return static_cast<int>(proxlq::detail::choose_legs(engine().shape(), threads)); }

  void run() {
    auto& dispatcher = engine().dispatcher();
    auto& work = dispatcher.workspace(0);
    const auto system = engine().system_of(problem_);
    const proxlq::detail::VectorPass<double> pass{&problem_, nullptr, &solution_, engine().affine_terms()};

    record(checks_, [&] { engine().check_factors("sweep", problem_, &solution_); });
    for (int j = 0; j < legs(); ++j) record(backward_[j], [&] { dispatcher.factor_leg(system, j, &pass, work); });
    record(consensus_, [&] {
      if (!dispatcher.join(system, &pass)) throw std::runtime_error("the consensus solve failed");
    });
    for (int j = 0; j < legs(); ++j) {
      record(forward_[j], [&] { dispatcher.finish_leg(system, j, pass, dispatcher.consensus().vectors(), work); });
    }
  }

  [[nodiscard]] Array answer() const { return flatten_answer(solution_.x, solution_.u, solution_.costate); }

  /// From each step's median over the runs so far.
  [[nodiscard]] CriticalPath critical_path() const {
    return {median(checks_), slowest(backward_), median(consensus_), slowest(forward_)};
  }

 private:
  static proxlq::Options on_one_thread(int legs) {
    proxlq::Options options;
    options.legs = legs;
    return options;
  }

  template <class Step>
  static void record(Samples& samples, const Step& step) {
    const Stopwatch watch;
    step();
    samples.push_back(watch.seconds());
  }

  static double slowest(const std::vector<Samples>& legs) {
    double seconds = 0;
    for (const Samples& leg : legs) seconds = std::max(seconds, median(leg));
    return seconds;
  }

  proxlq::detail::Engine<double>& engine() { return proxlq::detail::EngineAccess::of(solver_); }

  proxlq::Problem<double> problem_;
  proxlq::Solver<double> solver_;
  proxlq::Solution<double> solution_;
  Samples checks_;
  Samples consensus_;
  std::vector<Samples> backward_;
  std::vector<Samples> forward_;
};

}  // namespace bench
