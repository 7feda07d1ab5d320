// The paper's horizon scaling: one sweep at nx = 36, nu = 12 and N = 16 to 2048.
#include <benchmark/benchmark.h>

#include <algorithm>
#include <string>
#include <thread>

#include "support/ours.hpp"

namespace {

void sweep(benchmark::State& state, const bench::Settings& settings) {
  const int horizon = static_cast<int>(state.range(0));
  const auto ours = bench::ours_in_double(bench::random_problem({horizon, 36, 12}), settings);
  ours->run();
  while (state.KeepRunning()) ours->run();
  state.SetItemsProcessed(state.iterations() * horizon);
  state.SetLabel(ours->name());
}

void add_series(const std::string& name, int threads, bool dense_stage) {
  bench::Settings settings;
  settings.threads = threads;
  settings.dense_stage = dense_stage;
  auto* series = benchmark::RegisterBenchmark(name.c_str(), sweep, settings);
  series->RangeMultiplier(2)->Range(16, 2048)->UseRealTime()->Unit(benchmark::kMicrosecond);
}

}  // namespace

int main(int argc, char** argv) {
  benchmark::Initialize(&argc, argv);
  if (benchmark::ReportUnrecognizedArguments(argc, argv)) return 2;
  add_series("dense_stage", 1, true);
  add_series("block_sparse", 1, false);
  const int cores = std::max(static_cast<int>(std::thread::hardware_concurrency()), 2);
  for (int threads = 2; threads <= cores; threads *= 2)
    add_series("parallel_" + std::to_string(threads), threads, false);
  benchmark::RunSpecifiedBenchmarks();
  benchmark::Shutdown();
  return 0;
}
