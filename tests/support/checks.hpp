// What the black-box tests of the solver share.
#pragma once

#include "support/catch.hpp"
#include "support/problems.hpp"
#include "support/reference.hpp"

#include <algorithm>
#include <string>
#include <type_traits>

extern template class proxlq::Solver<long double>;

template <>
struct Catch::StringMaker<proxlq::Status> {
  static std::string convert(proxlq::Status status) { return proxlq::to_string(status); }
};

template <>
struct Catch::StringMaker<proxlq::Result> {
  static std::string convert(const proxlq::Result& result) {
    return std::string(proxlq::to_string(result.status)) + " at stage " + std::to_string(result.stage);
  }
};

namespace proxlq::test {

/// The relative error allowed on a well-conditioned problem.
template <class Scalar>
constexpr Real accuracy = std::is_same_v<Scalar, float>    ? 1e-3L
                          : std::is_same_v<Scalar, double> ? 1e-9L
                                                           : 1e-12L;

inline Options with_legs(int legs, int threads = 1, Factorization factorization = Factorization::block_sparse) {
  Options options;
  options.legs = legs;
  options.threads = threads;
  options.factorization = factorization;
  return options;
}

/// A problem with a solver and a solution that fit it.
template <class Scalar>
struct Fixture {
  Problem<Scalar> problem;
  Solver<Scalar> solver;
  Solution<Scalar> solution;

  Fixture(const Problem<double>& data, const Options& options)
      : problem(cast<Scalar>(data)), solver(problem, options), solution(problem) {}

  Result solve() { return solver.solve(problem, solution); }
  Result sweep(const Regularization<Scalar>& mu = {}) { return solver.sweep(problem, mu, solution); }
  Result factor(const Regularization<Scalar>& mu = {}) { return solver.factor(problem, mu); }
  Result backsolve() { return solver.backsolve(problem, solution); }
  Result refine() { return solver.refine(problem, solution); }
  Point point() const { return flatten(solution); }
};

template <class Derived>
Matrix<Real> widen(const Eigen::MatrixBase<Derived>& m) {
  return m.template cast<Real>();
}

inline bool identical(const Point& a, const Point& b) { return relative_error(a, b) == 0; }

/// Seven stages with every block present, for tests to spoil.
inline Problem<double> healthy_problem(std::uint64_t seed = 1) {
  Random random(seed);
  return random_problem(random, uniform_dims(7, {4, 3, 2}), Dynamics::implicit_form);
}

}  // namespace proxlq::test
