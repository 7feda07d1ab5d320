// How a solver works, and which regularised problem a sweep solves.
#pragma once

#include <vector>

#include "proxlq/instruction_set.hpp"
#include "proxlq/solution.hpp"

namespace proxlq {

/// How each stage's KKT system is factored.
enum class Factorization {
  block_sparse,  ///< Fast. A stage that it cannot be trusted with is factored densely.
  dense,         ///< Pivoted and symmetric indefinite, at every stage.
};

struct Options {
  /// The most threads that a call may use.
  int threads = 1;

  /// The parts that the horizon is cut into, at most N. With 0, up to `threads` are used, as far as they pay.
  int legs = 0;

  Factorization factorization = Factorization::block_sparse;

  /// The kernels to use. Forcing one that the processor lacks is misuse.
  InstructionSet instruction_set = InstructionSet::automatic;

  /// Room for every stage to grow to these sizes without an allocation.
  StageDims reserve;

  /// `solve` and `refine` succeed only if each row of the KKT system has
  ///   |residual| <= tolerance * (the sum of the row's terms' magnitudes + a floor in the row's own units).
  /// With 0 it is epsilon^(2/3): 4e-11 in double, 2e-5 in float.
  double tolerance = 0;

  /// The most refinement steps of one call, on one division into legs.
  int max_iterations = 100;

  /// Room for every stage to keep the factors of an E and of the dense step. Without it, a solver has the room that its
  /// first problem needs, and a stage that finds none is factored again in each backsolve.
  bool reserve_dense = false;
};

/// The regularised problem of `sweep` and `factor`, whose constraints read
///
///   A x_t + B u_t + E x_{t+1} + f = dynamics    (costate_{t+1} - centre)
///   C x_t + D u_t + h             = constraints (multiplier_t  - centre)
///   G0 x_0 + g0                   = dynamics    (costate_0     - centre)
///
/// Every number must be finite and not negative. The call copies what `rows` and `centre` point to.
template <class Scalar>
struct Regularization {
  Scalar dynamics = 0;
  Scalar constraints = 0;

  /// Added to the diagonal of every Q and R: the answer to `not_convex`.
  Scalar hessian = 0;

  /// N + 1 vectors with a mu for each constraint row, used in place of `constraints`.
  const std::vector<Vector<Scalar>>* rows = nullptr;

  /// The proximal centre: its costates and multipliers. It may be the solution that the call writes. Null is zero.
  const Solution<Scalar>* centre = nullptr;
};

}  // namespace proxlq
