// The plants of the benchmark with limits.
#pragma once

#include <Eigen/Core>

#include "support/controller.hpp"

namespace bench {

inline Array to_array(const Eigen::MatrixXd& matrix) { return {matrix.data(), matrix.data() + matrix.size()}; }

/// Holds the control of x' = F x + G u for `period`, and weighs states by `state_weight` and controls by 0.1.
inline BoxedData sampled_plant(int horizon, const Eigen::MatrixXd& F, const Eigen::MatrixXd& G, double period,
                               double state_weight) {
  const auto nx = static_cast<int>(G.rows());
  const auto nu = static_cast<int>(G.cols());
  Eigen::MatrixXd term = period * Eigen::MatrixXd::Identity(nx, nx);
  Eigen::MatrixXd integral = term;
  for (int k = 2; k < 30; ++k) term = (period / k * term.lazyProduct(F)).eval(), integral += term;
  StageData last;
  last.Q = to_array(state_weight * Eigen::MatrixXd::Identity(nx, nx));
  last.q.resize(nx);
  StageData stage = last;
  stage.nu = nu, stage.nx_next = nx;
  stage.A = to_array(Eigen::MatrixXd::Identity(nx, nx) + integral.lazyProduct(F));
  stage.B = to_array(integral.lazyProduct(G));
  stage.R = to_array(0.1 * Eigen::MatrixXd::Identity(nu, nu));
  stage.S.resize(stage.B.size()), stage.r.resize(nu), stage.f.resize(nx);
  BoxedData data{{{horizon, nx, nu}, std::vector<StageData>(horizon, stage), Array(nx)}, 0.5};
  data.lq.stages.push_back(last);
  return data;
}

/// Unit masses on unit springs between two walls, with an actuator between each pair of neighbours (Wang and Boyd,
/// 2010).
inline BoxedData chain_of_masses(int horizon, Eigen::Index masses) {
  Eigen::MatrixXd F = Eigen::MatrixXd::Zero(2 * masses, 2 * masses);
  Eigen::MatrixXd G = Eigen::MatrixXd::Zero(2 * masses, masses - 1);
  for (Eigen::Index i = 0; i < masses; ++i) {
    F(i, masses + i) = 1, F(masses + i, i) = -2;
    if (i + 1 == masses) break;
    F(masses + i, i + 1) = F(masses + i + 1, i) = 1;
    G(masses + i, i) = 1, G(masses + i + 1, i) = -1;
  }
  BoxedData data = sampled_plant(horizon, F, G, 0.5, 1000);
  data.most_x = 4;
  return data;
}

/// Dense, stable and slow, so that its controls stay saturated for dozens of stages.
inline BoxedData slow_plant(int horizon, int nx, int nu) {
  RandomBlocks random(7);
  const Array F = random.shifted(nx, std::sqrt(3.0 / nx), -1.2);
  const Array G = random.dense(nx, nu);
  return sampled_plant(horizon, Eigen::Map<const Eigen::MatrixXd>(F.data(), nx, nx),
                       Eigen::Map<const Eigen::MatrixXd>(G.data(), nx, nu), 0.02, 10);
}

}  // namespace bench
