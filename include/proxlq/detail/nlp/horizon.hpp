// The optimizer's stages, and their binding to a problem's models.
#pragma once

#include <algorithm>
#include <array>
#include <atomic>
#include <cstddef>
#include <exception>
#include <memory>
#include <utility>
#include <vector>

#include "proxlq/detail/nlp/lq_memory.hpp"
#include "proxlq/detail/nlp/node.hpp"
#include "proxlq/nonlinear/trajectory.hpp"
#include "proxlq/detail/base/pace.hpp"

namespace proxlq::detail::ocp {

enum class ModelCall { values, derivatives, curvature };

/// The nodes of the current stages, the spare ones, and the LQ problem that they make up.
template <class Scalar>
class Horizon {
 public:
  Horizon(const nonlinear::Problem<Scalar>& problem, const proxlq::Options& options) : options_(options), lq_(1, 1, 1) {
    lq_.G0.resize(0, 0), lq_.g0.resize(0);
    bind(checked(problem));
  }

  Index size() const { return static_cast<Index>(nodes_.size()); }
  Node<Scalar>& operator[](Index t) { return *nodes_[static_cast<std::size_t>(t)]; }
  Stage<Scalar>& lq(Index t) { return lq_.stages[static_cast<std::size_t>(t)]; }
  const proxlq::Problem<Scalar>& lq() const { return lq_; }
  LqMemory<Scalar>& memory() { return *memory_; }

  /// Where stage t lies in a long vector.
  const StageShape& at(Index t) const { return memory_->shape()[t]; }
  Scalar* operator[](Long name) { return (*memory_)[name]; }

  /// The multiplier of the dynamics of stage t. The terminal stage has an empty one.
  Vector<Scalar>& next_costate(Index t) { return t + 1 < size() ? (*this)[t + 1].now.costate : none_; }

  void set_options(const proxlq::Options& options) {
    auto memory = std::make_unique<LqMemory<Scalar>>(lq_, largest(options.reserve, room_), options);
    if (memory_) memory->inherit(*memory_);
    memory_ = std::move(memory), options_ = options, cramped_ = false;
  }

  /// Makes sure of `count` nodes for the model, in use or spare.
  void reserve(const nonlinear::ModelPtr<Scalar>& model, Index count) {
    const auto serves = [&](const NodePtr& node) { return node->model == model; };
    const Index missing = count - std::count_if(nodes_.begin(), nodes_.end(), serves) -
                          std::count_if(spares_.begin(), spares_.end(), serves);
    for (Index i = 0; i < missing; ++i) add_spare(model);
    if (cramped_) set_options(options_);
  }

  /// Gives each stage a node for its model.
  void bind(const nonlinear::Problem<Scalar>& problem) {
    const auto serves = [](const NodePtr& node, const auto& model) { return node->model == model; };
    if (!std::equal(nodes_.begin(), nodes_.end(), problem.stages.begin(), problem.stages.end(), serves)) {
      rebind(problem);
    }
    if (cramped_) set_options(options_);
    const bool given = problem.free_states.empty() && problem.parameters == 0;
    if (given != (lq_.g0.size() > 0)) exchange_start();
    memory_->follow(lq_);
  }

  /// Moves the running nodes one stage earlier, so that each keeps its values; the first goes last.
  void rotate() {
    if (nodes_.empty()) return;
    take_back_start();
    std::rotate(nodes_.begin(), nodes_.begin() + 1, nodes_.end() - 1);
    std::rotate(lq_.stages.begin(), lq_.stages.begin() + 1, lq_.stages.end() - 1);
  }

  /// Calls visit(row) for every row of every stage.
  template <class Visit>
  void for_each_row(const Visit& visit) {
    for (const NodePtr& node : nodes_) {
      for (Row<Scalar>& row : node->rows) visit(row);
    }
  }

  /// Calls work(t), which calls a model and returns whether its results are finite, for all stages.
  /// Rethrows the exception of the earliest stage that threw. Returns the earliest stage that was not finite, or -1.
  template <class Work>
  Index for_each_model(ModelCall call, const Work& work) {
    std::atomic<bool> troubled{false};
    const auto guarded = [&](Index t) {
      Node<Scalar>& node = (*this)[t];
      try {
        node.finite = work(t);
        if (node.finite) return;
      } catch (...) {
        node.exception = std::current_exception();
      }
      troubled = true;
    };
    paces_[static_cast<std::size_t>(call)].share_out(memory_->team(), memory_->shares().count() > 1, size(), guarded);
    if (!troubled) return -1;
    rethrow_first();
    return first_not_finite();
  }

