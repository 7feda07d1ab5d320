// The core's peak: independent multiply-adds on registers, at the widest vectors that the processor has.
#pragma once

#include <array>
#include <cstddef>

#include "support/problem_data.hpp"

namespace bench {

/// Operations of the square-root Riccati step, the cheapest known, whichever recursion is timed. With n = nx + nu:
/// a triangular product (nx^2 n), a symmetric update (nx n^2) and a Cholesky factorization (n^3 / 3).
inline double sweep_operations(const Shape& shape) {
  const double nx = shape.nx;
  const double n = shape.nx + shape.nu;
  return shape.horizon * (nx * nx * n + nx * n * n + n * n * n / 3);
}

/// Returns the operations done. Twelve chains hide the latency of two units and fit in 16 registers.
template <class Pack>
[[gnu::always_inline]] inline double multiply_add_chains() {
  constexpr int chains = 12;
  constexpr int steps = 50000;
  volatile double opaque = 0.5;
  const Pack factor = Pack{} + opaque;
  std::array<Pack, chains> values{};
  for (Pack& value : values) value += opaque;
  for (int step = 0; step < steps; ++step) {
#pragma GCC unroll 12
    for (Pack& value : values) value = value * factor + factor;
  }
  Pack total{};
  for (const Pack& value : values) total += value;
  constexpr int lanes = sizeof(Pack) / sizeof(double);
  for (int lane = 0; lane < lanes; ++lane) opaque = total[lane];
  return 2.0 * lanes * chains * steps;
}

using Pack2 [[gnu::vector_size(16)]] = double;

#if defined(__x86_64__)
using Pack4 [[gnu::vector_size(32)]] = double;
using Pack8 [[gnu::vector_size(64)]] = double;

[[gnu::target("avx2,fma")]] inline double multiply_add_avx2() { return multiply_add_chains<Pack4>(); }
[[gnu::target("avx512f")]] inline double multiply_add_avx512() { return multiply_add_chains<Pack8>(); }
#endif

/// Keeps one core at its peak for about 0.1 ms, and returns the operations done.
inline double run_at_peak() {
#if defined(__x86_64__)
  if (__builtin_cpu_supports("avx512f")) return multiply_add_avx512();
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) return multiply_add_avx2();
#endif
  return multiply_add_chains<Pack2>();
}

}  // namespace bench
