// The plant as the QP sees it. Its control is the move, and its state is x, the last inputs, and then the earlier ones
// that a dead time still holds.
#pragma once

#include <vector>

#include "proxlq/detail/linear/sampled_plant.hpp"

namespace proxlq::detail::linear {

struct MoveModel {
  explicit MoveModel(const SampledPlant& plant) : nx(plant.A.rows()), nu(plant.B[0].cols()) {
    std::vector<std::size_t> ages(static_cast<std::size_t>(nu), 1);
    for (Index j = 0; j < nu; ++j) inputs.push_back(j);
    for (Index j = 0; j < nu; ++j) {
      std::size_t oldest = plant.B.size() - 1;
      while (oldest > 1 && plant.B[oldest].col(j).isZero(0)) --oldest;
      for (std::size_t age = 2; age <= oldest; ++age) inputs.push_back(j), ages.push_back(age);
    }
    const Index size = nx + static_cast<Index>(inputs.size());
    A.setZero(size, size), B.setZero(size, nu), C.setZero(plant.C.rows(), size);
    B.topRows(nx) = plant.B[0], B.middleRows(nx, nu).setIdentity();
    A.topLeftCorner(nx, nx) = plant.A, A.middleCols(nx, nu) = B, C.leftCols(nx) = plant.C;
    for (std::size_t k = 0; k < ages.size(); ++k) {
      const Index i = nx + static_cast<Index>(k);
      if (ages[k] < plant.B.size()) A.col(i).head(nx) += plant.B[ages[k]].col(inputs[k]);
      if (ages[k] > 1) A(i, ages[k] == 2 ? nx + inputs[k] : i - 1) = 1;
    }
  }

  /// From (x, u), the state after u has been held for long.
  Mat at_rest(const Mat& x_and_u) const {
    Mat state(A.rows(), x_and_u.cols());
    for (Index i = 0; i < A.rows(); ++i)
      state.row(i) = x_and_u.row(i < nx ? i : nx + inputs[static_cast<std::size_t>(i - nx)]);
    return state;
  }

  /// For each output, the first step at which a move shows in it; beyond the horizon if none does.
  std::vector<Index> first_reached(Index horizon) const {
    std::vector<Index> first(static_cast<std::size_t>(C.rows()), 1);
    Mat response = B;
    for (Index t = 1; t <= horizon; ++t, response = A * response) {
      const Mat seen = C * response;
      for (Index i = 0; i < C.rows(); ++i) {
        Index& step = first[static_cast<std::size_t>(i)];
        if (step == t && seen.row(i).isZero(0)) ++step;
      }
    }
    return first;
  }

  Index nx, nu;
  Mat A, B, C;
  std::vector<Index> inputs;  ///< Which one each state after x holds.
};

}  // namespace proxlq::detail::linear
