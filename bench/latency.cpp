// The time of one sweep in a control loop. Before each cycle the calling thread rewrites every block, as a
// linearization would, so a worker thread finds none of its data in its own cache.
#include <algorithm>
#include <array>
#include <cstdio>
#include <memory>
#include <string>
#include <vector>

#include "support/agreement.hpp"
#include "support/command_line.hpp"
#include "support/csv.hpp"
#include "support/ours.hpp"
#include "support/timing.hpp"

namespace {

using namespace bench;

constexpr const char* usage = R"(usage: bench_latency [N,nx,nu...] [OPTIONS]     (default: 80,36,12)
  --cycles=C      cycles for each thread count (20000)
  --threads=LIST  thread counts (1,2)
  --csv=FILE      write every cycle's time there
)";

/// Two problems that the cycles take in turn, and their answers from a new serial solver.
struct Workload {
  explicit Workload(const Shape& shape) : problems{random_problem(shape, 1), random_problem(shape, 2)} {
    for (const ProblemData& problem : problems) {
      const auto reference = ours_in_double(problem);
      reference->run();
      answers.push_back(reference->answer());
    }
  }

  std::array<ProblemData, 2> problems;
  std::vector<Array> answers;
};

struct Loop {
  int threads;
  std::unique_ptr<Ours> solver;
  Samples microseconds;
};

void run_cycles(Loop& loop, const Workload& workload, int cycles) {
  std::size_t current = 0;
  for (int cycle = 0; cycle < cycles; ++cycle) {
    current = loop.microseconds.size() % workload.problems.size();
    loop.solver->load(workload.problems[current]);
    const Stopwatch watch;
    loop.solver->run();
    loop.microseconds.push_back(watch.seconds() * 1e6);
  }
  require_agreement("the loop", loop.solver->answer(), workload.answers[current], 1e-9);
}

/// The thread counts take turns in blocks of cycles, so that all meet the same drift of the machine.
std::vector<Loop> run_loops(const Shape& shape, const std::vector<int>& thread_counts, int cycles) {
  constexpr int block = 500;
  const Workload workload(shape);
  std::vector<Loop> loops;
  for (const int threads : thread_counts) {
    loops.push_back({threads, ours_in_double(workload.problems[1], {Call::sweep, threads}), {}});
    loops.back().microseconds.reserve(cycles);
    loops.back().solver->run();  // starts the threads
  }
  for (int done = 0; done < cycles; done += block) {
    for (Loop& loop : loops) run_cycles(loop, workload, std::min(block, cycles - done));
  }
  return loops;
}

void latency(const CommandLine& command) {
  const int cycles = command.number("cycles", 20000);
  const std::vector<int> thread_counts = parse_list(command.text("threads", "1,2"));
  Csv csv(command.text("csv"), "N,nx,nu,threads,microseconds");
  std::printf("Microseconds per sweep over %d cycles\n", cycles);
  std::printf("%-12s %7s %9s %9s %9s %9s\n", "N,nx,nu", "threads", "median", "99%", "99.9%", "worst");
  for (const std::string& sizes : command.words({"80,36,12"})) {
    const Shape shape = parse_shape(sizes);
    for (const Loop& loop : run_loops(shape, thread_counts, cycles)) {
      const Samples& times = loop.microseconds;
      std::printf("%-12s %7d %9.1f %9.1f %9.1f %9.1f  %s\n", sizes.c_str(), loop.threads, median(times),
                  quantile(times, 0.99), quantile(times, 0.999), quantile(times, 1), loop.solver->name().c_str());
      for (const double time : times) csv.row(shape.horizon, shape.nx, shape.nu, loop.threads, time);
    }
  }
}

}  // namespace

int main(int argc, char** argv) { return run_program(argc, argv, usage, latency); }
