// The speed-up from each further core of this machine, measured and drawn.
#include <algorithm>
#include <cstdio>
#include <memory>
#include <string>
#include <thread>
#include <vector>

#include "support/agreement.hpp"
#include "support/command_line.hpp"
#include "support/ours.hpp"
#include "support/plot.hpp"
#include "support/timing.hpp"

namespace {

using namespace bench;

constexpr const char* usage = R"(usage: bench_scaling [N,nx,nu...] [OPTIONS]     (default: 80,36,12 300,56,22 1024,36,12)
  --threads=LIST  thread counts (2, 3, 4, 6, 8, 12 and so on, up to this machine's)
  --seconds=S     time spent on each (1)
  --plot=FILE     where to draw them (scaling.svg)
)";

std::string usual_counts() {
  const int most = std::max(static_cast<int>(std::thread::hardware_concurrency()), 2);
  std::string list;
  for (int power = 2; power < most; power *= 2) {
    list += std::to_string(power) + ",";
    if (power * 3 / 2 < most) list += std::to_string(power * 3 / 2) + ",";
  }
  return list + std::to_string(most);
}

/// The median, over interleaved rounds, of one thread's time over theirs.
double speedup(const ProblemData& data, Call call, int threads, double seconds) {
  Settings settings;
  settings.call = call;
  const auto serial = ours_in_double(data, settings);
  settings.threads = threads;
  const auto parallel = ours_in_double(data, settings);
  const auto samples = interleave({[&] { serial->run(); }, [&] { parallel->run(); }}, seconds);
  require_agreement(std::to_string(threads) + " threads", parallel->answer(), serial->answer(), 1e-9);
  return median(ratios(samples[0], samples[1]));
}

void scaling(const CommandLine& command) {
  const std::vector<int> counts = parse_list(command.text("threads", usual_counts()));
  const double seconds = command.number("seconds", 1.0) / 2;
  plot::Figure figure(2);
  plot::Panel& sweeps = figure.panel("Speed-up of sweep", "threads");
  plot::Panel& solves = figure.panel("Speed-up of solve", "threads");
  std::puts("N,nx,nu        threads  sweep  solve");
  for (const std::string& sizes : command.words({"80,36,12", "300,56,22", "1024,36,12"})) {
    const ProblemData data = random_problem(parse_shape(sizes));
    plot::Series threads{1}, of_sweep{1}, of_solve{1};
    for (const int count : counts) {
      threads.push_back(count);
      of_sweep.push_back(speedup(data, Call::sweep, count, seconds));
      of_solve.push_back(speedup(data, Call::solve, count, seconds));
      std::printf("%-14s %7d %6.2f %6.2f\n", sizes.c_str(), count, of_sweep.back(), of_solve.back());
    }
    sweeps.line(threads, of_sweep, sizes), solves.line(threads, of_solve, sizes);
  }
  const std::string file = command.text("plot", "scaling.svg");
  figure.save(file);
  std::printf("wrote %s\n", file.c_str());
}

}  // namespace

int main(int argc, char** argv) { return run_program(argc, argv, usage, scaling); }
