// The leg dispatcher: which task takes which step of the legs and their consensus, round by round.
//
//   1. Each leg goes backward from theta = 0, and finds its value function.
//   2. The legs are merged, level by level, and then theta and the state are found at every cut, from the top down.
//   3. Each leg goes backward again with its theta, on vectors alone, and then forward.
//
// So no stage stores anything that depends on theta. There is a task for each leg. In a tree, task j factors cut j and
// finds its Sigma, while the task of the merged part's first leg finds its P. Its Lambda is not needed for the next
// level's factors, so it is found beside them. A chain is one task's work: the Thomas algorithm.
#pragma once

#include <atomic>

#include "proxlq/detail/kkt/consensus.hpp"
#include "proxlq/detail/kkt/cut_weight.hpp"
#include "proxlq/detail/linalg/thomas.hpp"

namespace proxlq::detail {

/// One call. Every thread of a team runs the same method on the same object. After a failure the tasks do nothing, but
/// all rounds still take place, so that no thread waits in vain.
template <class Scalar, class Pass>
class LegDispatcher {
 public:
  using Block = typename Pass::Block;
  using Ops = Algebra<Scalar>;

  /// `cuts` is a vector or panel of the consensus. `workspaces` has an entry for each thread.
  LegDispatcher(const System<Scalar>& system, Factors<Scalar>& factors, Workspace<Scalar>* workspaces, const Pass* pass,
                Block cuts)
      : system_(system),
        consensus_(system, factors),
        store_(factors.stages),
        legs_(factors.legs),
        order_(factors.order),
        workspaces_(workspaces),
        pass_(pass),
        cuts_(cuts) {}

  /// Factors, and with a pass also solves it.
  template <class TeamMember>
  void factor(TeamMember& member) {
    each(member, [&](Index j, Workspace<Scalar>& work) { factor_leg(j, work); });
    join(member, true);
  }

  /// Solves on the last factors.
  template <class TeamMember>
  void solve(TeamMember& member) {
    each(member, [&](Index j, Workspace<Scalar>& work) { condense_leg(j, work); });
    join(member, false);
  }

  Outcome outcome() const {
    const Outcome of_legs = legs_.outcome();
    if (!of_legs || !failed_) return of_legs;
    return start_ ? Outcome{Status::not_finite, 0} : start_;
  }

 private:
  template <class TeamMember, class Step>
  void each(TeamMember& member, const Step& step) {
    member.each(legs_.count(), [&](Index j, int thread) { step(j, workspaces_[thread]); });
  }

  Ops algebra(Workspace<Scalar>& work) const { return {system_.kernels, work.lookahead()}; }
  void require(bool holds) {
    if (!holds) failed_ = true;
  }

  template <class TeamMember>
  void join(TeamMember& member, bool factoring) {
    const auto round = [&](const auto& step) {
      each(member, [&](Index j, Workspace<Scalar>& work) {
        if (!failed_) step(j, work);
      });
    };
    if (order_.is_tree()) {
      join_tree(round, factoring);
    } else {
      round([&](Index j, Workspace<Scalar>& work) {
        if (j == 0) join_chain(work, factoring);
      });
    }
    if (pass_ == nullptr) return;
    member.last(legs_.count(), [&](Index j, int thread) {
      if (!failed_) finish_leg(j, workspaces_[thread]);
    });
  }

  /// The consensus as a chain for the Thomas algorithm. Block 0 is the start, and the pivot of block j is cut j.
  struct CutChain {
    LegDispatcher& owner;
    Workspace<Scalar>& work;
    Consensus<Scalar>& consensus = owner.consensus_;
    Ops algebra = owner.algebra(work);

    Index count() const { return owner.legs_.count(); }
    bool factor(Index j) {
      return j > 0 ? consensus.factor_cut(algebra, j, work) : bool(owner.start_ = consensus.factor_start(algebra));
    }
    void eliminate(Index j) { consensus.reduce_left(algebra, j, work), consensus.tie(algebra, j); }
    void reduce(Index j) { consensus.go_up(algebra, owner.cuts_, j); }
    bool substitute(Index j) {
      return j > 0 ? consensus.go_down(algebra, owner.cuts_, j) : consensus.solve_start(algebra, owner.cuts_);
    }
  };

  PROXLQ_NOINLINE void join_chain(Workspace<Scalar>& work, bool factoring) {
    CutChain chain{*this, work};
    require((!factoring || thomas_factor(chain) < 0) && (pass_ == nullptr || thomas_solve(chain) < 0));
  }

  template <class Round>
  void join_tree(const Round& round, bool factoring) {
    const int top = order_.levels() - 1;
    for (int level = 0; level < top; ++level) {
      if (factoring) round([&](Index j, Workspace<Scalar>& work) { factor_or_tie(level, j, work); });
      round([&](Index j, Workspace<Scalar>& work) { reduce(level, j, work, factoring); });
    }
    round([&](Index j, Workspace<Scalar>& work) {
      if (j == order_.root()) at_root(work, factoring);
    });
    for (int level = top - 1; level >= 0 && pass_ != nullptr; --level) {
      round([&](Index j, Workspace<Scalar>& work) {
        if (order_.has(level, j)) require(consensus_.go_down(algebra(work), cuts_, j));
      });
    }
  }

  void factor_or_tie(int level, Index j, Workspace<Scalar>& work) {
    if (order_.has(level, j)) require(consensus_.factor_cut(algebra(work), j, work));
    if (order_.has(level - 1, j)) require(consensus_.tie(algebra(work), j));
  }

