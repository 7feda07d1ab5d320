// The residual of the KKT system and the magnitudes of its terms, on data whose sums are exact.

#include "linalg/padded.hpp"
#include "support/checks.hpp"

namespace proxlq::test {
namespace {

/// A stacked vector, in the reference's order.
template <class Scalar>
Point to_point(const detail::KktShape& shape, const Problem<Scalar>& problem, const Scalar* z) {
  Solution<Scalar> parts(problem);
  detail::write_solution(shape, z, parts);
  return flatten(parts);
}

template <class Scalar>
void check_product(InstructionSet set, const Dims& dims, bool some_implicit) {
  Random random(3);
  Problem<double> data = random_problem(random, dims, Dynamics::implicit_form);
  for (std::size_t t = 0; t < dims.size(); ++t) {
    Stage<double>& stage = data.stages[t];
    if (!some_implicit || t % 2 == 0) stage.E.resize(0, 0);
    for_each_matrix(stage, [](const char* /*name*/, Dense& M) { M = random_dense(M.rows(), M.cols()); });
    stage.Q = random_symmetric(dims[t].nx), stage.R = random_symmetric(dims[t].nu);
  }
  DenseProblem dense = assemble(data);
  dense.g.setZero(), dense.c.setZero();
  for (Stage<double>& s : data.stages) s.Q = lower_part(s.Q, kUnread), s.R = lower_part(s.R, kUnread);

  const Bench<Scalar> k(set);
  const Problem<Scalar> problem = cast<Scalar>(data);
  detail::KktShape shape;
  shape.assign(problem);
  const Dense zero = Dense::Zero(shape.unknowns(), 1);
  auto z = k.exact(random_dense(shape.unknowns(), 1)), sums = k.exact(zero), terms = k.exact(zero);
  const detail::System<Scalar> system(problem, shape, k.table);
  const detail::KktProduct<Scalar> product(system, {z.data(), sums.data(), terms.data()});
  product.add_links(0, shape.horizon() + 1);
  for (Index t = 0; t <= shape.horizon(); ++t) product.add_rest(t);

  CAPTURE(to_string(set), dims[0].nx, dims[0].nu, dims[0].nc, dims[1].nx, some_implicit);
  const Point point = to_point(shape, problem, z.data());
  REQUIRE(identical(to_point(shape, problem, sums.data()), dense_residual(dense, point)));
  dense.H = dense.H.cwiseAbs(), dense.J = dense.J.cwiseAbs();
  REQUIRE(identical(to_point(shape, problem, terms.data()),
                    dense_residual(dense, {point.primal.cwiseAbs(), point.dual.cwiseAbs()})));
}

}  // namespace

TEMPLATE_TEST_CASE("a block adds its exact share to a residual and its terms", "[kernels]", float, double) {
  const InstructionSet set = GENERATE(from_range(supported_sets()));
  const Bench<TestType> k(set);
  for (Index rows = 1; rows <= k.tallest(); ++rows) {
    const Index cols = rows % 11 + 1;
    CAPTURE(to_string(set), rows);
    Dense K = Dense::Zero(rows + cols, rows + cols);
    K.topLeftCorner(rows, rows) = random_symmetric(rows);
    K.topRightCorner(rows, cols) = random_dense(rows, cols);
    K.bottomLeftCorner(cols, rows) = flipped(K.topRightCorner(rows, cols));
    const Dense z = random_dense(K.rows(), 1), b = random_dense(K.rows(), 1);
    auto point = k.exact(z), sums = k.exact(b), terms = k.exact(b);
    const auto from = [&](Index i) {
      return detail::ResidualPart<TestType>{point.data() + i, sums.data() + i, terms.data() + i};
    };
    k.table.add_residual(k.exact(lower_part(K.topLeftCorner(rows, rows), kUnread)).view(), from(0), from(0), true);
    k.table.add_residual(k.exact(K.topRightCorner(rows, cols)).view(), from(0), from(rows), false);
    REQUIRE(distance(sums.values(), sum(b, 1, times(K, z))) == 0);
    REQUIRE(distance(terms.values(), sum(b, 1, times(K.cwiseAbs(), z.cwiseAbs()))) == 0);
  }
}

TEMPLATE_TEST_CASE("a stage of any size adds its exact share too", "[kernels]", float, double) {
  const InstructionSet set = GENERATE(from_range(supported_sets()));
  for (Index nx = 0; nx <= 18; ++nx) {
    for (Index nu = 0; nu <= 18; nu += 1 + nx % 2) {
      const Index nc = (3 * nx + nu) % 19, next = (nx + 7 * nu) % 19;
      check_product<TestType>(set, {{nx, nu, nc}, {next, nc, 0}, {nx, 1, nu}, {nx, 0, 2}}, (nx + nu) % 3 == 0);
    }
  }
}

}  // namespace proxlq::test
