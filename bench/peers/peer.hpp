// A peer is a module that bench_compare loads. Each has its own copy of its library and exports one symbol, so two
// builds of one library, or an Eigen compiled for another -march, can run in one process.
#pragma once

#include "support/contender.hpp"

/// If `family` names this peer, appends each of its variants, set up on `data`.
extern "C" __attribute__((visibility("default"))) void proxlq_bench_add_variants(const char* family,
                                                                                 const bench::ProblemData* data,
                                                                                 bench::Contenders* variants);
