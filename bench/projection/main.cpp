// The speed-up to expect from more cores than this machine has, from the critical path of a sweep. It leaves out the
// memory bandwidth that cores share, and also the gain from their separate caches.
#include <algorithm>
#include <cstdio>
#include <string>

#include "projection/stepped_sweep.hpp"
#include "support/agreement.hpp"
#include "support/command_line.hpp"
#include "support/csv.hpp"
#include "support/thread_gain.hpp"

namespace {

using namespace bench;

constexpr const char* usage =
    R"(usage: bench_projection [N,nx,nu...] [OPTIONS]     (default: 80,36,12 300,56,22 1024,36,12)
  --cores=LIST  core counts (2,4,8,16,32,64)
  --seconds=S   time spent on each number of legs (0.5)
  --csv=FILE    write the rows there too
)";

/// The paper's bound on the backward pass, with equal legs. It gives the stage's costs only as orders; here a
/// factorization costs n^3 / 3, as its consensus term assumes, and a column two triangular solves, 2 n^2.
double paper_bound(const Shape& shape, int cores) {
  const double nx = shape.nx;
  const double n = shape.nx + shape.nu + shape.nc;
  const double legs = std::min(cores, shape.horizon);
  const double factorization = n * n * n / 3;
  const double column = 2 * n * n;
  const double serial = shape.horizon * (factorization + (nx + 1) * column);
  const double leg = shape.horizon / legs * (factorization + (2 * nx + 1) * column);
  const double consensus = (2 * legs - 1) / 3 * nx * nx * nx;
  return serial / (leg + consensus);
}

struct Projection {
  int legs;
  double serial;
  CriticalPath path;

  [[nodiscard]] double speedup() const { return serial / path.total(); }
};

Projection project(const ProblemData& data, Contender& serial, int legs, const CoreCosts& costs, double seconds) {
  SteppedSweep stepped(data, legs);
  const auto samples = interleave({[&] { serial.run(); }, [&] { stepped.run(); }}, seconds);
  require_agreement(std::to_string(legs) + " legs", stepped.answer(), serial.answer(), 1e-9);
  return {stepped.legs(), median(samples[0]), stepped.critical_path(costs)};
}

void project_shape(const Shape& shape, const CoreCosts& costs, const CommandLine& command, Csv& csv) {
  const double seconds = command.number("seconds", 0.5);
  const ProblemData data = random_problem(shape);
  const auto serial = ours_in_double(data);
  SteppedSweep chooser(data, 1);
  const ThreadGain measured = thread_gain(data, Call::sweep, 2, 10 * seconds);
  std::printf("\nN = %d, nx = %d, nu = %d; measured on two threads: %.2f, with both cores free in %zu rounds\n",
              shape.horizon, shape.nx, shape.nu, measured.speedup, measured.rounds);
  std::puts(
      "cores legs   serial checks backward consensus forward waiting reading speed-up efficiency  bound     50-60%");
  for (const int cores : parse_list(command.text("cores", "2,4,8,16,32,64"))) {
    const Projection chosen = project(data, *serial, chooser.legs_chosen_for(cores), costs, seconds);
    const CriticalPath& path = chosen.path;
    const double bound = paper_bound(shape, cores);
    std::printf("%5d %4d %8.1f %6.1f %8.1f %9.1f %7.1f %7.1f %7.1f %8.2f %9.0f%% %6.2f %5.1f-%.1f\n", cores,
                chosen.legs, chosen.serial * 1e6, path.checks * 1e6, path.backward * 1e6, path.consensus * 1e6,
                path.forward * 1e6, path.waiting * 1e6, path.reading * 1e6, chosen.speedup(),
                100 * chosen.speedup() / cores, bound, 0.5 * cores, 0.6 * cores);
    csv.row(shape.horizon, shape.nx, shape.nu, cores, chosen.legs, chosen.speedup(), measured.speedup, bound);
  }
}

void projection(const CommandLine& command) {
  Csv csv(command.text("csv"), "N,nx,nu,cores,legs,speedup,measured_on_two,paper_bound");
  const CoreCosts costs = measure_core_costs(command.number("seconds", 0.5));
  std::puts("A PROJECTION from steps timed alone on one core, in microseconds, with the legs that the solver chooses.");
  std::puts("The last two columns are the paper's: its bound, and the efficiency that it measured on long horizons.");
  std::printf(
      "On two cores, starting threads takes %.2f us, a barrier %.2f us or after a long wait %.2f us,\n"
      "and reading the other's number %.2f ns.\n",
      costs.region * 1e6, costs.barrier * 1e6, costs.late_barrier * 1e6, costs.per_number * 1e9);
  for (const std::string& sizes : command.words({"80,36,12", "300,56,22", "1024,36,12"})) {
    project_shape(parse_shape(sizes), costs, command, csv);
  }
}

}  // namespace

int main(int argc, char** argv) { return run_program(argc, argv, usage, projection); }
