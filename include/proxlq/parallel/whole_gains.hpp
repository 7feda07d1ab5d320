// K_t and P_t of the whole horizon. A leg's own belong to its stand-in cost-to-go, so every leg but the last is
// factored again from the true one, when asked, into a store of its own: the legs' factors stay as they are.
#pragma once

#include <atomic>
#include <limits>
#include <vector>

#include "proxlq/parallel/dispatcher.hpp"

namespace proxlq::detail {

template <class Scalar>
class WholeGains {
 public:
  void arrange(const KernelTable<Scalar>& kernels, const Shape& shape, Index legs, int threads) {
    if (legs > 1) store_.arrange(kernels, shape, {});
    padding_ = {kernels.width};
    const auto team = static_cast<std::size_t>(smaller<Index>(threads, legs));
    if (legs > 1) spares_.resize(larger(spares_.size(), team));
    for (Cut<Scalar>& spare : spares_) spare.reserve(padding_, shape.largest().nx);
    starts_.resize(static_cast<std::size_t>(shape.horizon()) + 1);
    Cursor cursor;
    for (Index t = 0; t <= shape.horizon(); ++t)
      starts_[static_cast<std::size_t>(t)] = cursor.take(padding_.room(shape[t].nx, shape[t].nu + shape[t].nc));
    gains_.reserve(cursor.end + 1);
  }

  /// To be called after each factorization.
  void forget() { has_first_ = has_rest_ = false; }

  /// Whether the calls below would read the problem.
  bool needs_problem(Dispatcher<Scalar>& dispatcher, Index t) const {
    const Legs<Scalar>& legs = dispatcher.legs();
    return t < legs.begin(legs.count() - 1) && !(t == 0 ? has_first_ : has_rest_);
  }

  View<Scalar> cost_to_go(const System<Scalar>& system, Dispatcher<Scalar>& dispatcher, Index t) {
    return factors(system, dispatcher, t).P();
  }

  /// K_t', followed by the gains of the multipliers.
  PROXLQ_NOINLINE View<Scalar> gain(const System<Scalar>& system, Dispatcher<Scalar>& dispatcher, Index t) {
    const StageFactors<Scalar> whole = factors(system, dispatcher, t);
    const View<Scalar> out =
        padding_.matrix(gains_.data() + starts_[static_cast<std::size_t>(t)], system.shape[t].nx, whole.gains());
    whole.find_gain({system.kernels, dispatcher.workspace(0).lookahead()}, out);
    return out;
  }

 private:
  PROXLQ_NOINLINE StageFactors<Scalar> factors(const System<Scalar>& system, Dispatcher<Scalar>& dispatcher, Index t) {
    Legs<Scalar>& legs = dispatcher.legs();
    if (t >= legs.begin(legs.count() - 1)) return legs.store[t];
    if (t == 0 && !has_first_) factor_first(system, dispatcher);
    if (t > 0 && !has_rest_) factor_rest(system, dispatcher);
    return store_[t];
  }

  /// Stage 0 alone. theta follows x_0, so K_0 = K + K_theta dtheta/dx_0 and P_0 = P + Lambda dtheta/dx_0.
  PROXLQ_COLD void factor_first(const System<Scalar>& system, Dispatcher<Scalar>& dispatcher) {
    const Algebra<Scalar> algebra(system.kernels, dispatcher.workspace(0).lookahead());
    const StageFactors<Scalar> own = dispatcher.legs().store[0];
    const StageFactors<Scalar> whole = store_[0];
    Parameter<Scalar>& parameter = dispatcher.legs()[0].parameter;
    whole.is_dense = true;
    algebra.copy(whole.P(), own.P());
    own.find_gain(algebra, whole.Lx());
    if (!parameter.vanished(0)) {
      const View<Scalar> k = parameter.gain(own.gains());
      const View<Scalar> K_theta = dispatcher.workspace(0).like(k, Line::reduced, k.cols);
      own.find_constant(algebra, K_theta, k);
      const View<const Scalar> theta = dispatcher.consensus().first_theta_by_start(algebra);
      algebra.product(whole.Lx(), whole.Lx(), plus(theta, K_theta));
      algebra.symmetric_update(whole.P(), whole.P(), plus(theta, parameter.Lambda(0, system.shape[0].nx)));
    }
    has_first_ = true;
  }

  /// The whole horizon's P at the cuts comes down the merge order. If that would cost digits, one recursion serves.
  void factor_rest(const System<Scalar>& system, Dispatcher<Scalar>& dispatcher) {
    Legs<Scalar>& legs = dispatcher.legs();
    const MergeOrder& order = dispatcher.consensus().order();
    const Index last = legs.count() - 1;
    const auto factor_legs = [&](Index first, Index j, int thread) {
      const View<Scalar> P = legs[j].whole_P(system.shape[legs.end(j)].nx);
      factor_range(system, {larger<Index>(legs.begin(first), 1), legs.end(j), P}, dispatcher.workspace(thread));
    };
    std::atomic<bool> failed{false};
    dispatcher.team().run(legs.count(), [&](auto& crew) {
      for (int level = order.levels() - 1; level >= 0; --level) {
        crew.each(legs.count(), [&](Index j, int thread) {
          Workspace<Scalar>& work = dispatcher.workspace(thread);
          const Algebra<Scalar> algebra(system.kernels, work.lookahead());
          if (!order.has(level, j) || failed) return;
          if (!dispatcher.consensus().find_whole_P(algebra, j, spares_[static_cast<std::size_t>(thread)], work))
            failed = true;
        });
      }
      crew.last(legs.count(), [&](Index j, int thread) {
        if (j < last && !failed) factor_legs(j, j, thread);
      });
    });
    if (failed) {
      Algebra<Scalar>(system.kernels, dispatcher.workspace(0).lookahead())
          .copy(legs[last - 1].whole_P(system.shape[legs.begin(last)].nx), legs.store[legs.begin(last)].P());
      factor_legs(0, last - 1, 0);
    }
    has_rest_ = true;
  }

  /// The problem is convex, so only rounding can make a stage fail. Its gains and the earlier ones are then NaN.
  void factor_range(const System<Scalar>& system, const Range<Scalar>& range, Workspace<Scalar>& work) {
    const Algebra<Scalar> algebra(system.kernels, work.lookahead());
    algebra.mirror(range.end_P);
    const Outcome outcome = Recursion<Scalar>(system, range, store_, work).factor({});
    for (Index t = range.begin; t <= outcome.stage; ++t) {
      const StageFactors<Scalar> failed = store_[t];
      for (const View<Scalar> matrix : {failed.P(), failed.columns()}) {
        algebra.add_scaled(matrix, {}, std::numeric_limits<Scalar>::quiet_NaN(), matrix);
      }
    }
  }

  FactorStore<Scalar> store_;
  std::vector<Cut<Scalar>> spares_;  ///< One for each thread.
  Padding padding_;
  std::vector<Index> starts_;
  Buffer<Scalar> gains_;
  bool has_first_ = false;
  bool has_rest_ = false;
};

}  // namespace proxlq::detail
