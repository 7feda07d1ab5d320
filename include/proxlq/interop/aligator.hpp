// proxlq as the LQ solver of aligator, from its version 0.16 on.
//
//   solver.setup(problem);
//   proxlq::interop::attach(solver);
#pragma once

#include <algorithm>
#include <aligator/gar/lqr-problem.hpp>
#include <aligator/gar/riccati-base.hpp>
#include <memory>
#include <optional>
#include <stdexcept>
#include <string>
#include <vector>

#include "proxlq/proxlq.hpp"

namespace proxlq::interop {

/// Follows the knots of one problem, which must outlive it. It allocates only when their sizes change.
template <class Scalar>
class AligatorRiccati final : public aligator::gar::RiccatiSolverBase<Scalar> {
  using Base = aligator::gar::RiccatiSolverBase<Scalar>;
  using Knot = typename Base::LqrKnot;
  using Series = std::vector<typename Base::VectorXs>;

 public:
  explicit AligatorRiccati(const aligator::gar::LqrProblemTpl<Scalar>& knots, const Options& options = {})
      : knots_(knots), problem_(sizes_of(knots)), solver_(problem_, options) {
    follow_sizes();
  }

  /// aligator would go on after `false`, so a failure throws std::runtime_error.
  bool backward(Scalar mu) override {
    follow_sizes();
    read_knots();
    const Result result = solver_.sweep(problem_, {0, mu}, solution_);
    if (!result) throw std::runtime_error(std::string("proxlq: ") + result.message());
    for (Index t = 0; t <= problem_.horizon(); ++t) find_policy(t);
    return true;
  }

  bool forward(Series& xs, Series& us, Series& vs, Series& costates,
               const std::optional<typename Base::ConstVectorRef>& /*theta*/ = std::nullopt) const override {
    const auto hand_over = [](const std::vector<Vector<Scalar>>& from, Series& to) {
      if (to.size() < from.size()) detail::misuse("a series has %td entries, expected %td", to.size(), from.size());
      std::copy(from.begin(), from.end(), to.begin());
    };
    hand_over(solution_.x, xs), hand_over(solution_.u, us);
    hand_over(solution_.multiplier, vs), hand_over(solution_.costate, costates);
    return true;
  }

  /// The knots have already turned. Turning ours too keeps each stage's memory with its sizes.
  void cycleAppend(const Knot& /*knot*/) override {
    if (problem_.horizon() < 1) return;
    const auto turn = [](auto& series, std::size_t end) {
      std::rotate(series.begin(), series.begin() + 1, series.begin() + end);
    };
    const auto n = static_cast<std::size_t>(problem_.horizon());
    turn(problem_.stages, n), turn(solution_.u, n), turn(solution_.multiplier, n), turn(policies_, n);
    follow_sizes();
  }

  /// [k; z; f + B k] and [K; Z; A + B K], of the whole horizon for any number of legs.
  typename Base::VectorRef getFeedforward(std::size_t t) override { return policies_.at(t).constant; }
  typename Base::RowMatrixRef getFeedback(std::size_t t) override {
    const detail::View<Scalar> gain = transposed_gain(t);
    return Eigen::Map<typename Base::RowMatrixXs, 0, Eigen::OuterStride<>>(gain.data, gain.cols, gain.rows,
                                                                           Eigen::OuterStride<>(gain.stride));
  }

 private:
  struct Policy {
    Vector<Scalar> constant;
    detail::Buffer<Scalar> gain;
  };

  static StageDims sizes_of(const Knot& knot) {
    if (knot.nth > 0) detail::misuse("a knot has %td parameters, but this solver takes none", knot.nth);
    return {static_cast<Index>(knot.nx), static_cast<Index>(knot.nu), static_cast<Index>(knot.nc)};
  }

  static std::vector<StageDims> sizes_of(const aligator::gar::LqrProblemTpl<Scalar>& knots) {
    std::vector<StageDims> sizes;
    for (const Knot& knot : knots.stages) sizes.push_back(sizes_of(knot));
    return sizes;
  }

  detail::Algebra<Scalar> algebra() { return detail::EngineAccess::of(solver_).algebra(); }

  detail::View<Scalar> transposed_gain(std::size_t t) {
    Policy& policy = policies_.at(t);
    return algebra().padding().matrix(policy.gain.data(), problem_.stages[t].q.size(), policy.constant.size());
  }

