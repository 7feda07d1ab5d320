// The pivoted factorizations that are built on the kernels.

#include "linalg/padded.hpp"

namespace proxlq::test {
namespace {

/// T' diag(signs) T with a well-conditioned T has the inertia of the signs, and a diagonal that needs 2x2 pivots.
Dense with_inertia(Index negative, Index zero, Index size) {
  Dense T = lower_part(random_dense(size, size)) / 8;
  T.diagonal().setOnes();
  for (Index i = 0; i < std::min(negative, size - negative - zero); ++i) {
    const Dense row = T.row(i);
    T.row(i) += T.row(size - 1 - i);
    T.row(size - 1 - i) -= row;
  }
  Dense D = Dense::Identity(size, size);
  for (Index i = 0; i < negative + zero; ++i) D(i, i) = i < negative ? -1 : 0;
  return times(flipped(T), times(D, T));
}

}  // namespace

TEST_CASE("the indefinite factorization counts the inertia and solves, in any units", "[kernels]") {
  const InstructionSet set = GENERATE(from_range(supported_sets()));
  const Bench<double> k(set);
  for (Index size = 1; size <= 30; ++size) {
    for (const Index zero : {0, 1}) {
      const Index negative = (size - zero) * (size % 4) / 3;
      CAPTURE(to_string(set), size, negative, zero);
      Dense scales = Dense::Zero(size, size);
      for (Index i = 0; i < size; ++i) scales(i, i) = std::ldexp(1.0, static_cast<int>(i * 7 % 41) - 20);
      const Dense M = times(scales, times(with_inertia(negative, zero, size), scales));
      std::vector<double> memory(static_cast<std::size_t>(detail::Ldlt<double>::capacity({k.table.width}, size)));
      const detail::Ldlt<double> ldlt(k.algebra, memory.data(), size);
      k.algebra.copy(ldlt.matrix(), k.exact(lower_part(M, kUnread)).view());
      const detail::Inertia inertia = ldlt.factor();
      if (zero > 0) {  // rounding may leave a trace of the zero, of either sign; the solver tells it by this bound
        REQUIRE(inertia.weakest < detail::kExactRowPivot<double>);
        REQUIRE(inertia.zero + inertia.negative - negative <= 1);
        REQUIRE(inertia.negative >= negative);
        continue;
      }
      REQUIRE(inertia.weakest > detail::kExactRowPivot<double>);
      REQUIRE(inertia.negative == negative);
      REQUIRE(inertia.zero == 0);
      const Dense X = random_dense(3, size);
      const Dense inverse_scales = scales.diagonal().cwiseInverse().asDiagonal();
      const Dense right = times(times(X, inverse_scales), M);
      auto panel = k.padded(right);
      auto vector = k.exact(flipped(right.topRows(1)));
      ldlt.solve_negated(panel.view());
      ldlt.solve_negated(vector.span());
      REQUIRE(distance(times(panel.values(), scales), -X) < 1e-11);
      REQUIRE(distance(times(scales, vector.values()), -flipped(X.topRows(1))) < 1e-11);
    }
  }
}

TEMPLATE_TEST_CASE("inversion pivots where it must, and refuses a singular matrix", "[kernels]", float, double) {
  const InstructionSet set = GENERATE(from_range(supported_sets()));
  const Bench<TestType> k(set);
  const Index offset = GENERATE(0, 1);
  for (Index size = 2; size <= 35; ++size) {
    CAPTURE(to_string(set), size, offset);
    Dense M = random_dense(size, size);
    M.diagonal().setConstant(1e-9);
    for (Index i = 0; i < size; ++i) M(i, (i + offset) % size) = static_cast<double>(size);
    auto scratch = k.blank(size, detail::kBlock);
    auto capacity = k.blank(size, detail::whole_blocks(size));
    const detail::View<TestType> out = capacity.view().segment(0, size);
    CHECK(k.table.invert_transposed(out, k.exact(M).view(), scratch.data()) == (offset == 0));
    const auto inverts = [&] {
      return detail::invert_transposed<TestType>(k.algebra, out, k.exact(M).view(), scratch.view());
    };
    REQUIRE(inverts());
    REQUIRE(distance(times(M, flipped(capacity.values().leftCols(size))), -Dense::Identity(size, size)) <
            kRounding<TestType> / 2);
    M.row(size / 2).setZero();
    REQUIRE_FALSE(inverts());
  }
}

}  // namespace proxlq::test
