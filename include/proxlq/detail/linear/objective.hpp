// The weights of a controller, the steady state that they aim for, and the cost beyond the horizon.
#pragma once

#include "proxlq/detail/linear/move_model.hpp"
#include "proxlq/linear/tuning.hpp"

namespace proxlq::detail::linear {

struct Objective {
  Objective(const SampledPlant& plant, const MoveModel& model, const proxlq::linear::Tuning& tuning)
      : y(checked("y_weight", tuning.y_weight, plant.C.rows(), 1)),
        u(checked("u_weight", tuning.u_weight, model.nu, 0)),
        du(checked("du_weight", tuning.du_weight, model.nu, tuning.u_weight.size() > 0 ? 0 : 0.1)),
        pull(model.C.transpose() * y),
        Q(pull * model.C) {
    if (!plant.is_stabilizable()) misuse("the plant cannot be stabilised: no input reaches a mode that does not decay");
    Q.block(model.nx, model.nx, model.nu, model.nu) += u, Q = symmetric(Q);
    if (tuning.lqr_terminal) find_terminal(model);
    if (has_target()) find_target(plant, model);
  }

  bool has_target() const { return terminal.size() > 0 || !u.isZero(0); }

  Mat y, u, du;
  Mat pull, Q;   ///< C' y, and the Hessian of a state.
  Mat terminal;  ///< Empty, or the Hessian of the steps after N.

  /// The steady state, from the reference less the bias, and from a steady force on x.
  Mat target_of_reference, target_of_force;

 private:
  static Mat symmetric(const Mat& matrix) { return (matrix + matrix.transpose()) / 2; }

  static Mat root_of(const Mat& weight) {
    const Svd svd(weight);
    return svd.values.cwiseSqrt().asDiagonal() * svd.V.transpose();
  }

  static Mat checked(const char* name, const Mat& given, Index size, double otherwise) {
    if (given.size() == 0) return otherwise * identity(size);
    check_matrix(name, given, size, size);
    const Mat root = root_of(given);
    if (!given.isApprox(root.transpose() * root, 1e-9) || given.diagonal().minCoeff() < 0)
      misuse("%s must be symmetric and positive semidefinite", name);
    return symmetric(given);
  }

  /// With the cost on the next state, the moves need no weight of their own.
  void find_terminal(const MoveModel& model) {
    const Mat R = du + model.B.transpose() * Q * model.B, St = model.B.transpose() * Q * model.A;
    const std::optional<Mat> K = solved(R, St), RBt = solved(R, model.B.transpose());
    if (!K || !RBt) misuse("an LQR terminal cost needs a weight on every input, or on its moves");
    const std::optional<Mat> X = riccati_limit(model.A - model.B * *K, model.B * *RBt,
                                               symmetric(model.A.transpose() * Q * model.A - St.transpose() * *K));
    if (!X) misuse("the plant cannot be stabilised: the cost of its regulator has no limit");
    terminal = *X;
  }

  /// Of all steady states, those nearest to the reference; and of those, the one with the least input.
  void find_target(const SampledPlant& plant, const MoveModel& model) {
    constexpr double kRounding = 1e-11;
    const Index n = model.nx, nu = model.nu;
    Mat balance(n, n + nu);
    balance << plant.A - identity(n), SampledPlant::sum_of(plant.B);
    Vec unit = Vec::Ones(n + nu);
    for (Index j = n; j < n + nu; ++j) unit[j] = balance.col(j).isZero(0) ? 1 : balance.norm() / balance.col(j).norm();
    const Svd steady(balance * unit.asDiagonal());
    const Mat free = unit.asDiagonal() * steady.V.rightCols(nu), root = root_of(y), seen = root * plant.C;
    const Mat forced = -(unit.asDiagonal() * steady.inverse(steady.values[n - 1] / 2));

    const Svd gain(seen * free.topRows(n));
    const double floor = kRounding * seen.norm();
    const Mat inverse = gain.inverse(floor);
    const Index rank = (gain.values.array() > floor).count();
    Mat target(n + nu, y.rows() + n);
    target << free * inverse * root, forced - free * inverse * seen * forced.topRows(n);
    if (rank < nu) {
      const Mat spare = free * (identity(nu) - gain.V.leftCols(rank) * gain.V.leftCols(rank).transpose()),
                effort = root_of(u);
      const double least = kRounding * Mat(effort * unit.tail(nu).asDiagonal()).norm();
      target -= Mat(spare * Svd(effort * spare.bottomRows(nu)).inverse(least) * effort * target.bottomRows(nu));
    }
    target_of_reference = model.at_rest(target.leftCols(y.rows())),
    target_of_force = model.at_rest(target.rightCols(n));
  }
};

}  // namespace proxlq::detail::linear