  void follow_sizes() {
    const std::size_t count = knots_.stages.size();
    if (count != problem_.stages.size()) problem_ = Problem<Scalar>(sizes_of(knots_));
    policies_.resize(count), solution_.x.resize(count), solution_.costate.resize(count);
    solution_.u.resize(count - 1), solution_.multiplier.resize(count);
    for (std::size_t t = 0; t < count; ++t) {
      const StageDims dims = sizes_of(knots_.stages[t]);
      const Index next = t + 1 < count ? sizes_of(knots_.stages[t + 1]).nx : 0;
      Stage<Scalar>& stage = problem_.stages[t];
      if (stage.dims() != dims || stage.f.size() != next) stage = Stage<Scalar>(dims, next);
      solution_.x[t].resize(dims.nx), solution_.multiplier[t].resize(dims.nc);
      solution_.costate[t].resize(t == 0 ? knots_.g0.size() : dims.nx);
      if (t + 1 < count) solution_.u[t].resize(dims.nu);
      policies_[t].constant.resize(dims.nu + dims.nc + next);
      policies_[t].gain.reserve(algebra().padding().capacity(dims.nx, dims.nu + dims.nc + next) + 1);
    }
  }

  void read_knots() {
    const auto copy = [](const auto& from, auto& to) {
      to.resize(from.rows(), from.cols());
      std::copy_n(from.data(), from.size(), to.data());
    };
    for (std::size_t t = 0; t < problem_.stages.size(); ++t) {
      const Knot& knot = knots_.stages[t];
      Stage<Scalar>& s = problem_.stages[t];
      copy(knot.Q, s.Q), copy(knot.q, s.q), copy(knot.C, s.C), copy(knot.d, s.h);
      if (t + 1 == problem_.stages.size()) break;
      copy(knot.S, s.S), copy(knot.R, s.R), copy(knot.r, s.r), copy(knot.D, s.D);
      copy(knot.A, s.A), copy(knot.B, s.B), copy(knot.f, s.f);
    }
    copy(knots_.G0, problem_.G0), copy(knots_.g0, problem_.g0);
  }

  void find_policy(Index t) {
    using namespace detail;
    const auto at = static_cast<std::size_t>(t);
    const Stage<Scalar>& stage = problem_.stages[at];
    const auto [nx, nu, nc] = stage.dims();
    const Algebra<Scalar> kernels = algebra();
    const View<Scalar> gain = transposed_gain(at);
    Vector<Scalar>& constant = policies_[at].constant;
    const auto take = [&](Index first, const MatrixView<Scalar>& rows) {
      kernels.copy(gain.segment(first, rows.rows()), {rows.data(), rows.cols(), rows.rows(), rows.innerStride()});
    };
    if (nc > 0) take(nu, solver_.multiplier_feedback(problem_, t));
    constant.segment(nu, nc) = solution_.multiplier[at];
    if (t < problem_.horizon()) {
      take(0, solver_.feedback(problem_, t));
      const View<Scalar> closed_loop = gain.segment(nu + nc, stage.f.size());
      kernels.transpose(closed_loop, view(stage.A));
      kernels.product(closed_loop, closed_loop, plus(gain.segment(0, nu), transposed(view(stage.B))));
      constant.head(nu) = solution_.u[at], constant.tail(stage.f.size()) = solution_.x[at + 1];
    }

    // The solution is the policy's value at x_t.
    constant = -constant;
    kernels.multiply(span(constant), span(constant), transposed(gain), span(solution_.x[at]));
    constant = -constant;
  }

  const aligator::gar::LqrProblemTpl<Scalar>& knots_;
  Problem<Scalar> problem_;
  Solver<Scalar> solver_;
  Solution<Scalar> solution_;
  std::vector<Policy> policies_;
};

/// Puts one into an aligator::SolverProxDDPTpl. Call it after each `setup`, which puts aligator's own back.
template <template <class> class ProxDdp, class Scalar>
void attach(ProxDdp<Scalar>& solver, const Options& options = {}) {
  if (!solver.linear_solver_) detail::misuse("attach needs a solver that has been set up: call its setup first");
  solver.linear_solver_ = std::make_unique<AligatorRiccati<Scalar>>(solver.workspace_.lqr_problem, options);
}

}  // namespace proxlq::interop
