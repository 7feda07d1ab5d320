// The QP solver beside each peer's best setting for each plant: from cold, and warm in closed loop.
#include <proxlq/qp.hpp>

#include <map>
#include <numeric>

#include "limits/plants.hpp"
#include "support/command_line.hpp"
#include "support/peer_modules.hpp"
#include "support/timing.hpp"
#include "support/to_problem.hpp"

namespace {

using namespace bench;
namespace qp = proxlq::qp;

constexpr const char* kUsage = R"(bench_limits [cold] [loop] [--rounds=5]

Times the QP solver, with and without `fixed_matrices`, beside the best of each peer's settings that gives the same
controls. A peer's figures are its time over that of the solver with the hint: the mean, and the worst cycle.
  cold   8 random states, each solved from nothing
  loop   100 cycles from a random state, with each solver's warm start. The first is not timed
)";

qp::Problem<double> with_limits(const BoxedData& data) {
  qp::Problem<double> problem(to_problem<double>(data.lq));
  for (std::size_t t = 0; t < problem.limits.size(); ++t) {
    qp::Limits<double>& limits = problem.limits[t];
    limits.u.lower = -limits.u.upper.setConstant(problem.stages[t].r.size(), data.most_u);
    if (data.bounded.empty()) continue;
    limits.x.lower = -limits.x.upper.setConstant(data.lq.shape.nx, INFINITY);
    limits.x.lower(data.bounded) = to_vector(data.lower), limits.x.upper(data.bounded) = to_vector(data.upper);
  }
  return problem;
}

qp::Options with_hint(bool fixed_matrices) {
  qp::Options options;
  options.fixed_matrices = fixed_matrices;
  return options;
}

class Ours final : public Controller {
 public:
  Ours(const BoxedData& data, bool warm, bool hint)
      : problem_(with_limits(data)), solver_(problem_, with_hint(hint)), warm_(warm) {}

  [[nodiscard]] std::string family() const override { return "no hint"; }
  [[nodiscard]] std::string name() const override { return "defaults"; }

  void prepare(const Array& x0, bool first) override {
    copy_block(x0, problem_.g0);
    plan_.shift(problem_);
    qp::Options options = solver_.options();
    options.warm_start = warm_ && !first;
    solver_.set_options(options);
  }

  int solve() override {
    const qp::Result result = solver_.solve(problem_, plan_);
    return result ? result.iterations : -1;
  }

  [[nodiscard]] Array first_control() override { return to_array(plan_.u[0]); }
  [[nodiscard]] const Eigen::VectorXd& next_state() const { return plan_.x[1]; }
  [[nodiscard]] bool meets_a_limit() const {
    const auto acts = [](const Eigen::VectorXd& y) { return !y.isZero(0); };
    return std::any_of(plan_.x_multiplier.begin(), plan_.x_multiplier.end(), acts) ||
           std::any_of(plan_.u_multiplier.begin(), plan_.u_multiplier.end(), acts);
  }

 private:
  qp::Problem<double> problem_;
  qp::Solver<double> solver_;
  qp::Solution<double> plan_{problem_};
  bool warm_;
};

/// The states that every solver meets, and the right controls.
struct Script {
  std::vector<Array> states, controls;
  std::size_t untimed = 0;  ///< The cold start of a loop.
  int limited = 0;          ///< The cycles in which a limit acts.
};

/// A push after which the limits cannot hold is left out.
Script write_script(const Plant& plant, bool loop) {
  RandomBlocks random(1);
  Ours ours(plant.data, false, true);
  Script script;
  script.untimed = loop ? 1 : 0;
  const auto solves = [&](const Eigen::VectorXd& x) { return ours.prepare(to_array(x), true), ours.solve() >= 0; };
  for (int cycle = 0; cycle < (loop ? 101 : 8); ++cycle) {
    const bool follows = loop && cycle > 0;
    const Eigen::VectorXd calm = follows ? ours.next_state() : plant.centre;
    const Eigen::VectorXd noise = to_vector(random.dense(plant.data.lq.shape.nx, 1, follows ? plant.push : 1));
    Eigen::VectorXd x = calm + plant.spread.cwiseProduct(noise);
    if (!solves(x) && !solves(x = calm)) throw std::runtime_error("proxlq has failed on the benchmark's problem");
    script.states.push_back(to_array(x)), script.controls.push_back(ours.first_control());
    script.limited += ours.meets_a_limit() ? 1 : 0;
  }
  return script;
}

