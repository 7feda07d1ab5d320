// The blocks of a problem by number, and by the Python package's keywords.
#pragma once

#include <array>
#include <cstddef>
#include <utility>
#include <vector>

#include "proxlq/qp/problem.hpp"

namespace proxlq::detail::control {

using QpProblem = qp::Problem<double>;

struct ProblemSizes {
  std::vector<StageDims> stages;
  std::vector<Index> rows;  ///< The limited rows of each stage.
  Index start = 0;          ///< The rows of G0.
};

/// Matrices, then vectors, then the vectors of each of the three ranges.
enum class BlockSlot { Q, S, R, A, B, E, C, D, G0, Gx, Gu, q, r, f, h, g0, first_range };

// clang-format off
#define PROXLQ_KEYWORDS_OF(range)                                                     \
  range "_min", range "_max", range "_soft_linear", range "_soft_quadratic",          \
  range "_min_soft_linear", range "_min_soft_quadratic", range "_max_soft_linear", range "_max_soft_quadratic"
constexpr std::array kSlotNames{
    "Q", "S", "R", "A", "B", "E", "C", "D", "G0", "Gx", "Gu", "q", "r", "f", "h", "g0",
    PROXLQ_KEYWORDS_OF("x"), PROXLQ_KEYWORDS_OF("u"), PROXLQ_KEYWORDS_OF("g")};
#undef PROXLQ_KEYWORDS_OF
// clang-format on

inline bool is_matrix(BlockSlot slot) { return slot < BlockSlot::q; }
inline bool is_limit(BlockSlot slot) {
  return slot >= BlockSlot::first_range || slot == BlockSlot::Gx || slot == BlockSlot::Gu;
}

/// A problem's own numbers, column by column.
using Block = Eigen::Map<Matrix<double>>;

inline std::size_t range_offset(BlockSlot slot) {
  return static_cast<std::size_t>(slot) - static_cast<std::size_t>(BlockSlot::first_range);
}

inline Matrix<double>& matrix_of(QpProblem& problem, BlockSlot slot, std::size_t t) {
  Stage<double>& s = problem.stages[t];
  qp::Limits<double>& limits = problem.limits[t];
  const std::array all{&s.Q, &s.S, &s.R, &s.A, &s.B, &s.E, &s.C, &s.D, &problem.G0, &limits.Gx, &limits.Gu};
  return *all[static_cast<std::size_t>(slot)];
}

inline Vector<double>& vector_of(QpProblem& problem, BlockSlot slot, std::size_t t) {
  if (slot < BlockSlot::first_range) {
    Stage<double>& s = problem.stages[t];
    return *std::array{&s.q, &s.r, &s.f, &s.h, &problem.g0}[static_cast<int>(slot) - static_cast<int>(BlockSlot::q)];
  }
  qp::Limits<double>& limits = problem.limits[t];
  qp::Range<double>& range = *std::array{&limits.x, &limits.u, &limits.rows}[range_offset(slot) / kRangeParts];
  return *parts_of(range)[range_offset(slot) % kRangeParts];
}

/// The rows and columns of a block, whether it is present or not.
inline std::pair<Index, Index> shape_of(const QpProblem& problem, BlockSlot slot, std::size_t t) {
  const auto [nx, nu, nc] = problem.stages[t].dims();
  const Index next = problem.stages[t].f.size();
  const Index rows = problem.limits[t].row_count();
  const Index start = problem.g0.size();
  if (slot >= BlockSlot::first_range) return {std::array{nx, nu, rows}[range_offset(slot) / kRangeParts], 1};
  const std::array heights{nx, nx, nu, next, next, next, nc, nc, start, rows, rows, nx, nu, next, nc, start};
  const std::array widths{nx, nu, nu, nx, nu, next, nx, nu, nx, nx, nu};
  const auto at = static_cast<std::size_t>(slot);
  return {heights[at], is_matrix(slot) ? widths[at] : 1};
}

/// Has no entries where an optional block is absent.
inline Block block_of(QpProblem& problem, BlockSlot slot, Index t) {
  const auto view = [](auto& dense) { return Block(dense.data(), dense.rows(), dense.cols()); };
  const auto at = static_cast<std::size_t>(t);
  return is_matrix(slot) ? view(matrix_of(problem, slot, at)) : view(vector_of(problem, slot, at));
}

inline Block present_block(QpProblem& problem, BlockSlot slot, Index t) {
  const auto at = static_cast<std::size_t>(t);
  const auto [rows, cols] = shape_of(problem, slot, at);
  if (is_matrix(slot)) {
    matrix_of(problem, slot, at).resize(rows, cols);
  } else {
    vector_of(problem, slot, at).resize(rows);
  }
  return block_of(problem, slot, t);
}

/// Zeros, with x_0 = 0 and no limits.
inline QpProblem make_problem(const ProblemSizes& sizes) {
  QpProblem problem(sizes.stages);
  check_size("the number of rows of G0", sizes.start);
  problem.G0 = -Matrix<double>::Identity(sizes.start, sizes.stages[0].nx);
  problem.g0.setZero(sizes.start);
  for (std::size_t t = 0; t < sizes.stages.size(); ++t) {
    check_size("the number of limited rows", sizes.rows[t]);
    if (sizes.rows[t] > 0) problem.limits[t].Gx.setZero(sizes.rows[t], sizes.stages[t].nx);
  }
  return problem;
}

}  // namespace proxlq::detail::control
