// The optimizer's stages, and their binding to a problem's models.
#pragma once

#include <algorithm>
#include <cstddef>
#include <utility>
#include <vector>

#include "proxlq/detail/nlp/model_caller.hpp"
#include "proxlq/detail/nlp/node_pool.hpp"
#include "proxlq/detail/nlp/subproblem.hpp"
#include "proxlq/nonlinear/trajectory.hpp"

namespace proxlq::detail::nlp {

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

  /// Where stage t lies in a stacked vector.
  const StageShape& at(Index t) const { return subproblem_.shape()[t]; }
  Scalar* operator[](NlpVector name) { return subproblem_[name]; }

  /// The multiplier of the dynamics of stage t. The terminal stage has an empty one.
  Vector<Scalar>& next_costate(Index t) { return t + 1 < size() ? (*this)[t + 1].now.costate : none_; }

  void set_options(const proxlq::Options& options) {
    proxlq::Options grown = detail::checked(options);
    grown.reserve = larger_dims(options.reserve, pool_.largest());
    subproblem_.rebuild(grown);
    options_ = options, built_for_ = {pool_.largest(), size()};
  }

  /// Makes sure of `count` nodes for the model, in use or spare.
  void reserve(const nonlinear::ModelPtr<Scalar>& model, Index count) {
    const auto serves = [&](const NodePtr<Scalar>& node) { return node->model == model; };
    for (Index i = std::count_if(nodes_.begin(), nodes_.end(), serves) + pool_.count(model); i < count; ++i)
      pool_.add(model);
    if (is_outgrown()) set_options(options_);
  }

  /// Gives each stage a node for its model.
  void bind(const nonlinear::Problem<Scalar>& problem) {
    const auto serves = [](const NodePtr<Scalar>& node, const auto& model) { return node->model == model; };
    if (!std::equal(nodes_.begin(), nodes_.end(), problem.stages.begin(), problem.stages.end(), serves)) {
      rebind(problem);
    }
    if (is_outgrown()) set_options(options_);
    const bool given = problem.free_states.empty() && problem.parameters == 0;
    if (given != has_start()) exchange_start();
    subproblem_.follow_sizes();
  }

  /// Moves the running nodes one stage earlier, so that each keeps its values; the first goes last.
  void rotate() {
    if (nodes_.empty()) return;
    if (has_start()) exchange_start();
    std::vector<Stage<Scalar>>& stages = subproblem_.lq.stages;
    std::rotate(nodes_.begin(), nodes_.begin() + 1, nodes_.end() - 1);
    std::rotate(stages.begin(), stages.begin() + 1, stages.end() - 1);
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
  bool is_outgrown() const { return !nodes_.empty() && built_for_ != std::pair{pool_.largest(), size()}; }

  void rebind(const nonlinear::Problem<Scalar>& problem) {
    const std::size_t count = problem.stages.size();
    std::vector<Stage<Scalar>>& stages = subproblem_.lq.stages;
    if (has_start()) exchange_start();
    for (std::size_t t = 0; t < nodes_.size(); ++t) {
      if (count == nodes_.size() && nodes_[t]->model == problem.stages[t]) continue;
      std::swap(stages[t], nodes_[t]->lent.lq);
      pool_.give_back(std::move(nodes_[t]));
    }
    try {
      nodes_.resize(count), stages.resize(count), caller_.resize(count);
      for (std::size_t t = 0; t < count; ++t) {
        if (nodes_[t]) continue;
        nodes_[t] = pool_.take(problem.stages[t]);
        std::swap(stages[t], nodes_[t]->lent.lq);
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
  std::pair<StageDims, Index> built_for_;  // The sizes and the number of stages that the subproblem has room for.
  Vector<Scalar> none_;
};

}  // namespace proxlq::detail::nlp
