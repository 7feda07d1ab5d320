// Random closed loops whose plant settles on a limit.
#pragma once

#include "trials.hpp"

namespace proxlq::test {

/// What a solver is told of the matrices, and whether that is true.
enum class Hint { none, right, wrong, on_and_off };

struct LoopTrial {
  qp::Problem<double> problem;  ///< All its running stages are alike, and explicit.
  qp::Options options;
  Hint hint;
  int cycles;
};

LoopTrial draw_loop_trial(Random& random);

/// Changes a matrix of every stage, so that what was feasible still is.
void change_matrices(Random& random, qp::Problem<double>& problem);

/// The problem as the solver takes it: a hard limit on the given x_0 does not count.
qp::Problem<double> without_hard_start(qp::Problem<double> problem);

/// The least violation that the controls of the last plan, moved on by a stage, are seen to leave from the new x_0.
double violation_of_last_plan(const qp::Problem<double>& problem, const Solution<double>& plan);

}  // namespace proxlq::test
