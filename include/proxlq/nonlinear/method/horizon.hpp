// The optimizer's stages, and their binding to a problem's models.
#pragma once

#include <algorithm>
#include <cstddef>
#include <exception>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "proxlq/nonlinear/method/node.hpp"
#include "proxlq/nonlinear/trajectory.hpp"

namespace proxlq::detail::ocp {

/// The nodes of the current stages, the spare ones, and the LQ problem that they make up.
template <class Scalar>
class Horizon {
 public:
  Horizon(const nonlinear::Problem<Scalar>& problem, const proxlq::Options& options)
      : options_(options), lq_(1, 1, 1), step_(lq_) {
    bind(checked(problem));
  }

  std::size_t size() const { return nodes_.size(); }
  Node<Scalar>& operator[](std::size_t t) { return *nodes_[t]; }
  Stage<Scalar>& lq(std::size_t t) { return lq_.stages[t]; }

  /// Stage t of a trajectory, or of the LQ solution.
  template <class Vectors>
  Slice<Scalar> slice(Vectors& all, std::size_t t) {
    if (t + 1 == size()) return {all.x[t], none_, all.costate[t], all.multiplier[t], none_, none_};
    return {all.x[t], all.u[t], all.costate[t], all.multiplier[t], all.x[t + 1], all.costate[t + 1]};
  }
  Slice<Scalar> step(std::size_t t) { return slice(step_, t); }

  Vector<Scalar>& row_mu(std::size_t t) { return row_mu_[t]; }

  /// Solves the LQ problem into step().
  proxlq::Result sweep(Scalar dynamics_mu, Scalar damping) {
    Regularization<Scalar> regularization;
    regularization.dynamics = dynamics_mu;
    regularization.hessian = damping;
    regularization.rows = &row_mu_;
    return solver_->sweep(lq_, regularization, step_);
  }

  MatrixView<Scalar> feedback(Index t) { return solver_->feedback(lq_, t); }

  void set_options(const proxlq::Options& options) {
    proxlq::Solver<Scalar> solver(lq_, with_room(options));
    EngineAccess::of(solver).dispatcher().widen_team(
        static_cast<int>(smaller<Index>(options.threads, lq_.horizon() + 1)));
    solver_.emplace(std::move(solver));
    options_ = options;
  }

  /// Makes sure of `count` nodes for the model, in use or spare.
  void reserve(const nonlinear::ModelPtr<Scalar>& model, Index count) {
    const auto serves = [&](const NodePtr& node) { return node->model == model; };
    const Index missing = count - std::count_if(nodes_.begin(), nodes_.end(), serves) -
                          std::count_if(spares_.begin(), spares_.end(), serves);
    for (Index i = 0; i < missing; ++i) add_spare(model);
    if (!solver_) set_options(options_);
  }

  /// Gives each stage a node for its model.
  void bind(const nonlinear::Problem<Scalar>& problem) {
    const auto serves = [](const NodePtr& node, const auto& model) { return node->model == model; };
    if (!std::equal(nodes_.begin(), nodes_.end(), problem.stages.begin(), problem.stages.end(), serves)) {
      rebind(problem);
    }
    if (!solver_) set_options(options_);
  }

  /// Moves the running nodes one stage earlier, so that each keeps its values; the first goes last.
  void rotate() {
    if (nodes_.empty()) return;
    const auto advance = [&](auto& all) {
      std::rotate(all.begin(), all.begin() + 1, all.begin() + static_cast<std::ptrdiff_t>(size() - 1));
    };
    exchange_start();
    advance(nodes_), advance(lq_.stages), advance(row_mu_);
    advance(step_.x), advance(step_.u), advance(step_.costate), advance(step_.multiplier);
    exchange_start();
  }

  template <class Predicate>
  bool any_of(const Predicate& holds) const {
    return std::any_of(nodes_.begin(), nodes_.end(), [&](const NodePtr& node) { return holds(*node); });
  }

