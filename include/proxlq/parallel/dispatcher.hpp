// Runs the legs and their consensus.
//
//   1. Each leg goes backward from theta = 0, and finds its value function.
//   2. The consensus system gives theta and the state at every cut.
//   3. Each leg goes backward again with its theta, on vectors alone, and then forward.
//
// So no stage stores anything that depends on theta.
#pragma once

#include <algorithm>
#include <vector>

#include "proxlq/parallel/consensus_system.hpp"
#include "proxlq/parallel/cut_weight.hpp"
#include "proxlq/threads/team.hpp"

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
    const auto team = static_cast<int>(smaller<Index>(threads, legs));
    if (static_cast<std::size_t>(team) > workspaces_.size()) workspaces_.resize(static_cast<std::size_t>(team));
    for (int thread = 0; thread < team; ++thread) {
      workspace(thread).reserve(padding, largest, larger(lanes, legs > 1 ? largest.nx : 0));
    }
    legs_.reserve(padding, legs, largest);
    legs_.store.arrange(kernels, shape, room);
    consensus_.reserve(padding, legs, largest.nx, larger(shape[0].costates, largest.nx));
    team_.resize(larger(team, least_team_));
  }

  /// Factors on `count` legs, and with a `pass` also solves it. If the legs fail, the serial recursion decides.
  PROXLQ_NOINLINE Outcome factor(const System<Scalar>& system, Index count, const Pass* pass) {
    for (;; count = 1) {
      cut(system, count);
      Outcome joined;
      team_.run(
          count, [&](Index j, int thread) { factor_leg(system, j, pass, workspace(thread)); },
          [&] {
            joined = join(system, pass);
            return joined && pass != nullptr;
          },
          [&](Index j, int thread) { finish_leg(system, j, *pass, consensus_.vectors(), workspace(thread)); });
      const Outcome outcome = joined ? legs_.outcome() : joined;
      if (outcome || count == 1) return outcome;
    }
  }

  /// The same for the stages first <= t <= last of one leg. The later ones must have been factored with this pass. From
  /// stage 0, it also finds x_0 and its costate. It leaves the rest to `roll`.
  PROXLQ_NOINLINE Outcome refactor(const System<Scalar>& system, const Pass& pass, Index first, Index last) {
    typename Recursion<Scalar>::Riders riders;
    riders.pass = &pass;
    riders.end_p = legs_.store[last + 1].affine().p;
    legs_[0].outcome =
        Recursion<Scalar>(system, {first, last + 1, legs_.store[last + 1].P()}, legs_.store, workspace(0))
            .factor(riders);
    if (first > 0) return legs_[0].outcome;
    const Outcome joined = join(system, &pass);
    const Algebra<Scalar> algebra(system.kernels, workspace(0).lookahead());
    const StageShape& at = system.shape[0];
    algebra.copy(pass.costate(0, at), consensus_.dual(consensus_.vectors(), 0, at.nx));
    algebra.copy(pass.x(0, at), consensus_.state(consensus_.vectors(), 0, at.nx));
    return joined;
  }

  /// The forward pass of one leg, over the stages begin <= t < end.
  PROXLQ_NOINLINE Outcome roll(const System<Scalar>& system, const Pass& pass, Index begin, Index end) {
    const Index next = smaller(end, system.shape.horizon());  // the terminal stage reads nothing of the next one
    const Recursion<Scalar> recursion(system, {begin, end, legs_.store[next].P()}, legs_.store, workspace(0));
    return recursion.forward(pass, legs_.store[next].affine().p,
                             pass.x(next, system.shape[next]).segment(0, system.shape[end - 1].next));
  }

  /// Solves for a vector or a panel on the last factors. `cuts` is as long as the consensus system's room.
  template <class AnyPass>
  PROXLQ_NOINLINE Outcome solve(const System<Scalar>& system, const AnyPass& pass, typename AnyPass::Block cuts) {
    Outcome joined;
    team_.run(
        legs_.count(), [&](Index j, int thread) { condense_leg(system, j, pass, cuts, workspace(thread)); },
        [&] {
          joined = agree(system, pass, cuts);
          return static_cast<bool>(joined);
        },
        [&](Index j, int thread) { finish_leg(system, j, pass, cuts, workspace(thread)); });
    return joined ? legs_.outcome() : joined;
  }

  Legs<Scalar>& legs() { return legs_; }
  ConsensusSystem<Scalar>& consensus() { return consensus_; }
  Workspace<Scalar>& workspace(int thread) { return workspaces_[static_cast<std::size_t>(thread)]; }
  const Team& team() const { return team_; }

  /// For an outer solver that has work for more threads than there are legs.
  void widen_team(int size) {
    least_team_ = size;
    team_.resize(larger(team_.size(), size));
  }

  // The steps of `factor`, in their order. They are public so that each can be timed alone.

  void cut(const System<Scalar>& system, Index count) {
    legs_.cut(system.shape, count, system.mu.dynamics > 0);
    consensus_.arrange({system.kernels.width}, system.shape, legs_);
  }

  PROXLQ_NOINLINE void factor_leg(const System<Scalar>& system, Index j, const Pass* pass, Workspace<Scalar>& work) {
    const Algebra<Scalar> algebra(system.kernels, work.lookahead());
    typename Recursion<Scalar>::Riders riders;
    riders.pass = pass;
    Leg<Scalar>& leg = legs_[j];
    if (!legs_.is_last(j)) {
      const Index nx = system.shape[legs_.end(j)].nx;
      algebra.clear(leg.W(nx));
      choose_cut_weight(system, legs_.end(j), leg.W(nx));
      leg.parameter.start(algebra, legs_.end(j), nx);
      riders.parameter = &leg.parameter;
      riders.sigma = consensus_.dual(consensus_.vectors(), j + 1, nx);
      riders.end_p = zero_end(algebra, consensus_.vectors(), j, nx);
    }
    leg.outcome = legs_.recursion(system, j, work).factor(riders);
  }

  PROXLQ_NOINLINE Outcome join(const System<Scalar>& system, const Pass* pass) {
    Outcome outcome = legs_.outcome();
    if (outcome) outcome = consensus_.factor({system.kernels, workspace(0).lookahead()}, system, legs_);
    return outcome && pass != nullptr ? agree(system, *pass, consensus_.vectors()) : outcome;
  }

  template <class AnyPass>
  PROXLQ_NOINLINE void finish_leg(const System<Scalar>& system, Index j, const AnyPass& pass,
                                  typename AnyPass::Block cuts, Workspace<Scalar>& work) {
    const Algebra<Scalar> algebra(system.kernels, work.lookahead());
    const Recursion<Scalar> recursion = legs_.recursion(system, j, work);
    const StageShape& first = system.shape[legs_.begin(j)];
    const Index end_nx = system.shape[legs_.end(j) - 1].next;
    const auto theta = legs_.is_last(j) ? cuts.segment(0, 0) : consensus_.dual(cuts, j + 1, end_nx);
    if (!legs_.is_last(j)) recursion.backward(pass, theta);
    if (j == 0) algebra.copy(pass.costate(0, first), consensus_.dual(cuts, 0, first.nx));
    algebra.copy(pass.x(legs_.begin(j), first), consensus_.state(cuts, j, first.nx));
    legs_[j].outcome = recursion.forward(pass, theta, work.like(cuts, Line::end, end_nx));
  }

 private:
  /// Clears sigma of leg j, and returns zeros for its theta.
  template <class Block>
  Block zero_end(const Algebra<Scalar>& algebra, Block cuts, Index j, Index nx) {
    algebra.copy(consensus_.dual(cuts, j + 1, nx), {});
    algebra.copy(consensus_.state(cuts, j + 1, nx), {});
    return consensus_.state(cuts, j + 1, nx);
  }

  /// Finds p and sigma on the last factors. sigma is the state that the leg ends in from x = 0 and theta = 0.
  template <class AnyPass>
  void condense_leg(const System<Scalar>& system, Index j, const AnyPass& pass, typename AnyPass::Block cuts,
                    Workspace<Scalar>& work) {
    const Algebra<Scalar> algebra(system.kernels, work.lookahead());
    const Recursion<Scalar> recursion = legs_.recursion(system, j, work);
    legs_[j].outcome = {};
    if (legs_.is_last(j)) return recursion.backward(pass, cuts.segment(0, 0));
    const Index nx = system.shape[legs_.end(j)].nx;
    const auto theta = zero_end(algebra, cuts, j, nx);
    recursion.backward(pass, theta);
    const AnyPass trial = pass.trial();
    algebra.copy(trial.x(legs_.begin(j), system.shape[legs_.begin(j)]), {});
    legs_[j].outcome = recursion.forward(trial, theta, consensus_.dual(cuts, j + 1, nx));
  }

  /// Solves the consensus system. A NaN in any linear term shows here, before a leg writes to the solution.
  template <class AnyPass>
  Outcome agree(const System<Scalar>& system, const AnyPass& pass, typename AnyPass::Block cuts) {
    if (!legs_.outcome()) return legs_.outcome();
    const Algebra<Scalar> algebra(system.kernels, workspace(0).lookahead());
    const Shape& shape = system.shape;
    algebra.copy(consensus_.dual(cuts, 0, shape[0].nx), pass.g0(shape[0], workspace(0)));
    for (Index j = 0; j < legs_.count(); ++j) {
      const Index t = legs_.begin(j);
      algebra.copy(consensus_.state(cuts, j, shape[t].nx), pass.affine(t, shape[t], legs_.store).p);
    }
    consensus_.solve(algebra, shape, legs_, cuts);
    if (is_finite(algebra.magnitude(cuts.segment(0, consensus_.unknowns())))) return {};
    return {Status::not_finite, 0};
  }

  Legs<Scalar> legs_;
  ConsensusSystem<Scalar> consensus_;
  std::vector<Workspace<Scalar>> workspaces_;
  Team team_;
  int least_team_ = 1;
};

}  // namespace proxlq::detail
