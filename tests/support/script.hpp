// A random sequence of calls on one solver, each with what the dense problem says about its answer.
#pragma once

#include "support/reference.hpp"

#include <memory>

namespace proxlq::test {

enum class Call { solve, sweep, factor, backsolve, refine, gains, differentiate, adjoint, copy, poison };

const char* to_string(Call call);

/// A Regularization that owns its parts.
struct Setting {
  double dynamics = 0, constraints = 0, hessian = 0;
  std::shared_ptr<Solution<double>> rows, centre;  ///< The multipliers of `rows` are the mu.
};

/// Two trajectories of the stages from one on, which are optimal for their first state when all vectors are zero. Their
/// states are ones from which the rows can be met, so this serves where the true gain exists and where it does not.
struct GainProbe {
  Index stage = 0, first = 0;  ///< `first` is the place of its state among the primal unknowns.
  Vector<Real> one, other;
  Real curvature = 0;  ///< other'H one, which is x'P x for their two states.
  Real slope = 0;      ///< The derivative along `one` of the cost of those stages, at the solution.
  Real scale = 1;      ///< The size of the terms of those two.
};

struct Step {
  Call call = Call::solve;
  Rescaled given;  ///< For the two derivatives, its vectors are those of the parameter or the loss.
  Setting setting;
  DenseProblem whole;  ///< In the units in which it was drawn.
  DenseProblem dense;  ///< The same, with penalties for its rows with a mu.
  Verdict verdict;
  GainProbe probe;
  std::uint64_t seed = 0;  ///< For whatever else the call leaves to chance.
};

struct Script {
  Options options;
  double cost_factor = 1;
  std::vector<Step> steps;
};

/// It depends on the index alone.
Script draw_script(long index);

}  // namespace proxlq::test
