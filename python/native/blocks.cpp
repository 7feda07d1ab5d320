#include "blocks.hpp"

#include <algorithm>
#include <utility>

namespace proxlq::detail::python {
namespace {

double* start_of(const Piece& piece, Index member, Index k) {
  return piece.data + member * piece.stride[Piece::member] + k * piece.stride[Piece::stage];
}

/// The source and the target of the next stage's copy, if both lie in one piece.
struct Ahead {
  const double* from = nullptr;
  const double* to = nullptr;

  /// A transposition's order of reading is one that the processor does not foresee. GCC drops a call that only
  /// prefetches, unless it is inlined.
  PROXLQ_ALWAYS_INLINE void fetch([[maybe_unused]] Index begin, [[maybe_unused]] Index end) const {
#ifdef __GNUC__
    constexpr Index kLine = 8;
    for (Index k = begin; k < end && from != nullptr; k += kLine) {
      __builtin_prefetch(from + k), __builtin_prefetch(to + k, 1);
    }
#endif
  }
};

Ahead look_ahead(QpProblem& problem, const Piece& piece, Index member, Index k) {
  const Index rows = piece.extent[Piece::row], cols = piece.extent[Piece::column];
  if (k + 1 >= piece.extent[Piece::stage] || piece.stride[Piece::row] != cols) return {};
  const Block next = block_of(problem, piece.slot, piece.first + k + 1);
  return next.size() == rows * cols ? Ahead{start_of(piece, member, k + 1), next.data()} : Ahead{};
}

/// NumPy's own order, which needs a transposition. Tiles of two by two are transposed in registers, and written along
/// the columns: scattered stores cost more than scattered loads.
void copy_from_rows(double* to, Index rows, Index cols, const double* from, Index stride, Ahead ahead) {
  using Pair = Eigen::Vector2d;
  for (Index j = 0; j + 1 < cols; j += 2) {
    ahead.fetch(j * rows, (j + 2) * rows);
    double* const left = to + j * rows;
    double* const right = left + rows;
    for (Index i = 0; i + 1 < rows; i += 2) {
      Eigen::Matrix2d tile;
      tile.col(0) = Pair::Map(from + i * stride + j);
      tile.col(1) = Pair::Map(from + (i + 1) * stride + j);
      tile.transposeInPlace();
      Pair::Map(left + i) = tile.col(0);
      Pair::Map(right + i) = tile.col(1);
    }
    const double* const last = from + (rows - 1) * stride + j;
    if (rows % 2 != 0) left[rows - 1] = last[0], right[rows - 1] = last[1];
  }
  for (Index i = 0; i < rows && cols % 2 != 0; ++i) to[(cols - 1) * rows + i] = from[i * stride + cols - 1];
}

void copy(Block to, const double* from, Index row_stride, Index column_stride, Ahead ahead) {
  if (column_stride == 1) return copy_from_rows(to.data(), to.rows(), to.cols(), from, row_stride, ahead);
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

void check_piece(const QpProblem& problem, const Piece& piece, Index members) {
  const auto fits = [&](Piece::Axis axis, Index size) { return piece.extent[axis] == size || piece.extent[axis] == 1; };
  const Index stages = piece.slot == BlockSlot::G0 || piece.slot == BlockSlot::g0 ? 1 : problem.horizon() + 1;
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
      copy(block, start_of(piece, member, k), piece.stride[Piece::row], piece.stride[Piece::column],
           look_ahead(problem, piece, member, k));
    }
  }
}

void ReplacedBlocks::take(QpProblem& problem, const Piece& piece) {
  const auto spare = [](auto& store, std::size_t& used, const Block& like) {
    if (used == store.size()) store.emplace_back();
    store[used].resize(like.rows(), like.cols());
    return used++;
  };
  for (Index t = piece.first; t < piece.first + piece.count; ++t) {
    const Block old = block_of(problem, piece.slot, t);
    const std::size_t store =
        is_matrix(piece.slot) ? spare(matrices_, matrices_used_, old) : spare(vectors_, vectors_used_, old);
    trade(problem, places_.emplace_back(Place{piece.slot, static_cast<std::size_t>(t), store}));
  }
}

void ReplacedBlocks::put_back(QpProblem& problem) {
  std::for_each(places_.rbegin(), places_.rend(), [&](const Place& place) { trade(problem, place); });
  forget();
}

void ReplacedBlocks::trade(QpProblem& problem, const Place& place) {
  if (is_matrix(place.slot)) {
    matrix_of(problem, place.slot, place.stage).swap(matrices_[place.store]);
  } else {
    vector_of(problem, place.slot, place.stage).swap(vectors_[place.store]);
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
