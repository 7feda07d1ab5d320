// From the benchmarks' plain arrays to proxlq's own types.
#pragma once

#include <proxlq/proxlq.hpp>
#include <vector>

#include "support/problem_data.hpp"

namespace bench {

template <class Block>
void copy_block(const Array& from, Block& to) {
  to = Eigen::Map<const Eigen::MatrixXd>(from.data(), to.rows(), to.cols()).cast<typename Block::Scalar>();
}

template <class Scalar>
void load_problem(const ProblemData& data, proxlq::Problem<Scalar>& problem) {
  for (std::size_t t = 0; t < data.stages.size(); ++t) {
    const StageData& from = data.stages[t];
    proxlq::Stage<Scalar>& to = problem.stages[t];
    if (!from.E.empty()) to.E.resize(from.nx_next, from.nx_next);
    copy_block(from.Q, to.Q);
    copy_block(from.S, to.S);
    copy_block(from.R, to.R);
    copy_block(from.A, to.A);
    copy_block(from.B, to.B);
    copy_block(from.E, to.E);
    copy_block(from.C, to.C);
    copy_block(from.D, to.D);
    copy_block(from.q, to.q);
    copy_block(from.r, to.r);
    copy_block(from.f, to.f);
    copy_block(from.h, to.h);
  }
  copy_block(data.x0, problem.g0);
}

template <class Scalar>
proxlq::Problem<Scalar> to_problem(const ProblemData& data) {
  std::vector<proxlq::StageDims> dims;
  dims.reserve(data.stages.size());
  for (const StageData& stage : data.stages) dims.push_back({data.shape.nx, stage.nu, stage.nc});
  proxlq::Problem<Scalar> problem(dims);
  load_problem(data, problem);
  return problem;
}

template <class Scalar>
proxlq::Regularization<Scalar> to_regularization(const Shape& shape) {
  return {static_cast<Scalar>(shape.mu_dynamics), static_cast<Scalar>(shape.mu_constraints)};
}

}  // namespace bench
