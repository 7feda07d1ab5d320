#include "support/degenerate.hpp"

#include <algorithm>

namespace proxlq::test {
namespace {

/// Makes one row of [left right] zero, or a combination of the others.
void lower_the_rank(Random& random, Matrix<double>& left, Matrix<double>& right) {
  if (left.rows() == 0) return;
  const Index row = random.integer(0, left.rows() - 1);
  Matrix<double> weights = random.matrix(1, left.rows(), random.chance(0.3) ? 0 : 2, 1);
  weights(row) = 0;
  left.row(row) = weights.lazyProduct(left).eval();
  right.row(row) = weights.lazyProduct(right).eval();
}

enum class Patch { plain, no_control, idle_control, pinned, partly_pinned, no_state, dead_time, unweighted, state_row };

StageDims dims_of(Random& random, Patch patch, StageDims dims) {
  if (patch == Patch::no_control) dims.nu = 0;
  if (patch == Patch::no_state) dims.nx = 0;
  if (patch == Patch::pinned) dims.nc = dims.nu;
  if (patch == Patch::partly_pinned) dims.nc = random.integer(0, dims.nu);
  if (patch == Patch::state_row) dims.nc = 1;
  return dims;
}

void shape_stage(Patch patch, Stage<double>& s) {
  if (patch == Patch::idle_control) s.B.setZero();
  if (patch == Patch::state_row) s.D.setZero();
  if (patch == Patch::unweighted || patch == Patch::dead_time) s.Q.setZero(), s.S.setZero();
  if (patch != Patch::dead_time || s.A.size() == 0) return;

  // State 0 is the plant. The others hand a control on to it.
  const double pole = s.A(0, 0);
  s.A.setZero(), s.B.setZero(), s.Q(0, 0) = 1, s.A(0, 0) = pole;
  for (Index i = 0; i < std::min(s.A.rows(), s.A.cols() - 1); ++i) s.A(i, i + 1) = 1;
  if (s.B.size() > 0) s.B(s.B.rows() - 1, 0) = 1;
}

}  // namespace

void degrade(Random& random, Stage<double>& s) {
  const auto [nx, nu, nc] = s.dims();
  Matrix<double> none(s.E.rows(), 0);
  switch (random.integer(0, 8)) {
    case 0:
      return lower_the_rank(random, s.C, s.D);
    case 1:
      return lower_the_rank(random, s.E, none);
    case 2:
      return lower_the_rank(random, s.A, s.B);
    case 3:
      return set_hessian(s, random.gram(nx + nu, random.integer(0, nx + nu)));
    case 4: {
      const Matrix<double> dent = random.gram(nx + nu, 1);  // apart, since compilers order operands as they like
      return set_hessian(s, random.gram(nx + nu, nx + nu) - 2 * dent);
    }
    case 5:
      s.R.setZero();
      s.S.setZero();
      return;
    case 6:
      s.D.setZero();
      return;
    case 7:
      s.B.setZero();
      return;
    default:
      s.Q.setZero();
      s.S.setZero();
  }
}

Problem<double> draw_patchwork(Random& random) {
  const Index horizon = random.integer(1, random.chance(0.4) ? 16 : 7);
  const StageDims usual{random.integer(1, horizon > 7 ? 3 : 5), random.integer(1, 3), 0};
  const bool sizes_vary = random.chance(0.2);
  std::vector<Patch> patches;
  while (static_cast<Index>(patches.size()) < horizon) {
    const auto patch = static_cast<Patch>(random.chance(0.25) ? 0 : random.integer(0, 8));
    patches.insert(patches.end(), random.integer(1, random.chance(0.3) ? 8 : 2), patch);
  }
  Dims dims;
  for (Index t = 0; t <= horizon; ++t) {
    const StageDims own{sizes_vary ? random.integer(1, usual.nx) : usual.nx, t < horizon ? usual.nu : 0, 0};
    dims.push_back(t < horizon ? dims_of(random, patches[t], own) : own);
  }
  if (random.chance(0.35)) dims.back().nc = random.integer(1, dims.back().nx);
  Problem<double> problem =
      random_problem(random, dims, random.chance(0.25) ? Dynamics::implicit_form : Dynamics::explicit_form);
  if (random.chance(0.2)) set_initial_rows(random, problem, random.integer(0, dims[0].nx));
  const double share = random.chance(0.6) ? 0 : random.uniform(0, 0.4);
  for (Index t = 0; t <= horizon; ++t) {
    if (t < horizon) shape_stage(patches[t], problem.stages[t]);
    while (random.chance(share)) degrade(random, problem.stages[t]);
  }
  return problem;
}

}  // namespace proxlq::test
