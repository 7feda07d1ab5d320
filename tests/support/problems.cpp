#include "support/problems.hpp"

#include <algorithm>
#include <cmath>

namespace proxlq::test {
namespace {

/// The bound on the entries that gives a matrix with this many columns a norm of about `norm`.
double entry_bound(double norm, Index cols) { return norm / std::sqrt(static_cast<double>(std::max<Index>(cols, 1))); }

/// m v, by a plain loop: Eigen's product kernels would triple the time to compile this file.
Vector<double> times(const Matrix<double>& m, const Vector<double>& v) { return m.lazyProduct(v); }

Vector<double> coarse_vector(Random& random, Index size) { return random.matrix(size, 1, 1, 1.0 / 8); }

/// The block that multiplies x_t in the rows of costate t.
Matrix<double> incoming_block(const Problem<double>& problem, Index t) {
  if (t == 0) return problem.G0;
  const Stage<double>& before = problem.stages[t - 1];
  if (before.E.size() > 0) return before.E;
  return -Matrix<double>::Identity(before.f.size(), before.f.size());
}

Vector<double> random_units(Random& random, Index size, double decades) {
  Vector<double> units(size);
  for (double& unit : units) unit = std::pow(10.0, random.uniform(-decades, decades));
  return units;
}

/// block = factor diag(left) block diag(right), rounded so that a symmetric block stays so.
void scale(Matrix<double>& block, const Vector<double>& left, const Vector<double>& right, double factor = 1) {
  for (Index j = 0; j < block.cols(); ++j) {
    for (Index i = 0; i < block.rows(); ++i) block(i, j) *= factor * (left[i] * right[j]);
  }
}

}  // namespace

Index Random::integer(Index low, Index high) {
  return low + static_cast<Index>(engine_() % static_cast<std::uint64_t>(high - low + 1));
}

double Random::uniform(double low, double high) {
  return low + (high - low) * std::ldexp(static_cast<double>(engine_() >> 11U), -53);
}

Matrix<double> Random::matrix(Index rows, Index cols, double bound, double step) {
  Matrix<double> m(rows, cols);
  for (Index i = 0; i < m.size(); ++i) m(i) = step * std::round(uniform(-bound, bound) / step);
  return m;
}

Matrix<double> Random::gram(Index size, Index rank) {
  const Matrix<double> root = matrix(size, rank, entry_bound(1.5, size));
  return root.lazyProduct(root.transpose());
}

Matrix<double> Random::full_rank(Index rows, Index cols) {
  Matrix<double> m = matrix(rows, cols, entry_bound(0.4, std::max(rows, cols)));
  const bool reversed = chance(0.5);
  for (Index i = 0; i < std::min(rows, cols); ++i) m(i, reversed ? cols - 1 - i : i) = chance(0.5) ? 1 : -1;
  return m;
}

Dims uniform_dims(Index horizon, StageDims stage, Index terminal_rows) {
  Dims dims(horizon, stage);
  dims.push_back({stage.nx, 0, terminal_rows});
  return dims;
}

Dims random_dims(Random& random, Index horizon, Index largest_nx, Index largest_nu) {
  Dims dims;
  for (Index t = 0; t <= horizon; ++t) {
    const Index nx = random.integer(1, largest_nx);
    const Index nu = t < horizon ? random.integer(0, largest_nu) : 0;
    dims.push_back({nx, nu, random.integer(0, nu)});
  }
  return dims;
}

void set_hessian(Stage<double>& stage, const Matrix<double>& hessian) {
  const Index nx = stage.q.size(), nu = stage.r.size();
  stage.Q = hessian.topLeftCorner(nx, nx);
  stage.S = hessian.topRightCorner(nx, nu);
  stage.R = hessian.bottomRightCorner(nu, nu);
}

Problem<double> random_problem(Random& random, const Dims& dims, Dynamics dynamics) {
  Problem<double> problem(dims);
  for (Stage<double>& stage : problem.stages) {
    const auto [nx, nu, nc] = stage.dims();
    const Index next_nx = stage.f.size();
    Matrix<double> hessian = random.gram(nx + nu, nx + nu);
    hessian.diagonal().array() += 0.5;
    set_hessian(stage, hessian);
    stage.A = random.matrix(next_nx, nx, entry_bound(1.5, nx));
    stage.B = random.matrix(next_nx, nu, entry_bound(1.5, nu));
    if (dynamics == Dynamics::implicit_form) stage.E = random.full_rank(next_nx, next_nx);
    stage.C = nu > 0 ? random.matrix(nc, nx, entry_bound(0.8, nx)) : random.full_rank(nc, nx);
    stage.D = random.full_rank(nc, nu);
  }
  redraw_vectors(random, problem);
  return problem;
}

void set_initial_rows(Random& random, Problem<double>& problem, Index rows) {
  problem.G0 = random.full_rank(rows, problem.stages[0].q.size());
  problem.g0 = random.matrix(rows, 1);
}

void redraw_vectors(Random& random, Problem<double>& problem) {
  const auto redraw = [&](const char*, Vector<double>& v) { v = random.matrix(v.size(), 1); };
  for (Stage<double>& stage : problem.stages) for_each_vector(stage, redraw);
  redraw("g0", problem.g0);
}

Solution<double> plant_trajectory(Random& random, Problem<double>& problem) {
  Solution<double> z(problem);
  for (Vector<double>& x : z.x) x = coarse_vector(random, x.size());
  for (Vector<double>& u : z.u) u = coarse_vector(random, u.size());
  problem.g0 = -times(problem.G0, z.x[0]);
  for (Index t = 0; t <= problem.horizon(); ++t) {
    Stage<double>& s = problem.stages[t];
    s.h = -times(s.C, z.x[t]);
    if (t == problem.horizon()) break;
    s.h -= times(s.D, z.u[t]);
    s.f = -(times(s.A, z.x[t]) + times(s.B, z.u[t]) + times(incoming_block(problem, t + 1), z.x[t + 1]));
  }
  return z;
}

Solution<double> plant_solution(Random& random, Problem<double>& problem) {
  Solution<double> z = plant_trajectory(random, problem);
  for (Vector<double>& costate : z.costate) costate = coarse_vector(random, costate.size());
  for (Vector<double>& multiplier : z.multiplier) multiplier = coarse_vector(random, multiplier.size());
  for (Index t = 0; t <= problem.horizon(); ++t) {
    Stage<double>& s = problem.stages[t];
    s.q = -(times(s.Q, z.x[t]) + times(s.C.transpose(), z.multiplier[t]) +
            times(incoming_block(problem, t).transpose(), z.costate[t]));
    if (t == problem.horizon()) break;
    s.q -= times(s.S, z.u[t]) + times(s.A.transpose(), z.costate[t + 1]);
    s.r = -(times(s.S.transpose(), z.x[t]) + times(s.R, z.u[t]) + times(s.D.transpose(), z.multiplier[t]) +
            times(s.B.transpose(), z.costate[t + 1]));
  }
  return z;
}

Rescaled rescale(Random& random, const Problem<double>& problem, double cost_factor, double decades) {
  Rescaled result{problem, {}, {}};
  std::vector<double> all_units;
  Vector<double> x = random_units(random, problem.stages[0].q.size(), decades);
  const Vector<double> initial = random_units(random, problem.g0.size(), decades);
  std::vector<double> of_rows(initial.begin(), initial.end());
  scale(result.problem.G0, initial, x);
  result.problem.g0.array() *= initial.array();
  for (Stage<double>& s : result.problem.stages) {
    const Vector<double> u = random_units(random, s.r.size(), decades);
    const Vector<double> rows = random_units(random, s.h.size(), decades);
    const Vector<double> next_x = random_units(random, s.f.size(), decades);
    // An empty E stays -I only if its rows are in the units of the next state.
    const Vector<double> dynamics =
        s.E.size() > 0 ? random_units(random, s.f.size(), decades) : Vector<double>(next_x.cwiseInverse());
    scale(s.Q, x, x, cost_factor);
    scale(s.S, x, u, cost_factor);
    scale(s.R, u, u, cost_factor);
    scale(s.A, dynamics, x);
    scale(s.B, dynamics, u);
    scale(s.E, dynamics, next_x);
    scale(s.C, rows, x);
    scale(s.D, rows, u);
    s.q.array() *= cost_factor * x.array();
    s.r.array() *= cost_factor * u.array();
    s.f.array() *= dynamics.array();
    s.h.array() *= rows.array();
    all_units.insert(all_units.end(), x.begin(), x.end());
    all_units.insert(all_units.end(), u.begin(), u.end());
    of_rows.insert(of_rows.end(), rows.begin(), rows.end());
    of_rows.insert(of_rows.end(), dynamics.begin(), dynamics.end());
    x = next_x;
  }
  result.unit = Vector<double>::Map(all_units.data(), static_cast<Index>(all_units.size())).cast<long double>();
  result.dual_unit = Vector<double>::Map(of_rows.data(), static_cast<Index>(of_rows.size())).cast<long double>();
  result.dual_unit /= cost_factor;
  return result;
}

}  // namespace proxlq::test
