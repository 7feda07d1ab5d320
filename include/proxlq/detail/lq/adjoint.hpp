// The gradient of a loss L(z) in the blocks of a problem. With K z + b = 0 and K w + dL/dz = 0,
//
//   dL = w'(dK z + db),
//
// so a vector's gradient is its part of w, and a block at (i, j) of K, with its mirror image, has w_i z_j' + z_i w_j'.
#pragma once

#include "proxlq/detail/lq/check_sizes.hpp"
#include "proxlq/detail/riccati/shape.hpp"

namespace proxlq::detail {

/// `gradient` must have the sizes of `problem`, but may have or lack any E.
template <class Scalar>
void check_gradient(const Problem<Scalar>& problem, const Problem<Scalar>& gradient) {
  if (&gradient == &problem) misuse("adjoint: the gradient would overwrite the problem; pass a copy");
  expect_count("the gradient's ", "stages", gradient.stages.size(), problem.stages.size());
  expect_length(0, "the gradient's ", "g0", gradient.g0, problem.g0.size());
  for (std::size_t t = 0; t < problem.stages.size(); ++t) {
    const StageDims dims = problem.stages[t].dims();
    expect_length(t, "the gradient's ", "q", gradient.stages[t].q, dims.nx);
    expect_length(t, "the gradient's ", "r", gradient.stages[t].r, dims.nu);
    expect_length(t, "the gradient's ", "h", gradient.stages[t].h, dims.nc);
  }
  check_sizes(gradient);
}

/// A part of z, and the same part of w.
template <class Scalar>
struct AdjointPart {
  const Scalar* z;
  const Scalar* w;
};

template <class Scalar>
void write_block(Matrix<Scalar>& block, AdjointPart<Scalar> row, AdjointPart<Scalar> col, Scalar share = 1) {
  for (Index j = 0; j < block.cols(); ++j) {
    const Scalar z = share * col.z[j];
    const Scalar w = share * col.w[j];
    for (Index i = 0; i < block.rows(); ++i) block(i, j) = row.w[i] * z + row.z[i] * w;
  }
}

/// `z` and `w` are stacked vectors.
template <class Scalar>
void write_gradient(const KktShape& shape, const Scalar* z, const Scalar* w, Problem<Scalar>& gradient) {
  const auto part = [&](Index at) { return AdjointPart<Scalar>{z + at, w + at}; };
  const auto write_vector = [&](Vector<Scalar>& vector, Index at) {
    std::copy_n(w + at, vector.size(), vector.data());
  };
  write_block(gradient.G0, part(0), part(shape[0].x()));
  write_vector(gradient.g0, 0);
  for (Index t = 0; t <= shape.horizon(); ++t) {
    const StageShape& at = shape[t];
    Stage<Scalar>& s = gradient.stages[static_cast<std::size_t>(t)];
    write_block(s.Q, part(at.x()), part(at.x()), Scalar(0.5));
    write_block(s.S, part(at.x()), part(at.u()));
    write_block(s.R, part(at.u()), part(at.u()), Scalar(0.5));
    write_block(s.A, part(at.end()), part(at.x()));
    write_block(s.B, part(at.end()), part(at.u()));
    write_block(s.E, part(at.end()), part(at.end() + at.next));
    write_block(s.C, part(at.multiplier()), part(at.x()));
    write_block(s.D, part(at.multiplier()), part(at.u()));
    write_vector(s.q, at.x());
    write_vector(s.r, at.u());
    write_vector(s.f, at.end());
    write_vector(s.h, at.multiplier());
  }
}

}  // namespace proxlq::detail
