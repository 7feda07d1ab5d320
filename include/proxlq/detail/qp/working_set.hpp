// The limits whose multipliers the dual active-set method is free to move, and the factors L D L' of their matrix M:
// their part of the Schur complement H, with the compliance of each on the diagonal.
#pragma once

#include <algorithm>

#include "proxlq/detail/base/table.hpp"
#include "proxlq/detail/linalg/algebra.hpp"
#include "proxlq/detail/qp/column_cache.hpp"
#include "proxlq/detail/qp/limit.hpp"

namespace proxlq::detail {

/// One segment of a limit's graph, on which v = bound + compliance (y - corner).
template <class Scalar>
struct Segment {
  Index limit = 0;
  Activity activity = Activity::inside;
  Scalar bound = 0, corner = 0, compliance = 0;
  Interval<Scalar> multipliers = {};
  Scalar spread = 0;  ///< The root of its diagonal entry of M.

  Segment() = default;

  /// It must be pinned, or have a quadratic weight.
  Segment(Index i, const Limit<Scalar>& of, Activity on)
      : limit(i), activity(on), bound(of.bound(on)), multipliers(of.multipliers_on(on)) {
    if (is_pinned(on)) return;
    compliance = 1 / guarded(of.penalty(on).quadratic);
    corner = is_upper(on) ? multipliers.least : multipliers.most;
  }

  Scalar residual(Scalar v, Scalar y) const { return v - bound - compliance * (y - corner); }
};

template <class Scalar>
class WorkingSet {
 public:
  using Vec = Span<Scalar>;

  void reserve(Index most_limits, Index most_members) {
    capacity_ = larger(capacity_, smaller(most_limits, most_members));
    stride_ = whole_vectors(capacity_) + kWidestVector;
    numbers_.reserve(stride_ * (capacity_ + kVectors));
    members_.reserve(capacity_), has_.reserve(most_limits);
    clear();
  }

  void clear() {
    for (const Segment<Scalar>& member : members_) has_[member.limit].value = false;
    members_.clear();
  }

  Index size() const { return members_.size(); }
  bool has(Index limit) const { return has_[limit].value; }
  Segment<Scalar>& operator[](Index j) { return members_[j]; }

  /// Returns the pivot that a limit with this column of H and this diagonal entry would have as the next member.
  Scalar project(const Algebra<Scalar>& algebra, const Scalar* column, Scalar diagonal) {
    const Vec row = vector(kRow), D = vector(kDiagonal);
    for (Index j = 0; j < size(); ++j) row[j] = column[members_[j].limit];
    algebra.solve(row, Triangle<Scalar>{L()});
    for (Index j = 0; j < size(); ++j) {
      const Scalar entry = row[j];
      diagonal -= entry * (row[j] = entry / D[j]);
    }
    return diagonal;
  }

  /// -M^-1 (the members' entries of that column): how their multipliers follow its own, if their values stay.
  Vec direction(const Algebra<Scalar>& algebra) {
    std::copy_n(vector(kRow).data, size(), step().data);
    algebra.solve_back_negated(step(), Triangle<Scalar>{L()});
    return step();
  }

  /// Takes in the limit that was last projected.
  void append(const Segment<Scalar>& member, Scalar pivot) {
    for (Index j = 0; j < size(); ++j) L()(size(), j) = vector(kRow)[j];
    vector(kDiagonal)[size()] = pivot;
    members_.push_back(member), has_[member.limit].value = true;
  }

  void remove(const QpKernels<Scalar>& kernels, Index j) {
    kernels.remove(L(), vector(kDiagonal).data, j, vector(kRow).data);
    has_[members_[j].limit].value = false;
    std::copy(members_.begin() + j + 1, members_.end(), members_.begin() + j);
    members_.resize(size() - 1);
  }

  /// A number for each member.
  Vec step() { return vector(kStep); }

  /// step = M^-1 step
  void solve(const Algebra<Scalar>& algebra) {
    const Vec x = step(), D = vector(kDiagonal);
    algebra.solve(x, Triangle<Scalar>{L()});
    for (Index j = 0; j < size(); ++j) x[j] /= -D[j];
    algebra.solve_back_negated(x, Triangle<Scalar>{L()});
  }

 private:
  enum Name : Index { kDiagonal, kRow, kStep, kVectors };

  Vec vector(Name name) { return {numbers_.data() + name * stride_, size()}; }
  View<Scalar> L() { return {numbers_.data() + kVectors * stride_, size(), size(), stride_}; }

  Buffer<Scalar> numbers_;
  Table<Segment<Scalar>> members_;
  Table<Flag> has_;
  Index capacity_ = 0, stride_ = 0;
};

}  // namespace proxlq::detail
