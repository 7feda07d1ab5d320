// Matrices for the kernel tests, and every set of kernels that this machine can run.
#pragma once

#include <limits>
#include <proxlq/proxlq.hpp>
#include <random>
#include <vector>

#include "support/catch.hpp"

namespace proxlq::test {

using Dense = Matrix<double>;

inline std::vector<InstructionSet> supported_sets() {
  std::vector<InstructionSet> sets;
  for (const InstructionSet set :
       {InstructionSet::eigen, InstructionSet::baseline, InstructionSet::avx2, InstructionSet::avx512}) {
    if (is_supported(set)) sets.push_back(set);
  }
  return sets;
}

/// Multiples of 1/16 in [-1, 1]: their sums and products are exact, even in float.
inline Dense random_dense(Index rows, Index cols) {
  static std::mt19937 engine(1);
  Dense M(rows, cols);
  for (Index i = 0; i < M.size(); ++i) M.data()[i] = static_cast<double>(engine() % 33) / 16 - 1;
  return M;
}

inline Dense times(const Dense& left, const Dense& right) { return left.lazyProduct(right); }
inline Dense flipped(const Dense& M) { return M.transpose(); }
inline Dense sum(const Dense& a, double factor, const Dense& b) { return a + factor * b; }

/// The lower triangle, with `above` in every place above it.
inline Dense lower_part(Dense M, double above = 0) {
  for (Index j = 1; j < M.cols(); ++j) M.col(j).head(std::min(j, M.rows())).setConstant(above);
  return M;
}

inline Dense random_symmetric(Index size, double diagonal = 0) {
  const Dense M = random_dense(size, size);
  return sum(sum(M, 1, flipped(M)), diagonal, Dense::Identity(size, size));
}

/// NaN counts as infinitely far.
inline double distance(const Dense& a, const Dense& b) {
  if (a.size() == 0) return 0;
  return a.allFinite() ? sum(a, -1, b).cwiseAbs().maxCoeff() : std::numeric_limits<double>::infinity();
}

constexpr double kUnread = std::numeric_limits<double>::quiet_NaN();

/// A matrix whose padding is NaN, so a kernel that lets padding into a result fails. Without padding it ends where its
/// memory does, for the sanitizer to see any overrun.
template <class Scalar>
class PaddedMatrix {
 public:
  PaddedMatrix(const Dense& values, detail::Padding padding)
      : rows_(values.rows()),
        cols_(values.cols()),
        stride_(padding(rows_)),
        memory_(static_cast<std::size_t>(stride_ * cols_), Scalar(kUnread)) {
    for (Index j = 0; j < cols_; ++j) {
      for (Index i = 0; i < rows_; ++i) view()(i, j) = static_cast<Scalar>(values(i, j));
    }
  }

  detail::View<Scalar> view() { return {memory_.data(), rows_, cols_, stride_}; }
  detail::Span<Scalar> span() { return {memory_.data(), rows_}; }
  Scalar* data() { return memory_.data(); }

  Dense values() {
    Dense M(rows_, cols_);
    for (Index j = 0; j < cols_; ++j) {
      for (Index i = 0; i < rows_; ++i) M(i, j) = static_cast<double>(view()(i, j));
    }
    return M;
  }

 private:
  Index rows_, cols_, stride_;
  std::vector<Scalar> memory_;
};

/// One set of kernels.
template <class Scalar>
struct Bench {
  const detail::KernelTable<Scalar>& table;
  detail::Lookahead lookahead;
  detail::Algebra<Scalar> algebra{table, lookahead};

  explicit Bench(InstructionSet set) : table(detail::kernel_table<Scalar>(set)) {}

  PaddedMatrix<Scalar> padded(const Dense& values) const { return {values, {table.width}}; }
  PaddedMatrix<Scalar> exact(const Dense& values) const { return {values, {1}}; }
  PaddedMatrix<Scalar> blank(Index rows, Index cols) const { return padded(Dense::Constant(rows, cols, kUnread)); }

  /// A size with several vectors and every tail.
  Index tallest() const { return 4 * table.width + 5; }
};

template <class Scalar>
constexpr double kRounding = 500 * std::numeric_limits<Scalar>::epsilon();

}  // namespace proxlq::test
