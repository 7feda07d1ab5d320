// The nodes that are off the horizon, and wait for their model to come back.
#pragma once

#include <algorithm>
#include <cstddef>
#include <memory>
#include <utility>
#include <vector>

#include "proxlq/detail/nlp/node.hpp"

namespace proxlq::detail::nlp {

template <class Scalar>
using NodePtr = std::unique_ptr<Node<Scalar>>;

inline StageDims larger_dims(StageDims a, StageDims b) {
  return {larger(a.nx, b.nx), larger(a.nu, b.nu), larger(a.nc, b.nc)};
}

template <class Scalar>
class NodePool {
 public:
  /// The sizes that every node so far fits in, and its most equalities and inequalities together.
  StageDims largest() const { return largest_; }
  Index most_rows() const { return most_rows_; }

  Index count(const nonlinear::ModelPtr<Scalar>& model) const {
    return std::count_if(spares_.begin(), spares_.end(),
                         [&](const NodePtr<Scalar>& node) { return node->model == model; });
  }

  void add(const nonlinear::ModelPtr<Scalar>& model) {
    if (++made_ > spares_.capacity()) spares_.reserve(2 * made_);  // so that no node's return allocates
    spares_.push_back(std::make_unique<Node<Scalar>>(model));
    largest_ = larger_dims(largest_, {model->shape().nx(), model->shape().nu, model->shape().equalities});
    most_rows_ = larger(most_rows_, model->shape().equalities + model->shape().inequalities);
  }

  /// Makes one if there is none.
  NodePtr<Scalar> take(const nonlinear::ModelPtr<Scalar>& model) {
    auto found =
        std::find_if(spares_.begin(), spares_.end(), [&](const NodePtr<Scalar>& n) { return n->model == model; });
    if (found == spares_.end()) {
      drop_orphans();
      add(model);
      found = spares_.end() - 1;
    }
    NodePtr<Scalar> node = std::move(*found);
    spares_.erase(found);
    node->trial.evaluated = false;
    return node;
  }

  void give_back(NodePtr<Scalar> node) { spares_.push_back(std::move(node)); }

 private:
  /// Frees the spares of models that nobody else holds, which can never come back.
  void drop_orphans() {
    for (std::size_t i = 0; i < spares_.size();) {
      const nonlinear::StageModel<Scalar>* model = spares_[i]->model.get();
      const auto serves = [&](const NodePtr<Scalar>& node) { return node->model.get() == model; };
      const Index holders = count(spares_[i]->model);
      if (spares_[i]->model.use_count() == holders) {
        spares_.erase(std::remove_if(spares_.begin(), spares_.end(), serves), spares_.end());
        made_ -= static_cast<std::size_t>(holders);
      } else {
        ++i;
      }
    }
  }

  std::vector<NodePtr<Scalar>> spares_;
  std::size_t made_ = 0;
  StageDims largest_;
  Index most_rows_ = 0;
};

}  // namespace proxlq::detail::nlp
