// K_t and P_t of the whole horizon. A leg's own belong to its stand-in cost-to-go, so every leg but the last is
// factored again from the true one, when asked, into a store of its own: the legs' factors stay as they are. Factors
// under a relaxation belong to another problem, so their gains come from a recursion of their own.
#pragma once

#include <atomic>
#include <vector>

#include "proxlq/detail/kkt/units.hpp"
#include "proxlq/detail/kkt/dispatcher.hpp"
#include "proxlq/detail/riccati/constrained_recursion.hpp"

namespace proxlq::detail {

template <class Scalar>
class WholeGains {
 public:
  void arrange(const KernelTable<Scalar>& kernels, const Shape& shape, Index legs, int threads) {
    if (legs > 1) store_.arrange(kernels, shape, {});
    padding_ = {kernels.width};
    const auto team = static_cast<std::size_t>(Team::affordable(smaller<Index>(threads, legs)));
    if (legs > 1) spares_.resize(larger(spares_.size(), team));
    for (Cut<Scalar>& spare : spares_) spare.reserve(padding_, shape.largest().nx);
    starts_.resize(static_cast<std::size_t>(shape.horizon()) + 1);
    Cursor of_gains, of_costs;
    for (Index t = 0; t <= shape.horizon(); ++t) {
      starts_[static_cast<std::size_t>(t)] = {of_gains.take(padding_.room(shape[t].nx, shape[t].nu + shape[t].nc)),
                                              of_costs.take(padding_.room(shape[t].nx, shape[t].nx))};
    }
    gains_.reserve(of_gains.end + 1);
    room_of_costs_ = of_costs.end + 1;
    if (legs > 1) constrained_.reserve(padding_, shape.largest()), units_.reserve(3 * shape.unknowns() + 1);
  }

  /// Makes room for `find_exactly`, on the shape that was last arranged.
  void reserve_exact(const Shape& shape, bool with_costs) {
    constrained_.reserve(padding_, shape.largest());
    if (with_costs) costs_.reserve(room_of_costs_);
  }

  /// To be called after each factorization.
  void forget() { has_first_ = has_rest_ = is_exact_ = false; }

  bool is_exact() const { return is_exact_; }

  /// Finds the controls' gains of every stage without the factors, and with `with_costs` each P. The calls below then
  /// give those. add_rows(t, recursion) may add to the rows of stage t.
  template <class AddRows>
  PROXLQ_COLD void find_exactly(System<Scalar> system, const Algebra<Scalar>& algebra, const Scalar* units,
                                bool with_costs, const AddRows& add_rows) {
    reserve_exact(system.shape, with_costs);
    system.mu.relaxation = 0;
    ConstrainedRecursion<Scalar> recursion(system, algebra, units, constrained_);
    for (Index t = system.shape.horizon(); t >= 0; --t) {
      const StageShape& at = system.shape[t];
      recursion.begin(t);
      add_rows(t, recursion);
      recursion.finish(stored_gain(t, at.nx, at.nu), with_costs ? stored_cost(t, at.nx) : View<Scalar>{});
    }
    is_exact_ = true;
  }

  /// Whether the calls below would read the problem.
  bool needs_problem(Dispatcher<Scalar>& dispatcher, Index t) const {
    const Legs<Scalar>& legs = dispatcher.legs();
    return !is_exact_ && t < legs.begin(legs.count() - 1) && !(t == 0 ? has_first_ : has_rest_);
  }

  View<Scalar> cost_to_go(const System<Scalar>& system, Dispatcher<Scalar>& dispatcher, Index t) {
    return is_exact_ ? stored_cost(t, system.shape[t].nx) : factors(system, dispatcher, t).P();
  }

  /// K_t', followed by the gains of the multipliers if it comes from the factors.
  PROXLQ_NOINLINE View<Scalar> gain(const System<Scalar>& system, Dispatcher<Scalar>& dispatcher, Index t) {
    if (is_exact_) return stored_gain(t, system.shape[t].nx, system.shape[t].nu);
    const StageFactors<Scalar> whole = factors(system, dispatcher, t);
    const View<Scalar> out = stored_gain(t, system.shape[t].nx, whole.gains());
    whole.find_gain({system.kernels, dispatcher.workspace(0).lookahead()}, out);
    return out;
  }

 private:
  struct Offsets {
    Index gain, cost;
  };

  View<Scalar> stored_gain(Index t, Index rows, Index cols) {
    return padding_.matrix(gains_.data() + starts_[static_cast<std::size_t>(t)].gain, rows, cols);
  }
  View<Scalar> stored_cost(Index t, Index size) {
    return padding_.matrix(costs_.data() + starts_[static_cast<std::size_t>(t)].cost, size, size);
  }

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
    const auto factor_legs = [&](Index first, Index j, Workspace<Scalar>& work) {
      const View<Scalar> P = legs[j].whole_P(system.shape[legs.end(j)].nx);
      Algebra<Scalar>(system.kernels, work.lookahead()).mirror(P);
      return Recursion<Scalar>(system, {larger<Index>(legs.begin(first), 1), legs.end(j), P}, store_, work).factor({});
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
        if (j < last && !failed && !factor_legs(j, j, dispatcher.workspace(thread))) failed = true;
      });
    });
    has_rest_ = true;
    if (!failed) return;
    Workspace<Scalar>& work = dispatcher.workspace(0);
    Algebra<Scalar>(system.kernels, work.lookahead())
        .copy(legs[last - 1].whole_P(system.shape[legs.begin(last)].nx), legs.store[legs.begin(last)].P());
    if (!factor_legs(0, last - 1, work)) recurse_with_rows(system, work);
  }

  /// A stage whose rows the legs could meet may be too near a singular one under the true cost-to-go.
  PROXLQ_COLD void recurse_with_rows(const System<Scalar>& system, Workspace<Scalar>& work) {
    const Index size = system.shape.unknowns();
    const auto vector = [&](Index i) { return Span<Scalar>{units_.data() + i * size, size}; };
    UnitEstimate<Scalar>(system, work, vector(0), vector(1), vector(2)).run(false);
    ConstrainedRecursion<Scalar> recursion(system, {system.kernels, work.lookahead()}, units_.data(), constrained_);
    for (Index t = system.shape.horizon(); t > 0; --t) {
      const StageFactors<Scalar> whole = store_[t];
      whole.is_dense = true;
      recursion.begin(t);
      recursion.finish(whole.Lx().segment(0, system.shape[t].nu), whole.P());
    }
  }

  FactorStore<Scalar> store_;
  std::vector<Cut<Scalar>> spares_;  ///< One for each thread.
  Padding padding_;
  std::vector<Offsets> starts_;
  Buffer<Scalar> gains_, costs_, units_;
  Index room_of_costs_ = 0;
  typename ConstrainedRecursion<Scalar>::Memory constrained_;
  bool is_exact_ = false;
  bool has_first_ = false;
  bool has_rest_ = false;
};

}  // namespace proxlq::detail
