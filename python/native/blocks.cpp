#include "blocks.hpp"

#include <algorithm>
#include <utility>

namespace proxlq::detail::python {
namespace {

constexpr int kRangeParts = 4;

int range_offset(Slot slot) { return static_cast<int>(slot) - static_cast<int>(Slot::first_range); }

Matrix<double>& matrix_of(QpProblem& problem, Slot slot, std::size_t t) {
  Stage<double>& s = problem.stages[t];
  qp::Limits<double>& limits = problem.limits[t];
  const std::array all{&s.Q, &s.S, &s.R, &s.A, &s.B, &s.E, &s.C, &s.D, &problem.G0, &limits.Gx, &limits.Gu};
  return *all[static_cast<std::size_t>(slot)];
}

Vector<double>& vector_of(QpProblem& problem, Slot slot, std::size_t t) {
  if (slot < Slot::first_range) {
    Stage<double>& s = problem.stages[t];
    return *std::array{&s.q, &s.r, &s.f, &s.h, &problem.g0}[static_cast<int>(slot) - static_cast<int>(Slot::q)];
  }
  qp::Limits<double>& limits = problem.limits[t];
  qp::Range<double>& range = *std::array{&limits.x, &limits.u, &limits.rows}[range_offset(slot) / kRangeParts];
  const std::array parts{&range.lower, &range.upper, &range.soft_linear, &range.soft_quadratic};
  return *parts[range_offset(slot) % kRangeParts];
}

/// The rows and columns of a block, whether it is present or not.
std::pair<Index, Index> shape_of(const QpProblem& problem, Slot slot, std::size_t t) {
  const auto [nx, nu, nc] = problem.stages[t].dims();
  const Index next = problem.stages[t].f.size();
  const Index rows = problem.limits[t].row_count();
  const Index start = problem.g0.size();
  if (slot >= Slot::first_range) return {std::array{nx, nu, rows}[range_offset(slot) / kRangeParts], 1};
  const std::array heights{nx, nx, nu, next, next, next, nc, nc, start, rows, rows, nx, nu, next, nc, start};
  const std::array widths{nx, nu, nu, nx, nu, next, nx, nu, nx, nx, nu};
  const auto at = static_cast<std::size_t>(slot);
  return {heights[at], is_matrix(slot) ? widths[at] : 1};
}

Block present_block(QpProblem& problem, Slot slot, Index t) {
  const auto at = static_cast<std::size_t>(t);
  const auto [rows, cols] = shape_of(problem, slot, at);
  if (is_matrix(slot)) {
    matrix_of(problem, slot, at).resize(rows, cols);
  } else {
    vector_of(problem, slot, at).resize(rows);
  }
  return block_of(problem, slot, t);
}

double* start_of(const Piece& piece, Index member, Index k) {
  return piece.data + member * piece.stride[Piece::member] + k * piece.stride[Piece::stage];
}

/// NumPy's own order, which needs a transposition. Tiles of two by two are transposed in registers.
void copy_from_rows(Block to, const double* from, Index stride) {
  using Tile = Eigen::Matrix2d;
  const Index rows = to.rows(), cols = to.cols();
  for (Index i = 0; i + 1 < rows; i += 2) {
    const double* const pair = from + i * stride;
    for (Index j = 0; j + 1 < cols; j += 2) {
      Tile tile;
      tile.col(0) = Eigen::Map<const Eigen::Vector2d>(pair + j);
      tile.col(1) = Eigen::Map<const Eigen::Vector2d>(pair + stride + j);
      tile.transposeInPlace();
      to.block<2, 2>(i, j) = tile;
    }
    if (cols % 2 != 0) to(i, cols - 1) = pair[cols - 1], to(i + 1, cols - 1) = pair[stride + cols - 1];
  }
  for (Index j = 0; j < cols && rows % 2 != 0; ++j) to(rows - 1, j) = from[(rows - 1) * stride + j];
}

void copy(Block to, const double* from, Index row_stride, Index column_stride) {
  if (column_stride == 1) return copy_from_rows(to, from, row_stride);
  for (Index j = 0; j < to.cols(); ++j) {
    const double* const column = from + j * column_stride;
    if (row_stride == 1) {
      std::copy_n(column, to.rows(), to.col(j).data());
    } else {
      for (Index i = 0; i < to.rows(); ++i) to(i, j) = column[i * row_stride];
    }
  }
}

}  // namespace

QpProblem make_problem(const Sizes& sizes) {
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

Block block_of(QpProblem& problem, Slot slot, Index t) {
  const auto view = [](auto& dense) { return Block(dense.data(), dense.rows(), dense.cols()); };
  const auto at = static_cast<std::size_t>(t);
  return is_matrix(slot) ? view(matrix_of(problem, slot, at)) : view(vector_of(problem, slot, at));
}

void check_piece(const QpProblem& problem, const Piece& piece, Index members) {
  const auto fits = [&](Piece::Axis axis, Index size) { return piece.extent[axis] == size || piece.extent[axis] == 1; };
  const Index stages = piece.slot == Slot::G0 || piece.slot == Slot::g0 ? 1 : problem.horizon() + 1;
  bool sound = piece.first >= 0 && piece.count >= 0 && piece.count <= stages - piece.first &&
               fits(Piece::member, members) && fits(Piece::stage, piece.count);
  for (Index k = 0; k < piece.count && sound; ++k) {
    const auto [rows, cols] = shape_of(problem, piece.slot, static_cast<std::size_t>(piece.first + k));
    sound = fits(Piece::row, rows) && fits(Piece::column, cols);
  }
  if (!sound) misuse("%s does not fit the problem's sizes", kSlotNames[static_cast<std::size_t>(piece.slot)]);
}

void load_piece(QpProblem& problem, const Piece& piece, Index member) {
  const bool repeats = piece.extent[Piece::stage] == 1;
  for (Index k = 0; k < piece.count; ++k) {
    Block block = present_block(problem, piece.slot, piece.first + k);
    const Block first = block_of(problem, piece.slot, piece.first);
    if (k > 0 && repeats && block.rows() == first.rows() && block.cols() == first.cols()) {
      std::copy_n(first.data(), first.size(), block.data());
    } else if (block.size() > 0) {
      copy(block, start_of(piece, member, k), piece.stride[Piece::row], piece.stride[Piece::column]);
    }
  }
}

void add_to_piece(QpProblem& problem, const Piece& piece, Index member) {
  for (Index k = 0; k < piece.count; ++k) {
    const Block block = block_of(problem, piece.slot, piece.first + k);
    for (Index i = 0; i < block.rows() && block.size() > 0; ++i) {
      double* const row = start_of(piece, member, k) + i * piece.stride[Piece::row];
      for (Index j = 0; j < block.cols(); ++j) row[j * piece.stride[Piece::column]] += block(i, j);
    }
  }
}

}  // namespace proxlq::detail::python
