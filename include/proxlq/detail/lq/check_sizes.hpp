// The checks of sizes that come before every call. They throw, and write nothing.
#pragma once

#include <algorithm>
#include <initializer_list>

#include "proxlq/detail/linalg/view.hpp"
#include "proxlq/solution.hpp"

namespace proxlq::detail {

/// A block that should have no entries may also be 0x0.
template <class Block>
PROXLQ_INLINE bool has_size(const Block& block, Index rows, Index cols) {
  return (block.rows() == rows && block.cols() == cols) ||
         (block.rows() == 0 && block.cols() == 0 && (rows == 0 || cols == 0));
}

[[noreturn]] inline void wrong_size(Index stage, const char* name, Index rows, Index cols, Index expected_rows,
                                    Index expected_cols) {
  misuse("stage %td: %s is %tdx%td, expected %tdx%td", stage, name, rows, cols, expected_rows, expected_cols);
}

template <class Block>
PROXLQ_INLINE void expect_size(Index stage, const char* name, const Block& block, Index rows, Index cols = 1) {
  if (!has_size(block, rows, cols)) wrong_size(stage, name, block.rows(), block.cols(), rows, cols);
}

/// The size that most of the blocks agree on, so that the error names the odd one.
inline Index majority(std::initializer_list<Index> sizes) {
  return *std::max_element(sizes.begin(), sizes.end(), [&](Index a, Index b) {
    return std::count(sizes.begin(), sizes.end(), a) < std::count(sizes.begin(), sizes.end(), b);
  });
}

template <class Scalar>
Index agreed_nx(const Stage<Scalar>& s) {
  return majority({s.q.size(), s.Q.rows(), s.Q.cols(), s.S.rows(), s.A.cols(), s.C.cols()});
}

/// Throws for the first block of stage t that does not fit. It may find none, if the fault is in the next stage.
template <class Scalar>
PROXLQ_COLD void diagnose_sizes(const Problem<Scalar>& problem, Index t) {
  const auto at = static_cast<std::size_t>(t);
  const Stage<Scalar>& s = problem.stages[at];
  const bool terminal = t == problem.horizon();
  const Index nx = agreed_nx(s);
  const Index nu = terminal ? 0 : majority({s.r.size(), s.R.rows(), s.R.cols(), s.S.cols(), s.B.cols(), s.D.cols()});
  const Index nc = majority({s.h.size(), s.C.rows(), s.D.rows()});
  const Index next = terminal ? 0 : agreed_nx(problem.stages[at + 1]);
  expect_size(t, "Q", s.Q, nx, nx);
  expect_size(t, "S", s.S, nx, nu);
  expect_size(t, "R", s.R, nu, nu);
  expect_size(t, "A", s.A, next, nx);
  expect_size(t, "B", s.B, next, nu);
  if (s.E.size() != 0) expect_size(t, "E", s.E, next, next);
  expect_size(t, "C", s.C, nc, nx);
  expect_size(t, "D", s.D, nc, nu);
  expect_size(t, "q", s.q, nx);
  expect_size(t, "r", s.r, nu);
  expect_size(t, "f", s.f, next);
  expect_size(t, "h", s.h, nc);
}

template <class Scalar>
PROXLQ_INLINE bool is_consistent(const Stage<Scalar>& s, Index next) {
  const auto [nx, nu, nc] = s.dims();
  return has_size(s.Q, nx, nx) && has_size(s.S, nx, nu) && has_size(s.R, nu, nu) && has_size(s.A, next, nx) &&
         has_size(s.B, next, nu) && has_size(s.C, nc, nx) && has_size(s.D, nc, nu) && s.f.size() == next &&
         (s.E.size() == 0 || has_size(s.E, next, next));
}

template <class Scalar>
PROXLQ_NOINLINE void check_sizes(const Problem<Scalar>& problem) {
  if (problem.stages.empty()) misuse("the problem has no stages; it needs at least its terminal one");
  const Index horizon = problem.horizon();
  const Stage<Scalar>* stages = problem.stages.data();
  for (Index t = 0; t < horizon; ++t) {
    if (!is_consistent(stages[t], stages[t + 1].q.size())) diagnose_sizes(problem, t);
  }
  if (stages[horizon].r.size() != 0 || !is_consistent(stages[horizon], 0)) diagnose_sizes(problem, horizon);
  const Index nx = stages[0].q.size();
  if (problem.G0.cols() == nx && problem.G0.rows() != problem.g0.size()) {
    misuse("stage 0: g0 is %tdx1, expected %tdx1, as G0 is %tdx%td", problem.g0.size(), problem.G0.rows(),
           problem.G0.rows(), nx);
  }
  expect_size(0, "G0", problem.G0, problem.g0.size(), nx);
}

inline void expect_count(const char* owner, const char* name, std::size_t count, std::size_t expected) {
  if (count != expected) misuse("%s%s has %td entries, expected %td", owner, name, count, expected);
}

template <class Scalar>
PROXLQ_INLINE void expect_length(std::size_t stage, const char* owner, const char* name, const Vector<Scalar>& vector,
                                 Index size) {
  if (vector.size() != size) {
    misuse("stage %td: %s%s is %tdx1, expected %tdx1", stage, owner, name, vector.size(), size);
  }
}

/// Entry t of one of a solution's series.
template <class Scalar>
const Vector<Scalar>& checked_entry(const std::vector<Vector<Scalar>>& series, const char* name, Index t, Index size) {
  const auto at = static_cast<std::size_t>(t);
  if (at >= series.size()) misuse("the solution's %s has %td entries, and none for stage %td", name, series.size(), t);
  expect_length(at, "the solution's ", name, series[at], size);
  return series[at];
}

/// The costates and multipliers of a solution, for a problem whose sizes were checked.
template <class Scalar>
PROXLQ_NOINLINE void check_dual_sizes(const Problem<Scalar>& problem, const Solution<Scalar>& solution,
                                      const char* owner) {
  const std::size_t count = problem.stages.size();
  expect_count(owner, "costate", solution.costate.size(), count);
  expect_count(owner, "multiplier", solution.multiplier.size(), count);
  for (std::size_t t = 0; t < count; ++t) {
    const Stage<Scalar>& stage = problem.stages[t];
    expect_length(t, owner, "costate", solution.costate[t], t == 0 ? problem.g0.size() : stage.q.size());
    expect_length(t, owner, "multiplier", solution.multiplier[t], stage.h.size());
  }
}

template <class Scalar>
PROXLQ_NOINLINE void check_sizes(const Problem<Scalar>& problem, const Solution<Scalar>& solution,
                                 const char* owner = "the solution's ") {
  const std::size_t count = problem.stages.size();
  expect_count(owner, "x", solution.x.size(), count);
  expect_count(owner, "u", solution.u.size(), count - 1);
  for (std::size_t t = 0; t < count; ++t) {
    expect_length(t, owner, "x", solution.x[t], problem.stages[t].q.size());
    if (t + 1 < count) expect_length(t, owner, "u", solution.u[t], problem.stages[t].r.size());
  }
  check_dual_sizes(problem, solution, owner);
}

}  // namespace proxlq::detail
