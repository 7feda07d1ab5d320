// How a parameter theta enters a problem.
#pragma once

#include <vector>

#include "proxlq/problem.hpp"

namespace proxlq {

/// The stage's cost gains  x'Phi theta + u'Psi theta + 1/2 theta'Gamma theta + gamma'theta,  its f gains F theta, and
/// its h gains H theta. A block that is left empty is zero, and costs nothing.
template <class Scalar>
struct StageParameterTerms {
  Matrix<Scalar> Phi, Psi, Gamma, F, H;
  Vector<Scalar> gamma;
};

template <class Scalar>
struct ParameterTerms {
  std::vector<StageParameterTerms<Scalar>> stages;  ///< N + 1
  Matrix<Scalar> g0;                                ///< The problem's g0 gains this times theta.

  /// Every block is empty.
  explicit ParameterTerms(const Problem<Scalar>& problem) : stages(problem.stages.size()) {}
};

/// The optimal cost from a state x at stage 0, without the initial condition and up to a constant:
///   1/2 x'P x + x'Lambda theta + 1/2 theta'Sigma theta + p'x + sigma'theta.
template <class Scalar>
struct ValueFunction {
  Matrix<Scalar> P, Lambda, Sigma;
  Vector<Scalar> p, sigma;
};

}  // namespace proxlq
