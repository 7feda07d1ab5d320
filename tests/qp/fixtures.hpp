// What the tests of the QP solver share.
#pragma once

#include "support/catch.hpp"
#include "trials.hpp"

template <>
struct Catch::StringMaker<proxlq::qp::Status> {
  static std::string convert(proxlq::qp::Status status) { return proxlq::qp::to_string(status); }
};

template <>
struct Catch::StringMaker<proxlq::qp::Result> {
  static std::string convert(const proxlq::qp::Result& result) { return result.message(); }
};

namespace proxlq::test {

template <class Scalar>
struct QpFixture {
  qp::Problem<Scalar> problem;
  qp::Solver<Scalar> solver;
  qp::Solution<Scalar> solution;

  explicit QpFixture(const qp::Problem<double>& data, const qp::Options& options = {})
      : problem(cast<Scalar>(data)), solver(problem, options), solution(problem) {}

  qp::Result solve() { return solver.solve(problem, solution); }
};

/// A cart that must stop at the origin from `distance`, with a force within +-1.
inline qp::Problem<double> cart(Index horizon = 20, double distance = 1) {
  qp::Problem<double> problem(horizon, 2, 1);
  for (Index t = 0; t <= horizon; ++t) {
    Stage<double>& stage = problem.stages[t];
    stage.Q.setIdentity();
    if (t == horizon) break;
    stage.R << 0.01;
    stage.A << 1, 0.1, 0, 1;
    stage.B << 0.005, 0.1;
    problem.limits[t].u = {Vector<double>::Constant(1, -1), Vector<double>::Constant(1, 1), {}, {}};
  }
  problem.g0 << distance, 0;
  return problem;
}

inline Vector<double> one(double value) { return Vector<double>::Constant(1, value); }

/// The largest difference of two solutions in their states and controls.
inline double distance(const Solution<double>& a, const Solution<double>& b) {
  double most = 0;
  for (std::size_t t = 0; t < a.x.size(); ++t) {
    most = std::max({most, (a.x[t] - b.x[t]).norm(), t < a.u.size() ? (a.u[t] - b.u[t]).norm() : 0});
  }
  return most;
}

}  // namespace proxlq::test