  void reduce(int level, Index j, Workspace<Scalar>& work, bool factoring) {
    const Index next = j + (Index{1} << level);
    if (factoring && order_.has(level, next)) consensus_.reduce_left(algebra(work), next, work);
    if (!order_.has(level, j)) return;
    if (factoring) consensus_.reduce_right(algebra(work), j);
    if (pass_ != nullptr) consensus_.go_up(algebra(work), cuts_, j);
  }

  PROXLQ_NOINLINE void at_root(Workspace<Scalar>& work, bool factoring) {
    const Index root = order_.root();
    if (factoring) {
      for (const Index child : {order_[root].left, order_[root].right}) {
        if (order_.has(order_[root].level - 1, child)) require(consensus_.tie(algebra(work), child));
      }
      if (!consensus_.factor_cut(algebra(work), root, work)) return require(false);
      consensus_.reduce_left(algebra(work), root, work), consensus_.tie(algebra(work), root);
    }
    if (pass_ != nullptr) consensus_.go_up(algebra(work), cuts_, root);
    if (factoring) start_ = consensus_.factor_start(algebra(work));

    // A NaN in any linear term shows here or on the way down, before a leg writes to the solution.
    require(start_ && (pass_ == nullptr || consensus_.solve_start(algebra(work), cuts_)));
    if (pass_ != nullptr && !failed_) require(consensus_.go_down(algebra(work), cuts_, root));
  }

  PROXLQ_NOINLINE void factor_leg(Index j, Workspace<Scalar>& work) {
    typename Recursion<Scalar>::FusedWork fused;
    fused.pass = pass_;
    const Index own_cut = order_.is_tree() ? j : j == 0 ? legs_.count() - 1 : 0;
    if (own_cut > 0) fused.needed_next = consensus_.factor_memory(own_cut);
    Leg<Scalar>& leg = legs_[j];
    if (!legs_.is_last(j)) {
      const Index nx = system_.shape[legs_.end(j)].nx;
      algebra(work).clear(leg.W(nx));
      choose_cut_weight(system_, legs_.end(j), leg.W(nx));
      leg.parameter.start(algebra(work), legs_.end(j), nx);
      fused.parameter = &leg.parameter;
      fused.sigma = consensus_.dual(cuts_, j + 1);
      algebra(work).copy(fused.sigma, {});
      fused.end_p = zero_theta(work, nx);
    }
    leg.outcome = legs_.recursion(system_, j, store_, work).factor(fused);
    require(leg.outcome && (legs_.is_last(j) || Consensus<Scalar>::is_tame(leg.parameter.growth())));
    if (leg.outcome && pass_ != nullptr) enter_leg(j, work);
  }

  Block zero_theta(Workspace<Scalar>& work, Index nx) {
    const Block theta = work.like(cuts_, ScratchVector::end, nx);
    algebra(work).copy(theta, {});
    return theta;
  }

  /// Finds p and sigma on the last factors. sigma is the state that the leg ends in from x = 0 and theta = 0.
  PROXLQ_NOINLINE void condense_leg(Index j, Workspace<Scalar>& work) {
    const Recursion<Scalar> recursion = legs_.recursion(system_, j, store_, work);
    const Block theta = zero_theta(work, system_.shape[legs_.end(j) - 1].next);
    recursion.backward(*pass_, theta);
    legs_[j].outcome = {};
    if (!legs_.is_last(j)) {
      const Pass trial = pass_->trial();
      algebra(work).copy(trial.x(legs_.begin(j), system_.shape[legs_.begin(j)]), {});
      legs_[j].outcome = recursion.forward(trial, theta, consensus_.dual(cuts_, j + 1));
    }
    require(static_cast<bool>(legs_[j].outcome));
    enter_leg(j, work);
  }

  /// Hands the leg's linear terms to the consensus.
  void enter_leg(Index j, Workspace<Scalar>& work) {
    const Index t = legs_.begin(j);
    algebra(work).copy(consensus_.state(cuts_, j), pass_->affine(t, system_.shape[t], store_).p);
    if (j > 0) return;
    algebra(work).copy(consensus_.dual(cuts_, 0), pass_->g0(system_.shape[0], work));
    consensus_.enter_start(algebra(work), cuts_);
  }

  PROXLQ_NOINLINE void finish_leg(Index j, Workspace<Scalar>& work) {
    const Recursion<Scalar> recursion = legs_.recursion(system_, j, store_, work);
    const StageShape& first = system_.shape[legs_.begin(j)];
    const Block theta = legs_.is_last(j) ? cuts_.segment(0, 0) : consensus_.dual(cuts_, j + 1);
    if (!legs_.is_last(j)) recursion.backward(*pass_, theta);
    if (j == 0) algebra(work).copy(pass_->costate(0, first), consensus_.dual(cuts_, 0));
    algebra(work).copy(pass_->x(legs_.begin(j), first), consensus_.state(cuts_, j));
    legs_[j].outcome =
        recursion.forward(*pass_, theta, work.like(cuts_, ScratchVector::end, system_.shape[legs_.end(j) - 1].next));
  }

  const System<Scalar>& system_;
  Consensus<Scalar> consensus_;
  FactorStore<Scalar>& store_;
  Legs<Scalar>& legs_;
  const MergeOrder& order_;
  Workspace<Scalar>* workspaces_;
  const Pass* pass_;
  Block cuts_;
  Outcome start_;
  std::atomic<bool> failed_{false};
};

}  // namespace proxlq::detail