  Index first_not_finite() const {
    return std::find_if(nodes_.begin(), nodes_.end(), [](const NodePtr& n) { return !n->finite; }) - nodes_.begin();
  }

  /// Calls work(t), which works on vectors, for all stages. Threads repay that only where they repay legs.
  template <class Work>
  void for_each(const Work& work) {
    memory_->shares().run(size(), [&](Share share) {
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
    return memory_->shares().fold(size(), of_share, [](Tally a, const Tally& b) { return a += b; });
  }

 private:
  using NodePtr = std::unique_ptr<Node<Scalar>>;

  void rethrow_first() {
    const auto first = std::find_if(nodes_.begin(), nodes_.end(), [](const NodePtr& n) { return bool(n->exception); });
    if (first == nodes_.end()) return;
    const std::exception_ptr exception = (*first)->exception;
    for (const NodePtr& node : nodes_) node->exception = nullptr;
    try {
      std::rethrow_exception(exception);
    } catch (const ResizedOutput& error) {
      reject(static_cast<std::size_t>(first - nodes_.begin()), error.what());
    }
  }

  static StageDims largest(StageDims a, StageDims b) {
    return {larger(a.nx, b.nx), larger(a.nu, b.nu), larger(a.nc, b.nc)};
  }

  void add_spare(const nonlinear::ModelPtr<Scalar>& model) {
    spares_.push_back(std::make_unique<Node<Scalar>>(model));
    spares_.reserve(larger(spares_.capacity(), spares_.size() + nodes_.size()));
    const StageDims room = largest(room_, {model->shape().nx(), model->shape().nu, model->shape().equalities});
    if (room.nx > room_.nx || room.nu > room_.nu || room.nc > room_.nc) cramped_ = true;
    room_ = room;
  }

  /// Frees the spares of models that nobody else holds, which can never come back.
  void drop_orphans() {
    for (std::size_t i = 0; i < spares_.size();) {
      const nonlinear::StageModel<Scalar>* model = spares_[i]->model.get();
      const auto serves = [&](const NodePtr& node) { return node->model.get() == model; };
      if (spares_[i]->model.use_count() == std::count_if(spares_.begin(), spares_.end(), serves)) {
        spares_.erase(std::remove_if(spares_.begin(), spares_.end(), serves), spares_.end());
      } else {
        ++i;
      }
    }
  }

  NodePtr take_spare(const nonlinear::ModelPtr<Scalar>& model) {
    auto found = std::find_if(spares_.begin(), spares_.end(), [&](const NodePtr& n) { return n->model == model; });
    if (found == spares_.end()) {
      drop_orphans();
      add_spare(model);
      found = spares_.end() - 1;
    }
    NodePtr node = std::move(*found);
    spares_.erase(found);
    node->evaluated = false;
    return node;
  }

  void rebind(const nonlinear::Problem<Scalar>& problem) {
    const std::size_t count = problem.stages.size();
    take_back_start();
    for (std::size_t t = 0; t < nodes_.size(); ++t) {
      if (count == nodes_.size() && nodes_[t]->model == problem.stages[t]) continue;
      std::swap(lq_.stages[t], nodes_[t]->lq);
      spares_.push_back(std::move(nodes_[t]));
    }
    if (count != nodes_.size()) {
      nodes_.resize(count), lq_.stages.resize(count);
      spares_.reserve(spares_.size() + count);
      cramped_ = true;
    }
    try {
      for (std::size_t t = 0; t < count; ++t) {
        if (nodes_[t]) continue;
        nodes_[t] = take_spare(problem.stages[t]);
        std::swap(lq_.stages[t], nodes_[t]->lq);
      }
    } catch (...) {  // From make_scratch. The next call starts afresh.
      nodes_.clear();
      throw;
    }
  }

  /// The first node lends the rows that fix the first step of the state. Without them that step is free.
  void exchange_start() { lq_.G0.swap(nodes_[0]->G0), lq_.g0.swap(nodes_[0]->g0); }
  void take_back_start() {
    if (lq_.g0.size() > 0) exchange_start();
  }

  proxlq::Options options_;
  StageDims room_{0, 0, 0};
  std::vector<NodePtr> nodes_, spares_;
  proxlq::Problem<Scalar> lq_;
  std::unique_ptr<LqMemory<Scalar>> memory_;
  bool cramped_ = true;        // The memory is for less room, or another horizon.
  std::array<Pace, 3> paces_;  // One for each ModelCall.
  Vector<Scalar> none_;
};

}  // namespace proxlq::detail::ocp
