// The solver.
#pragma once

#include "proxlq/detail/base/build_settings.hpp"
#include "proxlq/detail/lq/engine.hpp"
#include "proxlq/detail/lq/ignored_limits.hpp"

namespace proxlq {

namespace detail {
struct EngineAccess;
}

/// Solves linear-quadratic problems, serially or in parallel over the horizon.
///
/// Only the constructor allocates, unless a later problem needs more room than it reserved. Numerical outcomes are
/// statuses. Misuse throws std::invalid_argument before anything is written. The answer depends on the inputs, the legs
/// and the instruction set alone. One solver serves one call at a time; several may read one problem at once.
template <class Scalar>
class Solver {
 public:
  /// Makes room for the problem's sizes, and keeps no reference to it.
  explicit Solver(const Problem<Scalar>& problem, const Options& options = {}, detail::SameIndex /*unused*/ = {});

  /// A copy that runs out of memory leaves its target as it was.
  Solver& operator=(const Solver& other) { return *this = Solver(other); }
  Solver(const Solver& other) = default;
  Solver(Solver&& other) noexcept = default;
  Solver& operator=(Solver&& other) noexcept = default;
  ~Solver() = default;

  /// Solves the plain problem, with `hessian` added to the diagonals of Q and R, and succeeds only if the residual is
  /// within the tolerance. A failure leaves the solution as it was. Throws if a Q or R is not symmetric.
  Result solve(const Problem<Scalar>& problem, Solution<Scalar>& solution, Scalar hessian = 0);

  /// One backward and forward pass of the regularised problem. It reads the lower triangles of Q and R, and does not
  /// measure the residual. Where a mu is too small for a row that its own stage cannot meet, or a pivot may be
  /// rounding, it iterates as `solve` does.
  Result sweep(const Problem<Scalar>& problem, const Regularization<Scalar>& mu, Solution<Scalar>& solution);

  /// The matrix half of a sweep.
  Result factor(const Problem<Scalar>& problem, const Regularization<Scalar>& mu);

  /// The vector half, on the factors of the last solve, sweep or factor. Only q, r, f, h and g0 may have changed.
  Result backsolve(const Problem<Scalar>& problem, Solution<Scalar>& solution);

  /// Refines `solution` on the last factors, and replaces it only by a better one.
  Result refine(const Problem<Scalar>& problem, Solution<Scalar>& solution);

  /// K_t of the whole horizon, in u_t = k_t + K_t x_t, for 0 <= t < N. Valid until the next factorization. Where
  /// later rows can be met from some states only, it is the true gain for those.
  MatrixView<Scalar> feedback(const Problem<Scalar>& problem, Index t);

  /// Z_t of the whole horizon, in multiplier_t = z_t + Z_t x_t, for 0 <= t <= N. Valid until the next factorization.
  /// Where a row cannot be met by its own stage, the rows need a mu.
  MatrixView<Scalar> multiplier_feedback(const Problem<Scalar>& problem, Index t);

  /// P_t of the whole horizon's cost-to-go 1/2 x'P_t x + p_t'x, for 0 <= t <= N. Valid until the next factorization.
  MatrixView<Scalar> cost_to_go(const Problem<Scalar>& problem, Index t);

  /// k_t and p_t, for a solution found on the last factors. Valid until the next call that returns a Result.
  VectorView<Scalar> feedforward(const Problem<Scalar>& problem, const Solution<Scalar>& solution, Index t);
  VectorView<Scalar> cost_to_go_gradient(const Problem<Scalar>& problem, const Solution<Scalar>& solution, Index t);

  /// The kernels in use.
  InstructionSet instruction_set() const { return engine_.instruction_set(); }

  // These warn that they ignore the limits.
  template <class Same>
  PROXLQ_IGNORES_LIMITS("call qp::Solver::solve")
  Result solve(const qp::Problem<Same>& problem, Solution<Scalar>& solution, Scalar hessian = 0) {
    return solve(static_cast<const Problem<Scalar>&>(problem), solution, hessian);
  }
  template <class Same>
  PROXLQ_IGNORES_LIMITS("call qp::Solver::solve")
  Result sweep(const qp::Problem<Same>& problem, const Regularization<Scalar>& mu, Solution<Scalar>& solution) {
    return sweep(static_cast<const Problem<Scalar>&>(problem), mu, solution);
  }
  template <class Same>
  PROXLQ_IGNORES_LIMITS("call qp::Solver::solve")
  Result factor(const qp::Problem<Same>& problem, const Regularization<Scalar>& mu) {
    return factor(static_cast<const Problem<Scalar>&>(problem), mu);
  }

 private:
  friend struct detail::EngineAccess;
  template <class>
  friend class ParametricSolver;

  /// Also makes room for `panel_width` right-hand sides at once.
  Solver(const Problem<Scalar>& problem, const Options& options, Index panel_width, detail::SameIndex /*unused*/);

