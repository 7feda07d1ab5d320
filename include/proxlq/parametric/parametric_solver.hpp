// A solver that also differentiates.
#pragma once

#include "proxlq/detail/lq/adjoint.hpp"
#include "proxlq/detail/lq/sensitivities.hpp"
#include "proxlq/detail/lq/value_function.hpp"
#include "proxlq/solver.hpp"

namespace proxlq {

/// A Solver, whose own calls solve for theta = 0. The calls below work on the factors of the last solve, sweep or
/// factor, and so on the problem with that call's regularisation. They allocate nothing, and fail and throw as it does.
template <class Scalar>
class ParametricSolver : public Solver<Scalar> {
 public:
  /// `parameters` is the size of theta. The adjoint needs none.
  explicit ParametricSolver(const Problem<Scalar>& problem, Index parameters = 0, const Options& options = {})
      : Solver<Scalar>(problem, options, checked(parameters), {}), sensitivities_(engine(), parameters) {
    size_value(engine().shape()[0].nx);
  }

  /// A copy that runs out of memory leaves its target as it was.
  ParametricSolver& operator=(const ParametricSolver& other) { return *this = ParametricSolver(other); }
  ParametricSolver(const ParametricSolver& other) = default;
  ParametricSolver(ParametricSolver&& other) noexcept = default;
  ParametricSolver& operator=(ParametricSolver&& other) noexcept = default;
  ~ParametricSolver() = default;

  /// Finds the sensitivities of every unknown to every entry of theta. It reads Phi, Psi, F, H and g0.
  Result differentiate(const Problem<Scalar>& problem, const ParameterTerms<Scalar>& terms) {
    engine().check_factors("differentiate", problem, nullptr);
    detail::check_terms(problem, terms, sensitivities_.parameters());
    return sensitivities_.compute(engine(), problem, terms);
  }

  /// The derivatives of x_t, u_t, costate_t and multiplier_t, with a column for each entry of theta. Valid until the
  /// next `differentiate`.
  MatrixView<Scalar> dx(Index t) { return rows(stage("dx", t).x(), stage("dx", t).nx); }
  MatrixView<Scalar> du(Index t) { return rows(stage("du", t, 1).u(), stage("du", t).nu); }
  MatrixView<Scalar> dcostate(Index t) { return rows(stage("dcostate", t).costate, stage("dcostate", t).costates); }
  MatrixView<Scalar> dmultiplier(Index t) {
    return rows(stage("dmultiplier", t).multiplier(), stage("dmultiplier", t).nc);
  }

  /// Moves `solution` along the sensitivities, from its own theta to that plus `step`. The result is exact.
  Result move_by(const Vector<Scalar>& step, Solution<Scalar>& solution) {
    const detail::KktShape& shape = sensitivities_.shape("move_by");
    detail::expect_size(0, "the step of theta", step, sensitivities_.parameters());
    check_shape(shape, solution);
    detail::NonFiniteSearch search;
    search.look(0, "the step of theta", step);
    if (search.found()) return search.result();
    const detail::View<const Scalar> Zt = sensitivities_.transposed();
    detail::for_each_part(shape, solution, [&](Vector<Scalar>& part, Index at) {
      engine().algebra().multiply(detail::span(part), detail::span(part),
                                  detail::transposed(Zt.segment(at, part.size())), detail::span(step));
    });
    search.look_at_solution("the moved solution", solution);
    return search.result();
  }

