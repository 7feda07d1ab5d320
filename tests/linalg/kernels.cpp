// Every kernel against Eigen, at every size across the vector tails, on every instruction set of the machine.

#include "linalg/padded.hpp"

namespace proxlq::test {

using detail::minus;
using detail::plus;
using detail::transposed;

TEST_CASE("the instruction set can be queried and forced", "[kernels]") {
  const Problem<double> problem(2, 2, 1);
  CHECK(Solver<double>(problem).instruction_set() == best_instruction_set());
  for (const InstructionSet set :
       {InstructionSet::eigen, InstructionSet::avx2, InstructionSet::avx512, InstructionSet::neon}) {
    Options options;
    options.instruction_set = set;
    if (is_supported(set)) {
      CHECK(Solver<double>(problem, options).instruction_set() == set);
    } else {
      CHECK_THROWS_WITH(Solver<double>(problem, options), contains(to_string(set)));
    }
  }
}

TEMPLATE_TEST_CASE("products and symmetric updates are exact", "[kernels]", float, double) {
  const InstructionSet set = GENERATE(from_range(supported_sets()));
  const Bench<TestType> k(set);
  for (Index rows = 1; rows <= 3 * k.tallest(); rows += rows < k.tallest() ? 1 : k.table.width) {
    for (Index cols = 1; cols <= 18; ++cols) {
      CAPTURE(to_string(set), rows, cols);
      const Index depth = (rows + cols) % 7;
      const Dense C = random_dense(rows, cols), A = random_dense(rows, depth), B = random_dense(depth, cols);
      const Dense F = random_dense(rows, 3), G = random_dense(cols, 3), H = random_dense(cols, 3);
      auto out = k.blank(rows, cols);
      k.algebra.product(out.view(), k.exact(C).view(), plus(k.padded(A).view(), k.exact(B).view()),
                        minus(k.padded(F).view(), transposed(k.exact(G).view())),
                        plus(k.padded(F).view(), transposed(k.exact(H).view())));
      REQUIRE(distance(out.values(), sum(sum(C, 1, times(A, B)), 1, times(F, flipped(sum(H, -1, G))))) == 0);
    }
    const Dense A = random_dense(rows, 5);
    auto out = k.blank(rows, rows);
    k.algebra.symmetric_update(out.view(), {}, plus(k.padded(A).view(), transposed(k.exact(A).view())));
    REQUIRE(distance(lower_part(out.values()), lower_part(times(A, flipped(A)))) == 0);
  }
}

TEMPLATE_TEST_CASE("products with a triangular factor skip only its zeros", "[kernels]", float, double) {
  const InstructionSet set = GENERATE(from_range(supported_sets()));
  const Bench<TestType> k(set);
  for (Index size = 1; size <= 2 * k.tallest(); size += size < k.tallest() ? 1 : 5) {
    CAPTURE(to_string(set), size);
    const Dense L = lower_part(random_dense(size, size)), X = random_dense(size, size), C = random_dense(size, size);
    auto out = k.blank(size, size);
    k.algebra.product(out.view(), {}, detail::upper_times(k.padded(flipped(L)).view(), k.exact(X).view()));
    REQUIRE(distance(out.values(), times(flipped(L), X)) == 0);
    k.algebra.symmetric_update(out.view(), k.exact(C).view(),
                               detail::upper_times(k.padded(flipped(L)).view(), k.exact(X).view()));
    REQUIRE(distance(lower_part(out.values()), lower_part(sum(C, 1, times(flipped(L), X)))) == 0);
    k.algebra.symmetric_update(out.view(), {}, detail::times_lower(k.padded(X).view(), k.exact(L).view()));
    REQUIRE(distance(lower_part(out.values()), lower_part(times(X, L))) == 0);
  }
}

TEMPLATE_TEST_CASE("copies, sums and transposes are exact", "[kernels]", float, double) {
  const InstructionSet set = GENERATE(from_range(supported_sets()));
  const Bench<TestType> k(set);
  for (Index rows = 1; rows <= 2 * k.table.width + 3; ++rows) {
    for (Index cols = 1; cols <= 2 * k.table.width + 3; ++cols) {
      CAPTURE(to_string(set), rows, cols);
      const Dense A = random_dense(rows, cols);
      auto out = k.exact(random_dense(rows, cols));
      k.algebra.copy(out.view(), k.exact(A.cwiseAbs()).view());
      k.algebra.add_scaled(out.view(), out.view(), -2, k.exact(A).view());
      REQUIRE(distance(out.values(), sum(A.cwiseAbs(), -2, A)) == 0);
      k.algebra.copy(out.view(), k.padded(A).view());
      REQUIRE(distance(out.values(), A) == 0);
      REQUIRE(k.algebra.magnitude(out.view()) == A.cwiseAbs().sum());

      Dense both = Dense::Zero(rows, cols + cols % 3);
      both.leftCols(cols) = A;
      auto stacked = k.exact(random_dense(both.cols(), rows));
      k.algebra.transpose(stacked.view(), k.exact(A).view());
      REQUIRE(distance(stacked.values(), flipped(both)) == 0);
    }
    const Dense S = random_symmetric(rows);
    auto in = k.padded(lower_part(S, kUnread));
    auto whole = k.blank(rows, rows);
    k.algebra.mirror(whole.view(), in.view());
    REQUIRE(distance(whole.values(), S) == 0);
    k.algebra.mirror(in.view());
    REQUIRE(distance(in.values(), S) == 0);
  }
}

TEMPLATE_TEST_CASE("matrix-vector products are exact", "[kernels]", float, double) {
  const InstructionSet set = GENERATE(from_range(supported_sets()));
  const Bench<TestType> k(set);
  for (Index rows = 0; rows <= 9 * k.table.width + 1; ++rows) {
    for (const Index cols : {Index{0}, rows % 7 + 1, rows % (2 * k.table.width + 3) + 1}) {
      CAPTURE(to_string(set), rows, cols);
      const Dense M = random_dense(rows, cols), x = random_dense(cols, 1), y = random_dense(rows, 1);
      auto down = k.exact(y);
      auto across = k.exact(x);
      k.algebra.multiply(down.span(), down.span(), k.exact(M).view(), k.exact(x).span());
      k.algebra.multiply(across.span(), {}, transposed(k.exact(M).view()), k.exact(y).span());
      REQUIRE(distance(down.values(), sum(y, 1, times(M, x))) == 0);
      REQUIRE(distance(across.values(), times(flipped(M), y)) == 0);
      k.algebra.copy(down.span(), {});
      k.algebra.add_squares(down.span(), k.exact(M).view(), k.exact(x).span());
      k.algebra.copy(across.span(), k.exact(x).span());
      k.algebra.add_squares(across.span(), transposed(k.exact(M).view()), k.exact(y).span());
      REQUIRE(distance(down.values(), times(M.cwiseAbs2(), x)) == 0);
      REQUIRE(distance(across.values(), sum(x, 1, times(flipped(M.cwiseAbs2()), y))) == 0);
    }
    const Dense S = random_symmetric(rows), x = random_dense(rows, 1), y = random_dense(rows, 1);
    auto out = k.exact(y);
    k.algebra.multiply_symmetric(out.span(), out.span(), k.exact(lower_part(S, kUnread)).view(), k.exact(x).span());
    REQUIRE(distance(out.values(), sum(y, 1, times(S, x))) == 0);
    REQUIRE(k.algebra.magnitude_of_products(k.exact(x).span(), k.exact(y).span()) ==
            x.cwiseProduct(y).cwiseAbs().sum());
  }
}

TEMPLATE_TEST_CASE("magnitudes, inverses and roots are taken entry by entry", "[kernels]", float, double) {
  using detail::EntryMap;
  const InstructionSet set = GENERATE(from_range(supported_sets()));
  const Bench<TestType> k(set);
  for (Index size = 1; size <= k.tallest(); ++size) {
    CAPTURE(to_string(set), size);
    const Dense x = random_dense(size, 1);
    Dense squares = x.cwiseAbs2(), roots = x.cwiseAbs(), inverses = x;
    squares(size / 2) = size % 2 == 0 ? kUnread : std::numeric_limits<double>::infinity(), roots(size / 2) = 1;
    for (Index i = 0; i < size; ++i) inverses(i) = x(i) > 0 ? 1 / static_cast<TestType>(x(i)) : 0;
    const auto mapped = [&](EntryMap map, const Dense& in) {
      auto out = k.exact(in);
      k.algebra.map(map, out.span(), out.span());
      return out.values();
    };
    REQUIRE(distance(mapped(EntryMap::magnitude, x), x.cwiseAbs()) == 0);
    REQUIRE(distance(mapped(EntryMap::inverse_or_zero, x), inverses) == 0);
    REQUIRE(distance(mapped(EntryMap::root_or_one, squares), roots) == 0);
  }
}

TEMPLATE_TEST_CASE("no entry that differs from its mirror image is overlooked", "[kernels]", float, double) {
  const InstructionSet set = GENERATE(from_range(supported_sets()));
  const Bench<TestType> k(set);
  const TestType share(1e-4);
  for (Index size = 1; size <= 2 * k.table.width + 3; ++size) {
    auto M = k.exact(random_symmetric(size).array() + 3);
    M.view()(size - 1, 0) *= 1 + share / 2;
    CAPTURE(to_string(set), size);
    if (size >= k.table.width) REQUIRE(k.table.is_surely_symmetric(M.view(), share));
    for (Index i = 0; i < size * size; ++i) {
      if (i % (size + 1) == 0) continue;
      const TestType entry = std::exchange(M.data()[i], M.data()[i] * (1 + 2 * share));
      REQUIRE_FALSE(k.table.is_surely_symmetric(M.view(), share));
      M.data()[i] = entry;
    }
  }
}

TEMPLATE_TEST_CASE("the Cholesky kernel factors a square", "[kernels]", float, double) {
  const InstructionSet set = GENERATE(from_range(supported_sets()));
  const Bench<TestType> k(set);
  for (Index size = 1; size <= k.tallest(); ++size) {
    CAPTURE(to_string(set), size);
    const Dense H = random_symmetric(size, 4.0 * static_cast<double>(size));
    const double allowed = kRounding<TestType> * static_cast<double>(size);
    auto inverse = k.exact(random_dense(size, 1));
    auto root = k.blank(size, size);
    REQUIRE(k.algebra.square_root(root.view(), inverse.span(), k.exact(lower_part(H, kUnread)).view()));
    const Dense L = lower_part(root.values());
    REQUIRE(distance(times(L, flipped(L)), H) < allowed);
    REQUIRE(distance(inverse.values(), L.diagonal().cwiseInverse()) < allowed);
    const Dense X = random_dense(size % 11 * k.table.width + size % 3 + 1, size);
    auto weighted = k.padded(X);
    k.algebra.product(weighted.view(), {}, detail::times_lower(weighted.view(), root.view()));
    REQUIRE(distance(weighted.values(), times(X, L)) < allowed);

    for (const double spoilt : {-1.0, 0.0, kUnread, std::numeric_limits<double>::infinity()}) {
      Dense bad = H;
      bad(size / 2, size / 2) = spoilt;
      REQUIRE_FALSE(k.algebra.square_root(root.view(), inverse.span(), k.exact(bad).view()));
    }
  }
}

TEMPLATE_TEST_CASE("triangular solves undo their products, on vectors and panels", "[kernels]", float, double) {
  const InstructionSet set = GENERATE(from_range(supported_sets()));
  const Bench<TestType> k(set);
  for (Index size = 1; size <= 27; ++size) {
    Dense L = lower_part(random_dense(size, size)) / 8;
    for (Index i = 0; i < size; ++i) L(i, i) = size % 2 == 0 ? static_cast<double>(1 << (i % 3)) : 1;
    auto stored = k.exact(lower_part(L, kUnread));
    auto inverse = k.exact(L.diagonal().cwiseInverse());
    const detail::Triangle<TestType> triangle{stored.view(), size % 2 == 0 ? inverse.data() : nullptr};
    for (Index lanes = 1; lanes <= k.tallest(); ++lanes) {
      CAPTURE(to_string(set), size, lanes);
      const Dense X = random_dense(lanes, size);
      auto panel = k.padded(times(times(X, L), flipped(L)));
      k.algebra.solve(panel.view(), triangle);
      k.algebra.solve_back_negated(panel.view(), triangle);
      REQUIRE(distance(panel.values(), -X) < kRounding<TestType>);

      const Dense F = random_dense(lanes, 3), G = random_dense(3, size);
      k.algebra.solve(panel.view(), k.exact(sum(times(X, flipped(L)), 1, times(F, G))).view(), triangle,
                      minus(k.padded(F).view(), k.exact(G).view()));
      REQUIRE(distance(panel.values(), X) < kRounding<TestType>);
    }
    const Dense x = random_dense(size, 1);
    auto vector = k.exact(times(L, times(flipped(L), x)));
    k.algebra.solve(vector.span(), triangle);
    k.algebra.solve_back_negated(vector.span(), triangle);
    REQUIRE(distance(vector.values(), -x) < kRounding<TestType>);
  }
}

}  // namespace proxlq::test
