// The blocks of a problem by number, and their copies from and to arrays of any strides.
#pragma once

#include <array>
#include <cstddef>
#include <proxlq/qp/problem.hpp>
#include <vector>

namespace proxlq::detail::python {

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

/// One array, and the run of stages that it serves. An axis of length one has stride zero, so it is repeated.
struct Piece {
  enum Axis { member, stage, row, column };

  BlockSlot slot = BlockSlot::Q;
  Index first = 0, count = 0;
  double* data = nullptr;
  std::array<Index, 4> extent{1, 1, 1, 1};
  std::array<Index, 4> stride{};

  bool is_shared() const { return extent[member] == 1; }
};

/// Zeros, with x_0 = 0 and no limits.
QpProblem make_problem(const ProblemSizes& sizes);

/// Throws unless the piece fits the problem, in a batch of `members`. The calls below rely on it.
void check_piece(const QpProblem& problem, const Piece& piece, Index members);

void load_piece(QpProblem& problem, const Piece& piece, Index member);

/// The blocks that an update has replaced. They trade their memory with the new ones, so nothing is copied.
class ReplacedBlocks {
 public:
  void forget() { places_.clear(), matrices_used_ = vectors_used_ = 0; }

  /// Takes those of the piece's stages, and leaves blocks of the same sizes in their place.
  void take(QpProblem& problem, const Piece& piece);

  void put_back(QpProblem& problem);

 private:
  struct Place {
    BlockSlot slot;
    std::size_t stage, store;
  };

  void trade(QpProblem& problem, const Place& place);

  std::vector<Place> places_;
  std::vector<Matrix<double>> matrices_;
  std::vector<Vector<double>> vectors_;
  std::size_t matrices_used_ = 0, vectors_used_ = 0;
};

/// Adds the problem's blocks to the array, so a repeated axis receives their sum.
void add_to_piece(QpProblem& problem, const Piece& piece, Index member);

/// Has no entries where an optional block is absent.
Block block_of(QpProblem& problem, BlockSlot slot, Index t);

}  // namespace proxlq::detail::python
