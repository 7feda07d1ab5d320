// The adapter beside aligator's own Riccati solver, on the same knots.
#include <aligator/gar/proximal-riccati.hpp>
#include <aligator/gar/utils.hpp>
#include <proxlq/interop/aligator.hpp>

#include "support/allocations.hpp"
#include "support/catch.hpp"

namespace {

using Eigen::MatrixXd;
using Knots = aligator::gar::LqrProblemTpl<double>;
using Knot = aligator::gar::LqrKnotTpl<double>;
using Ours = proxlq::interop::AligatorRiccati<double>;

template <class Block>
Eigen::Map<MatrixXd> entries(Block& block) {
  return {block.data(), block.rows(), block.cols()};
}

void draw(Knot& knot) {
  const auto randomize = [](auto&... blocks) { (entries(blocks).setRandom(), ...); };
  randomize(knot.A, knot.B, knot.C, knot.D, knot.q, knot.r, knot.f, knot.d);
  const MatrixXd root = MatrixXd::Random(knot.nx + knot.nu, 2 * (knot.nx + knot.nu)), hessian = root * root.transpose();
  entries(knot.Q) = hessian.topLeftCorner(knot.nx, knot.nx), entries(knot.S) = hessian.topRightCorner(knot.nx, knot.nu);
  entries(knot.R) = hessian.bottomRightCorner(knot.nu, knot.nu), entries(knot.A) *= 0.5;
}

/// The controls and rows differ from stage to stage.
Knots random_knots(unsigned horizon, unsigned nx) {
  Knots::KnotVector stages;
  stages.reserve(horizon + 1);
  for (unsigned t = 0; t < horizon; ++t) draw(stages.emplace_back(nx, 3 + t % 2, t % 3));
  draw(stages.emplace_back(nx, 0, 1));
  Knots knots(stages, nx);
  entries(knots.G0) = -MatrixXd::Identity(nx, nx), entries(knots.g0).setRandom();
  return knots;
}

void check_agreement(Ours& ours, Knots& knots, double mu) {
  aligator::gar::ProximalRiccatiSolver<double> theirs(knots);
  auto found =
      std::apply([](auto... series) { return std::array{series...}; }, aligator::gar::lqrInitializeSolution(knots));
  auto expected = found;
  theirs.backward(mu), theirs.forward(expected[0], expected[1], expected[2], expected[3]);
  ours.backward(mu), ours.forward(found[0], found[1], found[2], found[3]);
  const auto error = [](const MatrixXd& a, const MatrixXd& b) { return (a - b).norm() / (1 + b.norm()); };
  for (std::size_t t = 0; t < knots.stages.size(); ++t) {
    CAPTURE(t);
    for (std::size_t k = 0; k < found.size(); ++k) {
      if (t < found[k].size()) CHECK(error(found[k][t], expected[k][t]) < 1e-6);
    }
    const Eigen::Index rows = ours.getFeedforward(t).size();
    CHECK(error(ours.getFeedforward(t), theirs.getFeedforward(t).head(rows)) < 1e-6);
    CHECK(error(ours.getFeedback(t), theirs.getFeedback(t).topRows(rows)) < 1e-6);
  }
}

}  // namespace

TEST_CASE("aligator gets its own steps and gains, for any legs and as the knots turn") {
  const int legs = GENERATE(1, 3);
  const double mu = GENERATE(1e-2, 1e-8);
  CAPTURE(legs, mu);
  Knots knots = random_knots(12, 5);
  proxlq::Options options;
  options.legs = legs, options.threads = std::min(legs, 2);
  Ours ours(knots, options);
  for (int cycle = 0; cycle < 4; ++cycle) {
    check_agreement(ours, knots, mu);
    std::rotate(knots.stages.begin(), knots.stages.begin() + 1, knots.stages.end() - 1);
    Knot& last = knots.stages[knots.stages.size() - 2];
    if (cycle == 2) last = Knot(5, 6, 2);
    draw(last);
    ours.cycleAppend(last);
  }
}

TEST_CASE("aligator's steps allocate nothing, and a failed one throws") {
  Knots knots = random_knots(12, 5);
  Ours ours(knots);
  ours.backward(1e-4);
  CHECK(proxlq::test::count_allocations([&] { ours.backward(1e-4), ours.getFeedback(0); }) == 0);
  entries(knots.stages[4].A)(0, 0) = std::nan("");
  CHECK_THROWS_WITH(ours.backward(1e-4), contains("stage 4"));
}
