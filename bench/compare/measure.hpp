// How each kind of row is measured.
#pragma once

#include <algorithm>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "compare/rows.hpp"
#include "support/agreement.hpp"
#include "support/ours.hpp"
#include "support/peak.hpp"
#include "support/peer_modules.hpp"
#include "support/thread_gain.hpp"
#include "support/timing.hpp"

namespace bench {

struct Setup {
  PeerModules peers;
  Settings serial;
  Settings parallel;
  double seconds;  // per row
};

struct Measurement {
  std::string our_name;
  std::string baseline_name;
  Samples ours;      // seconds per call in each round; bytes in a memory row
  Samples baseline;  // empty if the peer is not installed
  double difference = 0;
  std::string left_out{};
};

inline Job job_of(Contender& contender) {
  return [&contender] { contender.run(); };
}

/// Drops, and names in `result`, the variants whose answer is not ours. Throws if that is all of them.
inline Contenders keep_the_right(Contenders variants, const Array& ours, double tolerance, Measurement& result) {
  Contenders kept;
  for (auto& variant : variants) {
    variant->run();
    const double difference = relative_difference(variant->answer(), ours);
    if (difference <= tolerance) {
      result.difference = std::max(result.difference, difference);
      kept.push_back(std::move(variant));
    } else {
      result.left_out += (result.left_out.empty() ? "" : "; ") + variant->name() + describe(difference);
    }
  }
  if (kept.empty() && !variants.empty()) throw std::runtime_error("no answer agrees with ours: " + result.left_out);
  return kept;
}

/// Drops the variants that a short heat shows to be well behind, which leaves more rounds to the others.
inline Contenders keep_the_fastest(Contenders variants, double seconds) {
  if (variants.size() < 2) return variants;
  std::vector<Job> jobs;
  for (const auto& variant : variants) jobs.push_back(job_of(*variant));
  Samples best;
  for (const Samples& samples : interleave(jobs, seconds)) best.push_back(quantile(samples, 0));
  const double limit = 1.15 * quantile(best, 0);
  Contenders kept;
  for (std::size_t v = 0; v < variants.size(); ++v) {
    if (best[v] <= limit) kept.push_back(std::move(variants[v]));
  }
  return kept;
}

/// Checks every variant's answer, then times ours against the variant that it does worst against.
inline Measurement race(Contender& ours, Contenders variants, double tolerance, double seconds) {
  Measurement result;
  ours.run();
  result.our_name = ours.name();
  variants = keep_the_right(std::move(variants), ours.answer(), tolerance, result);
  variants = keep_the_fastest(std::move(variants), 0.25 * seconds);

  std::vector<Job> jobs;
  for (const auto& variant : variants) jobs.push_back(job_of(*variant));
  jobs.push_back(job_of(ours));
  const std::vector<Samples> samples = interleave(jobs, 0.75 * seconds);
  result.ours = samples.back();
  const auto speedup = [&](const Samples& baseline) { return median(ratios(baseline, result.ours)); };
  for (std::size_t v = 0; v < variants.size(); ++v) {
    if (v > 0 && speedup(samples[v]) >= speedup(result.baseline)) continue;
    result.baseline = samples[v];
    result.baseline_name = variants[v]->name();
  }
  return result;
}

/// A mu of 1e-6 costs up to six digits, in any solver.
inline double tolerance_for(const Row& row) {
  if (row.info.kind == Kind::single) return 1e-3;
  return row.shape.nc > 0 ? 1e-6 : 1e-9;
}

inline Measurement against_peer(const Row& row, const ProblemData& data, const Setup& setup) {
  Settings settings = setup.serial;
  if (row.info.kind == Kind::avx2) settings.instruction_set = "avx2";
  const auto ours = ours_in_double(data, settings);
  return race(*ours, setup.peers.variants(row.info.baseline, data), tolerance_for(row), setup.seconds);
}

inline Measurement against_serial_sweep(Contender& ours, const Row& row, const ProblemData& data, const Setup& setup) {
  Contenders sweep;
  sweep.push_back(ours_in_double(data, setup.serial));
  Measurement result = race(ours, std::move(sweep), tolerance_for(row), setup.seconds);
  result.baseline_name = row.info.baseline;
  return result;
}

inline Measurement against_problem_size(const Row& row, const ProblemData& data, const Setup& setup) {
  const auto ours = ours_in_double(data, setup.serial);
  const Footprint bytes = ours->footprint();
  Measurement result{ours->name(), row.info.baseline, {static_cast<double>(bytes.solver)}, {}};
  if (bytes.problem > 0) result.baseline = {static_cast<double>(bytes.problem)};
  return result;
}

/// The baseline is the time that a sweep's operations would take at the peak.
inline Measurement against_peak(const ProblemData& data, const Setup& setup) {
  const auto ours = ours_in_double(data, setup.serial);
  double operations = 0;
  std::vector<Samples> samples = interleave({job_of(*ours), [&] { operations = run_at_peak(); }}, setup.seconds);
  const long gigaflops = std::lround(operations / median(samples[1]) * 1e-9);
  for (double& seconds : samples[1]) seconds *= sweep_operations(data.shape) / operations;
  return {ours->name(), "peak of " + std::to_string(gigaflops) + " GFlop/s", samples[0], samples[1]};
}

/// What the machine gives to threads that share nothing: each sweeps its own copy of the problem.
inline Measurement independent_sweeps(const Row& row, const ProblemData& data, const Setup& setup) {
  const int threads = setup.parallel.threads;
  Contenders copies;
  for (int copy = 0; copy < threads; ++copy) {
    copies.push_back(ours_in_double(data, setup.serial));
    copies.back()->run();  // a failure must throw here, outside the parallel region
  }
  const Job together = [&] { run_at_once(copies); };
  std::vector<Samples> samples = interleave({together, job_of(*copies.front())}, setup.seconds);
  for (double& seconds : samples[0]) seconds /= threads;
  return {std::to_string(threads) + " solvers at once", row.info.baseline, samples[0], samples[1]};
}

inline Measurement measure(const Row& row, const Setup& setup) {
  const ProblemData data = random_problem(row.shape);
  Settings settings = setup.serial;
  switch (row.info.kind) {
    case Kind::threads:
      return against_serial_sweep(*ours_in_double(data, setup.parallel), row, data, setup);
    case Kind::backsolve:
    case Kind::solve:
      settings.call = row.info.kind == Kind::solve ? Call::solve : Call::backsolve;
      return against_serial_sweep(*ours_in_double(data, settings), row, data, setup);
    case Kind::single:
      return against_serial_sweep(*ours_in_float(data, settings), row, data, setup);
    case Kind::memory:
      return against_problem_size(row, data, setup);
    case Kind::peak:
      return against_peak(data, setup);
    case Kind::cores:
      return independent_sweeps(row, data, setup);
    default:
      return against_peer(row, data, setup);
  }
}

}  // namespace bench
