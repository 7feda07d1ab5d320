// Products of the small matrices of one stage. Pinocchio's binaries rule out -march=native, which changes Eigen's ABI,
// so Eigen would run these on SSE2 alone.
#pragma once

#include "model/types.hpp"

namespace robots {

/// result = a b. The result must not overlap a or b.
void multiply(MatrixOut result, MatrixIn a, MatrixIn b);

/// result = a b'.
void multiply_transposed(MatrixOut result, MatrixIn a, MatrixIn b);

}  // namespace robots
