// Cyclic problems: x_N = x_0, with no initial state.
#pragma once

#include "proxlq/detail/lq/lifted_cycle.hpp"
#include "proxlq/solver.hpp"

namespace proxlq {

template <class Scalar>
class CyclicSolver {
 public:
  /// Makes room for the problem's stages, in any order, and keeps no reference to it.
  explicit CyclicSolver(const Problem<Scalar>& problem, const Options& options = {})
      : lifted_(checked(problem)), solver_(lifted_.problem(), lifted_options(options)) {}

  /// A copy that runs out of memory leaves its target as it was.
  CyclicSolver& operator=(const CyclicSolver& other) { return *this = CyclicSolver(other); }
  CyclicSolver(const CyclicSolver& other) = default;
  CyclicSolver(CyclicSolver&& other) noexcept = default;
  CyclicSolver& operator=(CyclicSolver&& other) noexcept = default;
  ~CyclicSolver() = default;

  /// As Solver::solve, with x_N - x_0 = 0 in the place of the initial condition. The values of G0 and g0 are not read.
  /// They have nx rows, as in a new problem, or none; in the first case costate 0 gets the multiplier of x_N - x_0.
  Result solve(const Problem<Scalar>& problem, Solution<Scalar>& solution, Scalar hessian = 0) {
    detail::check_sizes(checked(problem), solution);
    detail::check_mu("hessian", hessian);
    lifted_.assign(problem, hessian);
    const Result result = solver_.solve(lifted_.problem(), lifted_.solution());
    if (result) lifted_.extract(solution);
    return result;
  }

  template <class Same>
  PROXLQ_IGNORES_LIMITS("call qp::Solver::solve")
  Result solve(const qp::Problem<Same>& problem, Solution<Scalar>& solution, Scalar hessian = 0) {
    return solve(static_cast<const Problem<Scalar>&>(problem), solution, hessian);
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
    options.reserve = {};  // the lifted problem allocates for a new size anyway
    return options;
  }

  detail::LiftedCycle<Scalar> lifted_;
  Solver<Scalar> solver_;
};

}  // namespace proxlq
