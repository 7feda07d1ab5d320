// The dense algebra of a controller's design. It runs at construction alone.
#pragma once

#include <Eigen/SVD>
#include <optional>

#include "proxlq/detail/base/numbers.hpp"
#include "proxlq/detail/linalg/spectral_radius.hpp"
#include "proxlq/detail/models/lu.hpp"

namespace proxlq::detail::linear {

using Mat = Matrix<double>;
using Vec = Vector<double>;

inline Mat identity(Index size) { return Mat::Identity(size, size); }

/// Of any shape, padded with zeros to a square. So the last columns of V span the null space of a wide matrix.
struct Svd {
  explicit Svd(const Mat& matrix) {
    const Index size = larger<Index>(matrix.rows(), matrix.cols());
    Mat square = Mat::Zero(size, size);
    square.topLeftCorner(matrix.rows(), matrix.cols()) = matrix;
    const Eigen::JacobiSVD<Mat, Eigen::NoQRPreconditioner> svd(square, Eigen::ComputeFullU | Eigen::ComputeFullV);
    U = svd.matrixU().topRows(matrix.rows()), V = svd.matrixV().topRows(matrix.cols()), values = svd.singularValues();
  }

  /// The pseudo-inverse, without the values up to `floor`.
  Mat inverse(double floor) const {
    const Index rank = (values.array() > floor).count();
    const Mat scaled = V.leftCols(rank) * values.head(rank).cwiseInverse().asDiagonal();
    return scaled * U.leftCols(rank).transpose();
  }

  Mat U, V;
  Vec values;
};

/// Empty if the matrix is singular.
inline std::optional<Mat> solved(const Mat& matrix, Mat right) {
  nlp::Lu<double> lu(matrix.rows());
  lu.matrix = matrix;
  if (!lu.factor()) return {};
  for (Index j = 0; j < right.cols(); ++j) lu.solve(&right(0, j));
  return right;
}

inline bool radius_exceeds(double bound, Mat A) {
  Mat spare = A;
  return spectral_radius_exceeds(bound, 44, A, spare);
}

inline bool is_stable(const Mat& A) { return !radius_exceeds(1 - 1e-9, A); }

/// Whether A is stable outside the subspace that B reaches. Arnoldi's process on A - I finds that subspace.
inline bool is_stabilizable(const Mat& A, const Mat& B) {
  constexpr double kRounding = 1e-10;
  const Index n = A.rows();
  const Mat change = A - identity(n);
  Mat basis = Mat::Zero(n, n);
  Index rank = 0;
  const auto add = [&](Vec v, double size) {
    for (int pass = 0; pass < 2; ++pass) v -= basis * Vec(basis.transpose() * v);
    if (rank < n && v.norm() > kRounding * size) basis.col(rank++) = v.normalized();
  };
  for (Index j = 0; j < B.cols(); ++j) add(B.col(j), B.col(j).norm());
  for (Index j = 0; j < rank; ++j) add(change * basis.col(j), change.norm());
  const Mat rest = identity(n) - basis * basis.transpose();
  return is_stable(rest * A * rest);
}

/// The limit of X = H + A'X (I + G X)^-1 A, by doubling (Anderson, 1978): iteration k is that of 2^k steps.
inline std::optional<Mat> riccati_limit(Mat A, Mat G, Mat H) {
  constexpr int kMostDoublings = 40;
  for (int k = 0; k < kMostDoublings; ++k) {
    const Mat W = identity(A.rows()) + G * H;
    const std::optional<Mat> WA = solved(W, A), WG = solved(W, G);
    if (!WA || !WG) return {};
    const Mat gain = A.transpose() * H * *WA;
    G += Mat(A * *WG * A.transpose()), H += (gain + gain.transpose()) / 2, A = A * *WA;
    if (!H.allFinite()) return {};
    if (gain.norm() <= 1e-11 * H.norm()) return H;
  }
  return {};
}

}  // namespace proxlq::detail::linear
