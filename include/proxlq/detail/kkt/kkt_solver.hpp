// The one interface to the KKT system of an LQ problem, on which every method stands. It keeps the shape, the
// regularization, the factors and the gains. It checks no data, and measures no residual.
//
//   arrange -> regularize, set_proximal_level -> factor -> solve, refactor, gain
#pragma once

#include <vector>

#include "proxlq/detail/base/shares.hpp"
#include "proxlq/detail/kkt/check_options.hpp"
#include "proxlq/detail/kkt/leg_dispatcher.hpp"
#include "proxlq/detail/kkt/non_finite.hpp"
#include "proxlq/detail/kkt/regularizer.hpp"
#include "proxlq/detail/kkt/serial.hpp"
#include "proxlq/detail/kkt/whole_gains.hpp"
#include "proxlq/detail/linalg/kernels/dispatch.hpp"

namespace proxlq::detail {

/// What a method asks of its KktSolver, beyond the user's options.
struct KktNeeds {
  Index panel_width = 0;  ///< The most right-hand sides of a panel.
  int least_team = 1;     ///< For a method that has work for more threads than there are legs.

  /// An outer method shifts the diagonal, and may call `find_exact_gains` on any shape, but reads no cost-to-go.
  bool is_outer = false;
};

template <class Scalar>
class KktSolver {
 public:
  using Blocks = KktBlocks<Scalar>;
  using Pass = VectorPass<Scalar>;

  /// Has the problem's shape. It makes room for the options' reserve, and for the factors that the problem needs.
  PROXLQ_COLD KktSolver(const Problem<Scalar>& problem, const Options& options, const KktNeeds& needs)
      : options_(checked(options)), needs_(needs), kernels_(&kernel_table<Scalar>(options.instruction_set)) {
    KktShape own, largest;
    own.assign(problem), largest.assign_grown(own, options.reserve);
    capacity_ = {own.any_implicit() || options.reserve_dense,
                 options.factorization == Factorization::dense || options.reserve_dense};
    arrange(own);
    capacity_.dense = capacity_.dense || needs_dense_step(problem);
    arrange(largest), arrange(own);
  }

  /// Lays everything out. Allocates only for more room than ever before. If that fails, the shape is left empty.
  PROXLQ_COLD void arrange(const KktShape& shape) {
    shape_.clear();
    legs_ = options_.legs > 0 ? smaller<Index>(options_.legs, larger<Index>(shape.horizon(), 1))
                              : choose_legs(shape, options_.threads);
    const Padding padding{kernels_->width};
    StageDims largest = shape.largest();
    largest.nc = larger(largest.nc, shape[0].costates - largest.nx);  // G0 may have more rows than states
    const int team = Team::affordable(smaller<Index>(options_.threads, legs_));
    workspaces_.resize(larger(workspaces_.size(), static_cast<std::size_t>(team)));
    for (int thread = 0; thread < team; ++thread) {
      workspace(thread).reserve(padding, largest, larger(needs_.panel_width, legs_ > 1 ? largest.nx : 0));
    }
    const Index start_rows = larger(shape[0].costates, largest.nx);
    const Index cuts = Consensus<Scalar>::kCopies * (start_rows + (2 * legs_ - 1) * largest.nx);
    cut_vector_.reserve(cuts + 1), cut_panel_.reserve(padding.capacity(needs_.panel_width, cuts) + 1);
    factors_.reserve_legs(padding, legs_, largest, start_rows);
    factors_.stages.arrange(*kernels_, shape, capacity_);
    regularizer_.reserve(shape.rows(), shape.unknowns(), needs_.is_outer);
    gains_.arrange(*kernels_, shape, legs_, team);
    if (needs_.is_outer || shape.rows() > 0 || capacity_.implicit) gains_.reserve_exact(shape, !needs_.is_outer);
    team_.resize(larger(team, needs_.least_team));
    shape_ = shape;
  }

  /// Makes room for shapes whose gaps bring them to this many unknowns.
  void reserve_unknowns(Index count) {
    regularizer_.reserve(0, count, needs_.is_outer), gains_.reserve_scaling(legs_, count);
  }

  /// Leaves the shape empty, so that the next problem is arranged for.
  void forget_shape() { shape_.clear(); }

  /// Sets the mu of the factorizations to come, but for its centre, and with no proximal level.
  void regularize(const Problem<Scalar>& problem, const Regularization<Scalar>& mu) {
    fixed_start_ = has_fixed_start(algebra(), problem);
    regularizer_.assign(shape_, mu);
  }

