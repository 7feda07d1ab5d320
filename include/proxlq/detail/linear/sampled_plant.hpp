// A plant as x+ = A x + sum_k B_k u[t - k] + sum_k Bd_k v[t - k], in balanced states.
//
// An entry of B with the dead time (d + theta) dt sees u[t - d - 1] for the first theta dt of a step, and u[t - d] for
// the rest. With G(h) the integral of exp(A s) from 0 to h, B_d gets G((1 - theta) dt) times it, and B_{d+1} the rest
// of G(dt).
#pragma once

#include <cmath>
#include <map>
#include <vector>

#include "proxlq/detail/base/misuse.hpp"
#include "proxlq/detail/linear/design.hpp"
#include "proxlq/linear/plant.hpp"

namespace proxlq::detail::linear {

inline void check_matrix(const char* name, const Mat& matrix, Index rows, Index cols) {
  if (matrix.rows() != rows || matrix.cols() != cols)
    misuse("%s is %tdx%td, expected %tdx%td", name, matrix.rows(), matrix.cols(), rows, cols);
  if (!matrix.allFinite()) misuse("%s holds a NaN or an infinity", name);
}

/// G(h), by a short series on h / 2^k and G(2 h) = G(h) (2 I + A G(h)).
inline Mat integral_of_exponential(const Mat& A, double h) {
  constexpr int kTerms = 16;
  const double size = A.norm() * h;
  const int doublings = size > 0.5 ? std::ilogb(size) + 2 : 0;
  const double step = std::ldexp(h, -doublings);
  Mat G = identity(A.rows());
  for (int k = kTerms; k > 1; --k) G = identity(A.rows()) + step / k * A * G;
  Mat change = step * A * G;  // exp(A h) - I, which keeps the digits of the slow modes.
  G *= step;
  for (int k = 0; k < doublings; ++k) G = 2 * G + change * G, change = 2 * change + change * change;
  return G;
}

struct SampledPlant {
  explicit SampledPlant(const proxlq::linear::Plant& plant) : A(plant.A), C(plant.C), scale(Vec::Ones(A.rows())) {
    const Index n = A.rows();
    if (n == 0 || plant.B.cols() == 0 || C.rows() == 0) misuse("a plant needs a state, an input and an output");
    check_matrix("A", A, n, n), check_matrix("B", plant.B, n, plant.B.cols()), check_matrix("C", C, C.rows(), n);
    if (plant.Bd.size() > 0) check_matrix("Bd", plant.Bd, n, plant.Bd.cols());
    if (!(plant.dt > 0) || !std::isfinite(plant.dt)) misuse("dt must be positive and finite");
    balance(plant.B);
    B = taps(plant, "delay", plant.B, plant.delay);
    Bd = taps(plant, "measured_delay", plant.Bd.size() > 0 ? plant.Bd : Mat(n, 0), plant.measured_delay);
    if (plant.continuous) A = identity(n) + integral_of_exponential(A, plant.dt) * A;
    if (!A.allFinite()) misuse("the plant overflows within one step; shorten dt");
  }

  static Mat sum_of(const std::vector<Mat>& series) {
    Mat sum = Mat::Zero(series[0].rows(), series[0].cols());
    for (const Mat& tap : series) sum += tap;
    return sum;
  }

  /// sum_k A^(L - k) B_k reaches the same modes as the delayed inputs do.
  bool is_stabilizable() const {
    Mat reach = Mat::Zero(A.rows(), B[0].cols());
    for (const Mat& tap : B) reach = A * reach + tap;
    return linear::is_stabilizable(A, reach);
  }

  /// The k whose Bd_k is not zero.
  std::vector<Index> measured_ages() const {
    std::vector<Index> ages;
    for (std::size_t k = 0; k < Bd.size(); ++k) {
      if (!Bd[k].isZero(0)) ages.push_back(static_cast<Index>(k));
    }
    return ages;
  }

  Mat A, C;
  std::vector<Mat> B, Bd;
  Vec scale;  ///< The plant's own state is scale .* x.

 private:
  /// Osborne's iteration, so that no decision on a rank depends on the units of the states.
  void balance(Mat inputs) {
    constexpr int kSweeps = 20;
    Mat outputs = C;
    for (int sweep = 0; sweep < kSweeps; ++sweep) {
      for (Index j = 0; j < inputs.cols(); ++j) inputs.col(j).normalize();
      for (Index j = 0; j < outputs.rows(); ++j) outputs.row(j).normalize();
      for (Index i = 0; i < A.rows(); ++i) {
        const double own = std::exchange(A(i, i), 0);
        const double in = A.row(i).norm() + inputs.row(i).norm(), out = A.col(i).norm() + outputs.col(i).norm();
        const double factor = std::isnormal(in / out) ? std::ldexp(1.0, std::ilogb(in / out) / 2) : 1;
        A.row(i) /= factor, inputs.row(i) /= factor, A.col(i) *= factor, outputs.col(i) *= factor;
        A(i, i) = own, scale[i] *= factor;
      }
    }
    C *= scale.asDiagonal();
  }

  std::vector<Mat> taps(const proxlq::linear::Plant& plant, const char* name, const Mat& given,
                        const Mat& delay) const {
    constexpr double kLongest = 2000, kRounding = 1e-9;
    const Index n = given.rows(), m = given.cols();
    const bool by_input = delay.size() == m && smaller<Index>(delay.rows(), delay.cols()) == 1;
    if (delay.size() > 0 && !by_input) check_matrix(name, delay, n, m);
    std::map<double, Mat> known;
    const auto over = [&](double share) -> const Mat& {
      Mat& G = known[share];
      if (G.size() == 0) G = plant.continuous ? integral_of_exponential(A, share * plant.dt) : Mat(share * identity(n));
      return G;
    };
    std::vector<Mat> series(1, Mat::Zero(n, m));
    for (Index j = 0; j < m; ++j) {
      for (Index i = 0; i < n; ++i) {
        const double steps = (delay.size() == 0 ? 0 : by_input ? delay(j) : delay(i, j)) / plant.dt;
        if (!(steps >= 0 && steps <= kLongest))
          misuse("%s of input %td is %g steps; it must be from 0 to %g", name, j, steps, kLongest);
        if (given(i, j) == 0) continue;
        const auto whole = static_cast<std::size_t>(steps + kRounding);
        const double part = steps - static_cast<double>(whole), theta = part > kRounding ? part : 0;
        series.resize(larger(series.size(), whole + (theta > 0 ? 2 : 1)), Mat::Zero(n, m));
        const double entry = given(i, j) / scale[i];
        series[whole].col(j) += entry * over(1 - theta).col(i);
        if (theta > 0) series[whole + 1].col(j) += entry * (over(1).col(i) - over(1 - theta).col(i));
      }
    }
    return series;
  }
};

}  // namespace proxlq::detail::linear
