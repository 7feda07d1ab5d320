// How far the iterate is from a KKT point, and from being provably infeasible.
#pragma once

#include <algorithm>
#include <cstddef>

#include "proxlq/nonlinear/method/horizon.hpp"

namespace proxlq::detail::ocp {

template <class Block>
typename Block::Scalar largest_entry(const Block& block) {
  return block.size() == 0 ? 0 : block.cwiseAbs().maxCoeff();
}

template <class Scalar>
struct PrimalResidual {
  Scalar cost = 0;
  Scalar largest = 0;
  Index worst_stage = 0;
};

template <class Scalar>
PrimalResidual<Scalar> primal_residual(Horizon<Scalar>& horizon) {
  PrimalResidual<Scalar> residual;
  for (std::size_t t = 0; t < horizon.size(); ++t) {
    const Node<Scalar>& node = horizon[t];
    Scalar violation = largest_entry(node.defect);
    for (const Row<Scalar>& row : node.rows) violation = larger(violation, row.violation());
    residual.cost += node.cost;
    if (violation > residual.largest) residual.largest = violation, residual.worst_stage = static_cast<Index>(t);
  }
  return residual;
}

/// Adds to each stage's own gradient the terms of its bounds and of the dynamics that lead to it. x0 is fixed, so the
/// first costate is whatever cancels the gradient there.
template <class Scalar>
void complete_gradients(Horizon<Scalar>& horizon, nonlinear::Trajectory<Scalar>& trajectory) {
  for (std::size_t t = 0; t < horizon.size(); ++t) {
    Node<Scalar>& node = horizon[t];
    const Index size = node.nx + node.shape.nu;
    node.gradient.head(size) += trajectory.multiplier[t].tail(size);
    if (t == 0) trajectory.costate[0] = node.gradient.head(node.nx);
    if (t > 0 && horizon[t - 1].implicit()) {
      node.gradient.head(node.nx) += horizon[t - 1].gradient.tail(node.nx);
    } else {
      node.gradient.head(node.nx) -= trajectory.costate[t];
    }
  }
}

template <class Scalar>
struct DualResidual {
  Scalar gradient = 0;
  Scalar complementarity = 0;
  Scalar gap = 0;  // Multipliers times constraints: to first order, what the cost has yet to change by.
};

template <class Scalar>
DualResidual<Scalar> dual_residual(Horizon<Scalar>& horizon, const nonlinear::Trajectory<Scalar>& trajectory) {
  DualResidual<Scalar> residual;
  for (std::size_t t = 0; t < horizon.size(); ++t) {
    const Node<Scalar>& node = horizon[t];
    residual.gradient = larger(residual.gradient, largest_entry(node.gradient.head(node.nx + node.shape.nu)));
    for (const Row<Scalar>& row : node.rows) {
      residual.complementarity = larger(residual.complementarity, row.complementarity());
      residual.gap += row.multiplier * row.value;
    }
    if (t + 1 < horizon.size()) residual.gap += trajectory.costate[t + 1].dot(node.defect);
  }
  return residual;
}

/// With multipliers y, constraints c and their Jacobian J, a step d that meets the linearised constraints has
/// y'c <= -y'J d. So y'c > radius |J'y|_1 proves that there is none within that radius: here, 100 times the iterate.
template <class Scalar>
bool proves_infeasibility(Horizon<Scalar>& horizon, const nonlinear::Trajectory<Scalar>& trajectory) {
  Scalar weighted_violation = 0;
  Scalar pull = 0;
  Scalar size = 1;
  for (std::size_t t = 0; t < horizon.size(); ++t) {
    const Node<Scalar>& node = horizon[t];
    for (const Row<Scalar>& row : node.rows) weighted_violation += row.admissible_multiplier() * row.value;
    if (t > 0) pull += (node.gradient.head(node.nx) - node.derivatives.q).cwiseAbs().sum();
    size = larger(size, largest_entry(trajectory.x[t]));
    if (t + 1 == horizon.size()) break;
    weighted_violation += trajectory.costate[t + 1].dot(node.defect);
    pull += (node.gradient.segment(node.nx, node.shape.nu) - node.derivatives.r).cwiseAbs().sum();
    size = larger(size, largest_entry(trajectory.u[t]));
  }
  return weighted_violation > 100 * size * pull;
}

}  // namespace proxlq::detail::ocp