  /// Sets the proximal level; see Penalties. It copies the stacked vector `scales`, if any row reads it.
  void set_proximal_level(Scalar proximal_level, const Scalar* scales) {
    regularizer_.set_proximal_level(proximal_level, {scales, proximal_level > 0 && has_rows() ? shape_.unknowns() : 0});
  }

  /// For an outer method: a stacked vector, whose states and controls are added to the diagonals of Q and R.
  Scalar* diagonal() { return regularizer_.diagonal(); }

  /// Whether there is a row that may need a proximal level.
  bool has_rows() const { return shape_.has_stage_rows() || (shape_[0].costates > 0 && !fixed_start_); }

  /// As it is, or will be, factored.
  System<Scalar> system(const Blocks& blocks) const {
    System<Scalar> system(blocks, shape_, *kernels_);
    system.mu = regularizer_.penalties();
    system.dense = options_.factorization == Factorization::dense, system.fixed_start = fixed_start_;
    return system;
  }

  /// Factors on `legs` legs, and with a `pass` also solves it. If the legs fail, the serial recursion decides. For
  /// `wary`, see System.
  PROXLQ_NOINLINE Outcome factor(const Blocks& blocks, const Pass* pass, Index legs, bool wary = false) {
    gains_.forget();
    System<Scalar> whole = system(blocks);
    whole.wary = wary;
    if (legs > 1 && factor_on(team_, whole, {legs, MergeOrder::quickest_for(legs)}, pass)) return {};
    factors_.divide(whole, {});
    Outcome outcome = serial(whole).factor(pass, 0, shape_.horizon());
    if (outcome && pass != nullptr) outcome = serial(whole).solve_start(*pass, cuts(Span<Scalar>{}));
    return outcome && pass != nullptr ? serial(whole).forward(*pass, 0, shape_.horizon() + 1) : outcome;
  }
  Outcome factor(const Blocks& blocks, const Pass* pass) { return factor(blocks, pass, legs_); }

  /// Calls `work`, which may factor under other proximal levels, and then makes the present factors again, bit for bit.
  /// The gains stay valid. `scales` are those of the present proximal level; they are read last.
  template <class Work>
  PROXLQ_COLD void factor_aside(const Blocks& blocks, const Scalar* scales, const Work& work) {
    const Scalar proximal_level = regularizer_.penalties().proximal_level;
    const Index legs = legs_used();
    const typename WholeGains<Scalar>::Found found = gains_.found();
    work();
    set_proximal_level(proximal_level, scales);
    factor(blocks, nullptr, legs);
    for (Index t = 0; t <= shape_.horizon(); ++t) algebra().mirror(factors_.stages[t].P());  // as a view needs it
    gains_.found() = found;
  }

  /// One attempt on the legs of `order`, by anything that runs rounds as a team does. A failure need not tell its
  /// cause.
  template <class AnyTeam>
  Outcome factor_on(const AnyTeam& team, const System<Scalar>& system, const MergeOrder& order, const Pass* pass) {
    factors_.divide(system, order);
    LegDispatcher<Scalar, Pass> dispatcher(system, factors_, workspaces_.data(), pass, cuts(Span<Scalar>{}));
    team.run(order.legs(), [&](auto& member) { dispatcher.factor(member); });
    return dispatcher.outcome();
  }

  /// Solves for a vector or a panel, on the last factors.
  template <class AnyPass>
  PROXLQ_NOINLINE Outcome solve(const Blocks& blocks, const AnyPass& pass) {
    const System<Scalar> whole = system(blocks);
    const auto scratch = cuts(typename AnyPass::Block{});
    if (legs_used() == 1) return serial(whole).solve(pass, scratch);
    LegDispatcher<Scalar, AnyPass> dispatcher(whole, factors_, workspaces_.data(), &pass, scratch);
    team_.run(legs_used(), [&](auto& member) { dispatcher.solve(member); });
    return dispatcher.outcome();
  }

  /// The stages from here on have the factors of the whole horizon: those of the last leg.
  Index first_whole() const { return factors_.legs.begin(legs_used() - 1); }

  /// Factors the stages first <= t <= last again, and goes on as one leg. The later ones must have whole factors, made
  /// with this pass. From stage 0, it also finds x_0 and its costate. It leaves the rest to `forward`.
  PROXLQ_NOINLINE Outcome refactor(const Blocks& blocks, const Pass& pass, Index first, Index last) {
    gains_.forget();
    const System<Scalar> whole = system(blocks);
    factors_.divide(whole, {});
    const Outcome outcome = serial(whole).factor(&pass, first, last);
    return outcome && first == 0 ? serial(whole).solve_start(pass, cuts(Span<Scalar>{})) : outcome;
  }