  detail::Engine<Scalar> engine_;
};

/// For the library's own extensions and benchmarks.
struct detail::EngineAccess {
  template <class Scalar>
  static Engine<Scalar>& of(Solver<Scalar>& solver) {
    return solver.engine_;
  }
};

template <class Scalar>
Solver<Scalar>::Solver(const Problem<Scalar>& problem, const Options& options, detail::SameIndex same)
    : Solver(problem, options, 0, same) {}

template <class Scalar>
Solver<Scalar>::Solver(const Problem<Scalar>& problem, const Options& options, Index panel_width,
                       detail::SameIndex /*unused*/)
    : engine_(problem, options, panel_width) {}

template <class Scalar>
Result Solver<Scalar>::solve(const Problem<Scalar>& problem, Solution<Scalar>& solution, Scalar hessian) {
  return engine_.solve(problem, solution, hessian);
}

template <class Scalar>
Result Solver<Scalar>::sweep(const Problem<Scalar>& problem, const Regularization<Scalar>& mu,
                             Solution<Scalar>& solution) {
  return engine_.factor(problem, mu, &solution);
}

template <class Scalar>
Result Solver<Scalar>::factor(const Problem<Scalar>& problem, const Regularization<Scalar>& mu) {
  return engine_.factor(problem, mu, nullptr);
}

template <class Scalar>
Result Solver<Scalar>::backsolve(const Problem<Scalar>& problem, Solution<Scalar>& solution) {
  return engine_.backsolve(problem, solution);
}

template <class Scalar>
Result Solver<Scalar>::refine(const Problem<Scalar>& problem, Solution<Scalar>& solution) {
  return engine_.refine(problem, solution);
}

template <class Scalar>
MatrixView<Scalar> Solver<Scalar>::feedback(const Problem<Scalar>& problem, Index t) {
  const detail::View<Scalar> Kt = engine_.gain("feedback", problem, t);
  return {Kt.data, engine_.shape()[t].nu, Kt.rows, {1, Kt.stride}};
}

template <class Scalar>
MatrixView<Scalar> Solver<Scalar>::multiplier_feedback(const Problem<Scalar>& problem, Index t) {
  const detail::View<Scalar> Zt = engine_.multiplier_gain(problem, t);
  return {Zt.data, Zt.cols, Zt.rows, {1, Zt.stride}};
}

template <class Scalar>
MatrixView<Scalar> Solver<Scalar>::cost_to_go(const Problem<Scalar>& problem, Index t) {
  const detail::View<Scalar> P = engine_.cost_to_go("cost_to_go", problem, t);
  engine_.algebra().mirror(P);
  return {P.data, P.rows, P.cols, {P.stride, 1}};
}

template <class Scalar>
VectorView<Scalar> Solver<Scalar>::feedforward(const Problem<Scalar>& problem, const Solution<Scalar>& solution,
                                               Index t) {
  using namespace detail;
  const View<const Scalar> Kt = engine_.gain("feedforward", problem, t);
  const StageShape& at = engine_.shape()[t];
  const Vector<Scalar>& x = checked_entry(solution.x, "x", t, at.nx);
  const Vector<Scalar>& u = checked_entry(solution.u, "u", t, at.nu);

  // k = u - K x
  const Span<Scalar> k{engine_.affine_terms() + at.u(), at.nu};
  engine_.algebra().multiply(k, {}, transposed(Kt), span(x));
  engine_.algebra().add_scaled(k, span(u), -1, k);
  return {k.data, k.size};
}

template <class Scalar>
VectorView<Scalar> Solver<Scalar>::cost_to_go_gradient(const Problem<Scalar>& problem, const Solution<Scalar>& solution,
                                                       Index t) {
  using namespace detail;
  const View<const Scalar> P = engine_.cost_to_go("cost_to_go_gradient", problem, t);
  const StageShape& at = engine_.shape()[t];
  const Vector<Scalar>& x = checked_entry(solution.x, "x", t, at.nx);
  const Vector<Scalar>& costate = checked_entry(solution.costate, "costate", t, at.costates);
  const Matrix<Scalar>& E = t == 0 ? problem.G0 : problem.stages[static_cast<std::size_t>(t - 1)].E;
  const bool is_explicit = t > 0 && E.size() == 0;
  if (!is_explicit) expect_size(detail::larger<Index>(t - 1, 0), t == 0 ? "G0" : "E", E, at.costates, at.nx);

  // p = -E'costate - P x, with the E before this stage
  const Span<Scalar> p{engine_.affine_terms() + at.x(), at.nx};
  engine_.algebra().multiply_symmetric(p, {}, P, span(x));
  if (!is_explicit) engine_.algebra().multiply(p, p, transposed(view(E)), span(costate));
  engine_.algebra().add_scaled(p, is_explicit ? span(costate) : Span<const Scalar>{}, -1, p);
  return {p.data, p.size};
}

// With the first macro, exactly one translation unit of the program must hold `template class proxlq::Solver<double>;`,
// and the same for float if it is used. The others then compile much faster.
#if defined(PROXLQ_EXTERN_TEMPLATES) || defined(PROXLQ_COMPILED)
extern template class Solver<float>;
extern template class Solver<double>;
#endif

}  // namespace proxlq
