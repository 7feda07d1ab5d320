// K_t and P_t of the whole horizon. A leg's own belong to its stand-in cost-to-go, so every leg but the last is
// factored again from the true one, when asked, into a store of its own: the legs' factors stay as they are. Factors
// under a proximal level belong to another problem, so their gains come from a recursion of their own.
#pragma once

#include <atomic>
#include <vector>

#include "proxlq/detail/base/team.hpp"
#include "proxlq/detail/kkt/consensus.hpp"
#include "proxlq/detail/kkt/scaling.hpp"
#include "proxlq/detail/riccati/constrained_recursion.hpp"

namespace proxlq::detail {

template <class Scalar>
class WholeGains {
 public:
  /// What the gains are found from. `workspaces` has an entry for each thread.
  struct Source {
    const System<Scalar>& system;
    Factors<Scalar>& factors;
    const Team& team;
    Workspace<Scalar>* workspaces;

    Algebra<Scalar> algebra(int thread = 0) const { return {system.kernels, workspaces[thread].lookahead()}; }
  };

  /// Which gains it holds: of stage 0, of the later stages of the legs, or the exact ones of all.
  struct Found {
    bool first = false, rest = false, exact = false;
    bool rest_has_only_controls = false;
  };

  void arrange(const KernelTable<Scalar>& kernels, const KktShape& shape, Index legs, int team) {
    if (legs > 1) store_.arrange(kernels, shape, {});
    padding_ = {kernels.width};
    if (legs > 1) spares_.resize(larger(spares_.size(), static_cast<std::size_t>(team)));
    for (Cut<Scalar>& spare : spares_) spare.reserve(padding_, shape.largest().nx);
    starts_.resize(static_cast<std::size_t>(shape.horizon()) + 1);
    Cursor of_gains, of_costs;
    for (Index t = 0; t <= shape.horizon(); ++t) {
      starts_[static_cast<std::size_t>(t)] = {of_gains.take(padding_.capacity(shape[t].nx, shape[t].nu + shape[t].nc)),
                                              of_costs.take(padding_.capacity(shape[t].nx, shape[t].nx))};
    }
    gains_.reserve(of_gains.end + 1);
    capacity_of_costs_ = of_costs.end + 1;
    if (legs > 1) constrained_.reserve(padding_, shape.largest());
    reserve_scaling(legs, shape.unknowns());
  }

  void reserve_scaling(Index legs, Index unknowns) { scales_.reserve(legs > 1 ? 3 * unknowns + 1 : 0); }

  /// Makes room for `find_exactly`, on the shape that was last arranged.
  void reserve_exact(const KktShape& shape, bool with_costs) {
    constrained_.reserve(padding_, shape.largest());
    if (with_costs) costs_.reserve(capacity_of_costs_);
  }

  /// To be called after each factorization.
  void forget() { found_ = {}; }
  Found& found() { return found_; }

  bool is_exact() const { return found_.exact; }

  /// Finds the controls' gains of every stage without the factors, and with `with_costs` each P. The calls below then
  /// give those. add_rows(t, recursion) may add to the rows of stage t.
  template <class AddRows>
  PROXLQ_COLD void find_exactly(System<Scalar> system, const Algebra<Scalar>& algebra, const Scalar* scales,
                                bool with_costs, const AddRows& add_rows) {
    reserve_exact(system.shape, with_costs);
    system.mu.proximal_level = 0;
    ConstrainedRecursion<Scalar> recursion(system, algebra, scales, constrained_);
    for (Index t = system.shape.horizon(); t >= 0; --t) {
      const StageShape& at = system.shape[t];
      recursion.begin(t);
      add_rows(t, recursion);
      recursion.finish(stored_gain(t, at.nx, at.nu), with_costs ? stored_cost(t, at.nx) : View<Scalar>{});
    }
    found_.exact = true;
  }

  /// Whether the calls below would read the problem.
  bool needs_problem(const Legs<Scalar>& legs, Index t) const {
    return !found_.exact && t < legs.begin(legs.count() - 1) && !(t == 0 ? found_.first : found_.rest);
  }

  View<Scalar> cost_to_go(const Source& from, Index t) {
    return found_.exact ? stored_cost(t, from.system.shape[t].nx) : factors(from, t).P();
  }

  /// K_t', followed by the gains of the multipliers if it comes from the factors.
  PROXLQ_NOINLINE View<Scalar> gain(const Source& from, Index t) {
    if (found_.exact) return stored_gain(t, from.system.shape[t].nx, from.system.shape[t].nu);
    const StageFactors<Scalar> whole = factors(from, t);
    const View<Scalar> out = stored_gain(t, from.system.shape[t].nx, whole.gains());
    whole.find_gain(from.algebra(), out);
    return out;
  }

