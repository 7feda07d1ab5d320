// The optimizer's stages, and their binding to a problem's models.
#pragma once

#include <algorithm>
#include <cstddef>
#include <tuple>
#include <utility>
#include <vector>

#include "proxlq/detail/nlp/model_caller.hpp"
#include "proxlq/detail/nlp/node_pool.hpp"
#include "proxlq/detail/nlp/subproblem.hpp"
#include "proxlq/nonlinear/trajectory.hpp"

namespace proxlq::detail::nlp {

/// A scale is only an order of magnitude: it may be off by this factor.
template <class Scalar>
constexpr Scalar kScaleMargin = 10;

/// A node for each stage. The nodes lend their blocks to the subproblem.
template <class Scalar>
class Horizon {
 public:
  Horizon(const nonlinear::Problem<Scalar>& problem, const proxlq::Options& options) : options_(options) {
    bind(checked(problem));
  }

  Index size() const { return static_cast<Index>(nodes_.size()); }
  Node<Scalar>& operator[](Index t) { return *nodes_[static_cast<std::size_t>(t)]; }
  Subproblem<Scalar>& subproblem() { return subproblem_; }
  KktSolver<Scalar>& kkt() { return subproblem_.kkt(); }
  Stage<Scalar>& lq(Index t) { return subproblem_.lq.stages[static_cast<std::size_t>(t)]; }
  qp::Limits<Scalar>& limits(Index t) { return subproblem_.lq.limits[static_cast<std::size_t>(t)]; }

  /// Where stage t lies in a stacked vector.
  const StageShape& at(Index t) const { return subproblem_.shape()[t]; }
  Scalar* operator[](NlpVector name) { return subproblem_[name]; }

  /// The multiplier of the dynamics of stage t. The terminal stage has an empty one.
  Vector<Scalar>& next_costate(Index t) { return t + 1 < size() ? (*this)[t + 1].now.costate : none_; }

  void set_options(const proxlq::Options& options) {
    proxlq::Options grown = detail::checked(options);
    grown.reserve = larger_dims(options.reserve, pool_.largest());
    subproblem_.rebuild(grown, pool_.most_rows());
    options_ = options, built_for_ = demand();
  }

  /// Makes sure of `count` nodes for the model, in use or spare.
  void reserve(const nonlinear::ModelPtr<Scalar>& model, Index count) {
    const auto has_it = [&](const NodePtr<Scalar>& node) { return node->model == model; };
    for (Index i = std::count_if(nodes_.begin(), nodes_.end(), has_it) + pool_.count(model); i < count; ++i)
      pool_.add(model);
    if (is_outgrown()) set_options(options_);
  }

  bool serves(const nonlinear::Problem<Scalar>& problem) const {
    const auto has = [](const NodePtr<Scalar>& node, const auto& model) { return node->model == model; };
    return std::equal(nodes_.begin(), nodes_.end(), problem.stages.begin(), problem.stages.end(), has);
  }

  /// Gives each stage a node for its model.
  void bind(const nonlinear::Problem<Scalar>& problem) {
    if (!serves(problem)) rebind(problem);
    const bool given = problem.free_states.empty() && problem.parameters == 0;
    if (given != has_start()) exchange_start();
    if (is_outgrown()) set_options(options_);
    subproblem_.follow_sizes();
  }

  /// Moves the running nodes one stage earlier, so that each keeps its values; the first goes last.
  void rotate() {
    if (nodes_.empty()) return;
    if (has_start()) exchange_start();
    const auto turn = [](auto& all) { std::rotate(all.begin(), all.begin() + 1, all.end() - 1); };
    turn(nodes_), turn(subproblem_.lq.stages), turn(subproblem_.lq.limits);
  }

  /// Calls visit(row) for every row of every stage.
  template <class Visit>
  void for_each_row(const Visit& visit) {
    for (const NodePtr<Scalar>& node : nodes_) {
      for (Row<Scalar>& row : node->rows) visit(row);
    }
  }

  /// See ModelCaller::run.
  template <class Work>
  Index for_each_model(ModelCall call, const Work& work) {
    return caller_.run(call, kkt().team(), kkt().shares().count() > 1, work);
  }

  /// Calls work(t), which works on vectors, for all stages.
  template <class Work>
  void for_each(const Work& work) {
    kkt().shares().run(size(), [&](Share share) {
      for (Index t = share.begin; t < share.end; ++t) work(t);
    });
  }

  /// The same, adding up what `work` returns. The threads leave no trace in the rounding.
  template <class Work>
  auto sum(const Work& work) {
    using Tally = decltype(work(Index()));
    const auto of_share = [&](Share share) {
      Tally part{};
      for (Index t = share.begin; t < share.end; ++t) part += work(t);
      return part;
    };
    return kkt().shares().fold(size(), of_share, [](Tally a, const Tally& b) { return a += b; });
  }

 private:
  /// The sizes, the rows and the number of stages that the subproblem needs room for.
  using Demand = std::tuple<StageDims, Index, Index>;

  Demand demand() const { return {pool_.largest(), pool_.most_rows(), size()}; }
  bool is_outgrown() const { return !nodes_.empty() && built_for_ != demand(); }

  void exchange_blocks(std::size_t t) {
    std::swap(subproblem_.lq.stages[t], nodes_[t]->lent.lq);
    std::swap(subproblem_.lq.limits[t], nodes_[t]->lent.limits);
  }

  void rebind(const nonlinear::Problem<Scalar>& problem) {
    const std::size_t count = problem.stages.size();
    if (has_start()) exchange_start();
    for (std::size_t t = 0; t < nodes_.size(); ++t) {
      if (count == nodes_.size() && nodes_[t]->model == problem.stages[t]) continue;
      exchange_blocks(t);
      pool_.give_back(std::move(nodes_[t]));
    }
    try {
      nodes_.resize(count), subproblem_.lq.stages.resize(count), subproblem_.lq.limits.resize(count),
          caller_.resize(count);
      for (std::size_t t = 0; t < count; ++t) {
        if (nodes_[t]) continue;
        nodes_[t] = pool_.take(problem.stages[t]);
        exchange_blocks(t);
      }
    } catch (...) {  // From make_scratch, or for lack of memory. The next call starts afresh.
      nodes_.clear();
      throw;
    }
  }

  /// The first node lends the rows that fix the first step of the state.
  bool has_start() const { return subproblem_.lq.g0.size() > 0; }
  void exchange_start() { subproblem_.lq.G0.swap(nodes_[0]->lent.G0), subproblem_.lq.g0.swap(nodes_[0]->lent.g0); }

  proxlq::Options options_;
  std::vector<NodePtr<Scalar>> nodes_;
  NodePool<Scalar> pool_;
  ModelCaller caller_;
  Subproblem<Scalar> subproblem_;
  Demand built_for_;
  Vector<Scalar> none_;
};

}  // namespace proxlq::detail::nlp
