// The plants of the benchmark with limits.
#pragma once

#include <Eigen/Core>

#include "support/controller.hpp"

namespace bench {

struct Plant {
  const char* name;
  BoxedData data;
  Eigen::VectorXd spread;  ///< Of a random start, in each state.
  double push;             ///< The share of that which disturbs a loop in each cycle.
  Eigen::VectorXd centre = Eigen::VectorXd::Zero(spread.size());
};

inline Array to_array(const Eigen::MatrixXd& matrix) { return {matrix.data(), matrix.data() + matrix.size()}; }

inline Eigen::VectorXd to_vector(const Array& entries) {
  return Eigen::VectorXd::Map(entries.data(), static_cast<Eigen::Index>(entries.size()));
}

/// Holds the control of x' = F x + G u for `period`, and weighs the states by `weights` and the controls by 0.1.
inline BoxedData sampled_plant(int horizon, const Eigen::MatrixXd& F, const Eigen::MatrixXd& G, double period,
                               const Eigen::VectorXd& weights, double most_u) {
  const auto nx = static_cast<int>(G.rows());
  const auto nu = static_cast<int>(G.cols());
  Eigen::MatrixXd term = period * Eigen::MatrixXd::Identity(nx, nx);
  Eigen::MatrixXd integral = term;
  for (int k = 2; k < 30; ++k) term = (period / k * term.lazyProduct(F)).eval(), integral += term;
  StageData last;
  last.Q = to_array(weights.asDiagonal());
  last.q.resize(nx);
  StageData stage = last;
  stage.nu = nu, stage.nx_next = nx;
  stage.A = to_array(Eigen::MatrixXd::Identity(nx, nx) + integral.lazyProduct(F));
  stage.B = to_array(integral.lazyProduct(G));
  stage.R = to_array(0.1 * Eigen::MatrixXd::Identity(nu, nu));
  stage.S.resize(stage.B.size()), stage.r.resize(nu), stage.f.resize(nx);
  BoxedData data{{{horizon, nx, nu}, std::vector<StageData>(horizon, stage), Array(nx)}, most_u, {}, {}, {}};
  data.lq.stages.push_back(last);
  return data;
}

inline void bound(BoxedData& data, int state, double lower, double upper) {
  data.bounded.push_back(state), data.lower.push_back(lower), data.upper.push_back(upper);
}

inline void set_goal(BoxedData& data, int state, double goal) {
  for (StageData& stage : data.lq.stages) stage.q[state] = -goal * stage.Q[state * (data.lq.shape.nx + 1)];
}

/// A lift that has a top speed, and comes to rest on a stop with its goal behind it.
inline Plant lift() {
  const Eigen::Matrix3d F{{0, 1, 0}, {0, -0.2, 1}, {0, 0, -5}};
  BoxedData data = sampled_plant(40, F, Eigen::Vector3d(0, 0, 5), 0.1, Eigen::Vector3d(10, 1, 0.1), 1);
  bound(data, 0, 0, 10), bound(data, 1, -0.8, 0.8), set_goal(data, 0, -0.2);
  return {"lift", data, Eigen::Vector3d(0.5, 0.3, 0), 0, Eigen::Vector3d(2, 0, 0)};
}

/// A trolley and its hanging load, whose swing is limited.
inline Plant crane() {
  const Eigen::Matrix4d F{{0, 1, 0, 0}, {0, 0, 0, 0}, {0, 0, 0, 1}, {0, 0, -4.9, -0.05}};
  BoxedData data = sampled_plant(50, F, Eigen::Vector4d(0, 1, 0, -0.5), 0.1, Eigen::Vector4d(5, 0.5, 20, 1), 1);
  bound(data, 1, -1, 1), bound(data, 2, -0.08, 0.08);
  return {"crane", data, Eigen::Vector4d(1, 0.2, 0.02, 0.02), 0.02, Eigen::Vector4d(3, 0, 0, 0)};
}

/// An upright pole on a cart, which is unstable.
inline Plant pole() {
  const Eigen::Matrix4d F{{0, 1, 0, 0}, {0, 0, -1, 0}, {0, 0, 0, 1}, {0, 0, 14, 0}};
  BoxedData data = sampled_plant(30, F, Eigen::Vector4d(0, 1, 0, -1.3), 0.05, Eigen::Vector4d(20, 1, 10, 0.1), 4);
  bound(data, 2, -0.15, 0.15);
  return {"pole", data, Eigen::Vector4d(1, 0.2, 0.03, 0.1), 0.6, Eigen::Vector4d(1.5, 0, 0, 0)};
}

/// A drone near hover, whose tilt is limited. Each of its two level axes has a position, a speed, a tilt and its rate;
/// its height and heading have two states each.
inline Plant drone() {
  Eigen::MatrixXd F = Eigen::MatrixXd::Zero(12, 12), G = Eigen::MatrixXd::Zero(12, 4);
  for (int i = 0; i < 12; i += 2) F(i, i + 1) = 1;
  F(1, 2) = F(5, 6) = 9.81;
  G.row(3) << 10, 0, -10, 0;
  G.row(7) << 0, 10, 0, -10;
  G.row(9).setConstant(1.5);
  G.row(11) << 1, -1, 1, -1;
  const Eigen::VectorXd weights = to_vector({10, 1, 1, 0.1, 10, 1, 1, 0.1, 10, 1, 1, 0.1});
  BoxedData data = sampled_plant(25, F, G, 0.08, weights, 1);
  bound(data, 2, -0.25, 0.25), bound(data, 6, -0.25, 0.25);
  return {"drone", data, to_vector({4, 1, 0.1, 0.2, 4, 1, 0.1, 0.2, 3, 1, 1, 0.2}), 0.05};
}

/// A slab of 20 layers that is heated from both faces, and must not pass its goal by more than a little.
inline Plant slab() {
  constexpr int kLayers = 20;
  Eigen::MatrixXd F = -4.02 * Eigen::MatrixXd::Identity(kLayers, kLayers), G = Eigen::MatrixXd::Zero(kLayers, 2);
  F.diagonal(1).setConstant(2), F.diagonal(-1).setConstant(2);
  F(0, 0) = F(kLayers - 1, kLayers - 1) = -2.02, G(0, 0) = G(kLayers - 1, 1) = 1;
  BoxedData data = sampled_plant(30, F, G, 0.5, Eigen::VectorXd::Ones(kLayers), 1);
  bound(data, 0, -10, 0.25), bound(data, kLayers - 1, -10, 0.25);
  return {"slab", data, Eigen::VectorXd::Constant(kLayers, 0.5), 0.02, Eigen::VectorXd::Constant(kLayers, -2)};
}

/// Unit masses on unit springs between two walls, with an actuator between each pair of neighbours (Wang and Boyd,
/// 2010). The pushes keep the controls saturated.
inline Plant chain_of_masses(int horizon, int masses) {
  Eigen::MatrixXd F = Eigen::MatrixXd::Zero(2 * masses, 2 * masses);
  Eigen::MatrixXd G = Eigen::MatrixXd::Zero(2 * masses, masses - 1);
  for (Eigen::Index i = 0; i < masses; ++i) {
    F(i, masses + i) = 1, F(masses + i, i) = -2;
    if (i + 1 == masses) break;
    F(masses + i, i + 1) = F(masses + i + 1, i) = 1;
    G(masses + i, i) = 1, G(masses + i + 1, i) = -1;
  }
  BoxedData data = sampled_plant(horizon, F, G, 0.5, Eigen::VectorXd::Constant(2 * masses, 1000), 0.5);
  for (int i = 0; i < 2 * masses; ++i) bound(data, i, -4, 4);
  return {"masses", data, Eigen::VectorXd::Ones(2 * masses), std::max(0.15, 0.8 / masses)};
}

/// Dense, stable and slow, so that its controls stay saturated for dozens of stages.
inline Plant slow_plant(int horizon, int nx, int nu) {
  RandomBlocks random(7);
  const Array F = random.shifted(nx, std::sqrt(3.0 / nx), -1.2);
  const Array G = random.dense(nx, nu);
  const BoxedData data =
      sampled_plant(horizon, Eigen::MatrixXd::Map(F.data(), nx, nx), Eigen::MatrixXd::Map(G.data(), nx, nu), 0.02,
                    Eigen::VectorXd::Constant(nx, 10), 0.5);
  return {"slow", data, Eigen::VectorXd::Ones(nx), 0.15};
}

inline std::vector<Plant> all_plants() {
  return {lift(),
          crane(),
          pole(),
          drone(),
          slab(),
          chain_of_masses(30, 6),
          chain_of_masses(80, 18),
          chain_of_masses(15, 30),
          slow_plant(300, 26, 6)};
}

}  // namespace bench