  /// Calls visit(row) for every row of every stage.
  template <class Visitor>
  void for_each_row(const Visitor& visit) {
    for (const NodePtr& node : nodes_) {
      for (Row<Scalar>& row : node->rows) visit(row);
    }
  }

  /// Calls work(t), which returns whether its results are finite, for all stages, in parallel. Rethrows the exception
  /// of the earliest stage that threw. Returns the earliest stage that was not finite, or -1.
  template <class Work>
  Index for_each(const Work& work) {
    const auto guarded = [&](Index task) {
      const auto t = static_cast<std::size_t>(task);
      try {
        nodes_[t]->finite = work(t);
      } catch (...) {
        nodes_[t]->exception = std::current_exception();
      }
    };
    EngineAccess::of(*solver_).dispatcher().team().share_out(static_cast<Index>(size()), guarded);
    rethrow_first();
    const auto bad = std::find_if(nodes_.begin(), nodes_.end(), [](const NodePtr& node) { return !node->finite; });
    return bad == nodes_.end() ? -1 : bad - nodes_.begin();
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

  proxlq::Options with_room(proxlq::Options options) const {
    options.reserve = largest(options.reserve, room_);
    return options;
  }

  static StageDims largest(StageDims a, StageDims b) {
    return {larger(a.nx, b.nx), larger(a.nu, b.nu), larger(a.nc, b.nc)};
  }

  void add_spare(const nonlinear::ModelPtr<Scalar>& model) {
    spares_.push_back(std::make_unique<Node<Scalar>>(model));
    spares_.reserve(larger(spares_.capacity(), spares_.size() + size()));
    const StageDims room = largest(room_, {model->shape().nx(), model->shape().nu, model->shape().equalities});
    if (room.nx > room_.nx || room.nu > room_.nu || room.nc > room_.nc) solver_.reset();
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
    for (std::size_t t = 0; t < size(); ++t) {
      if (count == size() && nodes_[t]->model == problem.stages[t]) continue;
      exchange_storage(t);
      spares_.push_back(std::move(nodes_[t]));
    }
    if (count != size()) resize(count);
    try {
      for (std::size_t t = 0; t < count; ++t) {
        if (nodes_[t]) continue;
        nodes_[t] = take_spare(problem.stages[t]);
        exchange_storage(t);
      }
    } catch (...) {  // From make_scratch. The next call starts afresh.
      nodes_.clear();
      throw;
    }
  }

  void resize(std::size_t count) {
    nodes_.resize(count), row_mu_.resize(count), lq_.stages.resize(count);
    step_.x.resize(count), step_.u.resize(count - 1), step_.costate.resize(count), step_.multiplier.resize(count);
    spares_.reserve(spares_.size() + count);
    solver_.reset();
  }

  /// Lends a node's storage to the LQ problem and its solution, or takes it back.
  void exchange_storage(std::size_t t) {
    Node<Scalar>& node = *nodes_[t];
    std::swap(lq_.stages[t], node.lq);
    row_mu_[t].swap(node.row_mu);
    step_.x[t].swap(node.dx), step_.costate[t].swap(node.dcostate), step_.multiplier[t].swap(node.dmultiplier);
    if (t + 1 < size()) step_.u[t].swap(node.du);
    if (t == 0) exchange_start();
  }

  void exchange_start() { lq_.G0.swap(nodes_[0]->G0), lq_.g0.swap(nodes_[0]->g0); }

  proxlq::Options options_;
  StageDims room_{0, 0, 0};
  std::vector<NodePtr> nodes_, spares_;
  proxlq::Problem<Scalar> lq_;
  std::vector<Vector<Scalar>> row_mu_;
  Solution<Scalar> step_;
  std::optional<proxlq::Solver<Scalar>> solver_;
  Vector<Scalar> none_;
};

}  // namespace proxlq::detail::ocp
