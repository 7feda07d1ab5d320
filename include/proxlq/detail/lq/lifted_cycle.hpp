// A cyclic problem as an ordinary one.
//
// The state carries a constant copy y of x_0, which the start ties to x_0 and the end to x_N. The cost-to-go in (x, y)
// holds what the paper's P, Lambda and Sigma do. Unlike a parameter on its own, y needs the problem to be convex and
// regular only on closed orbits, and it is covered by the solver's residual test and statuses.
#pragma once

#include <utility>

#include "proxlq/solution.hpp"

namespace proxlq::detail {

template <class Scalar>
class LiftedCycle {
 public:
  explicit LiftedCycle(const Problem<Scalar>& cycle) : problem_(0, 0, 0) { assign(cycle, 0); }

  const Problem<Scalar>& problem() const { return problem_; }
  Solution<Scalar>& solution() { return solution_; }

  /// Allocates nothing if the stages have the sizes of the last ones, in any order.
  void assign(const Problem<Scalar>& cycle, Scalar hessian) {
    const Index ny = cycle.stages[0].q.size();
    const std::size_t count = cycle.stages.size();
    const bool same_horizon = count == solution_.x.size();
    problem_.stages.resize(count);
    for (std::size_t t = 0; t < count; ++t) {
      if (same_horizon) bring_storage(cycle.stages[t], ny, t);
      lift_stage(cycle.stages[t], ny, t + 1 == count, hessian, problem_.stages[t]);
    }
    problem_.G0.setZero(ny, 2 * ny);
    problem_.g0.setZero(ny);
    tie(problem_.G0);
    tie(problem_.stages.back().C);
    if (!solution_fits()) solution_ = Solution<Scalar>(problem_);
  }

  /// The cycle's part of the solution.
  void extract(Solution<Scalar>& out) const {
    for (std::size_t t = 0; t < out.x.size(); ++t) {
      take_head(out.x[t], solution_.x[t]);
      take_head(out.multiplier[t], solution_.multiplier[t]);
      if (t > 0) take_head(out.costate[t], solution_.costate[t]);
      if (t < out.u.size()) out.u[t] = solution_.u[t];
    }
    out.costate[0] = solution_.multiplier.back().tail(out.costate[0].size());
  }

 private:
  static void take_head(Vector<Scalar>& part, const Vector<Scalar>& whole) { part = whole.head(part.size()); }

  /// `block` in the top left corner of a zero matrix.
  template <class Block>
  static void embed(Block& target, const Block& block, Index rows, Index cols) {
    target.setZero(rows, cols);
    target.topLeftCorner(block.rows(), block.cols()) = block;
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

  /// Swaps a running stage that has the sizes for `from` into place t, from there or from later on.
  void bring_storage(const Stage<Scalar>& from, Index ny, std::size_t t) {
    const StageDims dims{from.q.size() + ny, from.r.size(), from.h.size()};
    for (std::size_t s = t; s + 1 < problem_.stages.size(); ++s) {
      Stage<Scalar>& stage = problem_.stages[s];
      if (stage.dims() != dims || stage.f.size() != from.f.size() + ny) continue;
      if ((stage.E.size() == 0) != (from.E.size() == 0)) continue;
      if (s == t) return;
      std::swap(stage, problem_.stages[t]);
      solution_.x[s].swap(solution_.x[t]);
      solution_.u[s].swap(solution_.u[t]);
      solution_.multiplier[s].swap(solution_.multiplier[t]);
      if (t > 0) solution_.costate[s].swap(solution_.costate[t]);  // costate 0 belongs to G0
      return;
    }
  }

  bool solution_fits() const {
    bool same = solution_.x.size() == problem_.stages.size();
    for (std::size_t t = 0; t < problem_.stages.size() && same; ++t) {
      const StageDims dims = problem_.stages[t].dims();
      const Index nu = t < solution_.u.size() ? solution_.u[t].size() : 0;
      same = dims == StageDims{solution_.x[t].size(), nu, solution_.multiplier[t].size()} &&
             solution_.costate[t].size() == (t == 0 ? problem_.g0.size() : dims.nx);
    }
    return same;
  }

  Problem<Scalar> problem_;
  Solution<Scalar> solution_;
};

}  // namespace proxlq::detail
