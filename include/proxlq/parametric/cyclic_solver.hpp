// Cyclic problems: x_N = x_0, with no initial state.
//
// The state carries a constant copy y of x_0, which the start ties to x_0 and the end to x_N. The cost-to-go in (x, y)
// holds what the paper's P, Lambda and Sigma do. Unlike a parameter on its own, y needs the problem to be convex and
// regular only on closed orbits, and it is covered by the solver's residual test and statuses.
#pragma once

#include "proxlq/solver.hpp"

namespace proxlq {

template <class Scalar>
class CyclicSolver {
 public:
  /// Makes room for the problem's sizes, and keeps no reference to it.
  explicit CyclicSolver(const Problem<Scalar>& problem, const Options& options = {})
      : lifted_(0, 0, 0), solver_(lift(checked(problem), 0), lifted_options(options)), solution_(lifted_) {}

  /// As Solver::solve, with x_N - x_0 = 0 in the place of the initial condition. The values of G0 and g0 are not read.
  /// They have nx rows, as in a new problem, or none; in the first case costate 0 gets the multiplier of x_N - x_0.
  Result solve(const Problem<Scalar>& problem, Solution<Scalar>& solution, Scalar hessian = 0) {
    detail::check_sizes(checked(problem), solution);
    detail::check_mu("hessian", hessian);
    lift(problem, hessian);
    if (!has_lifted_sizes()) solution_ = Solution<Scalar>(lifted_);
    const Result result = solver_.solve(lifted_, solution_);
    if (!result) return result;
    for (std::size_t t = 0; t < problem.stages.size(); ++t) {
      take_head(solution.x[t], solution_.x[t]);
      take_head(solution.multiplier[t], solution_.multiplier[t]);
      if (t > 0) take_head(solution.costate[t], solution_.costate[t]);
      if (t < solution.u.size()) solution.u[t] = solution_.u[t];
    }
    solution.costate[0] = solution_.multiplier.back().tail(solution.costate[0].size());
    return result;
  }

 private:
  static const Problem<Scalar>& checked(const Problem<Scalar>& problem) {
    detail::check_sizes(problem);
    const Index nx = problem.stages[0].q.size();
    const Index last = problem.stages.back().q.size();
    if (last != nx) {
      detail::misuse("a cyclic problem must end with the nx of stage 0, %td, but stage %td has %td", nx,
                     problem.horizon(), last);
    }
    if (problem.g0.size() != 0 && problem.g0.size() != nx) {
      detail::misuse("stage 0: a cyclic problem has no initial condition, so g0 must have %td rows or none, not %td",
                     nx, problem.g0.size());
    }
    return problem;
  }

  static Options lifted_options(Options options) {
    options.reserve = {};  // the copy of the problem cannot change its sizes without allocating anyway
    return options;
  }

  static void take_head(Vector<Scalar>& part, const Vector<Scalar>& whole) { part = whole.head(part.size()); }

  /// `block` in the top left corner of a zero matrix.
  template <class Block>
  static void embed(Block& target, const Block& block, Index rows, Index cols) {
    target.setZero(rows, cols);
    target.topLeftCorner(block.rows(), block.cols()) = block;
  }

  const Problem<Scalar>& lift(const Problem<Scalar>& problem, Scalar hessian) {
    const Index ny = problem.stages[0].q.size();
    lifted_.stages.resize(problem.stages.size());
    for (std::size_t t = 0; t < problem.stages.size(); ++t) {
      lift_stage(problem.stages[t], ny, t + 1 == problem.stages.size(), hessian, lifted_.stages[t]);
    }
    lifted_.G0.setZero(ny, 2 * ny);
    lifted_.g0.setZero(ny);
    tie(lifted_.G0);
    tie(lifted_.stages.back().C);
    return lifted_;
  }

  /// Makes the last rows of J say x - y.
  static void tie(Matrix<Scalar>& J) {
    const Index ny = J.cols() / 2;
    for (Index i = 0; i < ny; ++i) {
      J(J.rows() - ny + i, i) = 1;
      J(J.rows() - ny + i, ny + i) = -1;
    }
  }

  static void lift_stage(const Stage<Scalar>& from, Index ny, bool terminal, Scalar hessian, Stage<Scalar>& to) {
    const auto [nx, nu, nc] = from.dims();
    const Index next = terminal ? 0 : from.f.size() + ny;
    const Index rows = terminal ? nc + ny : nc;
    embed(to.Q, from.Q, nx + ny, nx + ny);
    embed(to.S, from.S, nx + ny, nu);
    embed(to.R, from.R, nu, nu);
    embed(to.A, from.A, next, nx + ny);
    embed(to.B, from.B, next, nu);
    embed(to.C, from.C, rows, nx + ny);
    embed(to.D, from.D, rows, nu);
    embed(to.q, from.q, nx + ny, 1);
    embed(to.r, from.r, nu, 1);
    embed(to.f, from.f, next, 1);
    embed(to.h, from.h, rows, 1);
    const Index link = from.E.size() != 0 ? next : 0;
    embed(to.E, from.E, link, link);
    for (Index i = 0; i < nx; ++i) to.Q(i, i) += hessian;
    for (Index i = 0; i < nu; ++i) to.R(i, i) += hessian;
    for (Index i = 0; i < ny && !terminal; ++i) {
      to.A(next - ny + i, nx + i) = 1;
      if (link > 0) to.E(next - ny + i, next - ny + i) = -1;
    }
  }

  bool has_lifted_sizes() const {
    bool same = solution_.x.size() == lifted_.stages.size();
    for (std::size_t t = 0; t < lifted_.stages.size() && same; ++t) {
      const Index nu = t < solution_.u.size() ? solution_.u[t].size() : 0;
      same = lifted_.stages[t].dims() == StageDims{solution_.x[t].size(), nu, solution_.multiplier[t].size()};
    }
    return same;
  }

  Problem<Scalar> lifted_;
  Solver<Scalar> solver_;
  Solution<Scalar> solution_;
};

}  // namespace proxlq
