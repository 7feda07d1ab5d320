#include "support/transfers.hpp"

#include <algorithm>
#include <cmath>

namespace proxlq::test {
namespace {

/// Dense, controllable, and close to the edge of stability.
Problem<double> plant_transfer(Random& random, Index nx, Index horizon, double discount) {
  const Index nu = random.integer(1, 3);
  const double step = random.uniform(0.05, 0.3);
  const Matrix<double> turn = random.matrix(nx, nx, 1, 1.0 / 4096), push = random.matrix(nx, nu, 1, 1.0 / 4096);
  const Matrix<double> Q = random.gram(nx, random.chance(0.5) ? 0 : random.integer(1, nx));
  Problem<double> problem(uniform_dims(horizon, {nx, nu, 0}, nx));
  for (Index t = 0; t < horizon; ++t) {
    Stage<double>& s = problem.stages[t];
    s.A = Matrix<double>::Identity(nx, nx) + step * (turn - turn.transpose()) / 2;
    s.B = step * push;
    s.Q = std::pow(discount, t) * Q;
    s.R.diagonal().setConstant(std::pow(discount, t));
  }
  problem.stages.back().C.setIdentity();
  problem.stages.back().h.setConstant(-1);
  return problem;
}

}  // namespace

Problem<double> chain_transfer(Index order, Index horizon, double step, double weight, double discount, bool exact) {
  Matrix<double> flow = Matrix<double>::Identity(order, order + 1);
  double term = 1;
  for (Index k = 1; k <= (exact ? order : 1); ++k) {
    term *= step / static_cast<double>(k);
    for (Index i = 0; i + k <= order; ++i) flow(i, i + k) = term;
  }
  Problem<double> problem(uniform_dims(horizon, {order, 1, 0}, order));
  for (Index t = 0; t < horizon; ++t) {
    Stage<double>& s = problem.stages[t];
    s.A = flow.leftCols(order);
    s.B = flow.rightCols(1);
    s.R(0, 0) = std::pow(discount, t);
    s.Q(0, 0) = weight * s.R(0, 0);
  }
  problem.stages.back().C.setIdentity();
  problem.stages.back().h[0] = -1;
  return problem;
}

Problem<double> draw_transfer(Random& random, double decades) {
  const Index nx = random.integer(1, 5);
  const Index horizon = random.integer(2 * nx, random.chance(0.3) ? 300 : 60);
  const double rise = random.chance(0.25) ? 0 : random.uniform(-decades, decades);
  const double discount = std::pow(10, std::clamp(rise / static_cast<double>(horizon), -0.3, 0.3));
  const double step = std::pow(10, random.uniform(-3, 0));
  const double weight = random.chance(0.4) ? 0 : std::pow(10, random.uniform(-6, 6));
  const bool exact = random.chance(0.5);
  Problem<double> problem = random.chance(0.7) ? chain_transfer(nx, horizon, step, weight, discount, exact)
                                               : plant_transfer(random, nx, horizon, discount);
  if (random.chance(0.3)) problem.set_initial_state(random.matrix(nx, 1));
  if (random.chance(0.2)) problem.stages.back().Q.diagonal().setConstant(std::pow(discount, horizon));
  if (random.chance(0.2)) {
    for (Stage<double>& s : problem.stages) s.E = -Matrix<double>::Identity(s.f.size(), s.f.size());
  }
  return problem;
}

double trajectory_error(const Solution<double>& solution, const Solution<double>& truth) {
  double worst = 0;
  for (const auto series : {&Solution<double>::x, &Solution<double>::u}) {
    for (Index i = 0; i < (truth.*series)[0].size(); ++i) {
      double size = 0, error = 0;
      for (std::size_t t = 0; t < (truth.*series).size(); ++t) {
        size = std::max(size, std::abs((truth.*series)[t][i]));
        error = std::max(error, std::abs((solution.*series)[t][i] - (truth.*series)[t][i]));
      }
      worst = std::max(worst, size > 0 ? error / size : error);
    }
  }
  return worst;
}

}  // namespace proxlq::test