  /// The forward pass over the stages begin <= t < end, after `refactor`.
  PROXLQ_NOINLINE Outcome forward(const Blocks& blocks, const Pass& pass, Index begin, Index end) {
    return serial(system(blocks)).forward(pass, begin, end);
  }

  /// The whole horizon's K_t', and its P_t, of which the upper triangle may be missing. See WholeGains for the rest.
  View<Scalar> gain(const Blocks& blocks, Index t) {
    return gains_.gain({system(blocks), factors_, team_, workspaces_.data()}, t);
  }
  View<Scalar> cost_to_go(const Blocks& blocks, Index t) {
    return gains_.cost_to_go({system(blocks), factors_, team_, workspaces_.data()}, t);
  }
  template <class Find>
  View<Scalar> multiplier_gain(const Blocks& blocks, Index t, const Find& find) {
    return gains_.multiplier_gain({system(blocks), factors_, team_, workspaces_.data()}, t, find);
  }
  bool gain_reads_blocks(Index t) const { return gains_.needs_problem(factors_.legs, t); }
  bool has_exact_gains() const { return gains_.is_exact(); }
  template <class AddRows>
  void find_exact_gains(const System<Scalar>& system, const Scalar* scales, const AddRows& add_rows) {
    gains_.find_exactly(system, algebra(), scales, !needs_.is_outer, add_rows);
  }

  const KktShape& shape() const { return shape_; }
  const Options& options() const { return options_; }
  const KernelTable<Scalar>& kernels() const { return *kernels_; }
  Factors<Scalar>& factors() { return factors_; }

  /// As planned, and as the last factorization had them.
  Index legs() const { return legs_; }
  Index legs_used() const { return factors_.legs.count(); }

  // For a method's own work on vectors. Threads repay it where they repay legs.
  Algebra<Scalar> algebra() { return {*kernels_, workspace().lookahead()}; }
  Workspace<Scalar>& workspace(int thread = 0) { return workspaces_[static_cast<std::size_t>(thread)]; }
  const Team& team() const { return team_; }
  Shares shares() const { return {team_, legs_}; }

 private:
  SerialRiccati<Scalar> serial(const System<Scalar>& system) { return {system, factors_, workspace()}; }

  /// A vector or a panel of the consensus.
  Span<Scalar> cuts(Span<Scalar> /*kind*/) {
    return {cut_vector_.data(), Consensus<Scalar>::kCopies * factors_.cut_unknowns};
  }
  View<Scalar> cuts(View<Scalar> /*kind*/) {
    return algebra().padding().matrix(cut_panel_.data(), needs_.panel_width, cuts(Span<Scalar>{}).size);
  }

  /// Only rows and an E make that likely. The problem is factored as `solve` would begin to, if its data allow.
  PROXLQ_COLD bool needs_dense_step(const Problem<Scalar>& problem) {
    if (!shape_.has_stage_rows()) return false;
    for (const Stage<Scalar>& stage : problem.stages) {
      if (stage.E.size() != 0 && !Link<Scalar>::is_invertible(algebra(), workspace(), view(stage.E))) return true;
    }
    NonFiniteSearch search;
    search.look_at_all(problem);
    if (search.found()) return false;
    regularize(problem, {});
    if (!factor(problem, nullptr)) {
      Buffer<Scalar> memory;
      set_proximal_level(kSqrtEpsilon<Scalar>, estimate_scaling(system(problem), workspace(), memory));
      if (!factor(problem, nullptr)) return false;
    }
    bool any = false;
    for (Index t = 0; t < shape_.horizon(); ++t) any = any || factors_.stages[t].is_dense;
    return any;
  }

  Options options_;
  KktNeeds needs_;
  const KernelTable<Scalar>* kernels_;
  CacheCapacity capacity_;
  KktShape shape_;
  Index legs_ = 1;
  Regularizer<Scalar> regularizer_;
  bool fixed_start_ = false;
  Factors<Scalar> factors_;
  WholeGains<Scalar> gains_;
  Buffer<Scalar> cut_vector_, cut_panel_;
  std::vector<Workspace<Scalar>> workspaces_;
  Team team_;
};

}  // namespace proxlq::detail