/// The seconds of each cycle. Empty if a control is wrong, or once they sum to more than `budget`.
Samples play(const Script& script, Controller& controller, double budget = INFINITY) {
  Samples times;
  for (std::size_t cycle = 0; cycle < script.states.size(); ++cycle) {
    controller.prepare(script.states[cycle], cycle == 0);
    const Stopwatch watch;
    const int iterations = controller.solve();
    const double seconds = watch.seconds();
    if (cycle >= script.untimed) times.push_back(seconds), budget -= seconds;
    const Array u = controller.first_control();
    const bool agrees = std::equal(u.begin(), u.end(), script.controls[cycle].begin(),
                                   [](double a, double b) { return std::abs(a - b) < 1e-3; });
    if (iterations < 0 || !agrees || budget < 0) return {};
  }
  return times;
}

double total(const Samples& times) { return std::accumulate(times.begin(), times.end(), 0.0); }

/// The settings are ranked on the first cycles. The best one that gets every cycle right is taken.
Controller* fastest(const Script& script, const Controllers& all, const std::string& family) {
  Script opening = script;
  opening.states.resize(8);
  std::multimap<double, Controller*> ranks;
  for (auto one = all.rbegin(); one != all.rend(); ++one) {
    if ((*one)->family() != family) continue;
    const Samples times = play(opening, **one, ranks.empty() ? INFINITY : 2 * ranks.begin()->first);
    if (!times.empty()) ranks.emplace(total(times), one->get());
  }
  constexpr int kFinalists = 12;
  Controller* best = nullptr;
  double least = INFINITY;
  int tried = 0;
  for (auto rank = ranks.begin(); rank != ranks.end() && (tried < kFinalists || best == nullptr); ++rank, ++tried) {
    const Samples times = play(script, *rank->second, least);
    if (!times.empty()) best = rank->second, least = total(times);
  }
  return best;
}

/// The largest over the cycles of the median over the rounds.
double worst_cycle(const std::vector<Samples>& rounds) {
  double worst = 0;
  for (std::size_t cycle = 0; cycle < rounds[0].size(); ++cycle) {
    Samples own;
    for (const Samples& round : rounds) own.push_back(round[cycle]);
    worst = std::max(worst, median(own));
  }
  return worst;
}

void compare(const Plant& plant, bool loop, const PeerModules& peers, int rounds) {
  const Script script = write_script(plant, loop);
  const Controllers all = peers.controllers(plant.data, loop);
  Ours ours(plant.data, loop, true), plain(plant.data, loop, false);
  std::vector<Controller*> entrants{&ours, &plain};
  for (const char* family : {"HPIPM", "DAQP"}) {
    if (Controller* const best = fastest(script, all, family)) entrants.push_back(best);
  }
  std::vector<std::vector<Samples>> times(entrants.size());
  std::vector<Samples> totals(entrants.size());
  for (int round = 0; round < rounds; ++round) {
    for (std::size_t i = 0; i < entrants.size(); ++i) {
      times[i].push_back(play(script, *entrants[i])), totals[i].push_back(total(times[i].back()));
      if (times[i].back().empty()) throw std::runtime_error("a solver's controls differ from round to round");
    }
  }
  const Shape& shape = plant.data.lq.shape;
  std::printf("%-7s %3d,%2d,%2d  limits act in %3d of %3zu  mean %7.1f us  worst %7.1f us\n", plant.name, shape.horizon,
              shape.nx, shape.nu, script.limited, script.states.size(),
              1e6 * median(totals[0]) / static_cast<double>(times[0][0].size()), 1e6 * worst_cycle(times[0]));
  for (std::size_t i = 1; i < entrants.size(); ++i) {
    std::printf("  %-8s %6.2f %6.2f  (%s)\n", entrants[i]->family().c_str(), median(ratios(totals[i], totals[0])),
                worst_cycle(times[i]) / worst_cycle(times[0]), entrants[i]->name().c_str());
  }
}

void program(const CommandLine& line) {
  const PeerModules peers(PROXLQ_PEER_DIRECTORY);
  const int rounds = line.number("rounds", 5);
  for (const std::string& mode : line.words({"cold", "loop"})) {
    if (mode != "cold" && mode != "loop") throw std::invalid_argument("'" + mode + "' is neither cold nor loop");
    std::printf("%s\n", mode.c_str());
    for (const Plant& plant : all_plants()) compare(plant, mode == "loop", peers, rounds);
  }
}

}  // namespace

int main(int argc, char** argv) { return run_program(argc, argv, kUsage, program); }