  /// Finds the value function, from the solution for theta = 0 and the last sensitivities. `value` then returns it.
  Result find_value(const Problem<Scalar>& problem, const ParameterTerms<Scalar>& terms,
                    const Solution<Scalar>& solution) {
    const detail::KktShape& shape = sensitivities_.shape("find_value");
    engine().check_factors("find_value", problem, &solution);
    check_shape(shape, solution);
    detail::check_terms(problem, terms, sensitivities_.parameters());
    for (Index t = 0; t <= problem.horizon(); ++t) {
      detail::check_symmetry(t, "Gamma", terms.stages[static_cast<std::size_t>(t)].Gamma);
    }
    detail::NonFiniteSearch search = detail::search_terms(problem, terms);
    search.look_at_solution("the solution", solution);
    if (search.found()) return search.result();
    size_value(shape[0].nx);
    value_.P = this->cost_to_go(problem, 0);
    value_.p = this->cost_to_go_gradient(problem, solution, 0);
    detail::ValueAssembly<Scalar>(engine().algebra(), shape, sensitivities_.transposed(), scratch_.data(), value_)
        .run(problem, terms, solution);
    return {};
  }

  const ValueFunction<Scalar>& value() const { return value_; }

  /// Given the gradient `loss` of a function of the solution, in the shape of a solution, writes that function's
  /// gradient in every block of the problem to `gradient`, which has the problem's sizes. It takes one backsolve. The
  /// gradients in Q and R are symmetric; the one in E is written where `gradient` has an E.
  Result adjoint(const Problem<Scalar>& problem, const Solution<Scalar>& solution, const Solution<Scalar>& loss,
                 Problem<Scalar>& gradient) {
    engine().check_factors("adjoint", problem, &solution);
    detail::check_sizes(problem, loss, "the loss gradient's ");
    detail::check_gradient(problem, gradient);
    detail::NonFiniteSearch search;
    search.look_at_solution("the solution", solution);
    search.look_at_solution("the loss gradient", loss);
    if (search.found()) return search.result();
    Scalar* const spare = sensitivities_.spare(engine()).data;
    detail::read_solution(engine().shape(), loss, spare);
    const Result result = engine().solve_for(problem, spare);
    if (!result) return result;
    detail::read_solution(engine().shape(), solution, spare);
    detail::write_gradient(engine().shape(), spare, engine().answer().data, gradient);
    return result;
  }

 private:
  static Index checked(Index parameters) {
    detail::check_size("the size of theta", parameters);
    return parameters;
  }

  static void check_shape(const detail::KktShape& shape, const Solution<Scalar>& solution) {
    const auto count = static_cast<std::size_t>(shape.horizon()) + 1;
    detail::expect_count("the solution's ", "x", solution.x.size(), count);
    for (Index t = 0; t <= shape.horizon(); ++t) {
      detail::checked_entry(solution.x, "x", t, shape[t].nx);
      detail::checked_entry(solution.costate, "costate", t, shape[t].costates);
      detail::checked_entry(solution.multiplier, "multiplier", t, shape[t].nc);
      if (t < shape.horizon()) detail::checked_entry(solution.u, "u", t, shape[t].nu);
    }
  }

  detail::Engine<Scalar>& engine() { return detail::EngineAccess::of(*this); }

  const detail::StageShape& stage(const char* call, Index t, Index missing = 0) const {
    const detail::KktShape& shape = sensitivities_.shape(call);
    detail::check_stage(call, t, shape.horizon() - missing);
    return shape[t];
  }

  MatrixView<Scalar> rows(Index first, Index count) {
    const detail::View<Scalar> part = sensitivities_.transposed().segment(first, count);
    return {part.data, count, part.rows, {1, part.stride}};
  }

  void size_value(Index nx) {
    const Index parameters = sensitivities_.parameters();
    value_.P.setZero(nx, nx);
    value_.Lambda.setZero(nx, parameters);
    value_.Sigma.setZero(parameters, parameters);
    value_.p.setZero(nx);
    value_.sigma.setZero(parameters);
    scratch_.reserve(detail::ValueAssembly<Scalar>::capacity(engine().algebra().padding(), parameters, nx));
  }

  detail::Sensitivities<Scalar> sensitivities_;
  ValueFunction<Scalar> value_;
  detail::Buffer<Scalar> scratch_;
};

}  // namespace proxlq
