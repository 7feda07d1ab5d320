// The Eigen types of the interface.
#pragma once

#include <Eigen/Core>

#include "proxlq/version.hpp"

#if defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__
#error "proxlq cannot report NaN under -ffast-math or -ffinite-math-only: add -fno-finite-math-only after that flag."
#endif

namespace proxlq {

using Index = Eigen::Index;

/// Column-major under EIGEN_DEFAULT_TO_ROW_MAJOR too, because the kernels read the blocks where they lie.
template <class Scalar>
using Matrix = Eigen::Matrix<Scalar, Eigen::Dynamic, Eigen::Dynamic, Eigen::ColMajor>;

template <class Scalar>
using Vector = Eigen::Matrix<Scalar, Eigen::Dynamic, 1>;

/// A read-only matrix in a solver's memory.
template <class Scalar>
using MatrixView = Eigen::Map<const Matrix<Scalar>, Eigen::Unaligned, Eigen::Stride<Eigen::Dynamic, Eigen::Dynamic>>;

/// A read-only vector in a solver's memory.
template <class Scalar>
using VectorView = Eigen::Map<const Vector<Scalar>>;

/// The numbers of states, controls and constraint rows of one stage.
struct StageDims {
  Index nx = 0;
  Index nu = 0;
  Index nc = 0;

  friend bool operator==(const StageDims& a, const StageDims& b) {
    return a.nx == b.nx && a.nu == b.nu && a.nc == b.nc;
  }
  friend bool operator!=(const StageDims& a, const StageDims& b) { return !(a == b); }
};

}  // namespace proxlq