  /// Z_t', behind K_t'. Where the factors do not have it, find(Z_t', K_t') is called.
  template <class Find>
  PROXLQ_NOINLINE View<Scalar> multiplier_gain(const Source& from, Index t, const Find& find) {
    const StageShape& at = from.system.shape[t];
    const View<Scalar> Zt = stored_gain(t, at.nx, at.nu + at.nc).segment(at.nu, at.nc);
    if (from.system.mu.proximal_level > 0) return find(Zt, gain(from, t)), Zt;
    const StageFactors<Scalar> whole = factors(from, t);
    const Legs<Scalar>& legs = from.factors.legs;
    if (found_.rest_has_only_controls && t > 0 && t < legs.begin(legs.count() - 1)) return find(Zt, gain(from, t)), Zt;
    const View<Scalar> both = from.workspaces[0].panel(ScratchVector::wide, at.nx, whole.gains());
    whole.find_gain(from.algebra(), both);
    from.algebra().copy(Zt, both.segment(at.nu, at.nc));
    return Zt;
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

  PROXLQ_NOINLINE StageFactors<Scalar> factors(const Source& from, Index t) {
    Legs<Scalar>& legs = from.factors.legs;
    if (t >= legs.begin(legs.count() - 1)) return from.factors.stages[t];
    if (t == 0 && !found_.first) factor_first(from);
    if (t > 0 && !found_.rest) factor_rest(from);
    return store_[t];
  }

  /// Stage 0 alone. theta follows x_0, so K_0 = K + K_theta dtheta/dx_0 and P_0 = P + Lambda dtheta/dx_0.
  PROXLQ_COLD void factor_first(const Source& from) {
    const Algebra<Scalar> algebra = from.algebra();
    const StageFactors<Scalar> own = from.factors.stages[0];
    const StageFactors<Scalar> whole = store_[0];
    Parameter<Scalar>& parameter = from.factors.legs[0].parameter;
    whole.is_dense = true;
    algebra.copy(whole.P(), own.P());
    own.find_gain(algebra, whole.Lx());
    if (!parameter.vanished(0)) {
      const View<Scalar> k = parameter.gain(own.gains());
      const View<Scalar> K_theta = from.workspaces[0].like(k, ScratchVector::reduced, k.cols);
      own.find_constant(algebra, K_theta, k);
      const View<const Scalar> theta = Consensus<Scalar>(from.system, from.factors).first_theta_by_start(algebra);
      algebra.product(whole.Lx(), whole.Lx(), plus(theta, K_theta));
      algebra.symmetric_update(whole.P(), whole.P(), plus(theta, parameter.Lambda(0, from.system.shape[0].nx)));
    }
    found_.first = true;
  }

  /// The whole horizon's P at the cuts comes down the merge order. If that would cost digits, one recursion serves.
  void factor_rest(const Source& from) {
    Legs<Scalar>& legs = from.factors.legs;
    const MergeOrder& order = from.factors.order;
    const Index last = legs.count() - 1;
    const auto factor_legs = [&](Index first, Index j, Workspace<Scalar>& work) {
      const View<Scalar> P = legs[j].whole_P(from.system.shape[legs.end(j)].nx);
      Algebra<Scalar>(from.system.kernels, work.lookahead()).mirror(P);
      return Recursion<Scalar>(from.system, {larger<Index>(legs.begin(first), 1), legs.end(j), P}, store_, work)
          .factor({});
    };
    std::atomic<bool> failed{false};
    from.team.run(legs.count(), [&](auto& member) {
      for (int level = order.levels() - 1; level >= 0; --level) {
        member.each(legs.count(), [&](Index j, int thread) {
          Workspace<Scalar>& work = from.workspaces[thread];
          const Algebra<Scalar> algebra(from.system.kernels, work.lookahead());
          if (!order.has(level, j) || failed) return;
          if (!Consensus<Scalar>(from.system, from.factors)
                   .find_whole_P(algebra, j, spares_[static_cast<std::size_t>(thread)], work))
            failed = true;
        });
      }
      member.last(legs.count(), [&](Index j, int thread) {
        if (j < last && !failed && !factor_legs(j, j, from.workspaces[thread])) failed = true;
      });
    });
    found_.rest = true;
    if (!failed) return;
    Workspace<Scalar>& work = from.workspaces[0];
    Algebra<Scalar>(from.system.kernels, work.lookahead())
        .copy(legs[last - 1].whole_P(from.system.shape[legs.begin(last)].nx),
              from.factors.stages[legs.begin(last)].P());
    if (!factor_legs(0, last - 1, work)) recurse_with_rows(from.system, work);
  }

  /// A stage whose rows the legs could meet may be too near a singular one under the true cost-to-go.
  PROXLQ_COLD void recurse_with_rows(const System<Scalar>& system, Workspace<Scalar>& work) {
    found_.rest_has_only_controls = true;
    ConstrainedRecursion<Scalar> recursion(system, {system.kernels, work.lookahead()},
                                           estimate_scaling(system, work, scales_), constrained_);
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
  Buffer<Scalar> gains_, costs_, scales_;
  Index capacity_of_costs_ = 0;
  typename ConstrainedRecursion<Scalar>::CarriedCost constrained_;
  Found found_;
};

}  // namespace proxlq::detail
