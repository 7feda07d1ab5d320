// A horizon cut into legs.
#pragma once

#include <vector>

#include "proxlq/detail/kkt/leg.hpp"
#include "proxlq/detail/kkt/partition.hpp"

namespace proxlq::detail {

template <class Scalar>
class Legs {
 public:
  /// Makes room for up to `count` legs.
  void reserve(Padding padding, Index count, const StageDims& largest) {
    if (static_cast<std::size_t>(count) > legs_.size()) legs_.resize(static_cast<std::size_t>(count));
    for (Index j = 0; j + 1 < count; ++j) (*this)[j].reserve(padding, largest);
    starts_.resize(legs_.size() + 1);
    count_ = cut_for_ = 0;
  }

  /// Cuts the horizon. The last cuts are remembered, also while there is one leg.
  void cut(const KktShape& shape, Index number, bool damped) {
    count_ = number, stages_ = shape.horizon() + 1;
    if (number == 1 || (number == cut_for_ && damped == damped_)) return;
    cut_for_ = number, damped_ = damped;
    partition(shape, damped, {starts_.data(), number + 1});
  }

  Index count() const { return count_; }
  Index begin(Index j) const { return starts_[static_cast<std::size_t>(j)]; }
  Index end(Index j) const { return is_last(j) ? stages_ : begin(j + 1); }
  bool is_last(Index j) const { return j + 1 == count(); }
  Leg<Scalar>& operator[](Index j) { return legs_[static_cast<std::size_t>(j)]; }

  Recursion<Scalar> recursion(const System<Scalar>& system, Index j, FactorStore<Scalar>& store,
                              Workspace<Scalar>& work) {
    const View<Scalar> end_P = is_last(j) ? View<Scalar>{} : (*this)[j].W(system.shape[end(j)].nx);
    return {system, {begin(j), end(j), end_P}, store, work};
  }

  /// The first failure, counted from the end of the horizon.
  Outcome outcome() {
    for (Index j = count() - 1; j >= 0; --j) {
      if (!(*this)[j].outcome) return (*this)[j].outcome;
    }
    return {};
  }

 private:
  std::vector<Leg<Scalar>> legs_;
  std::vector<Index> starts_;
  Index count_ = 0, stages_ = 0;
  Index cut_for_ = 0;  ///< The number of legs that `starts_` has.
  bool damped_ = false;
};

}  // namespace proxlq::detail
