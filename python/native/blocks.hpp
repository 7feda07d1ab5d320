// Copies of a problem's blocks from and to arrays of any strides.
#pragma once

#include <array>
#include <cstddef>
#include <proxlq/detail/control/slots.hpp>
#include <vector>

namespace proxlq::detail::python {

using namespace control;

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

}  // namespace proxlq::detail::python
