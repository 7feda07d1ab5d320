// proxlq beside its peers and beside itself: each row is a ratio from interleaved rounds, printed with its target.
#include <array>
#include <cstdio>
#include <filesystem>
#include <string>
#include <vector>

#include "compare/measure.hpp"
#include "support/csv.hpp"

namespace {

using namespace bench;

constexpr const char* usage = R"(usage: bench_compare [ROWS...] [OPTIONS]

ROWS (default: table also)
  table, also             the rows that have targets
  scan[:FIRST,LAST,STEP]  against HPIPM at N = 20 and 100, nu = nx/3, for nx = 2 to 128
  N,nx,nu                 one plain row
  KIND[:N,nx,nu[,nc]]     the listed rows of one kind, or one row of any size

KIND
  plain        speed-up on HPIPM
  avx2         the same with both held to AVX2
  packed       speed-up on HPIPM, with its packing timed
  rows         speed-up on fatrop, mu_c = 1e-6
  constrained  speed-up on aligator 0.16 or later, mu_c = 1e-6
  proximal     speed-up on aligator 0.15, mu_d = 1e-8
  implicit     speed-up on aligator 0.15, a dense E
  threads      speed-up of several threads on one
  cores        the same for independent solvers: what the machine allows
  float        speed-up of float on double
  backsolve    cost in sweeps
  solve        cost in sweeps
  memory       the serial solver's heap over the problem's
  peak         share of the core's measured multiply-add peak

OPTIONS
  --seconds=S   time spent on a row (1)
  --threads=T   threads of the parallel rows (2)
  --legs=L      legs of the parallel rows (the solver's choice)
  --isa=NAME    force one of proxlq's instruction sets
  --peers=DIR   folder of the peers' modules, or 'none' (BUILD/peers)
  --csv=FILE    write the rows there too
)";

std::string formatted(const char* format, double value) {
  std::array<char, 32> text{};
  std::snprintf(text.data(), text.size(), format, value);
  return text.data();
}

std::string label_of(const Row& row) {
  std::string label = row.info.name + (":" + std::to_string(row.shape.horizon));
  for (const int size : {row.shape.nx, row.shape.nu, row.shape.nc}) {
    if (size > 0) label += "," + std::to_string(size);
  }
  return label;
}

class Report {
 public:
  explicit Report(const std::string& csv_path)
      : csv_(
            csv_path,
            "kind,N,nx,nu,nc,ours,baseline,ratio,ratio_q1,ratio_q3,target,difference,our_name,baseline_name,left_out") {
    std::puts("Microseconds per stage (memory: kB per stage). A ratio is the median over rounds, with its quartiles.");
    std::printf("%-24s %8s %8s %6s %-13s %-12s %7s  %s\n", "row", "ours", "baseline", "ratio", "", "target", "differ",
                "who");
  }

  void add(const Row& row, const Measurement& measured) {
    const Shape& shape = row.shape;
    const double unit = (row.info.kind == Kind::memory ? 1e-3 : 1e6) / shape.horizon;
    const double ours = median(measured.ours) * unit;
    if (measured.baseline.empty()) {
      std::printf("%-24s %8.3f   (no figure for %s)\n", label_of(row).c_str(), ours, row.info.baseline);
      ++without_baseline_;
      return;
    }
    const double baseline = median(measured.baseline) * unit;
    const Samples rounds =
        row.info.is_cost ? ratios(measured.ours, measured.baseline) : ratios(measured.baseline, measured.ours);
    const double ratio = median(rounds);
    const double low = quantile(rounds, 0.25);
    const double high = quantile(rounds, 0.75);
    const std::string spread = formatted("(%.2f", low) + formatted("-%.2f)", high);
    const std::string difference = measured.difference > 0 ? formatted("%.0e", measured.difference) : "";
    std::printf("%-24s %8.3f %8.3f %6.2f %-13s %-12s %7s  %s / %s\n", label_of(row).c_str(), ours, baseline, ratio,
                spread.c_str(), judge(row, ratio).c_str(), difference.c_str(), measured.our_name.c_str(),
                measured.baseline_name.c_str());
    if (!measured.left_out.empty()) std::printf("    left out: %s\n", measured.left_out.c_str());
    csv_.row(row.info.name, shape.horizon, shape.nx, shape.nu, shape.nc, ours, baseline, ratio, low, high, row.target,
             measured.difference, measured.our_name, measured.baseline_name, measured.left_out);
  }

  void close() const {
    std::printf("Targets: %d met, %d missed. Rows without a baseline: %d.\n", met_, missed_, without_baseline_);
  }

 private:
  std::string judge(const Row& row, double ratio) {
    if (row.target == 0) return "";
    const bool met = row.info.is_cost ? ratio <= row.target : ratio >= row.target;
    ++(met ? met_ : missed_);
    return formatted(row.info.is_cost ? "<= %.2f" : ">= %.2f", row.target) + (met ? " ok" : " MISS");
  }

  Csv csv_;
  int met_ = 0;
  int missed_ = 0;
  int without_baseline_ = 0;
};

Setup setup_from(const CommandLine& command) {
  const std::string folder = command.text("peers");
  if (!folder.empty() && folder != "none" && !std::filesystem::is_directory(folder)) {
    throw std::invalid_argument("'" + folder + "' is not a folder");
  }
  Settings serial;
  serial.instruction_set = command.text("isa", serial.instruction_set);
  Settings parallel = serial;
  parallel.threads = command.number("threads", 2);
  parallel.legs = command.number("legs", 0);
  return {PeerModules(folder.empty() ? PROXLQ_PEER_DIRECTORY : folder), serial, parallel,
          command.number("seconds", 1.0)};
}

void compare(const CommandLine& command) {
  std::vector<Row> rows;
  for (const std::string& word : command.words({"table", "also"})) {
    const std::vector<Row> selected = select_rows(word);
    rows.insert(rows.end(), selected.begin(), selected.end());
  }
  const Setup setup = setup_from(command);
  Report report(command.text("csv"));
  for (const Row& row : rows) report.add(row, measure(row, setup));
  report.close();
}

}  // namespace

int main(int argc, char** argv) { return run_program(argc, argv, usage, compare); }
