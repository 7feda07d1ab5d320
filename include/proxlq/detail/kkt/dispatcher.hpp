// Runs the legs and their consensus on the team; see schedule.hpp.
#pragma once

#include <algorithm>
#include <vector>

#include "proxlq/detail/kkt/schedule.hpp"
#include "proxlq/detail/base/shares.hpp"

namespace proxlq::detail {

template <class Scalar>
class Dispatcher {
 public:
  using Pass = VectorPass<Scalar>;

  /// Lays out `shape` for up to `legs` legs, with panels of up to `lanes` vectors. Allocates only for more room than
  /// ever before.
  PROXLQ_NOINLINE void arrange(const KernelTable<Scalar>& kernels, const Shape& shape, Index legs, int threads,
                               StashRoom room, Index lanes) {
    const Padding padding{kernels.width};
    StageDims largest = shape.largest();
    largest.nc = larger(largest.nc, shape[0].costates - largest.nx);  // G0 may have more rows than states
    const int team = Team::affordable(smaller<Index>(threads, legs));
    if (static_cast<std::size_t>(team) > workspaces_.size()) workspaces_.resize(static_cast<std::size_t>(team));
    for (int thread = 0; thread < team; ++thread) {
      workspace(thread).reserve(padding, largest, larger(lanes, legs > 1 ? largest.nx : 0));
    }
    consensus_.reserve(padding, legs, largest, larger(shape[0].costates, largest.nx));
    consensus_.legs.store.arrange(kernels, shape, room);
    team_.resize(larger(team, least_team_));
    planned_legs_ = legs;
  }

  /// Factors on `count` legs, and with a `pass` also solves it. If the legs fail, the serial recursion decides.
  PROXLQ_NOINLINE Outcome factor(const System<Scalar>& system, Index count, const Pass* pass) {
    for (;; count = 1) {
      const Outcome outcome = factor_on(team_, system, {count, MergeOrder::quickest_for(count)}, pass);
      if (outcome || count == 1) return outcome;
    }
  }

  /// One attempt of that, on anything that runs rounds as a team does. Only for one leg does a failure tell its cause.
  template <class AnyTeam>
  Outcome factor_on(const AnyTeam& team, const System<Scalar>& system, const MergeOrder& order, const Pass* pass) {
    consensus_.arrange(system, order);
    Schedule<Scalar, Pass> schedule(system, consensus_, workspaces_.data(), pass, consensus_.vectors());
    team.run(order.legs(), [&](auto& crew) { schedule.factor(crew); });
    return schedule.outcome();
  }

  /// The stages from here on have the factors of the whole horizon: those of the last leg.
  Index first_whole() { return legs().begin(legs().count() - 1); }

  /// Factors the stages first <= t <= last again, and goes on as one leg. The later ones must have whole factors, made
  /// with this pass. From stage 0, it also finds x_0 and its costate. It leaves the rest to `roll`.
  PROXLQ_NOINLINE Outcome refactor(const System<Scalar>& system, const Pass& pass, Index first, Index last) {
    if (legs().count() > 1) consensus_.arrange(system, {1, MergeOrder::quickest_for(1)});
    typename Recursion<Scalar>::Riders riders;
    riders.pass = &pass;
    riders.end_p = legs().store[last + 1].affine().p;
    legs()[0].outcome =
        Recursion<Scalar>(system, {first, last + 1, legs().store[last + 1].P()}, legs().store, workspace(0))
            .factor(riders);
    if (first > 0 || !legs()[0].outcome) return legs()[0].outcome;
    Schedule<Scalar, Pass> schedule(system, consensus_, workspaces_.data(), &pass, consensus_.vectors());
    schedule.join_one_leg();
    const Algebra<Scalar> algebra(system.kernels, workspace(0).lookahead());
    algebra.copy(pass.costate(0, system.shape[0]), consensus_.dual(consensus_.vectors(), 0));
    algebra.copy(pass.x(0, system.shape[0]), consensus_.state(consensus_.vectors(), 0));
    return schedule.outcome();
  }

  /// The forward pass of one leg, over the stages begin <= t < end.
  PROXLQ_NOINLINE Outcome roll(const System<Scalar>& system, const Pass& pass, Index begin, Index end) {
    const Index next = smaller(end, system.shape.horizon());  // the terminal stage reads nothing of the next one
    const Recursion<Scalar> recursion(system, {begin, end, legs().store[next].P()}, legs().store, workspace(0));
    return recursion.forward(pass, legs().store[next].affine().p,
                             pass.x(next, system.shape[next]).segment(0, system.shape[end - 1].next));
  }

  /// Solves for a vector or a panel on the last factors. `cuts` is as long as the consensus system's room.
  template <class AnyPass>
  PROXLQ_NOINLINE Outcome solve(const System<Scalar>& system, const AnyPass& pass, typename AnyPass::Block cuts) {
    Schedule<Scalar, AnyPass> schedule(system, consensus_, workspaces_.data(), &pass, cuts);
    team_.run(legs().count(), [&](auto& crew) { schedule.solve(crew); });
    return schedule.outcome();
  }

  /// As many as the legs that were planned: threads repay the one where they repay the other.
  Shares shares() const { return {team_, planned_legs_}; }

  Legs<Scalar>& legs() { return consensus_.legs; }
  Consensus<Scalar>& consensus() { return consensus_; }
  Workspace<Scalar>& workspace(int thread) { return workspaces_[static_cast<std::size_t>(thread)]; }
  const Team& team() const { return team_; }

  /// For an outer solver that has work for more threads than there are legs.
  void widen_team(int size) {
    least_team_ = size;
    team_.resize(larger(team_.size(), size));
  }

 private:
  Consensus<Scalar> consensus_;
  std::vector<Workspace<Scalar>> workspaces_;
  Team team_;
  int least_team_ = 1;
  Index planned_legs_ = 1;
};

}  // namespace proxlq::detail
