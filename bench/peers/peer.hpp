// A peer is a module that the benchmarks load. Each has its own copy of its library and exports only these symbols, so
// two builds of one library, or an Eigen compiled for another -march, can run in one process.
#pragma once

#include "support/contender.hpp"
#include "support/controller.hpp"

/// If `family` names this peer, appends each of its variants, set up on `data`.
extern "C" __attribute__((visibility("default"))) void proxlq_bench_add_variants(const char* family,
                                                                                 const bench::ProblemData* data,
                                                                                 bench::Contenders* variants);

/// Only in a peer that takes limits: appends a controller for each of its settings, with or without those that start
/// warm.
extern "C" __attribute__((visibility("default"))) void proxlq_bench_add_controllers(const bench::BoxedData* data,
                                                                                    bool warm,
                                                                                    bench::Controllers* controllers);
