// How time and memory grow: linearly with the horizon, and as nx^3 and nx^2 with the state.
#include <cstdio>
#include <memory>
#include <sstream>
#include <string>
#include <vector>

#include "support/command_line.hpp"
#include "support/csv.hpp"
#include "support/ours.hpp"
#include "support/peak.hpp"
#include "support/timing.hpp"

namespace {

using namespace bench;

constexpr const char* usage = R"(usage: bench_growth [SERIES...] [OPTIONS]
A series is a list of sizes, N,nx,nu/N,nx,nu/...; they are timed in turn and compared with the first.
The default: N = 2,048 and 20,480 at nx = 12 and 36 (2 GB), then nx = 16 to 500 at N = 32.
  --seconds=S     least time spent on a series (1)
  --threads=LIST  thread counts (1,2)
  --csv=FILE      write the rows there too
)";

std::vector<Shape> parse_series(const std::string& text) {
  std::istringstream stream(text);
  std::vector<Shape> shapes;
  for (std::string sizes; std::getline(stream, sizes, '/');) shapes.push_back(parse_shape(sizes));
  return shapes;
}

void measure_series(int series, const std::vector<Shape>& shapes, int threads, double seconds, Csv& csv) {
  std::vector<std::unique_ptr<Ours>> solvers;
  std::vector<Job> jobs;
  for (const Shape& shape : shapes) {
    solvers.push_back(ours_in_double(random_problem(shape), {Call::sweep, threads}));
    jobs.emplace_back([solver = solvers.back().get()] { solver->run(); });
  }
  const std::vector<Samples> samples = interleave(jobs, seconds);
  for (std::size_t i = 0; i < shapes.size(); ++i) {
    const Shape& shape = shapes[i];
    const double time = median(samples[i]);
    const double time_growth = median(ratios(samples[i], samples[0]));
    const double solver_mb = static_cast<double>(solvers[i]->footprint().solver) * 1e-6;
    const double problem_mb = static_cast<double>(solvers[i]->footprint().problem) * 1e-6;
    const double memory_growth = solver_mb / (static_cast<double>(solvers[0]->footprint().solver) * 1e-6);
    const double gigaflops = sweep_operations(shape) / time * 1e-9;
    std::printf("%6d %4d %4d %7d %10.3f %9.2f %10.2f %9.2f %10.2f %8.1f  %s\n", shape.horizon, shape.nx, shape.nu,
                threads, time * 1e3, time_growth, solver_mb, memory_growth, problem_mb, gigaflops,
                solvers[i]->name().c_str());
    csv.row(series, shape.horizon, shape.nx, shape.nu, threads, time * 1e3, time_growth, solver_mb, memory_growth,
            problem_mb, gigaflops);
  }
  std::puts("");
}

void growth(const CommandLine& command) {
  const std::vector<std::string> all_series = command.words(
      {"2048,12,4/20480,12,4", "2048,36,12/20480,36,12", "32,16,5/32,32,10/32,64,21/32,128,42/32,256,85/32,500,166"});
  Csv csv(command.text("csv"), "series,N,nx,nu,threads,ms,time_growth,solver_mb,memory_growth,problem_mb,gigaflops");
  std::printf("%6s %4s %4s %7s %10s %9s %10s %9s %10s %8s\n", "N", "nx", "nu", "threads", "sweep ms", "/ first",
              "solver MB", "/ first", "problem MB", "GFlop/s");
  int index = 0;
  for (const std::string& series : all_series) {
    for (const int threads : parse_list(command.text("threads", "1,2"))) {
      measure_series(index, parse_series(series), threads, command.number("seconds", 1.0), csv);
    }
    ++index;
  }
}

}  // namespace

int main(int argc, char** argv) { return run_program(argc, argv, usage, growth); }
