// HPIPM's QP as ours, and our solution as HPIPM's. Its variables are (u, x, the slacks), and its matrices transposed.
#pragma once

#include <algorithm>
#include <proxlq/detail/interop/hpipm_limits.hpp>
#include <proxlq/qp/solution.hpp>
#include <vector>

#include "headers.hpp"

namespace proxlq::detail::hpipm {

/// CasADi's infinity. The check of the answer sees to it that such a side holds all the same.
constexpr double kInfinity = 1e8;

/// Calls visit(size) with all that tell one shape from another.
template <class Visit>
void for_each_size(const d_ocp_qp_dim& dim, const Visit& visit) {
  visit(dim.N);
  for (int t = 0; t <= dim.N; ++t)
    visit(dim.nx[t]), visit(dim.nu[t]), visit(dim.nb[t]), visit(dim.ng[t]), visit(dim.ns[t]);
}

inline HpipmLimits limits_of(const d_ocp_qp& qp, int t) {
  const d_ocp_qp_dim& dim = *qp.dim;
  return {dim.nx[t],  dim.nu[t],      dim.nb[t],  dim.ng[t],       dim.ns[t],
          qp.idxb[t], qp.idxs_rev[t], qp.d[t].pa, qp.d_mask[t].pa, qp.rqz[t].pa + dim.nu[t] + dim.nx[t],
          qp.Z[t].pa};
}

/// Zeros. Controls at the last stage get a stage without states behind them.
inline qp::Problem<double> problem_like(const d_ocp_qp_dim& dim) {
  std::vector<StageDims> sizes;
  for (int t = 0; t <= dim.N; ++t) sizes.push_back({dim.nx[t], dim.nu[t], 0});
  if (dim.nu[dim.N] > 0) sizes.emplace_back();
  qp::Problem<double> problem(sizes);
  for (int t = 0; t <= dim.N; ++t) {
    problem.limits[t].Gx.setZero(dim.ng[t], dim.nx[t]), problem.limits[t].Gu.setZero(dim.ng[t], dim.nu[t]);
  }
  return problem;
}

/// A sum over a few of the matrices. Where it stays the same, they all may have.
inline double fingerprint_of(const d_ocp_qp& qp) {
  const d_ocp_qp_dim& dim = *qp.dim;
  double sum = 0;
  for (const int t : {0, dim.N / 2}) {
    const int size = dim.nu[t] + dim.nx[t], next = t < dim.N ? dim.nx[t + 1] : 0;
    for (int i = 0; i < size; ++i) {
      double row = BLASFEO_DMATEL(qp.RSQrq + t, i, i);
      for (int j = 0; j < next; ++j) row += BLASFEO_DMATEL(qp.BAbt + t, i, j);
      for (int j = 0; j < dim.ng[t]; ++j) row += BLASFEO_DMATEL(qp.DCt + t, i, j);
      sum += (i + 1) * row;
    }
  }
  return sum;
}

/// Returns why it cannot, or null.
inline const char* read(const d_ocp_qp& qp, qp::Problem<double>& problem) {
  const auto unpack = [](blasfeo_dmat* from, int row, int col, Matrix<double>& to) {
    const auto rows = static_cast<int>(to.rows()), cols = static_cast<int>(to.cols());
    if (to.size() > 0) blasfeo_unpack_dmat(rows, cols, from, row, col, to.data(), rows);
  };
  const auto unpack_transposed = [](blasfeo_dmat* from, int row, Matrix<double>& to) {
    const auto rows = static_cast<int>(to.rows()), cols = static_cast<int>(to.cols());
    if (to.size() > 0) blasfeo_unpack_tran_dmat(cols, rows, from, row, 0, to.data(), rows);
  };
  for (int t = 0; t <= qp.dim->N; ++t) {
    const HpipmLimits limits = limits_of(qp, t);
    if (const char* obstacle = obstacle_in(limits)) return obstacle;
    const double* const m = qp.m[t].pa;
    if (std::any_of(m, m + 2 * (limits.count() + limits.slacks), [](double entry) { return entry != 0; }))
      return "the complementarity is relaxed";
    Stage<double>& s = problem.stages[t];
    const int nu = qp.dim->nu[t];
    unpack(qp.RSQrq + t, 0, 0, s.R), unpack(qp.RSQrq + t, nu, 0, s.S), unpack(qp.RSQrq + t, nu, nu, s.Q);
    mirror_weights(s);
    std::copy_n(qp.rqz[t].pa, nu, s.r.data()), std::copy_n(qp.rqz[t].pa + nu, s.q.size(), s.q.data());
    unpack_transposed(qp.DCt + t, 0, problem.limits[t].Gu), unpack_transposed(qp.DCt + t, nu, problem.limits[t].Gx);
    write_limits(limits, kInfinity, problem.limits[t]);
    if (t == qp.dim->N) break;
    unpack_transposed(qp.BAbt + t, 0, s.B), unpack_transposed(qp.BAbt + t, nu, s.A);
    std::copy_n(qp.b[t].pa, s.f.size(), s.f.data());
  }
  find_start(problem);
  return nullptr;
}

/// The slacks, and each side's multiplier and distance. `ux` already has u and x.
inline void write_sides(const HpipmLimits& given, const qp::Problem<double>& problem, const qp::Solution<double>& plan,
                        int t, d_ocp_qp_sol& sol) {
  double *const ux = sol.ux[t].pa, *const slacks = ux + given.nu + given.nx;
  double *const force = sol.lam[t].pa, *const distance = sol.t[t].pa;
  const Index sides = 2 * given.count();
  for (Index k = 0; k < 2 * given.slacks; ++k) slacks[k] = given.rest(k), force[sides + k] = 0;
  for (Index i = 0; i < given.count(); ++i) {
    double value = 0, multiplier = 0;
    if (const Index row = i - given.bounds; row >= 0) {
      value = problem.limits[t].Gx.row(row).dot(plan.x[t]) +
              (given.nu > 0 ? problem.limits[t].Gu.row(row).dot(plan.u[t]) : 0);
      multiplier = plan.row_multiplier[t][row];
    } else {
      const Index j = given.variable[i] - given.nu;
      value = ux[given.variable[i]];
      multiplier = j < 0                             ? plan.u_multiplier[t][j + given.nu]
                   : t == 0 && problem.g0.size() > 0 ? -plan.costate[0][j]
                                                     : plan.x_multiplier[t][j];
    }
    for (const bool is_upper : {false, true}) {
      const Index side = given.side(i, is_upper);
      double gap = (is_upper ? -value : value) - given.d[side];
      force[side] = std::max(is_upper ? multiplier : -multiplier, 0.0);
      if (given.slack_of(i) >= 0 && given.mask[side] != 0) {
        const Index k = given.slack_side(given.slack_of(i), is_upper);
        gap += slacks[k] = std::max(slacks[k], -gap);
        force[sides + k] = -force[side];
      }
      distance[side] = given.mask[side] == 0 ? 1 : force[side] > 0 ? 0 : std::max(gap, 0.0);
    }
  }
  for (Index k = 0; k < 2 * given.slacks; ++k) {
    const bool is_bounded = given.mask[sides + k] != 0;
    force[sides + k] = is_bounded ? std::max(force[sides + k] + given.z[k] + given.Z[k] * slacks[k], 0.0) : 0;
    distance[sides + k] = is_bounded ? slacks[k] - given.d[sides + k] : 1;
  }
}

inline void write(const d_ocp_qp& qp, const qp::Problem<double>& problem, const qp::Solution<double>& plan,
                  d_ocp_qp_sol& sol) {
  for (int t = 0; t <= qp.dim->N; ++t) {
    const int nu = qp.dim->nu[t];
    if (nu > 0) std::copy_n(plan.u[t].data(), nu, sol.ux[t].pa);
    std::copy_n(plan.x[t].data(), plan.x[t].size(), sol.ux[t].pa + nu);
    if (t > 0) std::copy_n(plan.costate[t].data(), plan.costate[t].size(), sol.pi[t - 1].pa);
    write_sides(limits_of(qp, t), problem, plan, t, sol);
  }
}

}  // namespace proxlq::detail::hpipm
