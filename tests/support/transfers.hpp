// Moves from one state to another, on which the weights say little about the size of the unknowns. Each is strictly
// convex, and has a solution.
#pragma once

#include "support/problems.hpp"

namespace proxlq::test {

/// A chain of integrators that moves from rest at 0 to rest at 1, with R_t = discount^t and `weight` times that on its
/// position. It is discretised exactly, or else by Euler's rule.
Problem<double> chain_transfer(Index order, Index horizon, double step, double weight, double discount,
                               bool exact = true);

/// A chain or a random plant, with weights that rise or fall by up to `decades` orders along the horizon.
Problem<double> draw_transfer(Random& random, double decades);

/// The largest error of a state or control, relative to the largest value that it takes over the horizon. One
/// that stays zero, as when the start is the goal, has its plain error.
double trajectory_error(const Solution<double>& solution, const Solution<double>& truth);

}  // namespace proxlq::test
