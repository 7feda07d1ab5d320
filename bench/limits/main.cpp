// The QP solver beside HPIPM's best setting for each plant: from cold, and warm in a disturbed closed loop.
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

Times the QP solver at its default options beside the best of HPIPM's settings that gives the same controls.
  cold   8 random states, each solved from nothing
  loop   60 cycles with a random push in each, and each solver's warm start
)";

qp::Problem<double> with_limits(const BoxedData& data) {
  qp::Problem<double> problem(to_problem<double>(data.lq));
  const auto box = [](qp::Range<double>& range, Eigen::Index size, double most) {
    range.lower.setConstant(size, -most), range.upper.setConstant(size, most);
  };
  for (std::size_t t = 0; t < problem.limits.size(); ++t) {
    box(problem.limits[t].u, problem.stages[t].r.size(), data.most_u);
    if (data.most_x > 0) box(problem.limits[t].x, data.lq.shape.nx, data.most_x);
  }
  return problem;
}

class Ours final : public Controller {
 public:
  Ours(const BoxedData& data, bool warm) : problem_(with_limits(data)), warm_(warm) {}

  [[nodiscard]] std::string name() const override { return "proxlq"; }

  void prepare(const Array& x0, bool first) override {
    copy_block(x0, problem_.g0);
    plan_.shift(problem_);
    qp::Options options;
    options.warm_start = warm_ && !first;
    solver_.set_options(options);
  }

  int solve() override {
    const qp::Result result = solver_.solve(problem_, plan_);
    return result ? result.iterations : -1;
  }

  [[nodiscard]] Array first_control() override { return to_array(plan_.u[0]); }
  [[nodiscard]] Array next_state() const { return to_array(plan_.x[1]); }
  [[nodiscard]] bool is_saturated() const { return !plan_.u_multiplier[0].isZero(0); }

 private:
  qp::Problem<double> problem_;
  qp::Solver<double> solver_{problem_};
  qp::Solution<double> plan_{problem_};
  bool warm_;
};

/// The states that every solver meets, and the right controls.
struct Script {
  std::vector<Array> states, controls;
  std::size_t untimed = 0;  ///< The cold start of a loop.
  int saturated = 0;
};

Script write_script(const BoxedData& data, bool loop) {
  const double push = std::max(0.15, 1.6 / data.lq.shape.nx);  // enough to keep the controls saturated
  RandomBlocks random(1);
  Ours ours(data, false);
  Script script;
  script.untimed = loop ? 1 : 0;
  for (int cycle = 0; cycle < (loop ? 61 : 8); ++cycle) {
    const bool follows = loop && cycle > 0;
    Array x = random.dense(data.lq.shape.nx, 1, follows ? push : 1);
    if (follows) std::transform(x.begin(), x.end(), ours.next_state().begin(), x.begin(), std::plus<>());
    ours.prepare(x, true);
    if (ours.solve() < 0) throw std::runtime_error("proxlq has failed on the benchmark's problem");
    script.states.push_back(x), script.controls.push_back(ours.first_control());
    script.saturated += ours.is_saturated() ? 1 : 0;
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
Controller* fastest(const Script& script, const Controllers& all) {
  Script opening = script;
  opening.states.resize(8);
  std::multimap<double, Controller*> ranks;
  for (auto one = all.rbegin(); one != all.rend(); ++one) {
    const Samples times = play(opening, **one, ranks.empty() ? INFINITY : 1.3 * ranks.begin()->first);
    if (!times.empty()) ranks.emplace(total(times), one->get());
  }
  constexpr int kFinalists = 4;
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

void compare(const char* name, const BoxedData& data, bool loop, const PeerModules& peers, int rounds) {
  const Script script = write_script(data, loop);
  const Controllers all = peers.controllers(data, loop);
  Controller* const peer = fastest(script, all);
  Ours ours(data, loop);
  std::vector<Samples> own, theirs;
  Samples means, gains;
  for (int round = 0; round < rounds; ++round) {
    own.push_back(play(script, ours));
    if (own.back().empty()) throw std::runtime_error("proxlq's warm and cold controls differ");
    means.push_back(total(own.back()) / static_cast<double>(own.back().size()));
    if (peer != nullptr)
      theirs.push_back(play(script, *peer)), gains.push_back(total(theirs.back()) / total(own.back()));
  }
  const Shape& shape = data.lq.shape;
  std::printf("%-10s %3d,%2d,%2d  saturated in %2d of %2zu  mean %8.1f us  worst %8.1f us", name, shape.horizon,
              shape.nx, shape.nu, script.saturated, script.states.size(), 1e6 * median(means), 1e6 * worst_cycle(own));
  if (peer != nullptr) {
    std::printf("  HPIPM / proxlq: mean %5.2f, worst %5.2f  (%s)", median(gains),
                worst_cycle(theirs) / worst_cycle(own), peer->name().c_str());
  }
  std::printf("\n");
}

void program(const CommandLine& line) {
  const PeerModules peers(PROXLQ_PEER_DIRECTORY);
  const int rounds = line.number("rounds", 5);
  for (const std::string& mode : line.words({"cold", "loop"})) {
    if (mode != "cold" && mode != "loop") throw std::invalid_argument("'" + mode + "' is neither cold nor loop");
    std::printf("%s\n", mode.c_str());
    for (const auto& [horizon, masses] : {std::pair{30, 2}, {30, 6}, {80, 18}, {15, 30}}) {
      compare("masses", chain_of_masses(horizon, masses), mode == "loop", peers, rounds);
    }
    compare("slow plant", slow_plant(300, 26, 6), mode == "loop", peers, rounds);
  }
}

}  // namespace

int main(int argc, char** argv) { return run_program(argc, argv, kUsage, program); }
