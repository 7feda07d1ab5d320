// The LQ problem or QP of a step, with its solvers and the stacked vectors that go with it.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <optional>
#include <utility>

#include "proxlq/detail/kkt/kkt_solver.hpp"
#include "proxlq/qp/solver.hpp"

namespace proxlq::detail::nlp {

/// Each is laid out as riccati/shape.hpp says. The primal places are those of x and u. The dual places are those of the
/// costates and multipliers, and belong to the defects and the equalities.
enum class NlpVector : std::size_t {
  slope,            // primal: the gradient of the cost
  pull,             // primal: the gradient of multipliers . constraints
  violation,        // dual: the constraints at the iterate
  trial_violation,  // dual: the same at the last point evaluated
  target,           // dual: what a step is to cancel
  scale,            // the typical size of each variable and constraint
  extent,           // primal: the scale, or the variable's magnitude when that was found, if more
  curvature_root,   // primal: the root of the cost's scale over the variable's, as the gains need it
  elasticity,       // costates' places: in restoration, the defect that costs as much as one unit of an equality
  anchor,           // primal: the point that restoration stays near
  root_mu,          // dual: the square root of each constraint's proximal parameter
  rhs,
  step,
  count
};

template <class Scalar>
class Subproblem {
 public:
  /// Its stages are lent by the nodes. Without a G0, the first step of the state is free.
  qp::Problem<Scalar> lq;

  Subproblem() : lq(1, 1, 1) { lq.G0.resize(0, 0), lq.g0.resize(0); }

  /// Makes new solvers, with room for every stage to grow to `options.reserve`, and to so many equalities and
  /// inequalities. The stacked vectors keep their values if the sizes are the same. If it throws, all is as it was.
  PROXLQ_COLD void rebuild(const proxlq::Options& options, Index rows) {
    qp::Options of_qp{options};
    of_qp.lq.reserve.nc = larger(options.reserve.nc, rows);
    qp::Solver<Scalar> qp(lq, of_qp);
    KktSolver<Scalar> kkt(lq, options, {0, static_cast<int>(smaller<Index>(options.threads, lq.horizon() + 1)), true});
    wanted_.assign_grown(kkt.shape(), options.reserve);
    const Index kept = kkt_ && kkt_->shape() == kkt.shape() ? kkt.shape().unknowns() : 0;
    decltype(vectors_) vectors;
    for (std::size_t i = 0; i < vectors.size(); ++i) {
      vectors[i].reserve(wanted_.unknowns() + 1);
      std::copy_n(vectors_[i].data(), kept, vectors[i].data());
    }
    kkt_ = std::move(kkt), qp_ = std::move(qp), vectors_ = std::move(vectors);
  }

  /// Lays everything out for the problem's sizes.
  void follow_sizes() {
    wanted_.assign(lq);
    if (!(wanted_ == kkt_->shape())) kkt_->arrange(wanted_);
  }

  KktSolver<Scalar>& kkt() { return *kkt_; }
  qp::Solver<Scalar>& qp_solver() { return *qp_; }
  const KktShape& shape() const { return kkt_->shape(); }

  Scalar* operator[](NlpVector name) { return vectors_[static_cast<std::size_t>(name)].data(); }
  void exchange(NlpVector a, NlpVector b) {
    std::swap(vectors_[static_cast<std::size_t>(a)], vectors_[static_cast<std::size_t>(b)]);
  }

  /// Factors with the KKT solver's diagonal and the proximal parameters, and solves for the right-hand side into the
  /// step. The dynamics are met exactly, unless they have a mu here or their E is singular.
  Outcome factor(Scalar dynamics_mu) {
    kkt_->regularize(lq, {dynamics_mu});
    kkt_->set_proximal_level(1, (*this)[NlpVector::root_mu]);
    const VectorPass<Scalar> fused = pass();
    return kkt_->factor(lq, &fused);
  }

  /// The same on the last factors.
  Outcome solve() { return kkt_->solve(lq, pass()); }

 private:
  VectorPass<Scalar> pass() { return {nullptr, (*this)[NlpVector::rhs], nullptr, (*this)[NlpVector::step]}; }

  std::optional<KktSolver<Scalar>> kkt_;
  std::optional<qp::Solver<Scalar>> qp_;
  KktShape wanted_;
  std::array<Buffer<Scalar>, static_cast<std::size_t>(NlpVector::count)> vectors_;
};

}  // namespace proxlq::detail::nlp
