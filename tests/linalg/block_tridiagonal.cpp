// The Thomas solver on its own.

#include "linalg/padded.hpp"
#include "support/allocations.hpp"

namespace proxlq::test {
namespace {

/// Indefinite blocks of different sizes, one of them empty.
struct Chain {
  std::vector<Index> sizes{3, 9, 0, 1, 17, 4};
  std::vector<Dense> diagonal, upper;

  Chain() {
    for (std::size_t i = 0; i < sizes.size(); ++i) {
      diagonal.push_back(random_symmetric(sizes[i], i % 2 == 0 ? 30 : -30));
      if (i > 0) upper.push_back(random_dense(sizes[i - 1], sizes[i]));
    }
  }

  std::vector<Vector<double>> random_vector() const {
    std::vector<Vector<double>> x;
    x.reserve(sizes.size());
    for (const Index size : sizes) x.emplace_back(random_dense(size, 1));
    return x;
  }

  std::vector<Vector<double>> apply(const std::vector<Vector<double>>& x) const {
    std::vector<Vector<double>> y = x;
    for (std::size_t i = 0; i < x.size(); ++i) {
      y[i] = times(diagonal[i], x[i]);
      if (i > 0) y[i] += times(flipped(upper[i - 1]), x[i - 1]);
      if (i + 1 < x.size()) y[i] += times(upper[i], x[i + 1]);
    }
    return y;
  }
};

}  // namespace

TEST_CASE("the Thomas solver factors once and solves many, without allocating", "[thomas]") {
  const Chain chain;
  BlockTridiagonal<double> thomas(chain.sizes, GENERATE(from_range(supported_sets())));
  Result result;
  CHECK(count_allocations([&] { result = thomas.factor(chain.diagonal, chain.upper); }) == 0);
  REQUIRE(result);
  for (int round = 0; round < 3; ++round) {
    const auto truth = chain.random_vector();
    auto x = chain.apply(truth);
    CHECK(count_allocations([&] { result = thomas.solve(x); }) == 0);
    REQUIRE(result);
    for (std::size_t i = 0; i < x.size(); ++i) CHECK(distance(x[i], truth[i]) < 1e-13);
  }
}

TEST_CASE("the Thomas solver reports failures and misuse", "[thomas]") {
  Chain chain;
  BlockTridiagonal<double> thomas(chain.sizes);
  auto x = chain.random_vector();
  CHECK_THROWS_WITH(thomas.solve(x), contains("factor"));
  CHECK_THROWS_WITH(thomas.factor(chain.diagonal, chain.diagonal), contains("6 blocks, expected 5"));
  REQUIRE(thomas.factor(chain.diagonal, chain.upper));

  x[4][2] = kUnread;
  const Vector<double> untouched = x[5];
  CHECK(thomas.solve(x).status == Status::not_finite);
  CHECK(distance(x[5], untouched) == 0);
  x[1].resize(2);
  CHECK_THROWS_WITH(thomas.solve(x), contains("block 1 is 2x1, expected 9x1"));

  chain.upper[0](1, 1) = kUnread;
  CHECK(thomas.factor(chain.diagonal, chain.upper).status == Status::not_finite);
  chain.diagonal[5].setOnes();
  const Result singular = thomas.factor(chain.diagonal, chain.upper);
  CHECK(singular.status == Status::singular);
  CHECK(singular.stage == 5);
}

}  // namespace proxlq::test
