// K_t and P_t of the whole horizon. A leg's own belong to its stand-in cost-to-go, so every leg but the last is
// factored again from the true one, when asked, into a store of its own: the legs' factors stay as they are.
#pragma once

#include <limits>

#include "proxlq/parallel/dispatcher.hpp"

namespace proxlq::detail {

template <class Scalar>
class WholeGains {
 public:
  void arrange(Padding padding, const Shape& shape, Index legs) {
    if (legs > 1) store_.arrange(padding, shape, {});
  }

  /// To be called after each factorization.
  void forget() { has_first_ = has_rest_ = false; }

  /// Whether `at` would read the problem.
  bool needs_problem(Dispatcher<Scalar>& dispatcher, Index t) const {
    const Legs<Scalar>& legs = dispatcher.legs();
    return t < legs.begin(legs.count() - 1) && !(t == 0 ? has_first_ : has_rest_);
  }

  /// The factors of stage t.
  PROXLQ_NOINLINE StageFactors<Scalar> at(const System<Scalar>& system, Dispatcher<Scalar>& dispatcher, Index t) {
    Legs<Scalar>& legs = dispatcher.legs();
    if (t >= legs.begin(legs.count() - 1)) return legs.store.factors(t, system.shape[t]);
    if (t == 0 && !has_first_) factor_first(system, dispatcher);
    if (t > 0 && !has_rest_) factor_rest(system, dispatcher);
    return store_.factors(t, system.shape[t]);
  }

 private:
  /// Stage 0 alone: the consensus system gives the true P_1 from the first leg's P_1 and Lambda_1.
  void factor_first(const System<Scalar>& system, Dispatcher<Scalar>& dispatcher) {
    Legs<Scalar>& legs = dispatcher.legs();
    Workspace<Scalar>& work = dispatcher.workspace(0);
    const Algebra<Scalar> algebra(system.kernels, work.lookahead());
    const Index nx = system.shape[1].nx;
    const View<Scalar> P = work.panel(Line::end, nx, nx);
    if (legs.end(0) == 1) {
      algebra.copy(P, legs[0].whole_P(nx));
    } else {
      const View<Scalar> Lambda = work.panel(Line::first, nx, system.shape[legs.end(0)].nx);
      legs.copy_Lambda(algebra, 0, 1, Lambda);
      algebra.copy(P, legs.store.P(1, system.shape[1]));
      dispatcher.consensus().add_later_legs(algebra, Lambda, P);
    }
    factor_range(system, {0, 1, P}, work);
    has_first_ = true;
  }

  void factor_rest(const System<Scalar>& system, Dispatcher<Scalar>& dispatcher) {
    Legs<Scalar>& legs = dispatcher.legs();
    const auto factor_leg = [&](Index j, int thread) {
      const View<Scalar> P = legs[j].whole_P(system.shape[legs.end(j)].nx);
      factor_range(system, {std::max<Index>(legs.begin(j), 1), legs.end(j), P}, dispatcher.workspace(thread));
    };
    run_team(
        dispatcher.team(), legs.count() - 1, factor_leg, [] { return false; }, factor_leg);
    has_rest_ = true;
  }

  /// The problem is convex, so only rounding can make a stage fail. Its gains and the earlier ones are then NaN.
  void factor_range(const System<Scalar>& system, const Range<Scalar>& range, Workspace<Scalar>& work) {
    const Algebra<Scalar> algebra(system.kernels, work.lookahead());
    algebra.mirror(range.end_P, range.end_P);
    const Outcome outcome = Recursion<Scalar>(system, range, store_, work).factor({});
    for (Index t = range.begin; t <= outcome.stage; ++t) {
      const StageFactors<Scalar> factors = store_.factors(t, system.shape[t]);
      algebra.fill(factors.P, std::numeric_limits<Scalar>::quiet_NaN());
      algebra.fill(factors.columns, std::numeric_limits<Scalar>::quiet_NaN());
    }
  }

  FactorStore<Scalar> store_;
  bool has_first_ = false;
  bool has_rest_ = false;
};

}  // namespace proxlq::detail
