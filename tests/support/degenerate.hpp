// Random problems that lack what a generic one has: rank, weights, controls or states.
#pragma once

#include "support/problems.hpp"

namespace proxlq::test {

/// One of the ways in which a stage can be degenerate.
void degrade(Random& random, Stage<double>& stage);

/// Up to 16 stages, in runs that have no control, B = 0, pinned controls, no state, dead time, or nothing special.
Problem<double> draw_patchwork(Random& random);

}  // namespace proxlq::test
