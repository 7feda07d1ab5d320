// The estimate of the state, and of one integrating disturbance d for each output: x+ = A x + ... + Bw d, y = C x + Cw
// d.
//
// Tracking has no offset if [A - I, Bw; C, Cw] is regular (Pannocchia and Rawlings, 2003), so [Bw; Cw] spans what
// [A - I; C] lacks. A step at any input or output is then a jump in x and a jump in d: its column [b; e] is that matrix
// times the two. The Kalman filter takes such jumps, at every input and output, for its process noise.
#pragma once

#include <cmath>

#include "proxlq/detail/linear/sampled_plant.hpp"
#include "proxlq/linear/tuning.hpp"

namespace proxlq::detail::linear {

class Estimator {
 public:
  Estimator(const SampledPlant& plant, const proxlq::linear::Tuning& tuning, const Mat& y_weight)
      : C_(plant.C), n_(C_.cols()), ny_(C_.rows()) {
    using proxlq::linear::Disturbance;
    Bw.setZero(n_, ny_), Cw = identity(ny_), error_.setZero(ny_);
    gain_.setZero(n_ + 2 * ny_, ny_), gain_.middleRows(n_, ny_).setIdentity(), gain_.bottomRows(ny_).setIdentity();
    if (tuning.disturbance == Disturbance::output && !is_stable(plant.A))
      misuse(
          "a bias on the outputs needs a stable plant, and this one integrates or is unstable; take the Kalman filter");
    if (tuning.disturbance == Disturbance::kalman) design(plant, tuning, y_weight);
    work_ = gain_;
  }

  /// Takes one output at a time, which is the same filter, and so can skip one that is not finite.
  void correct(const Eigen::Ref<const Vec>& y, Eigen::Ref<Vec> x, Vec& d) {
    error_ = y - C_.lazyProduct(x) - Cw.lazyProduct(d), work_ = gain_;
    for (Index i = 0; i < ny_; ++i) {
      if (!std::isfinite(y[i])) continue;
      const Index own = n_ + ny_ + i;
      const double surprise = error_[i] / work_(own, i);
      x += surprise * work_.col(i).head(n_), d += surprise * work_.col(i).segment(n_, ny_);
      error_ -= surprise * work_.col(i).tail(ny_);
      for (Index j = i + 1; j < ny_; ++j) work_.col(j) -= work_(own, j) / work_(own, i) * work_.col(i);
    }
  }

  Mat Bw, Cw;

 private:
  /// The outputs are measured in the units that their weights imply. Over half the horizon, the disturbances at each
  /// input and at each output then drift by a few times the noise.
  void design(const SampledPlant& plant, const proxlq::linear::Tuning& tuning, const Mat& y_weight) {
    if (!(tuning.noise > 0) || !std::isfinite(tuning.noise)) misuse("noise must be positive and finite");
    if (!is_stabilizable(plant.A.transpose(), C_.transpose()))
      misuse(
          "the plant cannot be observed: a mode that does not decay shows in no output. Measure more, or give the "
          "state");
    Vec unit = C_.rowwise().norm();
    for (double& size : unit) size = size > 0 ? size : 1;
    const Vec weighted = unit.cwiseProduct(y_weight.diagonal().cwiseSqrt());
    for (Index i = 0; i < ny_ && weighted.maxCoeff() > 0; ++i)
      unit[i] *= weighted[i] > 0 ? weighted.maxCoeff() / weighted[i] : 1;
    const Mat C = unit.cwiseInverse().asDiagonal() * C_, B = SampledPlant::sum_of(plant.B);
    const Index size = n_ + ny_, nu = B.cols();

    Index window = larger<Index>(tuning.horizon / 2, 5);
    while (window > 2 && radius_exceeds(std::pow(3, 1 / static_cast<double>(window)), plant.A))
      window -= 1 + window / 10;
    Vec response = Vec::Zero(nu);
    Mat x = B;
    for (Index t = 0; t < window || (t < n_ && response.minCoeff() == 0); ++t, x = plant.A * x + B)
      response = response.cwiseMax(Mat(C * x).colwise().norm().transpose());
    const double drift = 3 / static_cast<double>(window) / tuning.noise;
    Mat steps = Mat::Zero(size, nu + ny_);
    for (Index j = 0; j < nu; ++j)
      steps.col(j).head(n_) = (response[j] > 0 ? kInputShare * drift / response[j] : 0) * B.col(j);
    steps.bottomRightCorner(ny_, ny_) = drift * identity(ny_);

    Mat system(size, size);
    system.leftCols(n_) << plant.A - identity(n_), C;
    system.rightCols(ny_) = Svd(system.leftCols(n_).transpose()).V.rightCols(ny_);
    Mat A = identity(size);
    A.topRows(n_) += system.topRows(n_);
    const Mat outputs = system.bottomRows(ny_), jumps = solved(system, steps).value_or(steps * std::nan(""));
    Mat process = jumps * jumps.transpose();
    process.diagonal().head(n_).array() +=
        1e-12 * drift * drift;  // A mode that no noise drives would never be corrected.
    const std::optional<Mat> P = riccati_limit(A.transpose(), outputs.transpose() * outputs, process);
    if (!P) misuse("the plant cannot be observed: no Kalman filter settles on it. Measure more, or give the state");
    Bw = system.topRightCorner(n_, ny_), Cw = unit.asDiagonal() * outputs.rightCols(ny_);
    gain_.topRows(size) = *P * outputs.transpose();
    gain_.bottomRows(ny_) = unit.asDiagonal() * Mat(outputs * gain_.topRows(size) + identity(ny_));
    gain_ *= unit.asDiagonal();
  }

  /// More rejects a load at the inputs sooner, and bears less error in the model's gains and dead times.
  static constexpr double kInputShare = 2;

  Mat C_;
  Index n_, ny_;
  Mat gain_, work_;  // The covariances of x, d and the error, with the error.
  Vec error_;
};

}  // namespace proxlq::detail::linear
