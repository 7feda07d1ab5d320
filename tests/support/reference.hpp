// Answers that owe nothing to the Riccati recursion: the whole horizon as one dense quadratic program, in long double.
#pragma once

#include "support/problems.hpp"

namespace proxlq::test {

using Real = long double;

/// A solution as two vectors.
struct Point {
  Vector<Real> primal;  ///< x_0, u_0, x_1, ..., x_N
  Vector<Real> dual;    ///< costate_0, multiplier_0, costate_1, ..., multiplier_N
};

/// The KKT system  H primal + J' dual + g = 0,  J primal + c = mu .* dual.
struct DenseProblem {
  Matrix<Real> H, J;
  Vector<Real> g, c, mu;
};

/// first_0, second_0, first_1, second_1... The second list may be one short.
template <class Scalar>
Vector<Real> interleave(const std::vector<Vector<Scalar>>& first, const std::vector<Vector<Scalar>>& second) {
  std::vector<Real> all;
  for (std::size_t t = 0; t < first.size(); ++t) {
    all.insert(all.end(), first[t].data(), first[t].data() + first[t].size());
    if (t < second.size()) all.insert(all.end(), second[t].data(), second[t].data() + second[t].size());
  }
  return Vector<Real>::Map(all.data(), static_cast<Index>(all.size()));
}

template <class Scalar>
Point flatten(const Solution<Scalar>& solution) {
  return {interleave(solution.x, solution.u), interleave(solution.costate, solution.multiplier)};
}

/// The plain problem: mu = 0.
DenseProblem assemble(const Problem<double>& problem);

template <class Scalar>
DenseProblem assemble(const Problem<double>& problem, const Regularization<Scalar>& mu) {
  DenseProblem dense = assemble(problem);
  Solution<Scalar> weights(cast<Scalar>(problem));
  for (Index t = 0; t <= problem.horizon(); ++t) {
    weights.costate[t].setConstant(mu.dynamics);
    weights.multiplier[t].setConstant(mu.constraints);
  }
  dense.mu = interleave(weights.costate, mu.rows ? *mu.rows : weights.multiplier);
  dense.H.diagonal().array() += mu.hessian;
  if (mu.centre) dense.c += dense.mu.cwiseProduct(flatten(*mu.centre).dual);
  return dense;
}

/// Gaussian elimination on the KKT matrix, which must be regular.
Point dense_solve(const DenseProblem& dense);

/// The solution of a regular problem of any length, computed with 32 digits.
Solution<double> banded_solve(const Problem<double>& problem);

/// The left side minus the right side of the KKT system: the gradient rows in `primal`, the constraints in `dual`.
Point dense_residual(const DenseProblem& dense, const Point& point);

/// The largest entry of the residual, over the largest sum of the magnitudes of one row's terms.
Real backward_error(const DenseProblem& dense, const Point& point);

/// The optimal control K x + k, and the gradient P x + p of the cost-to-go, from a state x at one stage.
struct Gains {
  Matrix<Real> K, P;
  Vector<Real> k, p;
};

Gains dense_gains(const Problem<double>& problem, const Regularization<double>& mu, Index t);

enum class Truth {
  solvable,    ///< There is one minimiser.
  flat,        ///< There are many.
  unbounded,   ///< The cost is convex but falls without end along a feasible direction of no curvature.
  not_convex,  ///< A feasible direction has negative curvature.
  infeasible,
  unclear  ///< Too near the border between two of the above.
};

const char* to_string(Truth truth);

struct Verdict {
  Truth truth = Truth::unclear;
  Vector<Real> primal;  ///< A minimiser, if there is one.
};

/// Classifies a plain problem, whose entries are of order 1, by the null-space method. Ranks may be anything.
Verdict classify(const DenseProblem& dense);

/// How far a claimed minimiser is from being one: infinitely, if the problem has none.
Real error_of_minimiser(const DenseProblem& dense, const Verdict& verdict, const Vector<Real>& primal);

/// The plain problem in which each row with a mu has become a penalty.
DenseProblem penalize(const DenseProblem& dense);

/// The largest magnitude of an entry: 0 if there is none, and infinity if one is NaN.
Real largest(const Matrix<Real>& m);

/// max |value - truth| / max |truth|
Real relative_error(const Matrix<Real>& value, const Matrix<Real>& truth);

/// The larger of the primal and dual relative errors.
Real relative_error(const Point& value, const Point& truth);

}  // namespace proxlq::test
